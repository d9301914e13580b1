"""Print each chosen benchmark as a Markdown table."""

import argparse
import os
import platform

from benchmarks import accuracy, assays, paper, retest_loop, scaling, solver, waits

BENCHMARKS = {
    "solver": solver.single_solves,
    "solver-release": solver.against_the_release,
    "selection": solver.selection,
    "waits": waits.short_waits,
    "paper": waits.whole_run,
    "paper-alone": waits.paper_alone,
    "decoder": waits.decoder,
    "workers": scaling.workers,
    "explorer": scaling.explorer,
    "planner": scaling.planner,
    "steadiness": paper.steadiness,
    "verdicts": paper.verdicts,
    "findings": paper.findings,
    "methods": paper.methods,
    "readouts": assays.readouts,
    "retests": retest_loop.against_the_hand_protocol,
    "risk": retest_loop.stated_risk,
    "seeds": assays.seeds,
    "long-runs": assays.long_runs,
    "reach": accuracy.reach,
    "large-plates": scaling.large_plates,
    "targets": accuracy.targets,
    "real-plate": accuracy.real_plate,
}

parser = argparse.ArgumentParser(prog="benchmarks/run.sh", description=__doc__)
parser.add_argument(
    "names", nargs="*", metavar="NAME", help=f"of {', '.join(BENCHMARKS)} (default: all)"
)
chosen = parser.parse_args().names or list(BENCHMARKS)
if unknown := set(chosen) - set(BENCHMARKS):
    parser.error(f"unknown benchmark {', '.join(unknown)}")
print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
for name in chosen:
    print(f"\n## {name}\n")
    for number, row in enumerate(BENCHMARKS[name]()):
        if number == 0:
            print(f"| {' | '.join(row)} |\n|{' --- |' * len(row)}")
        print(f"| {' | '.join(row.values())} |", flush=True)
