"""Pictures of a single plate, for the index notebook and the explorer."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.ticker import MaxNLocator

from gtlib._support.arrays import Indices, Mask, Matrix, Vector
from gtlib._support.looks import BLUE, GREEN, GREY, RED
from gtlib.drawing.curves import place_labels
from gtlib.drawing.style import Picture, looks_for, picture
from gtlib.model.scores import rrmse
from gtlib.model.simulation import Truth
from gtlib.paper.algorithms import Stage
from gtlib.paper.odrlt import threshold

_MOST_POOLS, _MOST_SAMPLES = 12, 14
_MOST_LABELS = 10  # more would run into one another


def excerpt(truth: Truth, repaired: Matrix) -> tuple[Indices, Indices]:
    """Choose the pools and samples that matter most, since a whole matrix is too fine to read.

    Parameters
    ----------
    truth
        As from `simulate`.
    repaired
        The corrected design.

    Returns
    -------
    pools, samples
        Two arrays of indices.
    """
    pools = np.arange(len(repaired))
    was_wrong = np.isin(pools, truth.wrong_pools())
    is_wrong = np.isin(pools, truth.wrong_pools(repaired))
    pools = np.lexsort([~is_wrong, ~was_wrong])[:_MOST_POOLS]  # the last key counts most
    misplaced = (truth.actual[pools] != truth.planned[pools]).any(axis=0)
    changed = (repaired[pools] != truth.planned[pools]).any(axis=0)
    samples = np.lexsort([~changed, ~misplaced, truth.loads == 0])[:_MOST_SAMPLES]
    return np.sort(pools), np.sort(samples)


def draw_matrix(
    axes: Axes, matrix: Matrix, title: str, part: tuple[Indices, Indices], positive: Mask
) -> None:
    """Draw part of a pooling matrix. A filled cell puts a sample in a pool; both count from 1.

    Parameters
    ----------
    axes
        The matplotlib Axes to draw on.
    matrix
        Pools × samples.
    title
        Text above it.
    part
        The pools and the samples to show, as from `excerpt`.
    positive
        True for each positive sample. Their cells are blue.
    """
    pools, samples = part
    cells = matrix[np.ix_(pools, samples)] * np.where(positive[samples], 2, 1)
    shades = ListedColormap(["0.95", "0.62", BLUE])
    axes.pcolormesh(cells, cmap=shades, vmin=0, vmax=2, edgecolors="white", linewidth=1)
    axes.set_xticks(np.arange(len(samples)) + 0.5, samples + 1, size=6.5, rotation=90)
    axes.set_yticks(np.arange(len(pools)) + 0.5, pools + 1, size=6.5)
    axes.set(title=title, xlabel="Sample", ylabel="Pool", ylim=(len(pools), 0))
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    axes.grid(False)


def mark_entries(axes: Axes, entries: Mask, part: tuple[Indices, Indices], colour: str) -> None:
    """Put dots on a matrix that `draw_matrix` drew.

    Parameters
    ----------
    axes
        Its matplotlib Axes.
    entries
        True for each cell to mark, pools × samples.
    part
        The pools and the samples to show, as from `excerpt`.
    colour
        Any matplotlib colour.
    """
    rows, columns = np.nonzero(entries[np.ix_(*part)])
    axes.plot(columns + 0.5, rows + 0.5, "o", ms=7, color=colour, mec="white", mew=1)


def _draw_test(axes: Axes, size: Vector, wrong: Mask, flagged: Mask, line: float | None) -> None:
    """Draw a statistic for each pool or pair, marked as wrong, as flagged, or neither."""
    places = np.arange(1, len(size) + 1)
    axes.plot(places[~wrong], size[~wrong], "o", ms=3, color=GREY, label="clean")
    axes.plot(places[wrong], size[wrong], "D", ms=4, color=RED, label="holds a mistake")
    if flagged.any():
        ring: dict[str, Any] = {"ms": 9, "mfc": "none", "color": "black"}
        axes.plot(places[flagged], size[flagged], "o", label="flagged", **ring)
    if line:
        axes.axhline(line, color="black", lw=0.8, label="threshold")
    axes.set_ylim(0, 2.3 * max(size.max(), line or 0))  # with room for labels and the legend
    axes.set_yscale("function", functions=(np.sqrt, np.square))  # keeps the threshold in sight
    axes.legend(loc="upper center", fontsize=7, ncols=4)


def draw_statistics(stage: Stage, wrong: Indices, number: int, level: float, axes: Axes) -> None:
    """ODRLT's statistic for each centred row; `wrong` are the pools that were wrong at the time."""
    hit = np.isin(stage.pairing, wrong).sum(axis=1) > 0
    flagged = np.isin(stage.pairing[:, 0], stage.flagged)
    size = np.abs(stage.statistic)
    _draw_test(axes, size, hit, flagged, threshold(level))
    for k, row in enumerate(np.flatnonzero(flagged) if flagged.sum() <= _MOST_LABELS else ()):
        pools = ", ".join(map(str, np.sort(stage.pairing[row]) + 1))
        place: dict[str, Any] = {
            "xytext": (0, 6 + k % 2 * 9),
            "textcoords": "offset points",
            "ha": "center",
        }
        axes.annotate(pools, (row + 1, size[row]), size=6.5, **place)
    title = f"ODRLT at stage {number}, at the {100 * level:g}% level"
    axes.set(title=title, xlabel="Pair of pools", ylabel="|Statistic|")


def draw_residuals(
    misfit: Vector, wrong: Indices, flagged: Indices, line: float | None, axes: Axes
) -> None:
    """How far each pool's planned row misses its reading, in σ."""
    pools = np.arange(len(misfit))
    _draw_test(axes, np.abs(misfit), np.isin(pools, wrong), np.isin(pools, flagged), line)
    axes.set(title="What the fit leaves unexplained", xlabel="Pool", ylabel="|Residual|, in σ")


def draw_loads(axes: Axes, loads: Vector, estimates: Mapping[str, Vector]) -> None:
    """Draw each method's estimates against the true loads."""
    axes.axline((0, 0), slope=1, color="black", lw=0.8)
    looks = looks_for(estimates)
    for method, estimate in estimates.items():
        look = looks[method]
        shown = (loads > 0) | (estimate != 0)
        label = f"{look.name}: {rrmse(estimate, loads):.1%}"
        axes.plot(
            loads[shown], estimate[shown], look.marker, mfc="none", color=look.colour, label=label
        )
    axes.set(title="Loads, with each method's error", xlabel="True", ylabel="Estimated")
    axes.legend(loc="upper left", fontsize=7)


def plot_stage(
    truth: Truth,
    stages: Sequence[Stage],
    number: int,
    estimates: Mapping[str, Vector],
    level: float = 0.05,
) -> Picture:
    """Draw one stage of CAPE: the three matrices, its test, and the loads after it.

    Parameters
    ----------
    truth
        As from `simulate`.
    stages
        CAPE's stages; the first is the plate before any repair.
    number
        Which of them to draw, from 1.
    estimates
        Other methods' loads, by name.
    level
        The test's significance level.

    Returns
    -------
    matplotlib Figure
    """
    stage = stages[number]
    wrong = truth.wrong_pools(stages[number - 1].design)
    test = partial(draw_statistics, stage, wrong, number, level)
    loads = stage.fit.beta
    return plot_plate(truth, stage.design, f"Stage {number}", test, {**estimates, "cape": loads})


def plot_plate(
    truth: Truth,
    repaired: Matrix | None,
    title: str,
    draw_test: Callable[[Axes], None],
    estimates: Mapping[str, Vector],
) -> Picture:
    """The matrices, a method's test, and the loads. `title` is that of the `repaired` matrix."""
    design = truth.planned if repaired is None else repaired
    title = "It repairs nothing" if repaired is None else f"{title} (green: right, black: needless)"
    with picture(10, 5.4) as figure:
        # Fixed margins and few ticks: the explorer redraws this on every move of a slider.
        figure.set_layout_engine(None)  # "none" would leave a stand-in that draws twice
        margins = {"left": 0.065, "right": 0.985, "top": 0.95, "bottom": 0.085, "hspace": 0.36}
        grid = figure.add_gridspec(2, 6, wspace=0.75, **margins)
        planned, actual, after = (figure.add_subplot(grid[0, k : k + 2]) for k in (0, 2, 4))
        part = excerpt(truth, design)
        changed = design != truth.planned
        for axes, matrix, heading in (
            (planned, truth.planned, "Planned (an excerpt; blue is positive)"),
            (actual, truth.actual, "Pooled (red: a mistake)"),
            (after, design, title),
        ):
            draw_matrix(axes, matrix, heading, part, truth.loads > 0)
        mark_entries(actual, truth.actual != truth.planned, part, RED)
        mark_entries(after, changed & (design == truth.actual), part, GREEN)
        mark_entries(after, changed & (design != truth.actual), part, "black")
        draw_test(figure.add_subplot(grid[1, :3]))
        draw_loads(figure.add_subplot(grid[1, 3:]), truth.loads, estimates)
        for axes in figure.axes[3:]:
            axes.xaxis.set_major_locator(MaxNLocator(3, integer=True))
            axes.yaxis.set_major_locator(MaxNLocator(3, integer=True))
        place_labels(figure, y_label_at=-0.44)
    return figure
