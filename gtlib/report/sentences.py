"""Sentences that notebooks compute, so that they stay true when the parameters change."""

import pandas as pd

from gtlib.report.curves import plates_label
from gtlib.report.style import LOOKS


def rrmse_ranking(trials: pd.DataFrame) -> str:
    trials = trials[trials.redraw == trials.redraw.max()]
    errors = trials[~trials.method.isin(["oracle", "odrlt"])].groupby("method").rrmse
    rankings = []
    for statistic in ("mean", "median") if len(errors) else ():
        ordered = errors.agg(statistic).sort_values().items()
        methods = "; ".join(f"{LOOKS[method].name} ({value:.3f})" for method, value in ordered)
        plates = plates_label(trials.redraw.iloc[0])
        rankings.append(f"{statistic.capitalize()} RRMSE on {plates}, best first: {methods}.")
    return " ".join(rankings)


def lead_sentence(lead: pd.DataFrame) -> str:
    """From the numbers of the result `lead`."""
    values = lead.pivot_table("value", ["statistic", "errors", "theta", "r"], "method")

    def times(slower: str, faster: str, statistic: str) -> str:
        ratios = (values[slower] / values[faster]).loc[statistic]
        return f"{ratios.median():.2f} ({ratios.min():.2f} to {ratios.max():.2f})"

    sentences = [
        f"By the {statistic}, the centred RL's error is {times('rl', 'cape', statistic)} times "
        f"CAPE's: a factor of {times('rl', 'rl-uncentred', statistic)} from not centring, and of "
        f"{times('rl-uncentred', 'cape', statistic)} from repairing."
        for statistic in ("median", "mean")
    ]
    note = "Each figure is the median, and the range, over the settings of EA on fresh plates."
    return " ".join([*sentences, note])
