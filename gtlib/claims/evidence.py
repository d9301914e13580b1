"""The trials behind the verdicts: what each notebook computes, at the settings that it declares."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from gtlib._support.checks import InputError, require_choice, unknown_name
from gtlib._support.parameters import PLUMBING, listed
from gtlib.experiments import stages, theory
from gtlib.experiments.sweeps import FOUR_PANELS, experiment_of, parameters_of
from gtlib.model.case import Case
from gtlib.notebook import SHARED_SETTINGS, Run

Evidence = Mapping[str, pd.DataFrame]  # by notebook

SCORED = (*FOUR_PANELS, "fig6", "table1", "table2", "tableS1", "tableS2")
STAGED = ("fig5", "table3")
STUDIES = (*SCORED, *STAGED, "theorem1", "theorem2", "calibration", "extensions")


@dataclass(frozen=True)
class Variation:
    """Another way to run a notebook's experiment."""

    cases: Callable[[list[Case]], list[Case]] = list
    cape: str = "cape"  # the method that stands for CAPE
    first: int | None = None  # only so many of the trials


def trials_of(
    notebook: str,
    run: Run,
    changes: Mapping[str, Any] | None = None,
    variation: Variation | None = None,
) -> pd.DataFrame:
    """Get the trials of one of the notebooks, from the cache if it has run.

    Parameters
    ----------
    notebook
        Its name, such as "EA", "table1" or "theorem1".
    run
        A `Run`. If it was given a number of trials, a seed or a step, they replace the notebook's.
    changes
        New values for the notebook's parameters, by name. They outrank `run`.
    variation
        Another interpretation of the paper, from `gtlib.claims`. None is ours.

    Returns
    -------
    DataFrame
        As from `run_trials`. Notebooks on stages or theorems have columns of their own.

    Examples
    --------
    >>> small = {"thetas": [0.5], "error_models": ["ssm"], "methods": ["rl"]}
    >>> set(gtlib.trials_of("EA", gtlib.Run(n_trials=1, lambda_step=2), small).method)
    {'rl'}
    """
    require_choice("a notebook with trials", notebook, STUDIES)
    changes, how = declared_by([notebook], changes), variation or Variation()
    given = experiment_of(notebook, run.chosen() | changes)
    run = replace(run, **{name: given[name] for name in SHARED_SETTINGS if name in given})
    if notebook == "theorem2":
        gaps = theory.debiasing_gaps(given["sizes"], given["thetas"], run.seed, run.compute)
        edge = given["edge_sizes"], given["edge_thetas"], given["edge_ratios"]
        return pd.concat([gaps, theory.condition_edges(*edge, run.seed, run.compute)])
    cases = how.cases(given["cases"])
    if notebook == "theorem1":
        return theory.repair_study(cases, run.seed, run.n_trials, run.compute)
    if notebook == "calibration":
        return run.study(theory.null_statistics, cases)
    # Asked for as the notebooks ask, to share their cache.
    which = [] if how.cape == "cape" else [(how.cape,)]
    if notebook in STAGED:
        trials = run.study(stages.stage_history, cases, None, *which, first=how.first)
    else:
        methods = [how.cape if m == "cape" else m for m in listed("methods", given["methods"])]
        trials = run.trials(cases, methods, how.first)
    if hidden := how.cases(given.get("cancelling_cases", [])):
        repairs = run.study(stages.cancelling_errors, hidden, None, *which, first=how.first)
        trials = pd.concat([trials, repairs])
    return trials.assign(method=trials.method.replace(how.cape, "cape"))


def declared_by(notebooks: Sequence[str], changes: Mapping[str, Any] | None) -> dict[str, Any]:
    """The changes that are not None. One that none of `notebooks` declares is never silent."""
    changes = {name: value for name, value in (changes or {}).items() if value is not None}
    known = [name for notebook in notebooks for name in parameters_of(notebook)]
    for name in sorted(changes.keys() - {*known, *SHARED_SETTINGS, *PLUMBING}):
        problem = unknown_name(f"parameter of {', '.join(notebooks)}:", name, dict.fromkeys(known))
        # Earlier notebooks give one set of changes to several experiments.
        if not any(name in parameters_of(other) for other in STUDIES):
            raise InputError(problem)
        warnings.warn(f"left out: {problem}", stacklevel=3)
    return changes


def gather(
    run: Run, changes: Mapping[str, Any] | None = None, notebooks: Sequence[str] = STUDIES
) -> Evidence:
    """`trials_of` each notebook, with those of `changes` that it declares."""
    changes = declared_by(notebooks, changes)
    return {name: trials_of(name, run, own_changes(name, changes)) for name in notebooks}


def own_changes(notebook: str, changes: Mapping[str, Any]) -> dict[str, Any]:
    return {name: changes[name] for name in parameters_of(notebook) if name in changes}
