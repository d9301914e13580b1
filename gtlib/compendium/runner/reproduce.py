"""The runner behind `./run_all.sh` and `gtlib reproduce`."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path

from gtlib._support.files import locked
from gtlib.compendium.runner.catalogue import steps_for, with_quoted
from gtlib.compendium.runner.manifest import changed_defaults, damaged
from gtlib.compendium.runner.order import Order, refuse_bad_order
from gtlib.compendium.runner.ownership import scratch_in
from gtlib.compendium.runner.steps import run_steps
from gtlib.experiments.workers import connect


def reproduce(order: Order) -> int:
    """Run or check what `order` asks for. Returns the exit status."""
    steps = steps_for(order.ids)
    would_publish = order.mode == "full" and not (order.out or order.check)
    if would_publish and not order.publish and any(map(changed_defaults, steps)):
        order = replace(order, edited=True)
        print(
            f"A notebook's defaults were edited, so this run goes to {order.root}. "
            "Add --publish to replace the stored results."
        )
    steps = steps if order.check else with_quoted(steps, order.root, damaged(order.root))
    refuse_bad_order(order, steps)
    if order.scheduler:
        connect(order.scheduler).close()
    with _only_run_in(order.build) as scratch:
        refuse_bad_order(order, steps)  # a run that we waited for may have filled the folder
        if order.check:
            from gtlib.compendium.runner.compare import check

            return check(order, steps, scratch)
        run_steps(order, steps, order.root, order.build, order.cache, scratch)
        print("Writing the report", flush=True)
        from gtlib.compendium.runner.report import write_report

        report = write_report(order.root, order.build, order.mode)
    if edited := [name for step in steps if changed_defaults(step) for name in step.results]:
        print(f"Made with edited defaults, so not the published results: {', '.join(edited)}")
    for result, file in damaged(order.root).items():
        print(
            f"{file} is not as it was written; make it again with the id {result}", file=sys.stderr
        )
    print(f"Results: {order.root / 'figures'} and {order.root / 'data' / 'results'}")
    print(f"Report: {report}")
    return 0


@contextmanager
def _only_run_in(build: Path) -> Iterator[Path]:
    """Keep other runs out of that folder, and give this one a folder for scratch files."""

    def waiting() -> nullcontext[None]:
        print(f"Waiting for another run in {build} to finish", file=sys.stderr, flush=True)
        return nullcontext()

    with locked(build / ".gtlib.lock", waiting), scratch_in(build) as scratch:
        yield scratch
