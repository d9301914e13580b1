"""Which pools read as empty. A reading above zero counts as empty only on evidence."""

import math
from typing import NamedTuple

import numpy as np

from gtlib._support.arrays import Mask, Vector
from gtlib.methods.real_plate import robust_sd
from gtlib.model.measurement import Observation, load_to_ct, tamed
from gtplate.joint.baseline_pools import BaselinePools, top_of_baseline

_BASELINE_POOLS = 6  # the fewest that show a baseline by themselves
_STRAY_COUNTS = 20  # the most that an empty pool is taken to read without evidence
_TIGHT = 0.15  # the spread of a band that is clearly one, over its level
_FAR = 2.5  # times that level
# The same spread over a whole plate: if its lower half forms a band, and if it does not.
_LOOSE = 0.2
_EVEN = 0.06


class Fitted(NamedTuple):
    """What a method's fit says of the background."""

    background: float = 0.0
    noise: float = 0.0
    is_evidence: bool = False  # it accounts for the readings too well for chance


class PositiveRows(NamedTuple):
    """Which pools and retests are positive, and any warning about what that assumes."""

    mask: Mask
    warnings: tuple[str, ...] = ()


def positive_rows(
    plate: Observation, pooled: int, baseline: BaselinePools, blank: float | None, fitted: Fitted
) -> PositiveRows:
    """Judge every row of the plate. `blank` is what a negative control read, if there was one.

    The evidence for a background is a blank that reads it, a tight band of low pools with others
    far above it, or a fit that accounts for the readings. Less than that gets a warning.
    """
    if plate.scale == "ct" and baseline.level:
        return PositiveRows(baseline.far_above, (_late_amplification(baseline),))
    if plate.scale in ("ct", "binary"):
        return PositiveRows(baseline.far_above)

    # There are two ways to read amounts: from zero, or from a band of low pools.
    pools = plate.readings[:pooled]
    from_zero = _above_zero(plate, pooled, baseline, blank)
    from_band = _above_band(plate, pooled, baseline, fitted)
    if from_band is None or from_band[:pooled].all() or _is_nothing_found(plate, pooled, blank):
        return PositiveRows(from_zero)
    band = pools[~from_band[:pooled]]
    level = float(np.median(band))
    near_zero = _STRAY_COUNTS if plate.scale == "counts" else -2 * band.min()
    if level <= near_zero:  # so the band is noise, unless weak positives have widened it
        doubtful = pools[(from_zero & ~from_band)[:pooled]]
        if blank is not None or not doubtful.size:
            return PositiveRows(from_zero | from_band)
        return PositiveRows(from_band, (_assumed_background(doubtful.max()),))
    if blank is not None:
        return PositiveRows(from_band if blank >= level / 2 else from_zero)

    stands_out = bool(from_band[:pooled].any())
    rise = pools.max() / level
    is_tight = robust_sd(band - level) <= _TIGHT * level
    if stands_out and ((is_tight and rise >= _FAR) or fitted.is_evidence):
        return PositiveRows(from_band)

    # With less evidence, the lowest pools may all hold positives. Retests can tell.
    retests = plate.readings[pooled:]
    if retests.size:
        is_plausible = retests.min() >= band.min() / 2
    else:
        is_all_one_band = is_flat(plate, pooled) or _scatter_is_noise(plate, pools, _LOOSE)
        is_plausible = is_all_one_band or (stands_out and (is_tight or rise >= 2 * _FAR))
    if is_plausible:
        return PositiveRows(from_band, (_assumed_background(level),))
    return PositiveRows(from_zero)


def is_flat(plate: Observation, pooled: int) -> bool:
    """Whether the pools' amounts could all be one baseline with its noise."""
    levels = plate.readings[:pooled]
    if plate.scale not in ("load", "counts") or levels.max() >= 2 * levels.min():
        return False
    beyond_noise = plate.sigma is not None and np.ptp(levels) > 8 * plate.sigma
    return not beyond_noise and top_of_baseline(levels) is None


def _is_nothing_found(plate: Observation, pooled: int, blank: float | None) -> bool:
    """Whether this assay reports an empty well as exactly zero."""
    lowest = plate.readings[:pooled].min()
    return plate.scale == "load" and bool(lowest == 0 or (blank == 0 and lowest > 0))


def _above_zero(
    plate: Observation, pooled: int, baseline: BaselinePools, blank: float | None
) -> Mask:
    """The rows that are positive if there is no background."""
    readings = plate.readings
    if _is_nothing_found(plate, pooled, blank):
        return readings > 4 * (plate.sigma or 0)
    if plate.scale == "counts":
        stray = baseline.level if baseline.level <= _STRAY_COUNTS else 0
        return readings > stray + 6 * math.sqrt(stray + 1)

    # Noise about zero goes below it too. If many readings never do, they are not that noise.
    lowest = readings.min()
    sigma = plate.sigma
    if sigma:
        low = readings[readings <= 6 * sigma]
        by_chance = len(low) < _BASELINE_POOLS and low.sum() <= 2 * sigma * math.sqrt(len(low))
        if lowest < -sigma / 10 or by_chance:
            return readings > min(6 * sigma, 100 * abs(lowest))

    # Otherwise a reading below zero shows the noise, and so does one far below the highest.
    highest = tamed(plate.design[:pooled], readings[:pooled]).max()
    noise = max(-0.75 * lowest, min(0.002 * highest, abs(lowest)))
    third_lowest = np.sort(readings)[:3][-1]  # which one wild reading does not move
    return (readings > 6 * noise) | (baseline.far_above & (readings > -4.5 * third_lowest))


def _above_band(
    plate: Observation, pooled: int, baseline: BaselinePools, fitted: Fitted
) -> Mask | None:
    """The rows that stand out from a band of low pools, or None if there is no such band."""
    pools = tamed(plate.design[:pooled], plate.readings[:pooled])

    # In several pools a sample, three low pools are enough: weak positives would not look alike.
    overlapping = plate.design[:pooled].sum(axis=0).max() >= 2
    if plate.scale == "load" and pools.min() > 0 and overlapping:
        # A few pools can understate the noise, and a model that fits badly can overstate it.
        top = top_of_baseline(plate.readings[:pooled])
        limits = [1.2 * top] if top else []
        if fitted.background and fitted.is_evidence:
            least_margin = 0 if plate.sigma else 0.15 * fitted.background
            limits.append(fitted.background + max(4 * fitted.noise, least_margin))
        if limits and np.sum(pools <= min(limits)) >= 3:
            return plate.readings > min(limits)

    in_band = np.sum(np.abs(pools - baseline.level) <= 2 * baseline.spread)
    is_narrow = baseline.spread <= 0.25 * baseline.level
    is_dwarfed = baseline.far_above[:pooled].any() and baseline.spread <= 0.02 * pools.max()
    if in_band >= _BASELINE_POOLS and (is_narrow or is_dwarfed):
        return baseline.far_above

    # A plate without positives is all one band.
    is_even = pooled >= _BASELINE_POOLS and _scatter_is_noise(plate, pools, _EVEN)
    if is_even and not fitted.is_evidence:
        level = float(np.median(pools))
        return plate.readings > level + 6 * robust_sd(pools - level)
    return None


def _scatter_is_noise(plate: Observation, pools: Vector, allowed: float) -> bool:
    """Whether the pools differ by at most that share of their level, or by the known noise."""
    level = float(np.median(pools))
    if level <= 0:
        return False
    known_noise = math.sqrt(level) if plate.scale == "counts" else plate.sigma or 0
    return robust_sd(pools - level) <= max(allowed * level, min(1.5 * known_noise, 0.3 * level))


def _assumed_background(level: float) -> str:
    return (
        f"The pools that read about {level:.4g} were taken for empty, but no blank well shows that "
        "an empty one reads so much. If it reads less, they hold positives, and the negative calls "
        "are wrong. Add a blank to the results, named NTC."
    )


def _late_amplification(baseline: BaselinePools) -> str:
    usual, earliest = load_to_ct(baseline.level * np.array([1, 6]))
    return (
        f"Every pool amplified, and those near Ct {usual:.1f} were taken for negative. A positive "
        f"that reads after Ct {earliest:.1f} may be missed. If empty wells stay blank in this "
        "assay, give its --ct-cutoff."
    )


def contradicts_sigma(readings: Vector, sigma: float) -> bool:
    """Whether the loads, or just the lowest, lie far closer together than that noise allows."""
    distinct = np.unique(readings)
    if len(distinct) < 8:
        return False
    return bool(distinct[3] - distinct[0] < sigma / 50 or distinct.std() < sigma / 4)
