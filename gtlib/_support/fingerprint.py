"""Digests of the code that a result really uses, so that a cache cannot outlive it.

They go by what the code does: comments, docstrings, annotations and formatting do not count.
"""

import ast
import hashlib
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path

_IMPORT = re.compile(r"(?m)^ *from (gtlib[\w.]*) import (\([^)]*\)|.*)|^ *import (gtlib\.[\w.]+)")
# These carry work and results about, and decide no number.
_PLUMBING = re.compile(
    r"gtlib\.(_support.*|notebook|experiments\.(cache|cluster|compute|shipping)|runner.*)"
)
_PACKAGE = Path(__file__).parent.parent
_IDLE_FIELDS = {"annotation", "returns", "type_comment", "kind", "ctx", "is_lazy"}


def _module_paths() -> dict[str, Path]:
    found = {}
    for path in _PACKAGE.rglob("*.py"):
        parts = path.relative_to(_PACKAGE.parent).with_suffix("").parts
        if all(map(str.isidentifier, parts)) and "bundled" not in parts:  # no ._cli.py, .#cli.py
            found[".".join(parts).removesuffix(".__init__")] = path
    del found["gtlib"]  # it names every module, and loads none
    return found


_PATHS = _module_paths()
# Read before any numerical module loads. After an edit, memory may hold either version.
_AT_IMPORT = {name: path.read_text("utf-8") for name, path in _PATHS.items()}
# The module behind each public name, so that a notebook's digest needs no import.
HOMES = {
    line.names[0].name: f"gtlib.{line.module}"
    for line in ast.parse((_PACKAGE / "__init__.pyi").read_text("utf-8")).body
    if isinstance(line, ast.ImportFrom)
}


@cache
def meaning(source: str) -> str:
    """A digest of the syntax tree. Text that does not parse stands for itself."""
    try:
        outline = _outline(ast.parse(source))
    except SyntaxError:
        outline = source
    return hashlib.sha256(repr(outline).encode()).hexdigest()


def _outline(node: object) -> object:
    """Unlike `ast.dump`, the same in every version of Python: empty fields are left out."""
    if isinstance(node, list):
        return [_outline(item) for item in node if not _is_docstring(item)]
    if isinstance(node, ast.Constant):
        return repr(node.value)
    if isinstance(node, ast.JoinedStr):
        return ["f", *(part for part in map(_outline, node.values) if part != "''")]
    if not isinstance(node, ast.AST):
        return node
    # A dataclass's annotations decide how its settings are stored.
    idle = () if isinstance(node, ast.AnnAssign) else _IDLE_FIELDS
    fields = [(name, _outline(value)) for name, value in ast.iter_fields(node) if name not in idle]
    return type(node).__name__, [field for field in fields if field[1] not in (None, [])]


def _is_docstring(node: object) -> bool:
    value = node.value if isinstance(node, ast.Expr) else None
    return isinstance(value, ast.Constant) and isinstance(value.value, str)


def imported_by(source: str) -> set[str]:
    """The names that `source` imports from gtlib; those that are no module do no harm."""
    names = set()
    for package, members, module in _IMPORT.findall(source):
        names |= {package, module, *(f"{package}.{name}" for name in re.findall(r"\w+", members))}
    return names


def code_digest(modules: Iterable[str], on_disk: bool = False) -> str:
    """Of these modules and all that they import: as they were loaded, or as they are now."""
    used = _closure(frozenset(modules))
    texts = (_text_now(_PATHS[name]) if on_disk else _AT_IMPORT[name] for name in used)
    return hashlib.sha256("".join(map(meaning, texts)).encode()).hexdigest()[:16]


def _text_now(path: Path) -> str:
    status = path.stat()
    return _text(path, status.st_mtime_ns, status.st_size)


@cache
def _text(path: Path, *_version: int) -> str:
    return path.read_text("utf-8")


@cache
def _closure(modules: frozenset[str]) -> list[str]:
    waiting, used = set(modules), set[str]()
    while waiting := (waiting & _AT_IMPORT.keys()) - used:
        used |= waiting
        waiting = {name for module in waiting for name in imported_by(_AT_IMPORT[module])}
    return sorted(name for name in used if not _PLUMBING.fullmatch(name))


def modules_behind(module: str) -> list[str]:
    """A task from outside gtlib, such as a notebook's own, may use any of it."""
    return [module] if module in _AT_IMPORT else list(_AT_IMPORT)
