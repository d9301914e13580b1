"""Whether the paper's results are steady: along a sweep, and from seed to seed."""

from dataclasses import replace

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import gtlib
from benchmarks.measure import Table
from gtlib.compendium.claims.evidence import gather
from gtlib.compendium.claims.judgement import SEEDS_FILE, judge
from gtlib.compendium.findings import (
    lead_factors,
)
from gtlib.compendium.notebooks import FOUR_PANELS, experiment_of
from gtlib.compendium.standing import FAMILIES, TIMES_FILE, reach_gained
from gtlib.experiments.task import BenchmarkTask, climb, run_task, summarise_task, tune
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
    """The numbers in the README's findings under each seed, except the slow joint decoder's."""
    by_seed = {f"Seed {seed}": _headline_numbers(seed) for seed in SEEDS}
    for finding, row in pd.DataFrame(by_seed).iterrows():
        yield {"Finding": finding} | row.to_dict()


def _headline_numbers(seed: int) -> dict[str, str]:
    run = gtlib.Run(seed=seed)
    field = {method.label: method for method in gtlib.field()}

    trials = gtlib.trials_of("EA", run, {"redraw": True})
    lead = gtlib.summarise(trials, ["errors", "theta", "r", "method"], "rrmse", "median")
    whole, parts = lead_factors(lead)
    numbers = {"RL ÷ CAPE in EA; from not centring": f"{whole:.1f}; {parts['not centring']:.1f}"}

    given = experiment_of("benchmark")
    cases = gtlib.vary(
        gtlib.Case(pools=160),
        theta=given["thetas"],
        errors=given["error_models"],
        wrong_share=given["wrong_shares"],
    )
    rivals = ["Tolerating", "NNLAD"]
    options = {"trials": given["n_trials"], "seed": seed, "compute": run.compute}
    methods = [field[name] for name in ("CAPE", *rivals)]
    easy = gtlib.tuned_trials(cases, methods, independent=True, **options)
    for rival in rivals:
        ratios = gtlib.paired(easy, ["theta", "wrong_share"], rival, per_plate=True)
        ratios = ratios.value[ratios.method == "CAPE"]
        numbers[f"Tuned CAPE's error ÷ {rival}'s"] = f"{ratios.min():.2f} to {ratios.max():.2f}"

    twins = "Repairing single pools", "Dropping single pools"
    shown = [name for name in ("Tolerating", *FAMILIES) if name in field]
    methods = [field[name] for name in (*shown, *twins)]
    plates = run_task(BenchmarkTask(seed=seed), methods, run.compute)
    for method, rows in summarise_task(plates).groupby("method", sort=False):
        if method in shown:
            numbers[f"{method} survives"] = "; ".join(rows.value.map("{:.0%}".format))
    points = 100 * reach_gained(plates, *twins).value
    numbers["Points that repair adds to the Lasso"] = "; ".join(points.map("{:+.1f}".format))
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
