"""Scores of one trial, and intervals over many."""

from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from gtlib.arrays import Indices, Mask, Matrix, Vector
from gtlib.checks import InputError, require_choice

if TYPE_CHECKING:
    import pandas as pd

_RESAMPLES = 1000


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

    Equally long samples are resampled alike, so their differences are paired.
    """
    size = len(values)
    if statistic == "mean":
        return np.append(values.mean(), _resample_shares(size) @ values)
    middle = np.sort(values[_resamples(size)])[:, [(size - 1) // 2, size // 2]]
    return np.append(np.median(values), middle.mean(axis=1))


def interval(replicates: Vector) -> tuple[float, float, float]:
    """The estimate and its 95% percentile interval, from what `bootstrap` returns."""
    ordered = np.sort(replicates[1:])
    places = np.array([0.025, 0.975]) * (len(ordered) - 1)
    low, high = np.interp(places, np.arange(len(ordered)), ordered)
    # Nine digits, so that a processor's last bits cannot reach a figure's bytes.
    return float(f"{replicates[0]:.9g}"), float(f"{low:.9g}"), float(f"{high:.9g}")


def summarise(
    trials: "pd.DataFrame",
    by: Sequence[str],
    metrics: Sequence[str],
    statistics: Sequence[str] = ("mean",),
) -> "pd.DataFrame":
    """One tidy row for each group, metric and statistic: `value`, `low`, `high` and `trials`."""
    import pandas as pd

    rows: list[dict[str, Any]] = []
    columns = {metric: trials[metric].to_numpy(dtype=float) for metric in metrics}
    groups = trials[list(by)].reset_index(drop=True).groupby(list(by), sort=False, dropna=False)
    for key, group in groups:
        for metric in metrics:
            values = columns[metric][group.index]
            values = values[~np.isnan(values)]
            for statistic in statistics if len(values) else ():
                value, low, high = interval(bootstrap(values, statistic))
                rows.append(
                    dict(zip(by, key, strict=True))
                    | {"metric": metric, "statistic": statistic, "value": value}
                    | {"low": low, "high": high, "trials": len(values)}
                )
    return pd.DataFrame(rows)


def paired(
    trials: "pd.DataFrame", by: Sequence[str], against: str = "cape", statistic: str = "median"
) -> "pd.DataFrame":
    """Each other method's RRMSE over that of `against`, with an interval from the same plates."""
    import pandas as pd

    require_choice("against", against, list(trials.method.unique()))
    rows = []
    for key, group in trials.groupby(list(by), sort=False, dropna=False):
        errors = {
            name: own.to_numpy(dtype=float)
            for name, own in group.groupby("method", sort=False).rrmse
        }
        base = errors.pop(against)
        for method, own in errors.items():
            if len(own) != len(base):
                raise InputError(f"{method} and {against} were not run on the same plates")
            value, low, high = interval(bootstrap(own, statistic) / bootstrap(base, statistic))
            rows.append(
                dict(zip(by, key, strict=True))
                | {"method": method, "metric": "rrmse_ratio", "statistic": statistic}
                | {"value": value, "low": low, "high": high, "trials": len(own)}
            )
    return pd.DataFrame(rows)
