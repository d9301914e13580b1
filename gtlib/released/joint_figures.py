"""The first release's figures of the joint decoder."""

from collections.abc import Mapping

import pandas as pd

from gtlib._support.looks import BLUE, GREEN, GREY, ORANGE, Look
from gtlib.drawing.curves import Panel, describe_settings, describe_trials, draw_panels
from gtlib.drawing.style import Result, picture
from gtlib.experiments.summaries import summarise
from gtlib.released.names import COMPARISONS
from gtplate.evaluation.comparison import reliability


def decoder_comparison(sweeps: Mapping[str, pd.DataFrame]) -> Result:
    summaries = []
    columns = []
    settings = []
    for letter, (name, trials) in zip("abcdefgh", sweeps.items(), strict=False):
        x = "pools" if name == "pools" else COMPARISONS[name].x
        exact = summarise(trials, [x, "method"], ["exact"])
        error = summarise(trials, [x, "method"], ["rrmse"], ["median"])
        lab = name == "lab"
        title = f"({letter}) " + ("Reed-Solomon, Ct noise" if lab else f"By {name}")
        columns.append([Panel(exact, x, title), Panel(error, x)])
        both = pd.concat([exact, error]).rename(columns={x: "x"})
        summaries.append(both.assign(sweep=name)[["sweep", *both]])
        text = describe_settings(trials)
        settings.append(f"({letter}) {text.replace(', θ = 0.5', '') if lab else text}.")
    caption = (
        "joint: Our decoder, which is not in the paper, beside others on the same plates, with "
        f"mixed errors and σ given. {' '.join(settings)} {describe_trials(trials)}"
        " The oracle is least squares, which heavy-tailed Ct noise does not suit."
    )
    rows = list(zip(*columns, strict=True))
    return pd.concat(summaries, ignore_index=True), draw_panels(rows, caption)


def reliability_diagram(plates: Mapping[str, pd.DataFrame]) -> Result:
    bands = pd.concat([reliability(trials).assign(plates=name) for name, trials in plates.items()])
    bands = bands[["plates", *bands.columns[:-1]]]
    settings = ". ".join(
        f"{name[0].upper()}{name[1:]}: {t.pools.iloc[0]} pools, {t.p.iloc[0]} samples, "
        f"{t.positives.iloc[0]} positives, {t.r.iloc[0]} wrong"
        for name, t in plates.items()
    )
    count = next(iter(plates.values())).trial.nunique()
    caption = (
        "reliability: The joint decoder's stated probabilities against what was true, with σ "
        f"estimated; {count} plates each. {settings}. Bars are 95% Wilson intervals."
    )
    looks = map(Look, plates, (GREY, BLUE, GREEN, ORANGE), "osD^")
    with picture(6.4, 4.8, caption) as figure:
        axes = figure.subplots()
        axes.plot([0, 1], [0, 1], color="black", lw=0.8)
        for look in looks:
            part = bands[bands.plates == look.label]
            axes.vlines(part.predicted, part.low, part.high, color=look.colour, alpha=0.6)
            axes.plot(
                part.predicted, part.value, marker=look.marker, color=look.colour, label=look.label
            )
        axes.set(xlabel="Stated probability of being positive", ylabel="Share that were positive")
        axes.legend(loc="upper left")
    return bands, figure
