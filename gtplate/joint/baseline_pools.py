"""A first guess at what an empty pool reads. It scales the priors, and clears nobody."""

import math
from dataclasses import dataclass

import numpy as np

from gtlib._support.arrays import Mask, Vector
from gtlib.model.measurement import Observation, ct_to_load, tamed

EARLIEST_BACKGROUND = 30  # an earlier Ct is a signal, however many pools have it
DENSE = 0.25  # past this share of ones, a few positives leave no pool empty
_BACKGROUND_POOLS = 16  # the fewest, within a cycle of one Ct, that show a background


@dataclass(frozen=True)
class BaselinePools:
    """The level and spread of the lowest pools, which are taken to be empty."""

    level: float
    spread: float
    far_above: Mask  # the pools that read far above them


def as_levels(plate: Observation) -> Vector:
    """The readings as amounts. A Ct becomes a load."""
    return ct_to_load(plate.readings) if plate.scale == "ct" else plate.readings


def ct_background(cycles: Vector) -> float | None:
    """The Ct at which empty pools read, if no pool is blank and many lie in one tight band."""
    if np.isnan(cycles).any() or len(cycles) < _BACKGROUND_POOLS:
        return None
    centre = float(np.median(np.sort(cycles)[-max(len(cycles) // 2, _BACKGROUND_POOLS) :]))
    band = np.sum(np.abs(cycles - centre) <= 1)
    late = np.sum(cycles > centre - 2.5)
    tight = band >= max(_BACKGROUND_POOLS, 2 / 3 * late)
    return centre if tight and centre >= EARLIEST_BACKGROUND else None


def top_of_baseline(levels: Vector) -> float | None:
    """The highest of a tight band of the lowest pools, if all other pools stand well above it.

    The band holds at least three pools, and a quarter of all.
    """
    ordered = np.sort(levels)
    for size in range(max(3, math.ceil(len(ordered) / 4)), len(ordered)):
        band = ordered[:size]
        gap = ordered[size] - ordered[size - 1]
        spread = band.std(ddof=1)
        level = band.mean()
        if spread <= 0.25 * level and gap > max(4 * spread, 0.2 * level):
            return float(band[-1])
    return None


def find_baseline(plate: Observation, pooled: int, may_read_late: bool = True) -> BaselinePools:
    """Guess what an empty pool reads, from the lower quartile of the pools.

    The level is zero where there is no baseline: a dense plate's pools all hold positives.
    """
    levels = as_levels(plate)
    ordered = np.sort(levels[:pooled])
    if plate.scale in ("load", "counts"):
        ordered = np.sort(tamed(plate.design[:pooled], levels[:pooled]))
    level = float(ordered[(pooled - 1) // 4])
    spread = 2.5 * float(np.median(np.abs(ordered[: (pooled + 1) // 2] - level)))
    if plate.scale == "ct" and may_read_late and ct_background(plate.readings[:pooled]):
        return BaselinePools(level, spread, levels > 6 * level)
    if plate.scale in ("ct", "binary"):
        return BaselinePools(0, 0, levels > 0)
    lowest = ordered[pooled // 6] - ordered[0]
    ragged = lowest > 0.08 * (ordered[-1] - ordered[0]) and top_of_baseline(ordered) is None
    if plate.design[:pooled].mean() > DENSE and ragged:
        level = 0.0
        spread = 0.01 * abs(float(ordered[-1]))
    if plate.scale == "counts":
        spread = max(spread, math.sqrt(level + 1))
    spread = plate.sigma or spread
    return BaselinePools(max(level, 0), spread, levels > max(level, 0) + 6 * spread)
