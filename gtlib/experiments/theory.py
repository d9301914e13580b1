"""Measure what the paper's theorems and its test of pooling errors promise."""

import itertools
import math
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from gtlib.arrays import Indices, Mask
from gtlib.checks import require_whole
from gtlib.experiments.compute import Compute, Rows
from gtlib.experiments.penalties import by_theory
from gtlib.experiments.trials import analyses, check_run, tidy
from gtlib.model.case import Case
from gtlib.model.designs import bernoulli
from gtlib.model.mistakes import ERROR_MODELS, Scene
from gtlib.model.simulation import Truth, simulate, stream
from gtlib.paper import debiasing
from gtlib.paper.centring import centre
from gtlib.paper.correction import correct
from gtlib.paper.detection import debias_errors, debias_loads, threshold
from gtlib.paper.selection import HUBER, Selection
from gtlib.parameters import listed
from gtlib.solver.lasso import solve

if TYPE_CHECKING:
    import pandas as pd

K = 3  # the smallest k that A1 and A2 allow
QUANTILES = np.linspace(0.005, 0.995, 41)


def repair_bounds(p: int) -> dict[str, float]:
    """Theorem 1's lower bounds at k = 3."""
    miss = math.exp(-(K**2) / 2) + 1 / p**2
    return {"repaired": 1 - 3 * miss, "kept": 1 - 2 * miss}


def repair_shares(case: Case, seed: int, trials: int) -> Rows:
    """Algorithm 1 in Theorem 1's setting: J is the true set, and β̂ the Lasso on the other rows.

    Each value is a share of one plate's rows; it is NaN where the plate has no such row. Those
    ending in `_uncentred` score the repairs as CAPE does, with loads from the unflagged pools.
    """
    rows = []
    for trial in range(trials):
        plate, truth = simulate(case, seed, trial)
        planned, wrong = truth.planned, truth.wrong_pools()
        system, sigma = centre(plate, case.theta), plate.sigma or 0
        hit = np.isin(system.pools, wrong).sum(axis=1) > 0
        flagged, rest = system.pools[hit].ravel(), system.keep(~hit)
        is_wrong, met = np.isin(flagged, wrong), _assumptions(truth, flagged, case.errors, sigma)
        both = met[0] & met[1]
        shares = {"a1": met[0, is_wrong], "a2": met[1, is_wrong], "a1_and_a2": both[is_wrong]}
        shares["whole_plate"] = both[is_wrong].all(keepdims=True)

        # The proof's bound on the Lasso's error needs λ of the order of σ√(n log p).
        stated = solve(rest.A, rest.y, by_theory(rest).lambda1, 1e12).beta
        shares["accurate_estimate"] = np.array([np.abs(stated - truth.loads).sum() <= sigma])
        pools = rest.pools.ravel()
        penalty = sigma * math.sqrt(len(rest.y) * case.theta * (1 - case.theta))
        uncentred = solve(
            planned[pools], plate.readings[pools], penalty, HUBER * sigma, stated
        ).beta
        for suffix, beta in (("", stated), ("_uncentred", uncentred)):
            scene = Scene(planned, beta, beta > 0, flagged)
            repaired = correct(planned, plate.readings, flagged, scene, case.errors)
            right = ~np.isin(flagged, truth.wrong_pools(repaired))
            identical = (repaired[flagged] == truth.actual[flagged]).all(axis=1)
            shares |= {
                f"repaired{suffix}": right[is_wrong],
                f"repaired_given_assumptions{suffix}": right[is_wrong & both],
                f"kept{suffix}": identical[~is_wrong],
                f"kept_in_effect{suffix}": right[~is_wrong],
                f"kept_given_assumptions{suffix}": right[~is_wrong & met[1]],
            }
        rows.append(
            {"trial": trial} | {k: v.mean() if v.size else np.nan for k, v in shares.items()}
        )
    return rows


def _assumptions(truth: Truth, flagged: Indices, errors: str, sigma: float) -> Mask:
    """A1, then A2, for each flagged pool. A repair that gives the true load is no rival."""
    scene, gap = Scene(truth.planned, truth.loads, truth.loads > 0, flagged), 2 * (K + 1) * sigma
    shifts, apart = (truth.actual[flagged] - truth.planned[flagged]) @ truth.loads, []
    for pool, shift in zip(flagged, shifts, strict=True):
        distances = np.abs(ERROR_MODELS[errors].perturbations(scene, pool).shifts - shift)
        apart.append(not np.any((distances > 1e-9 * truth.loads.max()) & (distances < gap)))
    return np.array([np.abs(shifts) >= gap, apart], dtype=bool)


def repair_study(cases: Sequence[Case], seed: int, trials: int, compute: Compute) -> "pd.DataFrame":
    """`repair_shares` for every case. The theorem brings its own λ, so none is selected."""
    check_run(cases, trials, seed)
    results = compute.map(repair_shares, [(case, seed, trials) for case in cases], "trials")
    return tidy([case.describe() for case in cases], results)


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
            alarms = np.mean(np.abs(statistic) > threshold(case.level))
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
