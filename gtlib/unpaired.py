"""Our amendment to CAPE and MMER: flag single pools by their residual. It is not in the paper.

The paper's test flags pools in pairs, and then fits without both. This needs no pairs, no
debiasing and no cut-off r_U. `notebooks/unpaired.ipynb` builds both methods by hand.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gtlib.arrays import Indices, Matrix, Vector
from gtlib.checks import InputError
from gtlib.model.mistakes import Scene
from gtlib.paper.correction import correct
from gtlib.paper.decoder import as_loads
from gtlib.paper.fits import fit_pools, refit
from gtlib.paper.methods import PAPER_METHODS, Analysis, Estimate
from gtlib.paper.selection import HUBER
from gtlib.paper.settings import Settings
from gtlib.plate import Observation
from gtlib.solver.lasso import LassoFit

FLAG_AT = 3.0  # in σ
_LEAST_NOISE = 1e-3  # of the readings' size; with less, the Lasso's own bias would flag pools


def flag_pools(plate: Observation, loads: Vector, flag_at: float = FLAG_AT) -> Indices:
    """The pools whose planned row misses their reading by more than `flag_at` σ."""
    misfit = plate.readings - plate.design @ loads
    return np.flatnonzero(np.abs(misfit) > flag_at * (plate.sigma or 0))


def clear_loads(plate: Observation, loads: Vector) -> Vector:
    """The loads that are over three times their standard error σ/‖bⱼ‖; the others become zero."""
    return loads * (loads * np.sqrt(plate.design.sum(axis=0)) > 3 * (plate.sigma or 0))


def repair_single_pools(
    plate: Observation, settings: Settings, first: LassoFit, flag_at: float = FLAG_AT
) -> tuple[Matrix, LassoFit]:
    """The corrected design and its fit, starting from the robust Lasso `first` on (z, B).

    Each stage repairs the plan afresh with Algorithm 1, so a wrong repair does not last.
    """
    design, fit = plate.design, first
    for _ in range(settings.max_stages):
        flagged, repaired = flag_pools(plate, fit.beta, flag_at), plate.design
        if flagged.size:
            scene = Scene(plate.design, fit.beta, clear_loads(plate, fit.beta) > 0, flagged)
            repaired = correct(plate.design, plate.readings, flagged, scene, settings.errors)
        if np.array_equal(repaired, design):
            break
        design, fit = repaired, fit_pools(repaired, plate.readings, settings, fit.beta)
    return design, fit


def cape_unpaired(analysis: Analysis, flag_at: float = FLAG_AT) -> Estimate:
    """Repair the flagged pools."""
    plate = analysis.plate
    design, fit = repair_single_pools(plate, analysis.settings, analysis.uncentred_fit, flag_at)
    positive = analysis.test_pool_fit(design, fit.beta)
    return Estimate(fit.beta, positive, flag_pools(plate, fit.beta, flag_at), design)


def mmer_unpaired(analysis: Analysis, flag_at: float = FLAG_AT) -> Estimate:
    """Drop the pools that the first fit flags."""
    plate, first = analysis.plate, analysis.uncentred_fit.beta
    flagged = flag_pools(plate, first, flag_at)
    loads = fit_pools(plate.design, plate.readings, analysis.settings, first, flagged).beta
    positive = analysis.test_pool_fit(plate.design, loads, flagged)
    return Estimate(loads, positive, flagged, plate.design)


def tuned_for_pools(plate: Observation, errors: str, rng: np.random.Generator) -> Analysis:
    """For a real plate: λ = (σ√n, 1.345σ), with σ from the pools' residuals unless it is given.

    Cross-validation on pairs would fail with few pools, where these methods still work.
    """
    plate, theta = as_loads(plate), float(plate.design.mean())
    if len(plate.design) < 8 or theta == 1:
        raise InputError("these methods need 8 or more differing pools; use method 'joint'")

    def settings_at(sigma: float) -> Settings:
        unit = sigma / math.sqrt(theta * (1 - theta))
        return Settings(unit * math.sqrt(len(plate.design) // 2), HUBER * unit, theta, 0, errors)

    size = math.sqrt(np.mean(plate.readings**2)) or 1.0
    sigma = _estimated_sigma(plate, settings_at, size) if plate.sigma is None else plate.sigma
    sigma = max(sigma, _LEAST_NOISE * size)
    return Analysis(replace(plate, sigma=sigma), settings_at(sigma), rng)


def _estimated_sigma(
    plate: Observation, settings_at: Callable[[float], Settings], sigma: float
) -> float:
    """Lower σ until the residuals of a refit on the clear loads scatter by more than it."""
    B, z, least = plate.design, plate.readings, _LEAST_NOISE * sigma
    while sigma > least:
        told = replace(plate, sigma=sigma)
        loads = clear_loads(told, fit_pools(B, z, settings_at(sigma)).beta)
        flagged = flag_pools(told, loads)
        spare = len(z) - int(np.count_nonzero(loads))
        misfit = z - B @ refit(B, z, loads, flagged)
        scatter = 1.4826 * np.median(np.abs(misfit)) * math.sqrt(len(z) / max(spare, 1))
        if scatter > sigma and sigma < z.std() / 8:
            return float(scatter)
        sigma /= math.sqrt(2)
    return sigma


UNPAIRED_METHODS: dict[str, Callable[[Analysis], Estimate]] = {
    "cape-unpaired": cape_unpaired,
    "mmer-unpaired": mmer_unpaired,
}
LASSO_METHODS = PAPER_METHODS | UNPAIRED_METHODS
