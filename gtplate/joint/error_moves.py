"""Gibbs moves on what happened to each pool."""

import numpy as np

from gtlib.solver.compiled import jit_inlined, jit_inner
from gtplate.joint.arithmetic import exp
from gtplate.joint.model import density, log_choice, planned_load, refit_pool
from gtplate.joint.state import (
    ADJACENT,
    BACKGROUND,
    CLEAN,
    DROP,
    FLIP,
    FLIPPING,
    INVERSE_TEMPERATURE,
    PEAK,
    PINNING,
    PINS,
    POSITIVES,
    SWAP,
    Chain,
    Data,
)

MOST_OPTIONS = 5000  # past this many options, a pool is offered no more double drops
_ROUTINE_VISITS = 0.04  # how often a pool is revisited when its plan already fits
_NEGLIGIBLE = 14.0  # in log weight


@jit_inlined
def _toggle_edits(chain: Chain, pool: int, step: int) -> None:
    """Flip the samples of a pool's edit in `actual`. `step` is 1 to make it, and −1 to undo it."""
    for place in range(2):
        sample = chain.edits[pool, place]
        if sample >= 0:
            chain.actual[sample, pool] ^= 1
            chain.edits_of[sample, FLIPPING] += step
            if place == 0 or chain.kind[pool] == DROP:
                chain.edits_of[sample, PINNING] += step
                chain.counts[PINS] += step


@jit_inlined
def _restore(data: Data, chain: Chain, pool: int) -> None:
    """Put a pool back as it was planned."""
    _toggle_edits(chain, pool, -1)
    chain.edits[pool, :] = -1
    chain.kind[pool], chain.reading[pool] = CLEAN, pool
    chain.expected[pool] = planned_load(data, chain, pool)
    refit_pool(chain, pool)


@jit_inlined
def _listed(chain: Chain, size: int, kind: int, first: int, second: int, weight: float) -> int:
    """Append an option with its log weight. Returns the new number of options."""
    chain.weights[size] = weight
    chain.options[size, 0], chain.options[size, 1], chain.options[size, 2] = kind, first, second
    return size + 1


@jit_inlined
def _offer(chain: Chain, size: int, kind: int, first: int, second: int, fit: float) -> int:
    """Append an edit to the options, unless it is negligible beside leaving the pool alone."""
    weight = chain.globals[INVERSE_TEMPERATURE] * fit + chain.log_odds[kind]
    if weight < chain.weights[0] - _NEGLIGIBLE:
        return size
    weight += log_choice(kind, second, chain.counts[POSITIVES], 1)
    return _listed(chain, size, kind, first, second, weight)


@jit_inlined
def _list_repairs(data: Data, chain: Chain, pool: int) -> int:
    """Fill `options` and `weights` for a pool that stands as planned; returns their number."""
    p = chain.loads.size
    load = chain.expected[pool]
    planned = data.planned[:, pool]
    allowed = data.priors.kinds
    positives = chain.positives[: chain.counts[POSITIVES]]
    table = chain.table
    parts = chain.globals
    trace = 1e-10 * load  # what rounding may leave of a load, which counts as none
    chain.weights[0] = parts[INVERSE_TEMPERATURE] * chain.fit[pool]
    chain.options[0, 0] = CLEAN
    size = 1
    for sample in positives:
        flipped = load + (1.0 - 2.0 * planned[sample]) * chain.loads[sample]
        fit = density(table, parts, pool, flipped if flipped > trace else 0.0)
        if allowed[FLIP] > 0.0:
            size = _offer(chain, size, FLIP, sample, -1, fit)
        for neighbour in ((sample + 1) % p, (sample + p - 1) % p):
            if allowed[ADJACENT] > 0.0 and planned[neighbour] != planned[sample]:
                both = flipped + (1.0 - 2.0 * planned[neighbour]) * chain.loads[neighbour]
                both_fit = density(table, parts, pool, both if both > trace else 0.0)
                size = _offer(chain, size, ADJACENT, sample, neighbour, both_fit)
        if allowed[DROP] > 0.0 and planned[sample]:
            before = size
            size = _offer(chain, size, DROP, sample, -1, fit)
            if size == before and flipped + parts[BACKGROUND] < data.levels[pool]:
                continue  # one drop is already too much
            for other in positives:
                if other > sample and planned[other] and size < MOST_OPTIONS:
                    both = flipped - chain.loads[other]
                    both_fit = density(table, parts, pool, both if both > trace else 0.0)
                    size = _offer(chain, size, DROP, sample, other, both_fit)
    return _list_swaps(data, chain, pool, size) if allowed[SWAP] > 0.0 else size


@jit_inlined
def _list_swaps(data: Data, chain: Chain, pool: int, size: int) -> int:
    """Append the swaps with other clean pools that are not negligible."""
    table = chain.table
    parts = chain.globals
    load = chain.expected[pool]
    inverse_temperature = chain.globals[INVERSE_TEMPERATURE]
    least = chain.fit[pool] - (_NEGLIGIBLE + chain.log_odds[SWAP]) / inverse_temperature
    prior = chain.log_odds[SWAP] + log_choice(SWAP, -1, 1, data.pooled)
    if_blank = np.inf
    for other in range(data.pooled):
        if other == pool or chain.kind[other] != CLEAN:
            continue
        fit = density(table, parts, pool, chain.expected[other]) - chain.fit[other]
        if fit + table[other, PEAK] < least:
            continue
        if data.blank[other] and if_blank == np.inf:  # the same for every blank reading
            if_blank = density(table, parts, other, load)
        fit += if_blank if data.blank[other] else density(table, parts, other, load)
        if fit >= least:
            size = _listed(chain, size, SWAP, other, -1, inverse_temperature * fit + prior)
    return size


@jit_inlined
def _draw(chain: Chain, size: int, rng: np.random.Generator) -> int:
    """Draw one of the options, with a chance in proportion to its weight."""
    weights = chain.weights
    top = -np.inf
    total = 0.0
    for option in range(size):
        top = max(top, weights[option])
    last = share = np.inf
    for option in range(size):
        if weights[option] != last:  # runs of empty pools weigh the same
            last = weights[option]
            share = exp(weights[option] - top)
        total += share
        weights[option] = total
    mark = total * rng.random()
    option = 0
    while weights[option] < mark and option < size - 1:
        option += 1
    return option


@jit_inner
def repair_pools(data: Data, chain: Chain, rng: np.random.Generator) -> None:
    """Redraw each pool's fate given the loads. A swap is made and undone as a pair.

    This is a Gibbs move, so its acceptance ratio is 1: each fate is drawn in proportion to its
    prior times the likelihood to the power h.
    """
    for pool in range(data.pooled):
        # The choice to skip looks at the plan alone, which this move cannot change.
        as_planned = density(chain.table, chain.globals, pool, planned_load(data, chain, pool))
        fits = as_planned > chain.table[pool, PEAK] - 3.0
        if fits and rng.random() > _ROUTINE_VISITS:
            continue
        partner = chain.reading[pool]
        _restore(data, chain, pool)
        if partner != pool:
            _restore(data, chain, partner)
        option = chain.options[_draw(chain, _list_repairs(data, chain, pool), rng)]
        kind = option[0]
        first = option[1]
        second = option[2]
        chain.kind[pool] = kind
        if kind == SWAP:
            chain.kind[first], chain.reading[first], chain.reading[pool] = SWAP, pool, first
            refit_pool(chain, first)
        elif kind != CLEAN:
            chain.edits[pool, 0], chain.edits[pool, 1] = first, second
            _toggle_edits(chain, pool, 1)
            chain.expected[pool] = 0.0
            for sample in chain.positives[: chain.counts[POSITIVES]]:
                chain.expected[pool] += chain.actual[sample, pool] * chain.loads[sample]
        refit_pool(chain, pool)
