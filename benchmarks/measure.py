"""Clocks and memory gauges."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from statistics import median

import psutil

Table = Iterator[dict[str, str]]
PLATES = int(os.environ.get("GTLIB_BENCHMARK_PLATES", "200"))


def seconds(work: Callable[[], object], budget: float = 0.5) -> float:
    """The median time of as many calls as fit the budget."""
    times: list[float] = []
    while sum(times) < budget:
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return median(times)


def in_new_process(*arguments: str, env: dict[str, str] | None = None) -> tuple[float, float, str]:
    """Run Python: its seconds, the peak resident GB of it and its children together, its output."""
    started, peak = time.perf_counter(), 0
    command = [sys.executable, *arguments]
    with psutil.Popen(command, env=env, stdout=subprocess.PIPE, text=True) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(0.1)
        if process.returncode:
            raise RuntimeError(f"{' '.join(command)} failed")
        return time.perf_counter() - started, peak / 1e9, process.stdout.read()
