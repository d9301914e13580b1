"""Set up the joint model for one plate: its priors, scaled to the readings, and its arrays."""

import math

import numpy as np
from scipy.special import gammaln, ndtri, xlogy

from gtlib.arrays import Indices, Matrix, Vector
from gtlib.joint.likelihood import IMPOSSIBLE
from gtlib.joint.state import ADJACENT, DROP, FLIP, KINDS, SCALES, STRAY, SWAP, Data, Priors
from gtlib.model.noise import UNIT_LOAD_CT, ct_to_load
from gtlib.plate import Observation

_REPAIRS = {"ssm": FLIP, "asm": ADJACENT, "perm": SWAP, "dilution": DROP}
# In ln(load). A log scale is used where loads span orders of magnitude: 3 is about four cycles.
_LOG_SPREADS = {"load": 1.0, "counts": 1.5, "ct": 3.0}
_LN2 = math.log(2)
_CT_RANGE = 25  # cycles over which a stray Ct may fall
_LAST_CYCLE = 42  # the latest detection limit considered, unless a reading is later


def kind_weights(errors: str) -> Vector:
    """Every allowed kind of mistake is equally likely before the plate is seen."""
    weights = np.zeros(KINDS)
    weights[[_REPAIRS[errors]] if errors in _REPAIRS else list(_REPAIRS.values())] = 2
    weights[STRAY] = 2 if errors == "any" else 0.5
    return weights


def prepare(plate: Observation, errors: str, ct_cutoff: float | None = None) -> Data:
    """Every pool must have a reading."""
    design, readings, scale, sigma = plate.design, plate.readings, plate.scale, plate.sigma
    levels = ct_to_load(readings) if scale == "ct" else readings
    degree = design.sum(axis=0).mean()
    limits = (0.0, 0.0)
    if scale == "ct":
        blank = np.isnan(readings)
        values = np.log(np.where(blank, 1, levels))
        latest = 35.0 if blank.all() else float(np.nanmax(readings))
        last = ct_cutoff or max(_LAST_CYCLE, latest + 1)
        limits = (UNIT_LOAD_CT - last) * _LN2, (UNIT_LOAD_CT - min(latest, last)) * _LN2
        smallest = math.exp(limits[1])
        typical = smallest * 30 if blank.all() else float(np.median(levels[~blank]))
        stray = np.where(blank, IMPOSSIBLE, -math.log(_CT_RANGE * _LN2))
        noise = (0.002, 1.5 * _LN2) if sigma is None else (max(sigma, 1e-4) * _LN2,) * 2
    else:
        values, typical = readings, _typical_positive(readings, scale, sigma)
        stray = -np.log(math.pi * typical * (1 + (readings / typical - 1) ** 2))  # Cauchy
        if scale == "counts":
            blank = np.zeros(len(readings), dtype=bool)
            stray -= xlogy(readings, readings) - readings - gammaln(readings + 1)
            noise, smallest = (0.003, 3.0), 3.0
        else:
            # Additive noise gives no exact zeros, so these were reported as "nothing found".
            blank = (readings == 0) & (readings.min() >= 0)
            stray[blank] = IMPOSSIBLE
            finest = 1e-5 * typical
            noise = (finest, typical) if sigma is None else (max(sigma, finest),) * 2
            smallest = 4 / math.sqrt(degree)
    priors = Priors(
        kind_weights(errors),
        _median_log_load(levels, typical, scale),
        _LOG_SPREADS[scale],
        *(float(bound) for bound in (*noise, *limits, smallest)),
    )
    planned = np.ascontiguousarray(design.T, dtype=np.uint8)
    return Data(
        SCALES[scale],
        values,
        levels,
        blank,
        stray,
        planned,
        *_memberships(design.T),
        *_memberships(design),
        priors,
    )


def _memberships(matrix: Matrix) -> tuple[Indices, Indices]:
    """Where each row's list starts, and the lists: the columns that hold its ones."""
    starts = np.concatenate([[0], np.cumsum(np.count_nonzero(matrix, axis=1))])
    return starts, np.nonzero(matrix)[1].copy()


def _typical_positive(readings: Vector, scale: str, sigma: float | None) -> float:
    """The median of the readings that stand clear of the noise."""
    if scale == "counts":
        floor = 2.0
    elif sigma:
        floor = 3 * sigma
    else:
        floor = 0.1 * np.sort(readings)[-min(3, len(readings))]
    clear = readings[readings > max(floor, 0)]
    return float(np.median(clear)) if clear.size else 10 * max(floor, 0) or 1.0


def _median_log_load(levels: Vector, typical: float, scale: str) -> float:
    """A rough guess, from the share of pools that read low; it only centres a broad prior."""
    empty = np.mean(levels <= (0 if scale == "ct" else 0.1 * typical))
    expected = -math.log(min(max(float(empty), 0.5 / len(levels)), 0.99))
    members = expected / -math.expm1(-expected)  # positives in a positive pool
    if scale == "ct":  # loads so unequal that a pool reads as its largest
        return math.log(typical) - _LOG_SPREADS[scale] * ndtri(members / (members + 1))
    return math.log(typical / members)
