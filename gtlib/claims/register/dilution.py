"""Claims on CAPE against Dist-D: tableS1 and tableS2."""

import pandas as pd

from gtlib.claims.evidence import Evidence
from gtlib.claims.register.claim import Claim
from gtlib.claims.rules import (
    beats,
    matches,
)
from gtlib.claims.verdicts import Check
from gtlib.report.tables import published


def _dilution(e: Evidence, theta: float) -> pd.DataFrame:
    both = pd.concat([e.tableS1, e.tableS2[e.tableS2.n != e.tableS1.n.iloc[0]]])
    return both[both.theta == theta]


def _dilution_matches(e: Evidence, theta: float, method: str) -> list[Check]:
    return [
        check
        for name, trials in (("tableS1", e.tableS1), ("tableS2", e.tableS2))
        for check in matches(
            trials[trials.theta == theta], published(name).query(f"method == {method!r}")
        )
    ]


CLAIMS = [
    Claim(
        "beats-dist-d",
        "Under dilution CAPE outperforms Dist-D.",
        "tableS1, tableS2",
        "At θ = 0.5, CAPE's sensitivity plus specificity is above Dist-D's.",
        lambda e: beats(
            _dilution(e, 0.5).eval("both = sensitivity + specificity"), "both", "cape", ["dist-d"]
        ),
        "runaway",
        {
            "at θ = 0.1, against the best e": lambda e: beats(
                _dilution(e, 0.1).eval("both = sensitivity + specificity"),
                "both",
                "cape",
                ["dist-d-best"],
            )
        },
        caveat="At θ = 0.5 our Dist-D has too few negative pools to clear any sample (`tableS1`).",
    ),
    *(
        Claim(
            f"{method}-dilution-values",
            f"The numbers for {label} under dilution.",
            "tableS1, tableS2",
            "At θ = 0.5, our mean is within 0.02 of each rate.",
            lambda e, m=method: _dilution_matches(e, 0.5, m),  # type: ignore[misc]
            cause,
            {"at θ = 0.1": lambda e, m=method: _dilution_matches(e, 0.1, m)},  # type: ignore[misc]
        )
        for method, label, cause in (("cape", "CAPE", "dilution"), ("dist-d", "Dist-D", "boolean"))
    ),
]
