"""What the benchmark's and the article's notebooks of 0.4.0 took from `findings`."""

import pandas as pd

from gtlib.compendium.findings import (
    TWIN_FAMILIES,
    Stored,
    order_elsewhere,
    three_findings,
    where_joint_loses,
)


def repair_table(gains: pd.DataFrame) -> pd.DataFrame:
    """Tabulate what repair adds to each family, from the result `benchmark-repair`."""
    limits = gains[gains.metric == "breakdown"].set_index(["method", "theta"])
    rows = []
    lost = gains[gains.metric == "erased_difference"]
    for pair in lost[lost.wrong_share == lost.wrong_share.max()].itertuples():
        row = {"On top of": TWIN_FAMILIES[pair.method], "θ": pair.theta}
        for words, name in (("without", pair.against), ("with", pair.method)):
            limit = limits.loc[name, pair.theta]
            survives = f"{limit.value:.0%} ({limit.low:.0%} to {limit.high:.0%})"
            row[f"Survives, at {limit.pools} pools, {words} repair"] = survives
        change = f"{100 * pair.value:+.0f} ({100 * pair.low:+.0f} to {100 * pair.high:+.0f}) points"
        rows.append(row | {f"Plates that lose a positive, at {pair.wrong_share:.0%} wrong": change})
    return pd.DataFrame(rows)


def main_findings(stored: Stored) -> list[str]:
    """The three findings, and a fourth paragraph on where the joint decoder loses."""
    checks = stored("benchmark-checks")
    losses = f"{order_elsewhere(checks)} {where_joint_loses(checks)}"
    return [*three_findings(stored), f"**Where does our decoder lose?** {losses}"]
