"""Write the simulated example plate in data/examples/: python scripts/make_example.py."""

import math

import gtlib
from gtlib.files import RESOURCES
from gtlib.lab.writing.sheets import as_csv

NOTICE = "# Simulated plate, not real data.\n"

case = gtlib.Case(
    n=49,
    p=200,
    construction="reed-solomon",
    positives=3,
    errors="perm",
    error_count=2,
    reading="literal",
    noise="ct",
    noise_level=0.2,
    load_range="wide",
)
plate, truth = gtlib.simulate(case, seed=2)
samples = [f"S{k + 1:03}" for k in range(case.p)]
pools = [[k + 1, *(samples[j] for j in row.nonzero()[0])] for k, row in enumerate(plate.design)]
cycles = ["Undetermined" if math.isnan(ct) else f"{ct:.2f}" for ct in plate.readings]
facts = [["positive", samples[j]] for j in truth.loads.nonzero()[0]]
facts += [["swapped pool", pool + 1] for pool in truth.wrong_pools()]
sheets = {
    "design": [["pool", "samples"], *pools],
    "results": [["pool", "Ct"], *enumerate(cycles, 1)],
    "truth": [["fact", "name"], *facts],
}
for name, rows in sheets.items():
    (RESOURCES / "data" / "examples" / f"simulated_{name}.csv").write_text(NOTICE + as_csv(rows))
