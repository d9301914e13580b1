"""The paper's methods on a real plate, where λ, θ and perhaps σ must come from the plate itself."""

import math
from dataclasses import replace

import numpy as np

from gtlib.checks import InputError, Matrix, Vector
from gtlib.model.case import round_up
from gtlib.model.simulation import Observation
from gtlib.paper.centring import centre
from gtlib.paper.methods import PAPER_METHODS, Analysis
from gtlib.paper.selection import held_out_residuals, penalty_grid, rank_pairs
from gtlib.paper.settings import Settings
from gtlib.plate import Mistake, Plate

_MAD_TO_SD = 1.4826


def tune(plate: Observation, errors: str, rng: np.random.Generator) -> tuple[Settings, float]:
    """Settings by cross-validation alone, and σ: as given, or from the held-out residuals."""
    theta = float(plate.design.mean())
    if len(plate.design) < 8 or theta == 1:
        raise InputError("the paper's methods need 8 or more differing pools; use method 'joint'")
    system = centre(replace(plate, sigma=1.0), theta)
    # The paper's grid suits its own loads, for which y has a spread of about e^7.5.
    spread = float(np.sqrt(np.mean(system.y**2))) or 1.0
    grid = penalty_grid() * spread / math.exp(7.5)
    residuals = held_out_residuals(system, grid, rng)
    best = rank_pairs(residuals)[0]
    sigma = plate.sigma
    if sigma is None:
        sigma = _MAD_TO_SD * float(np.median(np.abs(residuals[best]))) / system.sigma
    settings = Settings(grid[best[0]], grid[best[1]], theta, round_up(0.2 * len(system.y)), errors)
    return settings, max(sigma, 1e-3 * spread / system.sigma)


def decode_as_published(
    design: Matrix,
    loads: Vector,
    method: str,
    errors: str,
    sigma: float | None,
    rng: np.random.Generator,
) -> Plate:
    plate = Observation(design, loads, sigma)
    settings, sigma = tune(plate, errors, rng)
    estimate = PAPER_METHODS[method](Analysis(replace(plate, sigma=sigma), settings, rng))
    calls = np.where(estimate.positive & (estimate.loads > 0), "positive", "negative")
    suspects, corrected = estimate.flagged, design.copy()
    if estimate.stages:
        # CAPE also flips entries that merely absorb noise; those are not worth reporting.
        shifts = (estimate.design - design) @ estimate.loads
        suspects = np.flatnonzero(np.abs(shifts) > 3 * sigma)
        corrected[suspects] = estimate.design[suspects]
    return Plate(
        np.where(calls == "positive", estimate.loads, 0),
        None,
        calls,
        suspects,
        corrected,
        tuple(_describe(design, corrected, suspects.tolist())),
        np.zeros(0, dtype=np.intp),
        sigma,
    )


def _describe(design: Matrix, corrected: Matrix, suspects: list[int]) -> list[Mistake]:
    mistakes, waiting = [], list(suspects)
    while waiting:
        pool = waiting.pop(0)
        change = corrected[pool] - design[pool]
        partners = [k for k in waiting if (corrected[[pool, k]] == design[[k, pool]]).all()]
        if change.any() and partners:
            waiting.remove(partners[0])
            mistakes.append(Mistake("swap", (pool, partners[0])))
        elif 0 < np.count_nonzero(change) <= 3:
            added, missing = (tuple(np.flatnonzero(change == s).tolist()) for s in (1, -1))
            mistakes.append(Mistake("edit", (pool,), added, missing))
        else:
            mistakes.append(Mistake("unexplained", (pool,)))
    return mistakes
