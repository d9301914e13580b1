"""Sentences that notebooks compute, so that they stay true when the parameters change."""

import pandas as pd

from gtlib._support.checks import with_and
from gtlib.drawing.curves import plates_label
from gtlib.drawing.style import looks_for

# CAPE's lead over the paper's RL is their product: the first method's error over the second's.
FACTORS = {
    "not centring": ("rl", "rl-uncentred"),
    "detecting": ("rl-uncentred", "mmer-uncentred"),
    "repairing": ("mmer-uncentred", "cape"),
}
PHRASES = {
    "rl": "tolerating on centred pairs",
    "rl-uncentred": "tolerating",
    "mmer-uncentred": "dropping pairs",
    "cape": "CAPE",
    "cape-printed": "CAPE as printed",
    "mmer-unpaired": "dropping single pools",
    "cape-unpaired": "repairing single pools",
    "true-matrix": "the Lasso on the true matrix",
}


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
    rankings, looks = [], looks_for(trials.method.unique())
    for statistic in ("mean", "median") if len(errors) else ():
        ordered = errors.agg(statistic).sort_values().items()
        methods = "; ".join(f"{looks[method].name} ({value:.3f})" for method, value in ordered)
        plates = plates_label(trials.redraw.iloc[0])
        rankings.append(f"{statistic.capitalize()} RRMSE on {plates}, best first: {methods}.")
    return " ".join(rankings)


def lead_factors(lead: pd.DataFrame) -> tuple[float, dict[str, float]]:
    """RL's error over CAPE's, and each factor of it: the medians over the settings."""
    medians = lead.query("statistic == 'median'")
    values, factors = medians.pivot_table("value", ["errors", "theta", "r"], "method"), FACTORS
    if "mmer-uncentred" not in values:  # an earlier release's
        factors = {"not centring": FACTORS["not centring"], "the rest": ("rl-uncentred", "cape")}
    parts = {why: (values[a] / values[b]).median() for why, (a, b) in factors.items()}
    return (values.rl / values.cape).median(), parts


def lead_sentence(lead: pd.DataFrame) -> str:
    """Say how much of CAPE's lead comes from not centring, from detecting and from repairing.

    Parameters
    ----------
    lead
        The numbers of the result `lead`.

    Returns
    -------
    str
    """
    whole, factors = lead_factors(lead)
    parts = [f"{factor:.2f} from {why}" for why, factor in factors.items()]
    return (
        f"On a typical plate the paper's RL has {whole:.1f} times "
        f"CAPE's error: a factor of {with_and(parts)}."
    )


def finding_sentences(choices: pd.DataFrame) -> list[str]:
    """Put each ratio of the repair map into words, with the choices that it depends on.

    Parameters
    ----------
    choices
        The numbers of the result `repair-choices`.

    Returns
    -------
    list of str
    """
    sentences = []
    for _, rows in choices[choices.metric == "rrmse_ratio"].groupby("finding", sort=False):
        usual, others = rows.iloc[0], rows[1:]
        words = (
            f"With {usual.wrong:.0%} of the pools wrong, {PHRASES[usual.method]} has "
            f"{usual.value:.2f} times the error of {PHRASES[usual.against]} "
            f"({rows.value.min():.2f} to {rows.value.max():.2f} under our other choices)."
        )
        if usual.high < 1 and (unclear := others[others.high >= 1].choice.tolist()):
            words += f" It has no clear lead with: {'; '.join(unclear)}."
        sentences.append(words)
    return sentences
