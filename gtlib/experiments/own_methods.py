"""A reader's own method: what it is given, what it must return, and what it is called."""

import copy
import dataclasses
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from gtlib.arrays import Mask, Vector
from gtlib.checks import InputError, as_floats, require_finite
from gtlib.model.case import Case
from gtlib.paper.methods import Analysis
from gtlib.paper.settings import Settings
from gtlib.plate import Observation


@dataclass(frozen=True, kw_only=True)
class Given(Observation):
    """The plate that a method of your own receives, with all that the paper's methods are told.

    Attributes
    ----------
    design
        B, the planned matrix of 0 and 1, pools × samples. It is not centred.
    readings
        z, one number for each pool.
    sigma
        σ, the standard deviation of the noise.
    scale
        What the readings are: "load", "ct" or "counts".
    reference
        The load of a pool of every sample, or None if it was not measured.
    settings
        `theta`, `errors` and `max_flagged` (r_U), as in the case. `uncentred_penalties` is the pair
        (λ₁, λ₂) that suits `design`; `lambda1` and `lambda2` suit the centred rows.

    Examples
    --------
    >>> def tolerate(plate):
    ...     penalties = plate.settings.uncentred_penalties
    ...     return gtlib.robust_lasso(plate.design, plate.readings, *penalties).beta
    >>> list(gtlib.run_trials([gtlib.Case(lambda_rule="anchor")], [tolerate], trials=1).method)
    ['tolerate']
    """

    settings: Settings


Method = Callable[[Given], Any]
Answer = tuple[Vector | None, Mask | None]  # loads and calls; a method may give only one of them


@dataclass(frozen=True)
class OwnMethod:
    label: str
    function: Method

    def answer(self, analysis: Analysis, case: Case, seed: int, trial: int) -> Answer:
        """Its loads and its calls. It works on a copy of the plate."""
        given = Given(**copy.deepcopy(vars(analysis.plate)), settings=analysis.settings)
        try:
            return _checked(self.function(given), case.p)
        except Exception as error:
            cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            raise InputError(
                f"the method {self.label!r} failed on the plate "
                f"gtlib.simulate({_short(case)}, seed={seed}, trial={trial}): {cause}"
            ) from error


def own_methods(functions: Sequence[Method], taken: Collection[str]) -> tuple[OwnMethod, ...]:
    """Each under its name, numbered where that name is in use."""
    found: dict[str, OwnMethod] = {}
    for function in functions:
        label, number = _name(function), 1
        while label in found or label in taken:
            number += 1
            label = f"{_name(function)} {number}"
        found[label] = OwnMethod(label, function)
    return tuple(found.values())


def _name(function: Callable[..., Any]) -> str:
    if isinstance(function, partial) and not hasattr(function, "__name__"):
        plain = {k: v for k, v in function.keywords.items() if isinstance(v, int | float | str)}
        return ", ".join([_name(function.func), *(f"{k}={v}" for k, v in plain.items())])
    return getattr(function, "__name__", type(function).__name__).strip("<>_") or "method"


def _checked(answer: Any, samples: int) -> Answer:
    if isinstance(answer, tuple | list) and len(answer) == 2 and np.ndim(answer[0]) > 0:
        return _loads(answer[0], samples), _calls(answer[1], samples)
    if np.asarray(answer).dtype == bool:
        return None, _calls(answer, samples)
    return _loads(answer, samples), None


def _loads(values: Any, samples: int) -> Vector:
    loads = _one_a_sample("loads", values, samples)
    if loads.any() and np.isin(loads, (0, 1)).all():
        raise InputError(
            "its loads are all 0 or 1, so they look like calls; return calls as True or False, "
            "alone or after the loads"
        )
    return loads


def _calls(values: Any, samples: int) -> Mask:
    calls = _one_a_sample("calls", values, samples)
    if not np.isin(calls, (0, 1)).all():
        raise InputError("calls must be True or False")
    return calls > 0


def _one_a_sample(name: str, values: Any, samples: int) -> Vector:
    if np.shape(values) != (samples,):
        raise InputError(f"{name} must have shape ({samples},), not {np.shape(values)}")
    array = as_floats(name, values, 1)
    require_finite(name, array)
    return array


def _short(case: Case) -> str:
    own = ((f.name, getattr(case, f.name), f.default) for f in dataclasses.fields(case))
    return f"gtlib.Case({', '.join(f'{k}={v!r}' for k, v, default in own if v != default)})"
