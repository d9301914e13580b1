"""Message passing, against direct sums, brute force and the truth."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import nnls

import gtlib
from gtlib.methods.passing.belief import BINS, pool_messages
from gtlib.methods.passing.expectation import Gaussians, cavities_of, tilt
from gtlib.methods.passing.model import Problem, normal


def error(estimate, loads):
    return np.linalg.norm(estimate - loads) / np.linalg.norm(loads)


def simulated(trial, **settings):
    return gtlib.simulate(gtlib.Case(redraw=True, **settings), 77, trial)


def test_a_cavity_is_the_exact_marginal_with_that_site_made_flat():
    rng = np.random.default_rng(0)
    problem = Problem.of(1.0 * (rng.random((5, 8)) < 0.5), rng.uniform(1, 2, 5), 0.1)
    sites = Gaussians(rng.normal(size=13), rng.uniform(0.5, 2, 13))
    cavities = cavities_of(problem, sites)
    columns = np.hstack([problem.design, np.eye(5)])
    for unknown in np.flatnonzero(columns.any(axis=0)):
        variances = sites.variance.copy()
        variances[unknown] = 1e7
        gain = variances[:, None] * columns.T @ np.linalg.inv((columns * variances) @ columns.T)
        mean = sites.mean + gain @ (problem.readings - columns @ sites.mean)
        assert cavities.mean[unknown] == pytest.approx(mean[unknown], abs=1e-4)
        left = variances[unknown] * (1 - (gain @ columns)[unknown, unknown])
        assert cavities.variance[unknown] == pytest.approx(left, rel=0.05)


@pytest.mark.parametrize("flat", [0, 0.2])
def test_tilted_moments_equal_numerical_integrals(flat):
    components = Gaussians(np.array([0, 1, -2.0]), np.array([0.01, 0.2, 0.5]))
    weights = np.array([0.6, 0.3, 0.1])
    tilted, _ = tilt(Gaussians(np.array([0.7]), np.array([0.3])), components, weights, flat=flat)

    x = np.linspace(-8, 8, 20001)
    prior = normal(x[:, None] - components.mean, components.variance) @ weights + flat
    density = prior * normal(x - 0.7, 0.3)
    mean = np.average(x, weights=density)
    assert tilted.mean[0] == pytest.approx(mean)
    assert tilted.variance[0] == pytest.approx(np.average((x - mean) ** 2, weights=density))


def test_a_pools_message_equals_the_sum_over_all_loads_and_fates():
    rng = np.random.default_rng(1)
    beliefs = rng.dirichlet([8, 1, 1, 1, 1], size=3)
    gained = np.array([0, 0.4, 0.3, 0.2, 0.1])
    likelihood = normal(6.0 - np.arange(BINS), 1.0)
    right, gain, loss, stray = fates = np.array([0.5, 0.2, 0.2, 0.1])
    messages, _ = pool_messages(
        beliefs.astype(np.float32), np.zeros(3, int), likelihood[None], gained, np.ones(1), fates
    )

    expected = np.full(5, stray)
    for load, first, second in itertools.product(range(5), repeat=3):
        total = load + first + second
        by_fate = right * likelihood[total] + gain * gained @ likelihood[total : total + 5]
        # Each member that is positive may be the lost one. BP takes its being so as independent.
        by_fate += loss * (1 - beliefs[1, 0]) * likelihood[load + second]
        by_fate += loss * (1 - beliefs[2, 0]) * likelihood[load + first]
        if load:
            by_fate += loss * likelihood[first + second]
        expected[load] += beliefs[1, first] * beliefs[2, second] * by_fate
    assert messages[0] == pytest.approx(expected, rel=1e-3)


def fewest_changes(design, readings, sigma):
    """By brute force: the fewest positives and dropped pools that fit within the noise."""
    pools, samples = design.shape
    for positives, dropped in sorted(itertools.product((1, 2), (0, 1)), key=sum):
        supports = itertools.combinations(range(samples), positives)
        for support, drop in itertools.product(
            supports, itertools.combinations(range(pools), dropped)
        ):
            kept = np.delete(np.arange(pools), drop)
            if nnls(design[np.ix_(kept, support)], readings[kept])[1] < 2 * sigma * pools**0.5:
                return list(support), list(drop)


@pytest.mark.parametrize("trial", range(8))
def test_on_a_tiny_plate_it_finds_what_brute_force_does(trial):
    plate, _ = simulated(trial, pools=20, p=12, positives=2, error_count=trial % 2)
    support, dropped = fewest_changes(plate.design, plate.readings, plate.sigma)
    fit = gtlib.message_passing(plate.design, plate.readings, plate.sigma)
    assert np.flatnonzero(fit.loads).tolist() == support and fit.flagged.tolist() == dropped


@pytest.mark.parametrize("theta", [0.1, 0.5])
@pytest.mark.parametrize("told_sigma", [True, False])
def test_it_decodes_plates_with_two_pools_in_five_wrong(theta, told_sigma):
    decoded = 0
    for trial, errors in enumerate(["ssm", "asm", "perm"] * 2):
        plate, truth = simulated(trial, pools=160, theta=theta, wrong_share=0.4, errors=errors)
        fit = gtlib.message_passing(
            plate.design, plate.readings, plate.sigma if told_sigma else None
        )
        if fit.converged and error(fit.loads, truth.loads) < 0.05:
            decoded += 1
            assert fit.sigma == pytest.approx(plate.sigma, rel=0.4)
            assert np.isin(fit.flagged, truth.wrong_pools()).mean() > 0.9
    assert decoded >= 5


def test_its_probabilities_are_about_right_on_noisy_plates():
    chances = []
    positives = []
    for trial in range(40):
        plate, truth = simulated(trial, pools=100, noise_level=0.08, wrong_share=0.05)
        chances.append(gtlib.message_passing(plate.design, plate.readings, plate.sigma).probability)
        positives.append(truth.loads > 0)
    chances = np.concatenate(chances)
    positives = np.concatenate(positives)
    for low, high in (0, 0.02), (0.02, 0.3), (0.3, 0.9), (0.9, 1):
        band = (chances > low) & (chances <= high)
        assert band.sum() > 20
        assert positives[band].mean() == pytest.approx(
            chances[band].mean(), abs=0.02 + 1 / band.sum() ** 0.5
        )


def test_it_does_not_claim_to_converge_on_readings_of_another_plate():
    plate, _ = simulated(0, pools=80)
    other, _ = simulated(1, pools=80)
    assert not gtlib.message_passing(plate.design, other.readings, other.sigma).converged


@settings(max_examples=25)
@given(st.integers(1, 12), st.integers(1, 15), st.integers(0, 99), st.sampled_from([None, 1.0]))
def test_any_small_plate_gets_a_finite_answer_in_any_unit(pools, samples, seed, sigma):
    rng = np.random.default_rng(seed)
    design = 1.0 * (rng.random((pools, samples)) < rng.choice([0.15, 0.5, 1]))
    design[0, 0] = 1
    readings = design @ rng.choice([0, 0, 500], samples) + rng.choice([0, 1]) * rng.normal(
        size=pools
    )
    fit = gtlib.message_passing(design, readings, sigma)
    assert np.isfinite(fit.loads).all() and np.isfinite(fit.sigma) and (fit.loads >= 0).all()
    assert ((fit.probability >= 0) & (fit.probability <= 1)).all()

    scaled = gtlib.message_passing(design, 2.0**40 * readings, sigma and 2.0**40 * sigma)
    assert scaled.loads == pytest.approx(2.0**40 * fit.loads)


@pytest.mark.parametrize("theta", [0.1, 0.5])
def test_a_plate_of_noise_has_no_positive(theta):
    plate, _ = simulated(0, pools=80, theta=theta)
    fit = gtlib.message_passing(plate.design, np.random.default_rng(0).normal(size=80), 1)
    assert fit.converged and not fit.loads.any()
