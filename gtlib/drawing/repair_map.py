"""The map of repair: each method's error, and its lost positives, as more of the pools go wrong."""

import pandas as pd
from matplotlib.axes import Axes

from gtlib._support.checks import require_choice
from gtlib.drawing.curves import BANDS, error_label, plain_log_axis
from gtlib.drawing.style import Look, Result, looks_for, picture
from gtlib.experiments.summaries import summarise

# The order of the legend, in words that need no knowledge of the paper.
WAYS = {
    "rl-uncentred": "Tolerate the wrong pools (robust Lasso)",
    "mmer-uncentred": "Drop flagged pairs of pools (MMER, uncentred)",
    "cape": "Repair flagged pairs of pools (the paper's CAPE)",
    "mmer-unpaired": "Drop single pools (ours)",
    "cape-unpaired": "Repair single pools (ours)",
    "true-matrix": "The limit: told what was really pooled",
}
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
    names = [name for name in dict.fromkeys([*WAYS, *drawn.method]) if name in set(drawn.method)]
    looks = {name: looks[name]._replace(label=WAYS.get(name, looks[name].label)) for name in names}
    thetas = drawn.theta.unique()
    rows = [(score, theta) for score in _ROWS for theta in thetas]
    keys = ["errors", "pools"] if across == "errors" else ["pools"]
    columns = [part for _, part in drawn.groupby(keys, sort=False)]
    height = 1.9 * len(rows) + 1.2
    with picture(max(2.4 * len(columns), 7.6), height, f"{caption} {BANDS}", title) as figure:
        grid = figure.subplots(len(rows), len(columns), sharex=True, sharey="row", squeeze=False)
        for line, ((metric, statistic), theta) in zip(grid, rows, strict=True):
            for axes, part in zip(line, columns, strict=True):
                own = (part.metric == metric) & (part.statistic == statistic)
                _draw(axes, part[own & (part.theta == theta)], looks)
                words = [error_label(part.errors.iloc[0])] if across == "errors" else []
                words += [f"{part.pools.iloc[0]} pools"] * (not words or drawn.pools.nunique() > 1)
                axes.set_title(", ".join(words + [f"θ = {theta:g}"] * (len(thetas) > 1)))
            line[0].set_ylabel(_ROWS[metric, statistic])
            if metric == "rrmse":
                plain_log_axis(line[0])
            else:
                line[0].set_ylim(-3, 103)
        for axes in grid[-1]:
            axes.set_xlabel("Wrong pools (%)")
        figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return numbers, figure


def _draw(axes: Axes, panel: pd.DataFrame, looks: dict[str, Look]) -> None:
    for method, look in looks.items():
        curve = panel[panel.method == method].sort_values("wrong")
        style = {"color": look.colour, "marker": look.marker, "ls": look.line}
        axes.plot(curve.wrong, 100 * curve.value, ms=4, label=look.label, **style)
        axes.fill_between(
            curve.wrong, 100 * curve.low, 100 * curve.high, fc=look.colour, alpha=0.15
        )
