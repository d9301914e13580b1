"""Clocks and memory gauges."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from statistics import median
from typing import NamedTuple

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


class Cost(NamedTuple):
    seconds: float
    gigabytes: float  # the peak resident memory of a process and its children together

    def __str__(self) -> str:
        return f"{self.seconds:.0f} s, {self.gigabytes:.2f} GB"


def costs_of_python(
    *arguments: str, env: dict[str, str], files: Sequence[Path] = ()
) -> tuple[Cost, Cost]:
    """Until all of `files` are there, and until the end."""
    started, peak, early = time.perf_counter(), 0, None
    command = [sys.executable, "-P", *arguments]
    with psutil.Popen(command, env=env, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(0.2)
            cost = Cost(time.perf_counter() - started, peak / 1e9)
            early = early or (cost if all(path.exists() for path in files) else None)
    if process.returncode:
        raise RuntimeError(f"{' '.join(command)} failed")
    return early or cost, cost


def printed_by(program: str, *arguments: object, env: dict[str, str]) -> list[float]:
    command = [sys.executable, "-P", "-c", program, *map(str, arguments)]
    return [float(word) for word in subprocess.check_output(command, env=env).split()]
