"""Run message passing from several starts, until its best answer has come twice."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, islice

import numpy as np
from numpy.typing import ArrayLike

from gtlib._support.arrays import Indices, Matrix, Vector
from gtlib._support.checks import InputError, require_whole
from gtlib.methods.passing.belief import belief_propagation
from gtlib.methods.passing.expectation import expectation_propagation
from gtlib.methods.passing.model import Problem
from gtlib.methods.passing.scoring import Candidate, refit
from gtlib.model.measurement import Observation, checked_plate
from gtlib.paper.methods import Analysis, Answer

_MOST_RUNS = 10
_MOST_RUNS_WITH_BP = 3  # where BP has failed, EP seldom does better
_SPARSE = 0.2  # up to this share of ones, a pool holds few enough positives for BP
_MOST_EDGES = 120_000  # BP keeps several distributions for each

# EP's runs start from these in turn: the shares of pools that are right, gained, lost or stray.
# Taking about half of them for wrong decodes more plates, even where fewer are.
_HOPEFUL = 0.75, 0.1, 0.1, 0.05
_FIRST_FATES = (
    (0.45, 0.2, 0.2, 0.15),
    _HOPEFUL,
    (0.45, 0.025, 0.025, 0.5),
    (0.45, 0.25, 0.25, 0.05),
    (0.7, 0.025, 0.025, 0.25),
)
_STRONG_HINT = 8.0  # in log odds
_RANDOM_HINT = 1.2
_SAME_SCORE = 6.0  # answers this close in log evidence are equally good


@dataclass(frozen=True)
class PassingFit:
    """The answer of `message_passing`. Pools and samples count from 0.

    Attributes
    ----------
    loads
        One for each sample. It is zero unless the sample is more likely positive than not.
    probability
        The chance that each sample is positive. Trust it only if the runs `converged`.
    flagged
        The pools that are more likely wrong than right.
    sigma
        The noise's standard deviation, as given or as learnt.
    converged
        Whether belief propagation settled on this answer, or two runs reached it. An answer under
        which hardly a pool is right has never converged.
    """

    loads: Vector
    probability: Vector
    flagged: Indices
    sigma: float
    converged: bool

    def as_answer(self) -> Answer:
        """The same, in the form that every method's answer has in an experiment."""
        return Answer(self.loads, self.probability > 0.5, self.flagged, converged=self.converged)


def message_passing(
    design: ArrayLike, readings: ArrayLike, sigma: float | None = None, seed: int = 0
) -> PassingFit:
    """Estimate the loads by message passing, on a plate where up to half of the pools are wrong.

    It needs no penalties and no error model. Dense designs get expectation propagation (Minka,
    2001; Braunstein, Muntoni, Pagnani and Pieropan, 2020), and sparse ones belief propagation too
    (Baron, Sarvotham and Baraniuk, 2010). The notebook `message-passing` explains both. For a
    lab's plate, use `gtplate.decode`, which asks for a retest where it is in doubt.

    Parameters
    ----------
    design
        The planned matrix of 0 and 1, pools × samples.
    readings
        One number for each pool: its load, with additive noise and no background.
    sigma
        That noise's standard deviation. None learns it from the plate.
    seed
        For the restarts.

    Returns
    -------
    PassingFit

    Examples
    --------
    >>> plate, truth = gtlib.simulate(gtlib.Case(pools=120, wrong_share=0.3))
    >>> fit = gtlib.message_passing(plate.design, plate.readings, plate.sigma)
    >>> fit.converged, np.array_equal(fit.probability > 0.5, truth.loads > 0)
    (True, True)
    """
    require_whole("seed", seed, 0)
    plate = checked_plate(design, readings, sigma)
    if not plate.design.any():
        raise InputError("no pool of the design holds a sample")
    return _decoded(plate, np.random.default_rng(seed))


def by_message_passing(analysis: Analysis) -> Answer:
    """`message_passing`, as a method of the table."""
    return _decoded(analysis.plate, np.random.default_rng(0)).as_answer()


def _decoded(plate: Observation, rng: np.random.Generator) -> PassingFit:
    used = np.flatnonzero(plate.design.any(axis=1))
    problem = Problem.of(plate.design[used], plate.readings[used], plate.sigma)
    tried = []
    most = _MOST_RUNS_WITH_BP if _suits_belief_propagation(problem.design) else _MOST_RUNS
    for candidate in islice(candidates(problem, rng), most):
        tried.append(candidate)
        best = max(tried, key=lambda each: each.score)
        as_good = [each for each in tried if each.score > best.score - _SAME_SCORE]
        recurs = sum(_has_loads_of(each, best) for each in as_good) >= 2
        converged = best.explains_the_plate and (recurs or best.needs_no_second)
        if converged:
            break
    sigma = plate.sigma or problem.unit * math.sqrt(best.variance)
    flagged = used[best.right < 0.5]
    return PassingFit(problem.unit * best.loads, best.chances, flagged, sigma, converged)


def candidates(problem: Problem, rng: np.random.Generator) -> Iterator[Candidate]:
    """The refitted answers of runs from ever new starts. No run knows of another's answer."""
    pools, samples = problem.design.shape
    if _suits_belief_propagation(problem.design):
        # EP then finds the loads that were too weak for BP's grid.
        run = belief_propagation(problem)
        hints = np.append(np.where(run.chances > 0.5, _STRONG_HINT, 0), np.zeros(pools))
        finer = expectation_propagation(problem, np.array(_HOPEFUL), hints)
        coarse = refit(problem, run)
        better = max(refit(problem, finer), coarse, key=lambda each: each.score)
        yield better._replace(needs_no_second=bool(run.settled) and _has_loads_of(coarse, better))
    for number in count():
        fates = np.array(_FIRST_FATES[number % len(_FIRST_FATES)])
        hints = np.zeros(samples + pools)
        if number >= len(_FIRST_FATES):
            hints = _RANDOM_HINT * rng.standard_normal(samples + pools)
        yield refit(problem, expectation_propagation(problem, fates, hints))


def _suits_belief_propagation(design: Matrix) -> bool:
    return design.mean() <= _SPARSE and design.sum() <= _MOST_EDGES


def _has_loads_of(candidate: Candidate, other: Candidate) -> bool:
    """Whether their loads are within 5% of each other."""
    distance = np.linalg.norm(candidate.loads - other.loads)
    return bool(distance <= 0.05 * np.linalg.norm(other.loads))
