"""Sentences that notebooks compute, so that they stay true when the parameters change."""

import pandas as pd

from gtlib.report.style import LOOKS


def rrmse_ranking(trials: pd.DataFrame) -> str:
    errors = trials[~trials.method.isin(["oracle", "odrlt"])].groupby("method").rrmse
    rankings = []
    for statistic in ("mean", "median") if len(errors) else ():
        ordered = errors.agg(statistic).sort_values().items()
        methods = "; ".join(f"{LOOKS[method].name} {value:.3f}" for method, value in ordered)
        rankings.append(f"{statistic.capitalize()} RRMSE over these trials, best first: {methods}.")
    return " ".join(rankings)
