"""Find modes with pilot chains, then sample from them until two independent runs agree."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import cycle, islice

import numpy as np

from gtlib._support.arrays import Mask, Vector
from gtplate.joint.baseline_pools import BaselinePools
from gtplate.joint.chain import CROWDED, Draws, TemperedChains, start_chain
from gtplate.joint.starts import Start, passing_starts, start_of
from gtplate.joint.state import (
    ADDITIVE,
    BINARY,
    CLEAN,
    COUNTS,
    CT,
    HIGH,
    LOAD,
    LOW,
    SCATTER,
    Chain,
    Data,
)

MOST_R_HAT = 1.05

_SPARSE_DEGREE = 12  # pools a sample, up to which a design counts as sparse
_SPARSE_SHARE = 0.05  # or, on a large plate, this share of its pools
_FEWEST_FOR_PASSING = 30  # pools; from fewer, message passing cannot learn its priors
_SMALL = 60  # pools; on so few, long searches find what message passing misses
_SLIGHT_NOISE = 0.005  # of the mean reading
_SAME_SCORE = 6.0  # pilot chains this close in log posterior mass are equally good
_WORTH_A_START = 15.0  # under tempering, a pilot chain this far behind still gives a start
_HOPELESS = 45.0  # this far behind the leader after a few sweeps, a pilot chain is dropped
_APART_R_HAT = 1.4
_UNSETTLED_FACTOR = 3  # on a noisy plate no mode is sharp, so more pilot chains must share it
_SEARCH_WORK = 4e8  # pools × samples² × sweeps, for one step of one search
_SAMPLING_WORK = 14_000
_INVERSE_TEMPERATURES = 1.0, 0.76, 0.58
_PRECISE = 0.027  # the standard error of every probability at which sampling stops
_BATCHES = 6  # into which a run is cut, to estimate that error


@dataclass(frozen=True)
class Posterior:
    """The sampler's draws, and whether they can be trusted."""

    draws: Draws
    disputed: Mask  # the samples on which the runs do not agree
    confirmed: bool  # several pilot chains reached the best mode, and the runs kept to it

    @property
    def probability(self) -> Vector:
        return (self.draws.loads > 0).mean(axis=0)

    @property
    def converged(self) -> bool:
        return self.confirmed and not self.disputed.any()

    @property
    def least_risk(self) -> float:
        """The lowest chance of a missed positive that the draws can vouch for.

        Draws that did not converge count only as their runs or batches. By the rule of succession,
        what m independent looks never saw still has the chance 1/(m + 2).
        """
        if self.converged:
            return 0
        looks = 2 * _BATCHES if self.confirmed else 2
        return 1 / (looks + 2)


@dataclass(frozen=True)
class _Shape:
    """How hard the plate is to sample."""

    sparse: bool
    degree: float
    most_effort: int  # of a search
    crowded: bool = False  # with mistakes, as the pilot chains found

    @classmethod
    def of(cls, data: Data) -> "_Shape":
        p, n = data.planned.shape
        degree = len(data.pools_of) / p
        sparse = degree <= max(_SPARSE_DEGREE, _SPARSE_SHARE * n)
        return cls(sparse, degree, int(_SEARCH_WORK / (n * p * p)))

    @property
    def large(self) -> bool:
        return self.most_effort <= 1

    @property
    def longest_search(self) -> int:
        """The most sweeps for each step. Past about 60, a new search does as well."""
        return min(self.most_effort, max(self.most_effort // 2, 60), 200)

    @property
    def tempered(self) -> bool:
        """Whether to use parallel tempering, which only helps on a small, sparse plate."""
        return self.sparse and not self.large and not self.crowded


@dataclass(frozen=True, eq=False)
class _End:
    """Where a pilot chain ended."""

    score: float
    shares: Vector  # of its draws in which each sample was a detectable positive
    chain: Chain
    vouched_for: bool  # by message passing, from which it started
    wrong_share: float  # of the pools

    def is_like(self, best: "_End") -> bool:
        """Whether it names much the same positives."""
        return bool(np.abs(self.shares - best.shares).sum() <= 0.5 + 0.2 * best.shares.sum())

    @property
    def is_settled(self) -> bool:
        return bool(np.sum(self.shares * (1 - self.shares)) < 0.3)


def sample_posterior(
    data: Data, baseline: BaselinePools, rng: np.random.Generator, effort: int = 1
) -> Posterior:
    """Draw from the posterior. `effort` multiplies the run's length, to check the usual one by."""
    shape = _Shape.of(data)
    ends, confirmed = _run_pilot_chains(data, baseline, shape, rng, effort)
    starts = [end.chain for end in ends]
    if ends[0].wrong_share > CROWDED and data.pooled > _SMALL:
        shape = replace(shape, crowded=True)
    ladder: tuple[float, ...] = _INVERSE_TEMPERATURES
    if not shape.tempered:
        ladder = 1.0, 1 - 0.5 / np.sqrt(len(data.levels))

    # Two independent samplers. They share no start, unless there is only one.
    samplers = []
    for half in (starts[0::2], starts[1::2] or starts):
        chains = list(islice(cycle(half), len(ladder)))
        samplers.append(TemperedChains(data, chains, ladder))
    draws = 500 if shape.tempered else 60
    runs = [sampler.run(rng, draws, effort, effort * draws // 4) for sampler in samplers]

    # No length of run makes up for pilot chains that never agreed.
    doublings = _most_doublings(shape, runs[0]) if confirmed else 0
    for doubling in range(1, 1 + doublings):
        samples, pools = _events(runs)
        error = standard_error(samples)
        if shape.tempered:
            error = max(error, 0.75 * standard_error(pools))
        if error <= _PRECISE and split_r_hat(samples) <= MOST_R_HAT:
            break
        for number, sampler in enumerate(samplers):  # twice as long, with as many draws
            thinned = Draws._make(array[1::2] for array in runs[number])
            further = sampler.run(rng, draws // 2, effort * 2**doubling)
            runs[number] = _joined([thinned, further])
    samples = _events(runs)[0]
    apart = _went_apart(samples)
    disputed = r_hats(np.array([run.loads > 0 for run in runs])) > MOST_R_HAT
    return Posterior(_joined(runs), disputed, confirmed and not apart)


def _went_apart(samples: Mask) -> bool:
    """Whether the two runs hold to different positives. Then the truth is often in neither."""
    first, second = samples.mean(axis=1)
    differing = np.abs(first - second).sum() > max(2, 0.05 * (first + second).sum())
    return bool(differing and split_r_hat(samples) > _APART_R_HAT)


def _most_doublings(shape: _Shape, first: Draws) -> int:
    """How often a run may be doubled. A sweep costs more with more samples and positives."""
    if not shape.tempered:
        return 1 if shape.large else 3
    work = first.loads.shape[1] + 100 * np.count_nonzero(first.loads) / len(first.loads)
    return int(np.clip(np.log2(_SAMPLING_WORK / work), 2, 5))


def _joined(blocks: list[Draws]) -> Draws:
    return Draws(*map(np.concatenate, zip(*blocks, strict=True)))


def _events(runs: list[Draws]) -> tuple[Mask, Mask]:
    """For each run and draw, which samples are positive, and which pools have a mistake."""
    samples = np.array([run.loads > 0 for run in runs])
    pools = np.array([run.fates[..., 0] != CLEAN for run in runs])
    return samples[..., samples.any(axis=(0, 1))], pools


def _run_pilot_chains(
    data: Data, baseline: BaselinePools, shape: _Shape, rng: np.random.Generator, effort: int
) -> tuple[list[_End], bool]:
    """Run short chains from varied starts, until enough of them agree.

    Returns where they ended, the best first, and whether more than one supports the best.
    """
    enough = 3
    if shape.tempered:
        enough = 4
    elif shape.large and not shape.sparse:
        enough = 2
    enough *= min(effort, 4)
    ends: list[_End] = []
    leading = -np.inf
    passing_runs = 0
    for start in _starts(data, baseline, shape, enough, min(effort, 4), rng):
        if start.by_passing:
            passing_runs += 1
        chain = start_chain(data, start.loads, start.parts, start.wrong_share)
        pilot = TemperedChains(data, [chain], [1.0])
        # A pilot chain that will find the truth is among the leaders almost at once.
        repairs = 4 if start.by_passing else 0
        early = pilot.run(rng, 3, 1, 5, start.blurs, repairs).score.mean()
        leading = max(leading, early)
        if not shape.sparse and early < leading - _HOPELESS:
            continue
        settling, count = (72, 40) if shape.sparse else (22, 20)
        draws = pilot.run(rng, count, 1, settling)
        shares = draws.detectable.mean(axis=0)
        wrong_share = np.mean(draws.fates[..., 0] != CLEAN)
        ends.append(_End(draws.score.mean(), shares, pilot.coldest, start.vouched_for, wrong_share))
        ends.sort(key=lambda end: -end.score)
        best = ends[0]
        as_good = [end for end in ends if end.score > best.score - _SAME_SCORE]
        # A chain with the same positives that is far behind has yet to find their loads.
        behind = np.inf if shape.large else _WORTH_A_START
        alike = [end for end in ends if end.is_like(best) and end.score > best.score - behind]
        # Tempering weighs the modes. Without it, the pilot chains must agree on one.
        support = max(len(alike), len(as_good)) if shape.tempered else len(alike)
        rivals = [end for end in ends if not end.is_like(best)]
        far_ahead = all(end.score < best.score - _WORTH_A_START for end in rivals)
        if best.vouched_for and far_ahead:
            # Among very many mistakes, a positive can hide from both. So that is no second opinion.
            support = enough if best.wrong_share <= CROWDED else len(alike)
            break
        if _needs_passing(data, best) and passing_runs < 2:
            continue
        if support >= enough * (1 if shape.sparse or best.is_settled else _UNSETTLED_FACTOR):
            break
    gap = _WORTH_A_START if shape.tempered else _SAME_SCORE
    worthy = [end for end in ends if end.score > best.score - gap or end in alike]
    return worthy, support > 1


def _needs_passing(data: Data, end: _End) -> bool:
    """Whether the quick starts may all have gone wrong alike, so that their agreement is no proof.

    They do among very many mistakes, and miss weak positives if the noise is very slight.
    """
    if data.scale != LOAD or data.pooled < _FEWEST_FOR_PASSING:
        return False
    level = data.levels.mean()
    noise = end.chain.globals[ADDITIVE]
    if data.priors.parts[ADDITIVE, LOW] < data.priors.parts[ADDITIVE, HIGH]:  # σ is not given
        noise += end.chain.globals[SCATTER] * level
    return bool(noise < _SLIGHT_NOISE * level or end.wrong_share > CROWDED)


def _starts(
    data: Data,
    baseline: BaselinePools,
    shape: _Shape,
    opening: int,
    effort: int,
    rng: np.random.Generator,
) -> Iterator[Start]:
    """The starts to try, in order.

    The `opening` ones are quick, and agree on most plates. On amounts, message passing comes next,
    and then takes turns with the others.
    """
    can_pass = data.scale in (LOAD, COUNTS) and data.pooled >= _FEWEST_FOR_PASSING
    most = 32
    if shape.large:
        most = 8
    elif can_pass and data.pooled > _SMALL:
        most = 10
    passing = passing_starts(data, baseline, rng) if can_pass else iter(())
    for number, kind in zip(range(most * effort), cycle(_start_kinds(data.scale, shape))):
        if opening <= number < opening + 8:
            yield from islice(passing, 1)
        sweeps = max(min(4 if shape.sparse else int(4 * 1.5**number), shape.longest_search), 2)
        yield start_of(kind, data, baseline, number, sweeps, rng)


def _start_kinds(scale: int, shape: _Shape) -> tuple[str, ...]:
    """The kinds of start to take in turn.

    Empty starts find the most varied explanations, but stick on large plates.
    """
    if scale == BINARY:
        return ("cover",) if shape.large else ("cover", "empty")
    if not shape.sparse:
        return ("lasso", "lasso", "lasso", "search") if shape.large else ("search",)
    if shape.large:
        return (
            ("cover", "cover", "search", "cover") if scale == CT else ("search", "search", "cover")
        )
    return ("search", "cover", "empty") if scale == LOAD else ("cover", "empty", "search", "empty")


def split_r_hat(events: Mask) -> float:
    """The largest of `r_hats`."""
    return float(r_hats(events).max(initial=1))


def r_hats(events: Mask) -> Vector:
    """Gelman and Rubin's split R̂ of each quantity, for yes-or-no runs × draws × quantities."""
    length = events.shape[1] // 2
    means = events[:, : 2 * length].reshape(2 * len(events), length, events.shape[2]).mean(axis=1)
    within = (means * (1 - means)).mean(axis=0) * length / (length - 1)
    pooled = within * (length - 1) / length + means.var(axis=0, ddof=1)
    return np.where(pooled > 0, np.sqrt(pooled / np.maximum(within, 1e-12)), 1)


def standard_error(events: Mask) -> float:
    """The largest Monte Carlo error of a probability: by batch means, or between the runs."""
    length = events.shape[1] // _BATCHES
    whole = events[:, : _BATCHES * length]
    batches = whole.reshape(_BATCHES * len(events), length, events.shape[2]).mean(axis=1)
    runs = events.mean(axis=1)
    errors = [means.std(axis=0, ddof=1) / np.sqrt(len(means)) for means in (batches, runs)]
    return float(np.maximum(*errors).max(initial=0))
