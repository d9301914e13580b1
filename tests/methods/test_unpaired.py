"""Our test of single pools. Its notebook also holds it to a version written by hand."""

import numpy as np
import pytest

import gtlib
from gtlib.methods import unpaired
from gtlib.model.observation import Observation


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


@pytest.mark.parametrize("method", unpaired.UNPAIRED_METHODS)
@pytest.mark.parametrize("given", [True, False])
def test_it_decodes_a_plate_with_too_few_pools_for_pairs(method, given):
    plate, truth = gtlib.simulate(gtlib.Case(n=40, theta=0.3, error_count=4), 62)
    sigma = plate.sigma if given else None
    found = gtlib.decode(plate.design, plate.readings, method, "ssm", sigma=sigma)
    assert (found.calls[truth.loads > 0] == "positive").all()
    assert np.linalg.norm(found.loads - truth.loads) < 0.05 * np.linalg.norm(truth.loads)
    assert set(truth.wrong_pools()) <= set(found.suspect_pools)
    assert found.sigma == pytest.approx(plate.sigma, rel=0.6)
    assert (len(truth.wrong_pools(found.corrected_design)) == 0) == (method == "cape-unpaired")
