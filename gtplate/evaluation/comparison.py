"""The joint decoder beside the other methods, each given one plate at a time as a lab would."""

import itertools
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from gtlib._support.arrays import Mask, Vector
from gtlib.experiments.compute import Compute, Rows
from gtlib.experiments.trials import check_run, tidy
from gtlib.methods.real_plate import on_real_plate
from gtlib.methods.table import METHODS
from gtlib.methods.with_truth import oracle, reading_weights
from gtlib.model.case import Case
from gtlib.model.measurement import Observation, as_loads
from gtlib.model.scores import call_scores, rrmse
from gtlib.model.simulation import simulate, stream
from gtplate.calling.by_hand import in_no_empty_pool
from gtplate.decoding.arrays import decode
from gtplate.decoding.lasso import calls_by_rule

if TYPE_CHECKING:
    import pandas as pd


BIN_EDGES = (0, 0.01, 0.05, 0.2, 0.5, 0.8, 0.95, 0.99, 1.01)
_NOISE_MARGIN = 3  # an additive reading below this many σ is a negative pool


def _rivals(
    plate: Observation, errors: str, rng: np.random.Generator
) -> dict[tuple[str, str], tuple[Vector | None, Mask]]:
    """The other methods' loads and calls, by method and calling rule."""
    analysis = on_real_plate(plate, errors, rng)
    answers: dict[tuple[str, str], tuple[Vector | None, Mask]] = {}
    for name in ("rl", "mmer", "cape", "rl-uncentred", "cape-unpaired"):
        answer = METHODS[name].function(analysis)
        for rule, calls in calls_by_rule(analysis, answer).items():
            answers[name, rule] = answer.loads, calls
    return answers | {("comp", ""): (None, comp(plate)), ("comp-nnls", ""): comp_nnls(plate)}


def _with_best_rules(plates: list[Rows]) -> list[Rows]:
    """Each method under the rule that makes most of these plates exact, which favours it."""
    exact: dict[str, Counter[str]] = {}
    for row in itertools.chain(*plates):
        exact.setdefault(row["method"], Counter())[row["calling"]] += row.get("exact", 0)
    best = {method: counts.most_common(1)[0][0] for method, counts in exact.items()}
    return [[row for row in rows if row["calling"] == best[row["method"]]] for rows in plates]


def score_plate(case: Case, seed: int, trial: int, rivals: bool, sigma_given: bool) -> Rows:
    """A row for each method and calling rule, on one simulated plate."""
    plate, truth = simulate(case, seed, trial)
    sigma = plate.sigma if sigma_given else None
    joint = decode(plate.design, plate.readings, scale=plate.scale, sigma=sigma, seed=trial)
    answers = _rivals(plate, case.errors, stream(seed, "rivals", trial)) if rivals else {}
    answers["joint", ""] = joint.loads, joint.calls == "positive"
    rows: Rows = []
    for (name, rule), (loads, called) in answers.items():
        error = np.nan if loads is None else rrmse(loads, truth.loads)
        rows.append(
            {"method": name, "calling": rule, "rrmse": error, **call_scores(called, truth.loads)}
        )

    # The last row, the joint decoder's, also says how good its probabilities and its retests were.
    assert joint.probability is not None
    positive = truth.loads > 0
    sums = {
        "count": np.ones(case.p, int),
        "predicted": joint.probability,
        "true": positive.astype(float),
    }
    for name, weights in sums.items():
        rows[-1][f"bin_{name}"] = np.histogram(joint.probability, BIN_EDGES, weights=weights)[
            0
        ].tolist()
    rows[-1]["retests"] = np.sum(joint.calls == "retest")
    rows[-1]["suspects"] = len(joint.suspect_pools)
    rows[-1]["cleared"] = np.sum((joint.calls == "negative") & positive)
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


def comp(plate: Observation) -> Mask:
    """COMP: a sample is positive unless it is in a negative pool."""
    threshold = _NOISE_MARGIN * (plate.sigma or 0) if plate.scale == "load" else 0
    return in_no_empty_pool(plate.design, as_loads(plate).readings > threshold)


def comp_nnls(plate: Observation) -> tuple[Vector, Mask]:
    """Non-negative least squares on what COMP leaves; loads within the noise are not called."""
    from scipy.optimize import nnls

    candidates = comp(plate)
    loads = np.zeros(plate.design.shape[1])
    weights = reading_weights(plate)
    columns = plate.design * weights[:, None]
    if candidates.any():
        target = as_loads(plate).readings * weights
        loads[candidates] = nnls(columns[:, candidates], target, maxiter=50 * len(loads))[0]
    return loads, loads * np.linalg.norm(columns, axis=0) > _NOISE_MARGIN
