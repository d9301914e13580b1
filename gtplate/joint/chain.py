"""Parallel tempering: chains at several temperatures trade places, and the coldest is recorded.

A chain at the inverse temperature h samples prior × likelihoodʰ. With h < 1 a misfit costs less, so
it crosses between modes that the chain at h = 1 would seldom leave, and passes them on to that one.

Each move states its acceptance ratio. There Λ is the new likelihood over the old, to the power h,
and π is the prior density of a positive's load.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gtlib._support.arrays import Mask, Matrix, Vector
from gtlib.solver.compiled import jit, jit_allocating, jit_inner
from gtplate.joint.arithmetic import log
from gtplate.joint.dense_moves import switch_with_others
from gtplate.joint.error_moves import MOST_OPTIONS, repair_pools
from gtplate.joint.identity_moves import pass_loads_on
from gtplate.joint.load_moves import adjust_loads, switch_samples
from gtplate.joint.model import (
    PRIOR_COUNT,
    globals_prior,
    information,
    is_detectable,
    log_choice,
    log_likelihood,
    odds_prior,
    refit_plate,
)
from gtplate.joint.plate_moves import update_load_shape, update_noise, update_odds
from gtplate.joint.state import (
    ADDITIVE,
    BACKGROUND,
    BLUR,
    CEILING,
    CLEAN,
    HIGH,
    INVERSE_TEMPERATURE,
    LOAD,
    LOG_SPREAD,
    LOW,
    PARTS,
    POSITIVES,
    STRAY,
    SWAP,
    Chain,
    Data,
)

CROWDED = 0.25  # past this share of wrong pools, the posterior's modes lie far apart


class Draws(NamedTuple):
    """One row for each recorded sweep."""

    loads: Matrix
    detectable: Mask
    fates: NDArray[np.int32]  # sweeps × pools × (kind, then two samples or the swap's other pool)
    parts: Matrix  # of the noise
    score: Vector  # log of the posterior mass near the state, up to a constant


def start_chain(data: Data, loads: Vector, parts: Vector, wrong_share: float = 0) -> Chain:
    """A state with these loads and this noise, in which every pool is as planned.

    Its odds of a mistake are the prior's, unless `wrong_share` says that they are far higher. Else
    the chain would drop a true positive, whose pools are mostly wrong, before it could repair them.
    """
    p, n = data.planned.shape
    priors = data.priors
    support = np.flatnonzero(loads)
    room = min(MOST_OPTIONS, p * p) + 4 * p + 4 * n
    log_odds = np.log(np.maximum(priors.kinds, 1e-300) / priors.kinds.sum() / PRIOR_COUNT)
    log_odds[STRAY] = math.log(0.03)  # generous while warming up: repairs begin as strays
    if wrong_share > CROWDED:
        log_odds += math.log(PRIOR_COUNT * wrong_share / (1.05 - wrong_share))
    parts = np.clip(parts, priors.parts[:, LOW], priors.parts[:, HIGH])
    smallest = priors.smallest_load
    if data.scale == LOAD:
        smallest = smallest * parts[ADDITIVE] + parts[BACKGROUND]
    log_mean = max(priors.log_mean, math.log(smallest) + 1e-9)
    return Chain(
        loads=loads.copy(),
        positives=np.pad(support, (0, p - len(support))),
        counts=np.array([len(support), 0]),
        actual=data.planned,
        kind=np.full(n, CLEAN),
        edits=np.full((n, 2), -1),
        edits_of=np.zeros((p, 2), dtype=np.intp),
        reading=np.arange(n),
        expected=loads[support] @ data.planned[support],
        fit=np.empty(n),
        ceiling=np.empty(n),
        stray=np.empty(n),
        table=np.zeros((n, CEILING + 1)),
        log_odds=log_odds,
        globals=np.array([*parts, log_mean, priors.log_spread, 1, 1, data.scale], dtype=float),
        trial=np.empty(n),
        touched=np.empty(n, dtype=np.intp),
        weights=np.empty(room),
        options=np.empty((room, 3), dtype=np.intp),
    )


class TemperedChains:
    """Copies of some chains, each at its own temperature. One chain alone is plain MCMC."""

    def __init__(
        self, data: Data, chains: Sequence[Chain], inverse_temperatures: Sequence[float]
    ) -> None:
        self._data = data
        self._order = np.arange(len(chains))
        self._stack = Chain(*map(np.stack, zip(*chains, strict=True)))
        self._stack.globals[:, INVERSE_TEMPERATURE] = inverse_temperatures

    @property
    def coldest(self) -> Chain:
        """The state that is at the inverse temperature 1 now."""
        return Chain(*(array[self._order[0]] for array in self._stack))

    def run(
        self,
        rng: np.random.Generator,
        draws: int,
        every: int = 1,
        settling: int = 0,
        blurs: Vector | None = None,
        repairs: int = 0,
    ) -> Draws:
        """Warm up under each of `blurs`, let the globals settle, then record `every` so often.

        Before that come `repairs` rounds in which only the pools change. Good loads need them:
        until its pools are repaired, a positive may fit them worse than its neighbour does.
        """
        p, n = self._data.planned.shape
        recorded = Draws(
            np.zeros((draws, p)),
            np.zeros((draws, p), dtype=bool),
            np.empty((draws, n, 3), dtype=np.int32),
            np.empty((draws, PARTS)),
            np.empty(draws),
        )
        blurs = np.zeros(0) if blurs is None else blurs
        _run(self._data, self._stack, self._order, repairs, blurs, settling, every, recorded, rng)
        return recorded


@jit_allocating
def _chain_at(stack: Chain, k: int) -> Chain:
    """A view of the k-th chain of a stack."""
    return Chain(
        stack.loads[k],
        stack.positives[k],
        stack.counts[k],
        stack.actual[k],
        stack.kind[k],
        stack.edits[k],
        stack.edits_of[k],
        stack.reading[k],
        stack.expected[k],
        stack.fit[k],
        stack.ceiling[k],
        stack.stray[k],
        stack.table[k],
        stack.log_odds[k],
        stack.globals[k],
        stack.trial[k],
        stack.touched[k],
        stack.weights[k],
        stack.options[k],
    )


@jit_inner
def _record(data: Data, chain: Chain, draws: Draws, row: int, rng: np.random.Generator) -> None:
    """Write the chain's state, and its score, into one row of `draws`."""
    count = chain.counts[POSITIVES]
    p = chain.loads.size
    score = log_likelihood(chain) + globals_prior(data, chain) + odds_prior(data, chain)
    score += math.lgamma(count + 1.0) + math.lgamma(p - count + PRIOR_COUNT)
    for pool in range(chain.fit.size):
        kind = chain.kind[pool]
        first = chain.edits[pool, 0]
        second = chain.edits[pool, 1]
        if kind != CLEAN and chain.reading[pool] >= pool:
            score += log_choice(kind, second, count, data.pooled)
        if kind == CLEAN and rng.random() < math.exp(chain.stray[pool] - chain.fit[pool]):
            kind = STRAY
        draws.fates[row, pool, 0], draws.fates[row, pool, 2] = kind, second
        draws.fates[row, pool, 1] = chain.reading[pool] if kind == SWAP else first
    for place in range(count):
        sample = chain.positives[place]
        draws.loads[row, sample] = chain.loads[sample]
        draws.detectable[row, sample] = is_detectable(data, chain, sample)
        # The log volume that the load can move in: Laplace's approximation.
        vague = 1.0 / (chain.loads[sample] * chain.globals[LOG_SPREAD]) ** 2
        score += 0.5 * math.log(2.0 * math.pi * math.e / (information(data, chain, sample) + vague))
    for part in range(PARTS):
        draws.parts[row, part] = chain.globals[part]
    draws.score[row] = score


@jit
def _run(
    data: Data,
    stack: Chain,
    order: NDArray[np.intp],  # which chain has each temperature, the coldest first
    repairs: int,
    blurs: Vector,
    settling: int,
    every: int,
    draws: Draws,
    rng: np.random.Generator,
) -> None:
    """Sweep every chain with every move. Negative sweeps warm up and settle, and the rest count.

    Two chains trade temperatures with the ratio exp((h − h′)(ℓ′ − ℓ)), for the inverse temperatures
    h and h′ and the log likelihoods ℓ and ℓ′.
    """
    first = -blurs.size - settling
    for sweep in range(first, draws.score.size * every):
        warming = sweep < -settling
        colder_likelihood = 0.0
        for rank in range(order.size):
            chain = _chain_at(stack, order[rank])
            if sweep <= -settling:
                chain.globals[BLUR] = blurs[sweep - first] if warming else 1.0
                refit_plate(data, chain)
            if sweep == first:
                for _ in range(repairs):
                    repair_pools(data, chain, rng)
            adjust_loads(data, chain, rng)
            pass_loads_on(data, chain, rng)
            repair_pools(data, chain, rng)
            switch_samples(data, chain, rng)
            if data.dense:
                switch_with_others(data, chain, rng)
            if sweep % 2 == 0:
                update_load_shape(data, chain, rng)
            if warming:
                continue
            noise_updates = 1 if sweep % 3 == 1 else 0
            if sweep < 0:
                noise_updates = 3
            for _ in range(noise_updates):
                update_noise(data, chain, rng)
            if sweep < 0 or sweep % 6 == 0:
                update_odds(data, chain, rng)
            if rank == 0 and sweep >= 0 and sweep % every == 0:
                _record(data, chain, draws, sweep // every, rng)
            # Odd and even pairs take turns, which carries a state across the temperatures fastest.
            likelihood = log_likelihood(chain)
            if rank > 0 and (rank + sweep) % 2 == 0:
                other = stack.globals[order[rank - 1]]
                ours = chain.globals[INVERSE_TEMPERATURE]
                theirs = other[INVERSE_TEMPERATURE]
                if (theirs - ours) * (likelihood - colder_likelihood) > log(rng.random()):
                    other[INVERSE_TEMPERATURE] = ours
                    chain.globals[INVERSE_TEMPERATURE] = theirs
                    order[rank - 1], order[rank] = order[rank], order[rank - 1]
            colder_likelihood = likelihood
