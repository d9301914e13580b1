"""Metropolis-Hastings moves on which samples are positive, and on their loads."""

import math

import numpy as np

from gtlib.compiled import inner_kernel
from gtlib.joint.likelihood import information, pool_fit
from gtlib.joint.state import LOG_MEAN, LOG_SPREAD, PRIOR_COUNT, Chain, Data

_GUESS_WIDTH = 0.35  # in ln(load), around a pool's unexplained load


@inner_kernel
def _log_normal(x: float, mean: float, spread: float) -> float:
    return -0.5 * ((x - mean) / spread) ** 2 - math.log(spread * math.sqrt(2.0 * math.pi))


@inner_kernel
def load_prior(chain: Chain, load: float) -> float:
    """Log density of a positive's load."""
    log_load = math.log(load)
    return _log_normal(log_load, chain.globals[LOG_MEAN], chain.globals[LOG_SPREAD]) - log_load


@inner_kernel
def shifted(load: float, shift: float) -> float:
    # Rounding must not leave a trace in a pool that has lost its last positive.
    return load + shift if load + shift > 1e-10 * load else 0.0


@inner_kernel
def try_loads(
    data: Data,
    chain: Chain,
    first: int,
    first_load: float,
    second: int,
    second_load: float,
    log_ratio: float,
    rng: np.random.Generator,
) -> bool:
    """Accept or reject new loads for two samples; `log_ratio` holds all but the likelihood.

    Most proposals are hopeless, and are dropped once the remaining pools cannot save them.
    """
    one, two = chain.actual[first], chain.actual[second]
    one_shift = first_load - chain.loads[first]
    two_shift = second_load - chain.loads[second] if second != first else 0.0
    margin = log_ratio + rng.standard_exponential()
    for pool in range(one.size):
        margin += (one[pool] | two[pool]) * (chain.ceiling[pool] - chain.fit[pool])
    for pool in range(one.size):
        if one[pool] | two[pool]:
            load = shifted(chain.expected[pool], one[pool] * one_shift + two[pool] * two_shift)
            chain.trial[pool] = pool_fit(data, chain, pool, load)
            margin -= chain.ceiling[pool] - chain.trial[pool]
            if not margin >= 0.0:
                return False
    if not margin >= 0.0:
        return False
    for pool in range(one.size):
        if one[pool] | two[pool]:
            shift = one[pool] * one_shift + two[pool] * two_shift
            chain.expected[pool] = shifted(chain.expected[pool], shift)
            chain.fit[pool] = chain.trial[pool]
    set_load(chain, first, first_load)
    set_load(chain, second, second_load)
    return True


@inner_kernel
def set_load(chain: Chain, sample: int, load: float) -> None:
    if chain.loads[sample] == 0.0 and load > 0.0:
        chain.positives[chain.size[0]] = sample
        chain.size[0] += 1
    elif chain.loads[sample] > 0.0 and load == 0.0:
        chain.size[0] -= 1
        for place in range(chain.size[0]):
            if chain.positives[place] == sample:
                chain.positives[place] = chain.positives[chain.size[0]]
    chain.loads[sample] = load


@inner_kernel
def random_pool(data: Data, sample: int, rng: np.random.Generator) -> int:
    """One of the sample's pools; any pool will do for a sample that has none."""
    start = data.pools_start[sample]
    if start == data.pools_start[sample + 1]:
        return 0
    return data.pools_of[start + int(rng.random() * (data.pools_start[sample + 1] - start))]


@inner_kernel
def switch_samples(data: Data, chain: Chain, rng: np.random.Generator) -> None:
    """Offer every negative a load, and every positive none."""
    p = chain.loads.size
    mean, spread = chain.globals[LOG_MEAN], chain.globals[LOG_SPREAD]
    anchored = 0
    for count in chain.anchors:
        anchored += count
    known_count, prior_odds = -1, 0.0
    for sample in range(p):
        if chain.anchors[sample] > 0:
            continue
        load = chain.loads[sample]
        others = chain.size[0] - (load > 0.0)
        if others != known_count:
            known_count = others
            prior_odds = math.log((others + 1) / (p - others - 1 + PRIOR_COUNT))
            if anchored > 0:  # each anchor was one choice among the positives
                prior_odds += anchored * math.log(others / (others + 1))
        # Half of the offers are what one of the sample's pools lacks, half come from the prior.
        pool = random_pool(data, sample, rng)
        lacking = data.levels[chain.reading[pool]] - chain.expected[pool]
        lacking += chain.actual[sample, pool] * load
        guided = lacking > 1e-9 * chain.expected[pool]
        guess = math.log(lacking) if guided else 0.0
        if load > 0.0:
            log_load = math.log(load)
        elif guided and rng.random() < 0.5:
            log_load = guess + _GUESS_WIDTH * rng.standard_normal()
        else:
            log_load = mean + spread * rng.standard_normal()
        log_ratio = prior_odds
        if guided:
            gap = ((log_load - mean) / spread) ** 2 - ((log_load - guess) / _GUESS_WIDTH) ** 2
            log_ratio -= math.log(0.5 + 0.5 * spread / _GUESS_WIDTH * math.exp(min(0.5 * gap, 600)))
        if load > 0.0:
            try_loads(data, chain, sample, 0.0, sample, 0.0, -log_ratio, rng)
        else:
            offer = math.exp(log_load)
            try_loads(data, chain, sample, offer, sample, offer, log_ratio, rng)


@inner_kernel
def adjust_loads(data: Data, chain: Chain, rng: np.random.Generator) -> None:
    """As many times as there are positives: nudge a load, then trade with another."""
    count = chain.size[0]
    for _ in range(count):
        sample = chain.positives[int(rng.random() * count)]
        load = chain.loads[sample]
        width = 2.0 / math.sqrt(information(data, chain, sample))
        if rng.random() < 0.7:
            offer, log_ratio = load + width * rng.standard_normal(), 0.0
        else:
            log_ratio = rng.random() * rng.standard_normal()
            offer = load * math.exp(log_ratio)
        if offer > 0.0:
            log_ratio += load_prior(chain, offer) - load_prior(chain, load)
            try_loads(data, chain, sample, offer, sample, offer, log_ratio, rng)

        load, other = chain.loads[sample], chain.positives[int(rng.random() * count)]
        total = load + chain.loads[other]
        offer = total * rng.random() if rng.random() < 0.3 else load + width * rng.standard_normal()
        if other != sample and 0.0 < offer < total:
            log_ratio = load_prior(chain, offer) + load_prior(chain, total - offer)
            log_ratio -= load_prior(chain, load) + load_prior(chain, chain.loads[other])
            try_loads(data, chain, sample, offer, other, total - offer, log_ratio, rng)
