"""What the library is busy with, in words, for whoever shows it to a waiting user."""

from collections.abc import Iterator
from contextlib import contextmanager

_under_way: list[str] = []


@contextmanager
def doing(what: str) -> Iterator[None]:
    _under_way.append(what)
    try:
        yield
    finally:
        _under_way.remove(what)


def counting(what: str, done: int, total: int) -> None:
    """A `Compute.progress` that keeps the activity up to date."""
    _under_way[:] = [entry for entry in _under_way if not entry.startswith(what)]
    if done < total:
        _under_way.append(f"{what}, {done / total:.0%} done")


def current() -> str | None:
    """The innermost activity. Another thread may ask."""
    return next(iter(_under_way[-1:]), None)
