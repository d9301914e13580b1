from dataclasses import replace
from itertools import pairwise, product

import cvxpy as cp
import numpy as np
import pytest
from helpers import PAPER_METHODS
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.stats.diagnostic import lilliefors

import gtlib
import gtplate
from gtlib.experiments.penalties import for_plate, select_for
from gtlib.methods.with_truth import allowance, distance_decode
from gtlib.model.measurement import Observation
from gtlib.model.mistakes import Scene
from gtlib.model.simulation import measure, stream
from gtlib.paper import debiasing, selection
from gtlib.paper.algorithms import correct
from gtlib.paper.fits import centre
from gtlib.paper.methods import Analysis
from gtlib.paper.odrlt import debias_errors, debias_loads, debiased_errors, debiased_loads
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


@pytest.mark.parametrize(("n", "stored"), [(200, 0.708842), (400, 0.690382), (500, 0.684669)])
def test_the_debiasing_matrix_is_the_one_that_the_authors_stored(n, stored):
    """The factors are those of the matrices in Shuvayan21/DRLT-for-MMEs, at p = 500."""
    A = np.random.default_rng(n).choice([-1.0, 1.0], (n, 500))
    np.testing.assert_allclose(debiasing.debiasing_weights(A), stored * A, atol=2e-6)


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
    published, guarded = analysis.cape(centred=True), analysis.cape(guarded=True, centred=True)
    assert len(published.stages) == 11
    assert np.diff([stage.f_ape for stage in published.stages]).max() > 0
    assert np.diff([stage.f_ape for stage in guarded.stages]).max() <= 0
    alone = analysed(case, lambdas=lambdas, stop_change=None)[0].cape(guarded=True, centred=True)
    assert np.array_equal(alone.loads, guarded.loads)


def test_lilliefors_matches_statsmodels():
    draws = np.random.default_rng(0).exponential(size=(25, 40))
    expected = np.array([lilliefors(column, pvalmethod="approx")[1] for column in draws.T])
    small = expected < 0.05
    assert small.sum() > 10
    assert selection.lilliefors_p_values(draws)[small] == pytest.approx(expected[small])


@pytest.mark.parametrize("single_pairs", [0, 60])
def test_each_rule_for_lambda_equals_screening_and_validating_every_pair(single_pairs, monkeypatch):
    monkeypatch.setattr(selection, "_SINGLE_PAIRS", single_pairs)
    case, grid = SMALL.replace(n=30, noise_level=0.05, screen_draws=60), selection.penalty_grid(1)
    truth = gtlib.simulate(case, 61)[1]
    system, *repeats = (
        centre(measure(case, truth, stream(61, "pilot", k)), case.theta) for k in range(61)
    )
    draws = replace(system, y=np.array([repeat.y for repeat in repeats]))
    folds, squares, passed = stream(61, "folds", 30).permutation(30) % 10, {}, {}
    for pair in product(grid, grid):
        fits = [gtlib.robust_lasso(system.A, y, *pair) for y in draws.y]
        stacked = LassoFit(
            np.array([f.beta for f in fits]), np.array([f.delta for f in fits]), True
        )
        passed[pair], squares[pair] = selection.gaussian_share(draws, stacked) >= 0.7, np.zeros(30)
        for held in (folds == fold for fold in range(10)):
            beta = gtlib.robust_lasso(system.A[~held], system.y[~held], *pair).beta
            squares[pair][held] = (system.y[held] - system.A[held] @ beta) ** 2
    error = {pair: round(values.mean(), 3) for pair, values in squares.items()}
    best = squares[min(error, key=error.get)]
    near = [pair for pair in error if error[pair] <= best.mean() + 2 * best.std() / 30**0.5]
    near.sort(key=lambda pair: np.hypot(*np.log(np.divide(pair, [30**0.5, 1.345]) / system.sigma)))
    assert 0 < sum(passed.values()) < len(passed)

    def chosen(rule):
        (found,) = select_for([case.replace(lambda_rule=rule)], 61, 1, gtlib.Compute(jobs=1))
        return (found.lambda1, found.lambda2), found.screened

    assert error[chosen("minimum")[0]] == min(error[pair] for pair in error if passed[pair])
    assert chosen("steady") == (next(filter(passed.get, near)), True)
    assert chosen("unscreened") == (near[0], False)
    monkeypatch.setattr(selection, "SCREEN_SHARE", 1.1)
    assert chosen("steady") == (near[0], False)
    assert error[chosen("minimum")[0]] == min(error.values())


def test_capes_loads_are_the_robust_lasso_on_the_repaired_uncentred_pools():
    analysis, _ = analysed(gtlib.Case(theta=0.1, error_count=4))
    cape, mmer, z = analysis.cape(), analysis.mmer(centred=False), analysis.plate.readings
    kept = np.setdiff1d(np.arange(160), mmer.flagged)
    for estimate, rows in (
        (cape, slice(None)),
        (analysis.rl(centred=False), slice(None)),
        (mmer, kept),
    ):
        # The pair for A is the same pair for B over its standard deviation, 0.3.
        fit = gtlib.robust_lasso(
            estimate.design[rows] / 0.3, z[rows] / 0.3, 150, 25, solver="cvxpy"
        )
        assert estimate.loads == pytest.approx(fit.beta, abs=0.01)


def test_distance_decoder_worked_example():
    design, outcomes = np.array([[1, 1, 0], [0, 1, 1], [0, 1, 0]]), np.array([True, False, False])
    assert distance_decode(design, outcomes, 1).tolist() == [True, False, True]
    assert allowance(400, 0.1, 0.9) == pytest.approx(8)


@pytest.mark.parametrize("method", PAPER_METHODS)
@pytest.mark.parametrize("given", [True, False])
def test_decode_finds_the_positives_and_the_wrong_pools(method, given):
    plate, truth = gtlib.simulate(gtlib.Case(theta=0.3, positives=5), 62)
    found = gtplate.decode(
        plate.design, plate.readings, method, "ssm", sigma=plate.sigma if given else None
    )
    assert (found.calls[truth.loads > 0] == "positive").all()
    assert np.linalg.norm(found.loads - truth.loads) < 0.05 * np.linalg.norm(truth.loads)
    assert set(truth.wrong_pools()) <= set(found.suspect_pools)
    assert found.probability is None
    assert found.sigma == pytest.approx(plate.sigma, rel=0.6)


def test_cape_as_printed_scores_its_repairs_with_the_centred_fit():
    analysis, _ = analysed(gtlib.Case(error_count=16, cutoff_fraction=0.4))
    printed, centred, ours = (
        analysis.cape(**way).stages[1] for way in ({"printed": True}, {"centred": True}, {})
    )
    assert (printed.design == centred.design).all() and (printed.design != ours.design).any()
    assert not np.allclose(printed.fit.beta, centred.fit.beta)  # its loads come from (z, B̂)


def test_a_fresh_plate_gets_the_penalties_in_proportion_to_its_noise():
    case = SMALL.replace(redraw=True)
    (chosen,) = select_for([case], 1, 2, gtlib.Compute(1))
    plates = [gtlib.simulate(case, 1, trial)[0] for trial in range(4)]
    ratios = [for_plate(case, chosen, plate).lambda1 / plate.sigma for plate in plates]
    assert len({plate.sigma for plate in plates}) == 4 and ratios == pytest.approx([ratios[0]] * 4)
    assert for_plate(SMALL, chosen, plates[0]) == chosen


def test_the_grid_goes_past_its_cap_only_where_that_binds():
    loud = gtlib.Case(noise_level=0.2)
    cases = [
        case.replace(lambda_rule=rule) for case in (SMALL, loud) for rule in ("steady", "capped")
    ]
    quiet, same, lifted, capped = select_for(cases, 1, 1, gtlib.Compute(1))
    assert quiet == same and lifted.lambda1 > capped.lambda1 == pytest.approx(np.exp(7))


def test_on_a_separated_plate_every_wrong_pool_is_far_from_its_plan():
    def nearest(separated, trial):
        case = gtlib.Case(errors="perm", error_count=4, redraw=True, separated=separated)
        plate, truth = gtlib.simulate(case, 1, trial)
        gaps = np.abs((truth.actual - truth.planned) @ truth.loads)[truth.wrong_pools()]
        return gaps.min() / plate.sigma

    assert min(nearest(True, k) for k in range(30)) > 6 > min(nearest(False, k) for k in range(30))


@given(
    seed=st.integers(0, 10**6),
    centring=st.sampled_from(["pairs", "reference", "mean"]),
    p=st.sampled_from([63, 64, 65, 130]),
    theta=st.sampled_from([0.01, 0.1, 0.5]),
)
def test_the_compiled_tests_equal_the_papers_formulae(seed, centring, p, theta):
    rng = np.random.default_rng(seed)
    design = (rng.random((rng.integers(4, 40), p)) < theta).astype(float)
    plate = Observation(design, rng.normal(size=len(design)), 0.7, reference=1.0)
    system = centre(plate, theta, centring)
    fit = gtlib.robust_lasso(system.A, system.y, 2, 1)
    A, n = system.A, len(system.A)
    weights, residual = debiasing.debiasing_weights(A), system.y - A @ fit.beta - fit.delta
    for twin, formula, start, linear in (
        (debias_loads, debiased_loads, fit.beta, weights.T / n),
        (debias_errors, debiased_errors, fit.delta, np.eye(n) - A @ weights.T / n),
    ):
        error = system.sigma * np.linalg.norm(linear, axis=1)
        for found in (twin(system, fit), formula(system, fit, weights)):
            assert found.estimate == pytest.approx(start + linear @ residual)
            assert found.statistic * error == pytest.approx(found.estimate * (error > 0), abs=1e-9)
