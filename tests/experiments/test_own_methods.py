"""A reader's own function beside the paper's methods."""

import subprocess
import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
from helpers import assert_same_numbers

import gtlib
from gtlib import plots
from gtlib.compendium.tables import latex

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


def test_a_shared_buffer_and_a_sorted_series_are_read_rightly():
    buffer = np.zeros(60)

    def into_buffer(plate, shrink):
        buffer[:] = nnls(plate, shrink)
        return buffer

    methods = partial(into_buffer, shrink=1), lambda plate: pd.Series(nnls(plate)).sort_values()
    found = run(nnls, *methods, partial(into_buffer, shrink=0)).rrmse.to_numpy().reshape(-1, 4).T
    assert found[0].tolist() == found[1].tolist() == found[2].tolist() and set(found[3]) == {1}
    with pytest.raises(gtlib.InputError, match="labels are not in order"):
        run(lambda plate: pd.Series(nnls(plate), range(1, 61)).sort_values())


SET_ON_A_MODULE = """
import pathlib, threading, warnings, gtlib, numpy as np
pathlib.Path("helper.py").write_text("LOAD = 0")
pathlib.Path("middle.py").write_text("def load():\\n    import helper\\n    return helper.LOAD")
import helper, middle

def inner(plate):
    from middle import load
    return np.full(60, load())

cases = gtlib.vary(gtlib.Case(n=20, p=60, lambda_rule="anchor"), positives=[2, 3, 4, 5])
for helper.LOAD, helper.LOCK in ((1e6, None), (0, None), (1e6, threading.Lock())):
    trials = gtlib.run_trials(cases, [inner], trials=1, compute=gtlib.Compute(2))
    print(*set(trials.rrmse > 1))
"""


def test_workers_see_what_was_set_on_a_module_that_a_method_imports(tmp_path):
    command = [sys.executable, "-c", SET_ON_A_MODULE]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout == "True\nFalse\nTrue\n" and done.stderr.count("runs on one core") == 1


def test_settings_become_columns_and_a_curve():
    trials = run("cape", gtlib.Method(nnls, {"shrink": np.array([0.0, 0.5, 1.0])}))
    own = trials[trials.positives == 2]
    level, curve = gtlib.plot_sweep(own, x="shrink").axes[0].get_lines()
    assert curve.get_ydata() == pytest.approx(own.groupby("shrink").rrmse.mean().tolist())
    assert level.get_ydata() == pytest.approx([own[own.method == "cape"].rrmse.mean()] * 3)
    labels = [line.get_label() for line in gtlib.plot_sweep(trials, "positives").axes[0].lines]
    assert labels == ["CAPE", "nnls, shrink=0", "nnls, shrink=0.5", "nnls, shrink=1"]
    assert gtlib.paired(trials, "shrink").shrink.tolist() == [0, 0.5, 1]
    for method, cause in (
        (gtlib.Method(nnls, {"level": 1}), "column 'level' already"),
        (gtlib.Method(nnls, name="cape"), "two methods are called 'cape'"),
    ):
        with pytest.raises(gtlib.InputError, match=cause):
            run(method)


def test_a_score_gets_the_answer_and_the_truth_and_time_is_on_request(tmp_path):
    def error(answer, truth):
        answer.loads[:] -= truth.loads  # in place, which must harm nothing
        return np.linalg.norm(answer.loads) / np.linalg.norm(truth.loads)

    options = {"trials": 2, "lambda_step": 2, "compute": gtlib.Compute(1, cache_dir=tmp_path)}
    methods = ["rl", "cape", "oracle", nnls]
    plain = gtlib.run_trials(CASES, methods, **options)
    kept = set(tmp_path.iterdir())
    scored = gtlib.run_trials(CASES, methods, scores=[error], **options)
    timed = gtlib.run_trials(CASES, methods, timed=True, **options)
    assert scored.error.tolist() == pytest.approx(plain.rrmse.tolist())
    assert (timed.seconds > 0).all() and set(tmp_path.iterdir()) == kept
    assert_same_numbers(timed.drop(columns="seconds"), plain)
    with pytest.raises(gtlib.InputError, match=r"'rl'.*the score 'twice' must return one number"):
        gtlib.run_trials(CASES, methods, scores={"twice": lambda a, _: 2 * a.loads}, **options)


def test_a_versioned_method_resumes_and_only_failures_are_tried_again(tmp_path):
    calls = []

    def slow(plate):
        calls.append(1)
        if len(calls) in (3, 4):
            raise RuntimeError("out of luck")
        return nnls(plate)

    def counted(version, **options):
        compute, before = gtlib.Compute(1, cache_dir=tmp_path), len(calls)
        methods = ["cape", gtlib.Method(slow, version=version)]
        trials = gtlib.run_trials(
            CASES, methods, trials=3, lambda_step=2, compute=compute, **options
        )
        return trials, len(calls) - before

    with pytest.raises(gtlib.InputError, match="out of luck"):
        counted("1")
    marked, computed = counted("1", keep_going=True)
    assert computed == 4 and set(marked.failure) == {"", "RuntimeError: out of luck"}
    summary = gtlib.summarise(marked, "method", "rrmse")
    assert summary[["trials", "failed"]].to_numpy().tolist() == [[6, 0], [5, 1]]
    assert gtlib.paired(marked, [])[["trials", "failed"]].to_numpy().tolist() == [[5, 1]]
    caption = " ".join(gtlib.plot_sweep(marked, "positives").texts[0].get_text().split())
    assert "left out: 1 of 6 for slow" in caption
    assert [counted(version)[1] for version in "112"] == [1, 0, 6]
    with pytest.warns(UserWarning, match="there is no cache"):
        run(gtlib.Method(slow, version="1"))


def test_a_method_that_always_fails_keeps_its_row_in_a_summary():
    options = {"trials": 2, "lambda_step": 2, "compute": gtlib.Compute(1), "keep_going": True}
    trials = gtlib.run_trials(CASES, [lambda plate: 1 / 0], **options)
    (row,) = gtlib.summarise(trials, "method", "rrmse").itertuples()
    assert (row.trials, row.failed) == (0, 4) and np.isnan(row.value)
