"""Code from outside gtlib: it goes to the workers as it is now, and no cache outlives it."""

import dis
import importlib
import io
import os
import sys
import sysconfig
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, is_dataclass
from functools import cache
from types import CodeType, ModuleType
from typing import Any

from gtlib._support.checks import InputError

_checked_at = time.time()  # when this worker last looked for edited modules


def parcels(works: Sequence[Callable[[], Any]]) -> list[Callable[[], Any]]:
    """A worker may lack a user's modules, or hold older ones, so those are sent by value."""
    import cloudpickle

    known, modules = cloudpickle.list_registry_pickle_by_value(), _users_modules()
    added = [module for name, module in modules.items() if name not in known]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        return [_Parcel(_packed(work, modules)) for work in works]
    except Exception as error:
        raise InputError(f"your code cannot be sent to a worker ({error})") from error
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


def _packed(work: Callable[[], Any], modules: dict[str, ModuleType]) -> bytes:
    """With those of `modules` that its functions import only when they run."""
    import cloudpickle

    imported: set[str] = set()

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, value: object) -> Any:
            if isinstance(value, CodeType):
                imported.update(_imports_in(value))
            return super().reducer_override(value)

    sent: dict[str, ModuleType] = {}
    while True:  # the functions of a module that is sent may import more
        Pickler(buffer := io.BytesIO()).dump((work, sent))
        needed = {name: own for name, own in modules.items() if imported & set(name.split("."))}
        if needed.keys() == sent.keys():
            return buffer.getvalue()
        sent = needed


@cache
def _imports_in(code: CodeType) -> set[str]:
    """Each part of a name that it imports, by a statement or with importlib."""
    imports = ("IMPORT_NAME", "IMPORT_FROM")
    names = [step.argval for step in dis.get_instructions(code) if step.opname in imports]
    if {"import_module", "__import__"} & set(code.co_names):
        names += [constant for constant in code.co_consts if isinstance(constant, str)]
    return {part for name in names for part in name.split(".")}


@dataclass(frozen=True)
class _Parcel:
    """It is opened only when called. Dask drops a worker that fails to unpickle its task."""

    content: bytes

    def __call__(self) -> Any:
        import cloudpickle

        _forget_edited_modules()
        try:
            work, modules = cloudpickle.loads(self.content)
        except ImportError as error:
            raise InputError(
                f"a worker cannot load your code ({error}); install that module where the "
                "workers run, or use jobs=1"
            ) from error
        sys.modules.update(modules)
        try:
            return work()
        finally:
            for name in modules:
                sys.modules.pop(name, None)


def _users_modules() -> dict[str, ModuleType]:
    """The loaded modules whose source is neither installed nor gtlib's."""
    installed, found = sysconfig.get_path("stdlib"), {}
    for name, module in list(sys.modules.items()):
        path = str(vars(module).get("__file__")) if type(module) is ModuleType else ""
        library = path.startswith(installed) or "site-packages" in path or "dist-packages" in path
        ours = name.partition(".")[0] in ("gtlib", "__main__")
        if path.endswith(".py") and not library and not ours and module.__name__ == name:
            found[name] = module
    return found


def _forget_edited_modules() -> None:
    """A module that only the workers have imported would otherwise stay as it was."""
    global _checked_at
    since, _checked_at, modules = _checked_at, time.time(), _users_modules()
    paths = [str(module.__file__) for module in modules.values()]
    if any(os.path.exists(path) and os.path.getmtime(path) > since for path in paths):
        for name in modules:
            sys.modules.pop(name, None)
        importlib.invalidate_caches()


def is_ours(function: Callable[..., Any]) -> bool:
    return str(getattr(function, "__module__", "")).startswith("gtlib.")


def _parts(value: object) -> Iterable[object]:
    if isinstance(value, Mapping):
        return value.values()
    if isinstance(value, tuple | list):
        return value
    return vars(value).values() if is_dataclass(value) else ()


def holds_code(value: object) -> bool:
    """Whether a task's argument holds a function."""
    return callable(value) or any(map(holds_code, _parts(value)))


def is_cacheable(value: object) -> bool:
    """No key could tell a function from its edited self, unless its holder says `cacheable`."""
    if callable(value):
        return False
    return value.cacheable if hasattr(value, "cacheable") else all(map(is_cacheable, _parts(value)))
