import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gtlib
from gtlib.paper.fits import centre
from gtlib.paper.selection import penalty_grid
from gtlib.solver.lasso import solve_grid


def objective(A, y, lambdas, beta, delta):
    penalty = lambdas[0] * np.abs(beta).sum() + lambdas[1] * np.abs(delta).sum()
    return 0.5 * np.sum((y - A @ beta - delta) ** 2) + penalty


def assert_matches_cvxpy(A, y, lambdas, **options):
    ours = gtlib.robust_lasso(A, y, *lambdas, **options)
    reference = gtlib.robust_lasso(A, y, *lambdas, solver="cvxpy")
    values = [objective(A, y, lambdas, fit.beta, fit.delta) for fit in (ours, reference)]
    assert ours.converged
    assert values[0] == pytest.approx(values[1], rel=1e-7, abs=1e-9)


def paper_system(theta=0.5, n=80):
    system = centre(gtlib.simulate(gtlib.Case(theta=theta, n=n), seed=50)[0], theta)
    return system.A, system.y


def test_worked_example():
    # Rows 1 and 2 share β; row 3 is an outlier: 2(10 − β) + λ₂ = λ₁.
    fit = gtlib.robust_lasso([[1], [1], [1]], [10, 10, 50], 3, 1)
    assert fit.beta == pytest.approx([9])
    assert fit.delta == pytest.approx([0, 0, 40])


@pytest.mark.parametrize("theta", [0.1, 0.5])
@pytest.mark.parametrize("logs", [(1, 1), (1, 7), (7, 1), (7, 7), (6, 4), (3, 1)])
def test_matches_cvxpy_across_the_papers_grid(theta, logs):
    assert_matches_cvxpy(*paper_system(theta), np.exp(logs))


@given(
    seed=st.integers(0, 10**6),
    lambdas=st.tuples(*[st.sampled_from([0.01, 0.5, 1.0, 2.0])] * 2),
    warm=st.booleans(),
)
def test_matches_cvxpy_with_ties_duplicate_columns_and_zero_rows(seed, lambdas, warm):
    rng = np.random.default_rng(seed)
    n, p = rng.integers(1, 14), rng.integers(1, 22)
    A, y = rng.integers(-1, 2, (n, p)).astype(float), rng.integers(-5, 6, n).astype(float)
    A[:, -1], A[rng.integers(n)] = A[:, 0], 0
    assert_matches_cvxpy(A, y, lambdas, start=rng.normal(size=p) if warm else None)


def test_zero_data_and_zero_penalties():
    A, y = paper_system(n=10)
    assert_matches_cvxpy(A, np.zeros(10), (1, 1))
    assert_matches_cvxpy(np.zeros((10, 4)), y, (1, 1))
    free = gtlib.robust_lasso(A, y, 0, 5)
    assert A @ free.beta == pytest.approx(y)


def test_rounding_does_not_choose_among_optima():
    # Few rows of small integers have many optima, and another unit rounds differently.
    for seed in range(300):
        rng = np.random.default_rng(seed)
        A, y = rng.integers(-1, 2, (8, 60)) / np.sqrt(2), rng.integers(-9, 10, 8).astype(float)
        first, second = (
            gtlib.robust_lasso(A, unit * y, 1.3 * unit, 0.9 * unit).beta / unit for unit in (1, 3.7)
        )
        assert second == pytest.approx(first, abs=1e-8)
        assert np.array_equal(first == 0, second == 0)


@given(st.sampled_from([1e-9, 1e-3, 1e4, 1e12]))
def test_units_do_not_matter(unit):
    A, y = paper_system()
    scaled = gtlib.robust_lasso(A, unit * y, 400 * unit, 55 * unit).beta / unit
    assert scaled == pytest.approx(gtlib.robust_lasso(A, y, 400, 55).beta, abs=1e-6)


def test_grid_paths_equal_single_solves():
    (A, y), grid = paper_system(n=30), penalty_grid(1.0)
    betas = solve_grid(A, y, grid)
    for i, j in np.ndindex(len(grid), len(grid)):
        assert betas[i, j] == pytest.approx(
            gtlib.robust_lasso(A, y, grid[i], grid[j]).beta, abs=1e-4
        )


def test_an_unfinished_solve_says_so():
    with pytest.warns(gtlib.ConvergenceWarning):
        assert not gtlib.robust_lasso(*paper_system(), 10, 5, max_rounds=2).converged


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[1, np.nan]], [1], 1, 1), r"A\[0, 1\] is nan"),
        (([[1, 2]], [np.inf], 1, 1), r"y\[0\] is inf"),
        (([[1, 2]], [1, 2], 1, 1), "1 rows but y has 2"),
        (([1, 2], [1, 2], 1, 1), "2 dimension"),
        (([["a"]], [1], 1, 1), "real numbers"),
        (([[1]], [1], -1, 1), "lambda1"),
        (([[1]], [1], 1, np.nan), "lambda2"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(gtlib.InputError, match=message):
        gtlib.robust_lasso(*arguments)


def assert_optimal(A, y, lambdas, fit):
    residual = y - A @ fit.beta - fit.delta
    for values, slopes, penalty in zip(
        (fit.beta, fit.delta), (residual @ A, residual), lambdas, strict=True
    ):
        assert np.abs(slopes).max() <= penalty * (1 + 1e-7)
        assert slopes[values != 0] == pytest.approx(penalty * np.sign(values[values != 0]))


@given(seed=st.integers(0, 10**6), strength=st.sampled_from([1e-3, 0.03, 0.3]), warm=st.booleans())
def test_large_bases_meet_the_optimality_conditions(seed, strength, warm):
    rng = np.random.default_rng(seed)
    n, p = rng.integers(15, 90, 2)
    A = (rng.random((n, p)) < rng.uniform(0.05, 0.6)).astype(float)
    A[:, -3:] = A[:, :3] + A[:, 1:4] * rng.integers(2)  # dependent columns, to enter together
    y = A @ rng.exponential(size=p) ** 3 + rng.standard_cauchy(n)
    lambdas = strength * np.abs(y @ A).max() / 10, rng.choice([0.1, 1, 10])
    fit = gtlib.robust_lasso(A, y, *lambdas, start=50 * rng.normal(size=p) if warm else None)
    assert_optimal(A, y, lambdas, fit)


@pytest.mark.parametrize("unit", [1e-30, 1, 1e30])
def test_a_matrix_that_its_sketch_describes_badly_is_still_solved_exactly(unit):
    rng = np.random.default_rng(5)
    A = rng.normal(size=(201, 5003))
    A[:, 0] *= 300  # every other entry is then a few codes at most
    A[7] = 0
    y = A[:, 1:9].sum(axis=1) + rng.standard_t(2, len(A)) / 10
    assert_optimal(unit * A, y, (4 * unit, 0.2), gtlib.robust_lasso(unit * A, y, 4 * unit, 0.2))
