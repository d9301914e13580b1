"""From the joint posterior to calls, suspect pools and a corrected design."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np

from gtlib._support.arrays import Indices, Matrix
from gtlib.model.measurement import Observation, load_to_ct
from gtlib.model.mistakes import flip
from gtplate.calling.by_hand import alike
from gtplate.calling.doubts import doubted
from gtplate.calling.evidence import NEGATIVE_BELOW, CallInputs
from gtplate.calling.risk import RISK, most_informative_first, stated_risk
from gtplate.calling.rules import make_calls
from gtplate.decoding.plate import Learnt, Mistake, Plate
from gtplate.joint.baseline_pools import (
    BaselinePools,
    above_baseline,
    find_baseline,
    is_flat,
    positive_rows,
)
from gtplate.joint.posterior import Posterior, sample_posterior
from gtplate.joint.prepare import Assay, prepare
from gtplate.joint.state import (
    ADDITIVE,
    BACKGROUND,
    CLEAN,
    DROP,
    FLIP,
    GAIN,
    LIMIT,
    SCATTER,
    STRAY,
    SWAP,
)

Fate = tuple[int, int, int]  # a kind, then two samples, or the other pool of a swap; −1 pads

SUSPECT_ABOVE = 0.5
# A usual run gives the risk to a point or so. A requested one gets a longer run, up to this size.
_AFFORDABLE = 100_000
_REPAIR_ABOVE = 0.4  # a repair is named when it has this share of its pool's suspicion
_FLAT = (
    "No pool stands out from the others, so the readings may be only the assay's baseline. No "
    "sample is called positive until it has been tested alone."
)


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

    # Samples that the readings cannot tell apart share their probability.
    groups = alike(plate.design, np.nan_to_num(plate.readings, nan=-1), data.pooled)
    probability = (np.bincount(groups, drawn_share) / np.bincount(groups))[groups]
    mistaken = (draws.fates[:, : data.pooled, 0] != CLEAN).mean(axis=0)
    suspects = np.flatnonzero(mistaken > SUSPECT_ABOVE)
    corrected, mistakes = _repair(plate.design, suspects, _tally_fates(posterior, suspects))

    parts = np.median(draws.parts, axis=0)
    learnt = _learnt(draws.parts, plate, assay)
    is_positive = positive_rows(plate, data.pooled, baseline)
    likely = probability > NEGATIVE_BELOW
    above = above_baseline(plate, data.pooled, learnt.background, parts[ADDITIVE])
    if above is not None:
        is_positive = above
        baseline = replace(baseline, far_above=baseline.far_above & above)
    doubts, warnings = doubted(data, baseline, posterior, corrected, loads * likely, is_positive)
    evidence = CallInputs(
        plate.design,
        data.pooled,
        plate.scale,
        np.maximum(data.levels - baseline.level, 0),
        is_positive,
        groups,
        probability,
        draws.detectable,
        doubts,
        mistaken=bool(mistakes),
        corrected=corrected[: data.pooled],
        flat=is_flat(plate, data.pooled),
        converged=posterior.confirmed,
        disputed=posterior.disputed,
        risk=risk,
    )
    calls, rules, reasons = make_calls(evidence)
    calls_for_low_risk, _, _ = make_calls(replace(evidence, risk=RISK))
    cleared = calls == "negative"
    conflicts = evidence.contradicted
    if "flat" in rules:
        warnings.append(_FLAT)
    if plate.scale == "ct" and baseline.level:
        warnings.insert(0, _background_warning(baseline))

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
        np.array(sorted(pool for m in mistakes for pool in m.pools), dtype=np.intp),
        corrected[: data.pooled],
        mistakes,
        sigma,
        posterior.converged,
        load_intervals=intervals,
        risk=risk_left,
        learnt=learnt,
        warnings=tuple(warnings),
        retest_order=order[np.argsort(~conflicts[order], kind="stable")],
        contradicted=np.flatnonzero(conflicts),
        retest_reasons=reasons,
        positive_pools=np.flatnonzero(is_positive[: data.pooled]),
        retests_for_low_risk=int(np.sum(calls_for_low_risk == "retest")),
        searched=np.flatnonzero(rules == "orphaned pool"),
    )


def _background_warning(baseline: BaselinePools) -> str:
    usual, earliest = load_to_ct(baseline.level * np.array([1, 6]))
    return (
        f"Every pool amplified, and those near Ct {usual:.1f} were taken for negative. A positive "
        f"that reads after Ct {earliest:.1f} may be missed. If empty wells stay blank in this "
        "assay, give its --ct-cutoff."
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


def _tally_fates(posterior: Posterior, pools: Indices) -> dict[int, dict[Fate, float]]:
    """For each of `pools`, the probability of each fate but CLEAN."""
    fates: dict[int, dict[Fate, float]] = {}
    for pool in pools.tolist():
        drawn = posterior.draws.fates[:, pool]
        counts = Counter(map(tuple, drawn[drawn[:, 0] != CLEAN].tolist()))
        fates[pool] = {fate: count / len(drawn) for fate, count in counts.items()}
    return fates


def _repair(
    design: Matrix, suspects: Indices, fates: dict[int, dict[Fate, float]]
) -> tuple[Matrix, tuple[Mistake, ...]]:
    """Give each suspect its likeliest repair, the surest first, and no pool more than one."""
    best = {int(pool): _likeliest(fates[pool]) for pool in suspects}
    corrected = design.copy()
    mistakes = []
    explained: set[int] = set()
    for pool in sorted(best, key=lambda pool: -best[pool][1]):
        (kind, first, second), chance = best[pool]
        if pool in explained:
            continue
        vague = chance < _REPAIR_ABOVE * sum(fates[pool].values())
        if kind == STRAY or vague or (kind == SWAP and first in explained):
            mistakes.append(Mistake("unexplained", (pool,)))
        elif kind == SWAP:
            corrected[[pool, first]] = design[[first, pool]]
            mistakes.append(Mistake("swap", tuple(sorted((pool, first))), probability=chance))
        else:
            samples = [sample for sample in (first, second) if sample >= 0]
            corrected[pool] = flip(design[pool], np.array(samples))
            added = tuple(sample for sample in samples if corrected[pool, sample])
            missing = tuple(sample for sample in samples if design[pool, sample])
            mistakes.append(Mistake("edit", (pool,), added, missing, chance))
        explained.update(mistakes[-1].pools)
    return corrected, tuple(sorted(mistakes, key=lambda mistake: mistake.pools))


def _likeliest(fates: dict[Fate, float]) -> tuple[Fate, float]:
    """A pool's likeliest fate, and its chance. Fates that flip the same entries count as one."""
    merged: dict[Fate, float] = {}
    for (kind, first, second), chance in fates.items():
        if kind == DROP and second < 0:
            kind = FLIP
        elif second >= 0:
            first, second = sorted((first, second))
        merged[kind, first, second] = merged.get((kind, first, second), 0) + chance
    fate = max(merged, key=lambda fate: merged[fate])
    return fate, min(float(merged[fate]), 1.0)
