"""The paper's methods on a real plate, where λ, θ and perhaps σ must come from the plate itself."""

import math
from dataclasses import replace

import numpy as np

from gtlib.arrays import Mask, Vector
from gtlib.checks import InputError
from gtlib.model.case import round_up
from gtlib.model.noise import ct_to_load
from gtlib.paper.centring import Centred, centre
from gtlib.paper.methods import Analysis, Estimate
from gtlib.paper.selection import held_out_residuals, near_best, penalty_grid, rank_pairs
from gtlib.paper.settings import Settings
from gtlib.plate import Observation
from gtlib.solver.lasso import solve

_MAD_TO_SD = 1.4826


def as_loads(plate: Observation) -> Observation:
    """The paper's methods know only additive noise, so other scales become loads with one σ."""
    if plate.scale == "load":
        return plate
    if plate.scale == "counts":
        return replace(plate, sigma=math.sqrt(plate.readings.mean()), scale="load")
    loads = ct_to_load(plate.readings)
    sigma = None if plate.sigma is None else plate.sigma * load_per_cycle(loads)
    return replace(plate, readings=loads, sigma=sigma, scale="load")


def load_per_cycle(loads: Vector) -> float:
    return math.log(2) * (math.sqrt(np.mean(loads**2)) or 1.0)


def _noise_in_y(system: Centred, beta: Vector, held_out: Vector) -> float:
    """From least squares on the clear loads and the rows that fit.

    Held-out residuals include the Lasso's own error, so they only say what is clear and what fits.
    """
    rough = _MAD_TO_SD * float(np.median(np.abs(held_out)))
    fitting = system.keep(np.abs(held_out) <= 3 * rough)
    columns = fitting.A[:, np.abs(beta) * np.linalg.norm(system.A, axis=0) > 2 * rough]
    spare = len(columns) - columns.shape[1]
    if spare < 5:
        return rough
    residuals = fitting.y - columns @ np.linalg.lstsq(columns, fitting.y)[0]
    return math.sqrt(residuals @ residuals / spare)


def tuned_analysis(
    plate: Observation,
    errors: str,
    rng: np.random.Generator,
    centring: str = "pairs",
    step: float = 0.25,
) -> Analysis:
    """λ by cross-validation alone; σ, unless it is given, from the residuals."""
    plate, theta = as_loads(plate), float(plate.design.mean())
    if len(plate.design) < 8 or theta == 1:
        raise InputError("the paper's methods need 8 or more differing pools; use method 'joint'")
    system = centre(replace(plate, sigma=1.0), theta, centring)
    # The paper's grid suits its own loads, for which y has a spread of about e^7.5.
    spread = math.sqrt(np.mean(system.y**2)) or 1.0
    grid = penalty_grid(step) * spread / math.exp(7.5)
    residuals = held_out_residuals(system, grid, rng)
    first, second = rank_pairs(residuals)[0]
    sigma = plate.sigma
    if sigma is None:
        beta = solve(system.A, system.y, grid[first], grid[second]).beta
        sigma = _noise_in_y(system, beta, residuals[first, second]) / system.sigma
    sigma = max(sigma, 1e-3 * spread / system.sigma)  # below the grid's own bias, tests misfire
    first, second = near_best(residuals, grid, sigma * system.sigma)[0]
    limit = round_up(0.2 * len(system.y))
    settings = Settings(grid[first], grid[second], theta, limit, errors, centring)
    return Analysis(replace(plate, sigma=sigma), settings, rng)


def called(analysis: Analysis, method: str, estimate: Estimate) -> Mask:
    """The test, at a positive load. RL has a threshold instead, or it would be ODRLT."""
    if method in ("rl", "rl-uncentred"):
        return estimate.loads > analysis.load_threshold
    return estimate.positive & (estimate.loads > 0)
