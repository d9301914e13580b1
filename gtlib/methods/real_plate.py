"""Set the methods up on a real plate, where λ, θ and perhaps σ must come from the plate itself."""

import math
from dataclasses import replace

import numpy as np

from gtlib._support.arrays import Vector
from gtlib._support.checks import InputError
from gtlib.methods.unpaired import clear_loads, flag_pools
from gtlib.model.case import Case, round_up
from gtlib.model.measurement import Observation, as_loads, size_of, tamed
from gtlib.model.mistakes import Errors
from gtlib.paper.fits import Centred, centre, fit_pools, refit
from gtlib.paper.methods import Analysis
from gtlib.paper.selection import anchor, held_out_residuals, near_best, penalty_grid, rank_pairs
from gtlib.paper.settings import Settings
from gtlib.solver.lasso import solve

LEAST_NOISE = 1e-3  # of the readings' size; with less, the Lasso's own bias sets off the tests


def on_real_plate(plate: Observation, errors: Errors, rng: np.random.Generator) -> Analysis:
    """The methods at the anchor's λ, with σ from the pools' residuals unless it is given.

    This is the one choice of `gtlib.cape` and its like, and of `gtplate.decode`.
    """
    plate = as_loads(plate)
    theta = checked_density(plate)
    sigma = plate.sigma
    if sigma is None:
        sigma = sigma_from_pools(plate, theta)
    elif sigma == 0:
        sigma = LEAST_NOISE * size_of(tamed(plate.design, plate.readings))
    settings = anchored_settings(plate, sigma, errors, theta)
    return Analysis(replace(plate, sigma=sigma), settings, rng)


def anchored_settings(plate: Observation, sigma: float, errors: Errors, theta: float) -> Settings:
    """The anchor's λ for a noise of `sigma` in the readings, and the paper's r_U."""
    rows = len(plate.design) // 2
    lambda1, lambda2 = anchor(sigma / math.sqrt(theta * (1 - theta)), rows)
    return Settings(lambda1, lambda2, theta, round_up(Case.cutoff_fraction * rows), errors)


def checked_density(plate: Observation) -> float:
    """The design's share of ones."""
    theta = float(plate.design.mean())
    if len(plate.design) < 8 or theta in (0, 1):
        raise InputError(
            "the methods built on the Lasso need 8 or more differing pools; the joint decoder of "
            "gtplate.decode does not"
        )
    return theta


def sigma_from_pools(plate: Observation, theta: float) -> float:
    """Estimate σ: lower it until a refit on the clear loads leaves residuals larger than it.

    A constant background is fitted too, as one more sample that is in every pool.
    """
    B = np.column_stack([plate.design, np.ones(len(plate.design))])
    z = tamed(plate.design, plate.readings)
    plate = replace(plate, design=B, readings=z)
    sigma = size_of(z)
    least = LEAST_NOISE * sigma
    while sigma > least:
        told = replace(plate, sigma=sigma)
        fit = fit_pools(B, z, anchored_settings(plate, sigma, "any", theta))
        loads = clear_loads(told, fit.beta)
        residuals = z - B @ refit(B, z, loads, flag_pools(told, loads))
        spare_pools = max(len(z) - int(np.count_nonzero(loads)), 1)
        scatter = robust_sd(residuals) * math.sqrt(len(z) / spare_pools)
        # At a σ near the readings' own spread nothing is fitted yet, so that does not count.
        if scatter > sigma and sigma < z.std() / 8:
            return scatter
        sigma /= math.sqrt(2)
    return least


def fit_with_background(analysis: Analysis) -> tuple[Vector, float]:
    """The clear loads, and a constant in all readings: one more sample that is in every pool."""
    plate = analysis.plate
    B = np.column_stack([plate.design, np.ones(len(plate.design))])
    plate = replace(plate, design=B)
    usual = anchored_settings(plate, analysis.sigma, "any", analysis.settings.theta)
    loads = clear_loads(plate, fit_pools(B, plate.readings, usual).beta)
    loads = refit(B, plate.readings, loads, flag_pools(plate, loads))
    return loads[:-1], float(loads[-1])


def robust_sd(residuals: Vector) -> float:
    """The standard deviation of Gaussian residuals, from their median size."""
    return 1.4826 * float(np.median(np.abs(residuals)))


def tuned_analysis(
    plate: Observation,
    errors: Errors,
    rng: np.random.Generator,
    centring: str = "pairs",
    step: float = 0.25,
) -> Analysis:
    """The methods with λ by cross-validation on the centred rows, as the paper would have it.

    σ, unless it is given, comes from those rows too. This is `Case(lambda_rule="estimated")`.
    Where the centred fit fails, with few pairs or many wrong ones, it is far too large.
    """
    plate = as_loads(plate)
    theta = checked_density(plate)
    readings = tamed(plate.design, plate.readings)
    system = centre(replace(plate, readings=readings, sigma=1.0), theta, centring)

    # The paper's grid suits its own loads, for which y has a spread of about e^7.5.
    spread = size_of(system.y)
    grid = penalty_grid(step) * spread / math.exp(7.5)
    residuals = held_out_residuals(system, grid, rng)

    sigma = plate.sigma
    if sigma is None:
        first, second = rank_pairs(residuals)[0]
        beta = solve(system.A, system.y, grid[first], grid[second]).beta
        sigma = _noise_in_pairs(system, beta, residuals[first, second]) / system.sigma
    sigma = max(sigma, LEAST_NOISE * spread / system.sigma)

    first, second = near_best(residuals, grid, sigma * system.sigma)[0]
    max_flagged = round_up(Case.cutoff_fraction * len(system.y))
    settings = Settings(grid[first], grid[second], theta, max_flagged, errors, centring)
    return Analysis(replace(plate, sigma=sigma), settings, rng)


def _noise_in_pairs(system: Centred, beta: Vector, held_out: Vector) -> float:
    """The noise in y, from least squares on the clear loads and the rows that fit.

    Held-out residuals include the Lasso's own error, so they only say what is clear and what fits.
    """
    rough = robust_sd(held_out)
    fitting = system.keep(np.abs(held_out) <= 3 * rough)
    clear = np.abs(beta) * np.linalg.norm(system.A, axis=0) > 2 * rough
    columns = fitting.A[:, clear]
    spare_rows = len(columns) - columns.shape[1]
    if spare_rows < 5:
        return rough
    residuals = fitting.y - columns @ np.linalg.lstsq(columns, fitting.y)[0]
    return math.sqrt(residuals @ residuals / spare_rows)
