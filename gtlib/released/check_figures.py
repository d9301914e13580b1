"""The first release's figures of our checks."""

from statistics import NormalDist

import numpy as np
import pandas as pd
import seaborn as sns

from gtlib._support.looks import BLUE, GREEN, RED
from gtlib.compendium.comparisons import variants as variants
from gtlib.compendium.theory import repair_bounds
from gtlib.drawing.curves import (
    describe_settings,
    describe_trials,
    draw_panels,
    error_label,
    panel_grid,
)
from gtlib.drawing.style import Result, picture
from gtlib.experiments.summaries import summarise

_REPAIR_RATES = {
    "a1": "A1 holds",
    "a1_and_a2": "A1 and A2 hold",
    "accurate_estimate": "‖β̂ − β‖₁ ≤ σ",
    "repaired": "wrong row repaired, in effect",
    "repaired_given_assumptions": "repaired, given A1 and A2",
    "kept": "clean row kept exactly",
    "kept_in_effect": "clean row kept, in effect",
}


def repair_rates(trials: pd.DataFrame) -> Result:
    summary = summarise(trials, ["errors", "theta", "noise_level"], list(_REPAIR_RATES))
    bounds = repair_bounds(int(trials.p.iloc[0]))
    summary["bound"] = summary.metric.str.split("_").str[0].map(bounds)
    caption = (
        "theorem1: How often the theorem's premises and conclusions hold when the wrong rows are "
        "known. Black marks are its bounds at k = 3. 'In effect' ignores changes at negative "
        f"samples. {describe_settings(trials)}. {describe_trials(trials)} Bars are 95% intervals."
    )
    places = {metric: place for place, metric in enumerate(_REPAIR_RATES)}
    shape = summary.noise_level.nunique(), summary.errors.nunique()
    with picture(10, 2.2 * shape[0] + 0.5, caption) as figure:
        grid = figure.subplots(*shape, sharex=True, sharey=True, squeeze=False)
        panels = summary.groupby(["noise_level", "errors"])
        for axes, ((noise, errors), part) in zip(grid.flat, panels, strict=True):
            for k, (theta, dots) in enumerate(part.groupby("theta")):
                y = dots.metric.map(places) + 0.22 * (k - 1)
                colour = (BLUE, GREEN, RED)[k % 3]
                axes.hlines(y, dots.low, dots.high, color=colour)
                axes.plot(dots.value, y, "osD"[k % 3], ms=4, color=colour, label=f"θ = {theta:g}")
            axes.plot(part.bound, part.metric.map(places), "|", color="black", ms=12)
            axes.set(
                title=f"{error_label(errors)}, $f_σ$ = {noise:g}", ylim=(len(places) - 0.5, -0.5)
            )
            axes.set_yticks(list(places.values()), list(_REPAIR_RATES.values()))
        for axes in grid[-1]:
            axes.set_xlabel("Share")
        figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return summary, figure


def debiasing_gaps(gaps: pd.DataFrame) -> Result:
    gaps = gaps.drop(columns="speed_up")  # a timing would change the file on every run
    caption = (
        "theorem2: Distance from the closed form to cvxpy's optimum, relative to the closed form's "
        "norm; one matrix a cell, of 2n physical pools. * marks where the theorem's condition "
        "τ/(1+τ) ≤ μ₃ < 1 fails. A blank cell has no feasible W."
    )
    titles = {"printed": "As printed: divide by 2θ(1−θ)", "unit": "Unit variance: by its root"}
    with picture(8.5, 3.6, caption) as figure:
        for axes, (scale, part) in zip(figure.subplots(1, 2), gaps.groupby("scale"), strict=True):
            part = part.assign(
                size=part.n.astype(str) + " × " + part.p.astype(str),
                text=part.distance.map("{:.2f}".format) + np.where(part.condition_holds, "", "*"),
            )
            values, text = (
                part.pivot(index="size", columns="theta", values=name).loc[part["size"].unique()]
                for name in ("distance", "text")
            )
            sns.heatmap(
                values, annot=text, fmt="", vmin=0, vmax=1, cmap="crest", ax=axes, cbar=False
            )
            axes.set(title=titles[scale], xlabel="θ", ylabel="n × p")
            axes.grid(False)
    return gaps, figure


def null_calibration(study: pd.DataFrame) -> Result:
    keys = ["test", "theta", "r"]
    alarms = summarise(study, keys, ["false_alarms"])
    quantiles = study.dropna(subset="quantile")[[*keys, "probability", "quantile"]]
    caption = (
        "calibration: ODRLT's statistics for clean rows (top) and negative samples (bottom) "
        "against the standard normal; legends give the real false-alarm rate of the 5% test. SSM "
        f"errors, {describe_settings(study)}. {describe_trials(study)}"
    )
    with picture(9, 5.8, caption) as figure:
        grid = figure.subplots(2, study.theta.nunique(), squeeze=False)
        for axes, (key, part) in zip(grid.flat, quantiles.groupby(keys[:2]), strict=True):
            for k, (r, points) in enumerate(part.groupby("r")):
                rate = alarms.set_index(keys).value[(*key, r)]
                normal = points.probability.map(NormalDist().inv_cdf)
                look = {"color": (BLUE, RED, GREEN)[k % 3], "label": f"r = {r}: {rate:.1%}"}
                axes.plot(normal, points["quantile"], "osD"[k % 3], ms=3, **look)
            axes.axline((0, 0), slope=1, color="black", lw=0.8)
            axes.set(title=f"Test of {key[0]}, θ = {key[1]:g}")
            axes.set(xlabel="Normal quantile", ylabel="Observed quantile")
            axes.legend(loc="upper left")
    points = quantiles.rename(columns={"quantile": "value"}).assign(metric="quantile")
    return pd.concat([alarms, points], ignore_index=True), figure


def equal_pools(trials: pd.DataFrame) -> Result:
    trials = trials[trials.method != "odrlt"]
    summary = summarise(trials, ["theta", "centring", "pools", "method"], ["rrmse"], ["median"])
    centres = {"pairs": "pairs of pools", "mean": "mean of all pools"}
    rows = panel_grid(
        summary,
        "pools",
        "theta",
        "centring",
        lambda theta, centring: f"Centred on {centres[centring]}, θ = {theta:g}",
    )
    caption = (
        "equal-pools: The two centrings on the same plates, with SSM errors. "
        f"{describe_settings(trials)}. {describe_trials(trials)}"
    )
    return summary, draw_panels(rows, caption)
