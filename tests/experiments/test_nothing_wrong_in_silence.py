"""What a follow-up paper meets on its way: each gives the right answer, or a clear error."""

from functools import partial

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import gtlib
from gtlib.methods.reweighted_lasso import non_negative_lasso

CASE = gtlib.Case(pools=40, p=50, positives=2, wrong_share=0.1, lambda_rule="anchor")
run = partial(gtlib.run_trials, trials=2, compute=gtlib.Compute(1))


def constant(plate, k=1, **_):
    return np.full(50, 2.0 * k)


@pytest.mark.parametrize("name", ["value", "low", "trials"])
def test_a_setting_cannot_overwrite_a_result(name):
    method = gtlib.Method(constant, {name: [1, 2]})
    with pytest.raises(gtlib.InputError, match="rename that setting"):
        gtlib.breakdown(CASE, [method])
    with pytest.raises(gtlib.InputError, match="rename that setting"):
        gtlib.summarise(run(CASE, [method]), name, "rrmse")


def test_the_cache_tells_bound_arguments_apart(tmp_path):
    cached = gtlib.Compute(1, cache_dir=tmp_path)
    methods = [gtlib.Method(partial(constant, k=np.int64(k)), {}, "mine", "1") for k in (1, 200)]
    first, second = (run(CASE, [method], compute=cached).rrmse[0] for method in methods)
    assert first != second


def test_methods_may_come_from_a_generator():
    trials = gtlib.tuned_trials(
        CASE, iter([constant, "oracle"]), trials=1, compute=gtlib.Compute(1)
    )
    assert set(trials.method) == {"constant", "oracle"}


def test_a_summary_says_that_it_is_of_one_fixed_plate():
    trials = run(gtlib.vary(CASE, redraw=[False, True]), ["rl"])
    fixed, fresh = gtlib.summarise(trials, "redraw", "rrmse").based_on
    assert "fixed" in fixed and "fresh" in fresh


def test_algorithm_1_takes_a_mask_or_numbers():
    plate, truth = gtlib.simulate(CASE)
    wrong = truth.wrong_pools()
    for flagged in (wrong, np.isin(np.arange(40), wrong)):
        repaired = gtlib.repair(plate.design, plate.readings, flagged, truth.loads)
        assert not truth.wrong_pools(repaired).size


def test_an_error_model_may_see_its_pool_and_the_design():
    def carried(row, pool, design):
        return np.maximum(row, design[pool - 1])[None]

    _, truth = gtlib.simulate(CASE.replace(errors=carried))
    assert len(truth.wrong_pools()) == 4
    for pool in truth.wrong_pools():
        assert np.array_equal(truth.actual[pool], truth.planned[[pool, pool - 1]].max(axis=0))


def test_the_search_does_not_stop_at_a_number_that_it_chose():
    def passing(plate):
        return gtlib.message_passing(plate.design, plate.readings, plate.sigma)

    sparse = CASE.replace(theta=0.1, errors="dilution", pools=60)
    limits = gtlib.breakdown(sparse, [passing], plates=6, compute=gtlib.Compute(1))
    assert 0 <= limits.value[0] < 0.4  # few pools hold a positive that could drop out


def test_the_lasso_without_negative_loads_agrees_with_cvxpy():
    rng = np.random.default_rng(0)
    design, readings = rng.integers(2, size=(20, 30)).astype(float), rng.uniform(0, 9, 20)
    loads, errors = cp.Variable(30, nonneg=True), cp.Variable(20)
    misfit = cp.sum_squares(readings - design @ loads - errors) / 2
    cp.Problem(cp.Minimize(misfit + 0.5 * cp.sum(loads) + cp.norm1(errors))).solve()
    assert gtlib.robust_lasso(design, readings, 0.5, 1).beta.min() < 0
    ours = non_negative_lasso(design, readings, 0.5, 1)
    np.testing.assert_allclose(ours, loads.value, atol=1e-4)


def test_figures_take_a_size_or_axes_and_keep_every_method():
    methods = [gtlib.Method(constant, name=f"lasso ({size})") for size in ("big", "small")]
    trials = run(gtlib.vary(CASE, pools=[40, 60], positives=[2]), methods)
    figure = gtlib.plot_sweep(trials, "pools", size=(3.5, 2.5), caption=False)
    assert (tuple(figure.get_size_inches()), figure.caption) == ((3.5, 2.5), "")
    axes = Figure().subplots()
    gtlib.plot_sweep(trials, "pools", axes=axes)
    assert len(axes.lines) == 2
    maps = gtlib.plot_heatmap(trials, "pools", "positives").axes[:2]
    assert [axes.get_title().split("\n")[0] for axes in maps] == ["lasso (big)", "lasso (small)"]

    stored = pd.DataFrame({"method": ["CAPE"], "pools": [40], "value": [0.2]})
    with pytest.warns(UserWarning, match="no rrmse for CAPE"):
        gtlib.plot_sweep(pd.concat([trials, stored], ignore_index=True), "pools")


def test_a_saved_name_is_no_formula(tmp_path):
    numbers = pd.DataFrame({"method": ["=1+1"], "value": [-1.5]})
    gtlib.Run(output_dir=str(tmp_path)).save("mine", numbers)
    assert (tmp_path / "data/results/mine.csv").read_text() == "method,value\n'=1+1,-1.5\n"
