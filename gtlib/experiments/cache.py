"""Finished tasks on disk, as checksummed JSON. A damaged entry reads as a missing one."""

import hashlib
import json
import warnings
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from gtlib.files import write_whole
from gtlib.fingerprint import DIGEST_AT_IMPORT

NUMERICAL_PACKAGES = ("numpy", "scipy", "numba", "cvxpy", "clarabel")


@cache
def code_version() -> str:
    """Our source and the libraries under it."""
    return " ".join([DIGEST_AT_IMPORT, *(f"{name}={version(name)}" for name in NUMERICAL_PACKAGES)])


def task_key(name: str, arguments: tuple[Any, ...]) -> str:
    return hashlib.sha256(repr((code_version(), name, arguments)).encode()).hexdigest()[:32]


def _checksum(key: str, body: bytes) -> bytes:
    return hashlib.sha256(key.encode() + body).hexdigest().encode()


def load(folder: Path, key: str) -> Any | None:
    with suppress(OSError):
        checksum, _, body = (folder / f"{key}.json").read_bytes().partition(b"\n")
        if checksum == _checksum(key, body):
            return json.loads(body)
    return None


def store(folder: Path, key: str, text: str) -> None:
    body = text.encode()
    try:
        write_whole({folder / f"{key}.json": _checksum(key, body) + b"\n" + body})
    except OSError as error:
        warnings.warn(f"finished work could not be cached: {error.strerror}", stacklevel=2)
