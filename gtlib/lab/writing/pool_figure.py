"""Each pool's reading against what the decoded loads predict for it."""

import numpy as np
from matplotlib import font_manager

from gtlib.drawing.style import BLUE, RED, Picture, picture
from gtlib.lab.report import PlateReport
from gtlib.model.noise import load_to_ct


def plot_pools(report: PlateReport) -> Picture:
    plate, on_ct = report.plate, report.scale == "ct"
    loads = plate.loads * (1 if plate.probability is None else plate.probability)
    observed, predictions = report.readings, [report.design @ loads, plate.corrected_design @ loads]
    if on_ct:
        background = plate.learnt.background if plate.learnt else 0
        predictions = [load_to_ct(predicted + background) for predicted in predictions]
        cycles = observed[~np.isnan(observed)] if not np.isnan(observed).all() else np.array([30.0])
        none = 2 * np.ceil(cycles.max() / 2) + 4  # where "no amplification" is drawn
        observed, *predictions = (np.fmin(values, none) for values in (observed, *predictions))
    elif report.scale == "binary":
        called = plate.calls == "positive"
        predictions = [
            np.sign(design @ called) for design in (report.design, plate.corrected_design)
        ]
    elif plate.learnt:
        predictions = [predicted + plate.learnt.background for predicted in predictions]
    suspect = np.isin(np.arange(len(observed)), plate.suspect_pools)
    unit = {"ct": "Ct", "load": "load", "counts": "count", "binary": "answer"}[report.scale]
    with picture(9, 4) as figure:
        panels = figure.subplots(1, 2, sharex=True, sharey=True)
        for axes, predicted, title in zip(
            panels, predictions, ("As planned", "After repairs"), strict=True
        ):
            usual = ~suspect & ~report.missing
            axes.plot(predicted[usual], observed[usual], "o", ms=4, color=BLUE, label="pool")
            axes.plot(predicted[suspect], observed[suspect], "D", color=RED, label="suspect pool")
            for pool in plate.suspect_pools:
                where = {"xytext": (6, 3), "textcoords": "offset points", "parse_math": False}
                axes.annotate(_drawable(report, pool), (predicted[pool], observed[pool]), **where)
            axes.axline((observed[~report.missing].max(),) * 2, slope=1, color="black", lw=0.8)
            axes.set(title=title, xlabel=f"Predicted {unit}", ylabel=f"Observed {unit}")
        if on_ct:
            ticks = np.arange(2 * np.floor(cycles.min() / 2), none - 3, 2)
            for axis in (axes.xaxis, axes.yaxis):
                axis.set_ticks([*ticks, none], [*(f"{tick:g}" for tick in ticks), "none"])
        figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


def _drawable(report: PlateReport, pool: int) -> str:
    """The pool's name, or its place in the design if the font lacks the name's script."""
    name, font = str(report.pools[pool])[:20], font_manager.findfont("DejaVu Sans")
    known = font_manager.get_font(font).get_charmap()
    return name if all(ord(letter) in known for letter in name) else f"pool no. {pool + 1}"
