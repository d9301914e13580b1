"""Which notebook makes which result, and what has to run for a given list of ids."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from gtlib._support.checks import InputError, unknown_name
from gtlib.compendium.notebooks import FOUR_PANEL_FIGURES, FOUR_PANELS, STUDIES, notebook_path


@dataclass(frozen=True)
class Step:
    """One execution of one notebook."""

    notebook: str
    results: tuple[str, ...]
    about: str
    parameters: dict[str, Any] = field(default_factory=dict)  # set only to narrow it
    cost: int = 3  # of a full run, in seconds on one core; for the order and the time left
    reads: tuple[str, ...] = ()  # the notebooks whose trials it uses
    quotes: tuple[str, ...] = ()  # the notebooks whose saved results it uses
    after: tuple[str, ...] = ()  # those whose published results it uses, in whatever folder it runs

    @property
    def follows(self) -> tuple[str, ...]:
        return (*self.reads, *self.quotes, *self.after)

    @property
    def quick_cost(self) -> int:
        return 2 + 2 * len(self.results) + self.cost // 20

    @property
    def path(self) -> Path:
        return notebook_path(self.notebook)


PAPER_STEPS = (
    Step("EA", (), "Experiment A: more errors", cost=40),
    Step("EB", (), "Experiment B: more measurements", cost=40),
    Step("EC", (), "Experiment C: more noise", cost=45),
    Step("ED", (), "Experiment D: more positives", cost=25),
    Step(
        "figures",
        tuple(FOUR_PANEL_FIGURES),
        "The 18 four-panel figures",
        cost=50,
        reads=FOUR_PANELS,
    ),
    Step("fig5", ("fig5",), "Convergence of the stopping function", cost=17),
    Step("fig6", ("fig6",), "The cut-off matched to the number of errors", cost=65),
    Step("table1", ("table1", "lognormal-readings"), "Log-normal noise, by noise level", cost=35),
    Step("table2", ("table2",), "Log-normal noise, by number of pools", cost=12),
    Step("table3", ("table3", "table3-readings"), "Errors found and left at each stage", cost=16),
    Step("tableS1", ("tableS1",), "CAPE against Dist-D, by retention", cost=150),
    Step("tableS2", ("tableS2",), "CAPE against Dist-D, by number of pools", cost=100),
)
_THEORY_STEPS = (
    Step("theorem1", ("theorem1",), "Rates of repair against Theorem 1's bounds", cost=55),
    Step("theorem2", ("theorem2",), "The closed form against cvxpy's optimum", cost=18),
    Step("calibration", ("calibration",), "ODRLT's real false-alarm rate", cost=8),
    Step("extensions", ("extensions",), "Uses that the paper claims and does not show", cost=12),
)
_BENCHMARK = (
    *("headline", "benchmark", "benchmark-plates", "benchmark-repair"),
    *("benchmark-checks", "benchmark-settings"),
)
_LEAD = ("repair", "repair-pools", "repair-cutoff", "repair-choices", "lead")
_CLAIMS = ("claims", "claim-checks", "claim-readings")
_QUOTED_BY_THE_ARTICLE = ("claims", "lead", "benchmark", "table3", "figures")
STEPS = (
    *PAPER_STEPS,
    Step("lead", _LEAD, "Where CAPE's lead in the paper comes from", cost=70, reads=("EA",)),
    Step("benchmark", _BENCHMARK, "Every method at its best, and where it breaks down", cost=1700),
    *_THEORY_STEPS,
    Step("readings", ("readings", "equal-pools"), "Other interpretations of the paper", cost=75),
    Step("claims", _CLAIMS, "A verdict on each claim", cost=170, reads=STUDIES),
    Step("article", (), "The replication, as an article", quotes=_QUOTED_BY_THE_ARTICLE),
    Step("index", ("problem",), "The problem, and the way through the notebooks"),
    Step("methods", (), "The paper's methods and Figure 3(a) by hand", cost=8),
    Step("unpaired", (), "Our test of single pools by hand, checked against gtlib"),
    Step("message-passing", (), "Message passing, equation by equation"),
    Step("own-method", (), "Add your own method", cost=35, reads=("EA",), after=("benchmark",)),
    Step("own-plates", (), "Try your own design and error model", cost=110),
    Step("joint", ("joint", "reliability"), "Our decoder beside the others", cost=300),
    Step("plate", (), "Decode a lab's files: the example plate"),
    Step("plan", ("plan",), "Choose a pooling design", cost=45),
    Step("explorer", (), "The widgets"),
)
GROUPS = {"paper": PAPER_STEPS, "all": STEPS}


def steps_for(ids: Sequence[str]) -> list[Step]:
    """The steps that make `ids`, in order. An id is a result, a notebook or a group."""
    known = dict.fromkeys(
        [*(name for step in STEPS for name in (*step.results, step.notebook)), *GROUPS]
    )
    wanted = set()
    for name in ids or ["all"]:
        if name not in known:
            raise InputError(unknown_name("id", name, known))
        wanted |= {step.notebook for step in GROUPS[name]} if name in GROUPS else {name}

    # Some of the four-panel figures need only a part of the four experiments.
    figures = [name for name in FOUR_PANEL_FIGURES if name in wanted and "figures" not in wanted]
    specs = [FOUR_PANEL_FIGURES[name] for name in figures]
    needed = {
        "error_models": list(dict.fromkeys(spec.errors for spec in specs)),
        "thetas": sorted({spec.theta for spec in specs}),
    }
    if "figures" in wanted:
        wanted |= set(FOUR_PANELS)
    steps = []
    for step in STEPS:
        if step.notebook == "figures" and figures:
            steps.append(replace(step, results=tuple(figures), parameters={"figure_ids": figures}))
        elif wanted & {step.notebook, *step.results}:
            steps.append(step)
        elif step.notebook in FOUR_PANELS and figures:
            steps.append(replace(step, parameters=needed, cost=1 + step.cost * len(figures) // 18))
    return steps


def with_quoted(steps: list[Step], root: Path, damaged: Collection[str] = ()) -> list[Step]:
    """Add the notebooks whose results `steps` quote, unless that folder holds them already."""
    quoted = {name for step in steps for name in step.quotes}
    folder = root / "data" / "results"
    missing = [
        step
        for step in STEPS
        if step.notebook in quoted and step not in steps
        if any(
            result in damaged or not (folder / f"{result}.csv").exists() for result in step.results
        )
    ]
    return [*missing, *steps]


def listing() -> str:
    """The text of `--list`."""
    lines = ["An id is a notebook or one of its results; 'paper' is the paper's 25 results.", ""]
    for step in STEPS:
        others = " ".join(name for name in step.results if name != step.notebook)
        lines.append(f"{step.notebook:<12} {step.about}")
        if others:
            lines.append(f"{'':<12} ids: {others}")
    return "\n".join(lines)
