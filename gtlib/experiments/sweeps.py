"""Each experiment as data: a base case, the setting that varies, and its values.

The settings are defined once, in the parameter cell of the experiment's notebook.
"""

import itertools
from collections import UserDict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

from gtlib.model.case import Case
from gtlib.parameters import declared_parameters, listed, notebook_path

PAPER_ERRORS = ("ssm", "asm", "perm")
THETAS = (0.1, 0.3, 0.5)
FOUR_PANELS = ("EA", "EB", "EC", "ED")
DILUTION_METHODS = ("cape", "rl-uncentred", "dist-d", "dist-d-best")


def vary(base: Case, **axes: Any) -> list[Case]:
    """`base` under every combination of the given settings, each a list or one value."""
    lists = [listed(name, values) for name, values in axes.items()]
    return [base.replace(**dict(zip(axes, row, strict=True))) for row in itertools.product(*lists)]


@dataclass(frozen=True)
class Sweep:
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
        axes = {
            "errors": self.error_models if error_models is None else error_models,
            "theta": self.thetas if thetas is None else thetas,
            self.x: self.values if values is None else values,
        }
        return vary(
            self.base.replace(**{k: v for k, v in changes.items() if k not in axes}), **axes
        )


@dataclass(frozen=True)
class _Source:
    notebook: str
    x: str  # the setting that varies
    values: str  # the parameter that lists its values
    fixed: dict[str, Any] = field(
        default_factory=dict
    )  # what the experiment is, and so no parameter


_DILUTION = {"reading": "literal", "centring": "reference", "errors": "dilution"}
_SOURCES = {
    "EA": _Source("EA", "error_fraction", "error_fractions"),
    "EB": _Source("EB", "n", "measurement_counts"),
    "EC": _Source("EC", "noise_level", "noise_levels"),
    "ED": _Source("ED", "positives", "positive_counts"),
    "fig5": _Source("fig5", "error_count", "error_counts"),
    "fig6": _Source("fig6", "error_fraction", "error_fractions", {"matched_cutoff": True}),
    "table1": _Source("table1", "noise_level", "noise_levels"),
    "table2": _Source("table2", "n", "pool_counts"),
    "table3": _Source("table3", "error_count", "error_count"),
    "tableS1": _Source("tableS1", "retention", "retentions", _DILUTION | {"retention": 0.9}),
    "tableS2": _Source("tableS2", "n", "pool_counts", _DILUTION),
    "theorem1": _Source("theorem1", "noise_level", "noise_levels", {"redraw": True}),
    "calibration": _Source("calibration", "error_count", "error_counts", {"redraw": True}),
    "extensions": _Source("extensions", "error_fraction", "error_fraction", {"redraw": True}),
    "readings": _Source("readings", "error_fraction", "error_fraction"),
    "equal-pools": _Source(
        "readings",
        "n",
        "pool_counts",
        {"reading": "literal", "error_count": 4, "redraw": True, "errors": "ssm"},
    ),
}
_SETTINGS = {setting.name for setting in fields(Case)} - {"redraw"}


def parameters_of(notebook: str, changes: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """A notebook's defaults, with those of `changes` that it declares and that are not None."""
    defaults = declared_parameters(notebook_path(notebook))
    return defaults | {k: v for k, v in (changes or {}).items() if k in defaults and v is not None}


def sweep_of(name: str, changes: Mapping[str, Any] | None = None) -> Sweep:
    source = _SOURCES[name]
    given = parameters_of(source.notebook, changes) | source.fixed
    settings = {key: given[key] for key in _SETTINGS & given.keys()}
    base = Case(**settings | source.fixed)
    return Sweep(
        base,
        source.x,
        tuple(listed(source.values, given[source.values])),
        tuple(listed("error_models", given.get("errors") or given["error_models"])),
        tuple(listed("thetas", given.get("theta") or given["thetas"])),
    )


class _Sweeps(UserDict[str, Any]):
    """Reads a notebook when its sweep is asked for, so that an edited default counts at once."""

    def __getitem__(self, name: str) -> Sweep:
        return self.data[name] or sweep_of(name)


SWEEPS = _Sweeps(dict.fromkeys(_SOURCES))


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
