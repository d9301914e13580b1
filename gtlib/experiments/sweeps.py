"""Each experiment as data: a base case, the setting that varies, and its values.

An experiment is defined once, in its notebook: the cell tagged `parameters` holds its settings, and
those tagged `cases` build its cases.
"""

import itertools
from collections import UserDict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import gtlib
from gtlib._support.checks import InputError, require_choice
from gtlib._support.parameters import defaults_of, listed, notebook_path, tagged_code
from gtlib.model.case import Case
from gtlib.model.own import is_matrix

PAPER_ERRORS = ("ssm", "asm", "perm")
THETAS = (0.1, 0.3, 0.5)
FOUR_PANELS = ("EA", "EB", "EC", "ED")


def vary(base: Case, **axes: Any) -> list[Case]:
    """Make one case for each combination of the given settings.

    Parameters
    ----------
    base
        The case whose other settings stay fixed.
    **axes
        Settings of `Case`, `pools` among them, each with a list of values or one value.

    Returns
    -------
    list of Case
        In order, with the last setting changing fastest.

    Examples
    --------
    >>> [(case.theta, case.n) for case in gtlib.vary(gtlib.Case(), theta=[0.1, 0.5], n=[50, 70])]
    [(0.1, 50), (0.1, 70), (0.5, 50), (0.5, 70)]
    """
    if is_matrix(axes.get("construction")):  # one value, and not a list of its rows
        axes["construction"] = [axes["construction"]]
    lists = [listed(name, values) for name, values in axes.items()]
    cases = [base.replace(**dict(zip(axes, row, strict=True))) for row in itertools.product(*lists)]
    for name, values in zip(axes, lists, strict=True):
        if len(values) > 1 and all(name in case.unused for case in cases):
            raise InputError(f"varying {name} would change nothing, as {cases[0].unused[name]}")
    return cases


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
        axes: dict[str, Any] = {}
        for name, own, usual in (
            ("errors", error_models, self.error_models),
            ("theta", thetas, self.thetas),
            (self.x, values, self.values),
        ):
            if own is not None and name in changes:
                raise InputError(f"{name} is given twice: as a list of values, and by name")
            axes[name] = changes.pop(name, usual) if own is None else own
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
    defaults = defaults_of(notebook)
    return defaults | {k: v for k, v in (changes or {}).items() if k in defaults and v is not None}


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
    varied = _VARIED[name]
    given = experiment_of(varied.notebook or name, changes)
    base, cases = given[f"{varied.prefix}base"], given[f"{varied.prefix}cases"]
    axes = {
        setting: tuple(listed(setting, given.get(setting) or [getattr(c, setting) for c in cases]))
        for setting in ("errors", "theta")
    }
    base = base.replace(**{key: values[0] for key, values in axes.items() if len(values) == 1})
    values = tuple(listed(varied.values, given[varied.values]))
    return Sweep(base, varied.setting, values, *axes.values())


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
