"""The project's findings, from the stored results: for the README, the article and the report."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from gtlib._support.files import RESOURCES
from gtlib._support.text import percent, with_and
from gtlib.compendium.claims.page import main_claims
from gtlib.compendium.claims.verdicts import IN_PART, NOT_REPRODUCED, REPRODUCED, VERDICTS
from gtlib.drawing.curves import draw_panels, panel_grid
from gtlib.drawing.style import Picture
from gtlib.experiments.search import FAILED_ABOVE, MOST_WRONG
from gtlib.methods.table import BY_NAME_OR_LABEL

JOINT, REWEIGHTED = "Joint decoder", "Reweighted NNLAD"
# Each method that repairs, and the one that differs from it only in not repairing.
TWINS = {
    "Repairing single pools": "Dropping single pools",
    "Reweighted NNLAD, longer, with repair": "Reweighted NNLAD, longer",
    JOINT: "Joint decoder, without repair",
}
_FAMILIES = dict(zip(TWINS, ("the Lasso", "reweighted NNLAD", "the joint decoder"), strict=True))
_TOLD = {name: method.told for name, method in BY_NAME_OR_LABEL.items()}
_TOLD_JOINT = "Nothing; here, σ and the kind"
# CAPE's lead over the paper's RL is their product: the first method's error over the second's.
FACTORS = {
    "not centring": ("rl", "rl-uncentred"),
    "detecting": ("rl-uncentred", "mmer-uncentred"),
    "repairing": ("mmer-uncentred", "cape"),
}
Stored = Callable[[str], pd.DataFrame]  # a result's numbers, by its id
TIMES_FILE = RESOURCES / "data" / "benchmarks" / "method-times.csv"  # `benchmarks/run.sh methods`


def _design(theta: float) -> str:
    return "sparse" if theta < 0.25 else "dense"


def _in_a_sentence(method: str) -> str:
    lowered = method if method.isupper() else method[0].lower() + method[1:]
    return f"the {lowered}" if method == JOINT else lowered


def _span(values: "pd.Series[float]", form: str) -> str:
    """Such as "2 to 5", or "2" if the least and the largest read alike."""
    least = form.format(values.min())
    largest = form.format(values.max())
    return least if least == largest else f"{least} to {largest}"


def _middle(values: "pd.Series[Any]") -> Any:
    """The middle one of the distinct values."""
    return sorted(values.unique())[values.nunique() // 2]


def breakdown_figure(limits: pd.DataFrame) -> Picture:
    """Draw the share that each method survives, from the result `headline`."""
    panels = panel_grid(
        limits,
        "pools",
        "metric",
        "theta",
        lambda _, theta: f"A {_design(theta)} design (θ = {theta:g})",
    )
    caption = (
        "200 samples, 10 of them positive; each joins a pool with the chance θ. A method survives "
        f"a share of wrong pools if its error is under {FAILED_ABOVE:.0%} on half of the plates. "
        f"Each has its own best settings. A point is {_span(limits.trials, '{}')} plates, "
        f"with the kinds of mistake in turn, and the search stops at {MOST_WRONG:.0%}. "
        "Higher is better."
    )
    title = "Where does each method break down?"
    return draw_panels(panels, caption, title=title, panel_width=4.4, panel_height=4.2)


def ahead(limits: pd.DataFrame, method: str, rivals: Iterable[str]) -> int:
    """Count the settings in which a method leads every rival by a pool and by its interval."""
    ends = limits.pivot_table(["low", "high", "value"], ["theta", "pools"], "method")
    above = ends["low"][method] > ends["high"][list(rivals)].max(axis=1)
    lead = ends["value"][method] - ends["value"][list(rivals)].max(axis=1)
    return int((above & (lead * ends.index.get_level_values("pools") >= 1)).sum())


def reach(limits: pd.DataFrame) -> str:
    """Say how far the methods reach: in one setting in full, and then over the whole range."""
    pools = min(limits.pools, key=lambda count: abs(count - 80))
    theta = limits.theta.max()
    survives = limits[(limits.pools == pools) & (limits.theta == theta)].set_index("method").value
    names = "Tolerating", "NNLAD", REWEIGHTED, JOINT
    others = [f"{_in_a_sentence(name)} {survives[name]:.0%}" for name in names]
    return (
        f"With {pools} pools of a {_design(theta)} design, CAPE survives {survives['CAPE']:.0%} "
        f"wrong pools, {with_and(others)}. Of the {len(limits) // len(survives)} sizes and "
        "designs, CAPE is clearly ahead of tolerating in "
        f"{ahead(limits, 'CAPE', ['Tolerating']) or 'none'}. Reweighted NNLAD is clearly ahead of "
        f"CAPE in {ahead(limits, REWEIGHTED, ['CAPE']) or 'none'}, and the joint decoder leads "
        f"them all in {ahead(limits, JOINT, survives.index.drop(JOINT)) or 'none'}."
    )


def easy_table(scores: pd.DataFrame) -> pd.DataFrame:
    """Tabulate each method's error, lost positives, time and needs, from the result `benchmark`."""
    table = pd.DataFrame(index=scores.method.unique())
    errors = scores[scores.metric == "rrmse"]
    errors = errors[errors.wrong_share == _middle(scores.wrong_share)]
    for (refitted, theta), rows in errors.groupby(["refitted", "theta"]):
        heading = f"{'With the refit' if refitted else 'Error'}, θ = {theta:g}"
        table[heading] = rows.set_index("method").value.map("{:.2%}".format)
    lost = scores[(scores.metric == "erased") & (scores.wrong_share == scores.wrong_share.max())]
    lost = lost[lost.refitted == lost.refitted.iloc[0]]
    table["Lose a positive"] = lost.groupby("method").value.mean().map(percent)
    if TIMES_FILE.exists():
        milliseconds = 1000 * pd.read_csv(TIMES_FILE, index_col="method").seconds
        to_two_digits = milliseconds.map("{:.2g}".format).astype(float)
        table["Time a plate"] = to_two_digits.map("{:g} ms".format)
    table["Must be told"] = pd.Series(_TOLD | {JOINT: _TOLD_JOINT})
    return table.fillna("").rename(index={"oracle": "Oracle"}).reset_index(names="Method")


def easy_caption(scores: pd.DataFrame) -> str:
    """What `easy_table` holds."""
    return (
        f"The median error with {scores.pools.max()} pools, {_middle(scores.wrong_share):.0%} of "
        f"them wrong, over {scores.trials.max()} plates a design; and the share of plates "
        f"that lose a positive with {scores.wrong_share.max():.0%} wrong. The refit is a robust "
        "regression on the clear loads, and needs σ. Times are for one core."
    )


def repair_table(gains: pd.DataFrame) -> pd.DataFrame:
    """Tabulate what repair adds to each family, from the result `benchmark-repair`."""
    limits = gains[gains.metric == "breakdown"].set_index(["method", "theta"])
    rows = []
    lost = gains[gains.metric == "erased_difference"]
    for pair in lost[lost.wrong_share == lost.wrong_share.max()].itertuples():
        row = {"On top of": _FAMILIES[pair.method], "θ": pair.theta}
        for words, name in (("without", pair.against), ("with", pair.method)):
            limit = limits.loc[name, pair.theta]
            survives = f"{limit.value:.0%} ({limit.low:.0%} to {limit.high:.0%})"
            row[f"Survives, at {limit.pools} pools, {words} repair"] = survives
        change = f"{100 * pair.value:+.0f} ({100 * pair.low:+.0f} to {100 * pair.high:+.0f}) points"
        rows.append(row | {f"Plates that lose a positive, at {pair.wrong_share:.0%} wrong": change})
    return pd.DataFrame(rows)


def repair_pays(gains: pd.DataFrame) -> str:
    """Say what repair changes, over the pairs and designs, at the fewest and most wrong pools."""
    ratios, limits = (gains[gains.metric == name] for name in ("rrmse_ratio", "breakdown"))
    errors = [
        f"{_span(ratios.value[ratios.wrong_share == share], '{:.2f}')} with {share:.0%} wrong"
        for share in sorted({ratios.wrong_share.min(), ratios.wrong_share.max()})
    ]
    values = 100 * limits.pivot_table("value", "theta", "method")
    moves = []
    for name, twin in TWINS.items():
        points = (values[name] - values[twin]).round().astype(int)
        moves.append(f"{_span(points, '{}')} for {_FAMILIES[name]}")
    return (
        f"In three pairs of methods that differ in repair alone, it multiplies the error by "
        f"{with_and(errors)}, at {ratios.pools.max()} pools. At {limits.pools.max()} pools, it "
        f"changes the share that a method survives, in percentage points, by {with_and(moves)}."
    )


def without_a_clear_lead(checks: pd.DataFrame) -> list[str]:
    """The kinds of plate on which some rival's interval does not lie above the joint decoder."""
    ratios = checks[(checks.against == JOINT) & (checks.metric == "rrmse_ratio")]
    return list(ratios.plates[~(ratios.low > 1)].unique())


def order_elsewhere(checks: pd.DataFrame) -> str:
    """Say whether the order holds on other plates, from the result `benchmark-checks`."""
    errors = checks[checks.against == "oracle"].pivot_table("value", "plates", "method")
    others = without_a_clear_lead(checks)
    return (
        f"Of {len(errors)} kinds of plate, with other noise, other loads or a structured design, "
        f"reweighted NNLAD beats CAPE on {(errors[REWEIGHTED] < errors['CAPE']).sum()}. "
        f"The joint decoder clearly has the least error on {len(errors) - len(others)}"
        + (f", but not with {with_and(others)}." if others else ".")
    )


def where_joint_loses(checks: pd.DataFrame) -> str:
    """Name each kind of plate on which some rival's interval lies wholly on the better side."""
    rivals = checks[checks.against == JOINT]
    no_difference = np.where(rivals.metric == "rrmse_ratio", 1, 0)  # of a ratio, or a difference
    clearly_better = rivals[rivals.high < no_difference]
    lost = checks[checks.metric == "erased"].set_index(["plates", "method"]).value
    sentences = []
    for plates, on_these_plates in clearly_better.groupby("plates", sort=False):
        parts = []
        for metric, rows in on_these_plates.groupby("metric", sort=False):
            best = rows.nsmallest(1, "value").iloc[0]
            rival = _in_a_sentence(best.method)
            if metric == "rrmse_ratio":
                parts.append(f"{rival} has {best.value:.2f} times its error")
            else:
                parts.append(
                    f"it loses a positive on {lost[plates, JOINT]:.0%} of the plates, against "
                    f"{lost[plates, best.method]:.0%} for {rival}"
                )
        sentences.append(f"With {plates}, {with_and(parts)}.")
    return " ".join(sentences) or "No rival is clearly better on any of them."


def lead_factors(lead: pd.DataFrame) -> tuple[float, dict[str, float]]:
    """RL's error over CAPE's, and each factor of it: the medians over the settings."""
    medians = lead.query("statistic == 'median'")
    values = medians.pivot_table("value", ["errors", "theta", "r"], "method")
    factors = FACTORS
    if "mmer-uncentred" not in values:  # an earlier release's
        factors = {"not centring": FACTORS["not centring"], "the rest": ("rl-uncentred", "cape")}
    parts = {
        why: (values[worse] / values[better]).median() for why, (worse, better) in factors.items()
    }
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


def replication(stored: Stored) -> str:
    """Whether the paper replicates, and what its lead rests on."""
    claims = stored("claims").set_index("id", drop=False)
    central = claims.verdict[["rrmse-ssm", "rrmse-asm", "rrmse-perm"]]
    outcome = "replicates" if (central == REPRODUCED).all() else "is not confirmed by this run"
    counts = main_claims(claims).verdict.value_counts()
    words = {verdict: verdict for verdict in VERDICTS} | {IN_PART: "reproduced in part"}
    tally = with_and(f"{counts[name]} {words[name]}" for name in VERDICTS if name in counts)
    unmatched = [k for k in "123" if claims.verdict[f"table{k}-values"] == NOT_REPRODUCED]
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
    """The README's findings, a paragraph each, in Markdown."""
    limits = stored("headline")
    checks = stored("benchmark-checks")
    settings = len(limits) // limits.method.nunique()
    further = ahead(limits, REWEIGHTED, ["CAPE"]) > settings / 2
    outcome = "others survive more mistakes than CAPE" if further else "CAPE is not clearly beaten"
    return [
        replication(stored),
        f"**With every method at its best, {outcome}.** {reach(limits)}",
        f"**When does repair pay?** {repair_pays(stored('benchmark-repair'))}",
        f"**Where does our decoder lose?** {order_elsewhere(checks)} " + where_joint_loses(checks),
    ]
