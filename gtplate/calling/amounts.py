"""Whom the sizes of the readings rule out. It checks any method's answer by least squares."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from gtlib._support.arrays import Mask, Matrix, Vector
from gtlib.methods.real_plate import robust_sd

_CLEAR = 4  # standard errors, from which a load or a residual is real
_ODDS_AGAINST_CHANCE = 20


class Amounts(NamedTuple):
    """What a fit shows. If it is no evidence, it has no clear loads, and rules nobody out."""

    unneeded: Mask  # the samples that would not improve it
    errors: Vector  # the standard error of each sample's load
    clear_loads: Vector  # of the samples that it needs

    @property
    def is_evidence(self) -> bool:
        return bool(self.clear_loads.size)

    def ruled_out(self, margin: float) -> Mask:
        """The unneeded samples in which a typical load would be that many standard errors."""
        typical = np.median(self.clear_loads) if self.is_evidence else 0
        return self.unneeded & (margin * self.errors < typical)

    def crowded_limit(self) -> float | None:
        """The least load that shows, if loads come so near it that others may lie under it."""
        limit = _CLEAR * float(np.median(self.errors))
        return limit if np.sum(self.clear_loads < 3 * limit) >= 2 else None


class _Regression(NamedTuple):
    """Least squares of the readings on some samples' pools, and on a constant."""

    loads: Vector
    errors: Vector  # the loads' standard errors
    residuals: Vector
    noise: float
    spare: int  # degrees of freedom
    basis: Matrix  # orthonormal, of all that it can fit


def _regress(columns: Matrix, readings: Vector) -> _Regression:
    left, sizes, right = np.linalg.svd(np.column_stack([columns, np.ones(len(readings))]), False)
    independent = sizes > 1e-9 * sizes[0]
    basis = left[:, independent]
    inverse = right[independent].T / sizes[independent]

    residuals = readings - basis @ (basis.T @ readings)
    spare = len(readings) - basis.shape[1]
    noise = math.sqrt(residuals @ residuals / max(spare, 1))
    noise = max(noise, 1e-9 * np.abs(readings).max(), 1e-300)
    loads = inverse @ (basis.T @ readings)
    errors = noise * np.linalg.norm(inverse, axis=1)
    return _Regression(loads[:-1], errors[:-1], residuals, noise, spare, basis)


def _log_choices(chosen: int, among: int) -> float:
    return float(gammaln(among + 1) - gammaln(chosen + 1) - gammaln(among - chosen + 1))


def _too_good_for_chance(
    fit: _Regression, readings: Vector, pools: int, samples: int, named: int
) -> bool:
    """Whether it fits better than the luckiest choice of as many samples and suspect pools would.

    One choice fits unrelated readings this well with a chance of about (noise / spread)^spare.
    """
    spread = max(float(readings.std()), fit.noise)
    choices = _log_choices(named, samples) + _log_choices(pools - len(readings), pools)
    return fit.spare * math.log(spread / fit.noise) > choices + math.log(_ODDS_AGAINST_CHANCE)


def check_amounts(design: Matrix, readings: Vector, candidates: Mask, suspects: Mask) -> Amounts:
    """See whether the `candidates` account for the readings of all but the suspect pools."""
    pools, samples = design.shape
    nobody = Amounts(np.zeros(samples, dtype=bool), np.full(samples, np.inf), np.zeros(0))
    kept = ~suspects
    named = candidates.copy()
    if kept.sum() < 3:
        return nobody

    # Set aside the pools that still stand out, and the candidates that add nothing.
    fit = _regress(design[np.ix_(kept, named)], readings[kept])
    kept[kept] = np.abs(fit.residuals) <= max(_CLEAR * robust_sd(fit.residuals), fit.noise)
    fit = _regress(design[np.ix_(kept, named)], readings[kept])
    named[named] = fit.loads > fit.errors
    fit = _regress(design[np.ix_(kept, named)], readings[kept])
    clear_loads = fit.loads[fit.loads > _CLEAR * fit.errors]
    is_evidence = _too_good_for_chance(fit, readings[kept], pools, samples, int(named.sum()))
    if not (is_evidence and clear_loads.size):
        return nobody

    # What each sample would add to the fit. For a named one, that is its own load.
    apart = design[kept] - fit.basis @ (fit.basis.T @ design[kept])
    lengths = np.maximum(np.linalg.norm(apart, axis=0), 1e-9)
    loads = fit.residuals @ apart / lengths**2
    errors = fit.noise / lengths
    loads[named] = fit.loads
    errors[named] = fit.errors
    return Amounts(loads < _CLEAR * errors, errors, clear_loads)
