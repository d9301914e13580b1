"""The runner behind `./run_all.sh` and `gtlib reproduce`."""

import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

from gtlib._support.files import locked
from gtlib.experiments.cluster import connect
from gtlib.runner.catalogue import steps_for, with_quoted
from gtlib.runner.manifest import changed_defaults, damaged
from gtlib.runner.order import Order, refuse_bad_order
from gtlib.runner.steps import run_steps


def reproduce(request: Order) -> int:
    """Run or check what `request` asks for. Returns the exit status."""
    steps = steps_for(request.ids)
    steps = steps if request.check else with_quoted(steps, request.root, damaged(request.root))
    refuse_bad_order(request, steps)
    if request.scheduler:
        connect(request.scheduler).close()
    with _only_run_in(request.build):
        refuse_bad_order(request, steps)  # a run that we waited for may have filled the folder
        if request.check:
            from gtlib.runner.compare import check

            return check(request, steps)
        run_steps(request, steps, request.root, request.build, request.cache)
        print("Writing the report", flush=True)
        from gtlib.runner.report import write_report

        report = write_report(request.root, request.build, request.mode)
    if edited := [name for step in steps if changed_defaults(step) for name in step.results]:
        print(f"Made with edited defaults, so not the published results: {', '.join(edited)}")
    for result, file in damaged(request.root).items():
        print(
            f"{file} is not as it was written; make it again with the id {result}", file=sys.stderr
        )
    print(f"Results: {request.root / 'figures'} and {request.root / 'data' / 'results'}")
    print(f"Report: {report}")
    return 0


@contextmanager
def _only_run_in(build: Path) -> Iterator[None]:
    def waiting() -> nullcontext[None]:
        print(f"Waiting for another run in {build} to finish", file=sys.stderr, flush=True)
        return nullcontext()

    with locked(build / "run.lock", waiting):
        try:
            yield
        finally:
            shutil.rmtree(build / "scratch", ignore_errors=True)
