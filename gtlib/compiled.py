"""The one place where Numba is configured."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordered sums let loops vectorise. Comparisons with NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}


@cache
def _folder_digest(folder: Path) -> str:
    sources = [Path(__file__), *sorted(folder.glob("*.py"))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:10]


def _compile(function: Function, **options: Any) -> Function:
    # Numba's disk cache misses edits to a callee in another file, but its file names follow
    # __qualname__. Kernels only call kernels of their own folder.
    function.__qualname__ += "_" + _folder_digest(Path(function.__code__.co_filename).parent)
    options |= {"fastmath": _FAST_MATH, "error_model": "numpy", "nogil": True}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # nowhere to write a cache: compile in each process instead
        return cast(Function, numba.njit(**options)(function))


def kernel(function: Function) -> Function:
    """Compile `function` on first use, and keep the machine code on disk."""
    return _compile(function, _nrt=True)


def inner_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, so it can skip reference counting on its arrays."""
    return _compile(function, _nrt=False, no_cfunc_wrapper=True)
