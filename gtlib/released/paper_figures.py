"""The first release's drawings of the paper's figures, and of one plate."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import seaborn as sns

from gtlib._support.arrays import Vector
from gtlib._support.looks import GREY, RED, Look
from gtlib.compendium.notebooks import FOUR_PANEL_FIGURES, SWEEPS
from gtlib.compendium.plate_figures import draw_matrix, excerpt, mark_entries
from gtlib.drawing.curves import (
    Panel,
    describe_settings,
    describe_trials,
    draw_panels,
    error_label,
    panel_grid,
)
from gtlib.drawing.style import LOOKS, Picture, Result, picture
from gtlib.experiments.summaries import summarise
from gtlib.model.simulation import Truth

_PENALTIES = ["lambda1", "lambda2", "screened"]
_RRMSE_METHODS = ["rl", "mmer", "cape", "cape-guarded", "oracle"]


def four_panels(figure_id: str, experiments: Mapping[str, pd.DataFrame]) -> Result:
    """One of the 18 figures of EA to ED, from each experiment's trials."""
    spec = FOUR_PANEL_FIGURES[figure_id]
    calls = spec.shows == "calls"
    metrics = ["sensitivity", "specificity"] if calls else ["rrmse"]
    statistics = ["mean"] if calls else ["mean", "median"]
    summaries = []
    columns = []
    settings = []
    for letter, (name, trials) in zip("abcd", experiments.items(), strict=True):
        trials = trials[(trials.errors == spec.errors) & (trials.theta == spec.theta)]
        if not calls:
            trials = trials[trials.method.isin(_RRMSE_METHODS)]
        x = "sparsity" if name == "ED" else SWEEPS[name].x
        summary = summarise(trials, [x, "pools", "r", *_PENALTIES, "method"], metrics, statistics)
        parts = [part for _, part in summary.groupby(["metric", "statistic"], sort=False)]
        columns.append([Panel(parts[0], x, f"({letter}) {name}"), Panel(parts[1], x)])
        summary = summary.rename(columns={x: "x"})
        summary.insert(0, "varied", x)
        summary.insert(0, "experiment", name)
        summaries.append(summary)
        settings.append(f"({letter}) {describe_settings(trials)}.")
    what = "Sensitivity and specificity" if calls else "Mean and median RRMSE"
    caption = (
        f"{figure_id}: {what} under {error_label(spec.errors)} errors. "
        f"{' '.join(settings)} {describe_trials(trials)}"
    )
    rows = list(zip(*columns, strict=True))
    return pd.concat(summaries, ignore_index=True), draw_panels(rows, caption)


def convergence(history: pd.DataFrame) -> Result:
    """fig5, from `stage_history`."""
    summary = summarise(history, ["theta", "pools", "method", "r", "stage"], ["ln_f_ape"])
    counts = summary.r.unique()
    colours = sns.color_palette("viridis", len(counts) + 1)
    looks = {r: Look(f"r = {r}", colours[k], "osD^vPX"[k % 7]) for k, r in enumerate(counts)}
    rows = panel_grid(
        summary,
        "stage",
        "theta",
        "method",
        lambda theta, method: f"{LOOKS[method].label}, θ = {theta:g}",
    )
    caption = (
        "fig5: The mean of ln $f_{ape}$ after each stage, for r permutation errors; stage 0 is "
        f"the uncorrected plate. {describe_settings(history)}. {describe_trials(history)}"
    )
    return summary, draw_panels(rows, caption, hue="r", looks=looks)


def matched_cutoff(trials: pd.DataFrame) -> Result:
    """fig6."""
    trials = trials[trials.method.isin(_RRMSE_METHODS)]
    trials = trials.assign(ln_rrmse=np.log(trials.rrmse))
    by = ["errors", "theta", "error_fraction", "pools", "r", *_PENALTIES, "method"]
    summary = summarise(trials, by, ["ln_rrmse"], ["mean", "median"])
    rows = panel_grid(
        summary,
        "error_fraction",
        "statistic",
        "errors",
        lambda _, errors: f"{error_label(errors)} errors",
    )
    caption = (
        "fig6: ln RRMSE when the cut-off $r_U$ equals the number of errors, so that ζ = $f_{adv}$. "
        f"{describe_settings(trials)}. {describe_trials(trials)}"
    )
    return summary, draw_panels(rows, caption)


def plot_problem(truth: Truth, readings: Vector) -> Picture:
    """The plan, what was really pooled, and how the readings give the difference away."""
    caption = "An excerpt of a simulated plate. Blue cells are positives, and red dots mistakes."
    part = excerpt(truth, truth.planned)
    expected = truth.planned @ truth.loads
    with picture(11, 3.4, caption) as figure:
        left, middle, right = figure.subplots(1, 3)
        draw_matrix(left, truth.planned, "The plan, B", part, truth.loads > 0)
        draw_matrix(middle, truth.actual, "What was pooled", part, truth.loads > 0)
        mark_entries(middle, truth.actual != truth.planned, part, RED)
        right.axline((0, 0), slope=1, color="black", lw=0.8)
        right.plot(expected, readings, "o", ms=3, color=GREY)
        right.plot(expected[truth.wrong_pools()], readings[truth.wrong_pools()], "o", color=RED)
        right.set(title="The readings, z", xlabel="Load under the plan", ylabel="Reading")
    return figure
