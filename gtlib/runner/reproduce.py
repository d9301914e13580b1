"""The runner behind `./run_all.sh` and `gtlib reproduce`."""

import shutil
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from gtlib.checks import InputError, require_whole, unknown_name
from gtlib.experiments.compute import connect
from gtlib.files import project_root, write_whole
from gtlib.runner import manifest
from gtlib.runner.catalogue import Step, plan
from gtlib.runner.execute import Kernel, declared_parameters

QUICK = {"quick": True, "n_trials": 2, "lambda_step": 2.0}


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
        from gtlib.runner.report import write_report

        report = write_report(request.root, request.build, request.mode)
    print(f"Results: {request.root / 'figures'} and {request.root / 'data' / 'results'}")
    print(f"Report: {report}")
    return 0


def _refuse_bad_request(request: Request, steps: list[Step]) -> None:
    require_whole("--jobs", request.jobs, 0)
    known = {name: None for step in steps for name in declared_parameters(step.path)}
    for name in request.parameters:
        if name in ("output_dir", "cache_dir", "quick", "figure_ids"):
            raise InputError(f"the runner sets {name} itself; use --out, --quick or ids")
        if name not in known:
            raise InputError(unknown_name("parameter", name, known))
    stored = manifest.read(request.root).get("mode", request.mode)
    if stored != request.mode:
        raise InputError(
            f"{request.root} holds a {stored} run, and this one is {request.mode}; "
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
    with closing(Kernel(request.build / "scratch" / "jupyter")) as kernel:
        for number, step in enumerate(steps, 1):
            print(f"[{number}/{len(steps)}] {step.notebook}: {step.about}", flush=True)
            _run_step(request, step, kernel, root, build, cache)


def _run_step(
    request: Request, step: Step, kernel: Kernel, root: Path, build: Path, cache: Path
) -> None:
    """Results reach `root` only once their notebook has finished."""
    # A fresh name, since a kernel orphaned by kill -9 may still write for a moment.
    staging = request.build / "scratch" / f"{step.notebook}-{time.time_ns()}"
    defaults = declared_parameters(step.path)
    given = {"jobs": request.jobs, "scheduler": request.scheduler, **step.parameters}
    given |= (QUICK if request.quick else {}) | request.parameters
    given |= {"cache_dir": str(cache), "output_dir": str(staging)}
    given = {name: value for name, value in given.items() if name in defaults}
    started = time.perf_counter()
    executed = build / "notebooks" / step.path.name
    kernel.execute(step.path, executed, given)
    seconds = time.perf_counter() - started
    made = [path for part in ("figures", "data", "docs") for path in (staging / part).rglob("*.*")]
    files = {root / path.relative_to(staging): path.read_bytes() for path in made}
    record = manifest.with_step(root, request.mode, step, defaults | given, seconds)
    write_whole(files | {root / manifest.LOCATION: record})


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
