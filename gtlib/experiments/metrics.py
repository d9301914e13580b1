"""Scores of one trial, and intervals over many."""

from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from gtlib._support.arrays import Indices, Mask, Matrix, Vector
from gtlib._support.checks import require_choice

if TYPE_CHECKING:
    import pandas as pd

STATISTICS = ("mean", "median")
_RESAMPLES = 1000
# The columns that `run_trials` adds to those of a `Case`.
RECORDED = (
    *(
        "seed",
        "trial",
        "method",
        "lambda1",
        "lambda2",
        "screened",
        "pilot_sigma",
        "rrmse",
        "erased",
    ),
    *("sensitivity", "specificity", "exact", "separation", "seconds", "failure"),
    *("sensitivity_by_size", "specificity_by_size", "exact_by_size"),
    *("planted_left", "left_by_stage_1", "hit_cutoff", "at_edge"),
)


def rrmse(estimate: Vector, loads: Vector) -> Any:
    """Here and in `call_scores`, several estimates in rows give a list of values."""
    return np.sqrt(((estimate - loads) ** 2).sum(axis=-1) / (loads @ loads)).tolist()


def erased(estimate: Vector, loads: Vector) -> Mask:
    """The positives that are given under a tenth of their load."""
    return (loads > 0) & (estimate < 0.1 * loads)


def call_scores(called: Mask, loads: Vector) -> dict[str, Any]:
    positive = loads > 0
    positives = np.count_nonzero(positive)
    found, cleared = (called & positive).sum(axis=-1), (~(called | positive)).sum(axis=-1)
    return {
        "sensitivity": (found / positives).tolist(),
        "specificity": (cleared / (len(loads) - positives or np.nan)).tolist(),
        "exact": (1.0 * (found + cleared == len(loads))).tolist(),
    }


def separation(scores: Vector, loads: Vector) -> float:
    """Sensitivity plus specificity at the best threshold on `scores`. It uses the truth."""
    positives, negatives = np.sort(scores[loads > 0]), np.sort(scores[loads == 0])
    found = 1 - np.searchsorted(positives, positives) / len(positives)
    cleared = np.searchsorted(negatives, positives) / max(len(negatives), 1)
    return float(np.max(found + cleared))


@cache
def _resamples(size: int) -> Indices:
    return np.random.default_rng([size, 0]).integers(size, size=(_RESAMPLES, size))


@cache
def _resample_shares(size: int) -> Matrix:
    """How much each value weighs in each resample's mean."""
    return np.array([np.bincount(row, minlength=size) for row in _resamples(size)]) / size


def bootstrap(values: Vector, statistic: str = "mean") -> Vector:
    """The statistic of the values, followed by that of each of 1,000 resamples of them.

    Equally long samples are resampled alike, so their differences are paired. The rows of a
    matrix are resampled whole.
    """
    require_choice("statistic", statistic, STATISTICS)
    rows, size = values.reshape(len(values), -1), values.size
    if statistic == "mean":
        return np.append(values.mean(), _resample_shares(len(rows)) @ rows.mean(axis=1))
    resampled = np.sort(rows[_resamples(len(rows))].reshape(_RESAMPLES, -1))
    return np.append(np.median(values), resampled[:, [(size - 1) // 2, size // 2]].mean(axis=1))


def interval(replicates: Vector) -> tuple[float, float, float]:
    """The estimate and its 95% percentile interval, from what `bootstrap` returns."""
    ordered = np.sort(replicates[1:])
    places = np.array([0.025, 0.975]) * (len(ordered) - 1)
    low, high = np.interp(places, np.arange(len(ordered)), ordered)
    # Nine digits, so that a processor's last bits cannot reach a figure's bytes.
    return float(f"{replicates[0]:.9g}"), float(f"{low:.9g}"), float(f"{high:.9g}")


def plate_order(trials: "pd.DataFrame") -> Indices:
    """The positions of the rows, by seed and then by trial. Ties keep their order."""
    keys = [trials[name].to_numpy() for name in ("trial", "seed") if name in trials]
    return np.lexsort(keys) if keys else np.arange(len(trials))
