"""Settings, tables and functions that earlier notebooks imported, and today's do without."""

from typing import Any

import pandas as pd

from gtlib._support.text import percent
from gtlib.compendium.notebooks import Sweep
from gtlib.compendium.theory import repair_shares
from gtlib.experiments.compute import Rows
from gtlib.experiments.field import entry
from gtlib.experiments.own_methods import Method
from gtlib.methods.table import METHODS
from gtlib.model.case import Case

DILUTION_METHODS = ("cape", "cape-guarded", "rl-uncentred", "dist-d", "dist-d-best")

# Other ways to read the paper, each as its changes to the case. All but the first are redrawn,
# so that a difference is not the luck of one instance.
READING_VARIANTS: dict[str, dict[str, Any]] = {
    "as published": {},
    "redrawn instance": {"redraw": True},
    "literal n": {"redraw": True, "reading": "literal"},
    "mean centring": {"redraw": True, "centring": "mean"},
    "no screen": {"redraw": True, "screen_draws": 0},
    "one stage": {"redraw": True, "stages": 1},
    "refit before repair": {"redraw": True, "refit": True},
}

# What Tables 1 and 2 leave open, tried at the setting that they share.
LOGNORMAL_VARIANTS: dict[str, dict[str, Any]] = {
    "θ = 0.5 (taken)": {},
    "θ = 0.3": {"theta": 0.3},
    "θ = 0.1": {"theta": 0.1},
    "θ = 0.5, scaled exponent": {"noise": "lognormal-by-cycles"},
    "θ = 0.1, scaled exponent": {"noise": "lognormal-by-cycles", "theta": 0.1},
    "θ = 0.1, 800 pools": {"reading": "doubled", "theta": 0.1},
}

# Uses that the paper says its methods extend to, without showing them.
EXTENSIONS = {
    "Poisson noise": Case(noise="counts", error_fraction=0.06, redraw=True),
    "mixed errors": Case(errors="any", error_fraction=0.06, redraw=True),
}

_DENSE = Case(reading="literal", error_count=4, errors="any", redraw=True)
_LAB = _DENSE.replace(
    n=48,
    p=384,
    construction="reed-solomon",
    positives=3,
    error_count=2,
    noise="ct",
    noise_level=0.3,
    load_range="wide",
)
COMPARISONS = {
    name: Sweep(base, x, values, ("any",), (0.5,))
    for name, base, x, values in [
        ("pools", _DENSE, "n", (25, 30, 40, 80, 160)),
        ("errors", _DENSE, "error_count", (0, 16, 32, 48)),
        ("prevalence", _DENSE, "positives", (2, 10, 20, 35)),
        ("noise", _DENSE, "noise_level", (0.01, 0.03, 0.06, 0.1)),
        ("lab", _LAB, "positives", (1, 3, 5, 8)),
    ]
}
RELIABILITY_CASES = {
    "dense, Gaussian noise": _DENSE.replace(n=50, error_count=8, noise_level=0.03),
    "Reed-Solomon, Ct noise": _LAB.replace(positives=5),
    "Steiner, Ct noise": _LAB.replace(n=45, p=200, construction="steiner", positives=4),
    "grid, Ct noise": _LAB.replace(n=20, p=96, construction="grid", error_count=1),
}


def repair_rates(case: Case, *arguments: Any, **options: Any) -> Rows:
    """`repair_shares`, with or without the `Selection` that `Run.study` puts before the seed."""
    return repair_shares(case, *arguments[-2:], **options)


def nnlad_twins() -> list[Method]:
    """Reweighted NNLAD for two more rounds, with the pools repaired before each, and without."""
    return [entry("nnlad-longer-repair"), entry("nnlad-longer")]


LASSO_METHODS = {name: method.function for name, method in METHODS.items() if method.uses_lasso}
UNPAIRED_METHODS = {name: LASSO_METHODS[name] for name in ("cape-unpaired", "mmer-unpaired")}
WAYS = {
    name: METHODS[name].label
    for name in (
        "rl-uncentred",
        "mmer-uncentred",
        "cape",
        "mmer-unpaired",
        "cape-unpaired",
        "true-matrix",
    )
}


def repair_sentences(repair: pd.DataFrame) -> list[str]:
    """Say what repair gains with few wrong pools and with more, from the result `repair`."""
    repair = repair.assign(share=repair.r / repair.pools)
    errors = repair.query("metric == 'rrmse' and statistic == 'median'")
    errors = errors.pivot_table("value", ["share", "errors", "theta"], "method")
    gain = (
        (1 - errors.cape / errors[["rl-uncentred", "mmer-uncentred"]].min(axis=1))
        .groupby("share")
        .median()
    )
    few = gain[gain.index <= 0.05]
    tenth = gain[gain.index > 0.05][:1]
    lost = repair.query("metric == 'erased' and statistic == 'mean' and theta == theta.min()")
    lost = lost.pivot_table("value", "share", "method")
    sentences = []
    if len(few):
        sentences.append(
            f"With up to {few.index.max():.0%} of the pools wrong, repairing them lowers a typical "
            f"plate's error by about {max(few.max(), 0):.0%}, against the better of tolerating and "
            "dropping them."
        )
    for share, saved in tenth.items():
        verb = "lowers" if saved > 0 else "raises"
        sentences += [
            f"With {share:.0%} wrong, it {verb} it by {abs(saved):.0%}.",
            f"But on a sparse design (θ = {repair.theta.min():g}) it then erases a positive on "
            f"{percent(lost.cape[share])} of the plates, where the plain robust Lasso does on "
            f"{percent(lost['rl-uncentred'][share])}.",
        ]
    return sentences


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
        usual = rows.iloc[0]
        others = rows[1:]
        words = (
            f"With {usual.wrong:.0%} of the pools wrong, {PHRASES[usual.method]} has "
            f"{usual.value:.2f} times the error of {PHRASES[usual.against]} "
            f"({rows.value.min():.2f} to {rows.value.max():.2f} under our other choices)."
        )
        if usual.high < 1 and (unclear := others[others.high >= 1].choice.tolist()):
            words += f" It has no clear lead with: {'; '.join(unclear)}."
        sentences.append(words)
    return sentences
