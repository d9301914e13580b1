"""Grids of curves with interval bands, drawn from the tidy frames that `summarise` returns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator
from matplotlib.transforms import offset_copy

from gtlib.checks import require_choice
from gtlib.experiments.metrics import summarise
from gtlib.model.mistakes import ERROR_MODELS
from gtlib.report.style import LABELS, Look, Picture, looks_for, picture

BANDS = "Bands are 95% bootstrap intervals."
_SYMBOLS = {"p": "p", "theta": "θ", "positives": "s", "noise_level": "$f_σ$", "r": "r"}


@dataclass(frozen=True)
class Panel:
    summary: pd.DataFrame  # one metric and statistic
    x: str
    title: str = ""


def panel_grid(
    summary: pd.DataFrame, x: str, down: str, across: str, title: Callable[[Any, Any], str]
) -> list[list[Panel]]:
    """A panel for each value of the columns `down` and `across`, titled from those two values."""
    return [
        [
            Panel(
                summary[(summary[down] == row) & (summary[across] == column)], x, title(row, column)
            )
            for column in summary[across].unique()
        ]
        for row in summary[down].unique()
    ]


def error_label(errors: str) -> str:
    return ERROR_MODELS[errors].label if errors in ERROR_MODELS else "mixed"


def describe_settings(trials: pd.DataFrame) -> str:
    """The settings that these trials share, and always their number of physical pools."""
    shared = [
        f"{symbol} = {trials[column].iloc[0]:g}"
        for column, symbol in _SYMBOLS.items()
        if trials[column].nunique() == 1 and (column != "r" or trials.retention.isna().all())
    ]
    span = "–".join(str(count) for count in sorted({trials.pools.min(), trials.pools.max()}))
    return ", ".join([f"{span} physical pools", *shared])


def plates_label(redraw: bool) -> str:
    return "fresh plates" if redraw else "one fixed plate"


def describe_trials(trials: pd.DataFrame) -> str:
    count = trials.trial.nunique()
    fresh = f"{count} freshly drawn plates"
    fixed = f"{count} noise draws on one fixed design, signal and set of errors"
    return f"Each point is {', or '.join((fixed, fresh)[k] for k in np.unique(trials.redraw * 1))}."


def plain_log_axis(axes: Axes) -> None:
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    steps = (1,) if high > 100 * low else (1, 2, 5) if high > 5 * low else (1, 1.5, 2, 3, 4, 5, 7)
    if high > 1.8 * low:
        axes.yaxis.set_major_locator(LogLocator(subs=steps))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.yaxis.set_minor_locator(NullLocator())
    else:
        axes.set_yscale("linear")


def _draw(axes: Axes, panel: Panel, hue: str, looks: Mapping[str, Look]) -> None:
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
    ticks = summary[panel.x].drop_duplicates().sort_values()
    if len(ticks) <= 6 and not (ticks.diff() < 0.1 * (ticks.max() - ticks.min())).any():
        axes.set_xticks(ticks)
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    metric, statistic = summary.metric.iloc[0], summary.statistic.iloc[0]
    label = LABELS.get(metric, metric)
    axes.set_ylabel(f"{statistic.capitalize()} {label}" if "rrmse" in metric else label)
    if metric == "rrmse_ratio":
        axes.axhline(1, color="black", lw=0.8)
    if metric in ("rrmse", "rrmse_ratio"):
        plain_log_axis(axes)
    elif metric.startswith(("sensitivity", "specificity", "exact")):
        axes.set_ylim(min(axes.get_ylim()[0], 0.95), 1 + 0.04 * max(1 - axes.get_ylim()[0], 0.05))


def draw_panels(
    rows: Sequence[Sequence[Panel]],
    caption: str,
    hue: str = "method",
    looks: Mapping[str, Look] | None = None,
    title: str = "",
    panel_width: float = 2.8,
) -> Picture:
    columns = len(rows[0])
    width = max(panel_width * columns, 7)
    looks = looks or looks_for(name for row in rows for panel in row for name in panel.summary[hue])
    with picture(width, 2.3 * len(rows) + 0.6, f"{caption} {BANDS}", title) as figure:
        grid = figure.subplots(len(rows), columns, squeeze=False)
        legend: dict[str, Any] = {}
        for axes, panel in zip(grid.flat, (panel for row in rows for panel in row), strict=True):
            _draw(axes, panel, hue, looks)
            handles, labels = axes.get_legend_handles_labels()
            legend |= dict(zip(labels, handles, strict=True))
        fits = len("        ".join(legend)) < 13 * width
        across = len(legend) if fits else 3 if width < 10 else 4
        figure.legend([*legend.values()], [*legend], loc="upper center", ncols=across)
        fix_margins(figure, grid, top=0.42 + 0.19 * -(-len(legend) // max(across, 1)))
    return figure


def fix_margins(figure: Picture, grid: Any, top: float) -> None:
    """Margins in inches. Measuring every label to find them would take longer than drawing."""
    (width, height), (rows, columns) = figure.get_size_inches(), grid.shape
    left, right, across, down = 0.7, 0.15, 0.72, 0.74
    bottom, top = 0.5 + figure.caption_height, top + figure.title_height
    figure.set_layout_engine(None)  # "none" would leave a stand-in that draws twice
    figure.subplots_adjust(
        left / width,
        bottom / height,
        1 - right / width,
        1 - top / height,
        across * columns / (width - left - right - across * (columns - 1)),
        down * rows / (height - top - bottom - down * (rows - 1)),
    )
    for axes in grid.flat:
        axes.set_title(axes.get_title(), y=1)
        axes.xaxis.set_label_coords(0.5, 0, offset_copy(axes.transAxes, figure, y=-0.27))
        axes.yaxis.set_label_coords(0, 0.5, offset_copy(axes.transAxes, figure, x=-0.5))


def plot_sweep(
    trials: pd.DataFrame, x: str, y: str = "rrmse", statistic: str = "mean", title: str = ""
) -> Picture:
    """`y` against `x` for each method, with a panel for each error model and θ.

    Fixed and fresh plates are never pooled: where there are both, the fresh ones are drawn.
    """
    require_choice("x", x, list(trials))
    require_choice("y", y, list(trials))
    trials = trials[trials.redraw == trials.redraw.max()]
    summary = summarise(trials, ["errors", "theta", x, "method"], [y], [statistic])
    rows = panel_grid(
        summary,
        x,
        "errors",
        "theta",
        lambda errors, theta: f"{error_label(errors)} errors, θ = {theta:g}",
    )
    return draw_panels(rows, f"{describe_settings(trials)}. {describe_trials(trials)}", title=title)
