"""From the joint posterior to the pooling mistakes that it names."""

from collections import Counter

import numpy as np

from gtlib._support.arrays import Indices, Matrix
from gtlib.model.mistakes import flip
from gtplate.decoding.plate import Mistake
from gtplate.joint.posterior import Posterior
from gtplate.joint.state import CLEAN, DROP, FLIP, STRAY, SWAP

Fate = tuple[int, int, int]  # a kind, then two samples, or the other pool of a swap; −1 pads
SUSPECT_ABOVE = 0.5
_REPAIR_ABOVE = 0.4  # a repair is named when it has this share of its pool's suspicion


def likeliest_mistakes(
    design: Matrix, posterior: Posterior, pooled: int
) -> tuple[Matrix, tuple[Mistake, ...]]:
    """The corrected design, and a mistake for each suspect among its first `pooled` rows."""
    mistaken = (posterior.draws.fates[:, :pooled, 0] != CLEAN).mean(axis=0)
    suspects = np.flatnonzero(mistaken > SUSPECT_ABOVE)
    return _repair(design, suspects, _tally_fates(posterior, suspects))


def pools_of(mistakes: tuple[Mistake, ...]) -> Indices:
    """The pools that those mistakes are about, in order."""
    return np.array(sorted(pool for each in mistakes for pool in each.pools), dtype=np.intp)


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
