"""The runner behind `./run_all.sh` and `gtlib reproduce`."""

import json
import os
import queue
import shutil
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from gtlib.checks import InputError, require_whole, unknown_name
from gtlib.experiments.compute import connect
from gtlib.files import RESOURCES, project_root, write_whole
from gtlib.parameters import PLUMBING, declared_parameters, notebook_path, parsed
from gtlib.runner import manifest, stored, warm
from gtlib.runner.catalogue import STEPS, Step, plan
from gtlib.runner.execute import Kernel
from gtlib.runner.progress import Progress

QUICK = {"quick": True, "n_trials": 2, "lambda_step": 2.0}
_NAMES = ("target", "column", "internal_control", "encoding")  # text, though None by default
_PUBLISHING = threading.Lock()  # two kernels may finish at once, and there is one manifest


@dataclass(frozen=True)
class Request:
    ids: Sequence[str] = ()
    quick: bool = False
    check: bool = False
    jobs: int = 0
    scheduler: str = ""
    out: Path | None = None
    parameters: dict[str, Any] = field(default_factory=dict)

    @property
    def mode(self) -> str:
        return "quick" if self.quick else "custom" if self.parameters else "full"

    @property
    def root(self) -> Path:
        """Holds figures/ and data/results/. Only a full run may write to the project's own."""
        if self.out:
            return self.out.resolve()
        return project_root() if self.mode == "full" else project_root() / "build" / self.mode

    @property
    def build(self) -> Path:
        """Holds executed notebooks, the report and scratch files."""
        return self.root / "build" if self.out or self.mode == "full" else self.root

    @property
    def cache(self) -> Path:
        return (self.root if self.out else project_root()) / "build" / "cache"


def typed(name: str, text: str) -> Any:
    """A value from the command line. A parameter that holds a name or a path stays as typed."""
    defaults = [declared_parameters(step.path) for step in STEPS]
    textual = all(given[name] == "" for given in defaults if name in given) or name in _NAMES
    return text if textual and name not in PLUMBING else parsed(name, text)


def reproduce(request: Request) -> int:
    """Run or check what `request` asks for. Returns the exit status."""
    steps = plan(request.ids)
    _refuse_bad_request(request, steps)
    if request.scheduler:
        connect(request.scheduler).close()
    with _only_run_in(request.build):
        if request.check:
            return _check(request, steps)
        _run_steps(request, steps, request.root, request.build, request.cache)
        print("Writing the report", flush=True)
        from gtlib.runner.report import write_report

        report = write_report(request.root, request.build, request.mode)
    print(f"Results: {request.root / 'figures'} and {request.root / 'data' / 'results'}")
    print(f"Report: {report}")
    return 0


def _refuse_bad_request(request: Request, steps: list[Step]) -> None:
    require_whole("--jobs", request.jobs, 0)
    notebooks = [name for step in steps for name in (step.notebook, *step.reads)]
    known = {key: None for name in notebooks for key in declared_parameters(notebook_path(name))}
    for name in request.parameters:
        if name in ("output_dir", "cache_dir", "quick", "figure_ids", "changes"):
            raise InputError(f"the runner sets {name} itself; use --out, --quick or ids")
        if name not in known and name not in PLUMBING:
            raise InputError(unknown_name("parameter", name, known))
    held = manifest.read(request.root).get("mode", request.mode)
    if held != request.mode:
        raise InputError(
            f"{request.root} holds a {held} run, and this one is {request.mode}; "
            "choose another folder with --out"
        )


@contextmanager
def _only_run_in(build: Path) -> Iterator[None]:
    """The operating system frees the lock however its holder dies."""
    build.mkdir(parents=True, exist_ok=True)
    lock = FileLock(build / "run.lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        print(f"Waiting for another run in {build} to finish", file=sys.stderr, flush=True)
        lock.acquire()
    try:
        yield
    finally:
        shutil.rmtree(build / "scratch", ignore_errors=True)
        lock.release()


def _run_steps(request: Request, steps: list[Step], root: Path, build: Path, cache: Path) -> None:
    """A quick run is mostly drawing, which workers cannot share, so it gets a second kernel."""
    two = request.quick and len(steps) > 2 and min(request.jobs or 2, os.cpu_count() or 1) > 1
    request = replace(request, jobs=1) if two else request
    progress, idle = Progress(steps, request.quick), queue.SimpleQueue[Kernel]()

    def run(step: Step) -> None:
        kernel = idle.get()
        try:
            with progress.of(step):
                _run_step(request, step, kernel, root, build, cache)
        finally:
            idle.put(kernel)

    with ThreadPoolExecutor(1 + two) as pool, ExitStack() as kernels:
        for lane in range(1 + two):
            idle.put(kernels.enter_context(closing(Kernel(request.build / "scratch" / f"{lane}"))))
        decodes = any(step.notebook in ("joint", "plate", "plan") for step in steps)
        warm.start(warm.PARTS if decodes else ["solver"])
        running: set[Future[None]] = set()
        for step in steps:
            if len(running) > two:
                running = _await_one(running)
            running.add(pool.submit(run, step))
        while running:
            running = _await_one(running)
    write_whole({build / "timings.json": progress.timings()})


def _await_one(running: set[Future[None]]) -> set[Future[None]]:
    done, running = wait(running, return_when=FIRST_COMPLETED)
    for future in done:
        future.result()
    return running


def _run_step(
    request: Request, step: Step, kernel: Kernel, root: Path, build: Path, cache: Path
) -> None:
    """Results reach `root` only once their notebook has finished."""
    # A fresh name, since a kernel orphaned by kill -9 may still write for a moment.
    staging = request.build / "scratch" / f"{step.notebook}-{time.time_ns()}"
    defaults = declared_parameters(step.path)
    changes = (QUICK if request.quick else {}) | request.parameters
    given = {"jobs": request.jobs, "scheduler": request.scheduler, **step.parameters, **changes}
    given |= {"cache_dir": str(cache), "output_dir": str(staging)}
    if passed_on := {name: value for name, value in changes.items() if name not in PLUMBING}:
        given["changes"] = passed_on
    given = {name: value for name, value in given.items() if name in defaults | PLUMBING}
    executed = build / "notebooks" / step.path.name
    kernel.execute(step.path, executed, given)
    made = [path for part in ("figures", "data", "docs") for path in (staging / part).rglob("*.*")]
    files = {root / path.relative_to(staging): path.read_bytes() for path in made}
    with _PUBLISHING:
        record = manifest.with_step(root, request.mode, step, defaults | given)
        write_whole(files | {root / manifest.LOCATION: record})
    whole = root == RESOURCES and request.mode == "full" and not step.parameters
    if whole and not stored.store_outputs(step, json.loads(executed.read_text("utf-8"))):
        print(f"{step.path.name} was edited during the run, and is left as it is", file=sys.stderr)


def _check(request: Request, steps: list[Step]) -> int:
    """Recompute from nothing: a cache would only be compared with itself."""
    from gtlib.runner.compare import ABSOLUTE, RELATIVE, difference

    fresh, steps = request.build / "check", [step for step in steps if step.results]
    if not steps:
        raise InputError("those notebooks store no result to check; see --list")
    shutil.rmtree(fresh, ignore_errors=True)
    _run_steps(request, steps, fresh, fresh, fresh / "cache")
    names = [f"data/results/{result}.csv" for step in steps for result in step.results]
    found = {name: difference(request.root / name, fresh / name) for name in names}
    for name, problem in found.items():
        if problem:
            print(f"{name} differs: {problem}", file=sys.stderr)
    agreeing = sum(problem is None for problem in found.values())
    print(f"{agreeing} of {len(names)} results agree, within {RELATIVE:g} relative + {ABSOLUTE:g}.")
    return int(agreeing < len(names))
