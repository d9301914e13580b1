"""Our amendment to CAPE and MMER: flag single pools by their residual. It is not in the paper.

The paper's test flags pools in pairs, and then fits without both. This needs no pairs, no
debiasing and no cut-off r_U. `notebooks/unpaired.ipynb` builds both methods by hand.
"""

from functools import partial

import numpy as np

from gtlib._support.arrays import Indices, Matrix, Vector
from gtlib.model.mistakes import Errors, Scene
from gtlib.model.observation import Observation
from gtlib.paper.correction import correct
from gtlib.paper.fits import fit_pools
from gtlib.paper.methods import Analysis, Estimate
from gtlib.paper.settings import Settings
from gtlib.solver.lasso import LassoFit

FLAG_AT = 3.0  # in σ


def flag_pools(plate: Observation, loads: Vector, flag_at: float = FLAG_AT) -> Indices:
    """The pools whose planned row misses their reading by more than `flag_at` σ."""
    misfit = plate.readings - plate.design @ loads
    return np.flatnonzero(np.abs(misfit) > flag_at * (plate.sigma or 0))


def clear_loads(plate: Observation, loads: Vector) -> Vector:
    """The loads that are over three times their standard error σ/‖bⱼ‖; the others become zero."""
    return loads * (loads * np.sqrt(plate.design.sum(axis=0)) > 3 * (plate.sigma or 0))


def repaired_design(
    plate: Observation, loads: Vector, errors: Errors, flag_at: float = FLAG_AT
) -> Matrix:
    """The plan, with Algorithm 1 applied to the pools that `loads` flag."""
    if not (flagged := flag_pools(plate, loads, flag_at)).size:
        return plate.design
    scene = Scene(plate.design, loads, clear_loads(plate, loads) > 0, flagged)
    return correct(plate.design, plate.readings, flagged, scene, errors)


def repair_single_pools(
    plate: Observation, settings: Settings, first: LassoFit, flag_at: float = FLAG_AT
) -> tuple[Matrix, LassoFit]:
    """The corrected design and its fit, starting from the robust Lasso `first` on (z, B).

    Each stage repairs the plan afresh with Algorithm 1, so a wrong repair does not last.
    """
    design, fit = plate.design, first
    for _ in range(settings.max_stages):
        repaired = repaired_design(plate, fit.beta, settings.errors, flag_at)
        if np.array_equal(repaired, design):
            break
        design, fit = repaired, fit_pools(repaired, plate.readings, settings, fit.beta)
    return design, fit


def drop_single_pools(
    plate: Observation, settings: Settings, first: LassoFit, flag_at: float = FLAG_AT
) -> tuple[Indices, LassoFit]:
    """The twin of `repair_single_pools`: each stage drops the pools that it would have repaired."""
    dropped, fit = np.zeros(0, np.intp), first
    for _ in range(settings.max_stages):
        flagged = flag_pools(plate, fit.beta, flag_at)
        if np.array_equal(flagged, dropped) or len(flagged) == len(plate.readings):
            break
        dropped, fit = flagged, fit_pools(plate.design, plate.readings, settings, fit.beta, flagged)
    return dropped, fit


def cape_unpaired(analysis: Analysis, flag_at: float = FLAG_AT) -> Estimate:
    """Repair the flagged pools."""
    plate = analysis.plate
    design, fit = repair_single_pools(plate, analysis.settings, analysis.uncentred_fit, flag_at)
    positive = partial(analysis.test_pool_fit, design, fit.beta)
    return Estimate(fit.beta, positive, flag_pools(plate, fit.beta, flag_at), design)


def mmer_unpaired(analysis: Analysis, flag_at: float = FLAG_AT) -> Estimate:
    """Drop the pools that the first fit flags."""
    plate, first = analysis.plate, analysis.uncentred_fit.beta
    flagged = flag_pools(plate, first, flag_at)
    loads = fit_pools(plate.design, plate.readings, analysis.settings, first, flagged).beta
    positive = partial(analysis.test_pool_fit, plate.design, loads, flagged)
    return Estimate(loads, positive, flagged, plate.design)
