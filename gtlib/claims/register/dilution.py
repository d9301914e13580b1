"""Claims on CAPE against Dist-D: tableS1 and tableS2."""

import pandas as pd

from gtlib.claims.register.claim import Claim
from gtlib.claims.rules import beats, by_threshold, matches
from gtlib.claims.verdicts import Check
from gtlib.report.tables import published

_BOTH = ("tableS1", "tableS2")


def _separates_better(trials: pd.DataFrame, theta: float) -> list[Check]:
    return beats(trials[trials.theta == theta], "separation", "cape", ["dist-d"], perfect=2)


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
        "At θ = 0.5, our mean is within 0.02 of each rate.",
        lambda t: rule(t, 0.5),
        cause,
        {"at θ = 0.1": lambda t: rule(t, 0.1)}
        | ({"with a threshold": lambda t: rule(by_threshold(t), 0.5)} if method == "cape" else {}),
    )


CLAIMS = [
    Claim(
        "beats-dist-d",
        "Under dilution CAPE outperforms Dist-D.",
        "tableS1, tableS2",
        _BOTH,
        "At θ = 0.1, where Dist-D can work, CAPE's sensitivity plus specificity is above Dist-D's, "
        "each at the threshold that suits it best. Settings where both are perfect do not count.",
        lambda t: _separates_better(t, 0.1),
        "dilution",
        {"at θ = 0.5, as stated": lambda t: _separates_better(t, 0.5)},
        "At the stated θ = 0.5 hardly a pool is negative, so any method would beat Dist-D.",
    ),
    _values("cape", "CAPE", "dilution"),
    _values("dist-d", "Dist-D", "boolean"),
]
