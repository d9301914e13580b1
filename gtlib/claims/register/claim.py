"""What a claim is, and the forms that several claims share."""

from collections.abc import Callable
from dataclasses import dataclass, field

import pandas as pd

from gtlib.claims.evidence import Evidence
from gtlib.claims.rules import (
    beats,
)
from gtlib.claims.verdicts import Check

Rule = Callable[[Evidence], list[Check]]
Trials = Callable[[Evidence], pd.DataFrame]


@dataclass(frozen=True)
class Claim:
    name: str
    claim: str
    source: str
    rule: str
    checks: Rule
    cause: str = ""  # a key of `causes.CAUSES`, shown only when the claim is not reproduced
    readings: dict[str, Rule] = field(default_factory=dict)  # other ways to take the claim
    caveat: str = ""  # what a reader should know even if the claim is reproduced


RATES = ("sensitivity", "specificity")
BASELINES = ("rl", "mmer")
GUARDED = "cape-guarded"


def lowest_rrmse(name: str, claim: str, source: str, trials: Trials, **more: Rule) -> Claim:
    return Claim(
        name,
        claim,
        source,
        "CAPE's mean RRMSE is below both RL's and MMER's.",
        lambda e: beats(trials(e), "rrmse", "cape", BASELINES),
        "runaway",
        {
            "by medians": lambda e: beats(trials(e), "rrmse", "cape", BASELINES, "median"),
            "with the guard": lambda e: beats(trials(e), "rrmse", GUARDED, BASELINES),
            **{label.replace("_", " "): rule for label, rule in more.items()},
        },
    )


def best_calls(name: str, claim: str, source: str, trials: Trials, *rates: str) -> Claim:
    def rule(method: str, suffix: str = "") -> Rule:
        rivals = (*BASELINES, "odrlt")
        return lambda e: [c for r in rates for c in beats(trials(e), r + suffix, method, rivals)]

    return Claim(
        name,
        claim,
        source,
        f"CAPE's mean {' and '.join(rates)} is above that of RL, ODRLT and MMER.",
        rule("cape"),
        "calling" if "specificity" in rates else "ceiling",
        {"with the guard, and RL's calling rule for all": rule(GUARDED, "_by_size")},
    )


def about_cape(
    name: str, claim: str, source: str, rule: str, checks: Callable[[Evidence, str], list[Check]]
) -> Claim:
    """A claim about CAPE, with guarded CAPE as its other reading."""
    readings: dict[str, Rule] = {"with the guard": lambda e: checks(e, GUARDED)}
    return Claim(name, claim, source, rule, lambda e: checks(e, "cape"), "runaway", readings)
