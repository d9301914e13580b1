"""A reader's own method: what it is given, what it must return, and what it is called."""

import copy
import itertools
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gtlib._support.arrays import Mask, Vector
from gtlib._support.checks import InputError, as_indices, listed, one_each
from gtlib.methods.on_arrays import Fit
from gtlib.methods.passing.decoder import PassingFit
from gtlib.model.case import combinations
from gtlib.model.measurement import Observation
from gtlib.model.own import bound_arguments, name_of
from gtlib.paper.methods import Analysis, Answer
from gtlib.paper.settings import Settings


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


@dataclass(frozen=True)
class Method:
    """A method of your own with its settings, and a version under which it may be cached.

    Parameters
    ----------
    function
        It is called as `function(plate, **one_value_of_each_setting)`.
    settings
        A list of numbers or words for each of its keywords. `run_trials` runs every combination,
        and gives each setting a column.
    name
        For the `method` column. None takes the function's.
    version
        Any text. With it, each finished plate is kept in the cache of `Compute`, so a slow run can
        resume. Change it whenever the function, or anything that it uses, changes.

    Examples
    --------
    >>> def lasso(plate, factor):
    ...     lambda1, lambda2 = plate.settings.uncentred_penalties
    ...     return gtlib.robust_lasso(plate.design, plate.readings, factor * lambda1, lambda2).beta
    >>> method = gtlib.Method(lasso, {"factor": [1, 2, 4]})
    >>> list(gtlib.run_trials(gtlib.Case(lambda_rule="anchor"), [method], trials=1).factor)
    [1, 2, 4]
    """

    function: Callable[..., Any]
    settings: Mapping[str, Any] = field(default_factory=dict)
    name: str | None = None
    version: str | None = None

    def __post_init__(self) -> None:
        if not callable(self.function) or not isinstance(self.settings, Mapping):
            raise InputError(
                "a Method takes a function, and a dict with the values of its settings"
            )
        if self.version is not None and self.label.startswith("lambda") and not self.name:
            raise InputError("the cache knows a method by its name, so give this lambda a name")
        grid = {name: _checked_values(name, given) for name, given in self.settings.items()}
        object.__setattr__(self, "settings", grid)

    @property
    def label(self) -> str:
        """Its name in the `method` column."""
        return self.name or name_of(self.function)

    def combinations(self) -> list[dict[str, Any]]:
        """One value of each setting, with the last setting changing fastest."""
        return combinations(self.settings)


def _checked_values(setting: str, given: Any) -> list[Any]:
    """The values of one setting, as a list of Python's own numbers and words."""
    values = [given] if isinstance(given, str) else listed(setting, given)
    values = [value.item() if isinstance(value, np.generic) else value for value in values]
    if not all(isinstance(value, int | float | str) for value in values):
        raise InputError(f"{setting} must be numbers or words, to fit a column; got {given!r}")
    return values


@dataclass(frozen=True)
class OwnMethod:
    """A `Method` at one value of each setting. Its `repr` is its key in the cache."""

    label: str
    settings: dict[str, Any]
    version: str | None
    function: Callable[..., Any] = field(repr=False)
    bound: str = field(init=False)  # a digest of the arguments that a `partial` holds

    def __post_init__(self) -> None:
        object.__setattr__(self, "bound", bound_arguments(self.function) if self.cacheable else "")

    @property
    def cacheable(self) -> bool:
        return self.version is not None

    def answer(self, analysis: Analysis) -> Answer:
        given = Given(**vars(analysis.plate), settings=analysis.settings)
        return answer_from(self.function, given, self.settings)


def answer_from(function: Callable[..., Any], plate: Given, settings: Mapping[str, Any]) -> Answer:
    """Call a user's function on a copy of the plate, and check and copy what it returns."""
    copied = replace(plate, design=plate.design.copy(), readings=plate.readings.copy())
    return _checked(function(copied, **settings), *plate.design.shape)


def as_method(given: Method | Callable[..., Any]) -> Method:
    """A `Method` as it is, or a plain function wrapped in one."""
    return given if isinstance(given, Method) else Method(given)


def own_methods(methods: Sequence[Any], taken: Collection[str]) -> list[OwnMethod]:
    """Each method at each combination of its settings, under a label that is not `taken`.

    A `Method` must have such a label. A plain function gets a number after its name if need be.
    """
    entries = []
    taken = set(taken)
    for given in sorted(methods, key=lambda given: not isinstance(given, Method)):
        method = as_method(given)
        if isinstance(given, Method) and method.label in taken:
            raise InputError(f"two methods are called {method.label!r}; give the Method a name")
        label = method.label
        numbers = itertools.count(2)
        while label in taken:
            label = f"{method.label} {next(numbers)}"
        taken.add(label)
        for settings in method.combinations():
            entries.append(OwnMethod(label, settings, method.version, method.function))
    return entries


def _checked(result: Any, pools: int, samples: int) -> Answer:
    """Make an `Answer` from anything that a user's method may return."""
    if isinstance(result, Answer):
        answer = result
    elif isinstance(result, Fit):
        answer = Answer(result.loads, result.positive, result.flagged, result.design)
    elif isinstance(result, PassingFit):
        answer = result.as_answer()
    elif isinstance(result, tuple | list) and len(result) == 2 and np.ndim(result[0]) > 0:
        answer = Answer(*result)
    elif np.asarray(result).dtype == bool:
        answer = Answer(positive=result)
    else:
        answer = Answer(result)
    if answer.loads is None and answer.positive is None:
        raise InputError("it returned neither loads nor calls")
    loads = None if answer.loads is None else _loads(answer.loads, samples)
    calls = None if answer.positive is None else _calls(answer.positive, samples)
    flagged = None if answer.flagged is None else as_indices("flagged", answer.flagged, pools)
    return Answer(loads, calls, flagged, copy.deepcopy(answer.design), converged=answer.converged)


def _loads(values: Any, samples: int) -> Vector:
    loads = one_each("loads", values, samples)
    if loads.any() and np.isin(loads, (0, 1)).all():
        raise InputError(
            "its loads are all 0 or 1, so they look like calls; return calls as True or False, "
            "alone or after the loads"
        )
    return loads


def _calls(values: Any, samples: int) -> Mask:
    calls = one_each("calls", values, samples)
    if not np.isin(calls, (0, 1)).all():
        raise InputError("calls must be True or False")
    return calls > 0
