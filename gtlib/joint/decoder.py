"""From the joint posterior to calls, suspect pools and a corrected design."""

import math

import numpy as np

from gtlib.arrays import Indices, Matrix
from gtlib.joint.posterior import NEGATIVE_BELOW, POSITIVE_ABOVE, Fate, sample_posterior
from gtlib.joint.priors import prepare
from gtlib.joint.state import DROP, FLIP, STRAY, SWAP
from gtlib.model.mistakes import flip
from gtlib.plate import Mistake, Observation, Plate

SUSPECT_ABOVE = 0.5
_REPAIR_ABOVE = 0.4  # a repair is named when it has this share of its pool's suspicion


def decode_jointly(
    plate: Observation, errors: str, ct_cutoff: float | None, rng: np.random.Generator
) -> Plate:
    """Every pool must have a reading."""
    posterior = sample_posterior(prepare(plate, errors, ct_cutoff), plate.design, rng)
    probability = posterior.probability
    calls = np.select(
        [probability >= POSITIVE_ABOVE, probability <= NEGATIVE_BELOW],
        ["positive", "negative"],
        "retest",
    )
    loads = np.where(calls == "negative", 0, posterior.loads)
    suspects = np.flatnonzero(posterior.pool_error > SUSPECT_ABOVE)
    corrected, mistakes = _repair(plate.design, suspects, posterior.fates)
    sigma = plate.sigma
    if sigma is None and plate.scale != "counts":
        sigma = posterior.noise / (math.log(2) if plate.scale == "ct" else 1)
    suspects = np.array(sorted(pool for m in mistakes for pool in m.pools), dtype=np.intp)
    converged = posterior.confirmed
    return Plate(loads, probability, calls, suspects, corrected, mistakes, sigma, converged)


def _repair(
    design: Matrix, suspects: Indices, fates: list[dict[Fate, float]]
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
