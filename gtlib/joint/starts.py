"""Where chains begin: after a greedy cover or an annealed search, or with no positives at all."""

import math
from dataclasses import dataclass

import numpy as np

from gtlib.arrays import Matrix, Vector
from gtlib.joint.search import Surrogate, anneal
from gtlib.joint.state import COUNTS, CT, Data

_WARM_UP_SWEEPS = 40
_SHORT_WARM_UP = np.geomspace(2, 1, 12)
_WORST_MISFIT = 1.5  # in ln(load): any pool further off than this is simply unexplained


@dataclass(frozen=True)
class Start:
    loads: Vector
    noise: float
    blurs: Vector  # the chain's warm-up


def _first_noise(data: Data) -> float:
    """The noise if it is known, else a guess that the chain will revise."""
    guess = 0.2 if data.scale in (CT, COUNTS) else 0.02 * data.priors.noise_high
    return min(max(guess, data.priors.noise_low), data.priors.noise_high)


def empty_start(data: Data) -> Start:
    """Suits sparse designs, where each positive shows in its own few pools."""
    noise, typical = _first_noise(data), math.exp(data.priors.log_mean)
    relative = {CT: noise, COUNTS: typical**-0.5}.get(data.scale, noise / typical)
    blurs = np.geomspace(max(0.3 / relative, 1.5), 1, _WARM_UP_SWEEPS)
    return Start(np.zeros(len(data.planned)), noise, blurs)


def covered_start(data: Data, rng: np.random.Generator) -> Start:
    """Add the sample that explains most, while one is worth over a pool. For sparse Ct plates.

    Their loads are so unequal that a pool reads as its largest, which the search's Gaussian
    stand-in does not suit. A sample's load is then about the lowest reading among its pools.
    """
    (p, n), degrees = data.planned.shape, np.diff(data.pools_start)
    owners, pools = np.repeat(np.arange(p), degrees), data.pools_of
    readings = data.levels[pools]
    # Not the very lowest, which may be a mistake. Each chain passes over its own share.
    passed_over = (rng.uniform(0.05, 0.3) * degrees + rng.random()).astype(np.intp)
    places = data.pools_start[:-1] + np.minimum(passed_over, degrees - 1)
    offers = np.where(degrees > 0, readings[np.lexsort((readings, owners))][places], 0)
    floor = math.exp(data.priors.limit_high) / 2

    def misfit(predicted: Vector) -> Vector:
        return np.minimum(np.abs(np.log((readings + floor) / (predicted + floor))), _WORST_MISFIT)

    loads, expected = np.zeros(p), np.zeros(n)
    for _ in range(n):
        change = misfit(expected[pools]) - misfit(expected[pools] + offers[owners])
        gains = np.bincount(owners, change, minlength=p)
        best = gains.argmax()
        if gains[best] <= _WORST_MISFIT:
            break
        loads[best], offers[best] = offers[best], 0
        expected += loads[best] * data.planned[best]
    return Start(loads, _first_noise(data), _SHORT_WARM_UP)


def searched_start(data: Data, design: Matrix, effort: int, rng: np.random.Generator) -> Start:
    """Wander for `effort` sweeps a step where the stand-in mixes best, then cool to the noise."""
    (n, p), theta, levels = design.shape, design.mean(), data.levels
    total = levels.mean() / theta
    if total <= 0 or levels.var() == 0 or theta == 1:
        return empty_start(data)
    # Moments of a Bernoulli design: Σβ from the readings' mean, and Σβ² from their variance.
    mean = levels.var() / (theta * (1 - theta)) / (1.25 * total) * math.exp(0.15 * rng.normal())
    mean = min(max(mean, 3 * total / n), total)
    noise = _first_noise(data)
    if data.scale == CT:
        variance = (noise * levels) ** 2 + math.exp(2 * data.priors.limit_high)
    else:
        variance = levels + 1 if data.scale == COUNTS else np.full(n, noise**2)
    model = Surrogate(
        design,
        levels,
        variance + 1e-6 * mean**2,
        np.repeat([mean, 0.0], [p, n]),
        np.repeat([(0.55 * mean) ** 2, 1.3 * levels.var()], [p, n]),
        np.repeat([math.log(min(1.2 * total / mean / p, 0.3)), math.log(0.25)], [p, n]),
    )
    on = np.zeros(p + n, dtype=bool)
    anneal(model, on, mean**2 * np.geomspace(0.2, 0.07, 6), effort, rng)
    coldest = min(max(np.median(model.noise) / mean**2, 1e-4), 0.02)
    coefficients = anneal(model, on, mean**2 * np.geomspace(0.05, coldest, 6), 1 + effort // 8, rng)
    return Start(np.maximum(coefficients[:p], 0), noise, _SHORT_WARM_UP)
