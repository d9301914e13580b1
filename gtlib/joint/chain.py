"""One Markov chain: start it, sweep it, learn the plate-wide parameters, and record its states."""

import math
from typing import NamedTuple

import numpy as np

from gtlib.arrays import Indices, Matrix, Vector
from gtlib.compiled import inner_kernel, kernel
from gtlib.joint.error_moves import MOST_OPTIONS, log_choice, repair_pools
from gtlib.joint.identity_moves import pass_loads_on
from gtlib.joint.likelihood import density, information, refit_plate, total_of
from gtlib.joint.load_moves import adjust_loads, load_prior, switch_samples
from gtlib.joint.state import (
    BLUR,
    CLEAN,
    CT,
    KINDS,
    LIMIT,
    LOAD,
    LOG_MEAN,
    LOG_SPREAD,
    NOISE,
    PRIOR_COUNT,
    STRAY,
    SWAP,
    Chain,
    Data,
)

# Prior standard deviation of ln(LOG_SPREAD), by scale. Strong Ct positives mask the weak ones, so
# a plate would understate that spread if it were left free.
_SPREAD_DOUBT = (0.5, 0.25, 0.5)


class Draws(NamedTuple):
    """One row for each recorded sweep."""

    loads: Matrix
    fates: Indices  # sweeps × pools × (kind, then two samples or the swap's other pool)
    noise: Vector
    score: Vector  # log of the posterior mass near the state, up to a constant


def start_chain(data: Data, loads: Vector, noise: float) -> Chain:
    p, n = data.planned.shape
    priors, support = data.priors, np.flatnonzero(loads)
    room = MOST_OPTIONS + 4 * p + n + 1
    log_odds = np.log(np.maximum(priors.kinds, 1e-300) / priors.kinds.sum() / PRIOR_COUNT)
    log_odds[STRAY] = math.log(0.03)  # generous while warming up: repairs begin as strays
    log_mean = max(
        priors.log_mean, math.log(priors.smallest_load * (noise if data.scale == LOAD else 1))
    )
    limit = (priors.limit_low + priors.limit_high) / 2
    return Chain(
        loads=loads.copy(),
        positives=np.pad(support, (0, p - len(support))),
        size=np.array([len(support)]),
        actual=data.planned.copy(),
        kind=np.full(n, CLEAN),
        edits=np.full((n, 2), -1),
        anchors=np.zeros(p, dtype=np.intp),
        reading=np.arange(n),
        expected=loads[support] @ data.planned[support],
        fit=np.empty(n),
        ceiling=np.empty(n),
        stray=np.empty(n),
        log_odds=log_odds,
        globals=np.array([log_mean, priors.log_spread, noise, limit, 1.0, 0.0]),
        trial=np.empty(n),
        weights=np.empty(room),
        options=np.empty((room, 3), dtype=np.intp),
    )


def run_chain(
    data: Data, chain: Chain, blurs: Vector, settling: int, sweeps: int, rng: np.random.Generator
) -> Draws:
    """Warm up under each of `blurs` in turn, let the parameters settle, then record `sweeps`."""
    p, n = data.planned.shape
    fates = np.empty((sweeps, n, 3), dtype=np.intp)
    draws = Draws(np.empty((sweeps, p)), fates, np.empty(sweeps), np.empty(sweeps))
    _run(data, chain, blurs, settling, draws, np.zeros(KINDS), rng)
    return draws


@inner_kernel
def _lowest_log_mean(data: Data, noise: float) -> float:
    """Without a floor, any number of undetectable positives would fit every plate."""
    return math.log(data.priors.smallest_load * (noise if data.scale == LOAD else 1.0))


@inner_kernel
def _load_shape_fit(data: Data, chain: Chain) -> float:
    mean, spread = chain.globals[LOG_MEAN], chain.globals[LOG_SPREAD]
    if mean < _lowest_log_mean(data, chain.globals[NOISE]):
        return -np.inf
    total = -0.5 * ((mean - data.priors.log_mean) / 2.0) ** 2
    total -= 0.5 * (math.log(spread / data.priors.log_spread) / _SPREAD_DOUBT[data.scale]) ** 2
    for sample in chain.positives[: chain.size[0]]:
        total += load_prior(chain, chain.loads[sample])
    return total


@inner_kernel
def _update_load_shape(data: Data, chain: Chain, rng: np.random.Generator) -> None:
    mean, spread = chain.globals[LOG_MEAN], chain.globals[LOG_SPREAD]
    before, step = _load_shape_fit(data, chain), 1.0 / math.sqrt(1.0 + chain.size[0])
    chain.globals[LOG_MEAN] += 1.5 * step * rng.standard_normal()
    chain.globals[LOG_SPREAD] *= math.exp(0.7 * step * rng.standard_normal())
    if _load_shape_fit(data, chain) - before < -rng.standard_exponential():
        chain.globals[LOG_MEAN], chain.globals[LOG_SPREAD] = mean, spread


@inner_kernel
def _noise_prior(data: Data, noise: float) -> float:
    """Beyond log-uniform: a Ct is rarely tighter than 0.1 or looser than 1 cycle."""
    return -0.5 * math.log(noise / 0.2) ** 2 if data.scale == CT else 0.0


@inner_kernel
def _update_noise(data: Data, chain: Chain, rng: np.random.Generator) -> None:
    priors, noise, limit = data.priors, chain.globals[NOISE], chain.globals[LIMIT]
    offer = noise
    if priors.noise_low < priors.noise_high:
        offer *= math.exp(0.6 * rng.random() * rng.standard_normal())
    elif data.scale != CT:
        return
    if not priors.noise_low <= offer <= priors.noise_high:
        return
    if chain.globals[LOG_MEAN] < _lowest_log_mean(data, offer):
        return
    before = total_of(chain.fit) + _noise_prior(data, noise)
    chain.globals[NOISE] = offer
    if rng.random() < 0.5:
        span = priors.limit_high - priors.limit_low
        chain.globals[LIMIT] = priors.limit_low + span * rng.random()
    if refit_plate(data, chain) + _noise_prior(data, offer) - before < -rng.standard_exponential():
        chain.globals[NOISE], chain.globals[LIMIT] = noise, limit
        refit_plate(data, chain)


@inner_kernel
def _draw_fates(
    data: Data, chain: Chain, fates: Indices, tally: Vector, rng: np.random.Generator
) -> float:
    """Split CLEAN into clean and stray, and tally the kinds. Returns their part of the score."""
    n = chain.fit.size
    tally[:] = 0.0
    score = 0.0
    for pool in range(n):
        kind, first, second = chain.kind[pool], chain.edits[pool, 0], chain.edits[pool, 1]
        fit = density(data, chain, chain.reading[pool], chain.expected[pool])
        if kind == CLEAN and rng.random() < math.exp(chain.stray[pool] - chain.fit[pool]):
            kind, fit = STRAY, chain.stray[pool] - chain.log_odds[STRAY]
        if kind == SWAP:
            first = chain.reading[pool]
        fates[pool, 0], fates[pool, 1], fates[pool, 2] = kind, first, second
        if kind == SWAP and first < pool:  # one swap is one mistake
            kind = CLEAN
        tally[kind] += 1.0
        score += fit + log_choice(kind, second, chain.size[0], n)
    for kind in range(KINDS):
        if data.priors.kinds[kind] > 0.0:
            score += math.lgamma(tally[kind] + data.priors.kinds[kind])
    mistakes = n - tally[CLEAN]
    score -= math.lgamma(mistakes + total_of(data.priors.kinds))
    return score + math.lgamma(mistakes + 1.0) + math.lgamma(tally[CLEAN] + PRIOR_COUNT)


@inner_kernel
def _update_rates(data: Data, chain: Chain, tally: Vector, rng: np.random.Generator) -> None:
    odds = rng.standard_gamma(chain.fit.size - tally[CLEAN] + 1.0)
    odds /= rng.standard_gamma(tally[CLEAN] + PRIOR_COUNT)
    total = 0.0
    for kind in range(1, KINDS):
        if data.priors.kinds[kind] > 0.0:
            tally[kind] = rng.standard_gamma(tally[kind] + data.priors.kinds[kind])
            total += tally[kind]
    for kind in range(1, KINDS):
        if data.priors.kinds[kind] > 0.0:
            chain.log_odds[kind] = math.log(max(odds * tally[kind] / total, 1e-12))
    refit_plate(data, chain)


@inner_kernel
def _loads_score(data: Data, chain: Chain) -> float:
    """Priors of the loads, plus the log volume that each can move in (Laplace's approximation)."""
    count, p = chain.size[0], chain.loads.size
    score = math.lgamma(count + 1.0) + math.lgamma(p - count + PRIOR_COUNT)
    score += _load_shape_fit(data, chain) + _noise_prior(data, chain.globals[NOISE])
    for sample in chain.positives[:count]:
        vague = 1.0 / (chain.loads[sample] * chain.globals[LOG_SPREAD]) ** 2
        score += 0.5 * math.log(2.0 * math.pi * math.e / (information(data, chain, sample) + vague))
    return score


@kernel
def _run(
    data: Data,
    chain: Chain,
    blurs: Vector,
    settling: int,
    draws: Draws,
    tally: Vector,
    rng: np.random.Generator,
) -> None:
    for sweep in range(-blurs.size - settling, draws.score.size):
        warming = sweep < -settling
        if sweep <= -settling:
            chain.globals[BLUR] = blurs[sweep + settling + blurs.size] if warming else 1.0
            refit_plate(data, chain)
        adjust_loads(data, chain, rng)
        pass_loads_on(data, chain, rng)
        repair_pools(data, chain, rng)
        switch_samples(data, chain, rng)
        _update_load_shape(data, chain, rng)
        if warming:
            continue
        _update_noise(data, chain, rng)
        row = max(sweep, 0)
        draws.score[row] = _draw_fates(data, chain, draws.fates[row], tally, rng)
        draws.score[row] += _loads_score(data, chain)
        draws.noise[row] = chain.globals[NOISE]
        for sample in range(chain.loads.size):
            draws.loads[row, sample] = chain.loads[sample]
        _update_rates(data, chain, tally, rng)
