"""Where each method stands on the benchmark's task: the headline's figure and tables."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from gtlib._support.checks import InputError, require_whole
from gtlib._support.files import RESOURCES
from gtlib._support.text import markdown_table, percent
from gtlib.drawing.style import LABELS, Picture, Size, looks_for, panels_on
from gtlib.experiments.compute import Compute
from gtlib.experiments.own_methods import Method, as_method
from gtlib.experiments.search import FAILED_ABOVE
from gtlib.experiments.summaries import paired
from gtlib.experiments.task import (
    CALLS_RUNG,
    NAME,
    POSITIVES,
    RUNGS,
    SAMPLES,
    BenchmarkTask,
    run_task,
    summarise_task,
)

JOINT = "Joint decoder"
# One method for each family: the paper's, reweighted, greedy, message passing and sampling.
FAMILIES = ("CAPE", "Reweighted Lasso", "Robust OMP", "Message passing", JOINT)
# What is stored of each plate. Times would differ from run to run, so a benchmark writes those.
PLATE_COLUMNS = [
    *("task", "theta", "pools", "trial", "errors", "method", "rungs_decoded", "survived"),
    *("positives_missed", "negatives_named", "unconverged"),
]
TIMES_FILE = RESOURCES / "data" / "benchmarks" / "method-times.csv"  # `benchmarks/run.sh methods`
_PLATES_FILE = RESOURCES / "data" / "results" / "benchmark-plates.csv"


def design_word(theta: float) -> str:
    """Call a design sparse or dense."""
    return "sparse" if theta < 0.25 else "dense"


def with_stored_times(plates: pd.DataFrame) -> pd.DataFrame:
    """Those rows of our own methods, with the times that were measured for the headline."""
    times = pd.read_csv(TIMES_FILE)
    return plates[PLATE_COLUMNS].merge(times, "left", ["theta", "pools", "method"])


def _spread(heights: Sequence[float], gap: float) -> list[float]:
    """Those rising heights, moved up where need be to leave a gap between neighbours."""
    placed: list[float] = []
    for height in heights:
        placed.append(max(height, placed[-1] + gap) if placed else height)
    return placed


def _draw_reach(axes: Axes, limits: pd.DataFrame, top: float) -> None:
    """One design's curves, each with its intervals as bars and its name at its end."""
    looks = looks_for(limits.method)
    for method, curve in limits.sort_values("pools").groupby("method"):
        look = looks[method]
        axes.plot(curve.pools, curve.value, color=look.colour, marker=look.marker, ms=5)
        axes.vlines(curve.pools, curve.low, curve.high, color=look.colour, lw=1)

    ends = limits[limits.pools == limits.pools.max()].sort_values("value")
    inches_high = axes.get_position().height * axes.figure.bbox.height / axes.figure.dpi
    heights = _spread(ends.value.tolist(), gap=0.16 * top / inches_high)
    for end, height in zip(ends.itertuples(), heights, strict=True):
        look = looks[end.method]
        place: dict[str, Any] = {"xytext": (7, 0), "textcoords": "offset points"}
        place["annotation_clip"] = False
        axes.annotate(look.label, (end.pools, height), color=look.colour, va="center", **place)

    theta = limits.theta.iloc[0]
    axes.set(title=f"A {design_word(theta)} design (θ = {theta:g})", xlabel="Pools", ylim=(0, top))
    axes.set_xticks(limits.pools.unique())
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))


def breakdown_figure(
    limits: pd.DataFrame,
    methods: Sequence[str] = FAMILIES,
    size: Size | None = None,
    axes: Any = None,
    caption: bool = True,
    ours: bool = False,
) -> Picture:
    """Draw the share that those methods survive, from a table such as the result `headline`.

    With `ours`, the caption says which methods are this project's.
    """
    drawn = limits[limits.method.isin(methods)]
    counts = drawn.groupby("method").trials.max()
    fewer = "".join(f" ({n} for {name})" for name, n in counts.items() if n < counts.max())
    words = (
        f"A method survives a share of wrong pools if its error is under {FAILED_ABOVE:.0%} on "
        f"half of the plates. A point is {counts.max()} plates{fewer}, with a 95% interval. "
        "Each sample joins a pool with the chance θ. Higher is better."
    )
    if "task" in drawn:
        words = f"The task: {drawn.task.iloc[0]}; {SAMPLES} samples, {POSITIVES} positive. {words}"
    if ours:
        words += " Message passing and the joint decoder are ours."
    title = "How many wrong pools does each method survive?"
    texts = (words, title) if caption else ("", "")

    designs = [part for _, part in drawn.groupby("theta")]
    top = max(1.12 * drawn.high.max(), 0.1)
    size = size or (4.4 * len(designs), 3.8)
    with panels_on(axes, (1, len(designs)), size, *texts) as (figure, grid):
        for panel, part in zip(grid.flat, designs, strict=True):
            _draw_reach(panel, part, top)
        grid.flat[0].set_ylabel(LABELS["breakdown"])
    return figure


def _by_setting(scores: pd.DataFrame, cell: Callable[[Any], str]) -> pd.DataFrame:
    """A row for each method and a column for each setting, of what `cell` says of each score."""
    rows: dict[str, dict[str, str]] = {}
    for score in scores.itertuples():
        heading = f"{score.pools} pools, θ = {score.theta:g}"
        rows.setdefault(score.method, {"Method": score.method})[heading] = cell(score)
    return pd.DataFrame(rows.values()).fillna("")


def reach_table(scores: pd.DataFrame) -> pd.DataFrame:
    """Tabulate the share survived on half of the plates (with its interval), and on nine in ten."""

    def cell(score: Any) -> str:
        interval = f"{100 * score.low:.0f}–{100 * score.high:.0f}"
        return f"{score.value:.0%} ({interval}); {score.nine_in_ten:.0%}"

    return _by_setting(scores, cell)


def costs_table(scores: pd.DataFrame) -> pd.DataFrame:
    """Tabulate the wrong calls, the failures to converge and the time, over all the settings."""
    columns = ["positives_missed", "negatives_named", "unconverged", "seconds"]
    means = scores.groupby("method", sort=False)[columns].mean()
    at = f"a plate, at {RUNGS[CALLS_RUNG]:.0%} wrong"

    def in_milliseconds(seconds: float) -> str:
        return f"{float(f'{1000 * seconds:.2g}'):g} ms"

    table = {
        f"Positives missed {at}": means.positives_missed.map("{:.2f}".format),
        f"Negatives named {at}": means.negatives_named.map("{:.2f}".format),
        "Says it did not converge, near its boundary": means.unconverged.map(percent, "ignore"),
        "Time, near its boundary": means.seconds.map(in_milliseconds, "ignore"),
    }
    return pd.DataFrame(table).astype(object).fillna("").reset_index(names="Method")


@dataclass(frozen=True)
class Standing:
    """Your method's result on the benchmark's task, among the stored rivals. Print it for tables.

    Attributes
    ----------
    name
        Your method's.
    plates
        A row for each method and plate, with the share of wrong pools that it `survived` there.
    scores
        A row for each method and setting, as in data/results/headline.csv. `value` is the share
        survived on half of the plates, and `nine_in_ten` that on nine in ten.
    leads
        For each setting and rival, the mean over the plates of its share less yours, with a
        paired 95% interval. Below 0, you lead.

    Examples
    --------
    >>> standing = gtlib.score_method(lambda plate: np.zeros(200), first=2)
    >>> bool((standing.leads.value >= 0).all())
    True
    """

    name: str
    plates: pd.DataFrame

    @classmethod
    def among_rivals(cls, own_plates: pd.DataFrame) -> "Standing":
        """From one method's rows of `run_task`. Only the frozen task has stored rivals."""
        name = own_plates.method.iloc[0]
        if own_plates.task.iloc[0] != NAME:
            return cls(name, own_plates)
        rivals = stored_rivals(name)
        rivals = rivals[rivals.trial <= own_plates.trial.max()]
        return cls(name, pd.concat([rivals, own_plates], ignore_index=True))

    @property
    def scores(self) -> pd.DataFrame:
        return summarise_task(self.plates)

    @property
    def leads(self) -> pd.DataFrame:
        rivals = self.plates.method.unique().tolist()
        rivals.remove(self.name)
        return pd.concat([reach_gained(self.plates, rival, self.name) for rival in rivals])

    def figure(self, size: Size | None = None, axes: Any = None, caption: bool = True) -> Picture:
        """Draw it beside one method of each family. The options are those of `plot_sweep`."""
        return breakdown_figure(self.scores, [*FAMILIES, self.name], size, axes, caption)

    def __str__(self) -> str:
        scores = self.scores
        count = scores.trials[scores.method == self.name].max()
        return (
            f"The share of wrong pools survived on {scores.task.iloc[0]}, with {count} plates a "
            "setting: on half of the plates (95% interval); on nine in ten.\n\n"
            f"{markdown_table(reach_table(scores))}\n\n{markdown_table(costs_table(scores))}\n\n"
            "The rivals' times were measured on another machine."
        )

    def _repr_markdown_(self) -> str:
        return str(self)


def reach_gained(plates: pd.DataFrame, method: str, against: str) -> pd.DataFrame:
    """For each setting, the mean of one method's share survived less another's, plate by plate."""
    pair = plates[plates.method.isin([method, against])]
    pair = pair[["theta", "pools", "trial", "method", "survived"]]
    shared = pair[pair.duplicated(["theta", "pools", "trial"], keep=False)]
    by = ["theta", "pools"]
    return paired(shared, by, against, "mean", metric="survived", compare="difference")


def stored_rivals(newcomer: str) -> pd.DataFrame:
    """The stored rows of the frozen task. None of its methods may have the newcomer's name."""
    try:
        plates = pd.read_csv(_PLATES_FILE)
        is_frozen = bool(np.all(plates["task"] == NAME))
    except (OSError, ValueError, KeyError):
        is_frozen = False
    if not is_frozen:
        raise InputError(f"{_PLATES_FILE} does not hold the task {NAME}; restore that file")
    if newcomer in set(plates.method):
        raise InputError(f"a stored rival is called {newcomer!r}; give your method another name")
    return with_stored_times(plates)


def score_method(
    method: Method | Callable[..., Any], *, compute: Compute | None = None, first: int | None = None
) -> Standing:
    """Score a method on the benchmark's frozen task, and set it among the stored rivals.

    The task has 90 plates for each of two designs and two sizes. Your method is tuned as the
    rivals were, and then decodes about 1,700 sets of readings. The rivals are not run again.

    Parameters
    ----------
    method
        A function of a `Given` plate that returns the loads, or a `Method` with a grid to tune.
    compute
        As for `run_trials`.
    first
        For a quick look, use only this many plates of each setting, for the rivals too.

    Returns
    -------
    Standing
        Print it for the tables. `figure()` draws it.

    Examples
    --------
    >>> def nothing(plate):
    ...     return np.zeros(plate.design.shape[1])
    >>> scores = gtlib.score_method(nothing, first=3).scores
    >>> float(scores.value[scores.method == "nothing"].max())
    0.0
    """
    if first is not None:
        require_whole("first", first, 1)
    stored_rivals(as_method(method).label)  # refuse before the work, not after it
    return Standing.among_rivals(run_task(BenchmarkTask(), [method], compute, first))
