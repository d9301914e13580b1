"""ODRLT: the debiased tests for pooling errors and for loads.

`debiased_loads` and `debiased_errors` are the formulas. The methods call `debias_loads` and
`debias_errors`, which use the compiled twins in `solver/debiased_tests.py` where those apply.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from statistics import NormalDist

import numpy as np

from gtlib._support.arrays import Mask, Matrix, Vector
from gtlib._support.checks import InputError
from gtlib.paper.debiasing import debiasing_weights, optimal_weights, usable_mu3
from gtlib.paper.fits import Centred
from gtlib.solver import debiased_tests
from gtlib.solver.lasso import LassoFit


@dataclass(frozen=True)
class Debiased:
    """A debiased estimate of β or of δ."""

    estimate: Vector
    statistic: Vector  # the estimate over its standard error


@cache
def threshold(level: float) -> float:
    """τ_{α/2}, the upper α/2 quantile of the standard normal distribution."""
    return NormalDist().inv_cdf(1 - level / 2)


def rejects(statistic: Vector, level: float) -> Mask:
    """The two-sided test: where the hypothesis that the entry is zero is rejected."""
    return np.abs(statistic) > threshold(level)


def debiased_loads(system: Centred, fit: LassoFit, W: Matrix) -> Debiased:
    """β̂ + Wᵀr/n for the residual r. Entry j has the standard error σ‖wⱼ‖/n.

    Here and in `debiased_errors`, `system.y` and `fit` may hold one row for each of many draws.
    """
    n = len(W)
    estimate = fit.beta + _residual(system, fit) @ W / n
    return _standardised(estimate, system.sigma * np.linalg.norm(W, axis=0) / n)


def debiased_errors(system: Centred, fit: LassoFit, W: Matrix) -> Debiased:
    """δ̂ + Mr with M = I − AWᵀ/n. Its covariance is σ²MMᵀ."""
    n = len(W)
    M = np.eye(n) - system.A @ W.T / n
    estimate = fit.delta + _residual(system, fit) @ M.T
    return _standardised(estimate, system.sigma * np.linalg.norm(M, axis=1))


def _residual(system: Centred, fit: LassoFit) -> Vector:
    return system.y - fit.beta @ system.A.T - fit.delta


def _standardised(estimate: Vector, error: Vector) -> Debiased:
    """An estimate with its statistic, which is zero where there is no standard error."""
    return Debiased(estimate, estimate / np.where(error > 0, error, np.inf))


def debias_loads(system: Centred, fit: LassoFit, debiasing: str = "closed-form") -> Debiased:
    """`debiased_loads`, with W from Theorem 2's "closed-form" or from the "programme"."""
    fast = _by_twin(debiased_tests.load_test, system, fit, debiasing)
    return fast or debiased_loads(system, fit, _weights(system.A, debiasing))


def debias_errors(system: Centred, fit: LassoFit, debiasing: str = "closed-form") -> Debiased:
    """`debiased_errors`, with W from Theorem 2's "closed-form" or from the "programme"."""
    fast = _by_twin(debiased_tests.error_test, system, fit, debiasing)
    return fast or debiased_errors(system, fit, _weights(system.A, debiasing))


def _weights(A: Matrix, debiasing: str) -> Matrix:
    weights = debiasing_weights(A) if debiasing == "closed-form" else optimal_weights(A)
    if weights is None:
        raise InputError("no debiasing matrix meets C0 to C3 for this design; use the closed form")
    return weights


def _by_twin(
    twin: Callable[..., Matrix], system: Centred, fit: LassoFit, debiasing: str
) -> Debiased | None:
    """The answer of a compiled twin, or None where it does not apply."""
    if debiasing != "closed-form" or system.y.ndim > 1:
        return None
    n, p = system.A.shape
    inputs = system.A, system.y, fit.beta, fit.delta
    arrays = [np.ascontiguousarray(values, float) for values in inputs]
    scale = p * (1 - usable_mu3(n, p)) / n
    estimate_and_statistic = twin(*arrays, scale, float(system.sigma))
    return Debiased(*estimate_and_statistic) if estimate_and_statistic.size else None
