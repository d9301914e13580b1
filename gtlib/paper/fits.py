"""The robust Lasso's two uses: on the centred rows (y, A), and on the pools (z, B).

A `start` is a guess at the loads. It saves time, and leaves the objective's minimum as it is.
"""

import math
from dataclasses import dataclass

import numpy as np

from gtlib._support.arrays import Indices, Mask, Matrix, Vector
from gtlib._support.checks import InputError
from gtlib.model.measurement import Observation
from gtlib.paper.settings import Settings
from gtlib.solver.lasso import LassoFit, solve


@dataclass(frozen=True)
class Centred:
    """The system (A, y), whose entries have mean zero and variance one."""

    A: Matrix
    y: Vector
    sigma: float  # of the noise in y
    pools: Indices  # for each row, the one or two pools behind it

    def keep(self, rows: Mask | Indices) -> "Centred":
        """The system with only those rows."""
        return Centred(self.A[rows], self.y[rows], self.sigma, self.pools[rows])


def centre(
    plate: Observation, theta: float, centring: str = "pairs", order: Indices | None = None
) -> Centred:
    """Subtract a partner pool, the mean of all pools, or θ times a reference pool.

    Pairs are the first and second half of `order`; an odd pool sits out. They are divided by
    √(2θ(1−θ)), where the paper prints 2θ(1−θ), because its lemmas need variance one.
    """
    B, z = plate.design, plate.readings
    sigma = math.nan if plate.sigma is None else plate.sigma
    spread = math.sqrt(theta * (1 - theta))
    order = np.arange(len(z)) if order is None else order
    if centring == "pairs":
        halves = order[: len(z) // 2 * 2].reshape(2, -1)
        first, second = halves
        A = B[first]
        y = z[first] - z[second]
        A -= B[second]
        A *= 1 / (math.sqrt(2) * spread)
        return Centred(A, y / (math.sqrt(2) * spread), sigma / spread, halves.T)
    if centring == "mean":
        A = B - B.mean(axis=0)
        y = z - z.mean()
    elif plate.reference is None:
        raise InputError("reference centring needs the reading of a pool of all samples")
    else:
        A = B - theta
        y = z - theta * plate.reference
    A *= 1 / spread
    return Centred(A, y / spread, sigma / spread, np.arange(len(z))[:, None])


def fit_centred(system: Centred, settings: Settings, start: Vector | None = None) -> LassoFit:
    """The robust Lasso on (y, A)."""
    return solve(system.A, system.y, settings.lambda1, settings.lambda2, start, settings.solver)


def fit_pools(
    design: Matrix,
    readings: Vector,
    settings: Settings,
    start: Vector | None = None,
    without: Indices | None = None,
) -> LassoFit:
    """The robust Lasso on (z, B), perhaps `without` some of the pools."""
    if without is not None:
        kept = np.ones(len(readings), dtype=bool)
        kept[without] = False
        design = design[kept]
        readings = readings[kept]
    return solve(design, readings, *settings.uncentred_penalties, start, settings.solver)


def refit(design: Matrix, readings: Vector, loads: Vector, without: Indices) -> Vector:
    """Least squares on the samples with a positive load, which undoes the Lasso's shrinkage."""
    trusted = np.setdiff1d(np.arange(len(readings)), without)
    support = loads > 0
    refitted = np.zeros(len(loads))
    refitted[support] = np.linalg.lstsq(design[np.ix_(trusted, support)], readings[trusted])[0]
    return refitted
