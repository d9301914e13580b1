"""The benchmark's results as a figure, tables and sentences, for every page that shows them."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from gtlib._support.checks import with_and
from gtlib._support.files import RESOURCES
from gtlib._support.percent import percent
from gtlib.benchmark.search import FAILED_ABOVE, MOST_WRONG
from gtlib.drawing.curves import draw_panels, panel_grid
from gtlib.drawing.style import Picture

JOINT, REWEIGHTED = "Joint decoder", "Reweighted NNLAD"
# Each method that repairs, and the one that differs from it only in not repairing.
TWINS = {
    "Repairing single pools": "Dropping single pools",
    "Reweighted NNLAD, longer, with repair": "Reweighted NNLAD, longer",
    JOINT: "Joint decoder, without repair",
}
_FAMILIES = dict(zip(TWINS, ("the Lasso", "reweighted NNLAD", "the joint decoder"), strict=True))
_TOLD = {
    **dict.fromkeys(["Tolerating", "Dropping pairs", "Dropping single pools"], "σ"),
    **dict.fromkeys(["CAPE", "Repairing single pools"], "σ, the kind of mistake"),
    **dict.fromkeys(["NNLAD", REWEIGHTED], "Nothing"),
    JOINT: "Nothing; here, σ and the kind",
    "oracle": "The positives, the true matrix",
}
TIMES_FILE = RESOURCES / "data" / "benchmarks" / "method-times.csv"  # `benchmarks/run.sh methods`


def _design(theta: float) -> str:
    return "sparse" if theta < 0.25 else "dense"


def _in_a_sentence(method: str) -> str:
    lowered = method if method.isupper() else method[0].lower() + method[1:]
    return f"the {lowered}" if method == JOINT else lowered


def _span(values: "pd.Series[float]", form: str) -> str:
    return " to ".join(dict.fromkeys(form.format(own) for own in (values.min(), values.max())))


def _middle(values: "pd.Series[Any]") -> Any:
    return sorted(values.unique())[values.nunique() // 2]


def breakdown_figure(limits: pd.DataFrame) -> Picture:
    """From the numbers of the result `headline`."""
    panels = panel_grid(
        limits, "pools", "metric", "theta", lambda _, own: f"A {_design(own)} design (θ = {own:g})"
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
    """The settings in which its whole interval lies above every rival's, and it leads by a pool."""
    ends = limits.pivot_table(["low", "high", "value"], ["theta", "pools"], "method")
    above = ends["low"][method] > ends["high"][list(rivals)].max(axis=1)
    lead = ends["value"][method] - ends["value"][list(rivals)].max(axis=1)
    return int((above & (lead * ends.index.get_level_values("pools") >= 1)).sum())


def reach(limits: pd.DataFrame) -> str:
    """One setting in full, and then the whole range."""
    pools, theta = min(limits.pools, key=lambda own: abs(own - 80)), limits.theta.max()
    at = limits[(limits.pools == pools) & (limits.theta == theta)].set_index("method").value
    others = ["Tolerating", "NNLAD", REWEIGHTED, JOINT]
    return (
        f"With {pools} pools of a {_design(theta)} design, CAPE survives {at['CAPE']:.0%} wrong "
        f"pools, {with_and(f'{_in_a_sentence(name)} {at[name]:.0%}' for name in others)}. Of the "
        f"{len(limits) // len(at)} sizes and designs, CAPE is clearly ahead of tolerating in "
        f"{ahead(limits, 'CAPE', ['Tolerating']) or 'none'}. Reweighted NNLAD is clearly ahead of "
        f"CAPE in {ahead(limits, REWEIGHTED, ['CAPE']) or 'none'}, and the joint decoder leads "
        f"them all in {ahead(limits, JOINT, at.index.drop(JOINT)) or 'none'}."
    )


def easy_table(scores: pd.DataFrame) -> pd.DataFrame:
    """From the numbers of the result `benchmark`."""
    errors = scores[
        (scores.metric == "rrmse") & (scores.wrong_share == _middle(scores.wrong_share))
    ]
    table = pd.DataFrame(index=scores.method.unique())
    for (refitted, theta), own in errors.groupby(["refitted", "theta"]):
        heading = f"{'With the refit' if refitted else 'Error'}, θ = {theta:g}"
        table[heading] = own.set_index("method").value.map("{:.2%}".format)
    most = scores[(scores.metric == "erased") & (scores.wrong_share == scores.wrong_share.max())]
    most = most[most.refitted == most.refitted.iloc[0]]
    table["Lose a positive"] = most.groupby("method").value.mean().map(percent)
    if TIMES_FILE.exists():
        times = pd.read_csv(TIMES_FILE, index_col="method").seconds
        table["Time a plate"] = times.map(lambda own: f"{float(f'{1000 * own:.2g}'):g} ms")
    table["Must be told"] = pd.Series(_TOLD)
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
    """From the numbers of the result `benchmark-repair`."""
    limits, rows = gains[gains.metric == "breakdown"].set_index(["method", "theta"]), []
    lost = gains[gains.metric == "erased_difference"]
    for own in lost[lost.wrong_share == lost.wrong_share.max()].itertuples():
        row = {"On top of": _FAMILIES[own.method], "θ": own.theta}
        for words, name in (("without", own.against), ("with", own.method)):
            found = limits.loc[name, own.theta]
            survives = f"{found.value:.0%} ({found.low:.0%} to {found.high:.0%})"
            row[f"Survives, at {found.pools} pools, {words} repair"] = survives
        change = f"{100 * own.value:+.0f} ({100 * own.low:+.0f} to {100 * own.high:+.0f}) points"
        rows.append(row | {f"Plates that lose a positive, at {own.wrong_share:.0%} wrong": change})
    return pd.DataFrame(rows)


def repair_pays(gains: pd.DataFrame) -> str:
    """The range over the three pairs and the designs, at the fewest and the most wrong pools."""
    ratios, limits = (gains[gains.metric == name] for name in ("rrmse_ratio", "breakdown"))
    errors = [
        f"{_span(ratios.value[ratios.wrong_share == share], '{:.2f}')} with {share:.0%} wrong"
        for share in sorted({ratios.wrong_share.min(), ratios.wrong_share.max()})
    ]
    values = 100 * limits.pivot_table("value", "theta", "method")
    moves = [
        f"{_span((values[name] - values[twin]).round() + 0, '{:.0f}')} for {_FAMILIES[name]}"
        for name, twin in TWINS.items()
    ]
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
    """From the numbers of the result `benchmark-checks`."""
    errors = checks[checks.against == "oracle"].pivot_table("value", "plates", "method")
    others = without_a_clear_lead(checks)
    return (
        f"Of {len(errors)} kinds of plate, with other noise, other loads or a structured design, "
        f"reweighted NNLAD beats CAPE on {(errors[REWEIGHTED] < errors['CAPE']).sum()}. "
        f"The joint decoder clearly has the least error on {len(errors) - len(others)}"
        + (f", but not with {with_and(others)}." if others else ".")
    )


def where_joint_loses(checks: pd.DataFrame) -> str:
    """Each kind of plate on which some rival's interval lies wholly on the better side."""
    rivals, sentences = checks[checks.against == JOINT], []
    better = rivals[rivals.high < 1.0 * (rivals.metric == "rrmse_ratio")]
    lost = checks[checks.metric == "erased"].set_index(["plates", "method"]).value
    for plates, own in better.groupby("plates", sort=False):
        parts = [
            f"{_in_a_sentence(best.method)} has {best.value:.2f} times its error"
            if metric == "rrmse_ratio"
            else f"it loses a positive on {lost[plates, JOINT]:.0%} of the plates, against "
            f"{lost[plates, best.method]:.0%} for {_in_a_sentence(best.method)}"
            for metric, rows in own.groupby("metric", sort=False)
            for best in rows.nsmallest(1, "value").itertuples()
        ]
        sentences.append(f"With {plates}, {with_and(parts)}.")
    return " ".join(sentences) or "No rival is clearly better on any of them."
