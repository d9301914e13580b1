"""Scores of one trial, and intervals over many."""

from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from gtlib.arrays import Indices, Mask, Vector

if TYPE_CHECKING:
    import pandas as pd

_RESAMPLES = 1000


def rrmse(estimate: Vector, loads: Vector) -> float:
    return float(np.linalg.norm(estimate - loads) / np.linalg.norm(loads))


def call_scores(called: Mask, loads: Vector) -> dict[str, float]:
    positive = loads > 0
    negatives = np.count_nonzero(~positive)
    return {
        "sensitivity": np.count_nonzero(called & positive) / np.count_nonzero(positive),
        "specificity": np.count_nonzero(~called & ~positive) / negatives if negatives else np.nan,
        "exact": float(np.array_equal(called, positive)),
    }


@cache
def _resamples(size: int, stream: int) -> Indices:
    return np.random.default_rng([size, stream]).integers(size, size=(_RESAMPLES, size))


def bootstrap(values: Vector, statistic: str = "mean", stream: int = 0) -> Vector:
    """The statistic of the values, followed by that of each of 1,000 resamples of them.

    Equally long samples are resampled alike, so differences are paired unless `stream` differs.
    """
    reduce = np.mean if statistic == "mean" else np.median
    return np.append(reduce(values), reduce(values[_resamples(len(values), stream)], axis=1))


def interval(replicates: Vector) -> tuple[float, float, float]:
    """The estimate and its 95% percentile interval, from what `bootstrap` returns."""
    low, high = np.quantile(replicates[1:], [0.025, 0.975])
    return float(replicates[0]), float(low), float(high)


def summarise(
    trials: "pd.DataFrame",
    by: Sequence[str],
    metrics: Sequence[str],
    statistics: Sequence[str] = ("mean",),
) -> "pd.DataFrame":
    """One tidy row for each group, metric and statistic: `value`, `low`, `high` and `trials`."""
    import pandas as pd

    rows: list[dict[str, Any]] = []
    for key, group in trials.groupby(list(by), sort=False, dropna=False):
        for metric in metrics:
            values = group[metric].dropna().to_numpy(dtype=float)
            for statistic in statistics if len(values) else ():
                value, low, high = interval(bootstrap(values, statistic))
                rows.append(
                    dict(zip(by, key, strict=True))
                    | {"metric": metric, "statistic": statistic, "value": value}
                    | {"low": low, "high": high, "trials": len(values)}
                )
    return pd.DataFrame(rows)
