"""Our test of single pools. Its notebook also holds it to a version written by hand."""

import numpy as np
import pytest

import gtlib
import gtplate
from gtlib.methods import unpaired
from gtlib.methods.real_plate import anchored_settings
from gtlib.model.measurement import Observation
from gtlib.paper.fits import fit_pools
from gtlib.paper.methods import Analysis


def test_a_pool_is_flagged_when_its_plan_misses_by_three_sigma():
    plate = Observation(np.eye(4), np.array([15.9, 16.1, 3.9, 4.1]), sigma=2.0)
    assert unpaired.flag_pools(plate, np.full(4, 10.0)).tolist() == [1, 2]


@pytest.mark.parametrize("errors", ["ssm", "asm", "perm", "dilution"])
def test_it_comes_near_the_lasso_on_the_true_matrix(errors):
    case = gtlib.Case(theta=0.1, errors=errors, error_count=16, redraw=True, lambda_rule="anchor")
    methods = ["rl-uncentred", "mmer-unpaired", "cape-unpaired", "true-matrix"]
    trials = gtlib.run_trials([case], methods, trials=10, seed=60, compute=gtlib.Compute(1))
    tolerated, dropped, repaired, limit = trials.groupby("method").rrmse.median()[methods]
    assert repaired < 1.15 * limit and dropped < 1.3 * limit and tolerated > 1.3 * limit


def test_one_method_drops_once_and_the_other_until_its_fit_flags_just_what_it_left_out():
    plate, _ = gtlib.simulate(gtlib.Case(wrong_share=0.2))
    usual = anchored_settings(plate, plate.sigma, "ssm", 0.5)
    analysis = Analysis(plate, usual, np.random.default_rng(0))
    once = unpaired.mmer_unpaired(analysis)
    iterated = unpaired.mmer_unpaired_iterated(analysis)

    first = fit_pools(plate.design, plate.readings, usual)
    assert once.flagged.tolist() == unpaired.flag_pools(plate, first.beta).tolist()
    assert iterated.flagged.tolist() == unpaired.flag_pools(plate, iterated.loads).tolist()
    assert iterated.flagged.tolist() != once.flagged.tolist()
    for answer in (once, iterated):
        again = fit_pools(plate.design, plate.readings, usual, without=answer.flagged)
        assert answer.loads == pytest.approx(again.beta, abs=1e-3)


@pytest.mark.parametrize("method", ["cape-unpaired", "mmer-unpaired"])
@pytest.mark.parametrize("given", [True, False])
def test_it_decodes_a_plate_with_too_few_pools_for_pairs(method, given):
    plate, truth = gtlib.simulate(gtlib.Case(n=40, theta=0.3, error_count=4), 62)
    sigma = plate.sigma if given else None
    found = gtplate.decode(plate.design, plate.readings, method, "ssm", sigma=sigma)
    assert (found.calls[truth.loads > 0] == "positive").all()
    assert np.linalg.norm(found.loads - truth.loads) < 0.05 * np.linalg.norm(truth.loads)
    assert set(truth.wrong_pools()) <= set(found.suspect_pools)
    assert found.sigma == pytest.approx(plate.sigma, rel=0.6)
    assert (len(truth.wrong_pools(found.corrected_design)) == 0) == (method == "cape-unpaired")
