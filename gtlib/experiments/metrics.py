"""Scores of one trial, and intervals over many."""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from gtlib.arrays import Indices, Mask, Matrix, Vector
from gtlib.checks import InputError, require_choice, unknown_name
from gtlib.model.case import PLATE_SETTINGS, SETTINGS

if TYPE_CHECKING:
    import pandas as pd

STATISTICS = ("mean", "median")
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


def columns_of(trials: "pd.DataFrame", names: str | Sequence[str]) -> list[str]:
    """One name or several, as a list without repeats. Each must be a column of `trials`."""
    found = [names] if isinstance(names, str) else list(dict.fromkeys(names))
    for name in found:
        if name not in trials:
            raise InputError(unknown_name("column", str(name), [str(own) for own in trials]))
    return found


def _trial_numbers(trials: "pd.DataFrame") -> Indices:
    """For each row, a number that rises with its seed and trial."""
    keys = [name for name in ("seed", "trial") if name in trials]
    if "trial" not in keys:
        return np.arange(len(trials))
    return trials.groupby(keys, dropna=False).ngroup().to_numpy()


def _by_trial(values: Vector, numbers: Indices) -> Matrix:
    """A row for each trial, if all have as many values.

    Settings share a trial's design, loads and noise, so its values are not independent.
    """
    counts = np.unique(numbers, return_counts=True)[1]
    width = counts[0] if (counts == counts[0]).all() else 1
    return values[np.lexsort([values, numbers])].reshape(-1, width)


def _groups(trials: "pd.DataFrame", by: list[str]) -> Iterable[tuple[Any, "pd.DataFrame"]]:
    return trials.groupby(by, sort=False, dropna=False) if by else [((), trials)]


def summarise(
    trials: "pd.DataFrame",
    by: str | Sequence[str],
    metrics: str | Sequence[str],
    statistics: str | Sequence[str] = ("mean",),
) -> "pd.DataFrame":
    """Summarise trials in groups, with 95% bootstrap intervals.

    Parameters
    ----------
    trials
        A table from `run_trials`.
    by
        The columns that make the groups, such as ["n", "method"].
    metrics
        The columns to summarise, such as "rrmse".
    statistics
        "mean", "median" or both.

    Returns
    -------
    DataFrame
        One row for each group, metric and statistic. It has the columns of `by`, `metric`,
        `statistic`, `value`, the interval from `low` to `high`, and the number of `trials`.

    Examples
    --------
    >>> trials = gtlib.run_trials([gtlib.Case(lambda_rule="anchor")], ["rl", "cape"], trials=3)
    >>> list(gtlib.summarise(trials, "method", "rrmse"))
    ['method', 'metric', 'statistic', 'value', 'low', 'high', 'trials']
    """
    import pandas as pd

    by, metrics = columns_of(trials, by), columns_of(trials, metrics)
    statistics = [statistics] if isinstance(statistics, str) else list(statistics)
    rows: list[dict[str, Any]] = []
    columns = {metric: trials[metric].to_numpy(dtype=float) for metric in metrics}
    numbers = _trial_numbers(trials)
    for key, group in _groups(trials[by].reset_index(drop=True), by):
        for metric in metrics:
            known = group.index.to_numpy()[~np.isnan(columns[metric][group.index])]
            for statistic in statistics if len(known) else ():
                values = _by_trial(columns[metric][known], numbers[known])
                value, low, high = interval(bootstrap(values, statistic))
                rows.append(
                    dict(zip(by, key, strict=True))
                    | {"metric": metric, "statistic": statistic, "value": value}
                    | {"low": low, "high": high, "trials": len(known)}
                )
    return pd.DataFrame(rows)


def paired(
    trials: "pd.DataFrame",
    by: str | Sequence[str],
    against: str = "cape",
    statistic: str = "median",
) -> "pd.DataFrame":
    """Compare each method's error with that of one method, on the same plates.

    Parameters
    ----------
    trials
        A table from `run_trials`, in any order.
    by
        The columns that make the groups, such as "n".
    against
        The method to compare with.
    statistic
        "median" or "mean".

    Returns
    -------
    DataFrame
        With the columns of `summarise`. `value` is the method's RRMSE over that of `against`, so
        a value above 1 means that the method is worse.

    Examples
    --------
    >>> trials = gtlib.run_trials([gtlib.Case(lambda_rule="anchor")], ["rl", "cape"], trials=3)
    >>> ratios = gtlib.paired(trials, "n", against="cape")
    >>> list(ratios.method), bool(ratios.value[0] > 1)
    (['rl'], True)
    """
    import pandas as pd

    by = [name for name in columns_of(trials, by) if name != "method"]
    trials = trials.dropna(subset=columns_of(trials, ["method", "rrmse"]))
    require_choice("against", against, list(trials.method.unique()))
    rows = []
    for key, group in _groups(trials, by):
        errors = _errors_by_plate(group)
        if against not in errors:
            raise InputError(f"{against} was not run where {dict(zip(by, key, strict=True))}")
        base = errors.pop(against)
        for method, own in errors.items():
            if not own.index.equals(base.index):
                raise InputError(
                    f"{method} and {against} were not run on the same plates; "
                    "their settings, seeds and trial numbers must agree"
                )
            numbers = _trial_numbers(own.reset_index())
            ours, theirs = (
                bootstrap(_by_trial(side.to_numpy(float), numbers), statistic)
                for side in (own, base)
            )
            value, low, high = interval(ours / theirs)
            rows.append(
                dict(zip(by, key, strict=True))
                | {"method": method, "metric": "rrmse_ratio", "statistic": statistic}
                | {"value": value, "low": low, "high": high, "trials": len(own)}
            )
    return pd.DataFrame(rows)


def _errors_by_plate(trials: "pd.DataFrame") -> dict[Any, "pd.Series[float]"]:
    """Each method's RRMSE, indexed and sorted by what tells its plates apart."""
    trials = trials if "trial" in trials else trials.assign(trial=trials.index)
    methods = trials.groupby("method", sort=False)
    keys = [
        name
        for name in ("seed", *SETTINGS, "error_fraction")
        if name in trials
        and trials[name].nunique(dropna=False) > 1
        and (name in ("seed", *PLATE_SETTINGS) or methods[name].nunique(dropna=False).max() > 1)
    ]
    errors = {name: own.set_index([*keys, "trial"]).rrmse.sort_index() for name, own in methods}
    for name, own in errors.items():
        if own.index.has_duplicates:
            raise InputError(
                f"{name} has several rows for one plate; drop the repeats, or add the column that "
                "tells them apart to `by`"
            )
    return errors
