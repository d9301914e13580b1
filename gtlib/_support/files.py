"""Where the project's files are, and how to write one so that it is never seen half-written."""

import os
import tempfile
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent.parent
INSTALLED = (_PACKAGE / "bundled").is_dir()

# Holds notebooks/ and data/: the checkout, or their copy inside a wheel.
RESOURCES = _PACKAGE / "bundled" if INSTALLED else _PACKAGE.parent


def project_root() -> Path:
    """Where output goes by default: the checkout, or the current folder if we are installed."""
    return Path.cwd() if INSTALLED else _PACKAGE.parent


def workspace() -> Path | None:
    """Where an installed copy's user edits the notebooks: gtlib-lab/, in or above this folder."""
    if not INSTALLED:
        return None
    around = (folder for folder in (Path.cwd(), *Path.cwd().parents) if folder.name == "gtlib-lab")
    return next(around, Path.cwd() / "gtlib-lab")


def write_whole(contents: Mapping[Path, bytes], durable: bool = True) -> None:
    """Write every file beside its target first, so that a full disk replaces none of them.

    Only a `durable` file is also whole after a power cut, which takes a wait for the disk.
    """
    staged = {path: path.with_name(f".{path.name}.{uuid.uuid4().hex}.partial") for path in contents}
    try:
        for path, partial in staged.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with partial.open("wb") as file:
                file.write(contents[path])
                file.flush()
                if durable:
                    os.fsync(file.fileno())
        for path, partial in staged.items():
            partial.replace(path)
    finally:
        for partial in staged.values():
            if partial.exists():
                partial.unlink()


@contextmanager
def locked(path: Path, waiting: Callable[[], AbstractContextManager[object]]) -> Iterator[None]:
    """Hold a lock that one process has at a time, except on a mount without locks.

    The system frees it however its holder dies. `waiting` is entered while another process holds
    it.
    """
    from filelock import FileLock, Timeout

    path.parent.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        if _has_locks(path.parent):
            try:
                stack.enter_context(FileLock(path).acquire(timeout=0))
            except Timeout:
                with waiting():
                    stack.enter_context(FileLock(path))
        yield


def _has_locks(folder: Path) -> bool:
    """Whether a file in that folder can be locked.

    filelock would take most failures for another holder, and wait for ever.
    """
    if os.name == "nt":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as probe:
        try:
            fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True
