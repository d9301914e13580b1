"""How time and memory grow: with workers, with the plate, and for the whole paper."""

import itertools
import json
import os
import tempfile
from functools import partial
from pathlib import Path

import gtlib
from benchmarks.measure import Table, in_new_process, seconds
from gtlib.runner.catalogue import PAPER_STEPS

_DECODE = """
import time, gtlib, statistics
gtlib.decode([[1, 0], [0, 1]], [1.0, 0.0])  # loads the compiled code
times, exact = [], 0
for trial in range(3):
    case = gtlib.Case({}, reading="literal", errors="any", redraw=True)
    plate, truth = gtlib.simulate(case, 1, trial)
    started = time.perf_counter()
    found = gtlib.decode(plate.design, plate.readings, scale=plate.scale)
    times.append(time.perf_counter() - started)
    exact += ((found.calls == "positive") == (truth.loads > 0)).all()
print(statistics.median(times), exact)
"""


def compilation() -> Table:
    for name, code in (
        ("Solver", "gtlib.robust_lasso([[1.0]], [1.0], 1, 1)"),
        ("Joint decoder", "gtlib.decode([[1, 0], [1, 1], [0, 1]], [5.0, 5.0, 0.0])"),
    ):
        with tempfile.TemporaryDirectory() as cache:
            run = partial(
                in_new_process,
                "-c",
                f"import gtlib; {code}",
                env=os.environ | {"NUMBA_CACHE_DIR": cache},
            )
            yield {
                "Code": name,
                "First call ever": f"{run()[0]:.0f} s",
                "In a new process": f"{run()[0]:.1f} s",
            }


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


def decoder() -> Table:
    """The median of three plates, with σ estimated. Positives and errors grow with the plate."""
    lab = "construction='reed-solomon', noise='ct', noise_level=0.3, load_range='wide'"
    for name, settings in (("Reed-Solomon, Ct", lab), ("Bernoulli(0.5), loads", "theta=0.5")):
        first = 0.0
        for factor in (1, 10):
            size = (
                f"n={48 * factor}, p={384 * factor}, positives={3 * factor}, "
                f"error_count={2 * factor}"
            )
            _, memory, printed = in_new_process("-c", _DECODE.format(f"{size}, {settings}"))
            spent, exact = printed.split()
            first = first or float(spent)
            yield (
                {
                    "Plate": name,
                    "Size": f"{48 * factor} × {384 * factor}",
                    "Time": f"{float(spent):.2f} s",
                }
                | {
                    "Growth": f"{float(spent) / first:.0f}×",
                    "Peak memory": f"{memory:.2f} GB",
                    "Exact": f"{exact} of 3",
                }
            )


def explorer() -> Table:
    from gtlib.explorer import OnePlate

    panel, seeds = OnePlate(), itertools.count(2)
    for theta in (0.1, 0.5):
        panel.controls["theta"].value = theta
        spent = seconds(lambda: setattr(panel.controls["seed"], "value", next(seeds)), 5)
        yield {"Update": f"A new plate, 160 × 200, θ = {theta}", "Time": f"{spent:.2f} s"}


def whole_paper() -> Table:
    """Everything, from an empty cache, in a temporary folder."""
    with tempfile.TemporaryDirectory() as out:
        total, memory, _ = in_new_process("-m", "gtlib", "reproduce", "--out", out)
        record = json.loads(Path(out, "data/results/manifest.json").read_text())["notebooks"]
    paper = sum(record[step.notebook]["seconds"] for step in PAPER_STEPS)
    joint = record["joint"]["seconds"]
    parts = {
        "The paper's 25 results": paper,
        "The checks, verdicts and report": total - paper - joint,
    }
    for part, spent in (parts | {"The joint decoder's notebook": joint}).items():
        yield {
            "Part": part,
            "Time": f"{spent / 60:.1f} min",
            "Peak memory of the run": f"{memory:.2f} GB",
        }
