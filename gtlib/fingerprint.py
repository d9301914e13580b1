"""Digests of the code that a result really uses, so that a cache cannot outlive it."""

import hashlib
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path

_IMPORT = re.compile(r"(?m)^ *from (gtlib[\w.]*) import (\([^)]*\)|.*)|^ *import (gtlib\.[\w.]+)")


def _module_paths() -> dict[str, Path]:
    root, found = Path(__file__).parent, {}
    for path in root.rglob("*.py"):
        parts = path.relative_to(root.parent).with_suffix("").parts
        if not {".ipynb_checkpoints", "bundled"} & set(parts):
            found[".".join(parts).removesuffix(".__init__")] = path
    del found["gtlib"]  # it names every module, and loads none
    return found


_PATHS = _module_paths()
# Read before any numerical module loads. After an edit, memory may hold either version.
_AT_IMPORT = {name: path.read_text("utf-8") for name, path in _PATHS.items()}


def imported_by(source: str) -> set[str]:
    """The names that `source` imports from gtlib; those that are no module do no harm."""
    names = set()
    for package, members, module in _IMPORT.findall(source):
        names |= {package, module, *(f"{package}.{name}" for name in re.findall(r"\w+", members))}
    return names


def code_digest(modules: Iterable[str], on_disk: bool = False) -> str:
    """Of these modules and all that they import: as they were loaded, or as they are now."""
    used = _closure(frozenset(modules))
    text = "".join(
        _PATHS[name].read_text("utf-8") if on_disk else _AT_IMPORT[name] for name in used
    )
    return hashlib.sha256(text.encode()).hexdigest()[:16]


@cache
def _closure(modules: frozenset[str]) -> list[str]:
    waiting, used = set(modules), set[str]()
    while waiting := (waiting & _AT_IMPORT.keys()) - used:
        used |= waiting
        waiting = {name for module in waiting for name in imported_by(_AT_IMPORT[module])}
    return sorted(used)


def modules_behind(module: str) -> list[str]:
    """A task from outside gtlib, such as a notebook's own, may use any of it."""
    return [module] if module in _AT_IMPORT else list(_AT_IMPORT)
