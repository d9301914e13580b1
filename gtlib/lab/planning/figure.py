"""The trade-off between tests used and positives missed."""

from typing import Any

from matplotlib.ticker import LogLocator, NullLocator

from gtlib.lab.planning.planner import Plan
from gtlib.report.style import BLUE, BROWN, GREEN, GREY, ORANGE, PINK, RED, SKY, Picture, picture

_COLOURS = ("black", GREY, BLUE, GREEN, RED, ORANGE, PINK, SKY, BROWN)


def plot_plan(plan: Plan) -> Picture:
    request, results = plan.request, plan.results
    caption = (
        f"{request.samples} samples, {request.prevalence:.2%} positive, {request.readout} readout. "
        f"Filled marks have mistakes, {request.mistakes:g} a plate on average, and open ones none. "
        "Bars are 95% intervals. Above the dashed line, a scheme misses too many."
    )
    with picture(8.5, 4.2, caption) as figure:
        axes = figure.subplots()
        for colour, (name, rows) in zip(
            _COLOURS, results.groupby("scheme", sort=False), strict=False
        ):
            chosen = plan.recommended is not None and plan.recommended.name == name
            for row in rows.itertuples():
                filled = row.mistakes == request.mistakes
                faint: dict[str, Any] = {"color": colour, "alpha": 0.6 if filled else 0.2}
                axes.hlines(100 * row.missed, row.tests_low, row.tests_high, **faint)
                axes.vlines(row.tests, 100 * row.missed_low, 100 * row.missed_high, **faint)
                label = (f"{name} (recommended)" if chosen else name) if filled else None
                face, size = colour if filled else "white", 14 if chosen else 6
                marker: dict[str, Any] = {
                    "marker": "*" if chosen else "o",
                    "ms": size,
                    "mfc": face,
                    "ls": "",
                }
                axes.plot(row.tests, 100 * row.missed, color=colour, label=label, **marker)
        allowed = results[results.mistakes == request.mistakes].missed.iloc[0] + request.most_missed
        axes.axhline(100 * allowed, color="black", lw=0.8, ls="--")
        axes.set(xlabel="Tests, retests included", ylabel="Positives missed, %")
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 1.5, 2, 3, 5, 7)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_locator(NullLocator())
        axes.set_ylim(bottom=-0.5)
        figure.legend(loc="outside right center")
    return figure
