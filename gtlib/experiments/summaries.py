"""Tables of trials in summary. Each plate counts once, and a failed one is counted apart."""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from gtlib._support.arrays import Indices, Mask, Matrix, Vector
from gtlib._support.checks import InputError, require_choice, require_flag, unknown_name
from gtlib._support.text import some
from gtlib.experiments.compute import FAILURE
from gtlib.experiments.scoring import RECORDED
from gtlib.experiments.trials import refuse_summary_columns
from gtlib.model.case import PLATE_SETTINGS, SETTINGS, Case

STATISTICS = ("mean", "median")
_RESAMPLES = 1000


_NO_INTERVAL = {"low": np.nan, "high": np.nan}
_NO_VALUE = {"value": np.nan} | _NO_INTERVAL


def columns_of(
    trials: pd.DataFrame, names: str | Sequence[str], numeric: bool = False
) -> list[str]:
    """One name or several, as a list without repeats. Each must be a column of `trials`."""
    if not isinstance(trials, pd.DataFrame):
        raise InputError(f"trials must be a table from run_trials; got {type(trials).__name__}")
    columns = [names] if isinstance(names, str) else list(dict.fromkeys(names))
    for name in columns:
        if name not in trials:
            raise InputError(unknown_name("column", str(name), [str(column) for column in trials]))
        if numeric and not holds_numbers(trials[name]):
            raise InputError(f"the column {name!r} holds text or lists, and a score is a number")
    return columns


def holds_numbers(column: "pd.Series[Any]") -> bool:
    """Whether a column holds only numbers or Booleans."""
    kinds = "floating", "integer", "mixed-integer-float", "boolean", "empty"
    return pd.api.types.infer_dtype(column) in kinds


def added_columns(trials: pd.DataFrame) -> list[str]:
    """The columns that are neither a case's nor one of our scores: settings, or a user's."""
    known = {*RECORDED, *Case().describe()}
    return [name for name in trials if name not in known]


def failed_rows(trials: pd.DataFrame) -> Mask:
    """Which rows hold a failure. A table from a CSV has NaN where there was none."""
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
    _, firsts, group_of = np.unique(identities[rows], return_index=True, return_inverse=True)
    if len(firsts) == len(rows):
        return rows
    values = trials[metric].to_numpy(dtype=float, na_value=np.nan)[rows]
    originals = firsts[group_of]  # for each row, the first of its repeats
    agrees = np.isclose(values, values[originals], rtol=1e-9, atol=0, equal_nan=True)
    if not agrees.all():
        place = agrees.argmin()
        raise _two_values(trials, rows[originals[place]], rows[place], metric)
    return rows[np.sort(firsts)]


def _two_values(trials: pd.DataFrame, first: int, second: int, metric: str) -> InputError:
    """The error for two rows of one plate that disagree, with what else differs between them."""
    one = trials.iloc[first].astype(str).fillna("")
    other = trials.iloc[second].astype(str).fillna("")
    suspects = [name for name in (*added_columns(trials), "lambda1") if name != metric]
    differing = [name for name in suspects if one.get(name) != other.get(name)]
    advice = "if they are two methods, give them different names"
    if differing:
        advice = f"they differ in {some(differing)}, so group by that, or keep one of its values"
    return InputError(f"{one.get('method', 'the table')} has several rows for one plate; {advice}")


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


def groups_of(trials: pd.DataFrame, by: list[str]) -> Iterable[tuple[Any, pd.DataFrame]]:
    """Each group's key and rows, in the order that they come. No columns give one group."""
    return trials.groupby(by, sort=False, dropna=False) if by else [((), trials)]


def _with_interval(replicates: Vector, plates: int) -> dict[str, float]:
    """A value with its interval. One plate says nothing about the spread, so it has none."""
    value, low, high = interval(replicates)
    return {"value": value} | ({"low": low, "high": high} if plates > 1 else _NO_INTERVAL)


def plates_label(redraw: bool) -> str:
    """Give the words "fresh plates" or "one fixed plate".

    Parameters
    ----------
    redraw
        As in `Case`.

    Returns
    -------
    str
    """
    return "fresh plates" if redraw else "one fixed plate"


def _based_on(trials: pd.DataFrame, rows: Indices | slice) -> dict[str, str]:
    """The column that says what plates those rows hold, if the trials tell."""
    if "redraw" not in trials:
        return {}
    kinds = sorted(set(trials.redraw.to_numpy()[rows]))
    return {"based_on": " and ".join(map(plates_label, kinds))}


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
        `based_on` says "fresh plates", or "one fixed plate", which is a `Case`'s default. Then only
        the noise was drawn again, and another plate may give quite another result.

    Examples
    --------
    >>> trials = gtlib.run_trials([gtlib.Case(lambda_rule="anchor")], ["rl", "cape"], trials=3)
    >>> list(gtlib.summarise(trials, "method", "rrmse"))
    ['method', 'metric', 'statistic', 'value', 'low', 'high', 'trials', 'based_on']
    """
    by = columns_of(trials, by)
    refuse_summary_columns(by)
    metrics = columns_of(trials, metrics, numeric=True)
    statistics = [statistics] if isinstance(statistics, str) else list(statistics)
    for statistic in statistics:
        require_choice("statistic", statistic, STATISTICS)
    rows: list[dict[str, Any]] = []
    columns = {metric: trials[metric].to_numpy(dtype=float, na_value=np.nan) for metric in metrics}
    numbers = _trial_numbers(trials)
    identities = row_identities(trials, by)
    failed = failed_rows(trials)
    for key, group in groups_of(trials[by].reset_index(drop=True), by):
        members = group.index.to_numpy()
        based_on = _based_on(trials, members)
        failures = len(set(identities[members[failed[members]]]))
        for metric, column in columns.items():
            usable = ~np.isnan(column[members]) & ~failed[members]
            scored = _once(trials, identities, members[usable], metric)
            if not len(scored) and not failures:
                continue
            for statistic in statistics:
                row = dict(zip(by, key, strict=True)) | {"metric": metric, "statistic": statistic}
                if len(scored):
                    values = _by_trial(column[scored], numbers[scored])
                    row |= _with_interval(bootstrap(values, statistic), len(values))
                else:
                    row |= _NO_VALUE
                row["trials"] = len(scored)
                if FAILURE in trials:
                    row["failed"] = failures
                rows.append(row | based_on)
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
    refuse_summary_columns(by)
    require_choice("compare", compare, ("ratio", "difference"))
    require_choice("statistic", statistic, STATISTICS)
    require_flag("per_plate", per_plate)
    columns_of(trials, "method")
    columns_of(trials, metric, numeric=True)
    trials = trials[trials[metric].notna() | failed_rows(trials)]
    if "trial" not in trials:
        trials = trials.assign(trial=trials.index)
    require_choice("against", against, list(trials.method.unique()))

    # A column of `by` may be another method's setting, which does not split these trials.
    theirs = trials[trials.method == against]
    shared = [name for name in by if theirs[name].notna().any()]
    bases = {str(key): group for key, group in groups_of(theirs, shared)}

    words = f"{statistic} of {compare}s" if per_plate else f"{compare} of {statistic}s"
    combine = np.divide if compare == "ratio" else np.subtract
    rows = []
    for key, group in groups_of(trials[trials.method != against], by):
        where = dict(zip(by, key, strict=True))
        base = bases.get(str(tuple(where[name] for name in shared)))
        if base is None:
            raise InputError(f"{against} was not run where {where}")
        scores = _scores_by_plate(pd.concat([base, group]), metric)
        for method in group.method.unique():
            if not scores[method].index.equals(scores[against].index):
                raise InputError(
                    f"{method} and {against} were not run on the same plates; "
                    "their settings, seeds and trial numbers must agree"
                )
            both = pd.concat([scores[method], scores[against]], axis=1).dropna()
            estimate = _compared(both, combine, statistic, per_plate)
            if len(both) and not np.isfinite(estimate["value"]):
                raise InputError(f"{against}'s {metric} is zero; use compare='difference'")
            row = where | {
                "method": method,
                "metric": f"{metric}_{compare}",
                "statistic": statistic,
            }
            row |= estimate | {"trials": len(both), "against": against, "comparison": words}
            if FAILURE in trials:
                row["failed"] = len(scores[method]) - len(both)
            rows.append(row | _based_on(group, slice(None)))
    return pd.DataFrame(rows)


def _compared(
    both: pd.DataFrame, combine: Any, statistic: str, per_plate: bool
) -> dict[str, float]:
    """The first column against the second, with the same plates in each resample of both."""
    if both.empty:
        return _NO_VALUE
    numbers = _trial_numbers(both.index.to_frame(index=False))
    first, second = both.to_numpy(float).T

    def resampled(values: Vector) -> Vector:
        return bootstrap(_by_trial(values, numbers), statistic)

    with np.errstate(divide="ignore", invalid="ignore"):
        if per_plate:
            replicates = resampled(combine(first, second))
        else:
            replicates = combine(resampled(first), resampled(second))
        return _with_interval(replicates, len(_by_trial(first, numbers)))


def _scores_by_plate(trials: pd.DataFrame, metric: str) -> dict[Any, "pd.Series[float]"]:
    """Each method's score, indexed and sorted by what tells its plates apart."""
    scores = trials[metric].astype(float).mask(failed_rows(trials))
    trials = trials.assign(**{metric: scores})
    trials = trials.iloc[_once(trials, row_identities(trials), np.arange(len(trials)), metric)]
    by_method = trials.groupby("method", sort=False)

    # A setting of the analysis may differ between two methods that ran on the same plates.
    keys = []
    for name in ("seed", *SETTINGS, "error_fraction", "error_count", "pools", "stage", "test"):
        if name in trials and trials[name].nunique(dropna=False) > 1:
            decides_plates = name in ("seed", *PLATE_SETTINGS)
            if decides_plates or by_method[name].nunique(dropna=False).max() > 1:
                keys.append(name)
    return {name: rows.set_index([*keys, "trial"])[metric].sort_index() for name, rows in by_method}


@cache
def resamples(size: int) -> Indices:
    """The places that each resample draws, the same for every sample of that size."""
    return np.random.default_rng([size, 0]).integers(size, size=(_RESAMPLES, size))


@cache
def _resample_shares(size: int) -> Matrix:
    """How much each value weighs in each resample's mean."""
    return np.array([np.bincount(row, minlength=size) for row in resamples(size)]) / size


def bootstrap(values: Vector, statistic: str = "mean") -> Vector:
    """The statistic of the values, followed by that of each of 1,000 resamples of them.

    Equally long samples are resampled alike, so their differences are paired. The rows of a
    matrix are resampled whole.
    """
    require_choice("statistic", statistic, STATISTICS)
    rows = values.reshape(len(values), -1)
    size = values.size
    if statistic == "mean":
        return np.append(values.mean(), _resample_shares(len(rows)) @ rows.mean(axis=1))
    resampled = np.sort(rows[resamples(len(rows))].reshape(_RESAMPLES, -1))
    middle_two = resampled[:, [(size - 1) // 2, size // 2]]
    return np.append(np.median(values), middle_two.mean(axis=1))


def interval(replicates: Vector) -> tuple[float, float, float]:
    """The estimate and its 95% percentile interval, from what `bootstrap` returns."""
    ordered = np.sort(replicates[1:])
    places = np.array([0.025, 0.975]) * (len(ordered) - 1)
    low, high = np.interp(places, np.arange(len(ordered)), ordered)
    # Nine digits, so that a processor's last bits cannot reach a figure's bytes.
    return float(f"{replicates[0]:.9g}"), float(f"{low:.9g}"), float(f"{high:.9g}")
