"""Find the posterior's modes, with short pilot chains from varied starts."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import cycle, islice

import numpy as np

from gtlib._support.arrays import Vector
from gtlib.model.measurement import tamed
from gtplate.joint.baseline_pools import BaselinePools
from gtplate.joint.chain import CROWDED, TemperedChains, start_chain
from gtplate.joint.starts import Start, given_sigma, passing_starts, start_of
from gtplate.joint.state import (
    ADDITIVE,
    BINARY,
    CLEAN,
    CT,
    LOAD,
    SCATTER,
    Chain,
    Data,
)

_SPARSE_DEGREE = 12  # pools a sample, up to which a design counts as sparse
_SPARSE_SHARE = 0.05  # or, on a large plate, this share of its pools
_FEWEST_FOR_PASSING = 30  # pools; from fewer, message passing cannot learn its priors
SMALL = 60  # pools; on so few, long searches find what message passing misses
_SLIGHT_NOISE = 0.005  # of the mean reading
_SAME_SCORE = 6.0  # pilot chains this close in log posterior mass are equally good
_WORTH_A_START = 15.0  # under tempering, a pilot chain this far behind still gives a start
_HOPELESS = 45.0  # this far behind the leader after a few sweeps, a pilot chain is dropped
_UNSETTLED_FACTOR = 3  # on a noisy plate no mode is sharp, so more pilot chains must share it
_SEARCH_WORK = 4e8  # pools × samples² × sweeps, for one step of one search
_PASSING_RUNS = 8


@dataclass(frozen=True)
class Shape:
    """How hard the plate is to sample."""

    sparse: bool
    degree: float
    most_effort: int  # of a search
    crowded: bool = False  # with mistakes, as the pilot chains found

    @classmethod
    def of(cls, data: Data) -> "Shape":
        """Judge a plate by its design."""
        p, n = data.planned.shape
        degree = len(data.pools_of) / p
        sparse = degree <= max(_SPARSE_DEGREE, _SPARSE_SHARE * n)
        return cls(sparse, degree, int(_SEARCH_WORK / (n * p * p)))

    @property
    def large(self) -> bool:
        """Whether even a short search would take too long."""
        return self.most_effort <= 1

    @property
    def longest_search(self) -> int:
        """The most sweeps for each step. Past about 60, a new search does as well."""
        return min(self.most_effort, max(self.most_effort // 2, 60), 200)

    @property
    def tempered(self) -> bool:
        """Whether to use parallel tempering, which only helps on a small, sparse plate."""
        return self.sparse and not self.large and not self.crowded

    @property
    def pilots_to_agree(self) -> int:
        """How many pilot chains must support a mode, for the search to stop."""
        if self.tempered:
            return 4
        return 2 if self.large and not self.sparse else 3


@dataclass(frozen=True)
class End:
    """Where a pilot chain ended."""

    score: float
    shares: Vector  # of its draws in which each sample was a detectable positive
    chain: Chain
    vouched_for: bool  # by message passing, from which it started
    wrong_share: float  # of the pools

    def is_like(self, best: "End") -> bool:
        """Whether it names much the same positives."""
        return bool(np.abs(self.shares - best.shares).sum() <= 0.5 + 0.2 * best.shares.sum())

    def agrees_with(self, best: "End", shape: Shape) -> bool:
        """Whether it has the same positives, and is not so far behind that it lacks their loads."""
        return self.is_like(best) and (shape.large or self.score > best.score - _WORTH_A_START)

    @property
    def is_settled(self) -> bool:
        """Whether it is sure of nearly every sample."""
        return bool(np.sum(self.shares * (1 - self.shares)) < 0.3)


def run_pilot_chains(
    data: Data, baseline: BaselinePools, shape: Shape, rng: np.random.Generator, effort: int
) -> tuple[list[End], bool]:
    """Run short chains from varied starts, until enough of them agree.

    Returns the ends to sample from, the best first, and whether the best is borne out.
    """
    effort = min(effort, 4)
    enough = shape.pilots_to_agree * effort
    ends: list[End] = []
    leading = -np.inf
    passing_runs = 0
    for start in _starts(data, baseline, shape, enough, effort, rng):
        if start.candidate:
            passing_runs += 1
        chain = start_chain(data, start.loads, start.parts, start.wrong_share)
        pilot = TemperedChains(data, [chain], [1.0])

        # A pilot chain that will find the truth is among the leaders almost at once.
        repairs = 4 if start.candidate else 0
        early = pilot.run(rng, 3, 1, 5, start.blurs, repairs).score.mean()
        leading = max(leading, early)
        if not shape.sparse and early < leading - _HOPELESS:
            continue

        ends.append(_finish(pilot, start, shape, rng))
        ends.sort(key=lambda end: -end.score)
        best = ends[0]
        if _stands_alone(best, ends):
            break
        if _needs_passing(data, best) and passing_runs < 2:
            continue
        needed = enough if shape.sparse or best.is_settled else enough * _UNSETTLED_FACTOR
        if _support(best, ends, shape) >= needed:
            break

    # Among very many mistakes, a positive can hide from message passing and its chain alike.
    vouched_for = _stands_alone(best, ends) and best.wrong_share <= CROWDED
    gap = _WORTH_A_START if shape.tempered else _SAME_SCORE
    worthy = [end for end in ends if end.score > best.score - gap or end.agrees_with(best, shape)]
    return worthy, vouched_for or _support(best, ends, shape) > 1


def _finish(pilot: TemperedChains, start: Start, shape: Shape, rng: np.random.Generator) -> End:
    """Let a pilot chain settle, and sum up its last draws."""
    settling, count = (72, 40) if shape.sparse else (22, 20)
    draws = pilot.run(rng, count, 1, settling)
    shares = draws.detectable.mean(axis=0)
    wrong_share = np.mean(draws.fates[..., 0] != CLEAN)
    return End(draws.score.mean(), shares, pilot.coldest, start.vouched_for, wrong_share)


def _support(best: End, ends: list[End], shape: Shape) -> int:
    """How many ends bear out the best, itself included.

    Tempering weighs the modes, so there an end that is as good counts even if it differs.
    """
    agreeing = sum(end.agrees_with(best, shape) for end in ends)
    as_good = sum(end.score > best.score - _SAME_SCORE for end in ends)
    return max(agreeing, as_good) if shape.tempered else agreeing


def _stands_alone(best: End, ends: list[End]) -> bool:
    """Whether message passing vouches for the best end, and all that differ lie far behind it."""
    rivals = [end for end in ends if not end.is_like(best)]
    return best.vouched_for and all(end.score < best.score - _WORTH_A_START for end in rivals)


def _suits_passing(data: Data) -> bool:
    """Whether message passing can help. On counts, whose noise varies, the other starts do more."""
    return data.scale == LOAD and data.pooled >= _FEWEST_FOR_PASSING


def _needs_passing(data: Data, end: End) -> bool:
    """Whether the quick starts may all have gone wrong alike, so that their agreement is no proof.

    They do among very many mistakes, and miss weak positives if the noise is very slight.
    """
    if not _suits_passing(data):
        return False
    level = tamed(data.planned.T.astype(float), data.levels).mean()
    noise = end.chain.globals[ADDITIVE]
    if given_sigma(data) is None:
        noise += end.chain.globals[SCATTER] * level
    return bool(noise < _SLIGHT_NOISE * level or end.wrong_share > CROWDED)


def _starts(
    data: Data,
    baseline: BaselinePools,
    shape: Shape,
    opening: int,
    effort: int,
    rng: np.random.Generator,
) -> Iterator[Start]:
    """The starts to try, in order.

    The `opening` ones are quick, and agree on most plates. On loads, message passing comes next,
    and then takes turns with the others.
    """
    can_pass = _suits_passing(data)
    most = 32  # of the other starts
    if shape.large:
        most = 8
    elif can_pass and data.pooled > SMALL:
        most = 10
    passing = passing_starts(data, baseline, rng) if can_pass else iter(())
    for number, kind in zip(range(most * effort), cycle(_start_kinds(data.scale, shape))):
        if opening <= number < opening + _PASSING_RUNS:
            yield from islice(passing, 1)
        sweeps = max(min(4 if shape.sparse else int(4 * 1.5**number), shape.longest_search), 2)
        yield start_of(kind, data, baseline, number, sweeps, rng)


def _start_kinds(scale: int, shape: Shape) -> tuple[str, ...]:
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
