"""Where chains begin: at the end of an annealed search, or with no positives at all."""

import math
from dataclasses import dataclass

import numpy as np

from gtlib.checks import Matrix, Vector
from gtlib.joint.search import Surrogate, anneal
from gtlib.joint.state import COUNTS, CT, Data

_WARM_UP_SWEEPS = 40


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
    return Start(np.maximum(coefficients[:p], 0), noise, np.geomspace(2, 1, 12))
