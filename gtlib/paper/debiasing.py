"""The debiasing matrix W: Theorem 2's closed form, and the programme that it claims to solve."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from gtlib._support.arrays import Matrix, Vector
from gtlib._support.checks import InputError


class Bounds(NamedTuple):
    """Right-hand sides of the constraints C0 to C3."""

    c0: float
    mu1: float
    mu2: float
    mu3: float


def constraint_bounds(n: int, p: int, h: float = 1.0) -> Bounds:
    """The main text's bounds, or with h = 1/(2θ(1−θ)) the supplement's."""
    return Bounds(
        1 + h**2 * math.sqrt(math.log(p) / n),
        2 * h**2 * math.sqrt(2 * math.log(p) / n),
        4 * h**3 * math.sqrt(math.log(2 * n * p) / (n * p)) + 1 / n,
        2 * h**2 * math.sqrt(2 * math.log(n) / p),
    )


@cache
def usable_mu3(n: int, p: int) -> float:
    """μ₃ for that size. At 1 or more the closed form would change sign, so that is refused."""
    mu3 = constraint_bounds(n, p).mu3
    if mu3 >= 1:
        raise InputError(
            f"the paper's debiasing needs more than {8 * math.log(n):.0f} samples for {n} "
            f"centred rows (μ₃ < 1), and there are {p}; gtplate.decode has no such limit"
        )
    return mu3


def row_scales(centred: Matrix, mu3: float | None = None) -> Vector:
    """The factors p(1 − μ₃)/‖aᵢ‖² that turn A's rows into W's. A zero row stays zero."""
    n, p = centred.shape
    mu3 = usable_mu3(n, p) if mu3 is None else mu3
    norms = np.einsum("ij,ij->i", centred, centred)
    return np.divide(p * (1 - mu3), norms, out=np.zeros(n), where=norms > 0)


def debiasing_weights(centred: Matrix, mu3: float | None = None) -> Matrix:
    """Theorem 2's W, for a matrix whose entries have variance one.

    It is the optimum only if `closed_form_applies` and it meets C0 to C2. Elsewhere it still
    gives a linear correction whose standard errors follow from W, so the methods keep using it.
    """
    return row_scales(centred, mu3)[:, None] * centred


def coherence(centred: Matrix) -> float:
    """τ, the largest overlap of two rows over one's squared norm; NaN if a row is zero."""
    gram = centred @ centred.T
    norms = np.diag(gram).copy()
    np.fill_diagonal(gram, 0)
    return float(np.max(np.abs(gram) / norms[:, None])) if norms.all() else math.nan


def closed_form_applies(centred: Matrix, mu3: float) -> bool:
    """The theorem's condition τ/(1+τ) ≤ μ₃ < 1."""
    tau = coherence(centred)
    return tau / (1 + tau) <= mu3 < 1


def constraint_values(centred: Matrix, weights: Matrix) -> Bounds:
    """Left-hand sides of C0 to C3."""
    n, p = centred.shape
    outer = centred @ weights.T
    return Bounds(
        float((weights**2).sum(axis=0).max() / n),
        float(np.abs(np.eye(p) - weights.T @ centred / n).max()),
        float(np.abs(centred - outer @ centred / n).max() / p),
        float(np.abs(outer / p - np.eye(n)).max()),
    )


def optimal_weights(centred: Matrix, bounds: Bounds | None = None) -> Matrix | None:
    """Minimise ‖W‖² subject to C0 to C3 with cvxpy. None if no W meets them.

    C1 to C3 hold p² + np + n² rows, few of them active. They are added as they are violated; a
    solution that violates none is the optimum of the whole programme.
    """
    import cvxpy as cp

    A = centred
    n, p = centred.shape
    bounds = bounds or constraint_bounds(n, p)
    W = cp.Variable((n, p))
    constraints = [cp.norm(W, axis=0) <= math.sqrt(n * bounds.c0)]
    # Each family reads |target − left Wᵀ right| ≤ bound, entry by entry. A row of C2 holds all
    # of W, so few of those are added at a time.
    families = [
        (np.eye(p), np.eye(p), A / n, bounds.mu1, n + p),
        (A / p, A / p, A / n, bounds.mu2, n),
        (np.eye(n), A / p, np.eye(n), bounds.mu3, n + p),
    ]
    weights = np.zeros((n, p))
    while True:
        known = len(constraints)
        for target, left, right, bound, most in families:
            # Add the entries that are furthest beyond their bound.
            excess = np.abs(target - left @ weights.T @ right) - bound
            worst = np.argsort(-excess, axis=None)[:most]
            rows, columns = np.unravel_index(worst[excess.flat[worst] > 1e-6], excess.shape)
            if rows.size:
                entries = cp.sum(cp.multiply(left[rows], right[:, columns].T @ W), axis=1)
                constraints.append(cp.abs(target[rows, columns] - entries) <= bound)
        if len(constraints) == known:
            return weights
        problem = cp.Problem(cp.Minimize(cp.sum_squares(W) / (n * p)), constraints)
        problem.solve(solver=cp.CLARABEL)
        if W.value is None:
            return None
        weights = W.value
