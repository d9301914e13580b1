"""The paper's tables beside ours: as tidy numbers, a full grid to read, and curves."""

import itertools
from collections.abc import Iterable

import pandas as pd

from gtlib._support.checks import InputError
from gtlib.drawing.curves import (
    Panel,
    describe_settings,
    describe_trials,
    draw_panels,
    error_label,
    plates_label,
)
from gtlib.drawing.style import LABELS, Result, looks_for
from gtlib.experiments.published import TABLES, published
from gtlib.experiments.summaries import summarise
from gtlib.model.case import SETTINGS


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
    theirs, keys = published(table_id), TABLES[table_id]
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


def why_dist_d_fails(summary: pd.DataFrame) -> str:
    """A sentence for a caption, if Dist-D clears next to nobody at some θ."""
    own = summary[(summary.method == "dist-d") & (summary.metric == "specificity")]
    if not (thetas := [f"{theta:g}" for theta in own[own.value < 0.05].theta.unique()]):
        return ""
    return (
        f" Dist-D clears a sample only through its negative pools. At θ = {' and '.join(thetas)} "
        "hardly any pool is negative, so it calls everyone positive, and its specificity is near 0."
    )


def beside_published(table_id: str, trials: pd.DataFrame, title: str = "") -> Result:
    """Draw our numbers and the paper's as curves.

    Parameters
    ----------
    table_id
        "table1", "table2", "table3", "tableS1" or "tableS2".
    trials
        A table from `run_trials`.
    title
        Text above the figure.

    Returns
    -------
    numbers, figure
        A table as from `summarise`, and its matplotlib Figure. `Run.save` takes both.
    """
    summary, keys, rows = with_published(table_id, trials), TABLES[table_id], []
    metrics = list(published(table_id).metric.unique())
    drawn = summary[(summary.statistic == "mean") & summary.metric.isin(metrics)]
    for (theta, errors), row in drawn.groupby(["theta", "errors"], sort=False):
        about = f"θ = {theta:g}, {error_label(errors)}"
        plates = [
            [
                Panel(part[part.metric == metric], keys[-1], f"{about}, {plates_label(fresh)}")
                for metric in metrics
            ]
            for fresh, part in row.groupby("redraw")
        ]
        # With several θ, rows of their own would run to many screens.
        rows += [[*itertools.chain(*plates)]] if drawn.theta.nunique() > 1 else plates
    caption = (
        f"{table_id}: our results, with the published ones as open markers. "
        f"{describe_settings(trials)}. {describe_trials(trials)}{why_dist_d_fails(summary)}"
    )
    return summary, draw_panels(rows, caption, title=title)


def side_by_side(table_id: str, summary: pd.DataFrame) -> pd.DataFrame:
    """Set our numbers, with their intervals, beside the paper's.

    Parameters
    ----------
    table_id
        "table1", "table2", "table3", "tableS1" or "tableS2".
    summary
        The numbers of that table, from `with_published`.

    Returns
    -------
    DataFrame
        Of text, with a row for each setting and method. Like the paper's tables, it is of the
        fixed plate, unless there are only fresh ones.
    """
    kinds = ["errors"] * ("errors" in summary and summary.errors.nunique() > 1)
    keys = list(dict.fromkeys(["theta", *kinds, *TABLES[table_id], "method"]))
    digits = 2 if table_id == "table3" else 4
    if "redraw" in summary:
        summary = summary[summary.redraw == summary.redraw.min()]
    rows, looks = [], looks_for(summary.method.unique())
    for key, cells in summary[~summary.metric.str.endswith("_by_size")].groupby(keys, sort=False):
        row = dict(zip(keys, key, strict=True)) | {"method": looks[key[-1]].label}
        for cell in cells.itertuples():
            name = LABELS[cell.metric] + (", median" if cell.statistic == "median" else "")
            row[name] = "{1:.{0}f} [{2:.{0}f}, {3:.{0}f}]".format(
                digits, cell.value, cell.low, cell.high
            )
            if cell.statistic == "mean":
                row[f"{name} (paper)"] = "" if pd.isna(cell.published) else f"{cell.published:g}"
        rows.append(row)
    return pd.DataFrame(rows).fillna("").rename(columns=lambda name: name.replace("_", " "))


def markdown_table(frame: pd.DataFrame) -> str:
    def line(cells: Iterable[object]) -> str:
        texts = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells)
        return "| " + " | ".join(text.replace("|", "\\|") for text in texts) + " |"

    rule = ["---"] * frame.shape[1]
    return "\n".join(map(line, [frame.columns, rule, *frame.itertuples(index=False)]))
