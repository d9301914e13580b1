"""One experiment under several interpretations of the paper, side by side."""

import textwrap
from collections.abc import Mapping

import pandas as pd

from gtlib.drawing.curves import plain_log_axis
from gtlib.drawing.style import Result, looks_for, picture
from gtlib.experiments.summaries import summarise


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
    count, looks = stacked.method.nunique(), looks_for(stacked.method.unique())
    with picture(
        10.5, 5.6, f"{name}: {caption} Bars are 95% bootstrap intervals.", title
    ) as figure:
        panels = summary[summary.metric == "rrmse"].groupby("statistic")
        for axes, (statistic, part) in zip(figure.subplots(2, sharex=True), panels, strict=True):
            for k, (method, dots) in enumerate(part.groupby("method", sort=False)):
                look, x = looks[method], dots.variant.map(places) + 0.1 * (k - (count - 1) / 2)
                axes.vlines(x, dots.low, dots.high, color=look.colour)
                axes.plot(x, dots.value, look.marker or "_", color=look.colour, label=look.label)
            axes.set_ylabel(f"{statistic.capitalize()} RRMSE")
            axes.set_xticks(list(places.values()), names)
            plain_log_axis(axes)
        figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return summary, figure
