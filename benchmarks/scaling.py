"""What a second worker gains, and how quickly the explorer and the planner answer."""

import itertools
import os
from collections import Counter
from functools import partial

import gtlib
import gtplate
from benchmarks.measure import Table, printed_by, seconds
from benchmarks.release import RELEASE, both_versions


def workers() -> Table:
    """Experiment EA at θ = 0.3, uncached, once the workers have started."""
    times = {}
    for jobs in (1, 2):
        run = partial(
            gtlib.run_trials, gtlib.SWEEPS["EA"].cases(thetas=[0.3]), compute=gtlib.Compute(jobs)
        )
        run(trials=1, lambda_step=6)
        times[jobs] = seconds(run)
        yield {
            "Workers": str(jobs),
            "Time": f"{times[jobs]:.1f} s",
            "Speed-up": f"{times[1] / times[jobs]:.2f}×",
        }


def explorer() -> Table:
    from gtlib.compendium.explorer import OnePlate

    panel, seeds = OnePlate(), itertools.count(2)
    for theta, wrong in ((0.1, 3), (0.5, 3), (0.5, 60)):
        panel.controls["theta"].value, panel.controls["count"].value = theta, wrong
        spent = seconds(lambda: setattr(panel.controls["seed"], "value", str(next(seeds))), 5)
        plate = f"A new plate, 160 × 200, θ = {theta}, {wrong} wrong pools"
        yield {"Update": plate, "Time": f"{spent:.2f} s"}


_LARGE_PLATE = """
import resource, sys, time, numpy as np, gtlib
from gtlib.methods.nnlad import reweighted_nnlad
samples, theta = int(sys.argv[1]), float(sys.argv[2])
case = gtlib.Case(pools=samples // 10, p=samples, positives=samples // 200, theta=theta)
plate, truth = gtlib.simulate(case.replace(wrong_share=0.1))
started = time.perf_counter()
if sys.argv[3] == "Message passing":
    loads = gtlib.message_passing(plate.design, plate.readings, plate.sigma).loads
else:
    loads = reweighted_nnlad(plate.design, plate.readings)
error = np.linalg.norm(loads - truth.loads) / np.linalg.norm(truth.loads)
print(time.perf_counter() - started, error, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


def large_plates() -> Table:
    """A pool for every 10 samples, a positive in every 200, and 10% of the pools wrong."""
    for design, samples in itertools.product(("sparse", "dense"), (1000, 3000, 10_000)):
        theta = 0.5 if design == "dense" else 100 / samples  # 10 pools a sample
        row = {"Plate": f"{samples // 10} × {samples}, {design}"}
        for method in ("Message passing", "Reweighted NNLAD"):
            spent, error, peak = printed_by(
                _LARGE_PLATE, samples, theta, method, env={**os.environ}
            )
            row[method] = f"{spent:.1f} s, {peak / 1e6:.1f} GB, error {error:.1%}"
        yield row


# The release runs this too, so it uses the names that both have.
_PLAN = """
import gtlib, sys, time
gtlib.decode([[1, 0], [0, 1]], [1.0, 0.0])  # compiles
started = time.perf_counter()
gtlib.plan(int(sys.argv[1]), float(sys.argv[2]))
print(time.perf_counter() - started)
"""


def planner() -> Table:
    """Its time against the last release's, and its advice under five seeds."""
    with both_versions() as (_, environments):
        for asked in ((96, 0.02), (384, 0.01)):
            (then,), (now,) = (printed_by(_PLAN, *asked, env=env) for env in environments)
            advice = Counter(
                gtplate.plan(*asked, seed=seed).recommended.name for seed in range(1, 6)
            )
            yield {
                "Plan": "{} samples, {:.0%} positive".format(*asked),
                RELEASE: f"{then:.0f} s",
                "Now": f"{now:.0f} s",
                "Advice under five seeds": ", ".join(f"{name}: {k}" for name, k in advice.items()),
            }
