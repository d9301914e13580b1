"""Read a notebook's parameters, and run its own cells for its cases and its trials.

An experiment is defined once, in its notebook. The cell tagged `parameters` holds its settings,
those tagged `cases` build its cases, and the one tagged `trials` runs them.
"""

import json
from collections import UserDict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import gtlib
from gtlib._support.checks import InputError, listed, require_choice
from gtlib._support.files import RESOURCES, workspace
from gtlib.model.case import Case, vary

# Every notebook that computes takes these without declaring them. They change no number.
PLUMBING = {
    "jobs": 0,
    "scheduler": "",
    "cache_dir": "",
    "output_dir": "",
    "quick": False,
    "results_dir": "",
}


def notebook_path(name: str) -> Path:
    return RESOURCES / "notebooks" / f"{name}.ipynb"


def declared_parameters(notebook: Path) -> dict[str, Any]:
    """The names and defaults in the cell tagged `parameters`."""
    values: dict[str, Any] = {}
    try:
        exec(tagged_code(notebook, "parameters"), {}, values)
    except Exception as error:
        raise InputError(f"the parameters of {notebook.name} cannot be read: {error!r}") from None
    return values


def edited_defaults(name: str) -> dict[str, Any]:
    """What an installed copy's user has changed in gtlib-lab/.

    A copy records the defaults that it came with, so an old default is not taken for an edit.
    """
    folder = workspace()
    copy = folder / "notebooks" / f"{name}.ipynb" if folder else None
    if copy is None or not copy.exists():
        return {}
    given = declared_parameters(copy)
    known = declared_parameters(notebook_path(name))
    shipped = json.loads(copy.read_text("utf-8"))["metadata"].get("gtlib", {}).get("defaults", {})
    return {
        key: given[key]
        for key in shipped
        if key in given.keys() & known.keys() and given[key] != shipped[key]
    }


def defaults_of(name: str) -> dict[str, Any]:
    """A notebook's parameters, with any edits of an installed copy's user."""
    return declared_parameters(notebook_path(name)) | edited_defaults(name)


def tagged_code(notebook: Path, tag: str) -> str:
    """The code of the cells that have that tag."""
    return "\n".join(cell.source for cell in code_cells(notebook) if tag in cell.tags)


class Cell(NamedTuple):
    """A code cell."""

    source: str
    tags: list[str]


def code_cells(notebook: Path) -> list[Cell]:
    """A notebook's code cells, as the file now has them."""
    return _read_cells(notebook, notebook.stat().st_mtime_ns)


@lru_cache(maxsize=128)
def _read_cells(notebook: Path, _modified: int) -> list[Cell]:
    cells = json.loads(notebook.read_text("utf-8"))["cells"]
    return [
        Cell("".join(cell["source"]), cell["metadata"].get("tags", []))
        for cell in cells
        if cell["cell_type"] == "code"
    ]


def cells_to_trials(name: str) -> list[Cell]:
    """A notebook's code cells from the first down to the one tagged `trials`."""
    cells = code_cells(notebook_path(name))
    for place, cell in enumerate(cells):
        if "trials" in cell.tags:
            return cells[: place + 1]
    raise InputError(f"{name}.ipynb has no cell tagged 'trials'; tag the one that runs its cases")


PAPER_ERRORS = ("ssm", "asm", "perm")
THETAS = (0.1, 0.3, 0.5)
FOUR_PANELS = ("EA", "EB", "EC", "ED")
# The notebooks that score methods, those that follow CAPE's stages, and all that have trials.
SCORED = (*FOUR_PANELS, "fig6", "table1", "table2", "tableS1", "tableS2")
STAGED = ("fig5", "table3")
STUDIES = (*SCORED, *STAGED, "theorem1", "theorem2", "calibration", "extensions")


@dataclass(frozen=True)
class Sweep:
    """An experiment as data: a base case, the setting `x` that varies, and its values."""

    base: Case
    x: str
    values: tuple[Any, ...]
    error_models: tuple[str, ...] = PAPER_ERRORS
    thetas: tuple[float, ...] = THETAS

    def cases(
        self,
        values: Sequence[Any] | None = None,
        error_models: Sequence[str] | None = None,
        thetas: Sequence[float] | None = None,
        **changes: Any,
    ) -> list[Case]:
        """Every combination. What is not given is as in the experiment's notebook."""
        axes: dict[str, Any] = {}
        for name, given, usual in (
            ("errors", error_models, self.error_models),
            ("theta", thetas, self.thetas),
            (self.x, values, self.values),
        ):
            if given is not None and name in changes:
                raise InputError(f"{name} is given twice: as a list of values, and by name")
            axes[name] = changes.pop(name, usual) if given is None else given
        return vary(self.base.replace(**changes), **axes)


class _Varied(NamedTuple):
    setting: str
    values: str  # the parameter that lists them
    notebook: str = ""  # if the sweep is not named after it
    prefix: str = ""  # of that notebook's variables `base` and `cases`


_VARIED = {
    "EA": _Varied("error_fraction", "error_fractions"),
    "EB": _Varied("n", "measurement_counts"),
    "EC": _Varied("noise_level", "noise_levels"),
    "ED": _Varied("positives", "positive_counts"),
    "fig5": _Varied("error_count", "error_counts"),
    "fig6": _Varied("error_fraction", "error_fractions"),
    "table1": _Varied("noise_level", "noise_levels"),
    "table2": _Varied("n", "pool_counts"),
    "table3": _Varied("error_count", "error_count"),
    "tableS1": _Varied("retention", "retentions"),
    "tableS2": _Varied("n", "pool_counts"),
    "theorem1": _Varied("noise_level", "noise_levels"),
    "calibration": _Varied("error_count", "error_counts"),
    "extensions": _Varied("error_fraction", "error_fraction"),
    "readings": _Varied("error_fraction", "error_fraction"),
    "equal-pools": _Varied("n", "pool_counts", "readings", "equal_"),
}


def parameters_of(notebook: str, changes: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """A notebook's defaults, with those of `changes` that it declares and that are not None."""
    parameters = defaults_of(notebook)
    for name, value in (changes or {}).items():
        if name in parameters and value is not None:
            parameters[name] = value
    return parameters


def experiment_of(notebook: str, changes: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """The notebook's variables once it has built its cases, before it has run any."""
    variables = parameters_of(notebook, changes) | {"gtlib": gtlib}
    exec(tagged_code(notebook_path(notebook), "cases"), variables)
    return variables


def cases_of(notebook: str, changes: Mapping[str, Any] | None = None) -> list[Case]:
    """Get the cases of one of the notebooks' experiments.

    Parameters
    ----------
    notebook
        Its name, such as "EA", "fig6" or "table1".
    changes
        New values for its parameters, by name.

    Returns
    -------
    list of Case

    Examples
    --------
    >>> {case.theta for case in gtlib.cases_of("EA", {"thetas": [0.3]})}
    {0.3}
    """
    require_choice("a notebook with cases", notebook, sorted({*_VARIED, "lead"} - {"equal-pools"}))
    for name in changes or {}:
        require_choice(f"a parameter of {notebook}", name, parameters_of(notebook))
    return experiment_of(notebook, changes)["cases"]


def sweep_of(name: str, changes: Mapping[str, Any] | None = None) -> Sweep:
    """One of the notebooks' experiments, perhaps with other values of its parameters."""
    varied = _VARIED[name]
    variables = experiment_of(varied.notebook or name, changes)
    base = variables[f"{varied.prefix}base"]
    cases = variables[f"{varied.prefix}cases"]
    axes = {}
    for setting in ("errors", "theta"):
        given = variables.get(setting) or [getattr(case, setting) for case in cases]
        axes[setting] = tuple(listed(setting, given))
        if len(axes[setting]) == 1:
            base = base.replace(**{setting: axes[setting][0]})
    values = tuple(listed(varied.values, variables[varied.values]))
    return Sweep(base, varied.setting, values, axes["errors"], axes["theta"])


class _Sweeps(UserDict[str, Any]):
    """The notebooks' experiments, by name, as in `SWEEPS["EA"]`.

    A notebook is read each time, so a default that you edit there counts at once.
    """

    def __getitem__(self, name: str) -> Sweep:
        return self.data[name] or sweep_of(name)


SWEEPS = _Sweeps(dict.fromkeys(_VARIED))


class FourPanel(NamedTuple):
    """One of the paper's figures of EA to ED."""

    errors: str
    theta: float
    shows: str  # "calls" (sensitivity and specificity) or "rrmse"


FOUR_PANEL_FIGURES = {
    "fig1": FourPanel("ssm", 0.1, "calls"),
    "fig2": FourPanel("ssm", 0.5, "calls"),
    "fig3": FourPanel("ssm", 0.1, "rrmse"),
    "fig4": FourPanel("ssm", 0.5, "rrmse"),
    "figS1": FourPanel("perm", 0.1, "calls"),
    "figS2": FourPanel("perm", 0.5, "calls"),
    "figS3": FourPanel("perm", 0.1, "rrmse"),
    "figS4": FourPanel("perm", 0.5, "rrmse"),
    "figS5": FourPanel("perm", 0.3, "calls"),
    "figS6": FourPanel("perm", 0.3, "rrmse"),
    "figS7": FourPanel("ssm", 0.3, "calls"),
    "figS8": FourPanel("ssm", 0.3, "rrmse"),
    "figS9": FourPanel("asm", 0.1, "calls"),
    "figS10": FourPanel("asm", 0.3, "calls"),
    "figS11": FourPanel("asm", 0.5, "calls"),
    "figS12": FourPanel("asm", 0.1, "rrmse"),
    "figS13": FourPanel("asm", 0.3, "rrmse"),
    "figS14": FourPanel("asm", 0.5, "rrmse"),
}
