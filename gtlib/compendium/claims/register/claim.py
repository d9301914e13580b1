"""What a claim is, and the forms that several claims share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from gtlib.compendium.as_published import by_threshold
from gtlib.compendium.claims.rules import beats, uncentred_baselines
from gtlib.compendium.claims.verdicts import Check

Rule = Callable[[pd.DataFrame], list[Check]]


@dataclass(frozen=True)
class Claim:
    """One claim of the paper, and the rule that judges it."""

    name: str
    claim: str
    source: str
    notebooks: tuple[str, ...]  # the rule gets their trials, with an `experiment` column
    rule: str
    checks: Rule
    cause: str = ""  # a key of `causes.CAUSES`, shown only when the claim is not reproduced
    readings: Mapping[str, Rule] = field(default_factory=dict)  # other ways to take the claim
    caveat: str = ""  # what a reader should know even if the claim is reproduced
    premises: Callable[[pd.DataFrame], str] | None = None  # a computed caveat
    credits_cape: bool = False  # so the rule is also run on the control
    like_for_like: Rule | None = None  # with the baselines uncentred, as CAPE is
    control_rule: Rule | None = None  # for CAPE and the control alike, in place of `checks`
    # Whether our evidence bears on the claim. If not, its checks are shown but decide nothing.
    decidable: Callable[[pd.DataFrame], bool] = lambda _: True
    # The settings whose numbers the claim names. Some trials must have them all.
    names: Mapping[str, float] = field(default_factory=dict)

    def is_decided_by(self, trials: pd.DataFrame) -> bool:
        """Whether those trials bear on the claim as it is worded."""
        as_named = np.ones(len(trials), dtype=bool)
        for setting, value in self.names.items():
            as_named &= np.isclose(trials[setting].astype(float), value)
        return (not self.names or bool(as_named.any())) and self.decidable(trials)


BASELINES = ("rl", "mmer")


def lowest_rrmse(
    name: str, claim: str, source: str, notebooks: tuple[str, ...], where: str, cause: str
) -> Claim:
    """A claim that CAPE has a lower RRMSE than both baselines, in the trials `where` holds."""

    def rule(trials: pd.DataFrame, statistic: str = "mean") -> list[Check]:
        return beats(
            trials.query(where) if where else trials, "rrmse", "cape", BASELINES, statistic
        )

    return Claim(
        name,
        claim,
        source,
        notebooks,
        "CAPE's mean RRMSE is below both RL's and MMER's.",
        rule,
        cause,
        {
            "by medians": lambda t: rule(t, "median"),
            "like for like, by medians": lambda t: rule(uncentred_baselines(t), "median"),
        },
        credits_cape=True,
        like_for_like=lambda t: rule(uncentred_baselines(t)),
    )


def best_calls(
    name: str, claim: str, source: str, notebooks: tuple[str, ...], *rates: str
) -> Claim:
    """A claim that CAPE is above both baselines in each of `rates`."""

    def rule(trials: pd.DataFrame) -> list[Check]:
        return [c for rate in rates for c in beats(trials, rate, "cape", BASELINES, perfect=1)]

    return Claim(
        name,
        claim,
        source,
        notebooks,
        f"With the 5% test for all, under which RL is ODRLT, CAPE's mean {' and '.join(rates)} is "
        "above RL's and MMER's. Settings where CAPE and a baseline are both perfect do not count. "
        "The control, and like for like, are judged with a threshold on the loads for all.",
        rule,
        "calling" if "specificity" in rates else "ceiling",
        {"with a threshold on the loads for all": lambda t: rule(by_threshold(t))},
        credits_cape=True,
        # The test sets the rates whatever the fit, so only a threshold tells the fits apart.
        control_rule=lambda t: rule(by_threshold(t)),
        like_for_like=lambda t: rule(by_threshold(uncentred_baselines(t))),
        names={"level": 0.05},
    )
