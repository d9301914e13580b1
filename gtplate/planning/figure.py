"""The trade-off between tests used and positives missed."""

import itertools
from typing import Any

from gtlib._support.looks import BLUE, BROWN, GREEN, GREY, ORANGE, PINK, RED, SKY
from gtlib.drawing.style import Picture, picture
from gtplate.planning.planner import Plan

_COLOURS = ("black", GREY, BLUE, GREEN, RED, ORANGE, PINK, SKY, BROWN)
_ACROSS = {"tests": "Tests, retests included", "steps": "Pipetting steps"}


def plot_plan(plan: Plan) -> Picture:
    """Draw what each scheme of a plan costs, against the positives that it misses.

    Parameters
    ----------
    plan
        The answer of `gtplate.plan`.

    Returns
    -------
    matplotlib Figure

    Examples
    --------
    >>> len(gtplate.plot_plan(gtplate.plan(24, 0.02, plates=4, most_aliquots=1)).axes)
    2
    """
    request, results = plan.request, plan.results
    caption = (
        f"{request.samples} samples, {request.prevalence:.2%} positive, {request.readout} readout. "
        f"Filled marks have mistakes, {request.mistakes:g} a plate on average, and open ones none. "
        "Bars are 95% intervals. Above the dashed line, a scheme misses too many."
    )
    title = "What does each way of pooling cost, for what it misses?"
    with picture(10, 4.2, caption, title) as figure:
        panels = dict(zip(_ACROSS, figure.subplots(1, 2, sharey=True), strict=True))
        schemes = results.groupby("scheme", sort=False)
        for colour, (name, rows) in zip(_COLOURS, schemes, strict=False):
            chosen = plan.recommended is not None and plan.recommended.name == name
            for row, (x, axes) in itertools.product(rows.to_dict("records"), panels.items()):
                filled = row["mistakes"] == request.mistakes
                missed = 100 * row["missed"]
                faint: dict[str, Any] = {"color": colour, "alpha": 0.6 if filled else 0.2}
                axes.hlines(missed, row[f"{x}_low"], row[f"{x}_high"], **faint)
                label = f"{name} (chosen)" if chosen else name
                axes.plot(
                    row[x],
                    missed,
                    "*" if chosen else "o",
                    color=colour,
                    ms=14 if chosen else 6,
                    mfc=colour if filled else "white",
                    label=label if filled and x == "tests" else None,
                )
        allowed = results[results.mistakes == request.mistakes].missed.iloc[0] + request.most_missed
        for x, axes in panels.items():
            axes.axhline(100 * allowed, color="black", lw=0.8, ls="--")
            axes.set(xlabel=_ACROSS[x], xlim=(0, None), ylim=(-0.5, None))
        panels["tests"].set_ylabel("Positives missed, %")
        figure.legend(loc="outside right center")
    return figure
