"""`decode`: check a plate's arrays, set aside what was not measured, and call a decoder."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from gtlib._support.activity import doing
from gtlib._support.arrays import Indices, Mask, Matrix, Vector
from gtlib._support.checks import (
    InputError,
    as_floats,
    require_choice,
    require_flag,
    require_number,
    require_same_order,
    require_whole,
)
from gtlib.lab.calling.accounting import risk_warnings, unaccounted_warnings
from gtlib.lab.decoding.jointly import decode_jointly
from gtlib.lab.decoding.lasso import decode_as_published
from gtlib.lab.decoding.plate import Plate
from gtlib.lab.joint.baseline_pools import find_baseline, positive_rows
from gtlib.lab.joint.prepare import Assay
from gtlib.lab.joint.state import SCALES
from gtlib.methods.table import LASSO_METHODS
from gtlib.model.designs import checked_design
from gtlib.model.mistakes import ERROR_CHOICES
from gtlib.model.observation import Observation

METHODS = ("joint", *LASSO_METHODS)
LATEST_CT = 60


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
) -> Plate:
    """Find the positives, their loads and the pooling mistakes of one plate, from arrays.

    Parameters
    ----------
    design
        A matrix of 0 and 1, pools × samples.
    results
        One number for each pool.
    method
        "joint" is our decoder. "cape-unpaired" and "mmer-unpaired" are our amendment to the
        paper's methods, which are "cape", "mmer", "odrlt" and "rl". Here a sample that is not
        called gets a load of zero. That makes the error in the loads smaller than that of
        `gtlib.cape` and the like, which are the methods as `run_trials` scores them.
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
        A negative control stayed blank, so late Ct values are not background.
    pool_names
        For the warnings, which otherwise number the pools from 1.

    Returns
    -------
    Plate

    Examples
    --------
    On a grid of 2 × 2, the first row and the first column are positive. Two swapped pools could
    fake that, so the sample is confirmed alone.

    >>> grid = [[1, 1, 0, 0], [0, 0, 1, 1], [1, 0, 1, 0], [0, 1, 0, 1]]
    >>> gtlib.decode(grid, [25.1, 0, 24.9, 0], scale="ct").calls.tolist()
    ['retest', 'negative', 'negative', 'negative']
    >>> gtlib.decode(grid, [25.1, 0, 24.9, 0], scale="ct", retests={0: 24.0}).calls.tolist()
    ['positive', 'negative', 'negative', 'negative']
    """
    require_choice("method", method, METHODS)
    require_choice("errors", errors, (*ERROR_CHOICES, *["none"] * (method == "joint")))
    require_choice("scale", scale, SCALES)
    require_whole("seed", seed, 0)
    if sigma is not None:
        require_number("sigma", sigma, 0)
        if scale in ("counts", "binary"):
            raise InputError(f"sigma does not apply to the {scale} scale; leave it out")
    if risk is not None:
        require_number("risk", risk, 0, 1, exclusive=True)
        if method != "joint":
            raise InputError(f"risk needs probabilities, and {method} has none; use method 'joint'")
    require_flag("blank_control", blank_control)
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
    require_same_order("design", design, "results", results)
    matrix = checked_design(design)
    readings, read = _checked_results(results, missing, matrix.shape, scale, ct_cutoff)
    names = range(1, len(matrix) + 1) if pool_names is None else list(pool_names)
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
    if retests and method != "joint":
        raise InputError("only the joint decoder can use retests; leave out the method")
    singles, alone = _checked_retests(retests or {}, len(tested), scale, ct_cutoff)
    tested |= singles.any(axis=0)
    rows, values = np.vstack([matrix[read], singles]), np.append(readings[read], alone)
    observed = Observation(rows, values, sigma, scale)
    assay = Assay(errors, ct_cutoff, retests=len(alone), blank_control=blank_control, **given)
    rng = np.random.default_rng(seed)
    with threadpool_limits(1), doing("decoding {:,} pools × {:,} samples".format(*matrix.shape)):
        if method == "joint":
            plate = decode_jointly(observed, assay, rng, risk)
        else:
            plate = decode_as_published(observed, method, errors, rng)
            is_positive = positive_rows(
                observed, len(rows), find_baseline(observed, len(rows), False)
            )
            plate = replace(plate, positive_pools=np.flatnonzero(is_positive))
    plate = _in_full(plate, matrix, np.flatnonzero(read), tested)
    left_open = *risk_warnings(plate), *unaccounted_warnings(plate, matrix, names)
    return replace(plate, warnings=(*plate.warnings, *left_open))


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
    if len(wrong := np.flatnonzero(read & ~absent & ~valid)):
        raise InputError(f"results[{wrong[0]}] is {readings[wrong[0]]:g}, but {rule}")
    if scale != "ct":
        return readings, read & ~absent
    return np.where((readings == 0) | (readings > (ct_cutoff or LATEST_CT)), np.nan, readings), read


def _under_a_ceiling(design: Matrix, readings: Vector) -> bool:
    """Whether they may be Ct values, with one late value for no amplification.

    Loads have a flat floor instead. Taken for loads, such Ct values would clear the positives.
    """
    top = readings.max()
    tied, near = readings == top, readings >= 0.9 * top
    if tied.all() or readings.min() < 5 or readings[~near].max(initial=0) > 50:
        return False
    if top in (40, 45, 50) or (top >= 35 and tied.sum() > 1 and readings[~tied].max() <= 50):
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
    rows, values = [np.zeros((0, samples))], [np.zeros(0)]
    for sample, given in retests.items():
        require_whole("a retested sample's index", sample, 0, samples - 1)
        own = np.atleast_1d(given)
        try:
            readings, read = _checked_results(own, None, (len(own), 0), scale, ct_cutoff)
        except InputError as error:
            raise InputError(f"in the retest of sample {sample}, {error}") from None
        rows.append(np.tile(np.arange(samples) == sample, (read.sum(), 1)))
        values.append(readings[read])
    return np.vstack(rows), np.concatenate(values)


def _in_full(plate: Plate, design: Matrix, pools: Indices, tested: Mask) -> Plate:
    """Number the pools as the caller does, and send untested samples for a retest."""
    corrected, reasons = design.copy(), "" if plate.retest_reasons is None else plate.retest_reasons
    corrected[pools] = plate.corrected_design
    return replace(
        plate,
        loads=np.where(tested, plate.loads, 0),
        calls=np.where(tested, plate.calls, "retest"),
        suspect_pools=pools[plate.suspect_pools],
        corrected_design=corrected,
        mistakes=tuple(
            replace(mistake, pools=tuple(pools[list(mistake.pools)].tolist()))
            for mistake in plate.mistakes
        ),
        untested=np.flatnonzero(~tested),
        retest_reasons=np.where(tested, reasons, "none of its pools has a reading"),
        positive_pools=pools[plate.positive_pools],
    )
