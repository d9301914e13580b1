"""The kinds of rule that claims are made of. Each turns trials into one check for each setting."""

from collections.abc import Iterator, Sequence
from dataclasses import fields

import numpy as np
import pandas as pd

from gtlib.arrays import Vector
from gtlib.claims.verdicts import Check
from gtlib.experiments.metrics import bootstrap
from gtlib.model.case import Case

_SETTING = [field.name for field in fields(Case)]
_FEWEST_TRIALS = 5  # a bootstrap of fewer would be confidently wrong


def settings(trials: pd.DataFrame, apart_from: Sequence[str] = ()) -> Iterator[pd.DataFrame]:
    keys = [name for name in _SETTING if name in trials and name not in apart_from]
    return (group for _, group in trials.groupby(keys, dropna=False, sort=False))


def estimate(
    trials: pd.DataFrame, metric: str, method: str = "", statistic: str = "mean", stream: int = 0
) -> Vector:
    values = trials[metric].to_numpy(dtype=float)
    if method:
        values = values[(trials.method == method).to_numpy()]
    values = values[~np.isnan(values)]
    if len(values) < _FEWEST_TRIALS:
        return np.array([np.nan])
    return bootstrap(values, statistic, stream)


def _check(
    trials: pd.DataFrame, ours: Vector, against: Vector | float, relation: str, tolerance: float = 0
) -> Check:
    return Check(ours, against, relation, tolerance, redrawn=bool(trials.redraw.iloc[0]))


def beats(
    trials: pd.DataFrame, metric: str, method: str, rivals: Sequence[str], statistic: str = "mean"
) -> list[Check]:
    """`method` is better than the best of `rivals`, on the same trials."""
    lower = metric == "rrmse"
    checks = []
    for group in settings(trials):
        ours, *others = (estimate(group, metric, m, statistic) for m in (method, *rivals))
        best = (np.min if lower else np.max)(np.broadcast_arrays(*others), axis=0)
        checks.append(_check(group, ours, best, "below" if lower else "above"))
    return checks


def bounded(
    trials: pd.DataFrame,
    metric: str,
    relation: str,
    bound: float,
    method: str = "",
    tolerance: float = 0,
) -> list[Check]:
    """The mean of `metric` is above, below or near `bound`."""
    return [
        _check(group, estimate(group, metric, method), bound, relation, tolerance)
        for group in settings(trials)
    ]


def grows(trials: pd.DataFrame, x: str, rising: bool, method: str, minus: str = "") -> list[Check]:
    """`method`'s mean RRMSE, less that of `minus`, is larger at one end of the sweep.

    The two ends are different plates, so they are resampled apart.
    """
    checks = []
    for group in settings(trials, apart_from=[x]):
        ends = []
        for stream, value in enumerate(sorted([group[x].min(), group[x].max()], reverse=rising)):
            end = group[group[x] == value]
            base = estimate(end, "rrmse", minus, stream=stream) if minus else 0
            ends.append(estimate(end, "rrmse", method, stream=stream) - base)
        checks.append(_check(group, ends[0], ends[1], "above"))
    return checks


def margin(metric: str, published: float) -> float:
    """A quarter of a published RRMSE, or 0.02 of a published rate."""
    return 0.25 * published if metric == "rrmse" else 0.02


def matches(trials: pd.DataFrame, published: pd.DataFrame) -> list[Check]:
    """Our means lie within the `margin` of the published values."""
    x, checks = published.columns[0], []
    for group in settings(trials):
        for cell in published[np.isclose(published[x], group[x].iloc[0])].itertuples():
            tolerance = margin(cell.metric, cell.published)
            ours = estimate(group, cell.metric, cell.method)
            checks.append(_check(group, ours, cell.published, "near", tolerance))
    return checks


def between_stages(
    history: pd.DataFrame,
    metric: str,
    method: str,
    stages: tuple[int, int],
    relation: str,
    tolerance: float = 0,
) -> list[Check]:
    """`metric` at the second of `stages` is above, below or near its value at the first."""
    checks = []
    for group in settings(history):
        first, second = (estimate(group[group.stage == k], metric, method) for k in stages)
        checks.append(_check(group, second, first, relation, tolerance))
    return checks


def ends_like_clean(history: pd.DataFrame, method: str, factor: float) -> list[Check]:
    """After the last stage, f_ape is within `factor` of that of the plate without errors."""
    checks = []
    for group in settings(history[history.stage == history.stage.max()], ["error_count"]):
        clean = estimate(group[group.r == 0], "ln_f_ape", method, stream=1)
        for _, case in group[group.r > 0].groupby("r"):
            checks.append(
                _check(case, estimate(case, "ln_f_ape", method), clean, "near", np.log(factor))
            )
    return checks


def all_true(facts: Sequence[bool]) -> list[Check]:
    """For results that involve no sampling."""
    return [Check(float(fact), 1.0, "near", 0.5) for fact in facts]
