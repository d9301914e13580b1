"""A user's own design, error model, loads or noise, as a `Case` holds it."""

import hashlib
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gtlib._support.arrays import Matrix
from gtlib._support.checks import InputError, require_choice
from gtlib.model.designs import checked_design


def name_of(function: Callable[..., Any]) -> str:
    """A label that is the same in every run. A partial's includes its plain keywords."""
    if isinstance(function, partial) and not hasattr(function, "__name__"):
        keywords = [
            f"{name}={value}"
            for name, value in function.keywords.items()
            if isinstance(value, int | float | str | np.generic)
        ]
        return ", ".join([name_of(function.func), *keywords])
    name = getattr(function, "__name__", type(function).__name__)
    return name.strip("<>_") or "method"


def bound_arguments(function: Callable[..., Any]) -> str:
    """A digest of all the arguments that a partial holds, or "" for any other function."""
    import joblib

    def comparable(value: Any) -> Any:
        return (name_of(value), bound_arguments(value)) if callable(value) else value

    if not isinstance(function, partial):
        return ""
    arguments = dict(enumerate((function.func, *function.args))) | function.keywords
    try:
        return joblib.hash({str(name): comparable(value) for name, value in arguments.items()})
    except Exception as error:
        raise InputError(
            f"the cache cannot tell the arguments of {name_of(function)} apart "
            f"({cause_of(error)}); leave out its version"
        ) from error


def cause_of(error: Exception) -> str:
    """An error in words, with its type unless it is one of ours."""
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


@dataclass(frozen=True, repr=False)
class OwnFunction:
    """A user's function in a `Case`. Its label names it in columns and in seeds.

    Nothing that it made is ever cached.
    """

    setting: str
    label: str
    function: Callable[..., Any] = field(hash=False)

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)

    def __repr__(self) -> str:
        return self.label

    def checked(self, check: Callable[[Any], Any], *arguments: Any) -> Any:
        """What `check` makes of its result. Any failure names the function."""
        try:
            return check(self.function(*arguments))
        except Exception as error:
            raise InputError(f"{self.setting}={self.label} failed: {cause_of(error)}") from error


@dataclass(frozen=True, repr=False)
class OwnMatrix:
    """A copy of a user's design. Its label follows its entries, so it can be cached."""

    shape: tuple[int, int]
    bits: bytes

    @classmethod
    def of(cls, design: ArrayLike) -> "OwnMatrix":
        matrix = checked_design(design)
        return cls((len(matrix), matrix.shape[1]), np.packbits(matrix > 0).tobytes())

    def __array__(self, dtype: Any = float, copy: bool | None = None) -> Matrix:
        entries = np.unpackbits(np.frombuffer(self.bits, np.uint8), count=int(np.prod(self.shape)))
        return entries.reshape(self.shape).astype(dtype or float)

    def __repr__(self) -> str:
        pools, samples = self.shape
        digest = hashlib.sha256(self.bits).hexdigest()[:12]
        return f"{pools}×{samples} matrix {digest}"


def is_matrix(value: Any) -> bool:
    """An array, table or sparse matrix of two dimensions, or a list of rows of numbers."""
    if isinstance(value, list | tuple) and value:
        return isinstance(value[0], list | tuple | np.ndarray) and np.ndim(value[0]) == 1
    return len(getattr(value, "shape", ())) == 2


def ingredient(setting: str, value: Any, names: Collection[str]) -> Any:
    """One of our `names` as it is, or the user's own object, wrapped."""
    if isinstance(value, OwnFunction):
        value = value.function
    if callable(value):
        label = name_of(value)
        return OwnFunction(setting, f"own {label}" if label in names else label, value)
    if setting == "construction" and is_matrix(value):
        return value if isinstance(value, OwnMatrix) else OwnMatrix.of(value)
    alternative = "a matrix or a function" if setting == "construction" else "a function"
    require_choice(f"{setting}, unless it is {alternative},", value, names)
    return value
