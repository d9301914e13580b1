"""Code from outside gtlib: it goes to the workers as it is now, and its results are not cached."""

import sys
import sysconfig
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from functools import partial
from typing import Any

from gtlib.checks import InputError


@dataclass(frozen=True)
class Shipped:
    """A worker may lack a user's module, or hold an older one, so that is sent by value."""

    function: Callable[..., Any]

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)

    def __reduce__(self) -> tuple[Callable[[bytes], "Shipped"], tuple[bytes]]:
        import cloudpickle

        inner = self.function
        while isinstance(inner, partial):
            inner = inner.func
        module = sys.modules.get(getattr(inner, "__module__", ""))
        path = getattr(module, "__file__", None) or ""
        libraries = tuple(map(sysconfig.get_path, ("stdlib", "purelib", "platlib")))
        own = bool(path) and not path.startswith(libraries) and not is_ours(inner)
        if own:
            cloudpickle.register_pickle_by_value(module)
        try:
            return _unpacked, (cloudpickle.dumps(self.function),)
        except Exception as error:
            raise InputError(
                f"{inner!r} cannot be sent to a worker ({error}); use jobs=1"
            ) from error
        finally:
            if own:
                cloudpickle.unregister_pickle_by_value(module)


def _unpacked(content: bytes) -> Shipped:
    import cloudpickle

    return Shipped(cloudpickle.loads(content))


def is_ours(function: Callable[..., Any]) -> bool:
    return str(getattr(function, "__module__", "")).startswith("gtlib.")


def holds_code(value: object) -> bool:
    """Whether a task's argument holds a function, which no key could tell from its edited self."""
    if isinstance(value, dict):
        return any(map(holds_code, value.values()))
    if isinstance(value, tuple | list):
        return any(map(holds_code, value))
    return callable(value) or (is_dataclass(value) and holds_code(vars(value)))
