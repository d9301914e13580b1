"""Metropolis-Hastings moves on which samples are positive, and on their loads."""

import math

import numpy as np

from gtlib.solver.compiled import jit_inlined, jit_inner
from gtplate.joint.arithmetic import exp, log
from gtplate.joint.model import count_odds, information, load_prior, other_positives, pool_fit
from gtplate.joint.state import (
    BACKGROUND,
    FACTOR,
    FLIPPING,
    INVERSE_TEMPERATURE,
    LOG_MEAN,
    LOG_SPREAD,
    PINNING,
    POSITIVES,
    SCATTER,
    Chain,
    Data,
)

_GUESS_WIDTH = 0.3  # in ln(load), besides the scatter, around a pool's unexplained load


@jit_inner
def shifted(load: float, shift: float) -> float:
    """A pool's load after a change, with no trace of rounding if it has lost its last positive."""
    return load + shift if load + shift > 1e-10 * load else 0.0


@jit_inlined
def _list_pools(data: Data, chain: Chain, first: int, second: int) -> int:
    """Fill `touched` with the pools that hold either sample; returns their number."""
    count = 0
    touched = chain.touched
    # The plan's lists do not hold for a sample that an edit has flipped.
    if chain.edits_of[first, FLIPPING] or chain.edits_of[second, FLIPPING]:
        for pool in range(touched.size):
            touched[count] = pool
            count += chain.actual[first, pool] | chain.actual[second, pool]
            if count == touched.size:
                break
        return count
    for place in range(data.pools_start[first], data.pools_start[first + 1]):
        touched[count] = data.pools_of[place]
        count += 1
    if second != first:
        for place in range(data.pools_start[second], data.pools_start[second + 1]):
            if not chain.actual[first, data.pools_of[place]]:
                touched[count] = data.pools_of[place]
                count += 1
    return count


@jit_inner
def try_loads(
    data: Data,
    chain: Chain,
    first: int,
    first_load: float,
    second: int,
    second_load: float,
    allowance: float,
) -> bool:
    """Accept or reject new loads for two samples.

    `allowance` is the log ratio of all but the likelihood, less the log of a uniform draw.
    Most proposals are hopeless, and are dropped once the remaining pools cannot save them.
    """
    one = chain.actual[first]
    two = chain.actual[second]
    one_shift = first_load - chain.loads[first]
    two_shift = second_load - chain.loads[second] if second != first else 0.0
    margin = allowance / chain.globals[INVERSE_TEMPERATURE]
    pools = chain.touched[: _list_pools(data, chain, first, second)]
    for pool in pools:
        margin += chain.ceiling[pool] - chain.fit[pool]
    for pool in pools:
        if not margin >= 0.0:
            return False
        load = shifted(chain.expected[pool], one[pool] * one_shift + two[pool] * two_shift)
        chain.trial[pool] = pool_fit(chain, pool, load)
        margin -= chain.ceiling[pool] - chain.trial[pool]
    if not margin >= 0.0:
        return False
    for pool in pools:
        shift = one[pool] * one_shift + two[pool] * two_shift
        chain.expected[pool] = shifted(chain.expected[pool], shift)
        chain.fit[pool] = chain.trial[pool]
    set_load(chain, first, first_load)
    set_load(chain, second, second_load)
    return True


@jit_inlined
def set_load(chain: Chain, sample: int, load: float) -> None:
    """Set a sample's load, and keep the list of positives up to date."""
    if chain.loads[sample] == 0.0 and load > 0.0:
        chain.positives[chain.counts[POSITIVES]] = sample
        chain.counts[POSITIVES] += 1
    elif chain.loads[sample] > 0.0 and load == 0.0:
        chain.counts[POSITIVES] -= 1
        for place in range(chain.counts[POSITIVES]):
            if chain.positives[place] == sample:
                chain.positives[place] = chain.positives[chain.counts[POSITIVES]]
    chain.loads[sample] = load


@jit_inlined
def random_pool(data: Data, sample: int, rng: np.random.Generator) -> int:
    """One of the sample's pools; any pool will do for a sample that has none."""
    start = data.pools_start[sample]
    if start == data.pools_start[sample + 1]:
        return 0
    return data.pools_of[start + int(rng.random() * (data.pools_start[sample + 1] - start))]


@jit_inlined
def _is_hopeless(data: Data, chain: Chain, sample: int, needed: float) -> bool:
    """Whether no load for a negative could raise the likelihood by the factor `needed`."""
    room = 0.0
    ceiling = chain.ceiling
    fit = chain.fit
    for pool in data.pools_of[data.pools_start[sample] : data.pools_start[sample + 1]]:
        room += ceiling[pool] - fit[pool]
    least = max(1.0 - chain.globals[INVERSE_TEMPERATURE] * room / 8.0, 0.0) ** 8  # ≤ e^(−h × room)
    return chain.edits_of[sample, FLIPPING] == 0 and needed * least > 1.0


@jit_inner
def switch_samples(data: Data, chain: Chain, rng: np.random.Generator) -> None:
    """Offer each positive no load, and each negative a load, as often as `data.visits` says.

    A negative is visited with the chance v, and offered a load x from the density q. The ratio is
    odds × π(x)/(v q(x)) × Λ, for the prior odds of one more positive. Taking a positive's load away
    has the inverse.
    """
    p = chain.loads.size
    parts = chain.globals
    mean = parts[LOG_MEAN]
    spread = parts[LOG_SPREAD]
    width = _GUESS_WIDTH + 0.5 * parts[SCATTER]
    known_count, prior_odds, best_odds = -1, 0.0, 0.0
    for sample in range(p):
        load = chain.loads[sample]
        visits = data.visits[sample]
        draw = rng.random()  # decides both whether a negative is visited, and whether it changes
        if chain.edits_of[sample, PINNING] > 0 or (load == 0.0 and draw >= visits):
            continue
        others = other_positives(chain, sample)
        if others != known_count:
            known_count = others
            prior_odds = count_odds(chain, others)
            best_odds = 2.0 * exp(prior_odds)  # as half of the offers come from the prior
        if load == 0.0 and not data.dense and _is_hopeless(data, chain, sample, draw / best_odds):
            continue
        # Half of the offers are what one of the sample's pools lacks, half come from the prior.
        pool = random_pool(data, sample, rng)
        reading = chain.reading[pool]
        lacking = (data.levels[reading] - parts[BACKGROUND]) / chain.table[reading, FACTOR]
        lacking += chain.actual[sample, pool] * load - chain.expected[pool]
        guided = lacking > 1e-9 * chain.expected[pool]
        guess = log(lacking) if guided else 0.0
        if load > 0.0:
            log_load = log(load)
        elif guided and rng.random() < 0.5:
            log_load = guess + width * rng.standard_normal()
        else:
            log_load = mean + spread * rng.standard_normal()
        offered = 1.0  # the density of the offer, over the prior's
        if guided:
            gap = ((log_load - mean) / spread) ** 2 - ((log_load - guess) / width) ** 2
            offered = 0.5 + 0.5 * spread / width * exp(min(0.5 * gap, 600))
        if load > 0.0:
            offer = 0.0
            allowance = log(visits * offered / draw) - prior_odds
        else:
            offer = exp(log_load)
            allowance = prior_odds - log(offered * draw)
        try_loads(data, chain, sample, offer, sample, offer, allowance)


@jit_inner
def adjust_loads(data: Data, chain: Chain, rng: np.random.Generator) -> None:
    """As many times as there are positives: nudge a load, then trade with another.

    A nudge from x to x′ has the ratio π(x′)/π(x) × Λ, times x′/x if it multiplies the load. A trade
    keeps the sum of x and y, and has the ratio π(x′)π(y′)/(π(x)π(y)) × Λ.
    """
    count = chain.counts[POSITIVES]
    for _ in range(count):
        sample = chain.positives[int(rng.random() * count)]
        load = chain.loads[sample]
        width = 2.0 / math.sqrt(information(data, chain, sample))
        if rng.random() < 0.7:
            offer = load + width * rng.standard_normal()
            log_ratio = 0.0
        else:
            log_ratio = chain.globals[LOG_SPREAD] * rng.random() ** 2 * rng.standard_normal()
            offer = load * exp(log_ratio)
        if offer > 0.0:
            log_ratio += load_prior(chain.globals, offer) - load_prior(chain.globals, load)
            try_loads(data, chain, sample, offer, sample, offer, log_ratio - log(rng.random()))

        load = chain.loads[sample]
        other = chain.positives[int(rng.random() * count)]
        total = load + chain.loads[other]
        offer = total * rng.random() if rng.random() < 0.3 else load + width * rng.standard_normal()
        if other != sample and 0.0 < offer < total:
            log_ratio = load_prior(chain.globals, offer) + load_prior(chain.globals, total - offer)
            other_prior = load_prior(chain.globals, chain.loads[other])
            log_ratio -= load_prior(chain.globals, load) + other_prior
            allowance = log_ratio - log(rng.random())
            try_loads(data, chain, sample, offer, other, total - offer, allowance)
