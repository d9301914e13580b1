"""The model that message passing works with, in units of a typical load.

A sample is negative, or holds a load from the *slab*: a log-normal, mixed with a little of a flat
distribution. A pool's misfit e = z − b·x depends on its *fate*:

    RIGHT    e is Gaussian noise
    GAINED   e is one more load from the slab
    LOST     −e is a load from the slab
    STRAY    its reading is like any other pool's, as after a swap

The prevalence, the slab's shape and the shares of the fates are all learnt from the plate.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gtlib._support.arrays import Matrix, Vector
from gtlib.model.measurement import tamed

RIGHT, GAINED, LOST, STRAY = range(4)

USUAL_SPREAD = 0.6  # of ln(load), before the plate is seen
SPREAD_WEIGHT = 4  # that belief is worth this many positives
PRIOR_NEGATIVES = 20  # the prevalence is Beta(1, 20)
LEAST_VARIANCE = 1e-12  # of the noise; below it, rounding errors would pass for loads
_FLAT_SHARE = 0.03  # of the slab, so that a load of any size can be found
_FIRST_NOISE = 0.05  # the guess of σ to start from, if it is not known
_LEAST_STRAY_DENSITY = 1e-3


def normal(gap: Any, variance: Any) -> Any:
    """The Gaussian density. It is never quite zero, so that shares of it stay defined."""
    return np.exp(np.maximum(-0.5 * gap * gap / variance, -300)) / np.sqrt(2 * np.pi * variance)


@dataclass(frozen=True)
class Prior:
    """How likely a sample is to be positive, and how large its load then is."""

    prevalence: float
    log_mean: float = -(USUAL_SPREAD**2) / 2  # which makes the mean load 1
    log_spread: float = USUAL_SPREAD

    def slab(self, loads: Vector) -> Vector:
        """The slab's weights on a geometric series of loads. They add up to 1."""
        weights = normal(np.log(loads) - self.log_mean, self.log_spread**2)
        return (1 - _FLAT_SHARE) * weights / weights.sum() + _FLAT_SHARE / len(loads)

    def learnt(self, loads: Vector, counts: Vector, samples: int, rate: float) -> "Prior":
        """Take a share `rate` of an EM step, given the expected number of samples at each load."""
        logs = np.log(loads)
        positives = counts.sum() + 1e-9
        prevalence = (positives + 1) / (samples + 1 + PRIOR_NEGATIVES)
        log_mean = counts @ logs / positives
        squares = counts @ (logs - self.log_mean) ** 2 + SPREAD_WEIGHT * USUAL_SPREAD**2
        log_spread = math.sqrt(squares / (positives + SPREAD_WEIGHT))
        return Prior(
            self.prevalence + rate * (prevalence - self.prevalence),
            self.log_mean + rate * (log_mean - self.log_mean),
            self.log_spread + rate * (log_spread - self.log_spread),
        )


@dataclass(frozen=True)
class Problem:
    """One plate, in units of a typical load."""

    design: Matrix
    readings: Vector
    variance: float  # of the noise
    knows_noise: bool  # if not, `variance` is only a first guess
    unit: float  # the typical load, in the plate's own units
    prior: Prior  # a first guess

    @classmethod
    def of(cls, design: Matrix, readings: Vector, sigma: float | None) -> "Problem":
        """Find the unit from the readings' moments, as if the design were random.

        Their mean then gives the sum of the loads, and their variance the sum of the squares.
        """
        pools, samples = design.shape
        readings = tamed(design, readings)
        density = float(design.mean())
        total = max(float(readings.mean()), sigma or 0, 1e-3 * float(readings.std())) / density
        total = total or 1.0
        squares = float(readings.var()) / max(density * (1 - density), 1e-3)
        # For the usual slab, the mean square of a load is 1.4 times its mean, squared.
        unit = min(max(squares / total / 1.4, 3 * total / pools), total)
        noise = _FIRST_NOISE if sigma is None else sigma / unit
        return cls(
            design,
            readings / unit,
            max(noise**2, LEAST_VARIANCE),
            knows_noise=sigma is not None,
            unit=unit,
            prior=Prior(min(total / unit / samples, 0.3)),
        )

    @cached_property
    def stray_density(self) -> Vector:
        """The density of each reading if its pool strays: a kernel estimate from the others."""
        readings = self.readings
        is_empty = readings**2 < 9 * self.variance  # empty pools make a sharp peak at zero
        widths = np.where(is_empty, 2 * self.variance, 0.09 * readings.var() + self.variance)
        kernel = normal(readings[:, None] - readings, widths)
        np.fill_diagonal(kernel, 0)
        return kernel.sum(axis=1) / max(len(readings) - 1, 1) + _LEAST_STRAY_DENSITY


class Marginals(NamedTuple):
    """What one run of an algorithm believes of each sample."""

    means: Vector  # of its load, counting a negative as zero
    chances: Vector  # that it is positive
    variance: float  # of the noise, as given or as learnt
    settled: bool  # it reached a fixed point
