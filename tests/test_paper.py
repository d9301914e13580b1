from dataclasses import replace
from itertools import pairwise

import cvxpy as cp
import numpy as np
import pytest
from statsmodels.stats.diagnostic import lilliefors

import gtlib
from gtlib.model.mistakes import Scene
from gtlib.model.simulation import measure
from gtlib.paper import debiasing, selection
from gtlib.paper.centring import centre
from gtlib.paper.correction import correct
from gtlib.paper.detection import debias_errors, debias_loads
from gtlib.paper.distance_decoder import allowance, distance_decode
from gtlib.paper.methods import PAPER_METHODS, Analysis
from gtlib.paper.settings import Settings
from gtlib.solver.lasso import LassoFit

SMALL = gtlib.Case(n=20, p=60, positives=2, theta=0.3)


def analysed(case, seed=60, lambdas=(150, 25), **changes):
    plate, truth = gtlib.simulate(case, seed)
    settings = Settings(
        *lambdas, case.theta, case.max_flagged, case.errors, case.centring, **changes
    )
    return Analysis(plate, settings, np.random.default_rng(0)), truth


@pytest.mark.parametrize("centring", ["pairs", "mean", "reference"])
def test_centring_gives_unit_variance_and_the_stated_noise(centring):
    plate, truth = gtlib.simulate(gtlib.Case(n=600, theta=0.1, error_count=0, centring=centring))
    system = centre(plate, 0.1, centring)
    assert (system.A.mean(), system.A.var()) == pytest.approx((0, 1), abs=0.02)
    assert np.std(system.y - system.A @ truth.loads) == pytest.approx(system.sigma, rel=0.08)


def test_closed_form_is_the_optimum_at_unit_variance_only():
    A = analysed(SMALL)[0].system.A
    assert debiasing.closed_form_applies(A, debiasing.constraint_bounds(20, 60).mu3)
    assert debiasing.debiasing_weights(A) == pytest.approx(debiasing.optimal_weights(A), abs=1e-3)
    printed = debiasing.constraint_bounds(80, 200, h=2)
    assert printed.mu3 == pytest.approx(1.67, abs=0.005)
    assert not debiasing.closed_form_applies(A, printed.mu3)


def test_adding_constraints_lazily_solves_the_whole_programme():
    (n, p), bounds = (8, 14), debiasing.Bounds(0.4, 0.55, 0.05, 0.6)
    A, W = np.random.default_rng(1).choice([-1.0, 1.0], (n, p)), cp.Variable((n, p))
    constraints = [
        cp.sum(cp.square(W), axis=0) / n <= bounds.c0,
        cp.abs(np.eye(p) - W.T @ A / n) <= bounds.mu1,
        cp.abs((np.eye(n) - A @ W.T / n) @ A / p) <= bounds.mu2,
        cp.abs(A @ W.T / p - np.eye(n)) <= bounds.mu3,
    ]
    cp.Problem(cp.Minimize(cp.sum_squares(W)), constraints).solve(solver=cp.CLARABEL)
    assert not np.allclose(W.value, debiasing.debiasing_weights(A, bounds.mu3), atol=0.01)
    assert debiasing.optimal_weights(A, bounds) == pytest.approx(W.value, abs=2e-3)


@pytest.mark.parametrize("debias", [debias_loads, debias_errors])
def test_statistics_are_standard_normal_around_a_perfect_fit(debias):
    system = analysed(SMALL)[0].system
    noise = np.random.default_rng(0).normal(0, system.sigma, (4000, 20))
    fit = LassoFit(np.zeros((4000, 60)), np.zeros((4000, 20)), True)
    assert debias(replace(system, y=noise), fit).statistic.std(axis=0) == pytest.approx(1, abs=0.05)


def test_reference_solver_and_full_programme_give_the_same_answer():
    fast = analysed(SMALL)[0].mmer()
    slow = analysed(SMALL, solver="cvxpy", debiasing="programme")[0].mmer()
    assert fast.flagged.tolist() == slow.flagged.tolist()
    assert fast.loads == pytest.approx(slow.loads, abs=0.01)


def test_detection_keeps_the_strongest_up_to_the_cutoff():
    case = gtlib.Case(theta=0.1, error_count=6)
    full, truth = analysed(case)
    assert set(truth.wrong_pools()) <= set(full.detection.flagged)
    capped = Analysis(full.plate, replace(full.settings, max_flagged=3), np.random.default_rng(0))
    assert set(capped.detection.flagged) == set(np.argsort(-np.abs(full.detection.statistic))[:3])


def test_correction_repairs_keeps_ties_and_undoes():
    planned, loads = np.array([[1.0, 0, 1], [1, 1, 0], [0, 1, 1]]), np.array([100.0, 40, 0])
    current = planned.copy()
    current[2, 0] = 1  # an earlier, wrong repair
    scene = Scene(planned, loads, loads > 0, np.arange(3))
    repaired = correct(current, np.array([141.0, 140, 41]), np.arange(3), scene, "ssm")
    assert repaired.tolist() == [[1, 1, 1], [1, 1, 0], [0, 1, 1]]


def test_repairs_that_differ_by_rounding_go_to_the_first():
    planned, loads = np.zeros((1, 2)), np.array([0.3, 0.1 + 0.2])
    scene = Scene(planned, loads, loads > 0, np.arange(1))
    assert correct(planned, np.array([0.4]), np.arange(1), scene, "ssm").tolist() == [[1, 0]]


def test_the_guard_discards_a_repair_that_the_fit_ignores():
    case = gtlib.Case(theta=0.1, noise_level=0.05)
    for seed in range(60, 160):
        stages = analysed(case, seed, (850, 90), stop_change=None)[0].cape(guarded=True).stages
        for before, after in pairwise(stages):
            assert after.design is before.design or after.f_ape < (1 - 1e-12) * before.f_ape


@pytest.mark.parametrize("errors", ["ssm", "asm", "perm", "dilution", "any"])
def test_cape_repairs_clear_errors(errors):
    analysis, truth = analysed(gtlib.Case(theta=0.1, errors=errors, error_count=4))
    cape, rl = analysis.cape(), analysis.rl()
    left = ((cape.design - truth.actual) @ truth.loads)[truth.wrong_pools()]
    # The union of all models offers repairs that differ by less than the noise.
    assert np.abs(left).max() < (3 * analysis.sigma if errors == "any" else 1e-6)
    assert np.linalg.norm(cape.loads - truth.loads) < np.linalg.norm(rl.loads - truth.loads)


def test_the_guard_stops_a_runaway_and_methods_do_not_affect_each_other():
    case, lambdas = gtlib.Case(errors="perm"), (1100, 150)
    analysis = analysed(case, lambdas=lambdas, stop_change=None)[0]
    published, guarded = analysis.cape(), analysis.cape(guarded=True)
    assert len(published.stages) == 11
    assert np.diff([stage.f_ape for stage in published.stages]).max() > 0
    assert np.diff([stage.f_ape for stage in guarded.stages]).max() <= 0
    alone = analysed(case, lambdas=lambdas, stop_change=None)[0].cape(guarded=True)
    assert np.array_equal(alone.loads, guarded.loads)


def test_lilliefors_matches_statsmodels():
    draws = np.random.default_rng(0).exponential(size=(25, 40))
    expected = np.array([lilliefors(column, pvalmethod="approx")[1] for column in draws.T])
    small = expected < 0.05
    assert small.sum() > 10
    assert selection.lilliefors_p_values(draws)[small] == pytest.approx(expected[small])


@pytest.mark.parametrize("single_pairs", [0, 60])
def test_selection_equals_screening_and_validating_every_pair(single_pairs, monkeypatch):
    monkeypatch.setattr(selection, "_SINGLE_PAIRS", single_pairs)
    case, rng, grid = (
        SMALL.replace(n=30, noise_level=0.05),
        np.random.default_rng(2),
        selection.penalty_grid(1.5),
    )
    plate, truth = gtlib.simulate(case, 61)
    system = centre(plate, case.theta)
    repeats = np.array([centre(measure(case, truth, rng), case.theta).y for _ in range(60)])
    folds, scores = np.random.default_rng(5).permutation(30) % 10, {}
    for pair in ((one, two) for one in grid for two in grid):
        fits = [gtlib.robust_lasso(system.A, y, *pair) for y in repeats]
        stacked = LassoFit(
            np.array([f.beta for f in fits]), np.array([f.delta for f in fits]), True
        )
        error = 0
        for held in (folds == fold for fold in range(10)):
            beta = gtlib.robust_lasso(system.A[~held], system.y[~held], *pair).beta
            error += np.sum((system.y[held] - system.A[held] @ beta) ** 2)
        scores[pair] = (
            selection.gaussian_share(replace(system, y=repeats), stacked) < 0.7,
            round(error, 2),
        )
    chosen = selection.select_penalties(system, grid, np.random.default_rng(5), repeats)
    assert chosen.screened
    assert scores[chosen.lambda1, chosen.lambda2] == min(scores.values())
    monkeypatch.setattr(selection, "SCREEN_SHARE", 1.1)
    fallback = selection.select_penalties(system, grid, np.random.default_rng(5), repeats)
    assert not fallback.screened
    assert scores[fallback.lambda1, fallback.lambda2][1] == min(
        error for _, error in scores.values()
    )


def test_distance_decoder_worked_example():
    design, outcomes = np.array([[1, 1, 0], [0, 1, 1], [0, 1, 0]]), np.array([True, False, False])
    assert distance_decode(design, outcomes, 1).tolist() == [True, False, True]
    assert allowance(400, 0.1, 0.9) == pytest.approx(8)


@pytest.mark.parametrize("method", PAPER_METHODS)
@pytest.mark.parametrize("given", [True, False])
def test_decode_finds_the_positives_and_the_wrong_pools(method, given):
    plate, truth = gtlib.simulate(gtlib.Case(theta=0.3, positives=5), 62)
    found = gtlib.decode(
        plate.design, plate.readings, method, "ssm", sigma=plate.sigma if given else None
    )
    assert (found.calls[truth.loads > 0] == "positive").all()
    assert np.linalg.norm(found.loads - truth.loads) < 0.05 * np.linalg.norm(truth.loads)
    assert set(truth.wrong_pools()) <= set(found.suspect_pools)
    assert found.probability is None
    assert found.sigma == pytest.approx(plate.sigma, rel=0.6)
