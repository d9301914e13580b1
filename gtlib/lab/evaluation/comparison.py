"""The joint decoder beside the other methods, each given one plate at a time as a lab would."""

import itertools
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from gtlib._support.arrays import Mask, Vector
from gtlib.experiments.compute import Compute, Rows
from gtlib.experiments.metrics import call_scores, rrmse
from gtlib.experiments.oracle import oracle
from gtlib.experiments.trials import check_run, tidy
from gtlib.lab.decoding.arrays import decode
from gtlib.lab.evaluation.baselines import comp, comp_nnls
from gtlib.methods.calling import calls_by_rule
from gtlib.methods.real_plate import tuned_analysis, tuned_for_pools
from gtlib.methods.table import LASSO_METHODS
from gtlib.model.case import Case
from gtlib.model.observation import Observation
from gtlib.model.simulation import simulate, stream

if TYPE_CHECKING:
    import pandas as pd

BIN_EDGES = (0, 0.01, 0.05, 0.2, 0.5, 0.8, 0.95, 0.99, 1.01)


def _rivals(
    plate: Observation, errors: str, rng: np.random.Generator
) -> dict[tuple[str, str], tuple[Vector | None, Mask]]:
    """Loads and calls, by method and calling rule."""
    paired = tuned_analysis(plate, errors, rng)
    found: dict[tuple[str, str], tuple[Vector | None, Mask]] = {}
    single = tuned_for_pools(plate, errors, rng)
    for name in ("rl", "mmer", "cape", "rl-uncentred", "cape-unpaired"):
        estimate = LASSO_METHODS[name](single if name == "cape-unpaired" else paired)
        for rule, calls in calls_by_rule(paired, estimate).items():
            found[name, rule] = estimate.loads, calls
    return found | {("comp", ""): (None, comp(plate)), ("comp-nnls", ""): comp_nnls(plate)}


def _with_best_rules(plates: list[Rows]) -> list[Rows]:
    """Each method under the rule that makes most of these plates exact, which favours it."""
    exact: dict[str, Counter[str]] = {}
    for row in itertools.chain(*plates):
        exact.setdefault(row["method"], Counter())[row["calling"]] += row.get("exact", 0)
    best = {method: counts.most_common(1)[0][0] for method, counts in exact.items()}
    return [[row for row in rows if row["calling"] == best[row["method"]]] for rows in plates]


def score_plate(case: Case, seed: int, trial: int, rivals: bool, sigma_given: bool) -> Rows:
    plate, truth = simulate(case, seed, trial)
    sigma = plate.sigma if sigma_given else None
    joint = decode(plate.design, plate.readings, scale=plate.scale, sigma=sigma, seed=trial)
    found = _rivals(plate, case.errors, stream(seed, "rivals", trial)) if rivals else {}
    found["joint", ""] = joint.loads, joint.calls == "positive"
    rows: Rows = [
        {"method": name, "calling": rule}
        | {"rrmse": np.nan if loads is None else rrmse(loads, truth.loads)}
        | call_scores(called, truth.loads)
        for (name, rule), (loads, called) in found.items()
    ]
    assert joint.probability is not None
    chances = joint.probability
    sums = {"count": np.ones(case.p, int), "predicted": chances, "true": 1.0 * (truth.loads > 0)}
    for name, weights in sums.items():
        rows[-1][f"bin_{name}"] = np.histogram(chances, BIN_EDGES, weights=weights)[0].tolist()
    rows[-1] |= {"retests": np.sum(joint.calls == "retest"), "suspects": len(joint.suspect_pools)}
    rows[-1]["cleared"] = np.sum((joint.calls == "negative") & (truth.loads > 0))
    lowest = rrmse(oracle(plate, truth), truth.loads)
    return [*rows, {"method": "oracle", "calling": "", "rrmse": lowest}]


def compare_decoders(
    cases: Sequence[Case],
    *,
    trials: int,
    seed: int,
    compute: Compute | None = None,
    rivals: bool = True,
    sigma_given: bool = True,
) -> "pd.DataFrame":
    """One row for each case, plate and method. Without `rivals`, only ours and the oracle."""
    check_run(cases, trials, seed)
    plates = [(case, trial) for case in cases for trial in range(trials)]
    arguments = [(case, seed, trial, rivals, sigma_given) for case, trial in plates]
    results = (compute or Compute()).map(score_plate, arguments, "plates")
    by_case = (results[start : start + trials] for start in range(0, len(results), trials))
    results = [rows for group in by_case for rows in _with_best_rules(group)]
    return tidy([case.describe() | {"trial": trial} for case, trial in plates], results)


def reliability(trials: "pd.DataFrame") -> "pd.DataFrame":
    """For each band of stated probability: its samples, and the share that were positive."""
    import pandas as pd
    from scipy.stats import binomtest

    joint = trials[trials.method == "joint"]
    sums = (
        np.sum(joint[f"bin_{name}"].tolist(), axis=0) for name in ("count", "predicted", "true")
    )
    rows = []
    for edge, count, predicted, true in zip(BIN_EDGES, *sums, strict=False):
        if count:
            low, high = binomtest(int(true), int(count)).proportion_ci(method="wilson")
            rows.append(
                {"band_from": edge, "samples": count, "predicted": predicted / count}
                | {"value": true / count, "low": low, "high": high}
            )
    return pd.DataFrame(rows)
