"""The paper's tables beside ours: as tidy numbers, a grid to read, LaTeX, and a figure."""

import pandas as pd

from gtlib.experiments.metrics import summarise
from gtlib.experiments.sweeps import SWEEPS
from gtlib.files import RESOURCES
from gtlib.report.curves import Panel, describe_settings, describe_trials, draw_panels, error_label
from gtlib.report.style import LABELS, LOOKS, Result

TABLES = ("table1", "table2", "table3", "tableS1", "tableS2")

# The paper's N_EF and N_ET look swapped: 3.6 "false" detections leave 0.4 of 4 errors.
_STAGE_COLUMNS = {
    "N_E": "errors_before cape",
    "N_EF": "true_detections cape",
    "N_ET": "false_detections cape",
}


def row_keys(table_id: str) -> list[str]:
    return ["errors", "stage"] if table_id == "table3" else [SWEEPS[table_id].x]


def published(table_id: str) -> pd.DataFrame:
    """The paper's numbers: the row's keys, then `metric`, `method` and `published`."""
    wide = pd.read_csv(RESOURCES / "data" / "published" / f"{table_id}.csv")
    long = wide.rename(columns=_STAGE_COLUMNS).melt(row_keys(table_id), value_name="published")
    long[["metric", "method"]] = long.pop("variable").str.split(expand=True)
    return long


def beside_published(table_id: str, trials: pd.DataFrame) -> Result:
    theirs, keys = published(table_id), row_keys(table_id)
    trials = trials[trials.method != "odrlt"]
    if table_id == "table3":
        trials = trials[trials.stage > 0]
    metrics = list(theirs.metric.unique())
    summary = summarise(trials, ["theta", *keys, "pools", "method"], metrics, ["mean", "median"])
    summary = summary[(summary.statistic == "mean") | (summary.metric == "rrmse")]
    summary = summary.merge(theirs.assign(statistic="mean"), how="left")
    rows = []
    for key, row in summary.groupby(["theta", *keys[:-1]], sort=False):
        title = ", ".join([f"θ = {key[0]:g}", *map(error_label, key[1:])])
        parts = row.groupby(["metric", "statistic"], sort=False)
        rows.append([Panel(part, keys[-1], title) for _, part in parts])
    caption = (
        f"{table_id}: our results, with the published ones as open markers. "
        f"{describe_settings(trials)}. {describe_trials(trials)}"
    )
    return summary, draw_panels(rows, caption)


def side_by_side(table_id: str, summary: pd.DataFrame) -> pd.DataFrame:
    """A row for each setting and method; for each metric, ours with its interval, then theirs."""
    keys = ["theta", *row_keys(table_id), "method"]
    digits = 2 if table_id == "table3" else 4
    rows = []
    for key, cells in summary.groupby(keys, sort=False):
        row = dict(zip(keys, key, strict=True)) | {"method": LOOKS[key[-1]].label}
        for cell in cells.itertuples():
            name = LABELS[cell.metric] + ", median" * (cell.statistic == "median")
            row[name] = "{1:.{0}f} [{2:.{0}f}, {3:.{0}f}]".format(
                digits, cell.value, cell.low, cell.high
            )
            if cell.statistic == "mean":
                row[f"{name} (paper)"] = "" if pd.isna(cell.published) else f"{cell.published:g}"
        rows.append(row)
    return pd.DataFrame(rows).fillna("").rename(columns=lambda name: name.replace("_", " "))


def latex(table_id: str, summary: pd.DataFrame) -> str:
    """A `tabular` that needs only booktabs."""
    styler = side_by_side(table_id, summary).style.hide().format(lambda cell: f"{cell}")
    note = f"% {table_id}: means with 95% intervals over {summary.trials.max()} trials\n"
    return note + styler.to_latex(hrules=True)
