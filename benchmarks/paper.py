"""Whether the paper's results are steady: along a sweep, and from seed to seed."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import gtlib
from benchmarks.measure import Table
from gtlib._support.files import RESOURCES, project_root
from gtlib.compendium.claims.evidence import gather
from gtlib.compendium.claims.judgement import SEEDS_FILE, judge
from gtlib.compendium.findings import (
    JOINT,
    REWEIGHTED,
    TWIN_FAMILIES,
    Stored,
    ahead,
    lead_factors,
    twins_reach,
    without_a_clear_lead,
)
from gtlib.compendium.notebooks import FOUR_PANELS, experiment_of
from gtlib.compendium.standing import TIMES_FILE
from gtlib.experiments.task import BenchmarkTask, climb, tune
from gtlib.experiments.tuning import with_grids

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
    judged = pd.concat(
        judge(gather(gtlib.Run(seed=seed), {"redraw": True})).assign(seed=seed) for seed in SEEDS
    )
    judged[["id", "seed", "verdict"]].to_csv(SEEDS_FILE, index=False, lineterminator="\n")
    by_seed = judged.pivot(index="id", columns="seed", values="verdict")
    same, (published, second, third) = by_seed.nunique(axis=1) == 1, map(by_seed.get, SEEDS)
    outvoted = (second == third) & (second != published)
    yield {
        "The same under three seeds": f"{same.sum()} of {len(same)}",
        "Borderline": ", ".join(same.index[~same]),
        "Published, but the minority's": ", ".join(same.index[outvoted]) or "none",
    }


def findings() -> Table:
    """The numbers in the README's findings, under each seed."""
    by_seed = {}
    for seed in SEEDS:
        root = RESOURCES
        if seed != SEEDS[0]:
            root = project_root() / "build" / f"findings-{seed}"
            command = [sys.executable, "-P", "-m", "gtlib", "reproduce", "lead", "benchmark"]
            command += ["-p", "seed", str(seed), "--out", str(root)]
            subprocess.run(command, check=True, capture_output=True)
        by_seed[f"Seed {seed}"] = _headline_numbers(gtlib.Run(results_dir=str(root)).stored)
    for finding, row in pd.DataFrame(by_seed).iterrows():
        yield {"Finding": finding} | row.to_dict()


def _headline_numbers(stored: Stored) -> dict[str, str]:
    whole, parts = lead_factors(stored("lead"))
    numbers = {"RL ÷ CAPE in EA; from not centring": f"{whole:.1f}; {parts['not centring']:.1f}"}
    limits, gains, checks = map(stored, ("headline", "benchmark-repair", "benchmark-checks"))
    for method, rows in limits[limits.pools == 80].groupby("method", sort=False):
        shares = "; ".join(rows.value.map("{:.0%}".format))
        numbers[f"{method} survives, at 80 pools: sparse; dense"] = shares
    others = sorted(set(limits.method) - {JOINT})
    for method, rivals in (("CAPE", ["Tolerating"]), (REWEIGHTED, ["CAPE"]), (JOINT, others)):
        words = f"Settings with {method} clearly ahead of {'all' if rivals[1:] else rivals[0]}"
        numbers[words] = str(ahead(limits, method, rivals))
    for share, rows in gains[gains.metric == "rrmse_ratio"].groupby("wrong_share"):
        span = f"{rows.value.min():.2f} to {rows.value.max():.2f}"
        numbers[f"Error with repair ÷ without, {share:.0%} wrong"] = span
    moves = twins_reach(gains)
    for (method, pools), rows in moves.groupby(["method", "pools"]):
        points = "; ".join((100 * rows.value).map("{:+.1f}".format))
        family = TWIN_FAMILIES[method]
        numbers[f"Points that repair adds to {family}, at {pools} pools: sparse; dense"] = points
    errors = checks[checks.against == "oracle"].pivot_table("value", "plates", "method")
    unclear = ", ".join(without_a_clear_lead(checks)) or "nowhere"
    numbers["Where the joint decoder does not clearly have the least error"] = unclear
    numbers["Where CAPE has less than reweighted NNLAD"] = (
        ", ".join(errors.index[errors["CAPE"] < errors[REWEIGHTED]]) or "nowhere"
    )
    return numbers


def methods() -> Table:
    """Each tuned method's median time near its boundary, on six plates a setting of the task."""
    task = BenchmarkTask()
    field = with_grids(experiment_of("benchmark")["field"])
    pairs = [(setting, method) for setting in task.settings for method in field]
    choices = gtlib.Run().compute.map(tune, [(task, *pair) for pair in pairs], "tuning")
    rows = []
    for (setting, method), (choice,) in zip(pairs, choices, strict=True):
        with threadpool_limits(1):
            plates = climb(task, setting, replace(method, settings=choice["settings"]), range(6))
        seconds = np.median([plate["seconds"] for plate in plates])
        rows.append(setting._asdict() | {"method": method.label, "seconds": seconds})
    times = pd.DataFrame(rows)
    times.to_csv(TIMES_FILE, index=False, float_format="%.2g", lineterminator="\n")
    means = times.groupby("method", sort=False).seconds.mean()
    for method, seconds in means.items():
        yield {"Method": method, "Over tolerating's time": f"{seconds / means['Tolerating']:.1f}"}
