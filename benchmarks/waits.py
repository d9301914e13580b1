"""Each wait, against the first release's in the same run. Both start with nothing compiled."""

import os
import subprocess
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks.measure import Table, in_new_process
from gtlib.files import RESOURCES

RELEASE = "e6753a5"
_EXAMPLE = [
    str(RESOURCES / f"data/examples/simulated_{name}.csv") for name in ("design", "results")
]
_DECODE = """
import time, gtlib, numpy as np, statistics, sys
gtlib.decode([[1, 0], [0, 1]], [1.0, 0.0])  # loads the compiled code
plates, times, exact = np.load(sys.argv[1]), [], 0
for design, readings, loads in zip(*(plates[name] for name in ("design", "readings", "loads"))):
    started = time.perf_counter()
    found = gtlib.decode(design, readings, scale=sys.argv[2])
    times.append(time.perf_counter() - started)
    exact += ((found.calls == "positive") == (loads > 0)).all()
print(statistics.median(times), exact)
"""


@contextmanager
def _both_versions() -> Iterator[tuple[Path, dict[str, dict[str, str]]]]:
    """A scratch folder, and the environment that runs each version."""
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        subprocess.run(
            ["git", "archive", "-o", scratch / "old.tar", RELEASE], cwd=RESOURCES, check=True
        )
        with tarfile.open(scratch / "old.tar") as archive:
            archive.extractall(scratch / "old", filter="data")
        environments = {
            version: os.environ
            | {"PYTHONPATH": str(root), "NUMBA_CACHE_DIR": str(scratch / version)}
            for version, root in ((RELEASE, scratch / "old"), ("now", RESOURCES))
        }
        yield scratch, environments


def _compared(work: str, *arguments: str) -> dict[str, str]:
    with _both_versions() as (scratch, environments):
        (then, then_memory, _), (now, memory, _) = (
            in_new_process("-P", "-m", "gtlib", *arguments, "--out", f"{scratch}/{k}", env=env)
            for k, env in enumerate(environments.values())
        )
    return {
        "Work": work,
        RELEASE: f"{then:.0f} s, {then_memory:.2f} GB",
        "Now": f"{now:.0f} s, {memory:.2f} GB",
        "Speed-up": f"{then / now:.2f}×",
    }


def short_waits() -> Table:
    yield _compared("The first `gtlib decode`", "decode", *_EXAMPLE)
    yield _compared("`--quick`", "reproduce", "--quick")


def whole_run() -> Table:
    yield _compared("The whole run", "reproduce")


def decoder() -> Table:
    """Median times on the same plates, with σ estimated. Positives and errors grow in step."""
    import numpy as np

    import gtlib

    dense = gtlib.Case(reading="literal", errors="any", redraw=True)
    lab = dense.replace(construction="reed-solomon", noise="ct", noise_level=0.3, load_range="wide")
    with _both_versions() as (scratch, environments):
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
                arguments = "-P", "-c", _DECODE, str(scratch / "plates.npz"), scale
                (then, was_exact), (now, exact) = (
                    map(float, in_new_process(*arguments, env=env)[2].split())
                    for env in environments.values()
                )
                smallest = smallest or now
                yield {
                    "Plate": name,
                    "Size": f"{case.n} × {case.p}",
                    "Time": f"{now:.2f} s",
                    f"Against {RELEASE}": f"{now / then:.2f}×",
                    "Growth": f"{now / smallest:.0f}×",
                    "Exact, then and now": f"{was_exact:g} and {exact:g} of {count}",
                }
