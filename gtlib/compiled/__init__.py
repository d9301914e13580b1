"""The one place where Numba is configured, and its disk cache is kept sound."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from filelock import FileLock
from numba.extending import register_jitable

from gtlib._support.activity import doing
from gtlib.compiled.instructions import COMPILING

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    # Reordered sums let loops vectorise. Comparisons with NaN and infinity keep their meaning.
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "error_model": "numpy",
}
_COMPILING = "compiling the numerics, which happens once"


def jit(function: Function) -> Function:
    """A function that Python calls. It is compiled on first use, and kept on disk."""
    if not COMPILING:
        return np.errstate(all="ignore")(function)  # as silent as the compiled arithmetic
    name = function.__qualname__
    # Numba's disk cache misses edits to a callee in another file, but its file names follow
    # __qualname__. Compiled code calls only compiled code of this folder and of its own.
    function.__qualname__ += "_" + _folder_digest(Path(function.__code__.co_filename).parent)
    try:
        dispatcher = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # nowhere to write a cache: compile in each process instead
        return cast(Function, numba.njit(nogil=True, **_OPTIONS)(function))

    @wraps(function)
    def call(*arguments: Any) -> Any:
        if not dispatcher.overloads:
            with _sound_cache(Path(dispatcher.stats.cache_path), name), doing(_COMPILING):
                dispatcher.compile(tuple(map(numba.typeof, arguments)))
        try:
            return dispatcher(*arguments)
        except SystemError as error:
            # Numba wraps a Ctrl-C that arrives while it hands an array back.
            cause: BaseException | None = error
            while isinstance(cause, SystemError):
                cause = cause.__cause__
            raise cause if isinstance(cause, KeyboardInterrupt) else error from None

    return cast(Function, call)


def jit_inner(function: Function) -> Function:
    """A function that only compiled code calls. It allocates nothing, so counts no references."""
    return register_jitable(_nrt=False, **_OPTIONS)(function)


def jit_inlined(function: Function) -> Function:
    """A `jit_inner` function that is copied into its callers.

    For a function that is called very often with a tuple of many arrays, which is slow to pass.
    """
    return register_jitable(_nrt=False, forceinline=True, **_OPTIONS)(function)


def jit_allocating(function: Function) -> Function:
    """A `jit_inner` function that makes arrays."""
    return register_jitable(**_OPTIONS)(function)


@cache
def _folder_digest(folder: Path) -> str:
    return _digest(
        [path for own in (Path(__file__).parent, folder) for path in sorted(own.glob("*.py"))]
    )[:10]


def _digest(paths: list[Path]) -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()


@contextmanager
def _sound_cache(folder: Path, name: str) -> Iterator[None]:
    """One process at a time, and only files that are as they were left.

    Numba trusts its files: an empty index raises for ever, and damaged machine code crashes.
    """
    seal = folder / f"{name}.seal"

    def files() -> list[Path]:
        return sorted(folder.glob(f"*.{name}_*.nb[ic]"))

    with ExitStack() as stack:
        with suppress(OSError), doing("waiting for another process to compile the numerics"):
            stack.enter_context(FileLock(folder / f"{name}.lock"))
            if not seal.exists() or seal.read_bytes() != _digest(files()).encode():
                for path in files():
                    path.unlink()
        yield
        with suppress(OSError):
            if not seal.exists() or seal.read_bytes() != _digest(files()).encode():
                seal.write_text(_digest(files()))
