"""Parallel tempering: chains at several temperatures trade places, and the coldest is recorded.

A chain at the inverse temperature h samples prior × likelihoodʰ. With h < 1 a misfit costs less, so
it crosses between modes that the chain at h = 1 would seldom leave, and passes them on to that one.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gtlib._support.arrays import Mask, Matrix, Vector
from gtlib.compiled import jit, jit_allocating, jit_inner
from gtlib.lab.joint.arithmetic import log
from gtlib.lab.joint.dense_moves import switch_with_others
from gtlib.lab.joint.error_moves import MOST_OPTIONS, repair_pools
from gtlib.lab.joint.identity_moves import pass_loads_on
from gtlib.lab.joint.load_moves import adjust_loads, switch_samples
from gtlib.lab.joint.model import (
    PRIOR_COUNT,
    globals_prior,
    information,
    is_detectable,
    log_choice,
    log_likelihood,
    odds_prior,
    refit_plate,
)
from gtlib.lab.joint.plate_moves import update_load_shape, update_noise, update_odds
from gtlib.lab.joint.state import (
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
    STRAY,
    SWAP,
    Chain,
    Data,
)


class Draws(NamedTuple):
    """One row for each recorded sweep."""

    loads: Matrix
    detectable: Mask
    fates: NDArray[np.int32]  # sweeps × pools × (kind, then two samples or the swap's other pool)
    parts: Matrix  # of the noise
    score: Vector  # log of the posterior mass near the state, up to a constant


def start_chain(data: Data, loads: Vector, parts: Vector) -> Chain:
    p, n = data.planned.shape
    priors, support = data.priors, np.flatnonzero(loads)
    room = min(MOST_OPTIONS, p * p) + 4 * p + 4 * n
    log_odds = np.log(np.maximum(priors.kinds, 1e-300) / priors.kinds.sum() / PRIOR_COUNT)
    log_odds[STRAY] = math.log(0.03)  # generous while warming up: repairs begin as strays
    parts = np.clip(parts, priors.parts[:, LOW], priors.parts[:, HIGH])
    smallest = priors.smallest_load
    if data.scale == LOAD:
        smallest = smallest * parts[ADDITIVE] + parts[BACKGROUND]
    log_mean = max(priors.log_mean, math.log(smallest) + 1e-9)
    return Chain(
        loads=loads.copy(),
        positives=np.pad(support, (0, p - len(support))),
        size=np.array([len(support), 0]),
        actual=data.planned,
        kind=np.full(n, CLEAN),
        edits=np.full((n, 2), -1),
        anchors=np.zeros((p, 2), dtype=np.intp),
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
        self._data, self._order = data, np.arange(len(chains))
        self._stack = Chain(*map(np.stack, zip(*chains, strict=True)))
        self._stack.globals[:, INVERSE_TEMPERATURE] = inverse_temperatures

    @property
    def coldest(self) -> Chain:
        return Chain(*(array[self._order[0]] for array in self._stack))

    def run(
        self,
        rng: np.random.Generator,
        draws: int,
        every: int = 1,
        settling: int = 0,
        blurs: Vector | None = None,
    ) -> Draws:
        """Warm up under each of `blurs`, let the globals settle, then record `every` so often."""
        p, n = self._data.planned.shape
        found = Draws(
            np.zeros((draws, p)),
            np.zeros((draws, p), dtype=bool),
            np.empty((draws, n, 3), dtype=np.int32),
            np.empty((draws, PARTS)),
            np.empty(draws),
        )
        blurs = np.zeros(0) if blurs is None else blurs
        _run(self._data, self._stack, self._order, blurs, settling, every, found, rng)
        return found


@jit_allocating
def _chain_at(stack: Chain, k: int) -> Chain:
    return Chain(
        stack.loads[k],
        stack.positives[k],
        stack.size[k],
        stack.actual[k],
        stack.kind[k],
        stack.edits[k],
        stack.anchors[k],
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
    count, p = chain.size[0], chain.loads.size
    score = log_likelihood(chain) + globals_prior(data, chain) + odds_prior(data, chain)
    score += math.lgamma(count + 1.0) + math.lgamma(p - count + PRIOR_COUNT)
    for pool in range(chain.fit.size):
        kind, first, second = chain.kind[pool], chain.edits[pool, 0], chain.edits[pool, 1]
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
    blurs: Vector,
    settling: int,
    every: int,
    draws: Draws,
    rng: np.random.Generator,
) -> None:
    first = -blurs.size - settling
    for sweep in range(first, draws.score.size * every):
        warming, colder = sweep < -settling, 0.0
        for rank in range(order.size):
            chain = _chain_at(stack, order[rank])
            if sweep <= -settling:
                chain.globals[BLUR] = blurs[sweep - first] if warming else 1.0
                refit_plate(data, chain)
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
            for _ in range(3 if sweep < 0 else sweep % 3 == 1):
                update_noise(data, chain, rng)
            if sweep < 0 or sweep % 6 == 0:
                update_odds(data, chain, rng)
            if rank == 0 and sweep >= 0 and sweep % every == 0:
                _record(data, chain, draws, sweep // every, rng)
            # Odd and even pairs take turns, which carries a state across the temperatures fastest.
            own = log_likelihood(chain)
            if rank > 0 and (rank + sweep) % 2 == 0:
                other = stack.globals[order[rank - 1]]
                gap = other[INVERSE_TEMPERATURE] - chain.globals[INVERSE_TEMPERATURE]
                if gap * (own - colder) > log(rng.random()):
                    other[INVERSE_TEMPERATURE], chain.globals[INVERSE_TEMPERATURE] = (
                        chain.globals[INVERSE_TEMPERATURE],
                        other[INVERSE_TEMPERATURE],
                    )
                    order[rank - 1], order[rank] = order[rank], order[rank - 1]
            colder = own
