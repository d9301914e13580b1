"""MMER and CAPE with another detector, which flags single pools by their residual.

The paper suggests that detector in passing, as a threshold on δ̂, and does not try it. Its own test
flags pools in pairs, and then fits without both. This needs no pairs, no debiasing and no cut-off
r_U. `notebooks/unpaired.ipynb` builds the methods by hand.
"""

import numpy as np

from gtlib._support.arrays import Indices, Matrix, Vector
from gtlib.model.measurement import Observation
from gtlib.model.mistakes import Errors, Scene
from gtlib.paper.algorithms import correct
from gtlib.paper.fits import fit_pools
from gtlib.paper.methods import Analysis, Answer

FLAG_AT = 3.0  # in σ


def flag_pools(plate: Observation, loads: Vector, flag_at: float = FLAG_AT) -> Indices:
    """The pools whose planned row misses their reading by more than `flag_at` σ."""
    misfit = plate.readings - plate.design @ loads
    return np.flatnonzero(np.abs(misfit) > flag_at * (plate.sigma or 0))


def clear_loads(plate: Observation, loads: Vector) -> Vector:
    """The loads that are over three times their standard error σ/‖bⱼ‖; the others become zero."""
    norms = np.sqrt(plate.design.sum(axis=0))
    return np.where(loads * norms > 3 * (plate.sigma or 0), loads, 0)


def repaired_design(
    plate: Observation, loads: Vector, errors: Errors, flag_at: float = FLAG_AT
) -> Matrix:
    """The plan, with Algorithm 1 applied to the pools that `loads` flag."""
    flagged = flag_pools(plate, loads, flag_at)
    if not flagged.size:
        return plate.design
    scene = Scene(plate.design, loads, clear_loads(plate, loads) > 0, flagged)
    return correct(plate.design, plate.readings, flagged, scene, errors)


def cape_unpaired(analysis: Analysis, flag_at: float = FLAG_AT) -> Answer:
    """Repair the flagged pools and fit again, until the repairs stop changing.

    Each stage repairs the plan afresh, so a wrong repair does not last.
    """
    plate = analysis.plate
    design = plate.design
    loads = analysis.uncentred_fit.beta
    for _ in range(analysis.settings.max_stages):
        repaired = repaired_design(plate, loads, analysis.settings.errors, flag_at)
        if np.array_equal(repaired, design):
            break
        design = repaired
        loads = fit_pools(design, plate.readings, analysis.settings, loads).beta
    calls = analysis.test_pool_fit(design, loads)
    return Answer(loads, calls, flag_pools(plate, loads, flag_at), design)


def mmer_unpaired(analysis: Analysis, flag_at: float = FLAG_AT) -> Answer:
    """Drop the pools that the first fit flags, and fit once more."""
    return _drop(analysis, flag_at, stages=1)


def mmer_unpaired_iterated(analysis: Analysis, flag_at: float = FLAG_AT) -> Answer:
    """The twin of `cape_unpaired`: each stage drops the pools that it would have repaired."""
    return _drop(analysis, flag_at, analysis.settings.max_stages)


def _drop(analysis: Analysis, flag_at: float, stages: int) -> Answer:
    plate = analysis.plate
    dropped = np.zeros(0, np.intp)
    loads = analysis.uncentred_fit.beta
    for _ in range(stages):
        flagged = flag_pools(plate, loads, flag_at)
        if np.array_equal(flagged, dropped) or len(flagged) == len(plate.readings):
            break
        dropped = flagged
        loads = fit_pools(plate.design, plate.readings, analysis.settings, loads, dropped).beta
    calls = analysis.test_pool_fit(plate.design, loads, without=dropped)
    return Answer(loads, calls, dropped, plate.design)
