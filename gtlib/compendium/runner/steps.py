"""Execute the steps of an order, and publish each one's results when it has finished."""

import json
import os
import platform
import queue
import sys
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from joblib import cpu_count

from gtlib._support.files import RESOURCES, write_whole
from gtlib.compendium.notebooks import PLUMBING, declared_parameters, defaults_of, edited_defaults
from gtlib.compendium.runner import manifest, ownership, stored, warm
from gtlib.compendium.runner.catalogue import PAPER_STEPS, STEPS, Step
from gtlib.compendium.runner.execute import Kernel
from gtlib.compendium.runner.order import Order

_PUBLISHING = threading.Lock()  # two kernels may finish at once, and there is one manifest


def run_steps(
    order: Order, steps: list[Step], root: Path, build: Path, cache: Path, scratch: Path
) -> None:
    """Execute the steps, two at a time where that pays: workers idle while a notebook draws."""
    ownership.claim(root, build, steps)
    costs = costs_of(steps, order.quick)
    cores = order.jobs or cpu_count()
    cores_halve_well = cores == 2 or cores > 3
    work_halves_well = 2 * max(costs.values()) < sum(costs.values())
    lanes = 2 if cores_halve_well and work_halves_well else 1
    if lanes == 2:
        order = replace(order, jobs=cores // 2)
    progress = Progress(steps, order.quick)
    idle = queue.SimpleQueue[Kernel]()

    def run(step: Step) -> None:
        kernel = idle.get()
        try:
            with progress.of(step):
                _run_step(order, step, kernel, root, build, cache, scratch / step.notebook)
        finally:
            idle.put(kernel)

    with ThreadPoolExecutor(lanes) as pool, ExitStack() as kernels:
        for lane in range(lanes):
            idle.put(kernels.enter_context(closing(Kernel(scratch / f"kernel-{lane}"))))
        decodes = any(step.notebook in ("benchmark", "joint", "plate", "plan") for step in steps)
        warm.start(with_decoder=decodes)
        waiting = longest_first(steps, costs) if lanes == 2 else list(steps)
        running: dict[Future[None], Step] = {}
        while waiting or running:
            unfinished = {step.notebook for step in (*waiting, *running.values())}
            ready = [step for step in waiting if unfinished.isdisjoint(step.follows)]
            for step in ready[: lanes - len(running)]:
                waiting.remove(step)
                running[pool.submit(run, step)] = step
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                future.result()
                del running[future]
    write_whole({build / "timings.json": progress.timings()})


def _with_earlier_pdfs(files: dict[Path, bytes], root: Path) -> dict[Path, bytes]:
    """Keep each PDF that is there and intact, if its PNG shows that the figure is unchanged.

    A PDF gives its coordinates to ten decimals, and those differ between processors.
    """
    intact = manifest.intact(root)
    # PDFs go first, so that an interruption cannot leave an old one beside a new PNG.
    pdfs = {path: content for path, content in files.items() if path.suffix == ".pdf"}
    for path in pdfs:
        png = path.with_suffix(".png")
        if intact.get(path) and intact.get(png) and png.read_bytes() == files.get(png):
            pdfs[path] = path.read_bytes()
    return pdfs | {path: content for path, content in files.items() if path not in pdfs}


def _run_step(
    order: Order, step: Step, kernel: Kernel, root: Path, build: Path, cache: Path, staging: Path
) -> None:
    """Execute one notebook. Its results go from `staging` to `root` only once it has finished."""
    if changed := manifest.in_words(manifest.changed_defaults(step)):
        print(f"  These defaults differ from those of the stored results: {changed}.", flush=True)
    folders = {"cache_dir": str(cache), "output_dir": str(staging), "results_dir": str(root)}
    defaults = declared_parameters(step.path)
    given = _parameters_for(order, step) | folders
    executed = build / "notebooks" / step.path.name
    kernel.execute(step.path, executed, given)

    files = {
        root / path.relative_to(staging): path.read_bytes()
        for part in ("figures", "data", "docs")
        for path in (staging / part).rglob("[!.]*.*")
    }
    with _PUBLISHING:
        files = _with_earlier_pdfs(files, root)
        used = defaults | given
        asked = order.parameters
        record = manifest.with_step(root, order.mode, step, used, asked, files, order.publish)
        for copy in ownership.keep_changed(root, build, files):
            print(f"  A result had been changed since it was made. That version is now {copy}")
        write_whole(files | {root / manifest.LOCATION: record})
    whole = root == RESOURCES and order.mode == "full" and not step.parameters
    if whole and not stored.store_outputs(step, json.loads(executed.read_text("utf-8"))):
        print(f"{step.path.name} was edited during the run, and is left as it is", file=sys.stderr)


def _parameters_for(order: Order, step: Step) -> dict[str, Any]:
    """What papermill is to set. Changes to a notebook that this one reads go into `changes`."""
    defaults = defaults_of(step.notebook)
    changes = order.changes_for(step)
    given = edited_defaults(step.notebook) | {"jobs": order.jobs, "scheduler": order.scheduler}
    given |= step.parameters | changes
    theirs = {name for notebook in step.reads for name in defaults_of(notebook)}
    passed_on = {name: value for name, value in changes.items() if name in theirs}
    if passed_on:
        given["changes"] = defaults.get("changes", {}) | passed_on
    return {name: value for name, value in given.items() if name in defaults | PLUMBING}


def costs_of(steps: Sequence[Step], quick: bool) -> dict[str, int]:
    """About how many seconds each of these notebooks will take."""
    costs = {step.notebook: step.quick_cost if quick else step.cost for step in steps}
    for source in STEPS:  # one that is not run is simulated by the first notebook to read it
        readers = [step.notebook for step in steps if source.notebook in step.reads]
        if readers and not quick and source.notebook not in costs:
            costs[readers[0]] += source.cost
    return costs


def longest_first(steps: Sequence[Step], costs: Mapping[str, int]) -> list[Step]:
    """Order the steps so that two kernels end together, with the paper's results first."""

    def ahead(step: Step) -> int:
        readers = (other for other in steps if step.notebook in other.follows)
        return costs[step.notebook] + max(map(ahead, readers), default=0)

    paper = {step.notebook for step in PAPER_STEPS}
    return sorted(steps, key=lambda step: (step.notebook not in paper, -ahead(step)))


class Progress:
    """Says which notebook has begun and how long is left, and keeps each one's time."""

    def __init__(self, steps: Sequence[Step], quick: bool) -> None:
        self._costs = costs_of(steps, quick)
        self._seconds: dict[str, float] = {}
        self._begun = 0
        self._started = time.monotonic()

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
