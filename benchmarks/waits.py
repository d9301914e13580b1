"""Each wait, against the last release's in the same run."""

import numpy as np

import gtlib
from benchmarks.measure import Cost, Table, costs_of_python, printed_by
from benchmarks.release import RELEASE, both_versions
from gtlib._support.files import RESOURCES
from gtlib.compendium.runner.catalogue import PAPER_STEPS

_EXAMPLE = [
    str(RESOURCES / f"data/examples/simulated_{name}.csv") for name in ("design", "results")
]
# The release runs this too, so it uses the names that both have.
_DECODE = """
import time, gtlib, numpy as np, statistics, sys
gtlib.decode([[1, 0], [0, 1]], [1.0, 0.0])  # loads the compiled code
plates, times, exact = np.load(sys.argv[1]), [], 0
for design, readings, loads in zip(*(plates[name] for name in ("design", "readings", "loads"))):
    started = time.perf_counter()
    plate = gtlib.decode(design, readings, scale=sys.argv[2])
    times.append(time.perf_counter() - started)
    exact += ((plate.calls == "positive") == (loads > 0)).all()
print(statistics.median(times), exact)
"""


def _both_costs(*arguments: str) -> list[tuple[Cost, Cost]]:
    """For each version: until the paper's results are written, and until the end."""
    results = [name for step in PAPER_STEPS for name in step.results if "readings" not in name]
    with both_versions() as (scratch, environments):
        return [
            costs_of_python(
                *("-m", "gtlib", *arguments, "--out", str(out)),
                env=env,
                files=[out / "figures" / f"{name}.png" for name in results],
            )
            for out, env in zip((scratch / "then", scratch / "now"), environments, strict=True)
        ]


def _row(wait: str, then: Cost, now: Cost) -> dict[str, str]:
    ratio = then.seconds / now.seconds
    return {"Wait": wait, RELEASE: str(then), "Now": str(now), "Speed-up": f"{ratio:.2f}×"}


def _median_pair(count: int, *arguments: str) -> list[Cost]:
    """Of that many, by their ratio."""
    pairs = [[end for _, end in _both_costs(*arguments)] for _ in range(count)]
    return sorted(pairs, key=lambda pair: pair[0].seconds / pair[1].seconds)[count // 2]


def short_waits() -> Table:
    yield _row("The first `gtplate decode`", *_median_pair(5, "decode", *_EXAMPLE))
    yield _row("`--quick`", *_median_pair(3, "reproduce", "--quick"))


def paper_alone() -> Table:
    yield _row("`reproduce paper`", *_median_pair(1, "reproduce", "paper"))


def whole_run() -> Table:
    paper, whole = zip(*_both_costs("reproduce"), strict=True)
    yield _row("The paper's 25 results", *paper)
    yield _row("The whole run", *whole)


def decoder() -> Table:
    """Median times on the same plates, with σ estimated. Positives and errors grow in step."""
    dense = gtlib.Case(reading="literal", errors="any", redraw=True)
    lab = dense.replace(construction="reed-solomon", noise="ct", noise_level=0.3, load_range="wide")
    with both_versions() as (scratch, environments):
        for name, base, scale in (
            ("Reed-Solomon, Ct", lab, "ct"),
            ("Bernoulli(0.5), loads", dense, "load"),
        ):
            smallest = 0.0
            for factor, count in ((1, 21), (10, 3)):
                sizes = {"n": 48, "p": 384, "positives": 3, "error_count": 2}
                case = base.replace(**{key: size * factor for key, size in sizes.items()})
                drawn = [gtlib.simulate(case, 1, trial) for trial in range(count)]
                np.savez(
                    scratch / "plates.npz",
                    design=[plate.design for plate, _ in drawn],
                    readings=[plate.readings for plate, _ in drawn],
                    loads=[truth.loads for _, truth in drawn],
                )
                (then, was_exact), (now, exact) = (
                    printed_by(_DECODE, scratch / "plates.npz", scale, env=env)
                    for env in environments
                )
                smallest = smallest or now
                yield {
                    "Plate": name,
                    "Size": f"{case.n} × {case.p}",
                    "Time": f"{now:.2f} s",
                    "Speed-up": f"{then / now:.2f}×",
                    "Growth": f"{now / smallest:.0f}×",
                    "Exact, then and now": f"{was_exact:g} and {exact:g} of {count}",
                }
