"""Which pools are empty and which are positive, as the readings alone show it."""

import math
from dataclasses import dataclass

import numpy as np

from gtlib._support.arrays import Mask, Vector
from gtlib.model.measurement import Observation, ct_to_load, tamed

EARLIEST_BACKGROUND = 30  # an earlier Ct is a signal, however many pools have it
DENSE = 0.25  # past this share of ones, a few positives leave no pool empty
_BACKGROUND_POOLS = 16  # the fewest, within a cycle of one Ct, that show a background
_BASELINE_POOLS = 6  # the same for loads and counts
_STRAY_COUNTS = 20  # the most that an empty pool is taken to read without such evidence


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


def is_flat(plate: Observation, pooled: int) -> bool:
    """Whether the pools' amounts could all be one baseline with its noise."""
    levels = plate.readings[:pooled]
    if plate.scale not in ("load", "counts") or levels.max() >= 2 * levels.min():
        return False
    beyond_noise = plate.sigma is not None and np.ptp(levels) > 8 * plate.sigma
    return not beyond_noise and top_of_baseline(levels) is None


def above_baseline(plate: Observation, pooled: int, baseline: float, noise: float) -> Mask | None:
    """The loads that stand out from the learnt `baseline`, or from a clear band of low pools.

    It is None unless three pools lie on the baseline, and samples are in several pools: with one
    pool each, weak positives would look the same.
    """
    pools = plate.readings[:pooled]
    if plate.scale != "load" or pools.min() <= 0 or plate.design[:pooled].sum(axis=0).max() < 2:
        return None
    # A few pools can understate the noise, and a model that fits badly can overstate it.
    top = top_of_baseline(pools)
    limits = [1.2 * top] if top else []
    if baseline:
        limits.append(baseline + (4 * noise if plate.sigma else max(4 * noise, 0.15 * baseline)))
    if not limits or np.sum(pools <= min(limits)) < 3:
        return None
    return plate.readings > min(limits)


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


def positive_rows(plate: Observation, pooled: int, baseline: BaselinePools) -> Mask:
    """What a lab would call positive by eye. A baseline counts only if enough pools show it."""
    if plate.scale in ("ct", "binary"):
        return baseline.far_above
    levels = plate.readings
    pools = tamed(plate.design[:pooled], levels[:pooled])
    if plate.scale == "load" and plate.readings[:pooled].min() == 0:  # reported as "nothing found"
        return levels > 4 * (plate.sigma or 0)
    band = np.sum(np.abs(pools - baseline.level) <= 2 * baseline.spread)
    standing_out = baseline.far_above[:pooled].any() and baseline.spread <= 0.02 * pools.max()
    if band >= _BASELINE_POOLS and (baseline.spread <= 0.25 * baseline.level or standing_out):
        return baseline.far_above
    noise = plate.sigma or max(-0.75 * pools.min(), 0.002 * pools.max())
    if plate.scale == "counts":
        stray = baseline.level if baseline.level <= _STRAY_COUNTS else 0
        noise = max(noise, stray / 6 + math.sqrt(stray + 1))
    return baseline.far_above | (levels > 6 * noise)
