"""The paper's tables beside ours: in its own layout, as a full grid, and as curves."""

import itertools
import re
from typing import TYPE_CHECKING

import pandas as pd

from gtlib._support.looks import BLUE
from gtlib.compendium.as_published import (
    CALLS_BY_THRESHOLD,
    TABLES,
    as_in_paper,
    published,
    with_published,
)
from gtlib.drawing.curves import (
    Panel,
    describe_settings,
    describe_trials,
    draw_panels,
    error_label,
)
from gtlib.drawing.style import (
    BY_THRESHOLD,
    LABELS,
    LOOKS,
    Picture,
    Result,
    looks_for,
    picture,
)
from gtlib.experiments.summaries import plates_label

if TYPE_CHECKING:
    import pandas as pd


CALLING = "RL calls by a threshold on its loads, and the others by the paper's test."
_HEADINGS = {
    "noise_level": "f_σ",
    "retention": "ϑ",
    "errors": "MME type",
    "stage": "Stage",
    "rrmse": "RMSE",
    "sensitivity": "Sens.",
    "specificity": "Spec.",
    "errors_before": "N_E (wrong rows)",
    "true_detections": "N_EF (ours: true)",
    "false_detections": "N_ET (ours: false)",
}
_IN_LATEX = {
    "f_σ": r"$f_\sigma$",
    "ϑ": r"$\vartheta$",
    "N_EF": "$N_{EF}$",
    "N_ET": "$N_{ET}$",
    "N_E ": "$N_E$ ",
}


def why_dist_d_fails(summary: pd.DataFrame) -> str:
    """A sentence for a caption, if Dist-D clears next to nobody at some θ."""
    rates = summary[(summary.method == "dist-d") & (summary.metric == "specificity")]
    thetas = [f"{theta:g}" for theta in rates[rates.value < 0.05].theta.unique()]
    if not thetas:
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
    summary = with_published(table_id, trials)
    keys = TABLES[table_id]
    rows = []
    metrics = list(published(table_id).metric.unique())
    drawn = summary[(summary.statistic == "mean") & summary.metric.isin(metrics)]
    for (theta, errors), row in drawn.groupby(["theta", "errors"], sort=False):
        about = f"θ = {theta:g}, {error_label(errors)}"
        lines = []
        for fresh, part in row.groupby("redraw"):
            heading = f"{about}, {plates_label(fresh)}"
            lines.append([Panel(part[part.metric == name], keys[-1], heading) for name in metrics])
        # With several θ, rows of their own would run to many screens.
        rows += [[*itertools.chain(*lines)]] if drawn.theta.nunique() > 1 else lines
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
    kinds = ["errors"] if "errors" in summary and summary.errors.nunique() > 1 else []
    keys = list(dict.fromkeys(["theta", *kinds, *TABLES[table_id], "method"]))
    digits = 2 if table_id == "table3" else 4
    if "redraw" in summary:
        summary = summary[summary.redraw == summary.redraw.min()]
    rows = []
    looks = looks_for(summary.method.unique())
    for key, cells in summary[~summary.metric.str.endswith("_by_size")].groupby(keys, sort=False):
        row = dict(zip(keys, key, strict=True)) | {"method": looks[key[-1]].label}
        for cell in cells.itertuples():
            name = LABELS[cell.metric] + (", median" if cell.statistic == "median" else "")
            row[name] = f"{cell.value:.{digits}f} [{cell.low:.{digits}f}, {cell.high:.{digits}f}]"
            if cell.statistic == "mean":
                row[f"{name} (paper)"] = "" if pd.isna(cell.published) else f"{cell.published:g}"
        rows.append(row)
    return pd.DataFrame(rows).fillna("").rename(columns=lambda name: name.replace("_", " "))


def _one_setting(table_id: str, rows: pd.DataFrame) -> pd.DataFrame:
    """The rows of the largest θ, and of the first kind of mistake unless the table has all."""
    rows = rows[rows.theta == rows.theta.max()]
    if "errors" in rows and "errors" not in TABLES[table_id]:
        rows = rows[rows.errors == rows.errors.iloc[0]]
    return rows


def paper_table(table_id: str, summary: pd.DataFrame) -> pd.DataFrame:
    """Set out each row of one of the paper's tables, with ours under it.

    Parameters
    ----------
    table_id
        "table1", "table2", "table3", "tableS1" or "tableS2".
    summary
        The numbers of that table, from `with_published`.

    Returns
    -------
    DataFrame
        Of text. If several θ were run, it is of the largest; if several kinds of mistake, and the
        table has one, of the first.
    """
    keys = TABLES[table_id]
    theirs = published(table_id)
    ours = _one_setting(table_id, summary[summary.statistic == "mean"])
    if "redraw" in ours:
        ours = ours[ours.redraw == ours.redraw.min()]
    # A cell is known by its row's settings, then its metric and its method.
    values = ours.set_index([*keys, "metric", "method"]).value.to_dict()
    printed = theirs.set_index([*keys, "metric", "method"]).published.to_dict()
    columns = list(dict.fromkeys(cell[-2:] for cell in printed))
    yours = [method for method in ours.method.unique() if method not in LOOKS]
    columns += [(metric, method) for method in yours for metric in theirs.metric.unique()]
    scored = {cell[-2:] for cell in values}
    lines = list(dict.fromkeys(cell[:-2] for cell in [*printed, *values]))
    first_settings = [line[0] for line in lines]
    digits = {"table3": 2, "tableS1": 3, "tableS2": 3}.get(table_id, 4)

    def as_text(number: float | None) -> str:
        return "" if number is None else f"{number:.{digits}f}"

    rows = []
    for line in sorted(lines, key=lambda line: first_settings.index(line[0])):
        names = [error_label(part) if isinstance(part, str) else f"{part:g}" for part in line]
        their_row = {_HEADINGS.get(key, key): name for key, name in zip(keys, names, strict=True)}
        our_row = dict.fromkeys(their_row, "") | {"Source": "ours"}
        their_row["Source"] = "paper"
        for metric, method in columns:
            name = LOOKS[method].name if method in LOOKS else method
            by_size = f"{metric}_by_size", method
            has_no_calls = (metric, method) not in scored and by_size in scored
            if has_no_calls:
                name += BY_THRESHOLD
            value = values.get((*line, metric, method))
            if method == CALLS_BY_THRESHOLD or has_no_calls:
                value = values.get((*line, *by_size), value)
            heading = _HEADINGS[metric] if table_id == "table3" else f"{_HEADINGS[metric]} {name}"
            their_row[heading] = as_text(printed.get((*line, metric, method)))
            our_row[heading] = as_text(value)
        rows += [their_row, our_row]
    return pd.DataFrame(rows)


def latex(table_id: str, summary: pd.DataFrame) -> str:
    """`paper_table` as a `tabular` that needs no package."""
    table = paper_table(table_id, summary)
    headings = [r"\shortstack{" + _typeset(_escaped(heading), r"\\") + "}" for heading in table]
    lines = [
        f"% {table_id}: each published row, then our means of {summary.trials.max()} trials, "
        f"at theta = {summary.theta.max():g}",
        rf"\begin{{tabular}}{{{'r' * len(headings)}}}",
        r"\hline",
        " & ".join(headings) + r" \\ \hline",
        *(
            " & ".join(row) + (r" \\[3pt]" if "ours" in row else r" \\")
            for row in table.itertuples(index=False)
        ),
        r"\hline",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def _escaped(heading: str) -> str:
    """Escape what LaTeX would take for commands, which a user's method may have in its name."""
    return heading if heading in _HEADINGS.values() else re.sub(r"([_&%#${}])", r"\\\1", heading)


def _typeset(heading: str, line_break: str) -> str:
    """A heading with its symbols as formulas, and broken after its first word."""
    for plain, marked in _IN_LATEX.items():
        heading = heading.replace(plain, marked)
    return heading.replace(" ", line_break, 1)


def table_picture(table_id: str, summary: pd.DataFrame, trials: pd.DataFrame) -> Picture:
    """Draw `paper_table` as a figure.

    Parameters
    ----------
    table_id
        "table1", "table2", "table3", "tableS1" or "tableS2".
    summary
        The numbers of that table, from `with_published`.
    trials
        The trials behind those numbers, for the caption.

    Returns
    -------
    matplotlib Figure
    """
    table = paper_table(table_id, summary)
    shown = as_in_paper(_one_setting(table_id, trials))
    caption = (
        f"{table_id}: Each published row, with our means under it. {describe_settings(shown)}. "
        f"{describe_trials(shown).replace('point is', 'mean is over')}"
    )
    if shown.errors.nunique() < trials.errors.nunique():
        caption += f" Ours are for {error_label(shown.errors.iloc[0])} errors."
    if CALLS_BY_THRESHOLD in set(shown.method):
        caption += f" {CALLING}"
    caption += why_dist_d_fails(summary)
    rows, columns = table.shape
    with picture(max(0.75 * columns, 6.5), 0.23 * (rows + 2.6), caption) as figure:
        axes = figure.subplots()
        axes.set(xlim=(0, columns), ylim=(rows - 0.5, -2.5))
        axes.set_axis_off()
        for place, (heading, cells) in enumerate(table.items()):
            axes.text(place + 0.5, -1.45, _typeset(heading, "\n"), ha="center", va="center")
            for row, cell in enumerate(cells):
                colour = BLUE if row % 2 else "black"
                axes.text(place + 0.5, row, cell, ha="center", va="center", color=colour)
        axes.hlines([-2.5, -0.5, rows - 0.5], 0, columns, color="black", lw=1, clip_on=False)
        axes.hlines([row - 0.5 for row in range(2, rows, 2)], 0, columns, color="0.85", lw=0.6)
    return figure
