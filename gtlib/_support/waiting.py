"""Run a command's work so that a long wait is explained, and Ctrl-C ends it at once."""

import os
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

from gtlib._support import activity

Made = TypeVar("Made")

WORKER = "gtlib-work"
_QUIET_SECONDS = 1.2


def attended(work: Callable[[], Made], otherwise: str) -> Made:
    """`work()`, on another thread: Python hears no signal while compiled code is running.

    After Ctrl-C that thread runs on, so `work` must write no results, and the caller must `leave`.
    """
    outcome: Future[Made] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    thread, started, shown = threading.Thread(None, run, WORKER, daemon=True), time.monotonic(), ""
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
