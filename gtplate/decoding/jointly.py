"""From the joint posterior to calls, suspect pools and a corrected design."""

import math
from dataclasses import replace

import numpy as np

from gtlib._support.arrays import Matrix
from gtlib.model.measurement import Observation
from gtplate.calling.doubts import doubted
from gtplate.calling.evidence import NEGATIVE_BELOW
from gtplate.calling.gate import Estimate, weigh
from gtplate.calling.risk import RISK, most_informative_first, stated_risk
from gtplate.calling.rules import make_calls
from gtplate.decoding.mistakes import likeliest_mistakes, pools_of
from gtplate.decoding.plate import Learnt, Plate
from gtplate.joint.baseline_pools import (
    find_baseline,
)
from gtplate.joint.posterior import sample_posterior
from gtplate.joint.prepare import Assay, prepare
from gtplate.joint.state import (
    ADDITIVE,
    BACKGROUND,
    GAIN,
    LIMIT,
    SCATTER,
)

# A usual run gives the risk to a point or so. A requested one gets a longer run, up to this size.
_AFFORDABLE = 100_000


def decode_jointly(
    plate: Observation,
    assay: Assay,
    rng: np.random.Generator,
    risk: float | None = None,
    effort: int = 1,
) -> Plate:
    """Sample the posterior, and make the calls.

    Every row must have a reading. The last `assay.retests` rows are single samples.
    """
    data = prepare(plate, assay)
    baseline = find_baseline(plate, data.pooled, assay.may_read_late)
    careful = risk is not None and plate.design.size <= _AFFORDABLE
    posterior = sample_posterior(data, baseline, rng, max(effort, 4) if careful else effort)
    draws, drawn_share = posterior.draws, posterior.probability
    loads = np.zeros(len(drawn_share))  # of each sample, if it is positive
    np.divide(draws.loads.mean(axis=0), drawn_share, out=loads, where=drawn_share > 0)

    corrected, mistakes = likeliest_mistakes(plate.design, posterior, data.pooled)
    parts = np.median(draws.parts, axis=0)
    learnt = _learnt(draws.parts, plate, assay)
    estimate = Estimate(
        drawn_share,
        corrected[: data.pooled],
        pools_of(mistakes),
        learnt.background,
        parts[ADDITIVE],
        is_posterior=True,
    )
    evidence, warnings = weigh(plate, assay, estimate)

    # What only a posterior can add: more reasons for a retest, and never one to clear.
    probability = evidence.probability
    likely_loads = loads * (probability > NEGATIVE_BELOW)
    is_positive = evidence.positive_rows
    doubts, misfits = doubted(data, baseline, posterior, corrected, likely_loads, is_positive)
    evidence = replace(
        evidence,
        detectable=draws.detectable,
        doubted=doubts,
        confirmed=posterior.confirmed,
        disputed=posterior.disputed,
        risk=risk,
    )
    calls, rules, reasons = make_calls(evidence)
    calls_for_low_risk, _, _ = make_calls(replace(evidence, risk=RISK))
    cleared = calls == "negative"
    conflicts = evidence.contradicted

    intervals = np.zeros((len(calls), 2))
    for sample in np.flatnonzero(~cleared & (drawn_share > 0)):
        drawn = draws.loads[:, sample]
        low, middle, high = np.quantile(drawn[drawn > 0], [0.025, 0.5, 0.975])
        intervals[sample] = low, high
        if plate.scale == "ct":  # a mean would follow the largest of loads this unequal
            loads[sample] = middle
    sigma = plate.sigma
    if sigma is None and plate.scale in ("load", "ct"):
        sigma = float(parts[ADDITIVE] if plate.scale == "load" else parts[SCATTER] / math.log(2))
    risk_left: float | None = max(stated_risk(evidence, cleared), posterior.least_risk)
    if not posterior.converged and not cleared.any():
        risk_left = None
    order = most_informative_first(draws.loads > 0, np.flatnonzero(calls == "retest"))
    return Plate(
        np.where(cleared, 0, loads),
        probability,
        calls,
        pools_of(mistakes),
        corrected[: data.pooled],
        mistakes,
        sigma,
        posterior.converged,
        load_intervals=intervals,
        risk=risk_left,
        learnt=learnt,
        warnings=(*warnings, *misfits),
        retest_order=order[np.argsort(~conflicts[order], kind="stable")],
        contradicted=np.flatnonzero(conflicts),
        retest_reasons=reasons,
        positive_pools=np.flatnonzero(is_positive[: data.pooled]),
        retests_for_low_risk=int(np.sum(calls_for_low_risk == "retest")),
        searched=np.flatnonzero(rules == "orphaned pool"),
    )


def _learnt(parts: Matrix, plate: Observation, assay: Assay) -> Learnt:
    """The parts of the noise to report: those of which even the low end matters on this plate."""
    low, usual = np.quantile(parts, [0.1, 0.5], axis=0)
    if plate.scale == "binary":
        return Learnt()
    if plate.scale == "ct":
        has_background = low[BACKGROUND] > usual[LIMIT] / 4
        has_scatter = True
    else:
        noise = usual[ADDITIVE] if plate.scale == "load" else 0.1
        has_background = low[BACKGROUND] > noise
        has_scatter = low[SCATTER] > 0.02
    return Learnt(
        background=float(usual[BACKGROUND]) if has_background else 0.0,
        scatter=float(usual[SCATTER]) if has_scatter else 0.0,
        gain=float(usual[GAIN]) if assay.retests else None,
    )
