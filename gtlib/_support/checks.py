"""Checks that turn bad input into an error naming the cause."""

import difflib
import re
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray


class InputError(ValueError):
    """Something the user supplied cannot be used. The message says what, and how to fix it."""


def as_floats(name: str, values: ArrayLike, ndim: int) -> NDArray[np.float64]:
    """A non-empty, C-ordered float array with `ndim` dimensions."""
    if hasattr(values, "toarray"):
        values = values.toarray()
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        raise InputError(f"{name} has masked entries; fill or remove them")
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "biufO":
            raise TypeError
        array = np.asarray(array, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a rectangular array of real numbers") from None
    if array.ndim != ndim:
        raise InputError(f"{name} must have {ndim} dimension(s), not shape {array.shape}")
    if array.size == 0:
        raise InputError(f"{name} is empty")
    # Compiled functions would be compiled a second time for a read-only array.
    return array if array.flags.writeable else array.copy()


def require_finite(name: str, array: NDArray[np.float64]) -> None:
    if not np.isfinite(array).all():
        place = np.argwhere(~np.isfinite(array))[0].tolist()
        raise InputError(f"{name}{place} is {array[tuple(place)]}; it must be finite")


def one_each(name: str, values: Any, count: int) -> NDArray[np.float64]:
    """A copy of `count` finite numbers. A Series that is labelled from 0 is read by its labels."""
    if np.shape(values) != (count,):
        raise InputError(f"{name} must have shape ({count},), not {np.shape(values)}")
    if is_pandas(values) and not values.index.is_monotonic_increasing:
        if set(values.index) != set(range(count)):
            raise InputError(
                f"{name} is a Series whose labels are not in order; put it in the design's order, "
                "and use .to_numpy()"
            )
        values = values.sort_index()
    array = as_floats(name, values, 1).copy()
    require_finite(name, array)
    return array


def as_indices(name: str, chosen: Any, count: int) -> NDArray[np.intp]:
    """Some of `count` places, given as numbers from 0 or as one True or False for each."""
    array = np.asarray(list(chosen) if isinstance(chosen, set | frozenset) else chosen)
    if array.dtype == bool and array.shape == (count,):
        return np.flatnonzero(array)
    if array.dtype.kind in "iuf" and np.isin(array, np.arange(count)).all():
        return array.astype(np.intp).ravel()
    raise InputError(f"{name} must be numbers from 0 to {count - 1}, or one True or False for each")


def is_pandas(value: Any) -> bool:
    """Whether it is a Series or a DataFrame, without importing pandas."""
    return hasattr(value, "iloc")


def require_choice(name: str, value: Any, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}; got {value!r}")


def require_whole(name: str, value: Any, low: int, high: float = np.inf) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        span = f"of at least {low}" if high == np.inf else f"from {low} to {high}"
        raise InputError(f"{name} must be a whole number {span}; got {value!r}")


def require_number(
    name: str, value: Any, low: float, high: float = np.inf, *, exclusive: bool = False
) -> None:
    """Refuse all but a finite number between the bounds, which count unless `exclusive`."""
    if not isinstance(value, bool) and isinstance(value, Real):
        number = float(value)
        inside = low < number < high if exclusive else low <= number <= high
        if inside and number != np.inf:
            return
    span = f"above {low:g}" if exclusive else f"of at least {low:g}"
    if high != np.inf:
        span += f" and below {high:g}" if exclusive else f" and at most {high:g}"
    raise InputError(f"{name} must be a number {span}; got {value!r}")


def require_flag(name: str, value: Any) -> None:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False; got {value!r}")


def unknown_name(what: str, name: str, known: Collection[str]) -> str:
    """A message that offers the nearest known name, or failing that all of them."""
    folded = {option.lower(): option for option in known}
    close = difflib.get_close_matches(name.lower(), folded, n=1, cutoff=0.7)
    hint = f"did you mean {folded[close[0]]!r}?" if close else f"choose from {', '.join(known)}"
    return f"unknown {what} {name!r}; {hint}"


def parsed(name: str, text: str) -> Any:
    """Read a number, a word or a [list], as a user typed it."""
    import yaml

    # YAML would take 010 for octal.
    without_zeros = re.sub(r"(?<![^\s,\[])([-+]?)0+(?=\d+\s*([,\]]|$))", r"\1", text)
    try:
        return _with_numbers(yaml.safe_load(without_zeros))
    except (yaml.YAMLError, ValueError):
        raise InputError(f"{name} must be a number, a word or a [list]; got {text!r}") from None


def _with_numbers(value: Any) -> Any:
    """Convert what YAML leaves as text: None, and numbers such as 3e-1."""
    if isinstance(value, list):
        return [_with_numbers(item) for item in value]
    if isinstance(value, str) and re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+", value):
        return float(value)
    return None if value == "None" else value


def listed(name: str, values: Any) -> list[Any]:
    """Make a list without repeats from a list, from one value, or from text such as "0.1,0.5".

    `papermill -p` can pass only the last two. `name` is the parameter's, for an error.
    """
    if isinstance(values, str):
        bracketed = values if values.lstrip().startswith("[") else f"[{values}]"
        values = parsed(name, bracketed)
    values = list(values) if hasattr(values, "__iter__") else [values]
    if not values:
        raise InputError(f"{name} is empty; give at least one value")
    keys = [_comparable(value) for value in values]
    return [value for place, value in enumerate(values) if keys[place] not in keys[:place]]


def _comparable(value: Any) -> Any:
    """Something that stands for the value, and whose `==` gives one True or False."""
    if hasattr(value, "tolist"):
        return value.tolist()
    return id(value) if hasattr(value, "shape") else value
