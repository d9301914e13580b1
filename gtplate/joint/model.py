"""The joint model: how probable the unknowns are, and how probable a reading is given them.

Samples are positive independently, with log-normal loads. A pool has at most one mistake. Its mean
is m = BACKGROUND + load, and one noise model serves every scale:

    SCATTER     noise in proportion to the signal
    ADDITIVE    noise that does not grow with it: Gaussian on loads; counts have Poisson's instead
    LIMIT       the level below which a well does not amplify; near it, copies are few and chancy
    GAIN        how much stronger a sample reads alone than in a pool

Each part is learnt from the plate, over a range that reaches down to where it makes no difference.
`prepare.py` scales those ranges to the readings.
"""

import math

import numpy as np

from gtlib._support.arrays import Matrix, Vector
from gtlib.solver.compiled import jit_inlined, jit_inner
from gtplate.joint.arithmetic import exp, log
from gtplate.joint.state import (
    ADDITIVE,
    ADJACENT,
    BACKGROUND,
    BINARY,
    BLANK,
    BLUR,
    CEILING,
    CENTRE,
    CLEAN,
    CLEAN_IF_EMPTY,
    COUNTS,
    CT,
    DOUBT,
    DROP,
    FACTOR,
    FLIP,
    GAIN,
    HIGH,
    IF_EMPTY,
    KINDS,
    LIMIT,
    LOAD,
    LOG_MEAN,
    LOG_SPREAD,
    LOW,
    PARTS,
    PEAK,
    PINS,
    POSITIVES,
    PRECISION,
    SCALE,
    SCATTER,
    STRAY,
    STRAY_DENSITY,
    SWAP,
    VALUE,
    Chain,
    Data,
)

# The shares of positive samples and of pools with a mistake are each Beta(1, PRIOR_COUNT):
# about 5% before the plate is seen, a belief worth only 21 observations.
PRIOR_COUNT = 20.0
# The spread of ln(load), by scale. 4.4 is the 6 to 7 cycles between real positives' Ct values.
LOG_SPREADS = {"load": 1.0, "ct": 4.4, "counts": 1.5, "binary": 1.0}
# The standard deviation of that spread's logarithm. Strong Ct positives mask the weak ones, so a
# plate would understate it if it were left free.
SPREAD_DOUBTS = (0.5, 0.25, 0.5, 0.5)
MEAN_DOUBT = 2.0  # of the median ln(load), around a guess from the readings
DOUBLE_DROPS = 0.2  # the share of drops that lose two positives
FAILED_WELLS = 0.25  # the share of stray readings that look like an empty pool
FEW_COPIES = 0.8  # the extra scatter in ln(load) that a well has far below the limit
CLEAR = 4.0  # a load is detectable when it is this many standard errors from none
IMPOSSIBLE = -1e30  # finite, so that differences stay defined


@jit_inner
def log_sum(a: float, b: float) -> float:
    """ln(eᵃ + eᵇ), to 0.0001. Logarithms are most of the sampler's time."""
    gap = abs(a - b)
    if gap > 10.0:
        return max(a, b)
    x = exp(-gap)
    return max(a, b) + (x * (6.0 + x) / (6.0 + 4.0 * x) if x < 0.2 else log(1.0 + x))


@jit_inner
def _steadied(signal: float, scatter: float, additive: float) -> float:
    """asinh(scatter × signal / additive) / scatter: a scale on which the noise is of size one."""
    x = abs(scatter * signal / additive)
    if x < 0.05:
        return signal / additive * (1.0 - x * x / 6.0)
    return math.copysign(log(x + math.sqrt(1.0 + x * x)), signal) / scatter


@jit_inner
def _ct_density(table: Matrix, parts: Vector, reading: int, mean: float) -> float:
    """The density of a Ct, which is Student's t(4) in ln(load). A blank well gets its tail."""
    limit = parts[LIMIT]
    variance = (parts[SCATTER] * parts[BLUR]) ** 2 + FEW_COPIES**2 * limit / (mean + limit)
    gap = log(mean) - table[reading, VALUE]
    squared = 1.0 / (4.0 * variance + gap * gap)
    if table[reading, BLANK]:
        x = gap * math.sqrt(squared)
        return 0.25 * (1.0 - x) ** 2 * (2.0 + x)
    return 12.0 * (variance * squared) ** 2 * math.sqrt(squared)


@jit_inner
def density(table: Matrix, parts: Vector, reading: int, load: float) -> float:
    """The log density of a reading, if its pool holds that load."""
    return _density(table, parts, reading, load) if load > 0.0 else table[reading, IF_EMPTY]


@jit_inner
def _density(table: Matrix, parts: Vector, reading: int, load: float) -> float:
    """Log density of a reading: Johnson's SU, Student-t(4), Poisson-log-normal or Bernoulli."""
    value = table[reading, VALUE]
    peak = table[reading, PEAK]
    scatter = parts[SCATTER]
    load *= table[reading, FACTOR]
    if parts[SCALE] == LOAD:
        return peak - 0.5 * ((value - _steadied(load, scatter, parts[ADDITIVE])) / parts[BLUR]) ** 2
    if parts[SCALE] == BINARY:
        return value
    mean = parts[BACKGROUND] + load
    if parts[SCALE] == COUNTS:
        # Of two noises in turn, the squared distances add as resistors in parallel do.
        poisson = mean if value == 0.0 else mean - value + value * log(value / mean)
        relative = 0.5 * (log((value + 0.5) / (mean + 0.5)) / scatter) ** 2
        return peak - poisson * relative / (poisson + relative + 1e-300) / parts[BLUR] ** 2
    return log(_ct_density(table, parts, reading, mean) + 1e-300)


@jit_inlined
def _tabulate(data: Data, chain: Chain, reading: int) -> None:
    """Fill one reading's row of `Chain.table`, for the present globals."""
    row = chain.table[reading]
    parts = chain.globals
    level = data.levels[reading]
    scatter = parts[SCATTER]
    blank = data.blank[reading]
    row[BLANK] = blank
    row[FACTOR] = parts[GAIN] if reading >= data.pooled else 1.0
    row[VALUE] = level
    row[PEAK] = 0.0
    variance = np.inf
    if data.scale == LOAD:
        signal = level - parts[BACKGROUND]
        variance = parts[ADDITIVE] ** 2 + (scatter * signal) ** 2
        row[VALUE] = _steadied(signal, scatter, parts[ADDITIVE])
        row[PEAK] = 0.0 if blank else -0.5 * math.log(2.0 * math.pi * variance * parts[BLUR] ** 2)
    elif data.scale == COUNTS:  # relative to Poisson's peak; `data.stray` carries the same offset
        variance = level + 1.0 + (scatter * level) ** 2
        row[PEAK] = -0.5 * log(1.0 + scatter**2 * level)
    elif data.scale == BINARY:
        sensitivity = data.priors.sensitivity
        specificity = data.priors.specificity
        row[VALUE] = math.log(1.0 - sensitivity if blank else sensitivity)
        row[IF_EMPTY] = log(specificity if blank else 1.0 - specificity)
    elif blank:
        row[VALUE] = log(parts[LIMIT])
    else:
        variance = (scatter * level) ** 2 + FEW_COPIES**2 * parts[LIMIT] * level
        row[VALUE], row[PEAK] = log(level), math.log(0.375 / (scatter * parts[BLUR]))
    row[PRECISION] = row[FACTOR] ** 2 / variance
    if data.scale != BINARY:
        row[IF_EMPTY] = _density(chain.table, parts, reading, 0.0)


@jit_inlined
def pool_fit(chain: Chain, pool: int, load: float) -> float:
    """A pool's log likelihood if it held that load. A clean pool's reading may also be a stray."""
    table = chain.table
    parts = chain.globals
    reading = chain.reading[pool]
    if chain.kind[pool] != CLEAN:
        return density(table, parts, reading, load)
    if load <= 0.0:
        return table[pool, CLEAN_IF_EMPTY]
    if parts[SCALE] == CT:
        mean = parts[BACKGROUND] + load * table[pool, FACTOR]
        return log(_ct_density(table, parts, pool, mean) + table[pool, STRAY_DENSITY])
    return log_sum(_density(table, parts, pool, load), chain.stray[pool])


@jit_inlined
def refit_pool(chain: Chain, pool: int) -> None:
    """Bring a pool's `fit` and `ceiling` up to date."""
    chain.fit[pool] = pool_fit(chain, pool, chain.expected[pool])
    chain.ceiling[pool] = chain.table[chain.reading[pool], CEILING]


@jit_inner
def refit_plate(data: Data, chain: Chain) -> float:
    """Bring everything that depends on the globals up to date; returns the log likelihood."""
    for reading in range(chain.fit.size):
        _tabulate(data, chain, reading)
        failed = math.log(FAILED_WELLS) + density(chain.table, chain.globals, reading, 0.0)
        unrelated = math.log(1.0 - FAILED_WELLS) + data.stray[reading]
        stray = chain.log_odds[STRAY] + log_sum(failed, unrelated)
        row = chain.table[reading]
        chain.stray[reading], row[STRAY_DENSITY] = stray, exp(stray) + 1e-300
        row[CLEAN_IF_EMPTY], row[CEILING] = log_sum(row[IF_EMPTY], stray), log_sum(row[PEAK], stray)
    for pool in range(chain.fit.size):
        refit_pool(chain, pool)
    return log_likelihood(chain)


@jit_inlined
def log_likelihood(chain: Chain) -> float:
    total = 0.0
    for fit in chain.fit:
        total += fit
    return total


@jit_inlined
def information(data: Data, chain: Chain, sample: int) -> float:
    """Roughly 1/variance of a sample's load. It ignores the loads, so steps sized by it reverse."""
    total = 1e-300
    for place in range(data.pools_start[sample], data.pools_start[sample + 1]):
        total += chain.table[data.pools_of[place], PRECISION]
    return total / chain.globals[BLUR] ** 2


@jit_inlined
def planned_load(data: Data, chain: Chain, pool: int) -> float:
    """The load of a pool, had it been made as planned."""
    load = 0.0
    for place in range(chain.counts[POSITIVES]):
        load += data.planned[chain.positives[place], pool] * chain.loads[chain.positives[place]]
    return load


@jit_inner
def is_detectable(data: Data, chain: Chain, sample: int) -> bool:
    """Whether it would stand out from its pools' noise, had they been made as planned."""
    load = chain.loads[sample]
    parts = chain.globals
    squares = 0.0
    for place in range(data.pools_start[sample], data.pools_start[sample + 1]):
        pool = data.pools_of[place]
        others = max(planned_load(data, chain, pool) - load, 0.0)
        mean = others + parts[BACKGROUND]
        noise = parts[ADDITIVE] + parts[SCATTER] * others
        if data.scale == CT:
            noise = parts[LIMIT] + parts[SCATTER] * mean
        elif data.scale == COUNTS:
            noise = math.sqrt(mean + 2.0) + parts[SCATTER] * mean
        elif data.scale == BINARY:
            noise = np.inf if others > 1e-9 * load else 1e-9 * load
        squares += (load * chain.table[pool, FACTOR] / noise) ** 2
    return squares > CLEAR**2


@jit_inlined
def other_positives(chain: Chain, sample: int) -> int:
    """How many samples besides this one are positive."""
    count = chain.counts[POSITIVES]
    return count - 1 if chain.loads[sample] > 0.0 else count


@jit_inlined
def count_odds(chain: Chain, others: int) -> float:
    """Log prior odds that a sample is positive, when `others` of the rest are."""
    odds = log((others + 1) / (chain.loads.size - others - 1 + PRIOR_COUNT))
    pins = chain.counts[PINS]  # each was one choice among the positives
    return odds + pins * log(others / (others + 1)) if pins else odds


@jit_inner
def load_prior(parts: Vector, load: float) -> float:
    """Log density of a positive's load."""
    z = (log(load) - parts[LOG_MEAN]) / parts[LOG_SPREAD]
    return -0.5 * z * z - log(load * parts[LOG_SPREAD] * math.sqrt(2.0 * math.pi))


@jit_inner
def globals_prior(data: Data, chain: Chain) -> float:
    """Log density of the logarithms of the globals, and of the loads given them."""
    priors, parts = data.priors, chain.globals
    # Without a lower bound, any number of undetectable positives would fit every plate.
    smallest = priors.smallest_load
    if data.scale == LOAD:
        smallest = smallest * parts[ADDITIVE] + parts[BACKGROUND]
    if parts[LOG_MEAN] < log(smallest):
        return IMPOSSIBLE
    total = -0.5 * ((parts[LOG_MEAN] - priors.log_mean) / MEAN_DOUBT) ** 2
    total -= 0.5 * (log(parts[LOG_SPREAD] / priors.log_spread) / SPREAD_DOUBTS[data.scale]) ** 2
    for part in range(PARTS):
        bounds = priors.parts[part]
        if not bounds[LOW] <= parts[part] <= bounds[HIGH]:
            return IMPOSSIBLE
        if bounds[DOUBT] < np.inf:
            total -= 0.5 * (log(parts[part] / bounds[CENTRE]) / bounds[DOUBT]) ** 2
    for place in range(chain.counts[POSITIVES]):
        total += load_prior(parts, chain.loads[chain.positives[place]])
    return total


@jit_inner
def log_choice(kind: int, second: int, positives: int, pools: int) -> float:
    """Log prior of one particular repair among those of its kind.

    A mistake matters only if it touches a positive, so a repair picks the positives that it pins by
    uniform draws among them. That keeps its prior the same however many negatives there are.
    """
    if kind == FLIP:
        return -log(positives)
    if kind == ADJACENT:
        return -log(2 * positives)
    if kind == DROP and second < 0:
        return log((1.0 - DOUBLE_DROPS) / positives)
    if kind == DROP:
        return log(2 * DOUBLE_DROPS / positives**2)
    return log(2 / pools) if kind == SWAP else 0.0


@jit_inner
def odds_prior(data: Data, chain: Chain) -> float:
    """Log density of the kinds' log odds, and of the kinds that the pools have. A swap is one."""
    total, odds, weight = 0.0, 0.0, 0.0
    for kind in range(1, KINDS):
        if data.priors.kinds[kind] > 0.0:
            total += data.priors.kinds[kind] * chain.log_odds[kind]
            odds += exp(chain.log_odds[kind])
            weight += data.priors.kinds[kind]
    for pool in range(data.pooled):
        if chain.kind[pool] != CLEAN and chain.reading[pool] >= pool:
            total += chain.log_odds[chain.kind[pool]]
    rest = chain.fit.size + PRIOR_COUNT + 1.0
    return total + (1.0 - weight) * log(odds) - rest * log(1.0 + odds)
