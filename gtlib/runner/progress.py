"""How far a run has come, how long is left, and how long each notebook took."""

import json
import os
import platform
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from gtlib.runner.catalogue import PAPER_STEPS, STEPS, Step


def costs_of(steps: Sequence[Step], quick: bool) -> dict[str, int]:
    costs = {step.notebook: step.quick_cost if quick else step.cost for step in steps}
    for source in STEPS:  # one that is not run is simulated by the first notebook to read it
        readers = [step.notebook for step in steps if source.notebook in step.reads]
        if readers and not quick and source.notebook not in costs:
            costs[readers[0]] += source.cost
    return costs


def longest_first(steps: Sequence[Step], costs: Mapping[str, int]) -> list[Step]:
    """So that two kernels end together. The paper's results still come before the rest."""

    def ahead(step: Step) -> int:
        readers = (other for other in steps if step.notebook in other.follows)
        return costs[step.notebook] + max(map(ahead, readers), default=0)

    paper = {step.notebook for step in PAPER_STEPS}
    return sorted(steps, key=lambda step: (step.notebook not in paper, -ahead(step)))


class Progress:
    def __init__(self, steps: Sequence[Step], quick: bool) -> None:
        self._costs = costs_of(steps, quick)
        self._seconds: dict[str, float] = {}
        self._begun, self._started = 0, time.monotonic()

    @contextmanager
    def of(self, step: Step) -> Iterator[None]:
        self._begun += 1
        place = f"[{self._begun}/{len(self._costs)}]"
        print(f"{place} {step.notebook}: {step.about}{self._outlook()}\n", end="", flush=True)
        started = time.monotonic()
        yield
        self._seconds[step.notebook] = round(time.monotonic() - started, 1)

    def _outlook(self) -> str:
        share = sum(self._costs[name] for name in list(self._seconds)) / sum(self._costs.values())
        if not share:
            return ""
        left = (time.monotonic() - self._started) * (1 - share) / share
        words = f"{left / 60:.0f} min" if left >= 90 else f"{max(round(left, -1), 5):.0f} s"
        return f" ({share:.0%} done, about {words} left)"

    def timings(self) -> bytes:
        machine = {"cores": os.cpu_count(), "python": platform.python_version()}
        return (json.dumps(machine | {"seconds": self._seconds}, indent=1) + "\n").encode()
