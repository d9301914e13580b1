"""How probable a reading is, given the load of its pool."""

import math

from gtlib.arrays import Vector
from gtlib.compiled import inner_kernel
from gtlib.joint.state import (
    BLUR,
    CLEAN,
    COUNTS,
    CT,
    LIMIT,
    LOAD,
    LOG_NORMALISER,
    NOISE,
    STRAY,
    Chain,
    Data,
)

IMPOSSIBLE = -1e30  # finite, so that differences stay defined
_FAILED_WELLS = 0.25  # the share of stray readings that look like an empty pool
_SHARPEST_LIMIT = 0.25  # in ln(load): near the limit, amplification is chancy at any σ


@inner_kernel
def total_of(values: Vector) -> float:
    """NumPy's sum takes Numba a second to compile."""
    total = 0.0
    for value in values:
        total += value
    return total


@inner_kernel
def log_sum(a: float, b: float) -> float:
    gap = abs(a - b)
    return max(a, b) if gap > 16.0 else max(a, b) + math.log(1.0 + math.exp(-gap))


@inner_kernel
def density(data: Data, chain: Chain, reading: int, load: float) -> float:
    """Gaussian for loads, Student-t(4) with a detection limit for Ct values, or Poisson."""
    value, noise, blur = data.values[reading], chain.globals[NOISE], chain.globals[BLUR]
    if data.scale == LOAD:
        misfit = -0.5 * ((value - load) / (noise * blur)) ** 2
        return misfit if data.blank[reading] else misfit + chain.globals[LOG_NORMALISER]
    if data.scale == CT:
        if load <= 0.0:
            return 0.0 if data.blank[reading] else IMPOSSIBLE
        if data.blank[reading]:
            t = (math.log(load) - chain.globals[LIMIT]) / max(noise * blur, _SHARPEST_LIMIT)
            x = t / math.sqrt(4.0 + t * t)
            return math.log(0.25 * (1.0 - x) ** 2 * (2.0 + x))  # the tail of t(4) beyond t
        t = (value - math.log(load)) / (noise * blur)
        return chain.globals[LOG_NORMALISER] - 2.5 * math.log(1.0 + 0.25 * t * t)
    rate = load + noise
    # Relative to the best rate; `data.stray` carries the same offset.
    deviance = rate if value == 0.0 else rate - value + value * math.log(value / rate)
    return -deviance / blur**2


@inner_kernel
def best_density(data: Data, chain: Chain, reading: int) -> float:
    return 0.0 if data.scale == COUNTS or data.blank[reading] else chain.globals[LOG_NORMALISER]


@inner_kernel
def pool_fit(data: Data, chain: Chain, pool: int, load: float) -> float:
    fit = density(data, chain, chain.reading[pool], load)
    return log_sum(fit, chain.stray[pool]) if chain.kind[pool] == CLEAN else fit


@inner_kernel
def refit_pool(data: Data, chain: Chain, pool: int) -> None:
    chain.fit[pool] = pool_fit(data, chain, pool, chain.expected[pool])
    chain.ceiling[pool] = log_sum(best_density(data, chain, chain.reading[pool]), chain.stray[pool])


@inner_kernel
def refit_plate(data: Data, chain: Chain) -> float:
    """Bring everything that depends on the globals up to date; returns the log likelihood."""
    peak = 0.375 if data.scale == CT else 1.0 / math.sqrt(2.0 * math.pi)
    chain.globals[LOG_NORMALISER] = math.log(peak / (chain.globals[NOISE] * chain.globals[BLUR]))
    total = 0.0
    for pool in range(chain.fit.size):
        failed = math.log(_FAILED_WELLS) + density(data, chain, pool, 0.0)
        unrelated = math.log(1.0 - _FAILED_WELLS) + data.stray[pool]
        chain.stray[pool] = chain.log_odds[STRAY] + log_sum(failed, unrelated)
        refit_pool(data, chain, pool)
        total += chain.fit[pool]
    return total


@inner_kernel
def information(data: Data, chain: Chain, sample: int) -> float:
    """Roughly 1/variance of a sample's load. It ignores the loads, so steps sized by it reverse."""
    noise, total = chain.globals[NOISE], 1e-300
    for pool in data.pools_of[data.pools_start[sample] : data.pools_start[sample + 1]]:
        if data.scale == LOAD:
            total += 1.0 / noise**2
        elif data.scale == COUNTS:
            total += 1.0 / (data.levels[pool] + 1.0)
        elif not data.blank[pool]:
            total += 1.0 / (noise * data.levels[pool]) ** 2
    return total / chain.globals[BLUR] ** 2
