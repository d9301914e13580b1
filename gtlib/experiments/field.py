"""The methods of the benchmark, each with the grid of its own settings."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gtlib._support.checks import require_flag
from gtlib._support.fingerprint import code_digest
from gtlib.experiments.own_methods import Given, Method, answer_from, as_method
from gtlib.methods.table import METHODS
from gtlib.methods.unpaired import (
    clear_loads,
    flag_pools,
)
from gtlib.paper import fits
from gtlib.paper.methods import Answer
from gtlib.paper.selection import HUBER
from gtlib.solver.lasso import solve


def entry(name: str) -> Method:
    """One of the table's methods with its grid, as the benchmark takes anyone's."""
    method = METHODS[name]
    version = code_digest([__name__])
    return Method(partial(_run_named, name), method.grid, method.label, version)


def _run_named(name: str, plate: Given, **chosen: Any) -> Answer:
    return METHODS[name].answer_at(plate, plate.settings, **chosen)


def field(*yours: Method | Callable[..., Any], refit: bool = False) -> list[Method]:
    """Get the benchmark's methods, each with the grid of its settings, and add your own.

    The robust Lasso tolerates the wrong pools, or drops or repairs them, in pairs or one by one.
    Then come NNLAD, reweighted NNLAD, a reweighted Lasso, robust OMP and message passing. None of
    them fits its loads on centred pairs. Yours are last.

    Parameters
    ----------
    *yours
        Functions of a plate, or a `Method` with a grid for each one that has settings.
    refit
        End every method, yours too, with the same robust regression on its clear loads. That undoes
        shrinkage, and can lose a weak positive.

    Returns
    -------
    list of Method
        For `tuned_trials` and `breakdown`.

    Examples
    --------
    >>> [method.label for method in gtlib.field()][:3]
    ['Tolerating', 'Dropping pairs', 'CAPE']
    """
    require_flag("refit", refit)
    ours = [entry(name) for name, method in METHODS.items() if method.in_field]
    methods = [*ours, *map(as_method, yours)]
    return [_with_refit(method) for method in methods] if refit else methods


def _with_refit(method: Method) -> Method:
    version = method.version
    if version is not None:
        version = f"{version}, refit {code_digest([__name__])}"
    return Method(partial(_refitted, method.function), method.settings, method.label, version)


def _refitted(function: Callable[..., Any], plate: Given, **settings: Any) -> Answer:
    """Huber's regression on the clear loads, then least squares on the pools that it fits."""
    answer = answer_from(function, plate, settings)
    if answer.loads is None:
        return answer
    if answer.design is not None:
        plate = replace(plate, design=answer.design)
    loads = clear_loads(plate, answer.loads)
    clear = loads > 0
    if clear.any():
        columns = np.ascontiguousarray(plate.design[:, clear])
        loads[clear] = solve(columns, plate.readings, 0, HUBER * (plate.sigma or 0)).beta
        loads = clear_loads(plate, loads)
        loads = fits.refit(plate.design, plate.readings, loads, flag_pools(plate, loads))
    return replace(answer, loads=loads)
