"""Where chains begin: after message passing, a greedy cover, a Lasso or a search, or empty."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import cycle

import numpy as np

from gtlib._support.arrays import Vector
from gtlib.methods.passing.decoder import candidates
from gtlib.methods.passing.model import Problem
from gtlib.methods.passing.scoring import Candidate
from gtlib.model.measurement import tamed
from gtlib.solver.lasso import solve
from gtplate.joint.baseline_pools import BaselinePools
from gtplate.joint.search import Surrogate, anneal
from gtplate.joint.state import (
    ADDITIVE,
    BACKGROUND,
    BINARY,
    CENTRE,
    COUNTS,
    CT,
    HIGH,
    LIMIT,
    LOAD,
    LOW,
    SCATTER,
    Data,
)


def _cooling(first: float, last: float, count: int) -> Vector:
    """A geometric series. `np.geomspace` has a last bit that depends on the processor."""
    powers = np.linspace(math.log10(first), math.log10(last), count)[1:-1]
    return np.array([first, *(math.pow(10, power) for power in powers), last])


_WARM_UP_SWEEPS = 40
_SHORT_WARM_UP = _cooling(2, 1, 12)
_WORST_MISFIT = 1.5  # in ln(load): any pool further off than this is simply unexplained


@dataclass(frozen=True)
class Start:
    """Where one chain begins."""

    loads: Vector
    parts: Vector  # of the noise
    blurs: Vector  # the chain's warm-up
    candidate: Candidate | None = None  # message passing's answer, if it starts from one

    @property
    def vouched_for(self) -> bool:
        """Whether message passing needs no second run to believe it."""
        answer = self.candidate
        return answer is not None and answer.needs_no_second and answer.explains_the_plate

    @property
    def wrong_share(self) -> float:
        """The share of the pools that are wrong, or zero if that is not known."""
        return 1 - float(self.candidate.right.mean()) if self.candidate else 0


def start_of(
    kind: str,
    data: Data,
    baseline: BaselinePools,
    number: int,
    effort: int,
    rng: np.random.Generator,
) -> Start:
    """The `number`th start. `effort` is the sweeps for each step of a search."""
    parts = _first_parts(data, baseline, kind, number)
    if kind == "cover":
        return Start(covering_loads(data, parts, rng), parts, _SHORT_WARM_UP)
    if kind == "lasso":
        return Start(_lasso_loads(data, rng), parts, _SHORT_WARM_UP)
    if kind == "search" and (loads := _searched_loads(data, parts, effort, rng)) is not None:
        return Start(loads, parts, _SHORT_WARM_UP)
    # From no positives, which suits sparse designs: each shows in its own few pools.
    relative_noise = parts[SCATTER]
    if data.scale == LOAD:
        relative_noise += parts[ADDITIVE] / math.exp(data.priors.log_mean)
    blurs = _cooling(max(0.3 / relative_noise, 1.5), 1, _WARM_UP_SWEEPS)
    return Start(np.zeros(len(data.planned)), parts, blurs)


def given_sigma(data: Data) -> float | None:
    """The σ of a plate of loads, if the user gave one."""
    low, high = data.priors.parts[ADDITIVE, [LOW, HIGH]]
    return float(low) if low == high else None


def passing_starts(
    data: Data, baseline: BaselinePools, rng: np.random.Generator
) -> Iterator[Start]:
    """Starts from ever new runs of message passing, on a plate of loads.

    If the plate may have a background, they take none and the guessed one in turn. On a sparse
    plate with few empty pools, that guess is often only the weakest positives.
    """
    planned = data.planned.T[: data.pooled]
    used = planned.any(axis=1)
    design = planned[used].astype(float)
    levels = data.levels[: data.pooled][used]
    bounds = data.priors.parts
    sigma = given_sigma(data)

    def with_background(background: float) -> Iterator[Start]:
        problem = Problem.of(design, levels - background, sigma)
        for candidate in candidates(problem, rng):
            parts = bounds[:, CENTRE].copy()
            parts[BACKGROUND] = background
            parts[ADDITIVE] = problem.unit * math.sqrt(candidate.variance)
            parts[SCATTER] = 0.1 * math.sqrt(candidate.variance)
            yield Start(problem.unit * candidate.loads, parts, _SHORT_WARM_UP, candidate)

    backgrounds = [0, baseline.level] if baseline.level > 2 * baseline.spread else [0]
    return map(next, cycle(map(with_background, backgrounds)))


def _first_parts(data: Data, baseline: BaselinePools, kind: str, number: int) -> Vector:
    """Guess the noise, for the chain to revise. Most searches expect no scatter."""
    bounds = data.priors.parts
    parts = bounds[:, CENTRE].copy()
    parts[LIMIT] = math.sqrt(bounds[LIMIT, LOW] * bounds[LIMIT, HIGH])
    has_baseline = baseline.level > 2 * baseline.spread or data.scale != LOAD
    parts[BACKGROUND] = baseline.level if has_baseline and number % 4 != 3 else 0
    parts[ADDITIVE] = min(0.02 * bounds[ADDITIVE, HIGH], baseline.spread or np.inf)
    if data.scale != CT:
        parts[SCATTER] = 0.2 if kind in ("cover", "empty") or number % 8 == 5 else 1e-3
    return np.clip(parts, bounds[:, LOW], bounds[:, HIGH])


def _signal(data: Data, parts: Vector) -> Vector:
    """Each pool's reading above the background. Retests have no say in where a chain begins."""
    background = 0.0 if data.scale == BINARY else parts[BACKGROUND]
    return data.levels[: data.pooled] - background


def covering_loads(data: Data, parts: Vector, rng: np.random.Generator) -> Vector:
    """Add the sample that explains most, while one is worth over a pool. For sparse plates.

    Their loads can be so unequal that a pool reads as its largest, which the search's Gaussian
    stand-in does not suit. A sample's load is then about the lowest reading among its pools.
    """
    planned = data.planned[:, : data.pooled]
    p, n = planned.shape
    owners, pools = np.nonzero(planned)
    degrees = np.bincount(owners, minlength=p)
    readings = np.maximum(_signal(data, parts), 0)[pools]
    # Not the very lowest, which may be a mistake. Each chain passes over its own share.
    passed_over = (rng.uniform(0.05, 0.3) * degrees + rng.random()).astype(np.intp)
    places = np.cumsum(degrees) - degrees + np.minimum(passed_over, degrees - 1)
    rising = np.append(readings[np.lexsort((readings, owners))], 0)  # within each sample
    offers = np.where(degrees > 0, rising[places], 0)
    offset = {
        CT: data.priors.parts[LIMIT, HIGH] / 2 + parts[BACKGROUND] / 2,
        LOAD: 2 * parts[ADDITIVE],
        COUNTS: 1 + parts[BACKGROUND],
        BINARY: 0.1,
    }[data.scale]

    def misfit(predicted: Vector) -> Vector:
        predicted = np.minimum(predicted, 1) if data.scale == BINARY else predicted
        return np.minimum(np.abs(np.log((readings + offset) / (predicted + offset))), _WORST_MISFIT)

    loads = np.zeros(p)
    expected = np.zeros(n)
    for _ in range(n):
        change = misfit(expected[pools]) - misfit(expected[pools] + offers[owners])
        gains = np.bincount(owners, change, minlength=p)
        best = gains.argmax()
        if gains[best] <= _WORST_MISFIT:
            break
        loads[best] = offers[best]
        offers[best] = 0
        expected += loads[best] * planned[best]
    return loads


def _lasso_loads(data: Data, rng: np.random.Generator) -> Vector:
    """The robust Lasso on most of the pools: on a large dense plate, far quicker than a search."""
    rows = np.flatnonzero(rng.random(data.pooled) < 0.9)
    design = data.planned.T[rows].astype(float)
    levels = tamed(design, data.levels[rows])
    design -= design.mean(axis=0)
    scale = 0.02 * (levels.std() or 1)
    reach = np.linalg.norm(design, axis=0).mean()
    loads = solve(design, levels - levels.mean(), scale * reach, scale).beta
    return np.where(loads > 0.03 * max(loads.max(), 0), loads, 0)


def _searched_loads(
    data: Data, parts: Vector, effort: int, rng: np.random.Generator
) -> Vector | None:
    """Wander for `effort` sweeps a step where the stand-in mixes best, then cool to the noise."""
    design = np.ascontiguousarray(data.planned.T[: data.pooled], dtype=np.float32)
    levels = tamed(design.astype(float), _signal(data, parts))
    n, p = design.shape
    theta = float(design.mean())
    total = levels.mean() / theta if theta else 0
    if total <= 0 or levels.var() == 0 or theta == 1:
        return None
    # Moments of a Bernoulli design: Σβ from the readings' mean, and Σβ² from their variance.
    mean = levels.var() / (theta * (1 - theta)) / (1.25 * total) * math.exp(0.15 * rng.normal())
    mean = min(max(mean, 3 * total / n), total)
    least_variance = {CT: data.priors.parts[LIMIT, HIGH] ** 2, COUNTS: data.levels[:n] + 1}
    variance = least_variance.get(data.scale, parts[ADDITIVE] ** 2) + (parts[SCATTER] * levels) ** 2
    levels = levels / mean  # in units of a typical load, which single precision can hold
    model = Surrogate(
        design,
        levels,
        variance / mean**2 + 1e-6,
        np.repeat([1.0, 0.0], [p, n]),
        np.repeat([0.55**2, 1.3 * levels.var()], [p, n]),
        np.repeat([math.log(min(1.2 * total / mean / p, 0.3)), math.log(0.25)], [p, n]),
    )
    on = np.zeros(p + n, dtype=bool)
    anneal(model, on, _cooling(0.2, 0.07, 6), effort, rng)
    coldest = min(max(np.median(model.noise), 1e-4), 0.02)
    coefficients = anneal(model, on, _cooling(0.05, coldest, 6), 1 + effort // 8, rng)
    return mean * np.maximum(coefficients[:p], 0)
