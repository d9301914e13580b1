"""Pictures of a single plate, for the index notebook and the explorer."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import offset_copy

from gtlib.arrays import Indices, Mask, Matrix, Vector
from gtlib.experiments.metrics import rrmse
from gtlib.model.simulation import Truth
from gtlib.paper.detection import threshold
from gtlib.paper.methods import Stage
from gtlib.report.style import BLUE, GREEN, GREY, LOOKS, RED, Picture, picture


def draw_matrix(axes: Axes, matrix: Matrix, title: str) -> None:
    """Pools down and samples across, counted from 1."""
    extent = (0.5, matrix.shape[1] + 0.5, matrix.shape[0] + 0.5, 0.5)
    shades = ListedColormap(["white", "0.78"])
    axes.imshow(matrix, cmap=shades, aspect="auto", interpolation="nearest", extent=extent)
    axes.set(title=title, xlabel="Sample", ylabel="Pool", xlim=extent[:2], ylim=extent[2:])
    axes.grid(False)


def mark_entries(axes: Axes, entries: Mask, colour: str, size: float = 7) -> None:
    """A circle for each, or dots where a pool has many, as after a swap."""
    pools, samples = np.nonzero(entries)
    few = entries.sum(axis=1)[pools] <= 3
    circle: dict[str, Any] = {"ms": size, "mfc": "none", "mew": size / 5, "clip_on": False}
    axes.plot(samples[few] + 1, pools[few] + 1, "o", color=colour, **circle)
    axes.plot(samples[~few] + 1, pools[~few] + 1, "s", ms=1.8, mew=0, color=colour)


def draw_repairs(axes: Axes, truth: Truth, design: Matrix, title: str) -> None:
    """CAPE also changes entries that were right, mostly at negatives."""
    changed, right = design != truth.planned, design == truth.actual
    draw_matrix(axes, design, title + " (black: needless)" * bool((changed & ~right).any()))
    mark_entries(axes, changed & ~right, "black", size=3.5)
    mark_entries(axes, changed & right, GREEN)


def draw_statistics(axes: Axes, stage: Stage, wrong: Indices, number: int) -> None:
    """ODRLT's statistic for each centred row; `wrong` are the pools that were wrong at the time."""
    rows, size = np.arange(1, len(stage.statistic) + 1), np.abs(stage.statistic)
    hit = np.isin(stage.pairing, wrong).any(axis=1)
    axes.plot(rows[~hit], size[~hit], "o", ms=3, color=GREY, label="clean")
    axes.plot(rows[hit], size[hit], "D", ms=5, color=RED, label="holds an error")
    axes.axhline(threshold(0.05), color="black", lw=0.8, label="5% threshold")
    axes.set(title=f"ODRLT at stage {number}", xlabel="Pair of pools", ylabel="|Statistic|")
    axes.set_ylim(0, 1.5 * max(size.max(), threshold(0.05)))  # with room for the legend
    axes.set_yscale("function", functions=(np.sqrt, np.square))  # keeps the threshold in sight
    axes.legend(loc="upper center", fontsize=7, ncols=3)


def draw_loads(axes: Axes, loads: Vector, estimates: Mapping[str, Vector]) -> None:
    axes.axline((0, 0), slope=1, color="black", lw=0.8)
    for method, estimate in estimates.items():
        look, shown = LOOKS[method], (loads > 0) | (estimate != 0)
        label = f"{look.name}: {rrmse(estimate, loads):.3f}"
        axes.plot(
            loads[shown], estimate[shown], look.marker, mfc="none", color=look.colour, label=label
        )
    axes.set(title="Loads, with each method's RRMSE", xlabel="True", ylabel="Estimated")
    axes.legend(loc="upper left", fontsize=7)


def plot_problem(truth: Truth, readings: Vector) -> Picture:
    """The plan, what was really pooled, and how the readings give the difference away."""
    caption = (
        "A simulated plate. Grey cells put a sample in a pool; blue marks on top are the "
        "positives. Circles are the technician's mistakes, which move those pools' readings off "
        "the line."
    )
    with picture(11, 3.4, caption) as figure:
        left, middle, right = figure.subplots(1, 3)
        draw_matrix(left, truth.planned, "The plan, B")
        draw_matrix(middle, truth.actual, "What was pooled")
        mark_entries(middle, truth.actual != truth.planned, RED)
        for axes in (left, middle):
            positives = np.flatnonzero(truth.loads) + 1
            axes.plot(positives, np.full(len(positives), 0.5), "v", color=BLUE, clip_on=False)
        expected, wrong = truth.planned @ truth.loads, truth.wrong_pools()
        right.axline((0, 0), slope=1, color="black", lw=0.8)
        right.plot(expected, readings, "o", ms=3, color=GREY)
        right.plot(expected[wrong], readings[wrong], "o", ms=8, mfc="none", mew=1.5, color=RED)
        right.set(title="The readings, z", xlabel="Load under the plan", ylabel="Reading")
    return figure


def plot_stage(
    truth: Truth, stages: Sequence[Stage], number: int, estimates: Mapping[str, Vector]
) -> Picture:
    """One stage of CAPE: the three matrices, the test that drove it, and the loads after it."""
    stage = stages[number]
    with picture(10, 5.4) as figure:
        # Fixed margins and few ticks: the explorer redraws this on every move of a slider.
        figure.set_layout_engine(None)  # "none" would leave a stand-in that draws twice
        margins = {"left": 0.065, "right": 0.985, "top": 0.95, "bottom": 0.085, "hspace": 0.36}
        grid = figure.add_gridspec(2, 6, wspace=0.75, **margins)
        planned, actual, repaired = (figure.add_subplot(grid[0, k : k + 2]) for k in (0, 2, 4))
        draw_matrix(planned, truth.planned, "Planned")
        draw_matrix(actual, truth.actual, "True (mistakes marked)")
        mark_entries(actual, truth.actual != truth.planned, RED)
        draw_repairs(repaired, truth, stage.design, f"Repaired, stage {number}")
        wrong = truth.wrong_pools(stages[number - 1].design)
        draw_statistics(figure.add_subplot(grid[1, :3]), stage, wrong, number)
        draw_loads(
            figure.add_subplot(grid[1, 3:]), truth.loads, {**estimates, "cape": stage.fit.beta}
        )
        for axes in figure.axes:
            axes.xaxis.set_major_locator(MaxNLocator(3, integer=True))
            axes.yaxis.set_major_locator(MaxNLocator(3, integer=True))
            # Given places spare matplotlib measuring every tick to find them.
            axes.set_title(axes.get_title(), y=1)
            axes.xaxis.set_label_coords(0.5, 0, offset_copy(axes.transAxes, figure, y=-0.27))
            axes.yaxis.set_label_coords(0, 0.5, offset_copy(axes.transAxes, figure, x=-0.44))
    return figure
