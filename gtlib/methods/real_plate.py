"""Set the methods up on a real plate, where λ, θ and perhaps σ must come from the plate itself."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from gtlib._support.checks import InputError
from gtlib.methods.sigma import LEAST_NOISE, from_pairs, from_pools
from gtlib.model.case import Case, round_up
from gtlib.model.mistakes import Errors
from gtlib.model.observation import Observation, as_loads
from gtlib.paper.centring import centre
from gtlib.paper.methods import Analysis
from gtlib.paper.selection import anchor, held_out_residuals, near_best, penalty_grid, rank_pairs
from gtlib.paper.settings import Settings
from gtlib.solver.lasso import solve


def anchored_settings(plate: Observation, sigma: float, errors: Errors, theta: float) -> Settings:
    """The anchor's λ for a noise of `sigma` in the readings, and the paper's r_U."""
    rows = len(plate.design) // 2
    penalties = anchor(sigma / math.sqrt(theta * (1 - theta)), rows)
    return Settings(*penalties, theta, round_up(Case.cutoff_fraction * rows), errors)


def checked_density(plate: Observation) -> float:
    """The design's share of ones."""
    theta = float(plate.design.mean())
    if len(plate.design) < 8 or theta in (0, 1):
        raise InputError(
            "the methods built on the Lasso need 8 or more differing pools; use method 'joint'"
        )
    return theta


def tuned_analysis(
    plate: Observation,
    errors: Errors,
    rng: np.random.Generator,
    centring: str = "pairs",
    step: float = 0.25,
) -> Analysis:
    """λ by cross-validation alone; σ, unless it is given, from the residuals."""
    plate, theta = as_loads(plate), checked_density(plate)
    system = centre(replace(plate, sigma=1.0), theta, centring)
    # The paper's grid suits its own loads, for which y has a spread of about e^7.5.
    spread = math.sqrt(np.mean(system.y**2)) or 1.0
    grid = penalty_grid(step) * spread / math.exp(7.5)
    residuals = held_out_residuals(system, grid, rng)
    first, second = rank_pairs(residuals)[0]
    sigma = plate.sigma
    if sigma is None:
        beta = solve(system.A, system.y, grid[first], grid[second]).beta
        sigma = from_pairs(system, beta, residuals[first, second]) / system.sigma
    sigma = max(sigma, LEAST_NOISE * spread / system.sigma)
    first, second = near_best(residuals, grid, sigma * system.sigma)[0]
    limit = round_up(Case.cutoff_fraction * len(system.y))
    settings = Settings(grid[first], grid[second], theta, limit, errors, centring)
    return Analysis(replace(plate, sigma=sigma), settings, rng)


def tuned_for_pools(plate: Observation, errors: Errors, rng: np.random.Generator) -> Analysis:
    """The anchor's λ, with σ from the pools' residuals unless it is given.

    Cross-validation on pairs would fail with few pools, where the unpaired methods still work.
    """
    plate = as_loads(plate)
    settings_at = partial(anchored_settings, plate, errors=errors, theta=checked_density(plate))
    size = math.sqrt(np.mean(plate.readings**2)) or 1.0
    sigma = from_pools(plate, settings_at, size) if plate.sigma is None else plate.sigma
    sigma = max(sigma, LEAST_NOISE * size)
    return Analysis(replace(plate, sigma=sigma), settings_at(sigma), rng)
