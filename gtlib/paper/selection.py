"""Choose (λ₁, λ₂) as the paper does: a grid, a normality screen, and cross-validation."""

import math
from collections.abc import Callable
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

Pair = tuple[int, int]  # the places of λ₁ and λ₂ in the grid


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


def rank_pairs(residuals: Matrix) -> list[Pair]:
    """Grid positions by rising cross-validation error; ties go to the smaller penalties."""
    # Single precision, so that pairs with one and the same solution do tie.
    errors = np.mean((residuals / (np.abs(residuals).max() or 1)) ** 2, axis=-1).astype(np.float32)
    return [divmod(int(flat), len(errors)) for flat in np.argsort(errors, axis=None, kind="stable")]


def near_best(residuals: Matrix, best: Pair, grid: Vector, sigma: float) -> list[Pair]:
    """The pairs within one standard error of `best`, by their log distance from (σ√n, σ).

    Cross-validation fixes the ratio λ₁/λ₂ but hardly the scale, which decides how often the tests
    fire. At (σ√n, σ), each penalty is one standard deviation of the noise that it has to resist.
    """
    squares, n = residuals**2, residuals.shape[-1]
    limit = squares[best].mean() + squares[best].std() / math.sqrt(n)
    offsets = np.log(grid / sigma)
    distance = (offsets[:, None] - math.log(n) / 2) ** 2 + offsets**2
    close = np.argwhere(squares.mean(axis=-1) <= limit * (1 + 1e-9))
    return sorted(((int(i), int(j)) for i, j in close), key=lambda pair: distance[pair])


def select_penalties(
    system: Centred, grid: Vector, rng: np.random.Generator, replicates: Matrix | None = None
) -> dict[str, Selection]:
    """Each rule's pair: the "minimum" of the error and the "steady" choice near it, among those
    that pass the screen, and the steady choice among all pairs, "unscreened".

    The screen needs `replicates` of y under fresh noise, which only a simulation has. Without
    them, or when no pair passes, cross-validation decides alone. Screening pairs in order of merit,
    up to the first that passes, gives the same answer as screening all of them first.
    """
    residuals = held_out_residuals(system, grid, rng)
    ranked = rank_pairs(residuals)
    passes = None if replicates is None else _screen(replace(system, y=replicates), grid)
    best = next(filter(passes, ranked), None) if passes else None
    screened, best = best is not None, best or ranked[0]
    near = near_best(residuals, best, grid, system.sigma)
    pairs = {
        "steady": (next(filter(passes if screened else None, near)), screened),
        "minimum": (best, screened),
        "unscreened": (near_best(residuals, ranked[0], grid, system.sigma)[0], False),
    }
    return {
        rule: Selection(float(grid[first]), float(grid[second]), passed)
        for rule, ((first, second), passed) in pairs.items()
    }


def _screen(draws: Centred, grid: Vector) -> Callable[[Pair], bool]:
    """Whether a pair passes. The draws are refitted pair by pair, and later off whole paths."""
    A, paths = draws.A, None
    betas = np.zeros((len(draws.y), A.shape[1]))
    known: dict[Pair, bool] = {}

    def passes(pair: Pair) -> bool:
        nonlocal betas, paths
        if pair not in known:
            lambda1, lambda2 = grid[list(pair)]
            if len(known) == _SINGLE_PAIRS:
                paths = np.array([solve_grid(A, y, grid) for y in draws.y])
            if paths is None:
                starts = zip(draws.y, betas, strict=True)
                betas = np.array([solve(A, y, lambda1, lambda2, b).beta for y, b in starts])
            else:
                betas = paths[:, pair[0], pair[1]]
            misfits = draws.y - betas @ A.T
            fits = LassoFit(betas, misfits - np.clip(misfits, -lambda2, lambda2), True)
            known[pair] = gaussian_share(draws, fits) >= SCREEN_SHARE
        return known[pair]

    return passes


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
