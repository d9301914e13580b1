"""The one place where Numba is configured, and its disk cache is kept sound."""

import gc
import hashlib
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

from gtlib._support.files import locked
from gtlib._support.waiting import doing
from gtlib.solver.compiled.instructions import COMPILING

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    # Reordered sums let loops vectorise. Comparisons with NaN and infinity keep their meaning.
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "error_model": "numpy",
}


def jit(function: Function) -> Function:
    """Mark a function that Python calls. It is compiled on first use, and kept on disk."""
    if not COMPILING:
        return np.errstate(all="ignore")(function)  # as silent as the compiled arithmetic
    name = function.__qualname__
    folder = Path(function.__code__.co_filename).parent
    # Numba's disk cache misses edits to a callee in another file, but its file names follow
    # __qualname__. Compiled code calls only compiled code of this folder and of its own.
    function.__qualname__ += "_" + _folder_digest(folder)
    try:
        dispatcher = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # nowhere to write a cache: compile in each process instead
        return cast(Function, numba.njit(nogil=True, **_OPTIONS)(function))

    loaded = False

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal loaded
        try:
            if loaded:
                return dispatcher(*arguments)
            with _sound_cache(_cache_folder(folder), name), _compiling():
                result = dispatcher(*arguments)
                loaded = True
            return result
        except SystemError as error:
            # Numba wraps a Ctrl-C that arrives while it hands an array back.
            cause: BaseException | None = error
            while isinstance(cause, SystemError):
                cause = cause.__cause__
            raise cause if isinstance(cause, KeyboardInterrupt) else error from None

    return cast(Function, call)


def jit_inner(function: Function) -> Function:
    """A function that only compiled code calls. It allocates nothing, so counts no references.

    `_nrt=False` is not in Numba's manual, but is the example in `help(register_jitable)`. Without
    it, the joint decoder takes about three times as long.
    """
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
    paths = (path for each in (Path(__file__).parent, folder) for path in sorted(each.glob("*.py")))
    return _digest([path for path in paths if path.stem.isidentifier()])[:10]


def _cache_folder(source: Path) -> Path:
    """The folder in or under which Numba's manual says that it keeps the code of `source`."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen)
    if os.access(beside := source / "__pycache__", os.W_OK):
        return beside
    if os.name == "nt":
        return Path(os.environ["LOCALAPPDATA"], "numba")
    usual = os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    return Path("~/Library/Caches" if sys.platform == "darwin" else usual, "numba").expanduser()


@contextmanager
def _compiling() -> Iterator[None]:
    """Say that we are compiling, and run the garbage collector less often meanwhile.

    The compiler makes millions of objects, which the collector would search again and again.
    """
    usual = gc.get_threshold()
    gc.set_threshold(max(usual[0], 20_000), *usual[1:])
    try:
        with doing("compiling the numerics, which happens once"):
            yield
    finally:
        gc.set_threshold(*usual)


def _digest(paths: list[Path]) -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()


@contextmanager
def _sound_cache(folder: Path, name: str) -> Iterator[None]:
    """Lock the cache, and delete its files unless they are as they were left.

    Numba trusts its files: an empty index raises for ever, and damaged machine code crashes.
    """
    seal = folder / f"{name}.seal"

    def files() -> list[Path]:
        return sorted(folder.rglob(f"[!.]*.{name}_*.nb[ic]"))

    with ExitStack() as stack:
        waiting = partial(doing, "waiting for another process to compile the numerics")
        with suppress(OSError):
            stack.enter_context(locked(folder / f"{name}.lock", waiting))
            if not seal.exists() or seal.read_bytes() != _digest(files()).encode():
                for path in files():
                    path.unlink()
        yield
        with suppress(OSError):
            if not seal.exists() or seal.read_bytes() != _digest(files()).encode():
                seal.write_text(_digest(files()))
