"""Claims on CAPE against Dist-D: tableS1 and tableS2."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from gtlib.compendium.as_published import by_threshold, published
from gtlib.compendium.claims.register.claim import Claim
from gtlib.compendium.claims.rules import beats, matches
from gtlib.compendium.claims.verdicts import IN_PART, REPRODUCED, Check, verdict


def _entropy(chance: float) -> float:
    return -sum(share * math.log2(share) for share in (chance, 1 - chance) if share > 0)


def bits_available(pools: int, theta: float, retention: float, positives: int) -> float:
    """The most that Boolean pools can tell: nH(q), where q = (1 − θϑ)^s are negative."""
    return pools * _entropy((1 - theta * retention) ** positives)


def bits_needed(samples: int, positives: int, sensitivity: float, specificity: float) -> float:
    """The least that calls with these rates must be told: log₂ C(p, s) − pH(truth | call)."""
    true_calls = sensitivity * positives
    false_calls = (1 - specificity) * (samples - positives)
    groups = (
        (true_calls + false_calls, true_calls),
        (samples - true_calls - false_calls, positives - true_calls),
    )
    left = sum(size * _entropy(positive / size) for size, positive in groups if size)
    return math.log2(math.comb(samples, positives)) - left


_BOTH = ("tableS1", "tableS2")


def _better_calls(trials: pd.DataFrame) -> list[Check]:
    both = trials.assign(both=trials.sensitivity + trials.specificity)
    return beats(both, "both", "cape", ["dist-d"], perfect=2)


def _where_dist_d_wins(trials: pd.DataFrame) -> str:
    parts = []
    for theta, rows in trials.groupby("theta"):
        outcomes = [check.outcome for check in _better_calls(rows)]
        parts.append(
            f"at θ = {theta:g} CAPE wins {outcomes.count('holds')} of {len(outcomes)} settings, "
            f"and Dist-D {outcomes.count('fails')}"
        )
    return f"On the paper's metrics, {'; '.join(parts)}."


def _values(method: str, label: str, cause: str) -> Claim:
    def rule(trials: pd.DataFrame, theta: float) -> list[Check]:
        return [
            check
            for name, table in trials[trials.theta == theta].groupby("experiment")
            for check in matches(table, published(name).query(f"method == {method!r}"))
        ]

    return Claim(
        f"{method}-dilution-values",
        f"The numbers for {label} under dilution.",
        "tableS1, tableS2",
        _BOTH,
        "At θ = 0.5, a row matches if our means are within 0.02 of both its rates.",
        lambda t: rule(t, 0.5),
        cause,
        {"at θ = 0.1": lambda t: rule(t, 0.1)}
        | ({"with a threshold": lambda t: rule(by_threshold(t), 0.5)} if method == "cape" else {}),
        names={"n": 400, "retention": 0.9, "p": 500, "positives": 10},  # both tables have it
    )


def _beyond_any_decoder(_: pd.DataFrame) -> str:
    """Set the bits that the published rates need against those that the pools carry."""
    rows = []
    for table, fixed in (("tableS1", {"n": 400}), ("tableS2", {"retention": 0.9})):
        theirs = published(table).query("method == 'dist-d'").assign(**fixed)
        rates = theirs.pivot(index=["n", "retention"], columns="metric", values="published")
        rows += [
            (
                bits_available(n, 0.5, retention, 10),
                bits_needed(500, 10, rate.sensitivity, rate.specificity),
            )
            for (n, retention), rate in rates.iterrows()
        ]
    have, need = np.transpose(rows)
    return (
        f"No rule would give the published rates: the pools carry at most {have.min():.0f} to "
        f"{have.max():.0f} bits, and those rates need {need.min():.0f} to {need.max():.0f}, "
        f"which is more in {(need > have).sum()} of the {len(rows)} rows. That bound is for the "
        "average over designs and signals."
    )


_DIST_D_VALUES = replace(_values("dist-d", "Dist-D", "boolean"), premises=_beyond_any_decoder)
CLAIMS = [
    Claim(
        "beats-dist-d",
        "Under dilution CAPE outperforms Dist-D.",
        "tableS1, tableS2",
        _BOTH,
        "At the stated θ = 0.5, and with each method's own calls, CAPE's sensitivity plus "
        "specificity is above Dist-D's. This counts only if our Dist-D gives the published "
        "numbers.",
        lambda t: _better_calls(t[t.theta == 0.5]),
        "boolean",
        {
            "at θ = 0.1, which the paper does not claim": lambda t: _better_calls(
                t[t.theta == 0.1]
            ),
            "at θ = 0.1, with CAPE calling by a threshold": lambda t: _better_calls(
                by_threshold(t[t.theta == 0.1])
            ),
            "at θ = 0.1, with each threshold picked from the truth": lambda t: beats(
                t[t.theta == 0.1], "separation", "cape", ["dist-d"], perfect=2
            ),
        },
        "A win over a Dist-D that calls nearly everyone positive says nothing of the authors' one.",
        premises=_where_dist_d_wins,
        credits_cape=True,
        decidable=lambda t: verdict(_DIST_D_VALUES.checks(t)) in (REPRODUCED, IN_PART),
    ),
    _values("cape", "CAPE", "dilution"),
    _DIST_D_VALUES,
]
