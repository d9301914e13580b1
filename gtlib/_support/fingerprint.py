"""Digests of the code that a result really uses, so that a cache cannot outlive it.

They go by what the code does: comments, docstrings, annotations and formatting do not count.
"""

import ast
import hashlib
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path

PACKAGES = ("gtlib", "gtplate")
_ROOT = Path(__file__).parent.parent.parent  # holds both packages
_PACKAGE = f"(?:{'|'.join(PACKAGES)})"
_IMPORT = re.compile(
    rf"(?m)^ *from ({_PACKAGE}[\w.]*) import (\([^)]*\)|.*)|^ *import ({_PACKAGE}\.[\w.]+)"
)
# These carry work and results about, and decide no number.
_PLUMBING = re.compile(
    r"gtlib\.(_support.*|notebook|experiments\.(cache|compute|workers)|compendium\.run.*)"
)
_IGNORED_FIELDS = {"annotation", "returns", "type_comment", "kind", "ctx", "is_lazy"}


def _module_paths() -> dict[str, Path]:
    """The file of each of our modules, by its dotted name."""
    paths = {}
    for package in PACKAGES:
        for path in (_ROOT / package).rglob("*.py"):
            parts = path.relative_to(_ROOT).with_suffix("").parts
            if all(map(str.isidentifier, parts)) and "bundled" not in parts:  # not ._cli.py
                paths[".".join(parts).removesuffix(".__init__")] = path
        del paths[package]  # it names every module, and loads none
    return paths


def public_names(package: str) -> dict[str, str]:
    """The module behind each public name of a package, without importing it."""
    stub = ast.parse((_ROOT / package / "__init__.pyi").read_text("utf-8"))
    imports = [line for line in stub.body if isinstance(line, ast.ImportFrom)]
    return {line.names[0].name: f"{package}.{line.module}" for line in imports}


_PATHS = _module_paths()
# Read before any numerical module loads. After an edit, memory may hold either version.
_AT_IMPORT = {name: path.read_text("utf-8") for name, path in _PATHS.items()}
_HOMES = {
    f"{package}.{name}": module
    for package in PACKAGES
    for name, module in public_names(package).items()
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
    """A syntax tree as nested lists, without its docstrings and empty fields.

    Unlike `ast.dump`, it is the same in every version of Python.
    """
    if isinstance(node, list):
        return [_outline(item) for item in node if not _is_docstring(item)]
    if isinstance(node, ast.Constant):
        return repr(node.value)
    if isinstance(node, ast.JoinedStr):
        return ["f", *(part for part in map(_outline, node.values) if part != "''")]
    if not isinstance(node, ast.AST):
        return node
    # A dataclass's annotations decide how its settings are stored.
    ignored = () if isinstance(node, ast.AnnAssign) else _IGNORED_FIELDS
    fields = [
        (name, _outline(value)) for name, value in ast.iter_fields(node) if name not in ignored
    ]
    return type(node).__name__, [field for field in fields if field[1] not in (None, [])]


def _is_docstring(node: object) -> bool:
    value = node.value if isinstance(node, ast.Expr) else None
    return isinstance(value, ast.Constant) and isinstance(value.value, str)


def imported_by(source: str) -> set[str]:
    """The modules of ours that `source` imports, among other names that do no harm."""
    names = set()
    for package, members, module in _IMPORT.findall(source):
        names |= {package, module}
        names |= {f"{package}.{member}" for member in re.findall(r"\w+", members)}
    return {_HOMES.get(name, name) for name in names}


def used_by_notebook(code: str) -> set[str]:
    """`imported_by`, and the modules behind names such as `gtlib.vary`."""
    mentioned = re.findall(rf"\b{_PACKAGE}\.\w+", code)
    return imported_by(code) | {_HOMES[name] for name in mentioned if name in _HOMES}


def code_digest(modules: Iterable[str], on_disk: bool = False) -> str:
    """A digest of these modules and all that they import, as loaded or as they are on disk."""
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
    """These modules and all that they import, without the plumbing."""
    used: set[str] = set()
    waiting = _AT_IMPORT.keys() & modules
    while waiting:
        used |= waiting
        imported = {name for module in waiting for name in imported_by(_AT_IMPORT[module])}
        waiting = (imported & _AT_IMPORT.keys()) - used
    return sorted(name for name in used if not _PLUMBING.fullmatch(name))


def modules_behind(module: str) -> list[str]:
    """The modules that a task's digest starts from: its own, or all of ours if it is a user's."""
    return [module] if module in _AT_IMPORT else list(_AT_IMPORT)
