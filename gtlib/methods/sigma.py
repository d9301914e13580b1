"""Estimate σ from a plate's own readings: on centred pairs, or on the pools where pairs are few."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gtlib._support.arrays import Vector
from gtlib.methods.unpaired import clear_loads, flag_pools
from gtlib.model.observation import Observation
from gtlib.paper.centring import Centred
from gtlib.paper.fits import fit_pools, refit
from gtlib.paper.settings import Settings

LEAST_NOISE = 1e-3  # of the readings' size; with less, the Lasso's own bias sets off the tests


def robust_sd(residuals: Vector) -> float:
    """The standard deviation of Gaussian residuals, from their median size."""
    return 1.4826 * float(np.median(np.abs(residuals)))


def from_pairs(system: Centred, beta: Vector, held_out: Vector) -> float:
    """The noise in y, from least squares on the clear loads and the rows that fit.

    Held-out residuals include the Lasso's own error, so they only say what is clear and what fits.
    Where the centred fit fails, with few pairs or many wrong ones, it is several times too large.
    """
    rough = robust_sd(held_out)
    fitting = system.keep(np.abs(held_out) <= 3 * rough)
    columns = fitting.A[:, np.abs(beta) * np.linalg.norm(system.A, axis=0) > 2 * rough]
    spare = len(columns) - columns.shape[1]
    if spare < 5:
        return rough
    residuals = fitting.y - columns @ np.linalg.lstsq(columns, fitting.y)[0]
    return math.sqrt(residuals @ residuals / spare)


def from_pools(plate: Observation, settings_at: Callable[[float], Settings], sigma: float) -> float:
    """Lower σ until the residuals of a refit on the clear loads scatter by more than it."""
    B, z, least = plate.design, plate.readings, LEAST_NOISE * sigma
    while sigma > least:
        told = replace(plate, sigma=sigma)
        loads = clear_loads(told, fit_pools(B, z, settings_at(sigma)).beta)
        flagged = flag_pools(told, loads)
        spare = len(z) - int(np.count_nonzero(loads))
        scatter = robust_sd(z - B @ refit(B, z, loads, flagged)) * math.sqrt(len(z) / max(spare, 1))
        if scatter > sigma and sigma < z.std() / 8:
            return scatter
        sigma /= math.sqrt(2)
    return sigma
