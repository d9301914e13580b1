"""Scale the model's priors to one plate's readings, and lay the plate out for the sampler."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, ndtri, xlogy

from gtlib._support.arrays import Indices, Matrix, Vector
from gtlib.model.measurement import UNIT_LOAD_CT, Observation, ct_to_load
from gtplate.joint.baseline_pools import (
    DENSE,
    EARLIEST_BACKGROUND,
    BaselinePools,
    as_levels,
    find_baseline,
)
from gtplate.joint.model import IMPOSSIBLE, LOG_SPREADS
from gtplate.joint.state import (
    ADDITIVE,
    ADJACENT,
    BACKGROUND,
    CENTRE,
    DROP,
    FLIP,
    GAIN,
    HIGH,
    KINDS,
    LIMIT,
    PARTS,
    SCALES,
    SCATTER,
    STRAY,
    SWAP,
    Data,
    Priors,
)

_REPAIRS = {"ssm": FLIP, "asm": ADJACENT, "perm": SWAP, "dilution": DROP}
_LN2 = math.log(2)
_CT_RANGE = 25  # cycles over which a stray Ct may fall
_LAST_CYCLE = 42  # the latest detection limit considered, unless a reading is later
_EARLIEST_LIMIT = 35  # no assay loses a well that would read before this
_NO_BACKGROUND = 62  # a Ct so late that it never shows


@dataclass(frozen=True)
class Assay:
    """What the user says about the test, besides the readings."""

    errors: str = "any"
    ct_cutoff: float | None = None
    sensitivity: float = 0.98  # these two are for yes-or-no readings
    specificity: float = 0.995
    retests: int = 0  # how many of the last rows are single samples
    blank_reading: float | None = None  # of a negative control; 0 if nothing was found in it

    @property
    def may_read_late(self) -> bool:
        """Whether empty pools might amplify. A cutoff says where they would begin."""
        return self.ct_cutoff is None and self.blank_reading is None


def kind_weights(errors: str) -> Vector:
    """Every allowed kind of mistake is equally likely before the plate is seen."""
    weights = np.zeros(KINDS)
    weights[[kind for name, kind in _REPAIRS.items() if errors in (name, "any")]] = 2
    weights[STRAY] = 0.5 if errors in _REPAIRS else 2
    return weights


def prepare(plate: Observation, assay: Assay) -> Data:
    """Scale the priors to a plate, every row of which must have a reading."""
    design = plate.design
    scale = plate.scale
    sigma = plate.sigma
    levels = as_levels(plate)
    pooled = len(plate.design) - assay.retests
    baseline = find_baseline(plate, pooled, assay.may_read_late)
    # A row is LOW, HIGH, CENTRE and DOUBT. Each part is fixed at 1 unless it is set below.
    parts = np.tile([1.0, 1.0, 1.0, np.inf], (PARTS, 1))
    if assay.retests:
        size = max(design[:pooled].sum(axis=1).mean(), 1)
        parts[GAIN] = 0.5, 4 * size, size, 1.5  # diluted by the pool's size, or less
    blank = np.zeros(len(levels), dtype=bool)
    if scale == "binary":
        blank = levels == 0
        typical = 1.0
        smallest = 1e-9
        stray = np.full(len(levels), math.log(0.5))
    elif scale == "ct":
        blank = np.isnan(plate.readings)
        latest = float(np.max(plate.readings[~blank], initial=_EARLIEST_LIMIT))
        last = assay.ct_cutoff or max(_LAST_CYCLE, latest + 1)
        parts[LIMIT, :2] = 2.0 ** (UNIT_LOAD_CT - np.array([last, min(latest, last)]))
        earliest = EARLIEST_BACKGROUND if baseline.level else _NO_BACKGROUND
        parts[BACKGROUND, :2] = ct_to_load(np.array([_NO_BACKGROUND, earliest]))
        # A Ct is rarely tighter than 0.1 or looser than 1 cycle.
        parts[SCATTER] = 0.002, 1.5 * _LN2, 0.2, 1.0
        if sigma is not None:
            parts[SCATTER, :3] = max(sigma, 1e-4) * _LN2
        smallest = max(parts[LIMIT, HIGH], baseline.level)
        typical = 30 * smallest
        if baseline.far_above.any():
            typical = float(np.median(levels[baseline.far_above]))
        stray = np.where(blank, IMPOSSIBLE, -math.log(_CT_RANGE * _LN2))
    else:
        signal = levels - baseline.level
        typical = _typical_positive(signal[:pooled], scale, sigma, baseline)
        typical = max(typical, baseline.level)
        reach = np.where(np.arange(len(levels)) < pooled, typical, typical * parts[GAIN, CENTRE])
        stray = -np.log(math.pi * reach * (1 + (signal / reach - 1) ** 2))  # Cauchy
        highest = baseline.level + 2 * baseline.spread if baseline.level else 0
        if scale == "counts":
            stray -= xlogy(levels, levels) - levels - gammaln(levels + 1)
            parts[BACKGROUND, :2] = (0.003, max(highest, 3))
            parts[SCATTER, :2] = (0.003, 1.2)
            smallest = max(3.0, baseline.level)
        else:
            # Additive noise gives no exact zeros, so these were reported as "nothing found".
            blank = (levels == 0) & (levels.min() >= 0)
            stray[blank] = IMPOSSIBLE
            finest = 1e-5 * typical
            parts[ADDITIVE, :2] = (finest, typical) if sigma is None else max(sigma, finest)
            parts[BACKGROUND, :2] = finest / 100, max(highest, finest / 100)
            parts[SCATTER, :2] = 1e-6, 1.0
            smallest = 4 / math.sqrt(design[:pooled].sum(axis=0).mean())
    priors = Priors(
        kind_weights(assay.errors),
        parts,
        _median_log_load(levels[:pooled] - baseline.level, typical, scale),
        LOG_SPREADS[scale],
        *map(float, (smallest, assay.sensitivity, assay.specificity)),
    )
    # Offer a load less often to a sample with several empty pools. The acceptance ratio allows for
    # these rates, so they change the sampler's speed and not its answer.
    low_pools = (levels <= baseline.level + 2 * baseline.spread) @ design
    dense = scale in ("load", "counts") and bool(design[:pooled].mean() > DENSE)
    visits = np.clip(0.25 ** (low_pools - 1), 0.04, 0.25 if dense else 1)
    planned = np.ascontiguousarray(design.T, dtype=np.uint8)
    lists = *_memberships(planned), *_memberships(design)
    return Data(SCALES[scale], pooled, dense, levels, blank, stray, visits, planned, *lists, priors)


def _memberships(matrix: Matrix | np.ndarray) -> tuple[Indices, Indices]:
    """Where each row's list starts, and the lists: the columns that hold its ones."""
    starts = np.concatenate([[0], np.cumsum(np.count_nonzero(matrix, axis=1))])
    return starts, np.nonzero(matrix)[1].copy()


def _typical_positive(
    signal: Vector, scale: str, sigma: float | None, baseline: BaselinePools
) -> float:
    """The median of the signals that stand clear of the noise."""
    if scale == "counts":
        threshold = 4 * baseline.spread
    elif sigma:
        threshold = 3 * sigma
    else:
        threshold = 0.1 * np.sort(signal)[-min(3, len(signal))]
    clear = signal[signal > max(threshold, 0)]
    if clear.size:
        return float(np.median(clear))
    return 10 * max(threshold, 0) or baseline.level or 1.0


def _median_log_load(signal: Vector, typical: float, scale: str) -> float:
    """Guess the median ln(load) from the share of low pools, to centre a broad prior."""
    empty = np.mean(signal <= (1e-3 if scale == "ct" else 0.1) * typical)
    expected = -math.log(min(max(float(empty), 0.5 / len(signal)), 0.99))
    members = expected / -math.expm1(-expected)  # positives in a positive pool
    if scale == "ct":  # loads so unequal that a pool reads as its largest
        return math.log(typical) - LOG_SPREADS[scale] * ndtri(members / (members + 1))
    return math.log(typical / members)
