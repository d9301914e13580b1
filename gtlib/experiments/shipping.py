"""Code from outside gtlib: it goes to the workers as it is now, and its results are not cached."""

import importlib
import os
import sys
import sysconfig
import time
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from types import ModuleType
from typing import Any

from gtlib.checks import InputError

_checked_at = time.time()  # when this worker last looked for edited modules


@dataclass(frozen=True)
class Shipped:
    """A worker may lack a user's modules, or hold older ones, so those are sent by value."""

    function: Callable[..., Any]

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)

    def __reduce__(self) -> tuple[type["_Parcel"], tuple[bytes]]:
        import cloudpickle

        known = cloudpickle.list_registry_pickle_by_value()
        modules = [own for name, own in _users_modules().items() if name not in known]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            return _Parcel, (cloudpickle.dumps(self.function),)
        except Exception as error:
            raise InputError(
                f"your code cannot be sent to a worker ({error}); use jobs=1"
            ) from error
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)


@dataclass(frozen=True)
class _Parcel:
    """It is opened only when called. Dask drops a worker that fails to unpickle its task."""

    content: bytes

    def __call__(self, *arguments: Any) -> Any:
        import cloudpickle

        _forget_edited_modules()
        try:
            function = cloudpickle.loads(self.content)
        except ImportError as error:
            raise InputError(
                f"a worker cannot load your code ({error}); install that module where the "
                "workers run, or use jobs=1"
            ) from error
        return function(*arguments)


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
    """An import inside a function is not sent by value, and would find the worker's old copy."""
    global _checked_at
    since, _checked_at, modules = _checked_at, time.time(), _users_modules()
    paths = [str(module.__file__) for module in modules.values()]
    if any(os.path.exists(path) and os.path.getmtime(path) > since for path in paths):
        for name in modules:
            sys.modules.pop(name, None)
        importlib.invalidate_caches()


def is_ours(function: Callable[..., Any]) -> bool:
    return str(getattr(function, "__module__", "")).startswith("gtlib.")


def holds_code(value: object) -> bool:
    """Whether a task's argument holds a function, which no key could tell from its edited self."""
    if isinstance(value, dict):
        return any(map(holds_code, value.values()))
    if isinstance(value, tuple | list):
        return any(map(holds_code, value))
    return callable(value) or (is_dataclass(value) and holds_code(vars(value)))
