"""ODRLT, the debiased tests for pooling errors and for loads, and Algorithm 2 on top of it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial
from statistics import NormalDist

import numpy as np

from gtlib.arrays import Indices, Matrix, Vector
from gtlib.checks import InputError
from gtlib.paper import closed_form
from gtlib.paper.centring import Centred
from gtlib.paper.debiasing import debiasing_weights, optimal_weights, usable_mu3
from gtlib.paper.settings import Settings
from gtlib.solver.lasso import LassoFit, solve


@dataclass(frozen=True)
class Debiased:
    estimate: Vector
    statistic: Vector  # the estimate over its standard error


@dataclass(frozen=True)
class Detection:
    flagged: Indices  # rows of the centred system: the paper's J
    statistic: Vector  # from the first pass, over all rows
    kept: Centred
    _refit: Callable[[], LassoFit]

    @cached_property
    def fit(self) -> LassoFit:
        """On the kept rows. CAPE's later stages seldom need it."""
        return self._refit()


@cache
def threshold(level: float) -> float:
    return NormalDist().inv_cdf(1 - level / 2)


def fit_centred(system: Centred, settings: Settings, start: Vector | None = None) -> LassoFit:
    return solve(system.A, system.y, settings.lambda1, settings.lambda2, start, settings.solver)


def _weights(A: Matrix, debiasing: str) -> Matrix:
    weights = debiasing_weights(A) if debiasing == "closed-form" else optimal_weights(A)
    if weights is None:
        raise InputError("no debiasing matrix meets C0 to C3 for this design; use the closed form")
    return weights


def _standardised(estimate: Vector, error: Vector) -> Debiased:
    return Debiased(estimate, estimate / np.where(error > 0, error, np.inf))


def _residual(system: Centred, fit: LassoFit) -> Vector:
    return system.y - fit.beta @ system.A.T - fit.delta


def _quickly(test: Callable[..., Matrix], system: Centred, fit: LassoFit) -> Debiased:
    n, p = system.A.shape
    arrays = [np.ascontiguousarray(a, float) for a in (system.A, system.y, fit.beta, fit.delta)]
    found = test(*arrays, p * (1 - usable_mu3(n, p)) / n, float(system.sigma))
    return Debiased(found[0], found[1])


def debias_loads(system: Centred, fit: LassoFit, debiasing: str = "closed-form") -> Debiased:
    """β̂ + Wᵀr/n, whose entry j has standard error σ‖wⱼ‖/n.

    Here and in `debias_errors`, `system.y` and `fit` may hold one row for each of many draws.
    """
    if debiasing == "closed-form" and system.y.ndim == 1:
        return _quickly(closed_form.load_test, system, fit)
    weights, n = _weights(system.A, debiasing), len(system.A)
    error = system.sigma * np.sqrt(np.einsum("ij,ij->j", weights, weights)) / n
    return _standardised(fit.beta + _residual(system, fit) @ weights / n, error)


def debias_errors(system: Centred, fit: LassoFit, debiasing: str = "closed-form") -> Debiased:
    """δ̂ + Mr with M = I − AWᵀ/n, whose covariance is σ²MMᵀ."""
    if debiasing == "closed-form" and system.y.ndim == 1:
        found = _quickly(closed_form.error_test, system, fit)
        if found.estimate.size:
            return found
    A, n = system.A, len(system.A)
    mixing = A @ _weights(A, debiasing).T / -n
    mixing.flat[:: n + 1] += 1
    error = system.sigma * np.sqrt(np.einsum("ij,ij->i", mixing, mixing))
    return _standardised(fit.delta + _residual(system, fit) @ mixing.T, error)


def detect(system: Centred, fit: LassoFit, settings: Settings, *, repeat: bool = True) -> Detection:
    """Algorithm 2: flag rows, refit without them, and test again until none or r_U are flagged.

    Past r_U, the rows with the largest absolute statistic stay flagged. λ₁ shrinks with the root
    of the rows kept, as in the paper's error bound for MMER.
    """
    n = len(system.y)
    limit = min(settings.max_flagged, n - 2)
    first_pass = statistic = debias_errors(system, fit, settings.debiasing).statistic
    strength, kept, rows = np.zeros(n), system, np.arange(n)
    while (rejected := (np.abs(statistic) > threshold(settings.level)).nonzero()[0]).size:
        strength[rows[rejected]] = np.abs(statistic[rejected])
        strength[(-strength).argsort(kind="stable")[limit:]] = 0
        rows = (strength == 0).nonzero()[0]
        kept = system.keep(rows)
        lambda1 = settings.lambda1 * math.sqrt(len(rows) / n)
        refit = partial(solve, kept.A, kept.y, lambda1, settings.lambda2, fit.beta, settings.solver)
        if not repeat or n - len(rows) == limit:
            return Detection(strength.nonzero()[0], first_pass, kept, refit)
        fit = refit()
        statistic = debias_errors(kept, fit, settings.debiasing).statistic
    return Detection(strength.nonzero()[0], first_pass, kept, lambda: fit)
