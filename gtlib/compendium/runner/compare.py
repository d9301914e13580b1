"""Compare recomputed results with stored ones."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from gtlib._support.checks import InputError
from gtlib.compendium.runner.catalogue import Step
from gtlib.compendium.runner.order import Order
from gtlib.compendium.runner.steps import run_steps

# Room for another processor's rounding, and far below any interval that we report.
RELATIVE, ABSOLUTE = 1e-3, 1e-6
# A change in the last bit can send the joint decoder's chains another way, and message passing
# too where it does not converge.
_SENSITIVE_METHODS = ("Joint", "Message passing")
_ALL_SAMPLED = ("joint", "reliability", "plan")
_BENCHMARK = ("headline", "benchmark", "benchmark-plates", "benchmark-repair", "benchmark-checks")
SAMPLED = (*_ALL_SAMPLED, *_BENCHMARK)
# What has no interval of its own: counts, means, and single plates. The intervals cover for them.
_FOLLOW_THE_SAMPLER = (
    *("samples", "predicted", "trials", "error_count"),
    *("rungs_decoded", "survived", "positives_missed", "negatives_named", "unconverged"),
)


def intervals_overlap(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """For each value that has an interval, and for its limits: whether the two intervals meet."""
    met: dict[str, pd.Series[bool]] = {}
    for value in old:
        low, high = ("low", "high") if value == "value" else (f"{value}_low", f"{value}_high")
        if low in old:
            meet = (old[low] <= new[high]) & (new[low] <= old[high])
            met |= dict.fromkeys([value, low, high], meet)
    return pd.DataFrame(met)


def _sampled_rows(result: str, numbers: pd.DataFrame) -> "pd.Series[bool]":
    """Which rows the sampler decides. In the benchmark, those with a sensitive method."""
    if result in _ALL_SAMPLED:
        return pd.Series(True, numbers.index)
    names = numbers[numbers.columns.intersection(["method", "against"])].astype(str)
    return names.map(lambda name: str(name).startswith(_SENSITIVE_METHODS)).any(axis=1)


def difference(stored: Path, fresh: Path) -> str | None:
    """Where two result files first differ, or None if they agree."""
    try:
        old = pd.read_csv(stored)
    except (OSError, ValueError) as error:
        return f"the stored file cannot be read ({getattr(error, 'strerror', None) or error})"
    new = pd.read_csv(fresh)
    if list(old) != list(new) or len(old) != len(new):
        return f"stored {len(old)} rows of {list(old)}, recomputed {len(new)} rows of {list(new)}"
    same = (old.astype(object) == new.astype(object)) | (old.isna() & new.isna())
    numeric = old.select_dtypes("number").columns.intersection(new.select_dtypes("number").columns)
    for column in numeric:
        same[column] |= np.isclose(new[column], old[column], rtol=RELATIVE, atol=ABSOLUTE)
    if stored.stem in SAMPLED:
        met = intervals_overlap(old, new)
        sampled = _sampled_rows(stored.stem, old)
        for column in met:
            same[column] |= met[column] & sampled
        same.loc[sampled, old.columns.intersection(_FOLLOW_THE_SAMPLER)] = True
    wrong = np.argwhere(~same.to_numpy(dtype=bool))
    if not len(wrong):
        return None
    row, place = wrong[0]
    return (
        f"{len(wrong)} value(s), first at line {row + 2}, column {old.columns[place]}: "
        f"stored {old.iat[row, place]}, recomputed {new.iat[row, place]}"
    )


def check(order: Order, steps: list[Step], scratch: Path) -> int:
    """Recompute the results without the cache, and compare them. Returns the exit status."""
    fresh = order.build / "check"
    steps = [step for step in steps if step.results]
    if not steps:
        raise InputError("those notebooks store no result to check; see --list")
    run_steps(order, steps, fresh, fresh, scratch / "cache", scratch)
    names = [f"data/results/{result}.csv" for step in steps for result in step.results]
    problems = {name: difference(order.root / name, fresh / name) for name in names}
    for name, problem in problems.items():
        if problem:
            print(f"{name} differs: {problem}", file=sys.stderr)
    agreeing = sum(problem is None for problem in problems.values())
    print(f"{agreeing} of {len(names)} results agree, within {RELATIVE:g} relative + {ABSOLUTE:g}.")
    if sampled := [result for step in steps for result in step.results if result in SAMPLED]:
        print(f"In {', '.join(sampled)}, a sampler's intervals need only overlap.")
    return 0 if agreeing == len(names) else 1
