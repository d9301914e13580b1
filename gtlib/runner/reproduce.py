"""The runner behind `./run_all.sh` and `gtlib reproduce`."""

import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from gtlib.experiments.cluster import connect
from gtlib.runner.catalogue import steps_for
from gtlib.runner.order import Order, refuse_bad_order
from gtlib.runner.steps import run_steps


def reproduce(order: Order) -> int:
    """Run or check what `order` asks for. Returns the exit status."""
    steps = steps_for(order.ids)
    refuse_bad_order(order, steps)
    if order.scheduler:
        connect(order.scheduler).close()
    with _only_run_in(order.build):
        if order.check:
            from gtlib.runner.compare import check

            return check(order, steps)
        run_steps(order, steps, order.root, order.build, order.cache)
        print("Writing the report", flush=True)
        from gtlib.runner.report import write_report

        report = write_report(order.root, order.build, order.mode)
    print(f"Results: {order.root / 'figures'} and {order.root / 'data' / 'results'}")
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
