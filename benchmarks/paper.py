"""Whether the paper's results are steady: along a sweep, and from seed to seed."""

import subprocess
import sys

import numpy as np
import pandas as pd

import gtlib
from benchmarks.measure import Table
from gtlib._support.files import RESOURCES, project_root
from gtlib.claims.evidence import gather
from gtlib.claims.judgement import SEEDS_FILE, judge
from gtlib.experiments.sweeps import FOUR_PANELS

SEEDS = (1, 2, 3)  # the interpretations were settled on 901 to 905


def steadiness() -> Table:
    """A step goes the wrong way if the median RRMSE falls where the plate got harder."""
    for name in (*FOUR_PANELS, "fig6"):
        x, run = gtlib.SWEEPS[name].x, gtlib.Run()
        trials = pd.concat(gtlib.trials_of(name, run, {"seed": s}).assign(seed=s) for s in SEEDS)
        trials = trials[~trials.method.isin(["odrlt", "oracle"])]
        sweep = ["seed", "errors", "theta"]
        penalties = np.log(trials.groupby([*sweep, x]).lambda1.first())
        jumps = penalties.groupby(sweep).diff().dropna().abs() > np.log(2)
        curve = [*sweep, "redraw", "method"]
        steps = np.log(trials.groupby([*curve, x]).rrmse.median()).groupby(curve).diff().dropna()
        wrong = steps * (-1 if x == "n" else 1) < -np.log(1.5)
        yield {
            "Experiment": name,
            "λ₁ changes by over 2×": f"{jumps.sum()} of {len(jumps)}",
            "Wrong way by over 1.5×": f"{wrong.sum()} of {len(wrong)} ({wrong.mean():.1%})",
        }


def verdicts() -> Table:
    """Also writes the file from which the claims notebook marks the borderline verdicts."""
    found = pd.concat(
        judge(gather(gtlib.Run(seed=seed), {"redraw": True})).assign(seed=seed) for seed in SEEDS
    )
    found[["id", "seed", "verdict"]].to_csv(SEEDS_FILE, index=False, lineterminator="\n")
    by_seed = found.pivot(index="id", columns="seed", values="verdict")
    same, (published, second, third) = by_seed.nunique(axis=1) == 1, map(by_seed.get, SEEDS)
    outvoted = (second == third) & (second != published)
    yield {
        "The same under three seeds": f"{same.sum()} of {len(same)}",
        "Borderline": ", ".join(same.index[~same]),
        "Published, but the minority's": ", ".join(same.index[outvoted]) or "none",
    }


def findings() -> Table:
    """The ratios and rates of the `lead` notebook, as on its map, under each seed."""
    found = {SEEDS[0]: RESOURCES}
    for seed in SEEDS[1:]:
        found[seed] = project_root() / "build" / f"findings-{seed}"
        command = [
            sys.executable,
            "-P",
            "-m",
            "gtlib",
            "reproduce",
            "lead",
            "-p",
            "seed",
            str(seed),
        ]
        subprocess.run([*command, "--out", found[seed]], check=True, capture_output=True)
    tables = {
        seed: pd.read_csv(root / "data/results/repair-choices.csv") for seed, root in found.items()
    }
    for finding in tables[SEEDS[0]].finding.unique():
        yield {"Finding": finding} | {
            f"Seed {seed}": f"{own.value[own.finding == finding].iloc[0]:.3f}"
            for seed, own in tables.items()
        }
