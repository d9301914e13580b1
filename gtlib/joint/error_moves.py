"""Gibbs moves on what happened to each pool.

A mistake matters only if it touches a positive, so a repair names its positives ("anchors") by
uniform draws among them. That keeps its prior the same however many negatives the plate holds.
"""

import math

import numpy as np

from gtlib.compiled import inner_kernel
from gtlib.joint.likelihood import best_density, density, refit_pool
from gtlib.joint.state import ADJACENT, CLEAN, DROP, FLIP, SWAP, Chain, Data

DOUBLE_DROPS = 0.2  # the share of drops that lose two positives
MOST_OPTIONS = 5000  # past this many options, a pool is offered no more double drops
_ROUTINE_VISITS = 0.1  # how often a pool is revisited when its plan already fits


@inner_kernel
def planned_load(data: Data, chain: Chain, pool: int) -> float:
    load = 0.0
    for sample in chain.positives[: chain.size[0]]:
        load += data.planned[sample, pool] * chain.loads[sample]
    return load


@inner_kernel
def log_choice(kind: int, second: int, positives: int, pools: int) -> float:
    """Log prior of one particular repair among those of its kind."""
    if kind == FLIP:
        return -math.log(positives)
    if kind == ADJACENT:
        return -math.log(2 * positives)
    if kind == DROP and second < 0:
        return math.log((1.0 - DOUBLE_DROPS) / positives)
    if kind == DROP:
        return math.log(2 * DOUBLE_DROPS / positives**2)
    return math.log(2 / pools) if kind == SWAP else 0.0


@inner_kernel
def _toggle_edits(chain: Chain, pool: int, anchors: int) -> None:
    for place in range(2):
        sample = chain.edits[pool, place]
        if sample >= 0:
            chain.actual[sample, pool] ^= 1
            if place == 0 or chain.kind[pool] == DROP:
                chain.anchors[sample] += anchors


@inner_kernel
def _restore(data: Data, chain: Chain, pool: int) -> None:
    _toggle_edits(chain, pool, -1)
    chain.edits[pool, :] = -1
    chain.kind[pool], chain.reading[pool] = CLEAN, pool
    chain.expected[pool] = planned_load(data, chain, pool)
    refit_pool(data, chain, pool)


@inner_kernel
def _offer(chain: Chain, size: int, kind: int, first: int, second: int, fit: float) -> int:
    """Append a repair to the options, unless it is negligible beside leaving the pool alone."""
    if fit + chain.log_odds[kind] < chain.weights[0] - 18.0:
        return size
    choice = log_choice(kind, second, chain.size[0], chain.fit.size)
    chain.weights[size] = fit + chain.log_odds[kind] + choice
    chain.options[size, 0], chain.options[size, 1], chain.options[size, 2] = kind, first, second
    return size + 1


@inner_kernel
def _list_repairs(data: Data, chain: Chain, pool: int) -> int:
    """Fill `options` and `weights` for a pool that stands as planned; returns their number."""
    p, load, planned = chain.loads.size, chain.expected[pool], data.planned[:, pool]
    allowed, positives = data.priors.kinds, chain.positives[: chain.size[0]]
    trace = 1e-10 * load
    chain.weights[0], chain.options[0, 0], size = chain.fit[pool], CLEAN, 1
    for sample in positives:
        flipped = load + (1.0 - 2.0 * planned[sample]) * chain.loads[sample]
        fit = density(data, chain, pool, flipped * (flipped > trace))
        if allowed[FLIP] > 0.0:
            size = _offer(chain, size, FLIP, sample, -1, fit)
        for neighbour in ((sample + 1) % p, (sample + p - 1) % p):
            if allowed[ADJACENT] > 0.0 and planned[neighbour] != planned[sample]:
                both = flipped + (1.0 - 2.0 * planned[neighbour]) * chain.loads[neighbour]
                both_fit = density(data, chain, pool, both * (both > trace))
                size = _offer(chain, size, ADJACENT, sample, neighbour, both_fit)
        if allowed[DROP] > 0.0 and planned[sample]:
            size = _offer(chain, size, DROP, sample, -1, fit)
            for other in positives:
                if other > sample and planned[other] and size < MOST_OPTIONS:
                    both = flipped - chain.loads[other]
                    both_fit = density(data, chain, pool, both * (both > trace))
                    size = _offer(chain, size, DROP, sample, other, both_fit)
    if allowed[SWAP] > 0.0:
        for other in range(chain.fit.size):
            if other != pool and chain.kind[other] == CLEAN:
                fit = density(data, chain, other, load) - chain.fit[other]
                fit += density(data, chain, pool, chain.expected[other])
                size = _offer(chain, size, SWAP, other, -1, fit)
    return size


@inner_kernel
def _draw(chain: Chain, size: int, rng: np.random.Generator) -> int:
    best, best_score = 0, -np.inf
    for option in range(size):  # the Gumbel-max trick
        score = chain.weights[option] - math.log(rng.standard_exponential())
        if score > best_score:
            best, best_score = option, score
    return best


@inner_kernel
def repair_pools(data: Data, chain: Chain, rng: np.random.Generator) -> None:
    """Redraw each pool's fate given the loads. A swap is made and undone as a pair."""
    for pool in range(chain.fit.size):
        # The choice to skip looks at the plan alone, which this move cannot change.
        as_planned = density(data, chain, pool, planned_load(data, chain, pool))
        fits = as_planned > best_density(data, chain, pool) - 2.5
        if fits and rng.random() > _ROUTINE_VISITS:
            continue
        partner = chain.reading[pool]
        _restore(data, chain, pool)
        if partner != pool:
            _restore(data, chain, partner)
        option = chain.options[_draw(chain, _list_repairs(data, chain, pool), rng)]
        kind, first, second = option[0], option[1], option[2]
        chain.kind[pool] = kind
        if kind == SWAP:
            chain.kind[first], chain.reading[first], chain.reading[pool] = SWAP, pool, first
            refit_pool(data, chain, first)
        elif kind != CLEAN:
            chain.edits[pool, 0], chain.edits[pool, 1] = first, second
            _toggle_edits(chain, pool, 1)
            chain.expected[pool] = 0.0
            for sample in chain.positives[: chain.size[0]]:
                chain.expected[pool] += chain.actual[sample, pool] * chain.loads[sample]
        refit_pool(data, chain, pool)
