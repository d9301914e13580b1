"""What a second worker gains, and how quickly the explorer and the planner answer."""

import itertools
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
