"""The kinds of rule that claims are made of. Each turns trials into one check for each setting.

Trials with one number share their plate, across methods and along a sweep, so every comparison
is paired.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import reduce
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gtlib._support.arrays import Indices, Vector
from gtlib.compendium.as_published import with_papers_calls
from gtlib.compendium.claims.verdicts import Check
from gtlib.experiments.summaries import (
    bootstrap,
)
from gtlib.methods.table import METHODS
from gtlib.model.case import SETTINGS

if TYPE_CHECKING:
    import pandas as pd


_COUNTS = ("errors_before", "true_detections", "false_detections")
_FEWEST_TRIALS = 5  # a bootstrap of fewer would be confidently wrong
_NAMED = ("errors", "theta", "n", "positives", "noise", "noise_level", "retention", "r", "stage")
_AS_GOOD_AS_PERFECT = 0.001
# The words for what a check measured. They decide no verdict.
_MEASURES = {
    "rrmse": "RRMSE",
    "both": "sensitivity plus specificity",
    "separation": "sensitivity plus specificity at the best threshold",
    "ln_f_ape": "ln f_ape",
    "planted_left": "number of planted errors left",
    "kept": "share of clean rows that stay the same in every entry",
    "left": "share of planted errors left",
    "surplus": "number of errors left, beyond half of those left by stage 1,",
    "errors_after": "number of wrong rows left",
    "errors_before": "number of wrong rows",
    "true_detections": "number of true detections",
    "false_detections": "number of false detections",
    "repaired": "share of such errors that are repaired",
    "hit_cutoff": "share of plates that reach the cut-off r_U",
    "whole_plate": "share of plates that meet A1 and A2",
    "within_error_bound": "share of plates within the error bound",
    "ratio": "rate of false alarms, over the test's level,",
}
_RELATIONS = {"above": "over", "below": "under", "near": "about"}


def uncentred_baselines(trials: pd.DataFrame) -> pd.DataFrame:
    """The trials, with Tolerating and Dropping pairs under the names of RL and MMER."""
    others = trials[~trials.method.isin(["rl", "mmer"])]
    return others.assign(method=others.method.str.removesuffix("-uncentred"))


def without_repair(trials: pd.DataFrame) -> pd.DataFrame:
    """The control: the trials, with Tolerating in CAPE's place. It repairs nothing."""
    rl = trials[trials.method == "rl-uncentred"].assign(method="cape")
    return pd.concat([trials[trials.method != "cape"], rl], ignore_index=True)


def _varies(column: "pd.Series[Any]") -> bool:
    values = np.asarray(column.array)
    return bool((values != values[:1]).any())


def settings(trials: pd.DataFrame, metric: str, along: str = "") -> Iterator[pd.DataFrame]:
    """The trials of each setting, once even if two experiments share it; or of each sweep."""
    if metric not in trials:
        return
    # Grouping by all the settings, most of them constant, would take longer than judging.
    keys = [k for k in SETTINGS if k in trials and (k in ("redraw", *_NAMED) or _varies(trials[k]))]
    within = [name for name in ("method", "stage", "seed", "trial", along) if name in trials]
    columns = list(dict.fromkeys([*keys, *within]))
    trials = trials[[*columns, metric]].dropna(subset=metric).drop_duplicates(columns)
    keys = [name for name in keys if not along or name not in (along, "r")]
    yield from (group for _, group in trials.groupby(keys, dropna=False, sort=False))


def estimate(
    trials: pd.DataFrame, metric: str, method: str = "", statistic: str = "mean"
) -> Vector:
    """The statistic and its resamples. Any two methods' are paired, however the rows are sorted."""
    order = plate_order(trials)
    if method:
        order = order[trials["method"].to_numpy()[order] == method]
    values = trials[metric].to_numpy(dtype=float)[order]
    return bootstrap(values, statistic) if len(values) >= _FEWEST_TRIALS else np.array([np.nan])


def _check(
    trials: pd.DataFrame,
    ours: Vector,
    against: Vector | float,
    relation: str,
    wording: str,
    tolerance: float = 0,
    effect: str = "",
) -> Check:
    fresh = bool(trials["redraw"].iloc[0])
    return Check(ours, against, relation, tolerance, fresh, wording, _setting_of(trials), effect)


def _setting_of(trials: pd.DataFrame) -> str:
    """What these trials share, of the settings that the experiments vary."""
    shared = (name for name in _NAMED if name in trials and not _varies(trials[name]))
    return in_words({name: trials[name].iloc[0] for name in shared})


def beats(
    trials: pd.DataFrame,
    metric: str,
    method: str,
    rivals: Sequence[str],
    statistic: str = "mean",
    perfect: float = np.inf,
) -> list[Check]:
    """`method` is better than the best of `rivals`, except where both have a `perfect` score."""
    if metric == "rrmse":
        best_of: np.ufunc = np.minimum
        relation, effect = "below", "ratio"
    else:
        best_of = np.maximum
        relation = "above"
        effect = "points"
    label = METHODS[method].label
    rival = METHODS[rivals[0]].label if len(rivals) == 1 else "the best baseline"
    words = f"the {statistic} {measure(metric)} is {{}} for {label}, and {{}} for {rival}"
    checks = []
    for group in settings(trials, metric):
        ours = estimate(group, metric, method, statistic)
        best = reduce(best_of, [estimate(group, metric, name, statistic) for name in rivals])
        both_perfect = np.minimum(ours[0], best[0]) >= perfect - _AS_GOOD_AS_PERFECT - 1e-9
        if not both_perfect:
            checks.append(_check(group, ours, best, relation, words, effect=effect))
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
    words = f"the {measure(metric)} is {{}}, and the claim needs {_RELATIONS[relation]} {{}}"
    return [
        _check(group, estimate(group, metric, method), bound, relation, words, tolerance)
        for group in settings(trials, metric)
    ]


def grows(
    trials: pd.DataFrame, x: str, rising: bool, method: str, rival: str = "", relative: bool = True
) -> list[Check]:
    """`method`'s median RRMSE, `relative` to `rival`'s or less it, is larger at one end of `x`.

    Medians, since one failed plate in a hundred would decide a ratio of means.
    """
    less = f" {'over' if relative else 'less'} {METHODS[rival].label}'s" if rival else ""
    first, last = ("largest", "smallest") if rising else ("smallest", "largest")
    words = f"{METHODS[method].label}'s median RRMSE{less} is {{}} at the {first} {measure(x)}"
    words += f", and {{}} at the {last}"
    checks = []
    for group in settings(trials, "rrmse", along=x):
        ends = []
        for value in sorted([group[x].min(), group[x].max()], reverse=rising):
            end = group[group[x] == value]
            ours = estimate(end, "rrmse", method, "median")
            if rival:
                base = estimate(end, "rrmse", rival, "median")
                ours = ours / base if relative else ours - base
            ends.append(ours)
        checks.append(_check(group, ends[0], ends[1], "above", words))
    return checks


def margin(metric: str, published: float) -> float:
    """A quarter of a published RRMSE, or 0.02 of a published rate.

    For a count of table3: two standard errors of a Poisson mean over its 20 runs, or at least 0.25.
    """
    if metric in _COUNTS:
        return max(2 * math.sqrt(published / 20), 0.25)
    return 0.25 * published if metric == "rrmse" else 0.02


def all_near(cells: Sequence[tuple[str, Vector | float, float]], setting: str = "") -> Check:
    """Every (metric, ours, published) of a table's row lies within the `margin`."""
    gaps = [np.abs(ours - theirs) / margin(metric, theirs) for metric, ours, theirs in cells]
    words = "a row's largest difference from the published one is {} times what we allow"
    return Check(reduce(np.maximum, gaps), 1.0, "below", wording=words, setting=setting)


def matches(trials: pd.DataFrame, published: pd.DataFrame) -> list[Check]:
    """A check for each row of the published table, with calls as in ours."""
    keys = list(published.columns.drop(["metric", "method", "published"]))
    checks = []
    trials = with_papers_calls(trials)
    by = [name for name in (*SETTINGS, "stage") if name in trials]
    for _, group in trials.groupby(by, dropna=False, sort=False):
        in_row = (published[keys] == group[keys].iloc[0]).all(axis=1)
        cells = [
            (cell.metric, estimate(group, cell.metric, cell.method), cell.published)
            for cell in published[in_row].itertuples()
        ]
        if cells:
            checks.append(all_near(cells, _setting_of(group)))
    return checks


def between_stages(
    history: pd.DataFrame, metric: str, stages: tuple[int, int], relation: str, tolerance: float = 0
) -> list[Check]:
    """CAPE's `metric` at the second of `stages` against the first. Stage −1 is the last."""
    before, after = (
        {-1: "the last stage", -2: "the one before"}.get(k, f"stage {k}") for k in stages
    )
    words = f"the {measure(metric)} is {{}} at {after}, and {{}} at {before}"
    checks = []
    for group in settings(history, metric):
        numbers = (k if k >= 0 else group.stage.max() + 1 + k for k in stages)
        first, second = (estimate(group[group.stage == k], metric, "cape") for k in numbers)
        checks.append(_check(group, second, first, relation, words, tolerance))
    return checks


def ends_like_clean(history: pd.DataFrame, factor: float) -> list[Check]:
    """After the last stage, f_ape is within `factor` of that of the plate without errors."""
    words = "ln f_ape ends at {}, and at {} on a plate without errors"
    checks = []
    for group in settings(history[history.stage == history.stage.max()], "ln_f_ape", along="r"):
        clean = estimate(group[group.r == 0], "ln_f_ape", "cape")
        for _, case in group[group.r > 0].groupby("r"):
            ours = estimate(case, "ln_f_ape", "cape")
            checks.append(_check(case, ours, clean, "near", words, np.log(factor)))
    return checks


def all_true(facts: Iterable[tuple[str, bool]]) -> list[Check]:
    """For results that involve no sampling, each under the name of its setting."""
    return [
        Check(float(fact), 1.0, "near", 0.5, wording="", setting=setting) for setting, fact in facts
    ]


def measure(metric: str) -> str:
    """A column of the trials, as a noun."""
    if metric.startswith(("repaired_", "kept_")):
        return "share of rows that end right"
    return _MEASURES.get(metric, metric.replace("_", " "))


def in_words(setting: Mapping[str, Any]) -> str:
    """Such as "errors=ssm theta=0.1". What is not set is left out."""
    return " ".join(
        f"{name}={value:g}" if isinstance(value, float) else f"{name}={value}"
        for name, value in setting.items()
        if pd.notna(value)
    )


def plate_order(trials: "pd.DataFrame") -> Indices:
    """The positions of the rows, by seed and then by trial. Ties keep their order."""
    keys = [trials[name].to_numpy() for name in ("trial", "seed") if name in trials]
    return np.lexsort(keys) if keys else np.arange(len(trials))
