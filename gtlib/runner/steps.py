"""Execute the steps of an order, and publish each one's results when it has finished."""

import json
import queue
import sys
import threading
import time
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

from joblib import cpu_count

from gtlib._support.files import RESOURCES, write_whole
from gtlib._support.parameters import PLUMBING, declared_parameters, defaults_of, edited_defaults
from gtlib.runner import manifest, stored, warm
from gtlib.runner.catalogue import Step
from gtlib.runner.execute import Kernel
from gtlib.runner.order import Order
from gtlib.runner.progress import Progress, costs_of, longest_first

_PUBLISHING = threading.Lock()  # two kernels may finish at once, and there is one manifest


def run_steps(order: Order, steps: list[Step], root: Path, build: Path, cache: Path) -> None:
    """A notebook's workers sit idle while it draws, so two notebooks share the cores instead."""
    costs, cores = costs_of(steps, order.quick), order.jobs or cpu_count()
    lanes = 1 + ((cores == 2 or cores > 3) and 2 * max(costs.values()) < sum(costs.values()))
    order = replace(order, jobs=cores // 2) if lanes == 2 else order
    progress, idle = Progress(steps, order.quick), queue.SimpleQueue[Kernel]()

    def run(step: Step) -> None:
        kernel = idle.get()
        try:
            with progress.of(step):
                _run_step(order, step, kernel, root, build, cache)
        finally:
            idle.put(kernel)

    with ThreadPoolExecutor(lanes) as pool, ExitStack() as kernels:
        for lane in range(lanes):
            idle.put(kernels.enter_context(closing(Kernel(order.build / "scratch" / f"{lane}"))))
        decodes = any(step.notebook in ("benchmark", "joint", "plate", "plan") for step in steps)
        warm.start(warm.PARTS if decodes else ["solver"])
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
    order: Order, step: Step, kernel: Kernel, root: Path, build: Path, cache: Path
) -> None:
    """Results reach `root` only once their notebook has finished."""
    # A fresh name, since a kernel orphaned by kill -9 may still write for a moment.
    staging = order.build / "scratch" / f"{step.notebook}-{time.time_ns()}"
    defaults = declared_parameters(step.path)
    changes = order.changes_for(step)
    edited = edited_defaults(step.notebook)
    if changed := manifest.in_words(manifest.changed_defaults(step)):
        print(f"  These defaults differ from those of the stored results: {changed}.", flush=True)
    given = edited | {"jobs": order.jobs, "scheduler": order.scheduler} | step.parameters | changes
    given |= {"cache_dir": str(cache), "output_dir": str(staging), "results_dir": str(root)}
    theirs = {name for notebook in step.reads for name in defaults_of(notebook)}
    if passed_on := {name: value for name, value in changes.items() if name in theirs}:
        given["changes"] = (defaults | edited).get("changes", {}) | passed_on
    given = {name: value for name, value in given.items() if name in defaults | PLUMBING}
    executed = build / "notebooks" / step.path.name
    kernel.execute(step.path, executed, given)
    made = [
        path for part in ("figures", "data", "docs") for path in (staging / part).rglob("[!.]*.*")
    ]
    files = {root / path.relative_to(staging): path.read_bytes() for path in made}
    with _PUBLISHING:
        files = _with_earlier_pdfs(files, root)
        record = manifest.with_step(
            root, order.mode, step, defaults | given, order.parameters, files
        )
        write_whole(files | {root / manifest.LOCATION: record})
    whole = root == RESOURCES and order.mode == "full" and not step.parameters
    if whole and not stored.store_outputs(step, json.loads(executed.read_text("utf-8"))):
        print(f"{step.path.name} was edited during the run, and is left as it is", file=sys.stderr)
