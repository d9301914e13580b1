"""The robust Lasso's two uses: on the centred rows (y, A), and on the pools (z, B).

A `start` is a guess at the loads. It saves time, and leaves the objective's minimum as it is.
"""

import numpy as np

from gtlib._support.arrays import Indices, Matrix, Vector
from gtlib.paper.centring import Centred
from gtlib.paper.settings import Settings
from gtlib.solver.lasso import LassoFit, solve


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
        design, readings = design[kept], readings[kept]
    return solve(design, readings, *settings.uncentred_penalties, start, settings.solver)


def refit(design: Matrix, readings: Vector, loads: Vector, without: Indices) -> Vector:
    """Least squares on the samples with a positive load, which undoes the Lasso's shrinkage."""
    trusted, support = np.setdiff1d(np.arange(len(readings)), without), loads > 0
    refitted = np.zeros(len(loads))
    refitted[support] = np.linalg.lstsq(design[np.ix_(trusted, support)], readings[trusted])[0]
    return refitted
