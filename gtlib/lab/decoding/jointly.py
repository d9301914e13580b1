"""From the joint posterior to calls, suspect pools and a corrected design."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np

from gtlib._support.arrays import Indices, Matrix
from gtlib.lab.calling.by_hand import alike
from gtlib.lab.calling.doubts import doubted
from gtlib.lab.calling.evidence import NEGATIVE_BELOW, CallInputs
from gtlib.lab.calling.risk import RISK, most_informative_first, stated_risk
from gtlib.lab.calling.rules import make_calls
from gtlib.lab.decoding.plate import Learnt, Mistake, Plate
from gtlib.lab.joint.baseline_pools import (
    BaselinePools,
    above_baseline,
    find_baseline,
    is_flat,
    positive_rows,
)
from gtlib.lab.joint.posterior import Posterior, sample_posterior
from gtlib.lab.joint.prepare import Assay, prepare
from gtlib.lab.joint.state import (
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
from gtlib.model.mistakes import flip
from gtlib.model.noise import load_to_ct
from gtlib.model.observation import Observation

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
    """Every row must have a reading. The last `assay.retests` rows are single samples."""
    data = prepare(plate, assay)
    baseline = find_baseline(plate, data.pooled, assay.may_read_late)
    careful = risk is not None and plate.design.size <= _AFFORDABLE
    posterior = sample_posterior(data, baseline, rng, max(effort, 4 * careful))
    draws, own = posterior.draws, posterior.probability
    loads = np.divide(draws.loads.mean(axis=0), own, out=0 * own, where=own > 0)
    groups = alike(plate.design, np.nan_to_num(plate.readings, nan=-1), data.pooled)
    probability = (np.bincount(groups, own) / np.bincount(groups))[groups]
    mistaken = (draws.fates[:, : data.pooled, 0] != CLEAN).mean(axis=0)
    suspects = np.flatnonzero(mistaken > SUSPECT_ABOVE)
    corrected, mistakes = _repair(plate.design, suspects, _tally_fates(posterior, suspects))

    parts, learnt = np.median(draws.parts, axis=0), _learnt(draws.parts, plate, assay)
    is_positive, likely = positive_rows(plate, data.pooled, baseline), probability > NEGATIVE_BELOW
    above = above_baseline(plate, data.pooled, learnt.background, parts[ADDITIVE])
    if above is not None:
        is_positive, baseline = above, replace(baseline, far_above=baseline.far_above & above)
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
        converged=posterior.converged,
        risk=risk,
    )
    calls, rules, reasons = make_calls(evidence)
    cleared, conflicts = calls == "negative", evidence.contradicted
    if "flat" in rules:
        warnings.append(_FLAT)
    if plate.scale == "ct" and baseline.level:
        warnings.insert(0, _background_warning(baseline))

    intervals = np.zeros((len(calls), 2))
    for sample in np.flatnonzero(~cleared & (own > 0)):
        drawn = draws.loads[:, sample]
        low, middle, high = np.quantile(drawn[drawn > 0], [0.025, 0.5, 0.975])
        intervals[sample] = low, high
        if plate.scale == "ct":  # a mean would follow the largest of loads this unequal
            loads[sample] = middle
    sigma = plate.sigma
    if sigma is None and plate.scale in ("load", "ct"):
        sigma = float(parts[ADDITIVE] if plate.scale == "load" else parts[SCATTER] / math.log(2))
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
        risk=stated_risk(evidence, cleared),
        learnt=learnt,
        warnings=tuple(warnings),
        retest_order=order[np.argsort(~conflicts[order], kind="stable")],
        contradicted=np.flatnonzero(conflicts),
        retest_reasons=reasons,
        positive_pools=np.flatnonzero(is_positive[: data.pooled]),
        retests_for_low_risk=int(np.sum(make_calls(replace(evidence, risk=RISK))[0] == "retest")),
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
    """A part counts as learnt when even its low end matters on this plate."""
    low, usual = np.quantile(parts, [0.1, 0.5], axis=0)
    background, scatter = 0.0, 0.0
    if plate.scale == "ct":
        background = usual[BACKGROUND] * (low[BACKGROUND] > usual[LIMIT] / 4)
        scatter = usual[SCATTER]
    elif plate.scale != "binary":
        noise = usual[ADDITIVE] if plate.scale == "load" else 0.1
        background = usual[BACKGROUND] * (low[BACKGROUND] > noise)
        scatter = usual[SCATTER] * (low[SCATTER] > 0.02)
    gain = float(usual[GAIN]) if assay.retests and plate.scale != "binary" else None
    return Learnt(float(background), float(scatter), gain)


def _tally_fates(posterior: Posterior, pools: Indices) -> dict[int, dict[Fate, float]]:
    """For each of `pools`, the probability of each fate but CLEAN."""
    fates: dict[int, dict[Fate, float]] = {}
    for pool in pools.tolist():
        own = posterior.draws.fates[:, pool]
        counts = Counter(map(tuple, own[own[:, 0] != CLEAN].tolist()))
        fates[pool] = {fate: count / len(own) for fate, count in counts.items()}
    return fates


def _repair(
    design: Matrix, suspects: Indices, fates: dict[int, dict[Fate, float]]
) -> tuple[Matrix, tuple[Mistake, ...]]:
    """Give each suspect its likeliest repair, the surest first, and no pool more than one."""
    best = {int(pool): _likeliest(fates[pool]) for pool in suspects}
    corrected, mistakes = design.copy(), []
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
    """Fates that flip the same entries are one repair."""
    merged: dict[Fate, float] = {}
    for (kind, first, second), chance in fates.items():
        if kind == DROP and second < 0:
            kind = FLIP
        elif second >= 0:
            first, second = sorted((first, second))
        merged[kind, first, second] = merged.get((kind, first, second), 0) + chance
    fate = max(merged, key=lambda fate: merged[fate])
    return fate, min(float(merged[fate]), 1.0)
