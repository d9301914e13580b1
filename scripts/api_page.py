"""Write docs/api.md, which lists the public names by task, from their docstrings."""

import inspect
from pathlib import Path

import gtlib
import gtplate
from gtlib import plots

PAGE = Path(__file__).resolve().parent.parent / "docs" / "api.md"
TASKS = {
    "Use the paper's methods on your arrays": "cape mmer odrlt repair Fit robust_lasso LassoFit",
    "Decode with many wrong pools": "message_passing PassingFit",
    "Run an experiment": "Case vary run_trials Compute",
    "Add a method or a score": "Given Method Answer Truth",
    "Compare methods, each at its best": "score_method Standing field tuned_trials breakdown",
    "Summarise and draw it": "summarise paired plot_sweep plot_heatmap",
    "Work on one simulated plate": "simulate make_design",
    "Reuse the notebooks' experiments": "Run SWEEPS cases_of trials_of verdicts_on",
    "Errors and warnings": "InputError ConvergenceWarning",
}
PLATE_TOOLS = (
    "decode_files decode Plate Mistake read_design read_results joint_decoder plan plot_plan"
)
# `gtlib.plots` has more, which serve the paper's own figures.
DRAWING = "picture Look Panel panel_grid draw_panels describe_settings describe_trials published"
_INTRODUCTION = """# Functions

<!-- Written by scripts/api_page.py; edit the docstrings instead. -->

`help(gtlib.vary)`, or Shift-Tab in a notebook, gives each one's parameters and what it returns.
The examples assume `import gtlib, gtplate` and `import numpy as np`, in the project's folder."""


def _section(title: str, entries: dict[str, object]) -> str:
    rows = [
        f"| `{name}` | {(inspect.getdoc(entry) or '').splitlines()[0]} |"
        for name, entry in entries.items()
    ]
    return "\n".join([f"## {title}", "", "| Name | What it is for |", "| --- | --- |", *rows])


def page() -> str:
    """The page's Markdown."""
    sections = [
        _section(task, {f"gtlib.{name}": getattr(gtlib, name) for name in names.split()})
        for task, names in TASKS.items()
    ]
    drawing = {f"plots.{name}": getattr(plots, name) for name in DRAWING.split()}
    sections.append(_section("Draw in the house style (`from gtlib import plots`)", drawing))
    plate_tools = {f"gtplate.{name}": getattr(gtplate, name) for name in PLATE_TOOLS.split()}
    sections.append(_section("Decode or plan a lab's plate", plate_tools))
    return "\n\n".join([_INTRODUCTION, *sections]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
