"""From the joint posterior to calls, suspect pools and a corrected design."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np

from gtlib.arrays import Indices, Matrix
from gtlib.lab.joint.calls import RISK, by_probability, doubted, most_informative_first, within_risk
from gtlib.lab.joint.posterior import Posterior, sample_posterior
from gtlib.lab.joint.prepare import Assay, prepare, quiet_pools
from gtlib.lab.joint.state import (
    BACKGROUND,
    CLEAN,
    DROP,
    FLIP,
    FLOOR,
    GAIN,
    LIMIT,
    SCATTER,
    STRAY,
    SWAP,
)
from gtlib.lab.plate import Learnt, Mistake, Plate
from gtlib.model.mistakes import flip
from gtlib.plate import Observation

Fate = tuple[int, int, int]  # a kind, then two samples, or the other pool of a swap; −1 pads

SUSPECT_ABOVE = 0.5
_REPAIR_ABOVE = 0.4  # a repair is named when it has this share of its pool's suspicion


def decode_jointly(
    plate: Observation,
    assay: Assay,
    rng: np.random.Generator,
    risk: float = RISK,
    effort: int = 1,
) -> Plate:
    """Every row must have a reading."""
    data = prepare(plate, assay)
    quiet = quiet_pools(plate, data.pooled)
    posterior = sample_posterior(data, quiet, rng, effort)
    draws, probability = posterior.draws, posterior.probability
    loads = np.divide(
        draws.loads.mean(axis=0), probability, out=0 * probability, where=probability > 0
    )
    mistaken = (draws.fates[:, : data.pooled, 0] != CLEAN).mean(axis=0)
    suspects = np.flatnonzero(mistaken > SUSPECT_ABOVE)
    corrected, mistakes = _repair(plate.design, suspects, _tally_fates(posterior, suspects))

    calls = by_probability(probability)
    doubts, warnings = doubted(data, quiet, posterior, corrected, loads * (calls != "negative"))
    cleared, chance = within_risk((calls == "negative") & ~doubts, draws.detectable, risk)
    calls = np.where((calls == "negative") & ~cleared, "retest", calls)
    intervals = np.zeros((len(calls), 2))
    for sample in np.flatnonzero(~cleared & (probability > 0)):
        own = draws.loads[:, sample]
        low, middle, high = np.quantile(own[own > 0], [0.025, 0.5, 0.975])
        intervals[sample] = low, high
        if plate.scale == "ct":  # a mean would follow the largest of loads this unequal
            loads[sample] = middle

    parts, sigma = np.median(draws.parts, axis=0), plate.sigma
    if sigma is None and plate.scale in ("load", "ct"):
        sigma = float(parts[FLOOR] if plate.scale == "load" else parts[SCATTER] / math.log(2))
    return Plate(
        np.where(cleared, 0, loads),
        probability,
        calls,
        np.array(sorted(pool for m in mistakes for pool in m.pools), dtype=np.intp),
        corrected,
        mistakes,
        sigma,
        posterior.converged,
        load_intervals=intervals,
        risk=chance,
        learnt=_learnt(draws.parts, plate, assay),
        warnings=tuple(warnings),
        retest_order=most_informative_first(draws.loads > 0, np.flatnonzero(calls == "retest")),
    )


def decode_with_retests(
    plate: Observation, assay: Assay, rng: np.random.Generator, risk: float
) -> Plate:
    """The last `assay.retests` rows are single samples, which may contradict the pools."""
    pooled = len(plate.design) - assay.retests
    pools = replace(plate, design=plate.design[:pooled], readings=plate.readings[:pooled])
    before = decode_jointly(pools, replace(assay, retests=0), rng, risk).calls
    found = decode_jointly(plate, assay, rng, risk)
    singles = plate.design[pooled:]
    shown = quiet_pools(plate, pooled).bright[pooled:] @ singles > 0
    lost = (before == "positive") & singles.any(axis=0) & ~shown
    gained = (before == "negative") & pools.design.any(axis=0) & shown
    # Neither side of a disagreement may clear a sample.
    again = lost | (shown & (found.calls == "negative"))
    assert found.retest_order is not None
    order = [*np.flatnonzero(again), *(j for j in found.retest_order if not again[j])]
    return replace(
        found,
        calls=np.where(again, "retest", found.calls),
        corrected_design=found.corrected_design[:pooled],
        retest_order=np.array(order, dtype=np.intp),
        contradicted=np.flatnonzero(again | gained),
    )


def _learnt(parts: Matrix, plate: Observation, assay: Assay) -> Learnt:
    """A part counts as learnt when even its low end matters on this plate."""
    low, usual = np.quantile(parts, [0.1, 0.5], axis=0)
    background, scatter = 0.0, 0.0
    if plate.scale == "ct":
        background = usual[BACKGROUND] * (low[BACKGROUND] > usual[LIMIT] / 4)
        scatter = usual[SCATTER]
    elif plate.scale != "binary":
        noise = usual[FLOOR] if plate.scale == "load" else 0.1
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
