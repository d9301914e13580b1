"""Our robust Lasso against cvxpy and three Lasso packages, at equal accuracy and on one thread.

A peer solves the plain Lasso on [A, (λ₁/λ₂)I], built outside its timing. It gets the loosest
tolerance that brings its objective within 1e-7 of the optimum, and the quicker of a dense and a
sparse matrix.
"""

import pickle
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import celer
import numpy as np
import skglm
from scipy import sparse
from sklearn import linear_model

import gtlib
from benchmarks.measure import Table, printed_by, seconds
from benchmarks.release import RELEASE, both_versions
from gtlib._support.arrays import Matrix, Vector
from gtlib.paper.fits import centre
from gtlib.paper.selection import penalty_grid
from gtlib.solver.lasso import solve_grid

ACCURACY = 1e-7
SEEDS = range(9)
TOLERANCES = [10.0**-power for power in range(-1, 13)]
PEERS: dict[str, Callable[..., Any]] = {
    "scikit-learn": partial(linear_model.Lasso, max_iter=100_000),
    "celer": partial(celer.Lasso, max_iter=200),
    "skglm": partial(skglm.Lasso, max_iter=200),
}
# Rows, samples, positives, and whether the rows are centred pairs or the 0/1 pools themselves.
SIZES = (
    (80, 200, 10, True),
    (200, 500, 10, True),
    (1000, 5000, 50, True),
    (160, 200, 10, False),
    (400, 500, 10, False),
)


def problem(
    rows: int, p: int, positives: int, centred: bool, seed: int
) -> tuple[Matrix, Vector, float, float]:
    """A plate at θ = 0.5, with λ₁ = σ√n and λ₂ = σ for its n pairs, carried over as CAPE does."""
    n = rows if centred else rows // 2
    plate, _ = gtlib.simulate(gtlib.Case(n=n, p=p, positives=positives), seed)
    system = centre(plate, 0.5)
    if centred:
        return system.A, system.y, system.sigma * n**0.5, system.sigma
    return plate.design, plate.readings, system.sigma * n**0.5 / 4, system.sigma / 2


def objective(A: Matrix, y: Vector, beta: Vector, lambda1: float, lambda2: float) -> float:
    """With δ at its best for this β."""
    misfit = np.abs(y - A @ beta)
    inside = np.minimum(misfit, lambda2)
    return float(np.sum(inside * (misfit - inside / 2)) + lambda1 * np.abs(beta).sum())


def augmented(A: Matrix, ratio: float) -> Matrix:
    return np.asfortranarray(np.hstack([A, ratio * np.eye(len(A))]))


def _peer_seconds(peer: Callable[..., Any], A: Matrix, y: Vector, *lambdas: float) -> float:
    target = objective(A, y, gtlib.robust_lasso(A, y, *lambdas).beta, *lambdas) * (1 + ACCURACY)
    dense, times = augmented(A, lambdas[0] / lambdas[1]), [np.inf]
    for matrix in (dense, sparse.csc_matrix(dense)):
        for tolerance in TOLERANCES:
            model = peer(alpha=lambdas[0] / len(y), fit_intercept=False, tol=tolerance)
            if objective(A, y, model.fit(matrix, y).coef_[: A.shape[1]], *lambdas) <= target:
                times.append(seconds(partial(model.fit, matrix, y), 0.2))
                break
    return min(times)


def _shape(rows: int, p: int, _: int, centred: bool) -> str:
    return f"{rows} × {p}, {'centred' if centred else '0/1'}"


def single_solves() -> Table:
    """Ratios are taken plate by plate, since a machine's speed drifts."""
    warnings.simplefilter("ignore")
    for size in SIZES:
        times: dict[str, list[float]] = {name: [] for name in ("gtlib", *PEERS, "cvxpy")}
        for seed in SEEDS:
            arguments = problem(*size, seed)
            gtlib.robust_lasso(*arguments)
            times["gtlib"].append(seconds(partial(gtlib.robust_lasso, *arguments)))
            for name, peer in PEERS.items():
                times[name].append(_peer_seconds(peer, *arguments))
            if size[0] <= 200:
                reference = partial(gtlib.robust_lasso, *arguments, solver="cvxpy")
                reference()
                times["cvxpy"].append(seconds(reference))
        ours = np.array(times.pop("gtlib"))
        yield {"Size": _shape(*size), "gtlib": f"{1e3 * np.median(ours):.2f} ms"} | {
            name: f"{np.median(found / ours):.1f}×" if found else "not run"
            for name, found in times.items()
        }


_SOLVE = """
import gtlib, pickle, sys, timeit
for problem in pickle.load(open(sys.argv[1], "rb")):
    print(min(timeit.repeat(lambda: gtlib.robust_lasso(*problem), number=1, repeat=20)))
"""


def against_the_release() -> Table:
    """The versions take turns, three times, on the same plates."""
    with both_versions() as (scratch, environments):
        problems = [problem(*size, seed) for size in SIZES for seed in SEEDS]
        (scratch / "problems").write_bytes(pickle.dumps(problems))
        times = [printed_by(_SOLVE, scratch / "problems", env=env) for env in 3 * environments]
    then, now = np.reshape(times, (3, 2, len(SIZES), len(SEEDS))).min(axis=0)
    for size, ratios in zip(SIZES, then / now, strict=True):
        yield {"Size": _shape(*size), RELEASE: f"{np.median(ratios):.2f}×"}


def _peer_paths(
    name: str, A: Matrix, y: Vector, tolerance: float, limit: float
) -> tuple[float, list[tuple[int, int, Vector]]]:
    """Seconds and solutions of warm-started paths along the grid's 49 ratios, up to `limit`."""
    grid, spent, found = penalty_grid(), 0.0, []
    for offset in sorted(range(1 - len(grid), len(grid)), key=abs):
        firsts = [k for k in reversed(range(len(grid))) if 0 <= k - offset < len(grid)]
        matrix = augmented(A, grid[firsts[0]] / grid[firsts[0] - offset])
        alphas, started = grid[firsts] / len(y), time.perf_counter()
        if name == "scikit-learn":
            path = linear_model.lasso_path(
                matrix, y, alphas=alphas, tol=tolerance, max_iter=100_000
            )
        elif name == "celer":
            path = celer.celer_path(matrix, y, "lasso", alphas=alphas, tol=tolerance, max_iter=200)
        else:
            path = PEERS[name](fit_intercept=False, tol=tolerance).path(matrix, y, alphas)
        spent += time.perf_counter() - started
        found += [
            (k, k - offset, beta[: A.shape[1]]) for k, beta in zip(firsts, path[1].T, strict=True)
        ]
        if spent > limit:
            break
    return spent, found


def selection() -> Table:
    """One fold of the cross-validation: 625 pairs on 72 rows. A peer is stopped after 10 s."""
    warnings.simplefilter("ignore")
    A, y, *_ = problem(72, 200, 10, True, 0)
    grid, limit = penalty_grid(), 10
    best = solve_grid(A, y, grid)
    ours = seconds(partial(solve_grid, A, y, grid))
    yield {"Solver": "gtlib", "Time": f"{ours:.3f} s", "Ratio": "1×"}
    for name in PEERS:
        _peer_paths(name, A, y, 1.0, 0)  # compiles
        for tolerance in TOLERANCES:
            spent, found = _peer_paths(name, A, y, tolerance, limit)
            excess = max(
                objective(A, y, beta, grid[i], grid[j])
                / objective(A, y, best[i, j], grid[i], grid[j])
                for i, j, beta in found
            )
            if spent > limit or excess <= 1 + ACCURACY:
                break
        over = "over " if spent > limit or excess > 1 + ACCURACY else ""
        yield {
            "Solver": name,
            "Time": f"{over}{spent:.1f} s",
            "Ratio": f"{over}{spent / ours:.0f}×",
        }
