"""Grids of curves with interval bands, drawn from the tidy frames that `summarise` returns."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator, PercentFormatter
from matplotlib.transforms import offset_copy

from gtlib._support.looks import Look
from gtlib.drawing.style import LABELS, Picture, Size, looks_for, panels_on
from gtlib.experiments.compute import FAILURE
from gtlib.experiments.summaries import failed_rows
from gtlib.model.mistakes import ERROR_MODELS

BANDS = "Bands are 95% bootstrap intervals."
SYMBOLS = {"p": "p", "theta": "θ", "positives": "s", "noise_level": "$f_σ$", "r": "r"}


@dataclass(frozen=True)
class Panel:
    """What one panel of `draw_panels` shows.

    Parameters
    ----------
    summary
        A table from `summarise`, of one metric and one statistic.
    x
        The column for the x axis.
    title
        Text above the panel.
    """

    summary: pd.DataFrame
    x: str
    title: str = ""


def panel_grid(
    summary: pd.DataFrame, x: str, down: str, across: str, title: Callable[[Any, Any], str]
) -> list[list[Panel]]:
    """Split a summary into rows of panels, for `draw_panels`.

    Parameters
    ----------
    summary
        A table from `summarise`, of one metric and one statistic.
    x
        The column for the x axis.
    down, across
        The columns whose values give the rows and the columns of the grid.
    title
        A function of those two values that gives a panel's title.

    Returns
    -------
    list of lists of Panel
    """

    def panel(row: Any, column: Any) -> Panel:
        part = summary[(summary[down] == row) & (summary[across] == column)]
        return Panel(part, x, title(row, column))

    columns = summary[across].unique()
    return [[panel(row, column) for column in columns] for row in summary[down].unique()]


def error_label(errors: str) -> str:
    """Give the paper's name for a kind of mistake.

    Parameters
    ----------
    errors
        Such as "ssm".

    Returns
    -------
    str
    """
    if errors in ERROR_MODELS:
        return ERROR_MODELS[errors].label
    return "mixed" if errors == "any" else errors  # a user's model keeps its own name


def is_unused(trials: pd.DataFrame, column: str) -> bool:
    """Whether θ or r has no effect on these trials, so that a caption should leave it out."""
    if column == "theta" and "construction" in trials:
        return bool((trials.construction != "bernoulli").all())
    return column == "r" and "retention" in trials and bool(trials.retention.notna().any())


def describe_settings(trials: pd.DataFrame) -> str:
    """Say, for a caption, which settings these trials share, and how many pools they have.

    Parameters
    ----------
    trials
        A table from `run_trials`.

    Returns
    -------
    str
    """
    shared = [
        f"{symbol} = {trials[column].iloc[0]:g}"
        for column, symbol in SYMBOLS.items()
        if column in trials and trials[column].nunique() == 1 and not is_unused(trials, column)
    ]
    if "pools" not in trials:
        return ", ".join(shared)
    span = "–".join(str(count) for count in sorted({trials.pools.min(), trials.pools.max()}))
    return ", ".join([f"{span} physical pools", *shared])


def describe_trials(trials: pd.DataFrame) -> str:
    """Say, for a caption, how many plates are behind each point.

    Parameters
    ----------
    trials
        A table from `run_trials`.

    Returns
    -------
    str
    """
    count = trials.trial.nunique()
    if "errors" in trials and trials.errors.notna().all():  # each kind may have its own numbers
        count = trials.groupby("errors").trial.nunique().max()
    kinds = []
    if "redraw" in trials and not trials.redraw.all():
        kinds.append(f"{count} noise draws on one fixed design, signal and set of errors")
    if "redraw" in trials and trials.redraw.any():
        kinds.append(f"{count} freshly drawn plates")
    words = f"Each point is {', or '.join(kinds) or f'{count} trials'}."

    failures = trials.method[failed_rows(trials)].value_counts() if FAILURE in trials else {}
    each = [
        f"{lost} of {(trials.method == name).sum()} for {name}" for name, lost in failures.items()
    ]
    if each:
        words += f" Plates that failed are left out: {', '.join(each)}."
    return words


def plain_log_axis(axes: Axes) -> None:
    """Make the y axis logarithmic, with plain numbers. A narrow range stays linear.

    Parameters
    ----------
    axes
        A matplotlib Axes that has been drawn on.
    """
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    if high <= 1.8 * low:
        axes.set_yscale("linear")
        return
    steps: tuple[float, ...] = (1, 1.5, 2, 3, 4, 5, 7)
    if high > 100 * low:
        steps = (1,)
    elif high > 5 * low:
        steps = (1, 2, 5)
    axes.yaxis.set_major_locator(LogLocator(subs=steps))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_minor_locator(NullLocator())


def _draw(axes: Axes, panel: Panel, hue: str, looks: Mapping[str, Look]) -> None:
    """Draw one panel: a curve and a band for each look, and any published numbers."""
    summary = panel.summary
    columns = {name: values.to_numpy() for name, values in summary.sort_values(panel.x).items()}
    for name, look in looks.items():
        curve = {key: values[columns[hue] == name] for key, values in columns.items()}
        x = curve[panel.x]
        if not x.size:
            continue
        shape = {"color": look.colour, "marker": look.marker}
        axes.plot(x, curve["value"], ls=look.line, ms=4, label=look.label, **shape)
        axes.fill_between(x, curve["low"], curve["high"], color=look.colour, alpha=0.16, lw=0)
        if "published" in curve and pd.notna(curve["published"]).any():
            label = f"{look.label}, as published" if hue == "method" else "as published"
            axes.plot(x, curve["published"], ls=":", ms=6, mfc="white", label=label, **shape)
    axes.set(title=panel.title, xlabel=LABELS.get(panel.x, panel.x))
    if summary.empty:
        return
    # A few well-spaced numbers get a tick each.
    ticks = summary[panel.x].drop_duplicates().sort_values()
    if ticks.dtype.kind in "iuf" and len(ticks) <= 6:
        crowded = ticks.diff() < 0.1 * (ticks.max() - ticks.min())
        if not crowded.any():
            axes.set_xticks(ticks)
    _set_y_axis(axes, summary)


def _set_y_axis(axes: Axes, summary: pd.DataFrame) -> None:
    """Give the axis the label, ticks and scale that suit the summary's metric."""
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    metric = summary.metric.iloc[0]
    statistic = summary.statistic.iloc[0]
    label = LABELS.get(metric, metric)
    is_comparison = "against" in summary
    if is_comparison:
        score, _, compared = metric.rpartition("_")
        relation = "over" if compared == "ratio" else "less"
        other = looks_for(summary.against)[summary.against.iloc[0]].name
        label = f"{LABELS.get(score, score)}, {relation} {other}'s"
    if is_comparison or metric == "rrmse_ratio":
        no_difference = 1 if metric.endswith("ratio") else 0
        axes.axhline(no_difference, color="black", lw=0.8)

    if "rrmse" in metric:
        label = f"{statistic.capitalize()} {label}"
    elif metric == "breakdown":
        axes.yaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    elif statistic != "mean":
        label = f"{label} ({statistic})"
    axes.set_ylabel(label)

    if metric in ("rrmse", "rrmse_ratio"):
        plain_log_axis(axes)
    elif not is_comparison and metric.startswith(("sensitivity", "specificity", "exact")):
        low = min(axes.get_ylim()[0], 0.95)
        axes.set_ylim(low, 1 + 0.04 * (1 - low))


def draw_panels(
    rows: Sequence[Sequence[Panel]],
    caption: str,
    hue: str = "method",
    looks: Mapping[str, Look] | None = None,
    title: str = "",
    panel_width: float = 2.8,
    panel_height: float = 2.3,
    size: Size | None = None,
    axes: Any = None,
) -> Picture:
    """Draw a grid of curves with their 95% bands, under one legend.

    Parameters
    ----------
    rows
        A list of rows, each a list of `Panel`.
    caption, title
        Text under and above the figure. An empty one is left out.
    hue
        The column that tells the curves apart.
    looks
        A `Look` for each of its values. None takes the methods' own.
    panel_width, panel_height
        In inches.
    size, axes
        As for `plot_sweep`.

    Returns
    -------
    matplotlib Figure
    """
    columns = len(rows[0])
    size = size or (max(panel_width * columns, 7), panel_height * len(rows) + 0.6)
    panels = [panel for row in rows for panel in row]
    looks = looks or looks_for(name for panel in panels for name in panel.summary[hue])
    searched = any((panel.summary.metric == "breakdown").any() for panel in panels)
    bands = BANDS.replace("bootstrap", "credible") if searched else BANDS
    caption = f"{caption} {bands}" if caption else ""
    with panels_on(axes, (len(rows), columns), size, caption, title) as (figure, grid):
        legend: dict[str, Any] = {}
        for panel_axes, panel in zip(grid.flat, panels, strict=True):
            _draw(panel_axes, panel, hue, looks)
            handles, labels = panel_axes.get_legend_handles_labels()
            legend |= dict(zip(labels, handles, strict=True))
        if axes is not None:
            grid.flat[0].legend([*legend.values()], [*legend])
            return figure

        across = _legend_columns([*legend], size[0])
        figure.legend([*legend.values()], [*legend], loc="upper center", ncols=across)
        lines = math.ceil(len(legend) / across)
        fix_margins(figure, grid, top=0.42 + 0.19 * lines)
    return figure


def _legend_columns(labels: list[str], width: float) -> int:
    """One line if it fits, at about 13 letters an inch. Otherwise as many columns as fit."""
    room = 13 * width
    if len("        ".join(labels)) < room:
        return max(len(labels), 1)
    fitting = int(room // (max(map(len, labels)) + 4))
    return max(min(fitting, 3 if width < 10 else 4), 1)


def fix_margins(figure: Picture, grid: Any, top: float) -> None:
    """Set fixed margins, in inches. Measuring every label would take longer than drawing."""
    width, height = figure.get_size_inches()
    rows, columns = grid.shape
    second_line = 0.16 if any("\n" in axes.get_title() for axes in grid.flat) else 0
    left, right = 0.7, 0.15
    bottom = 0.5 + figure.caption_height
    top += figure.title_height + second_line
    gap_across = 0.72
    gap_down = 0.74 + second_line
    panel_width = (width - left - right - gap_across * (columns - 1)) / columns
    panel_height = (height - top - bottom - gap_down * (rows - 1)) / rows
    figure.set_layout_engine(None)  # "none" would leave a stand-in that draws twice
    figure.subplots_adjust(
        left=left / width,
        bottom=bottom / height,
        right=1 - right / width,
        top=1 - top / height,
        wspace=gap_across / panel_width,
        hspace=gap_down / panel_height,
    )
    place_labels(figure, y_label_at=-0.5)


def place_labels(figure: Picture, y_label_at: float) -> None:
    """Put each title and label at a fixed place, so that matplotlib need not measure the ticks."""
    for axes in figure.axes:
        axes.set_title(axes.get_title(), y=1)
        axes.xaxis.set_label_coords(0.5, 0, offset_copy(axes.transAxes, figure, y=-0.27))
        axes.yaxis.set_label_coords(0, 0.5, offset_copy(axes.transAxes, figure, x=y_label_at))
