"""A reader's own function beside the paper's methods."""

import subprocess
import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
from conftest import assert_same_numbers

import gtlib
from gtlib import plots
from gtlib.report.as_published import latex

CASES = [gtlib.Case(n=20, p=60, positives=k, redraw=True) for k in (2, 3)]


def run(*methods, **compute):
    compute = gtlib.Compute(**{"jobs": 1} | compute)
    return gtlib.run_trials(CASES, methods, trials=3, lambda_step=2, compute=compute)


def nnls(plate, shrink=1.0):
    return shrink * scipy.optimize.nnls(plate.design, plate.readings)[0]


def test_it_meets_the_same_plates_and_is_scored_like_ours():
    trials = run("rl", nnls).query("positives == 3 and trial == 2").set_index("method")
    plate, truth = gtlib.simulate(CASES[1], seed=1, trial=2)
    error = np.linalg.norm(nnls(plate) - truth.loads) / np.linalg.norm(truth.loads)
    assert trials.rrmse["nnls"] == pytest.approx(error)
    assert trials.rrmse["rl"] == run("rl").rrmse.iloc[-1]


def test_its_own_calls_count():
    trials = run(lambda plate: (np.zeros(60), np.ones(60, dtype=bool)))
    assert trials[["rrmse", "sensitivity", "specificity"]].drop_duplicates().values.tolist() == [
        [1, 1, 0]
    ]


def test_lambdas_and_partials_run_on_workers_each_under_its_own_name_and_colour():
    methods = "cape", partial(nnls, shrink=0.5), lambda p: nnls(p), lambda p: 2 * nnls(p)
    trials = run(*methods, jobs=2)
    assert_same_numbers(trials, run(*methods))
    assert list(trials.method.unique()) == ["cape", "nnls, shrink=0.5", "lambda", "lambda 2"]
    curves = gtlib.plot_sweep(trials, x="positives", y="rrmse").axes[0].get_lines()
    assert len({str(curve.get_color()) for curve in curves}) == 4


def test_it_sees_no_truth_and_cannot_change_the_next_methods_plate():
    def vandal(plate):
        assert set(vars(plate)) - set(vars(gtlib.simulate(CASES[0])[0])) == {"settings"}
        plate.design[:], plate.readings[:] = 0, 0
        return np.zeros(60)

    after = run(vandal, "cape", nnls).query("method != 'vandal'")
    assert sorted(after.rrmse) == sorted(run("cape", nnls).rrmse)


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (lambda: np.zeros(59), r"shape \(60,\), not \(59,\)"),
        (lambda: np.full(60, np.nan), "loads"),
        (lambda: (np.zeros(60), np.full(60, 0.5)), "True or False"),
        (lambda: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_a_bad_answer_names_the_method_and_the_plate(answer, cause):
    def mine(plate):
        return answer()

    with pytest.raises(gtlib.InputError, match=rf"'mine'.*positives=2.*trial=0\): .*{cause}"):
        run(mine)


def test_an_edited_function_is_never_served_its_old_numbers(tmp_path):
    for value in (0, 1):

        def mine(plate, value=value):
            return np.full(60, 1e6 * value)

        def task(case, value=value):
            return [{"value": value}]

        assert set(run(mine, cache_dir=tmp_path).rrmse > 1) == {bool(value)}
        compute = gtlib.Compute(jobs=1, cache_dir=tmp_path)
        assert compute.map(task, [(CASES[0],)], "study") == [[{"value": value}]]


def test_a_paired_ratio_is_exact_where_the_plates_explain_all_the_spread():
    errors = np.random.default_rng(0).exponential(size=40)
    trials = pd.concat(
        pd.DataFrame({"n": 1, "method": name, "rrmse": factor * errors})
        for name, factor in (("cape", 1), ("mine", 0.9))
    )
    (ratio,) = gtlib.paired(trials, ["n"]).itertuples()
    assert (ratio.low, ratio.value, ratio.high) == pytest.approx((0.9, 0.9, 0.9))


def test_calls_alone_are_scored_as_calls():
    (row, *_) = run(lambda plate: np.ones(60, dtype=bool)).itertuples()
    assert (row.sensitivity, row.specificity) == (1, 0)
    assert np.isnan([row.rrmse, row.erased, row.specificity_by_size]).all()
    with pytest.raises(gtlib.InputError, match="look like calls"):
        run(lambda plate: np.ones(60))


def test_loads_alone_are_not_set_beside_the_papers_test():
    trials = run("cape", nnls)
    own = trials[trials.method == "nnls"]
    assert own[["sensitivity", "specificity", "exact"]].isna().all(axis=None)
    assert own.specificity_by_size.notna().all()
    with pytest.warns(UserWarning, match="no specificity for nnls; .* specificity_by_size"):
        gtlib.plot_sweep(trials, "positives", "specificity")


def test_it_is_offered_the_penalties_that_fit_its_design():
    def lasso(plate):
        pair = plate.settings.uncentred_penalties
        return gtlib.robust_lasso(plate.design, plate.readings, *pair).beta

    errors = run("rl-uncentred", lasso).groupby("method").rrmse.apply(list)
    assert errors["lasso"] == pytest.approx(errors["rl-uncentred"])


EDITED_HELPER = """
import importlib, pathlib, gtlib, numpy as np
sys.dont_write_bytecode = True
helper_file = pathlib.Path("helper.py")
helper_file.write_text("LOAD = 0")
import helper

def outer(plate):
    return np.full(60, helper.LOAD)

def inner(plate):
    import helper as own
    return np.full(60, own.LOAD)

cases = gtlib.vary(gtlib.Case(n=20, p=60, lambda_rule="anchor"), positives=[2, 3, 4, 5])
for load in (0, 1e6):
    helper_file.write_text(f"LOAD = {load}")
    importlib.reload(helper)
    trials = gtlib.run_trials(cases, [outer, inner], trials=1, compute=gtlib.Compute(2))
    print(*set(trials.rrmse > 1))
"""


def test_workers_run_a_helper_module_as_it_is_after_an_edit(tmp_path):
    command = [sys.executable, "-c", f"import sys{EDITED_HELPER}"]
    assert subprocess.check_output(command, cwd=tmp_path, text=True) == "False\nTrue\n"


def test_the_papers_layouts_keep_it_and_leave_out_our_own_additions():
    case = gtlib.Case(n=60, p=60, positives=2, reading="literal", lambda_rule="anchor")
    methods = ["rl", "cape", "cape-unpaired", partial(nnls, shrink=1.0)]
    trials = gtlib.run_trials([case], methods, trials=2, compute=gtlib.Compute(1))
    trials = trials.replace({"method": {"nnls, shrink=1.0": "my_fit"}})
    assert set(plots.as_in_paper(trials).method) == {"rl", "cape", "my_fit"}
    assert set(plots.with_calling_rules(trials).method) == {
        "cape, by the test",
        *(f"{name}, by threshold" for name in ("rl", "cape", "my_fit")),
    }
    summary = plots.with_published("table1", trials)
    own = plots.paper_table("table1", summary).iloc[-1]
    assert own["RMSE my_fit"] == f"{trials[trials.method == 'my_fit'].rrmse.mean():.4f}"
    assert own["Spec. my_fit, by threshold"] and r"my\_fit" in latex("table1", summary)
    assert "my_fit" in set(plots.repair_map(trials)[0].method)
