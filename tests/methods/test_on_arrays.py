"""`gtlib.cape`, `mmer` and `odrlt` on plain arrays."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import gtlib
import gtplate
from gtlib.model.simulation import stream

CASE = gtlib.Case(pools=120, wrong_share=0.05, lambda_rule="anchor", redraw=True)
PLATE, TRUTH = gtlib.simulate(CASE, 1)
ARRAYS = PLATE.design, PLATE.readings


@pytest.mark.parametrize("name", ["cape", "mmer", "odrlt"])
def test_they_are_what_run_trials_scores(name):
    def by_arrays(plate):
        shuffles = stream(1, "shuffles", 0)
        method = getattr(gtlib, name)
        return method(plate.design, plate.readings, plate.sigma, seed=shuffles, theta=0.5)

    trials = gtlib.run_trials(CASE, [name, by_arrays], trials=1, compute=gtlib.Compute(1))
    named, own = trials[["rrmse", "sensitivity", "specificity"]].to_numpy()
    assert own == pytest.approx(named)


def test_p_values_follow_the_formula_and_a_pool_without_a_partner_has_none():
    B, z = np.vstack([PLATE.design, PLATE.design[0]]), np.append(PLATE.readings, 0)
    fit = gtlib.odrlt(B, z, PLATE.sigma, penalties=(400, 70), theta=0.5)
    A, y = (B[:60] - B[60:120]) * 2**0.5, (z[:60] - z[60:120]) * 2**0.5
    lasso = gtlib.robust_lasso(A, y, 400, 70)
    W = 200 * (1 - 2 * np.sqrt(2 * np.log(60) / 200)) * A / (A**2).sum(axis=1, keepdims=True)
    M = np.eye(60) - A @ W.T / 60
    debiased = lasso.delta + M @ (y - A @ lasso.beta - lasso.delta)
    expected = 2 * norm.sf(np.abs(debiased) / (2 * PLATE.sigma * np.linalg.norm(M, axis=1)))
    assert fit.p_values[:120] == pytest.approx(np.tile(expected, 2), abs=1e-6)
    assert np.isnan(fit.p_values[120]) and fit.penalties == (400, 70)
    assert fit.flagged.tolist() == np.flatnonzero(fit.p_values < 0.05).tolist()


def test_the_cut_off_and_the_level_count():
    assert len(gtlib.mmer(*ARRAYS, PLATE.sigma, cutoff=2).flagged) == 4
    assert len(gtlib.cape(*ARRAYS, PLATE.sigma, cutoff=0).flagged) == 0
    loose, strict = (gtlib.odrlt(*ARRAYS, PLATE.sigma, level=level) for level in (0.5, 0.001))
    assert len(loose.flagged) > len(strict.flagged)


def test_without_sigma_it_is_estimated_and_the_plate_repaired():
    fit = gtlib.cape(*ARRAYS)
    assert 0.5 < fit.sigma / PLATE.sigma < 2
    told = gtlib.cape(*ARRAYS, PLATE.sigma)
    estimated, known = (np.linalg.norm(own.loads - TRUTH.loads) for own in (fit, told))
    assert estimated < 1.5 * known < 0.1 * np.linalg.norm(TRUTH.loads)
    assert np.array_equal(PLATE.design, TRUTH.planned) and len(fit.stages) > 2


@pytest.mark.parametrize("name", ["cape", "mmer"])
@pytest.mark.parametrize("told_sigma", [True, False])
def test_decode_makes_the_same_choice_of_sigma_and_lambda(name, told_sigma):
    plate, _ = gtlib.simulate(gtlib.Case(pools=80, wrong_share=0.05), 3)
    sigma = plate.sigma if told_sigma else None
    ssm = {"errors": "ssm"} if name == "cape" else {}
    fit = getattr(gtlib, name)(plate.design, plate.readings, sigma, seed=0, **ssm)
    decoded = gtplate.decode(plate.design, plate.readings, name, "ssm", sigma=sigma, seed=0)
    called = decoded.calls == "positive"
    assert called.any() and decoded.sigma == fit.sigma
    assert decoded.loads[called] == pytest.approx(fit.loads[called])


def test_sorted_readings_keep_their_pools():
    readings = pd.Series(PLATE.readings).sort_values()
    by_label = gtlib.mmer(pd.DataFrame(PLATE.design), readings, PLATE.sigma)
    assert by_label.loads == pytest.approx(gtlib.mmer(*ARRAYS, PLATE.sigma).loads)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"design": 2 * PLATE.design}, "0 or 1"),
        ({"design": 0 * PLATE.design}, "differing pools"),
        ({"design": PLATE.design.T}, r"shape \(200,\)"),
        ({"readings": np.full(120, np.nan)}, "finite"),
        ({"sigma": 0}, "sigma"),
        ({"penalties": 3}, "pair"),
        ({"errors": "swap"}, "ssm, asm"),
        ({"cutoff": 0.2}, "cutoff"),
    ],
)
def test_bad_input_names_its_cause(arguments, cause):
    with pytest.raises(gtlib.InputError, match=cause):
        gtlib.cape(**{"design": ARRAYS[0], "readings": ARRAYS[1], "sigma": 1} | arguments)
