"""Measure what the paper's theorems and its test of pooling errors promise."""

import itertools
import math
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from gtlib._support.arrays import Indices, Mask, Matrix, Vector
from gtlib._support.checks import listed, require_whole
from gtlib.experiments.compute import Compute, Rows
from gtlib.experiments.penalties import analyses, by_theory, settings_for
from gtlib.experiments.trials import check_run, tidy
from gtlib.model.case import Case
from gtlib.model.designs import bernoulli
from gtlib.model.measurement import Observation
from gtlib.model.mistakes import K, Scene, assumptions_met
from gtlib.model.simulation import Truth, density, simulate, stream
from gtlib.paper import debiasing
from gtlib.paper.algorithms import correct
from gtlib.paper.fits import centre, fit_pools
from gtlib.paper.methods import Analysis
from gtlib.paper.odrlt import debias_errors, debias_loads, rejects
from gtlib.paper.selection import Selection, anchor
from gtlib.solver.lasso import solve

if TYPE_CHECKING:
    import pandas as pd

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
        planned = truth.planned
        wrong = truth.wrong_pools()
        system = centre(plate, density(case, plate))
        sigma = plate.sigma or 0
        hit = np.isin(system.pools, wrong).sum(axis=1) > 0
        flagged = system.pools[hit].ravel()
        rest = system.keep(~hit)
        is_wrong = np.isin(flagged, wrong)
        a1, a2 = assumptions_met(planned, truth.actual, truth.loads, flagged, case.errors, sigma)
        both = a1 & a2
        shares = {"a1": a1[is_wrong], "a2": a2[is_wrong], "a1_and_a2": both[is_wrong]}
        shares["whole_plate"] = both[is_wrong].all(keepdims=True)

        # The proof's bound on the Lasso's error needs λ of the order of σ√(n log p).
        stated = solve(rest.A, rest.y, by_theory(rest).lambda1, 1e12).beta
        shares["accurate_estimate"] = np.array([np.abs(stated - truth.loads).sum() <= sigma])
        pools = rest.pools.ravel()
        usual = settings_for(case, Selection(*anchor(rest.sigma, len(rest.y)), False), plate)
        uncentred = fit_pools(planned[pools], plate.readings[pools], usual, stated).beta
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
                f"kept_given_assumptions{suffix}": right[~is_wrong & a2],
            }
        if hit.sum() > 1:
            detected = np.isin(flagged, system.pools[hit][1:])
            restored = _repaired_without_one(case, plate, truth, hit, flagged, stated)
            shares["repaired_with_one_missed"] = restored[is_wrong & both & detected]
        if case.n < case.p:
            shares |= _against_the_error_bound(case, plate, truth)
        means = {name: facts.mean() if facts.size else np.nan for name, facts in shares.items()}
        rows.append({"trial": trial} | means)
    return rows


def incomplete_bound(n: int, p: int) -> float:
    """The remark's lower bound on a repair when J is incomplete, at k = 3."""
    return 1 - 4 * (math.exp(-(K**2) / 2) + 1 / p + 1 / n)


def _repaired_without_one(
    case: Case, plate: Observation, truth: Truth, hit: Mask, flagged: Indices, start: Vector
) -> Mask:
    """Which of `flagged` get their true load, if the robust Lasso's rows keep one wrong pair."""
    system = centre(plate, density(case, plate))
    rest = system.keep(~hit | (np.arange(len(hit)) == hit.argmax()))
    penalties = by_theory(rest)
    beta = solve(rest.A, rest.y, penalties.lambda1, penalties.lambda2, start).beta
    scene = Scene(truth.planned, beta, beta > 0, flagged)
    repaired = correct(truth.planned, plate.readings, flagged, scene, case.errors)
    return ~np.isin(flagged, truth.wrong_pools(repaired))


def _against_the_error_bound(case: Case, plate: Observation, truth: Truth) -> dict[str, Vector]:
    """Set MMER's error, at the bound's own λ, against that bound.

    At unit variance κ ≤ 1, so κ = 1 is its strictest form.
    """
    sigma = centre(plate, density(case, plate)).sigma
    n = case.pools // 2
    p = case.p
    lambda1 = 4 * sigma * math.sqrt(n * math.log(p))
    lambda2 = 4 * sigma * math.log(n) ** 0.5
    stated = Selection(lambda1, lambda2, screened=False)
    analysis = Analysis(plate, settings_for(case, stated, plate), stream(0, "no stages"))
    kept = len(analysis.detection.kept.y)
    bound = 48 * (case.positives + case.r) * sigma * math.sqrt(math.log(p) / kept)
    error = np.abs(analysis.detection.fit.beta - truth.loads).sum()
    measures = {
        "within_error_bound": error <= bound,
        "share_of_error_bound": error / bound,
        "zero_within_error_bound": truth.loads.sum() <= bound,
    }
    return {name: np.array([value], dtype=float) for name, value in measures.items()}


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
            alarms = np.mean(rejects(statistic, case.level))
            rows.append({"test": test, "trial": trial, "false_alarms": alarms})
    for test, values in pooled.items():
        points = zip(QUANTILES, np.quantile(values, QUANTILES), strict=True)
        rows += [{"test": test, "probability": q, "quantile": value} for q, value in points]
    return rows


def _is_feasible(A: Matrix, weights: Matrix, bounds: debiasing.Bounds) -> bool:
    return bool(np.all(np.array(debiasing.constraint_values(A, weights)) <= np.add(bounds, 1e-9)))


def _differences(n: int, p: int, theta: float, seed: int) -> Matrix:
    """The rows of a random design of 2n pools, subtracted in pairs."""
    design = bernoulli(2 * n, p, theta, stream(seed, "theorem2", n, p, theta))
    return design[:n] - design[n:]


def debiasing_gap(n: int, p: int, theta: float, scale: str, seed: int) -> Rows:
    """Theorem 2's closed form against the programme's optimum, on one matrix.

    The "printed" scale divides by 2θ(1−θ), with the supplement's bounds; "unit" by its root.
    """
    h = 1 / (2 * theta * (1 - theta))
    A = _differences(n, p, theta, seed) * (h if scale == "printed" else math.sqrt(h))
    bounds = debiasing.constraint_bounds(n, p, h if scale == "printed" else 1)
    import cvxpy  # noqa: F401  (so that its import is not timed)

    started = time.perf_counter()
    closed = debiasing.debiasing_weights(A, bounds.mu3)
    between = time.perf_counter()
    optimum = debiasing.optimal_weights(A, bounds)
    speed_up = (time.perf_counter() - between) / (between - started)
    feasible = _is_feasible(A, closed, bounds)
    distance = np.nan
    if optimum is not None:
        distance = float(np.linalg.norm(closed - optimum) / np.linalg.norm(closed))
    row = {
        "mu3": bounds.mu3,
        "condition_holds": debiasing.closed_form_applies(A, bounds.mu3),
        "closed_form_feasible": feasible,
        "programme_feasible": optimum is not None,
        "distance": round(distance, 2),
        "optimal": feasible and distance < 0.01,
        "speed_up": speed_up,
    }
    return [row]


def debiasing_gaps(
    sizes: Sequence[Sequence[int]], thetas: Sequence[float], seed: int, compute: Compute
) -> "pd.DataFrame":
    """`debiasing_gap` for each size, θ and scale."""
    require_whole("seed", seed, 0)
    axes = listed("sizes", sizes), listed("thetas", thetas), ("printed", "unit")
    settings = [(n, p, theta, scale) for (n, p), theta, scale in itertools.product(*axes)]
    results = compute.map(debiasing_gap, [(*setting, seed) for setting in settings], "programmes")
    return tidy(
        [dict(zip(("n", "p", "theta", "scale"), setting, strict=True)) for setting in settings],
        results,
    )


def condition_edge(n: int, p: int, theta: float, ratio: float, seed: int) -> Rows:
    """Whether the closed form is optimal when μ₃ is `ratio` times τ/(1+τ), at unit variance."""
    A = _differences(n, p, theta, seed) / math.sqrt(2 * theta * (1 - theta))
    tau = debiasing.coherence(A)
    bounds = debiasing.constraint_bounds(n, p)._replace(mu3=min(ratio * tau / (1 + tau), 0.999))
    closed = debiasing.debiasing_weights(A, bounds.mu3)
    optimal = _is_feasible(A, closed, bounds)
    if optimal:
        optimum = debiasing.optimal_weights(A, bounds)
        distance = np.inf if optimum is None else np.linalg.norm(closed - optimum)
        optimal = bool(distance < 0.01 * np.linalg.norm(closed))
    holds = debiasing.closed_form_applies(A, bounds.mu3)
    return [{"mu3": bounds.mu3, "condition_holds": holds, "optimal": optimal}]


def condition_edges(
    sizes: Sequence[Sequence[int]],
    thetas: Sequence[float],
    ratios: Sequence[float],
    seed: int,
    compute: Compute,
) -> "pd.DataFrame":
    """`condition_edge` for each size, θ and ratio."""
    axes = listed("edge_sizes", sizes), listed("edge_thetas", thetas), listed("edge_ratios", ratios)
    settings = [(n, p, theta, ratio) for (n, p), theta, ratio in itertools.product(*axes)]
    results = compute.map(condition_edge, [(*setting, seed) for setting in settings], "programmes")
    names = "n", "p", "theta", "ratio"
    return tidy(
        [dict(zip(names, setting, strict=True), scale="edge") for setting in settings], results
    )
