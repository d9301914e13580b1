"""Our checks that set the methods side by side: as more pools go wrong, and by interpretation."""

import textwrap
from collections.abc import Mapping

import pandas as pd
from matplotlib.axes import Axes

from gtlib._support.checks import require_choice
from gtlib._support.looks import Look
from gtlib._support.text import ranked
from gtlib.drawing.curves import BANDS, error_label, plain_log_axis
from gtlib.drawing.style import Result, looks_for, picture
from gtlib.experiments.summaries import plates_label, summarise

_ROWS = {
    ("rrmse", "median"): "Error in the loads,\ntypical plate (%)",
    ("erased", "mean"): "Plates that lose\na positive (%)",
}


def repair_map(
    trials: pd.DataFrame, across: str = "errors", caption: str = "", title: str = ""
) -> Result:
    """Draw the error, and the plates that lose a positive, against the share of wrong pools.

    There is a row for each score and θ, and a curve for every method, your own included.

    Parameters
    ----------
    trials
        A table from `run_trials`.
    across
        What the columns show: "errors" (each kind of mistake) or "pools" (each number of pools,
        with the kinds taken together).
    caption, title
        Text under and above the figure.

    Returns
    -------
    numbers, figure
        A table as from `summarise`, and its matplotlib Figure. `Run.save` takes both.
    """
    require_choice("across", across, ("errors", "pools"))
    kinds = ["errors", "pools", "r"] if across == "errors" else ["pools", "error_count"]
    by = ["theta", *kinds, "method"]
    numbers = pd.concat(
        [
            summarise(trials, by, "rrmse", ["median", "mean"]),
            summarise(trials, by, "erased", "mean"),
        ],
        ignore_index=True,
    )
    drawn = numbers.assign(wrong=100 * numbers[kinds[-1]] / numbers.pools)
    looks = looks_for(drawn.method)
    looks = {name: look for name, look in looks.items() if name in set(drawn.method)}
    thetas = drawn.theta.unique()
    rows = [(score, theta) for score in _ROWS for theta in thetas]
    keys = ["errors", "pools"] if across == "errors" else ["pools"]
    columns = [part for _, part in drawn.groupby(keys, sort=False)]
    height = 1.9 * len(rows) + 1.2
    with picture(max(2.4 * len(columns), 7.6), height, f"{caption} {BANDS}", title) as figure:
        grid = figure.subplots(len(rows), len(columns), sharex=True, sharey="row", squeeze=False)
        for line, ((metric, statistic), theta) in zip(grid, rows, strict=True):
            for axes, part in zip(line, columns, strict=True):
                of_score = (part.metric == metric) & (part.statistic == statistic)
                _draw(axes, part[of_score & (part.theta == theta)], looks)
                words = [error_label(part.errors.iloc[0])] if across == "errors" else []
                if not words or drawn.pools.nunique() > 1:
                    words.append(f"{part.pools.iloc[0]} pools")
                if len(thetas) > 1:
                    words.append(f"θ = {theta:g}")
                axes.set_title(", ".join(words))
            line[0].set_ylabel(_ROWS[metric, statistic])
            if metric == "rrmse":
                plain_log_axis(line[0])
            else:
                line[0].set_ylim(-3, 103)
        for axes in grid[-1]:
            axes.set_xlabel("Wrong pools (%)")
        figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=5)
    return numbers, figure


def _draw(axes: Axes, panel: pd.DataFrame, looks: dict[str, Look]) -> None:
    for method, look in looks.items():
        curve = panel[panel.method == method].sort_values("wrong")
        style = {"color": look.colour, "marker": look.marker, "ls": look.line}
        axes.plot(curve.wrong, 100 * curve.value, ms=4, label=look.label, **style)
        axes.fill_between(
            curve.wrong, 100 * curve.low, 100 * curve.high, fc=look.colour, alpha=0.15
        )


def variants(
    name: str, trials: Mapping[str, pd.DataFrame], caption: str, title: str = ""
) -> Result:
    """Draw the RRMSE under each of several interpretations of the paper.

    Parameters
    ----------
    name
        The result's id, which begins the caption.
    trials
        A table from `run_trials` for each interpretation, by its name.
    caption, title
        Text under and above the figure.

    Returns
    -------
    numbers, figure
        A table as from `summarise`, and its matplotlib Figure. `Run.save` takes both.
    """
    stacked = pd.concat([frame.assign(variant=variant) for variant, frame in trials.items()])
    stacked = stacked[stacked.method != "odrlt"]
    metrics = ["rrmse", "sensitivity", "specificity"]
    summary = summarise(stacked, ["variant", "pools", "method"], metrics, ["mean", "median"])
    summary = summary[(summary.statistic == "mean") | (summary.metric == "rrmse")]
    places = {variant: place for place, variant in enumerate(trials)}
    names = [
        f"{textwrap.fill(variant, 14)}\n{frame.pools.iloc[0]} pools"
        for variant, frame in trials.items()
    ]
    count = stacked.method.nunique()
    looks = looks_for(stacked.method.unique())
    caption = f"{name}: {caption} Bars are 95% bootstrap intervals."
    with picture(10.5, 5.6, caption, title) as figure:
        panels = summary[summary.metric == "rrmse"].groupby("statistic")
        for axes, (statistic, part) in zip(figure.subplots(2, sharex=True), panels, strict=True):
            for k, (method, dots) in enumerate(part.groupby("method", sort=False)):
                look = looks[method]
                x = dots.variant.map(places) + 0.1 * (k - (count - 1) / 2)
                axes.vlines(x, dots.low, dots.high, color=look.colour)
                axes.plot(x, dots.value, look.marker or "_", color=look.colour, label=look.label)
            axes.set_ylabel(f"{statistic.capitalize()} RRMSE")
            axes.set_xticks(list(places.values()), names)
            plain_log_axis(axes)
        figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return summary, figure


def rrmse_ranking(trials: pd.DataFrame) -> str:
    """Rank the methods by their mean and median RRMSE, in words.

    Parameters
    ----------
    trials
        A table from `run_trials`.

    Returns
    -------
    str
    """
    trials = trials[trials.redraw == trials.redraw.max()]
    errors = trials[~trials.method.isin(["oracle", "odrlt"])].groupby("method").rrmse
    rankings = []
    looks = looks_for(trials.method.unique())
    for statistic in ("mean", "median") if len(errors) else ():
        scores = {looks[method].name: value for method, value in errors.agg(statistic).items()}
        methods = ranked(scores, lowest_first=True)
        plates = plates_label(trials.redraw.iloc[0])
        rankings.append(f"{statistic.capitalize()} RRMSE on {plates}, best first: {methods}.")
    return " ".join(rankings)
