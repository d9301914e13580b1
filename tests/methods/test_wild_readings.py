"""One absurd reading, or a very precise plate, must not derail any method."""

import numpy as np
import pytest
from scipy.optimize import nnls

import gtlib
import gtplate
from gtlib.methods.nnlad import nnlad, reweighted_nnlad
from gtlib.model.measurement import tamed

METHODS = {
    "cape": lambda *plate: gtlib.cape(*plate).loads,
    "nnlad": nnlad,
    "nnlad-reweighted": reweighted_nnlad,
    "message-passing": lambda *plate: gtlib.message_passing(*plate).loads,
    "joint": lambda *plate: gtplate.decode(*plate).loads,
}


def error(estimate, loads):
    return np.linalg.norm(estimate - loads) / np.linalg.norm(loads)


def test_only_a_reading_that_no_sample_bears_out_is_tamed():
    grid = np.array([[1, 1, 0, 0], [0, 0, 1, 1], [1, 0, 1, 0], [0, 1, 0, 1]])
    one_strong_positive = np.array([9e6, 1, 8e6, -1])
    assert tamed(grid, one_strong_positive).tolist() == one_strong_positive.tolist()
    assert tamed(grid, np.array([10, -9e6, 10, 0])).tolist() == [10, -40, 10, 0]
    assert tamed(np.eye(3), np.array([1, 9e6, 1])).max() == 9e6  # its only pool


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize("theta", [0.15, 0.5])
@pytest.mark.parametrize("factor", [10, 1e7, -1e7])
def test_one_wild_reading_costs_little(name, theta, factor):
    plate, truth = gtlib.simulate(gtlib.Case(pools=120, theta=theta, wrong_share=0), 78)
    readings = plate.readings.copy()
    readings[5] = factor * readings.max()
    usual = error(METHODS[name](plate.design, plate.readings), truth.loads)
    assert error(METHODS[name](plate.design, readings), truth.loads) < max(2 * usual, 0.05)


@pytest.mark.parametrize("theta", [0.15, 0.5])
@pytest.mark.parametrize("background", [300, 1000, 10_000])
def test_a_background_does_not_pass_for_noise(theta, background):
    plate, _ = gtlib.simulate(gtlib.Case(pools=120, theta=theta, wrong_share=0), 78)
    assert gtlib.cape(plate.design, plate.readings + background).sigma < 3 * plate.sigma


@pytest.mark.parametrize("theta", [0.1, 0.5])
@pytest.mark.parametrize("load_range", ["paper", "wide"])
@pytest.mark.parametrize("told_sigma", [True, False])
def test_a_clean_and_precise_plate_is_easy(theta, load_range, told_sigma):
    case = gtlib.Case(theta=theta, noise_level=0.0002, load_range=load_range)
    plate, truth = gtlib.simulate(case.replace(pools=120, wrong_share=0), 78)
    decoded = gtplate.decode(
        plate.design, plate.readings, sigma=plate.sigma if told_sigma else None
    )
    plain = error(nnls(plate.design, plate.readings)[0], truth.loads)
    assert error(decoded.loads * decoded.probability, truth.loads) < 1.5 * plain
    assert np.sum(decoded.calls == "retest") <= 20
