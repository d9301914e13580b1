"""Refit the positives that a run names, and score them, so that runs can be compared.

With the positives known, a wrong pool has not gained or lost just any load, but one of theirs. So
here a pool is right, has one positive flipped in or out, or strays.
"""

import math
from typing import NamedTuple

import numpy as np

from gtlib._support.arrays import Vector
from gtlib.methods.passing.model import (
    LEAST_VARIANCE,
    PRIOR_NEGATIVES,
    SPREAD_WEIGHT,
    USUAL_SPREAD,
    Marginals,
    Problem,
    normal,
)

# Added to the noise's variance in each step of EM, since a run's loads are only about right.
_BLURS = 1e-3, 3e-4, 1e-4, 1e-5, 1e-6, 0, 0
_STIFFNESS = 3  # holds a load near its last value, where the pools say little of it
_FIRST_FATES = 0.6, 0.2, 0.2  # right, flipped and stray
_PRIOR_FATES = 5, 1, 1  # as counts of pools


class Candidate(NamedTuple):
    """One run's answer, refitted."""

    score: float  # the log of the plate's evidence for these positives, up to a constant
    loads: Vector
    chances: Vector  # that each sample is positive, as the run had them
    right: Vector  # the chance that each pool is right
    variance: float  # of the noise
    needs_no_second: bool = False  # it is where BP settled, which is seldom on a wrong answer

    @property
    def explains_the_plate(self) -> bool:
        """Whether enough pools are right to bear it out. Any answer fits if all pools stray."""
        positives = np.count_nonzero(self.loads)
        least_share = 0.2 if positives else 0.75  # empty pools fit even if every positive is missed
        return bool(self.right.sum() > 2 * positives and self.right.mean() > least_share)


def refit(problem: Problem, run: Marginals) -> Candidate:
    """Fit the samples that a run finds more likely positive than not, by EM over the pools' fates.

    The score is Laplace's approximation: the likelihood and the prior at the fit, times the volume
    in which the loads can move.
    """
    positives = np.flatnonzero((run.chances > 0.5) & (run.means > 0))
    design = problem.design[:, positives]
    readings = problem.readings
    signs = 1 - 2 * design  # +1 if a flip adds the sample to the pool, and −1 if it removes it
    loads = run.means[positives]
    fates = np.array(_FIRST_FATES)
    variance = run.variance
    for blur in _BLURS:
        # E: each pool's chance of being right, and of each flip. The loads' error adds to σ².
        assumed = 1.2 * variance + blur
        misfit = readings - design @ loads
        flipped_misfit = misfit[:, None] - signs * loads
        right = fates[0] * normal(misfit, assumed)
        flips = fates[1] / max(len(loads), 1) * normal(flipped_misfit, assumed)
        likelihood = right + flips.sum(axis=1) + fates[2] * problem.stray_density
        right /= likelihood
        flips /= likelihood[:, None]
        used = right + flips.sum(axis=1)

        # M: least squares on each pool's rows, as planned and as flipped, weighted by those.
        signed_flips = flips * signs
        cross = design.T @ signed_flips
        gram = (design.T * used) @ design + cross + cross.T + np.diag(flips.sum(axis=0))
        precision = gram / assumed + _STIFFNESS * np.eye(len(loads))
        pull = (design.T @ (used * readings) + signed_flips.T @ readings) / assumed
        loads = np.maximum(np.linalg.solve(precision, pull + _STIFFNESS * loads), 1e-9)

        counts = np.array([right.sum(), flips.sum(), len(readings) - used.sum()]) + _PRIOR_FATES
        fates = counts / counts.sum()
        if not problem.knows_noise and blur < variance:
            squares = right @ misfit**2 + np.sum(flips * flipped_misfit**2)
            spare_pools = max(used.sum() - len(loads), 0)
            variance = max((squares + variance) / (spare_pools + 1), LEAST_VARIANCE)

    samples = problem.design.shape[1]
    log_volume = (len(loads) * math.log(2 * math.pi) - np.linalg.slogdet(precision)[1]) / 2
    score = np.log(likelihood).sum() + _log_prior(loads, samples) + log_volume
    all_loads = np.bincount(positives, loads, samples).astype(float)
    return Candidate(float(score), all_loads, run.chances, right, variance)


def _log_prior(loads: Vector, samples: int) -> float:
    """Of these positives and their loads, with the prevalence and the slab integrated out."""
    count = len(loads)
    of_support = math.lgamma(count + 1) + math.lgamma(samples - count + PRIOR_NEGATIVES)
    if not count:
        return of_support
    logs = np.log(loads)
    excess = count * logs.var() / (SPREAD_WEIGHT * USUAL_SPREAD**2)
    of_logs = -(count + SPREAD_WEIGHT) / 2 * math.log1p(excess)
    of_logs -= count * math.log(USUAL_SPREAD * math.sqrt(2 * math.pi))
    return of_support + of_logs - float(logs.sum())
