"""Moves that hand a load to another sample, so that a chain visits explanations that look alike."""

import numpy as np

from gtlib.solver.compiled import jit_inlined, jit_inner
from gtplate.joint.arithmetic import log
from gtplate.joint.load_moves import random_pool, set_load, shifted, try_loads
from gtplate.joint.model import log_choice, pool_fit, refit_pool
from gtplate.joint.state import CLEAN, INVERSE_TEMPERATURE, PINNING, POSITIVES, SWAP, Chain, Data


@jit_inner
def pass_loads_on(data: Data, chain: Chain, rng: np.random.Generator) -> None:
    """Offer positives' loads to negatives that share a pool with them.

    The heir is drawn from one of the sample's pools, so the ratio is d/d′ × Λ, where the sample is
    in d pools and its heir in d′.
    """
    count = chain.counts[POSITIVES]
    for _ in range(3 * count):
        sample = chain.positives[int(rng.random() * count)]
        degree = data.pools_start[sample + 1] - data.pools_start[sample]
        if degree == 0 or chain.edits_of[sample, PINNING] > 0:
            continue
        pool = random_pool(data, sample, rng)
        start = data.samples_start[pool]
        heir = data.samples_of[start + int(rng.random() * (data.samples_start[pool + 1] - start))]
        if chain.loads[heir] > 0.0:
            continue
        log_ratio = log(degree / (data.pools_start[heir + 1] - data.pools_start[heir]))
        choice = rng.random()
        if choice < 0.4:
            log_ratio -= log(rng.random())
            try_loads(data, chain, sample, 0.0, heir, chain.loads[sample], log_ratio)
        elif choice < 0.85:
            _pass_on_in_pairs(data, chain, sample, heir, log_ratio, rng)
        elif data.priors.kinds[SWAP] > 0.0:
            _pass_on_by_swap(data, chain, sample, heir, log_ratio, rng)


@jit_inlined
def _fourth_corner(data: Data, one: int, two: int, heir: int) -> int:
    """The only sample that, with `heir`, fills the same pools as `one` and `two`; else −1."""
    planned = data.planned
    needed = -1  # a pool that the fourth sample must be in
    for place in range(data.pools_start[heir], data.pools_start[heir + 1]):
        if not planned[one, data.pools_of[place]] | planned[two, data.pools_of[place]]:
            return -1
    for pool in range(planned.shape[1]):
        if planned[heir, pool] < planned[one, pool] + planned[two, pool]:
            needed = pool
    fourth = -1
    if needed >= 0:
        for sample in data.samples_of[data.samples_start[needed] : data.samples_start[needed + 1]]:
            same = True
            for pool in range(planned.shape[1]):
                wanted = planned[one, pool] + planned[two, pool]
                same &= planned[sample, pool] + planned[heir, pool] == wanted
            if same and fourth >= 0:
                return -1
            fourth = sample if same else fourth
    return fourth


@jit_inner
def _pass_on_in_pairs(
    data: Data, chain: Chain, sample: int, heir: int, log_ratio: float, rng: np.random.Generator
) -> None:
    """Hand two loads on at once, with the same ratio d/d′ × Λ as for one.

    In a grid, two positives on one diagonal of a rectangle mimic two on the other.
    """
    other = chain.positives[int(rng.random() * chain.counts[POSITIVES])]
    if other == sample or chain.edits_of[other, PINNING] > 0:
        return
    fourth = _fourth_corner(data, sample, other, heir)
    if fourth < 0 or fourth == heir or chain.loads[fourth] > 0.0:
        return
    if _fourth_corner(data, heir, fourth, sample) != other:  # the move could not be undone
        return
    load = chain.loads[sample]
    other_load = chain.loads[other]
    actual = chain.actual
    for pool in range(chain.fit.size):
        shift = load * actual[heir, pool] + other_load * actual[fourth, pool]
        shift -= load * actual[sample, pool] + other_load * actual[other, pool]
        chain.trial[pool] = shifted(chain.expected[pool], shift)
        gain = pool_fit(chain, pool, chain.trial[pool]) - chain.fit[pool]
        log_ratio += chain.globals[INVERSE_TEMPERATURE] * gain
    if log_ratio > log(rng.random()):
        for pool in range(chain.fit.size):
            chain.expected[pool] = chain.trial[pool]
            refit_pool(chain, pool)
        for giver, taker, amount in ((sample, heir, load), (other, fourth, other_load)):
            set_load(chain, giver, 0.0)
            set_load(chain, taker, amount)


@jit_inner
def _pass_on_by_swap(
    data: Data, chain: Chain, sample: int, heir: int, log_ratio: float, rng: np.random.Generator
) -> None:
    """Hand a load on, and swap the two pools in which the samples differ, or undo that swap.

    On a grid, that makes one sample mimic the other. The ratio is d/d′ × Λ, times the prior odds of
    that swap if it is made, and over them if it is undone.
    """
    left = joined = -1
    for pool in range(chain.fit.size):
        if chain.actual[sample, pool] != chain.actual[heir, pool]:
            if chain.actual[sample, pool] and left < 0:
                left = pool
            elif chain.actual[heir, pool] and joined < 0:
                joined = pool
            else:
                return
    if left < 0 or joined < 0 or max(left, joined) >= data.pooled:
        return
    swapped = chain.reading[left] == joined
    both_clean = chain.kind[left] == CLEAN and chain.kind[joined] == CLEAN
    if not (swapped or both_clean):
        return
    load = chain.loads[sample]
    before = chain.fit[left] + chain.fit[joined]
    prior = chain.log_odds[SWAP] + log_choice(SWAP, -1, 1, data.pooled)
    for sign in (1.0, -1.0):  # make the change, and undo it unless it is accepted
        chain.reading[left], chain.reading[joined] = chain.reading[joined], chain.reading[left]
        chain.kind[left] = chain.kind[joined] = SWAP if chain.kind[left] == CLEAN else CLEAN
        for pool, shift in ((left, -sign * load), (joined, sign * load)):
            chain.expected[pool] = shifted(chain.expected[pool], shift)
            refit_pool(chain, pool)
        gain = chain.globals[INVERSE_TEMPERATURE] * (chain.fit[left] + chain.fit[joined] - before)
        gain += -prior if swapped else prior
        if sign > 0.0 and gain + log_ratio > log(rng.random()):
            set_load(chain, sample, 0.0)
            set_load(chain, heir, load)
            return
