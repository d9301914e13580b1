"""Tables of trials in summary. Each plate counts once, and a failed one is counted apart."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gtlib._support.arrays import Indices, Mask, Matrix, Vector
from gtlib._support.checks import InputError, require_choice, require_flag, some, unknown_name
from gtlib.experiments.compute import FAILURE
from gtlib.experiments.metrics import RECORDED, STATISTICS, bootstrap, interval
from gtlib.model.case import PLATE_SETTINGS, SETTINGS, Case

_NO_INTERVAL = {"low": np.nan, "high": np.nan}


def columns_of(
    trials: pd.DataFrame, names: str | Sequence[str], numeric: bool = False
) -> list[str]:
    """One name or several, as a list without repeats. Each must be a column of `trials`."""
    if not isinstance(trials, pd.DataFrame):
        raise InputError(f"trials must be a table from run_trials; got {type(trials).__name__}")
    found = [names] if isinstance(names, str) else list(dict.fromkeys(names))
    for name in found:
        if name not in trials:
            raise InputError(unknown_name("column", str(name), [str(own) for own in trials]))
        if numeric and not holds_numbers(trials[name]):
            raise InputError(f"the column {name!r} holds text or lists, and a score is a number")
    return found


def holds_numbers(column: "pd.Series[Any]") -> bool:
    kinds = "floating", "integer", "mixed-integer-float", "boolean", "empty"
    return pd.api.types.infer_dtype(column) in kinds


def added_columns(trials: pd.DataFrame) -> list[str]:
    """Those that are neither a case's nor one of our scores: a method's settings, or a user's."""
    known = {*RECORDED, *Case().describe()}
    return [name for name in trials if name not in known]


def failed_rows(trials: pd.DataFrame) -> Mask:
    """A table that was read back from a CSV has NaN where there was no failure."""
    if FAILURE not in trials or holds_numbers(trials[FAILURE]):
        return np.zeros(len(trials), dtype=bool)
    return (trials[FAILURE].fillna("") != "").to_numpy(dtype=bool)


def row_identities(trials: pd.DataFrame, also: Sequence[str] = ()) -> Indices:
    """Equal numbers for the rows of one method on one plate, if they also agree in `also`."""
    if "trial" not in trials:
        return np.arange(len(trials))
    asked_for = [] if "r" in trials else ["error_fraction", "error_count"]
    names = [*also, *SETTINGS, *asked_for, "pools", "seed", "trial", "method", "stage", "test"]
    keys = trials[[name for name in dict.fromkeys(names) if name in trials]]
    if {"r", "wrong_share"} <= set(keys) and "wrong_share" not in also:
        keys = keys.assign(wrong_share=keys.wrong_share.isna())  # two shares can give one r
    return keys.groupby(list(keys), dropna=False, sort=False).ngroup().to_numpy()


def _once(trials: pd.DataFrame, identities: Indices, rows: Indices, metric: str) -> Indices:
    """`rows` without repeats. Two values for one plate are refused."""
    _, first, back = np.unique(identities[rows], return_index=True, return_inverse=True)
    if len(first) == len(rows):
        return rows
    values = trials[metric].to_numpy(dtype=float, na_value=np.nan)[rows]
    for place in np.flatnonzero(~np.isclose(values, values[first][back], 1e-9, 0, True))[:1]:
        one, other = (
            trials.iloc[rows[k]].astype(str).fillna("") for k in (first[back[place]], place)
        )
        differing = [n for n in (*added_columns(trials), "lambda1") if one.get(n) != other.get(n)]
        advice = "if they are two methods, give them different names"
        if differing := [name for name in differing if name != metric]:
            advice = (
                f"they differ in {some(differing)}, so group by that, or keep one of its values"
            )
        raise InputError(
            f"{one.get('method', 'the table')} has several rows for one plate; {advice}"
        )
    return rows[np.sort(first)]


def _trial_numbers(trials: pd.DataFrame) -> Indices:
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


def _groups(trials: pd.DataFrame, by: list[str]) -> Iterable[tuple[Any, pd.DataFrame]]:
    return trials.groupby(by, sort=False, dropna=False) if by else [((), trials)]


def _with_interval(replicates: Vector, plates: int) -> dict[str, float]:
    """One plate says nothing about the spread."""
    value, low, high = interval(replicates)
    return {"value": value} | ({"low": low, "high": high} if plates > 1 else _NO_INTERVAL)


def summarise(
    trials: pd.DataFrame,
    by: str | Sequence[str],
    metrics: str | Sequence[str],
    statistics: str | Sequence[str] = ("mean",),
) -> pd.DataFrame:
    """Summarise trials in groups, with 95% bootstrap intervals.

    A plate that is in the table twice counts once. If its rows differ, as those of two methods of
    one name do, they are refused unless a column of `by` tells them apart.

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
        One trial has no interval. After `keep_going`, `failed` counts the rows that are left out.

    Examples
    --------
    >>> trials = gtlib.run_trials([gtlib.Case(lambda_rule="anchor")], ["rl", "cape"], trials=3)
    >>> list(gtlib.summarise(trials, "method", "rrmse"))
    ['method', 'metric', 'statistic', 'value', 'low', 'high', 'trials']
    """
    by, metrics = columns_of(trials, by), columns_of(trials, metrics, numeric=True)
    statistics = [statistics] if isinstance(statistics, str) else list(statistics)
    for statistic in statistics:
        require_choice("statistic", statistic, STATISTICS)
    rows: list[dict[str, Any]] = []
    columns = {metric: trials[metric].to_numpy(dtype=float, na_value=np.nan) for metric in metrics}
    numbers, identities = _trial_numbers(trials), row_identities(trials, by)
    failed = failed_rows(trials)
    for key, group in _groups(trials[by].reset_index(drop=True), by):
        own = group.index.to_numpy()
        lost = len(set(identities[own[failed[own]]]))
        for metric, column in columns.items():
            known = _once(trials, identities, own[~np.isnan(column[own]) & ~failed[own]], metric)
            for statistic in statistics if len(known) or lost else ():
                found = {"value": np.nan} | _NO_INTERVAL
                if len(known):
                    values = _by_trial(column[known], numbers[known])
                    found = _with_interval(bootstrap(values, statistic), len(values))
                rows.append(
                    dict(zip(by, key, strict=True))
                    | {"metric": metric, "statistic": statistic, **found, "trials": len(known)}
                    | ({"failed": lost} if FAILURE in trials else {})
                )
    return pd.DataFrame(rows)


def paired(
    trials: pd.DataFrame,
    by: str | Sequence[str],
    against: str = "cape",
    statistic: str = "median",
    *,
    metric: str = "rrmse",
    compare: str = "ratio",
    per_plate: bool = False,
) -> pd.DataFrame:
    """Compare each method's score with that of one method, on the same plates.

    Parameters
    ----------
    trials
        A table from `run_trials`, in any order.
    by
        The columns that make the groups, such as "n", or a setting of a `Method`.
    against
        The method to compare with.
    statistic
        "median" or "mean".
    metric
        The score.
    compare
        "ratio", or "difference", which suits a score that can be zero.
    per_plate
        Compare on each plate first. That gives the median of the ratios, where the default gives
        the ratio of the medians.

    Returns
    -------
    DataFrame
        With the columns of `summarise`, and the `comparison` in words. By default `value` is the
        method's RRMSE over that of `against`, so a value above 1 means that the method is worse.
        A plate on which either method failed is left out, and counted in `failed`.

    Examples
    --------
    >>> trials = gtlib.run_trials([gtlib.Case(lambda_rule="anchor")], ["rl", "cape"], trials=3)
    >>> ratios = gtlib.paired(trials, "n", against="cape")
    >>> list(ratios.method), list(ratios.comparison), bool(ratios.value[0] > 1)
    (['rl'], ['ratio of medians'], True)
    """
    by = [name for name in columns_of(trials, by) if name != "method"]
    require_choice("compare", compare, ("ratio", "difference"))
    require_choice("statistic", statistic, STATISTICS)
    require_flag("per_plate", per_plate)
    columns_of(trials, "method")
    columns_of(trials, metric, numeric=True)
    trials = trials[trials[metric].notna() | failed_rows(trials)]
    trials = trials if "trial" in trials else trials.assign(trial=trials.index)
    require_choice("against", against, list(trials.method.unique()))
    theirs = trials[trials.method == against]
    shared = [name for name in by if theirs[name].notna().any()]  # not another method's settings
    bases = {str(key): own for key, own in _groups(theirs, shared)}
    words = f"{statistic} of {compare}s" if per_plate else f"{compare} of {statistic}s"
    combine, rows = np.divide if compare == "ratio" else np.subtract, []
    for key, group in _groups(trials[trials.method != against], by):
        where = dict(zip(by, key, strict=True))
        if (base := bases.get(str(tuple(where[name] for name in shared)))) is None:
            raise InputError(f"{against} was not run where {where}")
        scores = _scores_by_plate(pd.concat([base, group]), metric)
        for method in group.method.unique():
            if not scores[method].index.equals(scores[against].index):
                raise InputError(
                    f"{method} and {against} were not run on the same plates; "
                    "their settings, seeds and trial numbers must agree"
                )
            both = pd.concat([scores[method], scores[against]], axis=1).dropna()
            found = _compared(both, combine, statistic, per_plate)
            if len(both) and not np.isfinite(found["value"]):
                raise InputError(f"{against}'s {metric} is zero; use compare='difference'")
            rows.append(
                {**where, "method": method, "metric": f"{metric}_{compare}", "statistic": statistic}
                | {**found, "trials": len(both), "against": against, "comparison": words}
                | ({"failed": len(scores[method]) - len(both)} if FAILURE in trials else {})
            )
    return pd.DataFrame(rows)


def _compared(
    both: pd.DataFrame, combine: Any, statistic: str, per_plate: bool
) -> dict[str, float]:
    """The first column against the second, with the same plates in each resample of both."""
    if both.empty:
        return {"value": np.nan} | _NO_INTERVAL
    numbers, sides = _trial_numbers(both.index.to_frame(index=False)), both.to_numpy(float).T
    with np.errstate(divide="ignore", invalid="ignore"):
        samples = [_by_trial(side, numbers) for side in ([combine(*sides)] if per_plate else sides)]
        replicates = [bootstrap(sample, statistic) for sample in samples]
        return _with_interval(replicates[0] if per_plate else combine(*replicates), len(samples[0]))


def _scores_by_plate(trials: pd.DataFrame, metric: str) -> dict[Any, "pd.Series[float]"]:
    """Each method's score, indexed and sorted by what tells its plates apart."""
    trials = trials.assign(**{metric: trials[metric].astype(float).mask(failed_rows(trials))})
    trials = trials.iloc[_once(trials, row_identities(trials), np.arange(len(trials)), metric)]
    methods = trials.groupby("method", sort=False)
    keys = [
        name
        for name in ("seed", *SETTINGS, "error_fraction", "error_count", "pools", "stage", "test")
        if name in trials
        and trials[name].nunique(dropna=False) > 1
        and (name in ("seed", *PLATE_SETTINGS) or methods[name].nunique(dropna=False).max() > 1)
    ]
    return {name: own.set_index([*keys, "trial"])[metric].sort_index() for name, own in methods}
