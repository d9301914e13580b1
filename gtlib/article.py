"""The project's findings in words, from the stored results: for the README and the article."""

from collections.abc import Callable

import pandas as pd

from gtlib._support.checks import with_and
from gtlib.benchmark import findings
from gtlib.claims.page import main_claims
from gtlib.claims.verdicts import IN_PART, NOT_REPRODUCED, REPRODUCED, VERDICTS
from gtlib.drawing.sentences import lead_factors

Stored = Callable[[str], pd.DataFrame]  # a result's numbers, by its id


def replication(stored: Stored) -> str:
    """Whether the paper replicates, and what its lead rests on."""
    claims = stored("claims").set_index("id", drop=False)
    central = claims.verdict[["rrmse-ssm", "rrmse-asm", "rrmse-perm"]]
    outcome = "replicates" if (central == REPRODUCED).all() else "is not confirmed by this run"
    counts = main_claims(claims).verdict.value_counts()
    words = {verdict: verdict for verdict in VERDICTS} | {IN_PART: "reproduced in part"}
    tally = with_and(f"{counts[name]} {words[name]}" for name in VERDICTS if name in counts)
    unmatched = [own for own in "123" if claims.verdict[f"table{own}-values"] == NOT_REPRODUCED]
    tables = "Tables" if len(unmatched) > 1 else "Table"
    differing = f" Our numbers differ from its {tables} {with_and(unmatched)}." if unmatched else ""
    whole, parts = lead_factors(stored("lead"))
    return (
        f"**The paper's main result {outcome}.** Its robust Lasso has {whole:.1f} times CAPE's "
        f"error on a typical plate. Of its {counts.sum()} main claims, we find {tally}."
        f"{differing} As we interpret the paper, its baselines are centred and CAPE is not, and "
        f"that alone gives a factor of {parts['not centring']:.2f}."
    )


def main_findings(stored: Stored) -> list[str]:
    """A paragraph each, in Markdown."""
    limits, checks = stored("headline"), stored("benchmark-checks")
    settings = len(limits) // limits.method.nunique()
    further = findings.ahead(limits, findings.REWEIGHTED, ["CAPE"]) > settings / 2
    outcome = "others survive more mistakes than CAPE" if further else "CAPE is not clearly beaten"
    return [
        replication(stored),
        f"**With every method at its best, {outcome}.** {findings.reach(limits)}",
        f"**When does repair pay?** {findings.repair_pays(stored('benchmark-repair'))}",
        f"**Where does our decoder lose?** {findings.order_elsewhere(checks)} "
        + findings.where_joint_loses(checks),
    ]
