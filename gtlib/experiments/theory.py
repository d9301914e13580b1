"""Measure what the paper's theorems and its test of pooling errors promise."""

import itertools
import math
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from gtlib.checks import require_whole
from gtlib.experiments.compute import Compute, Rows
from gtlib.experiments.sweeps import listed
from gtlib.experiments.trials import analyses, tidy
from gtlib.model.case import Case
from gtlib.model.designs import bernoulli
from gtlib.model.mistakes import ERROR_MODELS, Scene
from gtlib.model.simulation import stream
from gtlib.paper import debiasing
from gtlib.paper.correction import correct
from gtlib.paper.detection import debias_errors, debias_loads, threshold
from gtlib.paper.selection import Selection
from gtlib.solver.lasso import solve

if TYPE_CHECKING:
    import pandas as pd

K = 3  # the smallest k that A1 and A2 allow
# Theorem 2 speaks of any θ, and it is the sparsest matrices that test it.
DEBIASING_THETAS = (0.02, 0.05, 0.1, 0.3, 0.5)
QUANTILES = np.linspace(0.005, 0.995, 41)
DEBIASING_SIZES = (
    (10, 25),
    (20, 30),
    (10, 60),
    (20, 60),
    (40, 60),
    (20, 200),
    (40, 200),
    (80, 200),
)


def repair_bounds(p: int) -> dict[str, float]:
    """Theorem 1's lower bounds at k = 3."""
    miss = math.exp(-(K**2) / 2) + 1 / p**2
    return {"repaired": 1 - 3 * miss, "kept": 1 - 2 * miss}


def repair_rates(case: Case, selection: Selection, seed: int, trials: int) -> Rows:
    """Algorithm 1 in Theorem 1's setting: J is the true set, and β̂ the Lasso on the other rows.

    Each value is a share of one plate's rows; it is NaN where the plate has no such row.
    """
    rows = []
    for trial, analysis, truth in analyses(case, selection, seed, trials):
        planned, wrong, sigma = truth.planned, truth.wrong_pools(), analysis.sigma
        hit = np.isin(analysis.system.pools, wrong).sum(axis=1) > 0
        flagged, rest = analysis.system.pools[hit].ravel(), analysis.system.keep(~hit)
        beta = solve(rest.A, rest.y, selection.lambda1, 1e12).beta
        scene = Scene(planned, beta, beta > 0, flagged)
        repaired = correct(planned, analysis.plate.readings, flagged, scene, case.errors)

        true_scene = Scene(planned, truth.loads, truth.loads > 0, flagged)
        shifts, gap = (truth.actual - planned) @ truth.loads, 2 * (K + 1) * sigma
        a1 = np.abs(shifts[wrong]) >= gap
        rivals = [ERROR_MODELS[case.errors].perturbations(true_scene, row).shifts for row in wrong]
        near = [np.abs(r - shifts[row]) < gap for r, row in zip(rivals, wrong, strict=True)]
        a2 = np.array([np.count_nonzero(close) == 1 for close in near], dtype=bool)

        identical = (repaired == truth.actual).all(axis=1)
        same_load = ~np.isin(np.arange(len(planned)), truth.wrong_pools(repaired))
        clean = np.setdiff1d(flagged, wrong)
        shares = {
            "a1": a1,
            "a2": a2,
            "a1_and_a2": a1 & a2,
            "repaired": same_load[wrong],
            "repaired_given_assumptions": identical[wrong[a1 & a2]],
            "kept": identical[clean],
            "kept_in_effect": same_load[clean],
            "accurate_estimate": np.array([np.abs(beta - truth.loads).sum() <= sigma]),
        }
        rows.append(
            {"trial": trial} | {k: v.mean() if v.size else np.nan for k, v in shares.items()}
        )
    return rows


def null_statistics(case: Case, selection: Selection, seed: int, trials: int) -> Rows:
    """ODRLT's statistics under the null: each trial's false alarms, and pooled quantiles."""
    rows: Rows = []
    pooled: dict[str, list[float]] = {"errors": [], "loads": []}
    for trial, analysis, truth in analyses(case, selection, seed, trials):
        system, fit = analysis.system, analysis.fit
        clean = ~np.isin(system.pools, truth.wrong_pools()).any(axis=1)
        for test, statistic in (
            ("errors", debias_errors(system, fit).statistic[clean]),
            ("loads", debias_loads(system, fit).statistic[truth.loads == 0]),
        ):
            pooled[test] += statistic.tolist()
            alarms = np.mean(np.abs(statistic) > threshold(0.05))
            rows.append({"test": test, "trial": trial, "false_alarms": alarms})
    for test, values in pooled.items():
        points = zip(QUANTILES, np.quantile(values, QUANTILES), strict=True)
        rows += [{"test": test, "probability": q, "quantile": value} for q, value in points]
    return rows


def debiasing_gap(n: int, p: int, theta: float, scale: str, seed: int) -> Rows:
    """Theorem 2's closed form against the programme's optimum, on one matrix.

    The "printed" scale divides by 2θ(1−θ), with the supplement's bounds; "unit" by its root.
    """
    design = bernoulli(2 * n, p, theta, stream(seed, "theorem2", n, p, theta))
    h = 1 / (2 * theta * (1 - theta))
    A = (design[:n] - design[n:]) * (h if scale == "printed" else math.sqrt(h))
    bounds = debiasing.constraint_bounds(n, p, h if scale == "printed" else 1)
    import cvxpy  # noqa: F401  (so that its import is not timed)

    started = time.perf_counter()
    closed = debiasing.debiasing_weights(A, bounds.mu3)
    between = time.perf_counter()
    optimum = debiasing.optimal_weights(A, bounds)
    speed_up = (time.perf_counter() - between) / (between - started)
    feasible = np.all(np.array(debiasing.constraint_values(A, closed)) <= np.add(bounds, 1e-9))
    distance = np.nan
    if optimum is not None:
        distance = float(np.linalg.norm(closed - optimum) / np.linalg.norm(closed))
    return [
        {"mu3": bounds.mu3, "condition_holds": debiasing.closed_form_applies(A, bounds.mu3)}
        | {"closed_form_feasible": feasible, "programme_feasible": optimum is not None}
        | {"distance": round(distance, 2), "optimal": feasible and distance < 0.01}
        | {"speed_up": speed_up}
    ]


def debiasing_gaps(
    sizes: Sequence[Sequence[int]], thetas: Sequence[float], seed: int, compute: Compute
) -> "pd.DataFrame":
    require_whole("seed", seed, 0)
    axes = listed("sizes", sizes), listed("thetas", thetas), ("printed", "unit")
    settings = [(n, p, theta, scale) for (n, p), theta, scale in itertools.product(*axes)]
    results = compute.map(debiasing_gap, [(*s, seed) for s in settings], "programmes")
    return tidy(
        [dict(zip(("n", "p", "theta", "scale"), s, strict=True)) for s in settings], results
    )
