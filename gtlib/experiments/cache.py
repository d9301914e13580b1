"""Finished tasks on disk, as checksummed JSON. A damaged entry reads as a missing one."""

import hashlib
import json
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from gtlib._support.files import write_whole
from gtlib._support.fingerprint import code_digest, modules_behind

NUMERICAL_PACKAGES = ("numpy", "scipy", "numba", "cvxpy", "clarabel")


@cache
def code_version(module: str) -> str:
    """The source behind a module's tasks, and the libraries under it."""
    libraries = (f"{name}={version(name)}" for name in NUMERICAL_PACKAGES)
    return " ".join([code_digest(modules_behind(module)), *libraries])


def task_key(task: Callable[..., Any], arguments: tuple[Any, ...]) -> str:
    """The name of a task's entry: a digest of its code, its name and its arguments."""
    identity = code_version(task.__module__), task.__module__, task.__name__, arguments
    return hashlib.sha256(repr(identity).encode()).hexdigest()[:32]


def _checksum(key: str, body: bytes) -> bytes:
    return hashlib.sha256(key.encode() + body).hexdigest().encode()


def load_text(folder: Path, key: str) -> str:
    """The entry's JSON, or "" if it is missing or damaged."""
    with suppress(OSError):
        checksum, _, body = (folder / f"{key}.json").read_bytes().partition(b"\n")
        if checksum == _checksum(key, body):
            return body.decode()
    return ""


def load(folder: Path, key: str) -> Any | None:
    """The entry's rows, or None if it is missing or damaged."""
    return json.loads(load_text(folder, key) or "null")


def store(folder: Path, key: str, text: str) -> None:
    """Write an entry. A failure only warns, since the result itself is not lost."""
    body = text.encode()
    try:
        write_whole({folder / f"{key}.json": _checksum(key, body) + b"\n" + body}, durable=False)
    except OSError as error:
        warnings.warn(f"finished work could not be cached: {error.strerror}", stacklevel=2)
