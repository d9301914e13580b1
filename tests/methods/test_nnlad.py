"""NNLAD against cvxpy, and dropping single pools against its definition."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gtlib
from gtlib.methods.nnlad import nnlad, reweight, reweighted_nnlad


def optimum(B, z, weights, penalties):
    beta = cp.Variable(B.shape[1], nonneg=True)
    return cp.Problem(cp.Minimize(weights @ cp.abs(z - B @ beta) + penalties @ beta)).solve()


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.booleans())
def test_it_reaches_the_optimum(seed, weighted):
    rng = np.random.default_rng(seed)
    B, z = 1.0 * (rng.random((15, 20)) < 0.4), rng.normal(3, 3, 15)
    weights, penalties = (
        (rng.random(15), rng.random(20)) if weighted else (np.ones(15), np.zeros(20))
    )
    loads = nnlad(B, z, weights, penalties) if weighted else nnlad(B, z)
    reached = weights @ np.abs(z - B @ loads) + penalties @ loads
    assert loads.min() >= 0 and reached == pytest.approx(
        optimum(B, z, weights, penalties), abs=1e-6
    )


def test_a_round_has_the_stated_weights_and_there_are_five():
    plate, _ = gtlib.simulate(gtlib.Case(pools=40, p=50, positives=4, wrong_share=0.2))
    B, z = plate.design, plate.readings
    loads = nnlad(B, z)
    for k in range(1, 5):
        e = z.std() / 2**k
        weights, penalties = e / (np.abs(z - B @ loads) + e), 2 * e / (loads + e)
        loads = reweight(B, z, loads, k)
        reached = weights @ np.abs(z - B @ loads) + penalties @ loads
        assert reached == pytest.approx(optimum(B, z, weights, penalties), rel=1e-6)
    assert reweighted_nnlad(B, z) == pytest.approx(loads)
    assert reweighted_nnlad(B, 1e-9 * z) == pytest.approx(1e-9 * loads, abs=1e-12)


def test_both_have_a_name():
    case = gtlib.Case(pools=80, wrong_share=0.05, lambda_rule="anchor")
    trials = gtlib.run_trials(case, ["nnlad", "nnlad-reweighted"], trials=1)
    assert trials.rrmse.max() < 0.1 and trials.rrmse.nunique() == 2
