"""Get work to other processes: a user's code as it is now, and tasks to a Dask cluster."""

import dis
import importlib
import io
import os
import sys
import sysconfig
import threading
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, is_dataclass
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, TypeVar

from gtlib._support.checks import InputError
from gtlib._support.fingerprint import PACKAGES

Item = TypeVar("Item")
Made = TypeVar("Made")

_CONNECT_SECONDS = 5
_WORKER_SECONDS = 30
_checked_at = time.time()  # when this worker last looked for edited modules
_INTERPRETER = uuid.uuid4().hex
_MODULES_IN_USE = threading.Lock()  # a worker's threads share `sys.modules`


def parcels(works: Sequence[Callable[[], Any]]) -> list[Callable[[], Any]]:
    """Pickle each piece of work with the user's modules, which a worker may lack or hold stale."""
    import cloudpickle

    known = cloudpickle.list_registry_pickle_by_value()
    modules = _users_modules()
    added = [module for name, module in modules.items() if name not in known]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        return [_Parcel(_packed(work, modules), _this_process()) for work in works]
    except Exception as error:
        raise InputError(f"your code cannot be sent to a worker ({error})") from error
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


def _packed(work: Callable[[], Any], modules: dict[str, ModuleType]) -> bytes:
    """Pickle `work`, with those of `modules` that its functions import only when they run."""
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
        needed = {
            name: module for name, module in modules.items() if imported & set(name.split("."))
        }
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
    """Pickled work. It is opened only when called: Dask drops a worker that fails to unpickle."""

    content: bytes
    sender: tuple[str, int]

    def __call__(self) -> Any:
        if self.sender == _this_process():  # these modules are the user's own, and up to date
            return self._opened()[0]()
        with _MODULES_IN_USE:
            _forget_edited_modules()
            work, modules = self._opened()
            sys.modules.update(modules)
            try:
                return work()
            finally:
                for name in modules:
                    sys.modules.pop(name, None)

    def _opened(self) -> tuple[Callable[[], Any], dict[str, ModuleType]]:
        import cloudpickle

        try:
            return cloudpickle.loads(self.content)
        except ImportError as error:
            raise InputError(
                f"a worker cannot load your code ({error}); install that module where the "
                "workers run, or use jobs=1"
            ) from error


def _this_process() -> tuple[str, int]:
    return _INTERPRETER, os.getpid()


@cache
def _is_installed(path: str) -> bool:
    """Whether a module's file is a package's or Python's own, through whatever links."""
    in_packages = "site-packages" in path or "dist-packages" in path
    standard_library = os.path.realpath(sysconfig.get_path("stdlib"))
    return in_packages or Path(path).resolve().is_relative_to(standard_library)


def _users_modules() -> dict[str, ModuleType]:
    """The loaded modules whose source is neither installed nor gtlib's."""

    modules = {}
    for name, module in list(sys.modules.items()):
        path = str(vars(module).get("__file__")) if type(module) is ModuleType else ""
        ours = name.partition(".")[0] in (*PACKAGES, "__main__")
        if (
            path.endswith(".py")
            and not _is_installed(path)
            and not ours
            and module.__name__ == name
        ):
            modules[name] = module
    return modules


def _forget_edited_modules() -> None:
    """Unload the user's modules if one was edited. One that only workers import would go stale."""
    global _checked_at
    since = _checked_at
    _checked_at = time.time()
    modules = _users_modules()
    paths = [str(module.__file__) for module in modules.values()]
    if any(os.path.exists(path) and os.path.getmtime(path) > since for path in paths):
        for name in modules:
            sys.modules.pop(name, None)
        importlib.invalidate_caches()


def is_ours(function: Callable[..., Any]) -> bool:
    """Whether it is defined in a module of gtlib or of gtplate."""
    package, _, module = str(getattr(function, "__module__", "")).partition(".")
    return package in PACKAGES and bool(module)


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
    """Whether a task's argument holds no function, or says itself that it is `cacheable`.

    No key could tell a function from its edited self.
    """
    if callable(value):
        return False
    return value.cacheable if hasattr(value, "cacheable") else all(map(is_cacheable, _parts(value)))


def on_cluster(
    address: str, function: Callable[[Item], Made], items: Sequence[Item]
) -> Iterator[Made]:
    """`function(item)` for each item, in the order that they finish."""
    with connect(address) as client:
        from distributed import as_completed

        futures = [client.submit(function, item, pure=False) for item in items]
        finished = as_completed(futures, loop=client.loop)
        checked = time.monotonic()
        while not finished.is_empty():
            for future in finished.next_batch(block=False):
                yield future.result()
                future.release()
            time.sleep(0.01)
            if time.monotonic() > checked + 1:
                _await_a_worker(client, address)
                checked = time.monotonic()


def connect(address: str) -> Any:
    """A client of a scheduler that answers and has a worker, or a clear error."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask: install gtlib's 'dask' extra") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"no Dask scheduler answered at {address} within {_CONNECT_SECONDS} s; "
            "start one with 'dask scheduler', or leave the address out"
        ) from None
    try:
        _await_a_worker(client, address)
    except InputError:
        client.close()
        raise
    return client


def _await_a_worker(client: Any, address: str) -> None:
    """Wait a while if the scheduler has no worker, and say so. Then give up with an error."""
    if client.nthreads():
        return
    print(f"{address} has no workers; waiting {_WORKER_SECONDS} s for one", file=sys.stderr)
    try:
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
    except TimeoutError:
        raise InputError(
            f"the scheduler has no workers; start 'dask worker {address}' and run this again"
        ) from None
