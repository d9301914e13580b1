"""Explain a long wait, and let Ctrl-C end it at once."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import TypeVar

from gtlib._support import waiting as activity

_under_way: list[str] = []


@contextmanager
def doing(what: str) -> Iterator[None]:
    """Name what the library is busy with, for whoever shows it to a waiting user."""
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


Made = TypeVar("Made")

WORKER = "gtlib-work"
_QUIET_SECONDS = 1.2


def attended(work: Callable[[], Made], otherwise: str) -> Made:
    """Do `work` on another thread, and say on a terminal what it is busy with.

    Python hears no signal while compiled code is running, hence the thread. After Ctrl-C it runs
    on, so `work` must write no results, and the caller must `leave`.
    """
    outcome: Future[Made] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(None, run, WORKER, daemon=True)
    started = time.monotonic()
    shown = ""
    thread.start()
    try:
        while thread.is_alive():
            thread.join(0.2)
            waited = time.monotonic() - started
            if waited > _QUIET_SECONDS and sys.stderr.isatty():
                line = f"gtlib: {activity.current() or otherwise} ({waited:.0f} s)"
                print(f"\r{line:<{len(shown)}}", end="", file=sys.stderr, flush=True)
                shown = line
    finally:
        if shown:
            print(f"\r{'':<{len(shown)}}\r", end="", file=sys.stderr, flush=True)
    return outcome.result()


def leave(status: int) -> None:
    """Exit without waiting for, or tearing down under, a thread that is still at work."""
    sys.stderr.flush()
    os._exit(status)
