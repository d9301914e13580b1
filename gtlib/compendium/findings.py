"""The project's findings, from the stored results: for the README, the article and the report."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from gtlib._support.text import percent, with_and
from gtlib.compendium.claims.page import main_claims
from gtlib.compendium.claims.verdicts import IN_PART, NOT_REPRODUCED, REPRODUCED, VERDICTS
from gtlib.compendium.standing import FAMILIES, JOINT, design_word
from gtlib.methods.table import BY_NAME_OR_LABEL

REWEIGHTED, PASSING = "Reweighted NNLAD", "Message passing"
# Each method that repairs, and the one that differs from it only in not repairing.
TWINS = {
    "Repairing single pools": "Dropping single pools",
    "Reweighted NNLAD, longer, with repair": "Reweighted NNLAD, longer",
    JOINT: "Joint decoder, without repair",
}
TWIN_FAMILIES = dict(
    zip(TWINS, ("the Lasso", "reweighted NNLAD", "the joint decoder"), strict=True)
)
_TOLD = {name: method.told for name, method in BY_NAME_OR_LABEL.items()}
_TOLD_JOINT = "Nothing; here, σ and the kind"
# CAPE's lead over the paper's RL is their product: the first method's error over the second's.
FACTORS = {
    "not centring": ("rl", "rl-uncentred"),
    "detecting": ("rl-uncentred", "mmer-uncentred"),
    "repairing": ("mmer-uncentred", "cape"),
}
Stored = Callable[[str], pd.DataFrame]  # a result's numbers, by its id


def _in_a_sentence(method: str) -> str:
    """A method's label, as it is written in the middle of a sentence."""
    lowered = method if method.isupper() else method[0].lower() + method[1:]
    return f"the {lowered}" if method in (JOINT, "Reweighted Lasso") else lowered


def _span(values: "pd.Series[float]", form: str) -> str:
    """Such as "2 to 5", or "2" if the least and the largest read alike."""
    least = form.format(values.min())
    largest = form.format(values.max())
    return least if least == largest else f"{least} to {largest}"


def _middle(values: "pd.Series[Any]") -> Any:
    """The middle one of the distinct values."""
    return sorted(values.unique())[values.nunique() // 2]


def ahead(limits: pd.DataFrame, method: str, rivals: Iterable[str]) -> int:
    """Count the settings in which a method leads every rival by a pool and by its interval."""
    ends = limits.pivot_table(["low", "high", "value"], ["theta", "pools"], "method")
    above = ends["low"][method] > ends["high"][list(rivals)].max(axis=1)
    lead = ends["value"][method] - ends["value"][list(rivals)].max(axis=1)
    return int((above & (lead * ends.index.get_level_values("pools") >= 1)).sum())


def reach(limits: pd.DataFrame) -> str:
    """Say how far each family reaches, over all the settings, from the result `headline`."""
    shares = limits.groupby("method").value
    spans = [
        f"{_in_a_sentence(name)} {_span(shares.get_group(name), '{:.0%}')}"
        for name in ("Tolerating", *FAMILIES)
        if name in shares.groups
    ]
    return (
        f"With every method tuned, on {_span(limits.pools, '{}')} pools, the share of wrong pools "
        f"survived is: {'; '.join(spans)}."
    )


def in_the_papers_range(scores: pd.DataFrame) -> str:
    """Set tuned CAPE's error against two simple rivals', from the result `benchmark`."""
    ratios = scores[(scores.metric == "rrmse_ratio") & ~scores.refitted]
    if ratios.empty:  # an earlier release's
        return ""
    over = {name: _span(rows.value, "{:.2f}") for name, rows in ratios.groupby("against")}
    return (
        f"At {ratios.pools.max()} pools with {_span(ratios.wrong_share, '{:.0%}')} wrong, tuned "
        f"CAPE has {over['Tolerating']} times the error of tuned tolerating, and {over['NNLAD']} "
        "times NNLAD's."
    )


def _points(gain: Any) -> str:
    """A change in a share, with its interval, in percentage points."""
    return f"{100 * gain.value:+.1f} points ({100 * gain.low:+.1f} to {100 * gain.high:+.1f})"


def _where(gain: Any) -> str:
    return f"{TWIN_FAMILIES[gain.method]} on {gain.pools} {design_word(gain.theta)} pools"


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
    table["Must be told"] = pd.Series(_TOLD | {JOINT: _TOLD_JOINT})
    return table.fillna("").rename(index={"oracle": "Oracle"}).reset_index(names="Method")


def easy_caption(scores: pd.DataFrame) -> str:
    """What `easy_table` holds."""
    return (
        f"The median error with {scores.pools.max()} pools, {_middle(scores.wrong_share):.0%} of "
        f"them wrong, over {scores.trials.max()} plates a design; and the share of plates "
        f"that lose a positive with {scores.wrong_share.max():.0%} wrong. The refit is a robust "
        "regression on the clear loads, and needs σ."
    )


def twins_reach(gains: pd.DataFrame) -> pd.DataFrame:
    """The rows on what repair adds to the share that a method's own twin survives."""
    return gains[(gains.metric == "survived_difference") & gains.against.isin(TWINS.values())]


def repair_reach_table(gains: pd.DataFrame) -> pd.DataFrame:
    """Tabulate what repair adds to the share survived, from the result `benchmark-repair`."""
    moves = twins_reach(gains).itertuples()
    rows = [(_where(gain), gain.trials, _points(gain)) for gain in moves]
    return pd.DataFrame(rows, columns=["For", "Plates", "Repair adds"])


def repair_pays(gains: pd.DataFrame) -> str:
    """Say what repair changes, from its best to its worst, from the result `benchmark-repair`."""
    ratios = gains[gains.metric == "rrmse_ratio"]
    words = (
        f"In pairs of methods that differ in repair alone, it multiplies the error by "
        f"{_span(ratios.value, '{:.2f}')}, with {_span(ratios.wrong_share, '{:.0%}')} wrong."
    )
    moves = twins_reach(gains).sort_values("value")
    if moves.empty:  # an earlier release's
        return words
    worst, best = moves.iloc[0], moves.iloc[-1]
    over_passing = 100 * gains.value[gains.against == PASSING]
    return (
        f"{words} It clearly raises the share survived in {(moves.low > 0).sum()} of {len(moves)} "
        f"comparisons, and lowers it in {(moves.high < 0).sum()}: from {_points(best)} for "
        f"{_where(best)} to {_points(worst)} for {_where(worst)}. But the joint decoder's lead "
        f"over message passing, which repairs nothing, is {_span(over_passing, '{:+.0f}')} points."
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
        + (f", but not with: {'; '.join(others)}." if others else ".")
    )


def where_joint_loses(checks: pd.DataFrame) -> str:
    """Name each kind of plate on which some rival's interval lies wholly on the better side."""
    rivals = checks[checks.against == JOINT]
    no_difference = np.where(rivals.metric == "rrmse_ratio", 1, 0)  # of a ratio, or a difference
    clearly_better = rivals[rivals.high < no_difference]
    lost = checks[checks.metric == "erased"].set_index(["plates", "method"]).value
    named = checks[checks.metric == "negatives_named"].set_index(["plates", "method"]).value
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
                if not named.empty:
                    parts.append(
                        f"it names {named[plates, JOINT]:.1f} negatives a plate, against "
                        f"{named[plates, best.method]:.1f}"
                    )
        sentences.append(f"With {plates}, {'; '.join(parts)}.")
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
    """Whether the paper replicates, on which interpretation, and what supports its authors."""
    claims = stored("claims").set_index("id", drop=False)
    central = claims.verdict[["rrmse-ssm", "rrmse-asm", "rrmse-perm"]]
    outcome = "replicates" if (central == REPRODUCED).all() else "is not confirmed by this run"
    counts = main_claims(claims).verdict.value_counts()
    words = {verdict: verdict for verdict in VERDICTS} | {IN_PART: "in part"}
    tally = with_and(f"{counts[name]} {words[name]}" for name in VERDICTS if name in counts)
    unmatched = [k for k in "123" if claims.verdict[f"table{k}-values"] == NOT_REPRODUCED]
    tables = "Tables" if len(unmatched) > 1 else "Table"
    differing = f"; our numbers differ from its {tables} {with_and(unmatched)}" if unmatched else ""
    whole, parts = lead_factors(stored("lead"))
    return (
        f"**The paper's main result {outcome}, if CAPE follows its text and not its pseudo-code.** "
        f"Of its {counts.sum()} main claims, we find {tally}{differing}. Its robust Lasso has "
        f"{whole:.1f} times CAPE's error, and a factor of {parts['not centring']:.2f} of that "
        f"comes from centring only the baseline. {in_the_papers_range(stored('benchmark'))}"
    ).strip()


def three_findings(stored: Stored) -> list[str]:
    """The findings of the README and the article, a paragraph each, in Markdown."""
    limits = stored("headline")
    settings = len(limits[["theta", "pools"]].drop_duplicates())
    rivals = [name for name in FAMILIES if name != "CAPE" and name in set(limits.method)]
    always_ahead = sum(ahead(limits, name, ["CAPE"]) == settings for name in rivals)
    means = limits.groupby("method").value.mean()
    furthest = means.idxmax()
    level = [name for name in means.index if not ahead(limits, furthest, [name])]
    who = with_and(map(_in_a_sentence, level))
    how_far = (
        f"{who[0].upper()}{who[1:]} {'reach' if level[1:] else 'reaches'} furthest, and "
        f"{always_ahead} of {len(rivals)} other families pass CAPE in every setting."
    )

    gains = stored("benchmark-repair")
    ratios = gains[gains.metric == "rrmse_ratio"]
    always_pays = (ratios.high < 1).all()
    when = "pays" if always_pays else "pays in some settings, and not in others"
    if not (ratios.high < 1).any():
        when = "does not clearly lower the error"
    return [
        replication(stored),
        f"**{how_far}** {reach(limits)}",
        f"**Repair {when}.** {repair_pays(gains)}",
    ]
