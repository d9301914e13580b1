"""Each pool's reading against what the decoded loads predict for it."""

import numpy as np
from matplotlib import font_manager

from gtlib._support.looks import BLUE, RED
from gtlib.drawing.style import Picture, picture
from gtlib.model.measurement import load_to_ct
from gtplate.report import PlateReport


def plot_pools(report: PlateReport) -> Picture:
    """Draw each pool's reading against its prediction, as planned and after the repairs."""
    decoded = report.plate
    on_ct = report.scale == "ct"
    loads = decoded.loads * (1 if decoded.probability is None else decoded.probability)
    observed = report.readings
    predictions = [report.design @ loads, decoded.corrected_design @ loads]
    if on_ct:
        background = decoded.learnt.background if decoded.learnt else 0
        predictions = [load_to_ct(predicted + background) for predicted in predictions]
        cycles = observed[~np.isnan(observed)] if not np.isnan(observed).all() else np.array([30.0])
        none = 2 * np.ceil(cycles.max() / 2) + 4  # where "no amplification" is drawn
        observed, *predictions = (np.fmin(values, none) for values in (observed, *predictions))
    elif report.scale == "binary":
        called = decoded.calls == "positive"
        predictions = [
            np.sign(design @ called) for design in (report.design, decoded.corrected_design)
        ]
    elif decoded.learnt:
        predictions = [predicted + decoded.learnt.background for predicted in predictions]
    suspect = np.isin(np.arange(len(observed)), decoded.suspect_pools)
    unit = {"ct": "Ct", "load": "load", "counts": "count", "binary": "answer"}[report.scale]
    with picture(9, 4) as figure:
        panels = figure.subplots(1, 2, sharex=True, sharey=True)
        titles = "As planned", "After repairs"
        for axes, predicted, title in zip(panels, predictions, titles, strict=True):
            usual = ~suspect & ~report.missing
            axes.plot(predicted[usual], observed[usual], "o", ms=4, color=BLUE, label="pool")
            axes.plot(predicted[suspect], observed[suspect], "D", color=RED, label="suspect pool")
            for pool in decoded.suspect_pools:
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
    name = str(report.pools[pool])[:20]
    font = font_manager.findfont("DejaVu Sans")
    known = font_manager.get_font(font).get_charmap()
    return name if all(ord(letter) in known for letter in name) else f"pool no. {pool + 1}"
