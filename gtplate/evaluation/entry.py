"""The joint decoder as a method of gtlib, which enters its benchmark as anyone's does."""

from functools import partial

import numpy as np

from gtlib._support.checks import require_choice
from gtlib._support.fingerprint import code_digest
from gtlib.experiments.own_methods import Given, Method
from gtlib.model.mistakes import ERROR_CHOICES
from gtlib.paper.methods import Answer
from gtplate.decoding.mistakes import likeliest_mistakes, pools_of
from gtplate.joint.baseline_pools import find_baseline
from gtplate.joint.posterior import sample_posterior
from gtplate.joint.prepare import Assay, prepare


def joint_decoder(plate: Given, errors: str | None = None) -> Answer:
    """Run the joint decoder as a method of gtlib, for `run_trials` or the benchmark.

    Parameters
    ----------
    plate
        As gtlib gives it to any method.
    errors
        As in `decode`. None takes the plate's own kind of mistake.

    Returns
    -------
    gtlib.Answer
        With the posterior mean of the loads, the suspect pools, the corrected design, and whether
        it converged. This is its estimate, to which none of a lab's retest rules is applied.

    Examples
    --------
    >>> case = gtlib.Case(pools=40, p=60, positives=2, lambda_rule="anchor")
    >>> trials = gtlib.run_trials(case, [gtplate.joint_decoder], trials=1)
    >>> bool(trials.rrmse[0] < 0.1)
    True
    """
    errors = errors or plate.settings.errors
    require_choice("errors", errors, (*ERROR_CHOICES, "none"))
    assay = Assay(errors)
    baseline = find_baseline(plate, len(plate.design))
    posterior = sample_posterior(prepare(plate, assay), baseline, np.random.default_rng(0))
    corrected, mistakes = likeliest_mistakes(plate.design, posterior, len(plate.design))
    loads = posterior.draws.loads.mean(axis=0)
    return Answer(loads, None, pools_of(mistakes), corrected, converged=posterior.converged)


def joint_entry(errors: str | None = None, name: str = "Joint decoder") -> Method:
    """`joint_decoder` as an entry of the benchmark, which is cached until its code changes."""
    return Method(partial(joint_decoder, errors=errors), name=name, version=code_digest([__name__]))
