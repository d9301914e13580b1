"""Results as the paper lays them out: its methods, its one fixed plate, its rows and columns."""

import re

import pandas as pd

from gtlib.drawing.curves import describe_settings, describe_trials, error_label
from gtlib.drawing.style import BLUE, BY_TEST, BY_THRESHOLD, LOOKS, Picture, picture
from gtlib.drawing.tables import why_dist_d_fails
from gtlib.experiments.published import TABLES, published
from gtlib.methods.calling import CALLS_BY_THRESHOLD, by_threshold, with_papers_calls
from gtlib.methods.table import LASSO_METHODS

CALLING = "RL calls by a threshold on its loads, and the others by the paper's test."
_METHODS = ("rl", "odrlt", "mmer", "cape", "dist-d")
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
    kept = trials.method.isin(_METHODS) | ~trials.method.isin(list(LOOKS))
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
    own, others = paper[~only_threshold], paper[only_threshold | (paper.method == "cape")]
    tested = own.method.isin(list(LASSO_METHODS))
    return pd.concat(
        [
            own.assign(method=own.method.mask(tested, own.method + BY_TEST)),
            by_threshold(others).assign(method=others.method + BY_THRESHOLD),
        ],
        ignore_index=True,
    )


def _one_setting(table_id: str, rows: pd.DataFrame) -> pd.DataFrame:
    """The largest θ; and the first kind of mistake, unless the table has rows for each."""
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
    keys, theirs = TABLES[table_id], published(table_id)
    ours = _one_setting(table_id, summary[summary.statistic == "mean"])
    if "redraw" in ours:
        ours = ours[ours.redraw == ours.redraw.min()]
    values = ours.set_index([*keys, "metric", "method"]).value.to_dict()
    printed = theirs.set_index([*keys, "metric", "method"]).published.to_dict()
    columns = list(dict.fromkeys(cell[-2:] for cell in printed))
    yours = [method for method in ours.method.unique() if method not in LOOKS]
    columns += [(metric, method) for method in yours for metric in theirs.metric.unique()]
    scored = {cell[-2:] for cell in values}
    digits = {"table3": 2, "tableS1": 3, "tableS2": 3}.get(table_id, 4)
    rows, lines = [], list(dict.fromkeys(cell[:-2] for cell in [*printed, *values]))
    groups = [key[0] for key in lines]
    for key in sorted(lines, key=lambda key: groups.index(key[0])):
        names = [error_label(part) if isinstance(part, str) else f"{part:g}" for part in key]
        paper = {_HEADINGS.get(k, k): name for k, name in zip(keys, names, strict=True)}
        own = dict.fromkeys(paper, "") | {"Source": "ours"}
        paper["Source"] = "paper"
        for metric, method in columns:
            name = LOOKS[method].name if method in LOOKS else method
            by_size = f"{metric}_by_size", method
            has_no_calls = (metric, method) not in scored and by_size in scored
            name += BY_THRESHOLD * has_no_calls
            heading = _HEADINGS[metric] + ("" if table_id == "table3" else f" {name}")
            value = values.get((*key, metric, method))
            if method == CALLS_BY_THRESHOLD or has_no_calls:
                value = values.get((*key, *by_size), value)
            for row, number in ((paper, printed.get((*key, metric, method))), (own, value)):
                row[heading] = "" if number is None else f"{number:.{digits}f}"
        rows += [paper, own]
    return pd.DataFrame(rows)


def latex(table_id: str, summary: pd.DataFrame) -> str:
    """A `tabular` that needs no package."""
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
    """The name of a user's method may hold characters that LaTeX treats as commands."""
    return heading if heading in _HEADINGS.values() else re.sub(r"([_&%#${}])", r"\\\1", heading)


def _typeset(heading: str, line_break: str) -> str:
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
    table, shown = paper_table(table_id, summary), as_in_paper(_one_setting(table_id, trials))
    caption = (
        f"{table_id}: Each published row, with our means under it. {describe_settings(shown)}. "
        f"{describe_trials(shown).replace('point is', 'mean is over')}"
    )
    if shown.errors.nunique() < trials.errors.nunique():
        caption += f" Ours are for {error_label(shown.errors.iloc[0])} errors."
    if CALLS_BY_THRESHOLD in set(shown.method):
        caption += f" {CALLING}"
    caption += why_dist_d_fails(summary)
    (rows, columns), line = table.shape, 0.23
    with picture(max(0.75 * columns, 6.5), line * (rows + 2.6), caption) as figure:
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
