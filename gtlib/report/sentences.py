"""Sentences that notebooks compute, so that they stay true when the parameters change."""

import pandas as pd

from gtlib.report.curves import plates_label
from gtlib.report.style import looks_for

# CAPE's lead over the paper's RL is their product: the first method's error over the second's.
FACTORS = {
    "not centring": ("rl", "rl-uncentred"),
    "detecting": ("rl-uncentred", "mmer-uncentred"),
    "repairing": ("mmer-uncentred", "cape"),
}


def rrmse_ranking(trials: pd.DataFrame) -> str:
    trials = trials[trials.redraw == trials.redraw.max()]
    errors = trials[~trials.method.isin(["oracle", "odrlt"])].groupby("method").rrmse
    rankings, looks = [], looks_for(trials.method.unique())
    for statistic in ("mean", "median") if len(errors) else ():
        ordered = errors.agg(statistic).sort_values().items()
        methods = "; ".join(f"{looks[method].name} ({value:.3f})" for method, value in ordered)
        plates = plates_label(trials.redraw.iloc[0])
        rankings.append(f"{statistic.capitalize()} RRMSE on {plates}, best first: {methods}.")
    return " ".join(rankings)


def lead_sentence(lead: pd.DataFrame) -> str:
    """From the numbers of the result `lead`: medians over the settings of EA."""
    values = lead.query("statistic == 'median'").pivot_table(
        "value", ["errors", "theta", "r"], "method"
    )
    factors = FACTORS
    if "mmer-uncentred" not in values:  # an earlier release's
        factors = {"not centring": FACTORS["not centring"], "the rest": ("rl-uncentred", "cape")}
    parts = [
        f"{(values[a] / values[b]).median():.2f} from {why}" for why, (a, b) in factors.items()
    ]
    return (
        f"On a typical plate the paper's RL has {(values.rl / values.cape).median():.1f} times "
        f"CAPE's error: a factor of {', '.join(parts[:-1])} and {parts[-1]}."
    )


def repair_sentences(repair: pd.DataFrame) -> list[str]:
    """From the numbers of the result `repair`: few wrong pools, more of them, and what it risks."""
    repair = repair.assign(share=repair.r / repair.pools)
    errors = repair.query("metric == 'rrmse' and statistic == 'median'")
    errors = errors.pivot_table("value", ["share", "errors", "theta"], "method")
    gain = (
        (1 - errors.cape / errors[["rl-uncentred", "mmer-uncentred"]].min(axis=1))
        .groupby("share")
        .median()
    )
    few, tenth = gain[gain.index <= 0.05], gain[gain.index > 0.05][:1]
    lost = repair.query("metric == 'erased' and statistic == 'mean' and theta == theta.min()")
    lost = lost.pivot_table("value", "share", "method")
    sentences = []
    if len(few):
        sentences.append(
            f"With up to {few.index.max():.0%} of the pools wrong, repairing them lowers a typical "
            f"plate's error by about {max(few.max(), 0):.0%}, against the better of tolerating and "
            "dropping them."
        )
    for share, own in tenth.items():
        sentences += [
            f"With {share:.0%} wrong, it {'lowers' if own > 0 else 'raises'} it by {abs(own):.0%}.",
            f"But on a sparse design (θ = {repair.theta.min():g}) it then erases a positive on "
            f"{lost.cape[share]:.0%} of the plates, where the plain robust Lasso does on "
            f"{lost['rl-uncentred'][share]:.0%}.",
        ]
    return sentences
