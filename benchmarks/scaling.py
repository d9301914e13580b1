"""What a second worker gains, and how quickly the explorer and the planner answer."""

import itertools
from functools import partial

import gtlib
from benchmarks.measure import Table, seconds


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
    from gtlib.explorer import OnePlate

    panel, seeds = OnePlate(), itertools.count(2)
    for theta in (0.1, 0.5):
        panel.controls["theta"].value = theta
        spent = seconds(lambda: setattr(panel.controls["seed"], "value", next(seeds)), 5)
        yield {"Update": f"A new plate, 160 × 200, θ = {theta}", "Time": f"{spent:.2f} s"}


def planner() -> Table:
    spent = seconds(partial(gtlib.plan, 384, 0.01))
    yield {"Plan": "384 samples, 1% positive", "Time": f"{spent:.0f} s"}
