"""Run independent chains until they agree, and weigh what they found into one posterior."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import cycle

import numpy as np

from gtlib.arrays import Matrix, Vector
from gtlib.joint.chain import Draws, run_chain, start_chain
from gtlib.joint.starts import covered_start, empty_start, searched_start
from gtlib.joint.state import CLEAN, CT, LOAD, Data

Fate = tuple[int, int, int]  # a kind, then two samples, or the other pool of a swap; −1 pads

POSITIVE_ABOVE = 0.8
NEGATIVE_BELOW = 0.05

_SPARSE_DEGREE = 12  # pools a sample, up to which a design counts as sparse
_SPARSE_SHARE = 0.05  # or, on a large plate, this share of its pools
_SAME_SCORE = 5.0  # chains this close in log posterior mass count as equally good
_SEARCH_WORK = 4e8  # pools × samples² × sweeps, for one step of one search


@dataclass(frozen=True)
class Posterior:
    probability: Vector
    loads: Vector  # mean load, given that the sample is positive
    pool_error: Vector  # probability that something happened to each pool
    fates: list[dict[Fate, float]]  # for each pool, the probability of each fate but CLEAN
    noise: float
    confirmed: bool  # more than one chain reached the best explanation


@dataclass(frozen=True)
class _Summary:
    probability: Vector
    mean_loads: Vector
    fates: np.ndarray
    noise: float
    score: float

    @classmethod
    def of(cls, draws: Draws) -> "_Summary":
        probability, loads = (draws.loads > 0).mean(axis=0), draws.loads.mean(axis=0)
        return cls(probability, loads, draws.fates, draws.noise.mean(), draws.score.mean())


def sample_posterior(data: Data, design: Matrix, rng: np.random.Generator) -> Posterior:
    n, p = design.shape
    degree = design.sum(axis=0).mean()
    sparse = degree <= max(_SPARSE_DEGREE, _SPARSE_SHARE * n)
    untested = ~design.any(axis=0)
    most_effort = int(_SEARCH_WORK / (n * p * p))
    large = most_effort <= 1
    # The fewer pools a sample has, the likelier a rival explanation that only another start finds.
    enough = 4 if large or not sparse else 12 if degree < 5 else 6
    most = 8 if large else 32
    chains: list[_Summary] = []
    for number, kind in zip(range(most), cycle(_start_kinds(data.scale, sparse, large))):
        if kind == "search":
            effort = 4 if sparse else int(4 * 1.5**number)
            start = searched_start(data, design, max(min(effort, most_effort, 200), 2), rng)
        else:
            start = covered_start(data, rng) if kind == "cover" else empty_start(data)
        chain = start_chain(data, start.loads, start.noise)
        settling, sweeps = (60, 120) if sparse else (40, 50)
        chains.append(_Summary.of(run_chain(data, chain, start.blurs, settling, sweeps, rng)))
        weights, supporters = _weigh(chains)
        probability = weights @ np.array([chain.probability for chain in chains])
        settled = np.all((probability < NEGATIVE_BELOW / 2) | (probability > 0.99) | untested)
        if supporters >= enough and settled:
            break
    totals = weights @ np.array([chain.mean_loads for chain in chains])
    loads = np.divide(totals, probability, out=np.zeros(p), where=probability > 0)
    fates = _tally_fates(chains, weights)
    return Posterior(
        np.minimum(probability, 1),
        loads,
        np.array([min(sum(fate.values()), 1) for fate in fates], dtype=float),
        fates,
        float(weights @ [chain.noise for chain in chains]),
        supporters > 1,
    )


def _start_kinds(scale: int, sparse: bool, large: bool) -> tuple[str, ...]:
    """Taken in turn. Empty starts find the most varied explanations, but stick on large plates."""
    if not sparse:
        return ("search",)
    if large:
        return ("cover", "search", "cover", "cover") if scale == CT else ("search",)
    if scale == LOAD:
        return ("empty", "search")
    return ("cover" if scale == CT else "empty", "search", "empty", "empty")


def _weigh(chains: list[_Summary]) -> tuple[Vector, int]:
    """Weights for the chains, and how many of them are as good as the best.

    Scores are noisy, so they are softened; more so when the best may be a lone lucky guess.
    """
    gaps = np.array([chain.score for chain in chains])
    gaps -= gaps.max()
    supporters = int(np.sum(gaps > -_SAME_SCORE))
    weights = np.exp(gaps / (2.0 if supporters > 1 else 4.0))
    return weights / weights.sum(), supporters


def _tally_fates(chains: list[_Summary], weights: Vector) -> list[dict[Fate, float]]:
    fates: list[dict[Fate, float]] = [defaultdict(float) for _ in chains[0].fates[0]]
    for chain, weight in zip(chains, weights, strict=True):
        if weight > 1e-4:
            sweeps, pools = np.nonzero(chain.fates[..., 0] != CLEAN)
            for pool, fate in zip(pools, chain.fates[sweeps, pools].tolist(), strict=True):
                fates[pool][tuple(fate)] += weight / len(chain.fates)
    return fates
