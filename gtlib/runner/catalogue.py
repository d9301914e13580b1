"""Which notebook makes which result, and what has to run for a given list of ids."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gtlib.checks import InputError, unknown_name
from gtlib.experiments.sweeps import FOUR_PANEL_FIGURES, FOUR_PANELS
from gtlib.files import RESOURCES


@dataclass(frozen=True)
class Step:
    """One execution of one notebook."""

    notebook: str
    results: tuple[str, ...]
    about: str
    parameters: dict[str, Any] = field(default_factory=dict)

    @property
    def path(self) -> Path:
        return RESOURCES / "notebooks" / f"{self.notebook}.ipynb"


PAPER_STEPS = (
    Step("EA", (), "Experiment A: more errors"),
    Step("EB", (), "Experiment B: more measurements"),
    Step("EC", (), "Experiment C: more noise"),
    Step("ED", (), "Experiment D: more positives"),
    Step("figures", tuple(FOUR_PANEL_FIGURES), "The 18 four-panel figures of EA to ED"),
    Step("fig5", ("fig5",), "Convergence of the stopping function"),
    Step("fig6", ("fig6",), "The cut-off matched to the number of errors"),
    Step("table1", ("table1", "lognormal-readings"), "Log-normal noise, by noise level"),
    Step("table2", ("table2",), "Log-normal noise, by number of pools"),
    Step("table3", ("table3",), "Errors found and left at each stage"),
    Step("tableS1", ("tableS1",), "CAPE against Dist-D, by retention"),
    Step("tableS2", ("tableS2",), "CAPE against Dist-D, by number of pools"),
)
STEPS = (
    Step("index", (), "The problem, and one plate step by step"),
    *PAPER_STEPS,
    Step("theorem1", ("theorem1",), "Rates of repair against Theorem 1's bounds"),
    Step("theorem2", ("theorem2",), "The closed form against cvxpy's optimum"),
    Step("calibration", ("calibration",), "ODRLT's real false-alarm rate"),
    Step("readings", ("readings", "equal-pools"), "Other readings of the paper"),
    Step("claims", ("claims",), "A verdict on each claim"),
    Step("joint", ("joint", "reliability"), "Our decoder beside the others"),
    Step("plate", (), "Decode a lab's files: the example plate"),
    Step("explorer", (), "The widgets"),
)
GROUPS = {"paper": PAPER_STEPS, "all": STEPS}


def plan(ids: Sequence[str]) -> list[Step]:
    """The steps that make `ids`, in order. An id is a result, a notebook or a group."""
    known = dict.fromkeys([*(i for step in STEPS for i in (*step.results, step.notebook)), *GROUPS])
    wanted = set()
    for name in ids or ["all"]:
        if name not in known:
            raise InputError(unknown_name("id", name, known))
        wanted |= {step.notebook for step in GROUPS[name]} if name in GROUPS else {name}
    figures = [name for name in FOUR_PANEL_FIGURES if {name, "figures"} & wanted]
    specs = [FOUR_PANEL_FIGURES[name] for name in figures]
    needed = {
        "error_models": list(dict.fromkeys(spec.errors for spec in specs)),
        "thetas": sorted({spec.theta for spec in specs}),
    }
    steps = []
    for step in STEPS:
        if step.notebook == "figures" and figures:
            steps.append(Step("figures", tuple(figures), step.about, {"figure_ids": figures}))
        elif wanted & {step.notebook, *step.results}:
            steps.append(step)
        elif step.notebook in FOUR_PANELS and figures:
            steps.append(Step(step.notebook, (), step.about, needed))
    return steps


def listing() -> str:
    lines = ["An id is a notebook or one of its results; 'paper' is the paper's 25 results.", ""]
    for step in STEPS:
        others = " ".join(name for name in step.results if name != step.notebook)
        lines.append(
            f"{step.notebook:<12} {step.about}" + f"\n{'':<12} ids: {others}" * bool(others)
        )
    return "\n".join(lines)
