"""Pictures of a single plate, for the index notebook and the explorer."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.ticker import MaxNLocator

from gtlib.arrays import Indices, Matrix, Vector
from gtlib.experiments.metrics import rrmse
from gtlib.model.simulation import Truth
from gtlib.paper.detection import threshold
from gtlib.paper.methods import Stage
from gtlib.report.style import BLUE, GREEN, GREY, LOOKS, RED, Picture, picture


def draw_matrix(axes: Axes, matrix: Matrix, planned: Matrix, title: str, colour: str = RED) -> None:
    """Pools down and samples across, counted from 1, with departures from the plan marked."""
    extent = (0.5, matrix.shape[1] + 0.5, matrix.shape[0] + 0.5, 0.5)
    shades = ListedColormap(["white", "0.78"])
    axes.imshow(matrix, cmap=shades, aspect="auto", interpolation="nearest", extent=extent)
    pools, samples = np.nonzero(matrix != planned)
    few = np.bincount(pools, minlength=len(matrix))[pools] <= 3
    axes.plot(
        samples[few] + 1,
        pools[few] + 1,
        "o",
        ms=7,
        mfc="none",
        mew=1.5,
        color=colour,
        clip_on=False,
    )
    axes.plot(samples[~few] + 1, pools[~few] + 1, "s", ms=1.8, mew=0, color=colour)
    axes.set(title=title, xlabel="Sample", ylabel="Pool", xlim=extent[:2], ylim=extent[2:])
    axes.grid(False)


def draw_statistics(axes: Axes, stage: Stage, wrong: Indices, number: int) -> None:
    """ODRLT's statistic for each centred row; `wrong` are the pools that were wrong at the time."""
    rows, size = np.arange(1, len(stage.statistic) + 1), np.abs(stage.statistic)
    hit = np.isin(stage.pairing, wrong).any(axis=1)
    axes.plot(rows[~hit], size[~hit], "o", ms=3, color=GREY, label="clean")
    axes.plot(rows[hit], size[hit], "D", ms=5, color=RED, label="holds an error")
    axes.axhline(threshold(0.05), color="black", lw=0.8, label="5% threshold")
    axes.set(title=f"ODRLT at stage {number}", xlabel="Pair of pools", ylabel="|Statistic|")
    axes.set_ylim(bottom=0)
    axes.set_yscale("function", functions=(np.sqrt, np.square))  # keeps the threshold in sight
    axes.legend(loc="upper right", fontsize=7, frameon=True)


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
        draw_matrix(left, truth.planned, truth.planned, "The plan, B")
        draw_matrix(middle, truth.actual, truth.planned, "What was pooled")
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
        figure.set_layout_engine("none")
        margins = {"left": 0.065, "right": 0.985, "top": 0.95, "bottom": 0.085, "hspace": 0.36}
        grid = figure.add_gridspec(2, 6, wspace=0.75, **margins)
        planned, actual, repaired = (figure.add_subplot(grid[0, k : k + 2]) for k in (0, 2, 4))
        draw_matrix(planned, truth.planned, truth.planned, "Planned")
        draw_matrix(actual, truth.actual, truth.planned, "True (mistakes marked)")
        draw_matrix(repaired, stage.design, truth.planned, f"Repaired, stage {number}", GREEN)
        wrong = truth.wrong_pools(stages[number - 1].design)
        draw_statistics(figure.add_subplot(grid[1, :3]), stage, wrong, number)
        draw_loads(
            figure.add_subplot(grid[1, 3:]), truth.loads, {**estimates, "cape": stage.fit.beta}
        )
        for axes in figure.axes:
            axes.xaxis.set_major_locator(MaxNLocator(3, integer=True))
            axes.yaxis.set_major_locator(MaxNLocator(3, integer=True))
    return figure
