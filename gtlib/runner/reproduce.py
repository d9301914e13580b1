"""The runner behind `./run_all.sh` and `gtlib reproduce`."""

import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from gtlib.experiments.cluster import connect
from gtlib.runner.catalogue import steps_for, with_quoted
from gtlib.runner.manifest import changed_defaults
from gtlib.runner.order import Order, refuse_bad_order
from gtlib.runner.steps import run_steps


def reproduce(request: Order) -> int:
    """Run or check what `request` asks for. Returns the exit status."""
    steps = steps_for(request.ids)
    steps = steps if request.check else with_quoted(steps, request.root)
    refuse_bad_order(request, steps)
    if request.scheduler:
        connect(request.scheduler).close()
    with _only_run_in(request.build):
        if request.check:
            from gtlib.runner.compare import check

            return check(request, steps)
        run_steps(request, steps, request.root, request.build, request.cache)
        print("Writing the report", flush=True)
        from gtlib.runner.report import write_report

        report = write_report(request.root, request.build, request.mode)
    if edited := [name for step in steps if changed_defaults(step) for name in step.results]:
        print(f"Made with edited defaults, so not the published results: {', '.join(edited)}")
    print(f"Results: {request.root / 'figures'} and {request.root / 'data' / 'results'}")
    print(f"Report: {report}")
    return 0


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
