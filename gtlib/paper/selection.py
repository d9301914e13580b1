"""Choose (λ₁, λ₂) as the paper does: a grid, a normality screen, and cross-validation."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from gtlib.arrays import Matrix, Vector
from gtlib.checks import require_number
from gtlib.paper.centring import Centred
from gtlib.paper.detection import debias_errors, debias_loads
from gtlib.solver.lasso import LassoFit, solve, solve_grid

FOLDS = 10
SCREEN_LEVEL = 0.01
SCREEN_SHARE = 0.7
_SINGLE_PAIRS = 60  # about as dear as solving the whole grid along its paths


@dataclass(frozen=True)
class Selection:
    lambda1: float
    lambda2: float
    screened: bool  # False if the screen was not run, or no pair passed it


def penalty_grid(step: float = 0.25) -> Vector:
    """ln λ from 1 to 7."""
    require_number("lambda_step", step, 0.05, 6)
    return np.exp(np.arange(1, 7 + 1e-9, step))


def held_out_residuals(system: Centred, grid: Vector, rng: np.random.Generator) -> Matrix:
    """For each (λ₁, λ₂) and row, the row's residual when its fold is left out of the fit."""
    n = len(system.y)
    fold_of = rng.permutation(n) % FOLDS
    residuals = np.empty((len(grid), len(grid), n))
    for fold in range(min(FOLDS, n)):
        held = fold_of == fold
        betas = solve_grid(system.A[~held], system.y[~held], grid)
        residuals[..., held] = system.y[held] - betas @ system.A[held].T
    return residuals


def rank_pairs(residuals: Matrix) -> list[tuple[int, int]]:
    """Grid positions by rising cross-validation error; ties go to the smaller penalties."""
    # Single precision, so that pairs with one and the same solution do tie.
    errors = np.mean((residuals / (np.abs(residuals).max() or 1)) ** 2, axis=-1).astype(np.float32)
    return [divmod(int(flat), len(errors)) for flat in np.argsort(errors, axis=None, kind="stable")]


def select_penalties(
    system: Centred, grid: Vector, rng: np.random.Generator, replicates: Matrix | None = None
) -> Selection:
    """The pair with the least cross-validation error among those that pass the screen.

    The screen needs `replicates` of y under fresh noise, which only a simulation has. Without
    them, or when no pair passes, cross-validation decides alone. Screening pairs in order of their
    error, up to the first that passes, gives the same answer as screening all of them first.
    """
    ranked = rank_pairs(held_out_residuals(system, grid, rng))
    if replicates is not None:
        draws = replace(system, y=replicates)
        for (first, second), fits in zip(ranked, _refits(draws, grid, ranked), strict=True):
            if gaussian_share(draws, fits) >= SCREEN_SHARE:
                return Selection(float(grid[first]), float(grid[second]), screened=True)
    return Selection(float(grid[ranked[0][0]]), float(grid[ranked[0][1]]), screened=False)


def _refits(draws: Centred, grid: Vector, ranked: list[tuple[int, int]]) -> Iterator[LassoFit]:
    """Every draw's fit at each pair in turn: one by one at first, then off whole paths."""
    A, paths = draws.A, None
    betas = np.zeros((len(draws.y), A.shape[1]))
    for tried, (first, second) in enumerate(ranked):
        if tried == _SINGLE_PAIRS:
            paths = np.array([solve_grid(A, y, grid) for y in draws.y])
        if paths is None:
            starts = zip(draws.y, betas, strict=True)
            betas = np.array([solve(A, y, grid[first], grid[second], b).beta for y, b in starts])
        else:
            betas = paths[:, first, second]
        misfits = draws.y - betas @ A.T
        yield LassoFit(betas, misfits - np.clip(misfits, -grid[second], grid[second]), True)


def gaussian_share(draws: Centred, fits: LassoFit) -> float:
    """The share of the debiased coordinates of β and δ that pass the Lilliefors test."""
    coordinates = [debias(draws, fits).statistic for debias in (debias_loads, debias_errors)]
    return float(np.mean(lilliefors_p_values(np.hstack(coordinates)) >= SCREEN_LEVEL))


def lilliefors_p_values(draws: Matrix) -> Vector:
    """For each column, by Dallal and Wilkinson's formula: exact enough below 0.1, up to 100 draws.

    statsmodels tests one column a call, and the screen has up to 175,000 columns for each case.
    """
    n = len(draws)
    spread = draws.std(axis=0, ddof=1)
    cdf = ndtr((np.sort(draws, axis=0) - draws.mean(axis=0)) / np.where(spread > 0, spread, 1))
    steps = np.arange(n)[:, None] / n
    gap = np.maximum(steps + 1 / n - cdf, cdf - steps).max(axis=0)
    m = n + 2.78019
    return np.exp(
        -7.01256 * gap**2 * m + 2.99587 * gap * m**0.5 - 0.122119 + 0.974598 / n**0.5 + 1.67997 / n
    )
