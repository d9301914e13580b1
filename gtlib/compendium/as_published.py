"""Which trials the paper's figures and tables show, and the numbers that the paper prints."""

from typing import TYPE_CHECKING

import pandas as pd

from gtlib._support.checks import InputError
from gtlib._support.files import RESOURCES
from gtlib.drawing.style import (
    BY_TEST,
    BY_THRESHOLD,
    LOOKS,
)
from gtlib.experiments.summaries import summarise
from gtlib.methods.table import METHODS
from gtlib.model.case import SETTINGS
from gtlib.model.scores import RATES

if TYPE_CHECKING:
    import pandas as pd


# Each table, and the settings that name its rows.
TABLES = {
    "table1": ["noise_level"],
    "table2": ["n"],
    "table3": ["errors", "stage"],
    "tableS1": ["retention"],
    "tableS2": ["n"],
}
# The paper's N_EF and N_ET look swapped: 3.6 "false" detections leave 0.4 of 4 errors.
_STAGE_COLUMNS = {
    "N_E": "errors_before cape",
    "N_EF": "true_detections cape",
    "N_ET": "false_detections cape",
}
_PAPERS_METHODS = ("rl", "odrlt", "mmer", "cape", "dist-d")
# The test applied to RL is ODRLT, so in the paper RL must have had a threshold.
CALLS_BY_THRESHOLD = "rl"


def published(table_id: str) -> pd.DataFrame:
    """Get one of the paper's tables, as its authors printed it.

    Parameters
    ----------
    table_id
        "table1", "table2", "table3", "tableS1" or "tableS2".

    Returns
    -------
    DataFrame
        The settings of each row, then `metric`, `method` and the number, `published`.
    """
    wide = pd.read_csv(RESOURCES / "data" / "published" / f"{table_id}.csv")
    long = wide.rename(columns=_STAGE_COLUMNS).melt(TABLES[table_id], value_name="published")
    long[["metric", "method"]] = long.pop("variable").str.split(expand=True)
    return long


def by_threshold(trials: pd.DataFrame) -> pd.DataFrame:
    """The trials, with every method calling by the threshold."""
    rates = [rate for rate in RATES if f"{rate}_by_size" in trials]
    return trials.assign(**{rate: trials[f"{rate}_by_size"] for rate in rates})


def with_papers_calls(trials: pd.DataFrame) -> pd.DataFrame:
    """The trials, with RL calling by the threshold and the others by the test, as in the paper."""
    is_rl = trials.method == CALLS_BY_THRESHOLD
    rates = [rate for rate in RATES if f"{rate}_by_size" in trials]
    return trials.assign(
        **{rate: trials[rate].mask(is_rl, trials[f"{rate}_by_size"]) for rate in rates}
    )


def as_in_paper(trials: pd.DataFrame) -> pd.DataFrame:
    """Keep the trials that the paper's own figures show.

    Those are the fixed plate and the paper's methods, with its calling rules. Your methods stay.

    Parameters
    ----------
    trials
        A table from `run_trials`.

    Returns
    -------
    DataFrame
        With the same columns.
    """
    trials = trials[trials.redraw == trials.redraw.min()]
    yours = ~trials.method.isin(list(LOOKS))
    kept = trials.method.isin(_PAPERS_METHODS) | yours
    trials = trials[kept] if kept.any() else trials
    if "rrmse" in trials:  # ODRLT gives calls, not loads
        trials = trials.assign(rrmse=trials.rrmse.mask(trials.method == "odrlt"))
    return with_papers_calls(trials)


def with_calling_rules(trials: pd.DataFrame) -> pd.DataFrame:
    """Do as `as_in_paper`, and add each method's calling rule to its name.

    CAPE comes under both rules, so that it can be compared with RL. A method of yours keeps its
    own calls, or takes the threshold if it has none.

    Parameters
    ----------
    trials
        A table from `run_trials`.

    Returns
    -------
    DataFrame
        With the same columns.
    """
    paper = as_in_paper(trials)
    if "specificity_by_size" not in paper:
        return paper
    loads_only = paper.specificity.isna() & paper.specificity_by_size.notna()
    only_threshold = loads_only | (paper.method == CALLS_BY_THRESHOLD)
    calling = paper[~only_threshold]
    tested = calling.method.isin([name for name, method in METHODS.items() if method.uses_lasso])
    calling = calling.assign(method=calling.method.mask(tested, calling.method + BY_TEST))
    thresholded = by_threshold(paper[only_threshold | (paper.method == "cape")])
    thresholded = thresholded.assign(method=thresholded.method + BY_THRESHOLD)
    return pd.concat([calling, thresholded], ignore_index=True)


def with_published(table_id: str, trials: pd.DataFrame) -> pd.DataFrame:
    """Summarise our trials for one of the paper's tables.

    Parameters
    ----------
    table_id
        "table1", "table2", "table3", "tableS1" or "tableS2".
    trials
        A table from `run_trials`.

    Returns
    -------
    DataFrame
        As from `summarise`, with the paper's number, where it has one, in `published`.
    """
    theirs = published(table_id)
    keys = TABLES[table_id]
    trials = trials[trials.method != "odrlt"]
    if table_id == "table3":
        trials = trials[trials.stage > 0]
    metrics = list(theirs.metric.unique())
    by = list(dict.fromkeys(["theta", *keys, "pools", "method", "redraw", "errors"]))
    for name in (name for name in SETTINGS if name in trials and name not in by):
        if trials.groupby(by, dropna=False)[name].nunique().max() > 1:
            raise InputError(f"{table_id} has no place for several values of {name}; give one")
    by_size = [f"{name}_by_size" for name in metrics if f"{name}_by_size" in trials]
    summary = summarise(trials, by, [*metrics, *by_size], ["mean", "median"])
    summary = summary[(summary.statistic == "mean") | (summary.metric == "rrmse")]
    return summary.merge(theirs.assign(statistic="mean"), how="left")
