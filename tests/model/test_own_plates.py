"""A user's own design, error model, loads and noise, and sizes in plain terms."""

import dataclasses
from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_numbers
from hypothesis import given
from hypothesis import strategies as st

import gtlib
from gtlib.model.measurement import NOISE_MODELS

BASE = gtlib.Case(pools=40, p=60, positives=2, lambda_rule="anchor", wrong_share=0.1)
MATRIX = np.random.default_rng(0).random((41, 70)) < 0.3


def run(cases, methods=("cape",), **compute):
    compute = gtlib.Compute(**{"jobs": 1} | compute)
    return gtlib.run_trials(cases, methods, trials=3, lambda_step=2, compute=compute)


def left_out(row):
    return row - np.eye(len(row))[row == 1]


def noisy(clean, rng, sigma=1.0):
    return clean + sigma * rng.standard_normal(len(clean)), sigma


@given(st.integers(8, 300), st.integers(0, 100), st.sampled_from(["doubled", "literal"]))
def test_pools_and_shares_mean_what_they_say(pools, percent, reading):
    case = gtlib.Case(pools=pools, wrong_share=percent / 100, reading=reading)
    assert (case.pools, case.r) == (pools, -(-pools * percent // 100))
    assert case.in_effect().r == case.r and dataclasses.replace(case, p=50).pools == pools
    assert case.replace(n=10).pools == (20 if reading == "doubled" else 10)


def test_a_share_falls_anywhere_and_the_papers_errors_in_the_first_half():
    def hit(**errors):
        case = gtlib.Case(pools=40, p=60, redraw=True, **errors)
        return {pool for k in range(40) for pool in gtlib.simulate(case, 1, k)[1].wrong_pools()}

    assert hit(wrong_share=0.2) == set(range(40))
    assert hit(error_count=8) == hit(error_fraction=0.4) == set(range(20))


@pytest.mark.parametrize("form", [np.array, pd.DataFrame, lambda matrix: (1 * matrix).tolist()])
def test_a_matrix_sets_the_sizes_and_is_the_design(form):
    (case,) = gtlib.vary(BASE, construction=form(MATRIX))
    assert case == gtlib.Case(
        construction=MATRIX, positives=2, lambda_rule="anchor", wrong_share=0.1
    )
    assert np.array_equal(gtlib.simulate(case)[0].design, MATRIX)
    two = gtlib.vary(BASE, construction=[form(MATRIX), form(MATRIX[::-1])])
    assert run(two).construction.nunique() == 2


def test_one_error_model_serves_the_simulator_and_cape():
    case = BASE.replace(errors=left_out, noise_level=0.001, pools=80, wrong_share=0.05)
    plate, truth = gtlib.simulate(case)
    assert sorted((truth.actual - truth.planned).sum(axis=1))[:5] == [-1, -1, -1, -1, 0]
    fit = gtlib.cape(plate.design, plate.readings, plate.sigma, left_out)
    assert (fit.design <= plate.design).all() and not len(truth.wrong_pools(fit.design))
    assert set(run(case).errors) == {"left_out"}


def test_loads_and_noise_are_used_with_the_pools_in_their_own_order():
    def drift(clean, rng):
        return clean + np.arange(len(clean)), 3.0

    plate, truth = gtlib.simulate(
        BASE.replace(noise=drift, load_range=lambda count, _: [7] * count)
    )
    assert truth.loads.sum() == 14 and plate.sigma == 3
    assert plate.readings - truth.actual @ truth.loads == pytest.approx(np.arange(40))


def test_workers_draw_the_same_plates():
    def design(pools, samples, rng):
        return rng.random((pools, samples)) < 0.3

    noises = [partial(noisy, sigma=sigma) for sigma in (1, 2)]
    own = BASE.replace(construction=design, errors=left_out, lambda_rule="steady", redraw=True)
    cases = gtlib.vary(own, noise=noises)
    assert_same_numbers(run(cases, jobs=2), alone := run(cases))
    assert list(alone.noise.unique()) == ["noisy, sigma=1", "noisy, sigma=2"]


@pytest.mark.parametrize("setting", ["noise", "load_range", "construction", "errors"])
def test_an_edited_ingredient_never_meets_a_stale_cache(setting, tmp_path):
    functions = {
        "noise": lambda clean, rng: noisy(clean, rng, size),
        "load_range": lambda count, rng: size ** np.arange(1, count + 1),
        "construction": lambda pools, samples, rng: rng.random((pools, samples)) < 0.3 + size / 99,
        "errors": lambda row: [row * (1 + size)],
    }
    case, found = BASE.replace(**{setting: functions[setting]}, lambda_rule="steady"), []
    for value in (2, 30):
        size = value
        found.append(run(case, ["rl"], cache_dir=tmp_path).rrmse.tolist())
    assert found[0] != found[1] == run(case, ["rl"]).rrmse.tolist()
    assert not list(tmp_path.iterdir())


def test_a_fixed_plate_follows_an_edited_ingredient():
    case = BASE.replace(load_range=lambda count, _: [size] * count)
    for size in (2, 30):
        assert gtlib.simulate(case)[1].loads.max() == size


def test_a_matrix_is_cached_by_its_entries(tmp_path):
    matrix = MATRIX.copy()
    before = run(case := BASE.replace(construction=matrix), cache_dir=tmp_path)
    matrix[:, :35] = matrix[:, 35:]
    assert_same_numbers(run(case, cache_dir=tmp_path), before)
    assert not run(BASE.replace(construction=matrix), cache_dir=tmp_path).rrmse.equals(before.rrmse)
    assert len(list(tmp_path.iterdir())) == 2


def test_there_is_no_registry():
    with pytest.raises(TypeError):
        NOISE_MODELS["mine"] = noisy


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"n": 30, "pools": 40}, "only one"),
        ({"error_count": 2}, "only one of wrong_share"),
        ({"construction": MATRIX, "pools": 40}, "41 pools and 70 samples"),
        ({"construction": 2 * MATRIX}, "0 or 1"),
        ({"construction": lambda pools, samples, _: np.ones((samples, pools))}, "pools × samples"),
        ({"errors": lambda row: row[1:]}, "errors=lambda.*rows of 60"),
        ({"errors": lambda row: [row]}, "could change a pool's load"),
        ({"load_range": lambda count, _: np.zeros(count)}, "above 0"),
        ({"noise": lambda clean, _: clean}, "the pair"),
        ({"noise": lambda clean: clean}, "noise=lambda failed: TypeError"),
        ({"noise": lambda clean, _: noisy(clean, np.random.default_rng())}, "two results for one"),
        ({"noise": [lambda c, rng: noisy(c, rng), lambda c, rng: noisy(c, rng)]}, "both called"),
    ],
)
def test_a_bad_ingredient_names_its_cause(settings, cause):
    with pytest.raises(gtlib.InputError, match=cause):
        run(gtlib.vary(BASE, **settings))


@pytest.mark.parametrize(
    "change",
    [{"noise_level": 1e-6}, {"load_range": lambda count, rng: rng.uniform(1e8, 1e9, count)}],
)
def test_the_default_penalties_follow_the_noise_off_the_papers_grid(change):
    cases = gtlib.vary(gtlib.Case(**change), lambda_rule=["steady", "anchor"])
    trials = gtlib.run_trials(cases, ["cape"], trials=5, lambda_step=0.5, compute=gtlib.Compute(1))
    rates = trials.groupby("lambda_rule").specificity.mean()
    assert rates.steady == pytest.approx(rates.anchor, abs=0.05) and rates.steady < 0.999
