"""The joint decoder on freshly drawn plates, and on a real one."""

import os
from functools import partial
from pathlib import Path

import numpy as np

import gtlib
import gtplate
from benchmarks.measure import PLATES, Table
from gtlib._support.arrays import Matrix, Vector
from gtlib._support.files import project_root
from gtlib.experiments.field import entry
from gtplate.evaluation.comparison import compare_decoders, reliability
from gtplate.evaluation.entry import joint_entry

SEED = 1
ROWS = [(80, 0.5, 0), (80, 0.5, 2), (80, 0.5, 8), (80, 0.1, 0), (80, 0.1, 2), (80, 0.1, 8)]
ROWS += [(40, 0.5, 2), (50, 0.5, 8), (80, 0.5, 24)]


def targets() -> Table:
    """Cells give SSM / ASM / permutation. The decoder is not told which."""
    compute = gtlib.Compute(cache_dir=project_root() / "build" / "cache")
    for pools, theta, count in ROWS:
        base = gtlib.Case(n=pools, theta=theta, error_count=count, reading="literal", redraw=True)
        cases = [
            base.replace(errors=errors) for errors in ("ssm", "asm", "perm")[: 3 if count else 1]
        ]
        run = partial(
            compare_decoders, cases, trials=PLATES, seed=SEED, compute=compute, rivals=False
        )
        given, estimated = run(), run(sigma_given=False)
        joint = [t[t.method == "joint"].groupby("errors", sort=False) for t in (given, estimated)]
        oracle = given[given.method == "oracle"].groupby("errors", sort=False).rrmse.median()
        sure = reliability(given).query("band_from in (0, 0.99)")
        wrong = np.abs(sure.value - (sure.band_from > 0)) @ sure.samples
        yield {
            "Pools": str(pools),
            "θ": str(theta),
            "Errors": str(count),
            "Exact, %": " / ".join(f"{100 * share:g}" for share in joint[0].exact.mean()),
            "With σ estimated": " / ".join(f"{100 * share:g}" for share in joint[1].exact.mean()),
            "Median RRMSE ÷ oracle's": " / ".join(
                f"{r:.2f}" for r in joint[0].rrmse.median() / oracle
            ),
            "Wrong among calls at ≥ 0.99": f"{wrong / sure.samples.sum():.3%}",
            "Plates with a suspect": f"{(joint[0].obj.suspects > 0).mean():.1%}",
        }


def reach() -> Table:
    """The share of wrong pools that message passing survives, alone and in the joint decoder."""
    methods = [entry("message-passing"), joint_entry()]
    compute = gtlib.Run().compute
    for pools in (40, 80, 120, 160):
        cases = gtlib.vary(gtlib.Case(pools=pools), theta=[0.1, 0.5], errors=["ssm", "asm", "perm"])
        limits = gtlib.breakdown(cases, methods, plates=60, seed=2, compute=compute)
        shares = limits.value.map("{:.0%}".format).groupby(limits.method, sort=False).agg("; ".join)
        yield {"Pools": str(pools), **shares}


def _after_swap(design: Matrix, cycles: Vector, pools: list[int]) -> tuple[bool, bool, bool]:
    swapped = cycles.copy()
    swapped[pools] = cycles[pools[::-1]]
    plate = gtplate.decode(design, swapped, scale="ct")
    carriers = np.isin(np.arange(design.shape[1]) + 1, (72, 142))
    called = plate.calls == "positive"
    wrong = (called & ~carriers).any() or (plate.calls[carriers] == "negative").any()
    return bool((called == carriers).all()), set(pools) <= set(plate.suspect_pools), bool(wrong)


def real_plate() -> Table:
    """Shental et al.'s two-carrier plate, under swaps of a positive with a negative pool."""
    folder = (
        Path(os.environ.get("GTLIB_REAL_DATA", project_root().parent / "shared" / "data")) / "pbest"
    )
    if not folder.is_dir():
        yield {"Skipped": "set GTLIB_REAL_DATA to a folder that holds the P-BEST files in pbest/"}
        return
    report = gtplate.decode_files(
        folder / "poolingMatrix.mat", folder / "ExpTwoCarriersResults.xlsx"
    )
    negative = np.isnan(report.readings)
    swaps = [[i, j] for i in np.flatnonzero(~negative) for j in np.flatnonzero(negative)]
    swaps = [swaps[k] for k in np.random.default_rng(SEED).permutation(len(swaps))[:PLATES]]
    outcomes = gtlib.Compute().on_cores(partial(_after_swap, report.design, report.readings), swaps)
    shares = (f"{share:.1%}" for share in np.mean(list(outcomes), axis=0))
    names = ("Exact", "Both pools suspect", "A wrong call other than retest")
    yield {"Swaps": str(len(swaps))} | dict(zip(names, shares, strict=True))
