"""Choose (λ₁, λ₂) as the paper does: a grid, a normality screen, and cross-validation."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from gtlib._support.arrays import Matrix, Vector
from gtlib._support.checks import require_number
from gtlib.paper.fits import Centred
from gtlib.paper.odrlt import debias_errors, debias_loads
from gtlib.solver.lasso import LassoFit, solve, solve_grid

FOLDS = 10
SCREEN_LEVEL = 0.01
SCREEN_SHARE = 0.7
STANDARD_ERRORS = 2
HUBER = 1.345
_SINGLE_PAIRS = 60  # about as dear as solving the whole grid along its paths

Pair = tuple[int, int]  # the places of λ₁ and λ₂ in the grid


@dataclass(frozen=True)
class Selection:
    """A chosen pair of penalties."""

    lambda1: float
    lambda2: float
    screened: bool  # False if the screen was not run, or no pair passed it
    pilot_sigma: float = math.nan  # the noise of the plate that it was chosen on


def anchor(sigma: float, rows: int) -> tuple[float, float]:
    """(λ₁, λ₂) = (σ√n, 1.345σ), for n rows whose entries have variance one.

    They are the noise in a load's gradient, and Huber's usual threshold, since the robust Lasso is
    a Huber regression. At λ₂ = σ, MMER fails more often than it need.
    """
    return sigma * math.sqrt(rows), HUBER * sigma


def penalty_grid(step: float = 0.25, cap: float = 7) -> Vector:
    """ln λ from 1 to the paper's cap of 7, or to another."""
    require_number("lambda_step", step, 0.05, 6)
    return np.exp(np.arange(1, cap + 1e-9, step))


def held_out_residuals(
    system: Centred, grid: Vector, rng: np.random.Generator, known: Matrix | None = None
) -> Matrix:
    """For each (λ₁, λ₂) and row, the row's residual when its fold is left out of the fit.

    `known` is the answer for a first part of the grid, with the same folds.
    """
    n = len(system.y)
    size = 0 if known is None else len(known)
    fold_of = rng.permutation(n) % FOLDS
    residuals = np.empty((len(grid), len(grid), n))
    for fold in range(min(FOLDS, n)):
        held = fold_of == fold
        betas = solve_grid(system.A[~held], system.y[~held], grid, size)
        fits = betas.reshape(-1, betas.shape[-1]) @ system.A[held].T
        residuals[..., held] = system.y[held] - fits.reshape(len(grid), len(grid), -1)
    if known is not None:
        residuals[:size, :size] = known
    return residuals


def rank_pairs(residuals: Matrix) -> list[Pair]:
    """Grid positions by rising cross-validation error; ties go to the smaller penalties."""
    scaled = residuals / (np.abs(residuals).max() or 1)
    # Single precision, so that pairs with one and the same solution do tie.
    errors = np.mean(scaled**2, axis=-1).astype(np.float32)
    order = np.argsort(errors, axis=None, kind="stable")
    return [divmod(int(place), len(errors)) for place in order]


def near_best(residuals: Matrix, grid: Vector, sigma: float) -> list[Pair]:
    """The pairs that predict no significantly worse than the best, nearest to the anchor first.

    Cross-validation fixes the ratio λ₁/λ₂ but hardly the scale, which decides how often the tests
    fire.
    """
    squares = residuals**2
    n = residuals.shape[-1]
    best = squares[rank_pairs(residuals)[0]]
    limit = best.mean() + STANDARD_ERRORS * best.std() / math.sqrt(n)
    lambda1, lambda2 = anchor(sigma, n)
    distance = np.log(grid / lambda1)[:, None] ** 2 + np.log(grid / lambda2) ** 2
    close = np.argwhere(squares.mean(axis=-1) <= limit * (1 + 1e-9))
    return sorted(((int(i), int(j)) for i, j in close), key=lambda pair: distance[pair])


def first_to_pass(pairs: Sequence[Pair], grid: Vector, draws: Centred | None) -> Selection:
    """The first of `pairs` that passes the screen, or the very first if none does.

    The screen needs `draws` of y under fresh noise, which only a simulation has.
    """
    passing = filter(_screen(draws, grid), pairs) if draws else iter(())
    passed = next(passing, None)
    first, second = passed or pairs[0]
    return Selection(float(grid[first]), float(grid[second]), passed is not None)


def _screen(draws: Centred, grid: Vector) -> Callable[[Pair], bool]:
    """Make the function that says whether a pair passes the screen.

    It refits the draws pair by pair. After many pairs, solving the whole grid is quicker.
    """
    A = draws.A
    paths = None
    betas = np.zeros((len(draws.y), A.shape[1]))
    tried = itertools.count()

    def passes(pair: Pair) -> bool:
        nonlocal betas, paths
        lambda1, lambda2 = grid[list(pair)]
        if next(tried) == _SINGLE_PAIRS:
            paths = np.array([solve_grid(A, y, grid) for y in draws.y])
        if paths is not None:
            betas = paths[:, pair[0], pair[1]]
        else:
            for k, y in enumerate(draws.y):  # from its last fit, or at first from the draw before
                start = betas[k] if betas[k].any() else betas[k - 1]
                betas[k] = solve(A, y, lambda1, lambda2, start).beta
        misfits = draws.y - betas @ A.T
        fits = LassoFit(betas, misfits - np.clip(misfits, -lambda2, lambda2), True)
        return gaussian_share(draws, fits) >= SCREEN_SHARE

    return passes


def gaussian_share(draws: Centred, fits: LassoFit) -> float:
    """The share of the debiased coordinates of β and δ that pass the Lilliefors test."""
    coordinates = [debias(draws, fits).statistic for debias in (debias_loads, debias_errors)]
    return float(np.mean(lilliefors_p_values(np.hstack(coordinates)) >= SCREEN_LEVEL))


def lilliefors_p_values(draws: Matrix) -> Vector:
    """The Lilliefors test's p-value for each column, by Dallal and Wilkinson's formula.

    That is exact enough below 0.1, for up to 100 draws. statsmodels tests one column a call, and
    the screen has up to 175,000 columns for each case.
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
