"""`decode`: check a plate's arrays, set aside what was not measured, and call a decoder."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from gtlib._support.arrays import Indices, Mask, Matrix, Vector
from gtlib._support.checks import (
    InputError,
    as_floats,
    require_choice,
    require_flag,
    require_number,
    require_whole,
)
from gtlib._support.labels import in_row_order
from gtlib._support.waiting import doing
from gtlib.methods.table import METHODS
from gtlib.model.designs import checked_design
from gtlib.model.measurement import Observation
from gtlib.model.mistakes import ERROR_CHOICES
from gtplate.calling.background import contradicts_sigma
from gtplate.calling.doubts import risk_warnings, unaccounted_warnings
from gtplate.decoding.jointly import decode_jointly
from gtplate.decoding.lasso import decode_by_lasso
from gtplate.decoding.plate import Plate
from gtplate.joint.prepare import Assay
from gtplate.joint.state import SCALES

DECODERS = ("joint", *(name for name, method in METHODS.items() if method.uses_lasso))
LATEST_CT = 60
_MOST_CYCLES_OF_NOISE = 10


def decode(
    design: ArrayLike,
    results: ArrayLike,
    method: str = "joint",
    errors: str = "any",
    scale: str = "load",
    sigma: float | None = None,
    ct_cutoff: float | None = None,
    seed: int = 0,
    *,
    missing: ArrayLike | None = None,
    sensitivity: float | None = None,
    specificity: float | None = None,
    risk: float | None = None,
    retests: Mapping[int, ArrayLike] | None = None,
    blank_control: bool = False,
    pool_names: Sequence[object] | None = None,
    blank_reading: float | None = None,
) -> Plate:
    """Find the positives, their loads and the pooling mistakes of one plate, from arrays.

    Parameters
    ----------
    design
        A matrix of 0 and 1, pools × samples.
    results
        One number for each pool. A Series is matched by its labels to a DataFrame's rows, or to
        `pool_names`.
    method
        "joint" is our decoder. Any of gtlib's methods that is built on the Lasso will also do, such
        as the paper's "cape", "mmer", "odrlt" and "rl". It gets the σ and λ that `gtlib.cape`
        would choose. Whatever the method, a sample is cleared only on the evidence of the readings.
    errors
        The kinds of mistake to allow for: "any", "ssm", "asm", "perm" or "dilution". With "none",
        the joint decoder repairs nothing, and can only set a wrong pool aside.
    scale
        What the results are: "load" (amounts, with additive noise), "ct" (cycle thresholds),
        "counts", or "binary" (1 or 0). A Ct of NaN, 0 or infinity means no amplification. On the
        other scales NaN means that the pool has no reading.
    sigma
        σ, the noise level of loads, or of Ct values in cycles. None estimates it.
    ct_cutoff
        A later Ct counts as no amplification.
    seed
        For the sampler.
    missing
        More pools that have no reading, as indices or a Boolean mask; a masked array also marks
        them. They are left out, and not taken as negative.
    sensitivity, specificity
        Of a pool's test on the binary scale. By default 0.98 and 0.995.
    risk
        Ask for retests until the chance of clearing a detectable positive is this low. None asks
        for no more than a lab would by hand.
    retests
        Results of single samples, on the same scale: one or several for each sample's index.
    blank_control
        Nothing was found in a negative control, so late Ct values and low loads are not background.
    pool_names
        For the warnings, which otherwise number the pools from 1.
    blank_reading
        On loads or counts, what a negative control read. It is the evidence for a background.

    Returns
    -------
    Plate

    Examples
    --------
    On a grid of 2 × 2, the first row and the first column are positive. Two swapped pools could
    fake that, so the sample is confirmed alone.

    >>> grid = [[1, 1, 0, 0], [0, 0, 1, 1], [1, 0, 1, 0], [0, 1, 0, 1]]
    >>> gtplate.decode(grid, [25.1, 0, 24.9, 0], scale="ct").calls.tolist()
    ['retest', 'negative', 'negative', 'negative']
    >>> gtplate.decode(grid, [25.1, 0, 24.9, 0], scale="ct", retests={0: 24.0}).calls.tolist()
    ['positive', 'negative', 'negative', 'negative']
    """
    require_choice("method", method, DECODERS)
    require_choice(
        "errors", errors, (*ERROR_CHOICES, "none") if method == "joint" else ERROR_CHOICES
    )
    require_choice("scale", scale, SCALES)
    require_whole("seed", seed, 0)
    if sigma is not None:
        require_number("sigma", sigma, 0)
        if scale in ("counts", "binary"):
            raise InputError(f"sigma does not apply to the {scale} scale; leave it out")
        if scale == "ct":
            require_number("sigma, which is in cycles,", sigma, 0, _MOST_CYCLES_OF_NOISE)
    if risk is not None:
        require_number("risk", risk, 0, 1, exclusive=True)
        if method != "joint":
            raise InputError(f"risk needs probabilities, and {method} has none; use method 'joint'")
    require_flag("blank_control", blank_control)
    if blank_reading is not None:
        require_number("blank_reading", blank_reading, -1e100)
        if scale not in ("load", "counts"):
            raise InputError("blank_reading is for loads and counts; use blank_control")
    elif blank_control:
        blank_reading = 0
    rates = {"sensitivity": sensitivity, "specificity": specificity}
    given: dict[str, Any] = {name: rate for name, rate in rates.items() if rate is not None}
    for name, rate in given.items():
        require_number(name, rate, 0.5, 1)
        given[name] = min(rate, 1 - 1e-6)
        if scale != "binary":
            raise InputError(f"{name} is for yes-or-no results, and these are on the {scale} scale")
    if scale == "binary" and method != "joint":
        raise InputError(f"{method} needs amounts, not yes or no; use method 'joint'")
    if ct_cutoff is not None:
        require_number("ct_cutoff", ct_cutoff, 0, LATEST_CT + 1, exclusive=True)
        if scale != "ct":
            raise InputError(f"a Ct cutoff needs Ct results, and these are on the {scale} scale")
    labels = [] if pool_names is None else list(pool_names)
    results = in_row_order("results", results, design, labels)
    if np.asarray(missing).dtype == bool:
        missing = in_row_order("missing", missing, design, labels)
    matrix = checked_design(design)
    readings, read = _checked_results(results, missing, matrix.shape, scale, ct_cutoff)
    names = range(1, len(matrix) + 1) if pool_names is None else labels
    if len(names) != len(matrix):
        raise InputError(f"there are {len(names)} pool names for {len(matrix)} pools")
    tested = matrix[read].sum(axis=0) > 0
    if not tested.any():
        raise InputError("no pool that holds a sample has a reading")
    if scale == "load" and _under_a_ceiling(matrix[read], readings[read]):
        raise InputError(
            f"these look like Ct values, not loads: low readings stand under a flat ceiling of "
            f"{readings[read].max():g}. Set the scale to 'ct', with NaN or Undetermined where "
            "nothing amplified, or with a Ct cutoff. If they are loads, give them in a smaller unit"
        )
    set_aside = []
    if scale == "load" and sigma and contradicts_sigma(readings[read], sigma):
        set_aside.append(
            f"The readings lie too close together for a noise of {sigma:g}, so sigma was estimated "
            "from them instead. Check its unit."
        )
        sigma = None
    singles, alone = _checked_retests(retests or {}, len(tested), scale, ct_cutoff)
    tested |= singles.any(axis=0)
    rows = np.vstack([matrix[read], singles])
    values = np.append(readings[read], alone)
    plate = Observation(rows, values, sigma, scale)
    assay = Assay(errors, ct_cutoff, retests=len(alone), blank_reading=blank_reading, **given)
    rng = np.random.default_rng(seed)
    with threadpool_limits(1), doing("decoding {:,} pools × {:,} samples".format(*matrix.shape)):
        if method == "joint":
            decoded = decode_jointly(plate, assay, rng, risk)
        else:
            decoded = decode_by_lasso(plate, method, assay, rng)
    decoded = _in_full(decoded, matrix, np.flatnonzero(read), tested)
    left_open = *risk_warnings(decoded), *unaccounted_warnings(decoded, matrix, names)
    return replace(decoded, warnings=(*set_aside, *decoded.warnings, *left_open))


def _checked_results(
    results: ArrayLike,
    missing: ArrayLike | None,
    shape: tuple[int, ...],
    scale: str,
    ct_cutoff: float | None,
) -> tuple[Vector, Mask]:
    """The readings, with NaN for no amplification, and which pools have one."""
    unread = np.array(False)
    if isinstance(results, np.ma.MaskedArray):
        results, unread = results.data, np.ma.getmaskarray(results)
    readings = as_floats("results", results, 1)
    if len(readings) != shape[0]:
        hint = "; transpose the design" if len(readings) == shape[1] else ""
        raise InputError(
            f"the design has {shape[0]} pools (rows) but there are {len(readings)} results{hint}"
        )
    read = np.ones(len(readings), dtype=bool) & ~unread
    if missing is not None and np.size(missing):
        marks = np.asarray(missing)
        try:
            if marks.dtype != bool and np.isin(marks, (0, 1)).all() and marks.size > 2:
                raise IndexError  # a mask of 0 and 1 would be taken for the first two pools
            read[marks] = False
        except IndexError:
            raise InputError("missing must be pool indices, or one True or False a pool") from None
    absent = np.isnan(readings) | (np.isposinf(readings) & (scale == "ct"))
    with np.errstate(invalid="ignore"):
        valid, rule = {
            "load": (np.abs(readings) < 1e100, "a load must be finite"),
            "ct": ((readings >= 0) & (readings <= LATEST_CT), f"a Ct lies from 0 to {LATEST_CT}"),
            "counts": ((readings >= 0) & (readings % 1 == 0), "a count is a whole number from 0"),
            "binary": ((readings == 0) | (readings == 1), "a yes or no is 1 or 0"),
        }[scale]
    wrong = np.flatnonzero(read & ~absent & ~valid)
    if len(wrong):
        raise InputError(f"results[{wrong[0]}] is {readings[wrong[0]]:g}, but {rule}")
    if scale != "ct":
        return readings, read & ~absent
    not_amplified = (readings == 0) | (readings > (ct_cutoff or LATEST_CT))
    return np.where(not_amplified, np.nan, readings), read


def _under_a_ceiling(design: Matrix, readings: Vector) -> bool:
    """Whether they may be Ct values, with one late value for no amplification.

    Loads have a flat floor instead. Taken for loads, such Ct values would clear the positives.
    """
    top = readings.max()
    tied = readings == top
    near = readings >= 0.9 * top
    if tied.all() or readings.min() < 5 or readings[~near].max(initial=0) > 50:
        return False
    at_usual_last_cycle = top in (40, 45, 50)
    repeats_a_late_value = top >= 35 and tied.sum() > 1 and readings[~tied].max() <= 50
    if at_usual_last_cycle or repeats_a_late_value:
        return True
    # The pools of one positive read alike too, over a baseline.
    of_one_sample = (near @ design).max() >= 0.8 * near.sum()
    return bool(near.mean() > 0.5 and readings.min() < 0.8 * top and not of_one_sample)


def _checked_retests(
    retests: Mapping[int, ArrayLike], samples: int, scale: str, ct_cutoff: float | None
) -> tuple[Matrix, Vector]:
    """A row of the design for each retest that has a reading, and those readings."""
    if not isinstance(retests, Mapping):
        raise InputError("retests must map each sample's index to its reading")
    rows = [np.zeros((0, samples))]
    values = [np.zeros(0)]
    for sample, given in retests.items():
        require_whole("a retested sample's index", sample, 0, samples - 1)
        results = np.atleast_1d(given)
        try:
            readings, read = _checked_results(results, None, (len(results), 0), scale, ct_cutoff)
        except InputError as error:
            raise InputError(f"in the retest of sample {sample}, {error}") from None
        rows.append(np.tile(np.arange(samples) == sample, (read.sum(), 1)))
        values.append(readings[read])
    return np.vstack(rows), np.concatenate(values)


def _in_full(decoded: Plate, design: Matrix, pools: Indices, tested: Mask) -> Plate:
    """Number the pools as the caller does, and send untested samples for a retest."""
    corrected = design.copy()
    reasons = "" if decoded.retest_reasons is None else decoded.retest_reasons
    corrected[pools] = decoded.corrected_design
    return replace(
        decoded,
        loads=np.where(tested, decoded.loads, 0),
        calls=np.where(tested, decoded.calls, "retest"),
        suspect_pools=pools[decoded.suspect_pools],
        corrected_design=corrected,
        mistakes=tuple(
            replace(mistake, pools=tuple(pools[list(mistake.pools)].tolist()))
            for mistake in decoded.mistakes
        ),
        untested=np.flatnonzero(~tested),
        retest_reasons=np.where(tested, reasons, "none of its pools has a reading"),
        positive_pools=pools[decoded.positive_pools],
    )
