"""The robust Lasso as the rest of the library sees it."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gtlib._support.arrays import Matrix, Vector
from gtlib._support.checks import (
    InputError,
    as_floats,
    require_choice,
    require_finite,
    require_number,
    require_whole,
)
from gtlib._support.labels import in_row_order
from gtlib.solver.active_set import solve_path

SOLVERS = ("active-set", "cvxpy")
_MAX_ROUNDS = 5000
_CVXPY_ZERO = 1e-7  # a variable that adds less than this share of ‖y‖ to the fit is zero


class ConvergenceWarning(RuntimeWarning):
    """A solver or sampler stopped early, so its answer may be inexact."""


@dataclass(frozen=True)
class LassoFit:
    """The answer of `robust_lasso`.

    Attributes
    ----------
    beta
        β̂, one load for each sample.
    delta
        δ̂, one error for each row. It is zero where the row fits.
    converged
        False if the solver stopped before it reached the optimum.
    """

    beta: Vector
    delta: Vector
    converged: bool


def robust_lasso(
    A: ArrayLike,
    y: ArrayLike,
    lambda1: float,
    lambda2: float,
    *,
    solver: str = "active-set",
    start: ArrayLike | None = None,
    max_rounds: int = _MAX_ROUNDS,
) -> LassoFit:
    """Minimise ½‖y − Aβ − δ‖² + λ₁‖β‖₁ + λ₂‖δ‖₁.

    Parameters
    ----------
    A
        A matrix, rows × samples.
    y
        One reading for each row.
    lambda1, lambda2
        λ₁, the penalty on the loads, and λ₂, the penalty on the rows' errors.
    solver
        "active-set", which stops on the optimality conditions, or the slow reference "cvxpy".
    start
        The β of a similar problem, to get there sooner.
    max_rounds
        A solve that needs more rounds stops, with a `ConvergenceWarning`.

    Returns
    -------
    LassoFit

    References
    ----------
    Nguyen and Tran, "Robust Lasso with missing and grossly corrupted observations", 2013.

    Examples
    --------
    >>> fit = gtlib.robust_lasso([[1], [1], [1]], [10, 10, 50], lambda1=1, lambda2=1)
    >>> fit.beta.round(6), fit.delta.round(6)
    (array([10.]), array([ 0.,  0., 39.]))
    """
    y = in_row_order("y", y, A)
    A = as_floats("A", A, 2)
    y = as_floats("y", y, 1)
    if len(y) != len(A):
        raise InputError(f"A has {len(A)} rows but y has {len(y)} entries")
    require_number("lambda1", lambda1, 0)
    require_number("lambda2", lambda2, 0)
    require_choice("solver", solver, SOLVERS)
    require_whole("max_rounds", max_rounds, 1)
    if start is not None:
        start = as_floats("start", start, 1)
        require_finite("start", start)
        if len(start) != A.shape[1]:
            raise InputError(f"A has {A.shape[1]} columns but start has {len(start)} entries")
    return solve(A, y, lambda1, lambda2, start, solver, max_rounds)


def solve(
    A: Matrix,
    y: Vector,
    lambda1: float,
    lambda2: float,
    start: Vector | None = None,
    solver: str = "active-set",
    max_rounds: int = _MAX_ROUNDS,
) -> LassoFit:
    """`robust_lasso` for inner loops, whose arguments are already checked."""
    if solver == "cvxpy":
        return _solve_with_cvxpy(A, y, lambda1, lambda2)
    p = A.shape[1]
    penalties = np.array([[lambda1, lambda2]], dtype=float)
    start = np.zeros(p) if start is None else start
    solutions, converged = solve_path(A, y, penalties, start, max_rounds)
    if not converged[0]:
        _report_failure(A, y)
    return LassoFit(solutions[0, :p], solutions[0, p:], bool(converged[0]))


def solve_grid(A: Matrix, y: Vector, grid: Vector, known: int = 0) -> Matrix:
    """β for every (λ₁, λ₂) in `grid` × `grid`, an increasing geometric sequence.

    Pairs with one ratio λ₂/λ₁ lie on one Lasso path, along which the basis changes least. Once
    δ is zero, a larger λ₂ changes nothing, which settles more than half of the grid.
    Pairs among the first `known` values are left at zero.
    """
    size = len(grid)
    p = A.shape[1]
    betas = np.zeros((size, size, p))
    start = np.zeros(p)
    unsettled = np.ones(size, dtype=bool)
    for offset in range(1 - size, size):
        first = np.arange(size - 1 - max(offset, 0), max(-offset, 0) - 1, -1)
        first = first[unsettled[first] & (first + max(offset, 0) >= known)]
        if not first.size:
            continue
        penalties = np.column_stack([grid[first], grid[first + offset]])
        solutions, converged = solve_path(A, y, penalties, start, _MAX_ROUNDS)
        if not converged.all():
            _report_failure(A, y)
        betas[first, first + offset] = solutions[:, :p]
        start = solutions[0, :p]
        for row in first[~solutions[:, p:].any(axis=1)]:
            betas[row, row + offset :] = betas[row, row + offset]
            unsettled[row] = False
    return betas


def _report_failure(A: Matrix, y: Vector) -> None:
    """Refuse non-finite input if that is why a solve failed; else warn."""
    # Compiled code refuses non-finite input, so good input is spared a pass over A.
    require_finite("A", A)
    require_finite("y", y)
    warnings.warn("the robust Lasso did not converge", ConvergenceWarning, stacklevel=4)


def _solve_with_cvxpy(A: Matrix, y: Vector, lambda1: float, lambda2: float) -> LassoFit:
    import cvxpy as cp

    require_finite("A", A)
    require_finite("y", y)
    unit = float(np.abs(y).max()) or 1.0  # Clarabel's tolerances suit data of size one
    beta = cp.Variable(A.shape[1])
    delta = cp.Variable(len(A))
    objective = (
        cp.sum_squares(y / unit - A @ beta - delta) / 2
        + lambda1 / unit * cp.norm1(beta)
        + lambda2 / unit * cp.norm1(delta)
    )
    problem = cp.Problem(cp.Minimize(objective))
    problem.solve(solver=cp.CLARABEL, tol_gap_abs=1e-12, tol_gap_rel=1e-10, tol_feas=1e-10)
    if beta.value is None or delta.value is None:
        raise RuntimeError(f"cvxpy found no solution: {problem.status}")
    if problem.status != cp.OPTIMAL:
        _report_failure(A, y)
    # An interior-point solver gives no exact zeros, and the methods ask which entries are zero.
    least = _CVXPY_ZERO * np.linalg.norm(y / unit)
    loads = np.where(np.abs(beta.value) * np.linalg.norm(A, axis=0) > least, beta.value, 0)
    errors = np.where(np.abs(delta.value) > least, delta.value, 0)
    return LassoFit(unit * loads, unit * errors, problem.status == cp.OPTIMAL)
