"""Assumptions A1 and A2: a mistake, and every other repair, stands clear of the noise."""

import numpy as np

from gtlib._support.arrays import Indices, Mask, Matrix, Vector
from gtlib.model.mistakes import Errors, Scene, models_for

K = 3  # the smallest k that they allow


def assumptions_met(
    planned: Matrix, actual: Matrix, loads: Vector, flagged: Indices, errors: Errors, sigma: float
) -> Mask:
    """A1, then A2, for each flagged pool. A repair that gives the true load does not count."""
    scene, gap = Scene(planned, loads, loads > 0, flagged), 2 * (K + 1) * sigma
    shifts = (actual[flagged] - planned[flagged]) @ loads
    repairs = np.hstack([model.options(scene, flagged).shifts for model in models_for(errors)])
    distances = np.abs(repairs - shifts[:, None])
    close = (distances > 1e-9 * loads.max()) & (distances < gap)
    return np.array([np.abs(shifts) >= gap, ~close.any(axis=1)])
