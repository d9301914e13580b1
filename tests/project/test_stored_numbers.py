"""A cheap sample of the stored results, recomputed. `./run_all.sh --check` compares them all."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT

import gtlib
from gtlib.compendium.notebooks import experiment_of
from gtlib.compendium.runner.compare import ABSOLUTE, RELATIVE, intervals_overlap
from gtlib.experiments.task import BenchmarkTask, run_task, summarise_task
from gtplate.evaluation.comparison import compare_decoders

ONE = {"error_models": "ssm", "thetas": 0.1, "redraw": True}
# A result, the notebook behind it, one of its settings, and that setting's rows in the result.
SAMPLE = [
    ("fig3", "EA", ONE | {"error_fractions": 0.06}, "experiment == 'EA' and x == 0.06"),
    (
        "figS11",
        "EB",
        {"error_models": "asm", "thetas": 0.5, "redraw": False, "measurement_counts": 60},
        "experiment == 'EB' and x == 60",
    ),
    ("table3", "table3", ONE | {"error_models": "perm"}, "stage > 0"),
    ("table2", "table2", {"pool_counts": 250, "redraw": False}, "n == 250"),
    ("tableS2", "tableS2", {"pool_counts": 250, "thetas": 0.1, "redraw": False}, "n == 250"),
]


def stored_and_fresh(result, trials, where):
    stored = pd.read_csv(ROOT / "data" / "results" / f"{result}.csv").query(where)
    by = [name for name in ("errors", "theta", "redraw", "stage", "method") if name in stored]
    fresh = gtlib.summarise(trials, by, stored.metric.unique(), ["mean", "median"])
    keys, numbers = [*by, "metric", "statistic"], ["value", "low", "high"]
    both = stored.set_index(keys)[numbers].align(fresh.set_index(keys)[numbers], join="inner")
    assert len(both[0]) >= 2
    return both


@pytest.mark.parametrize(
    ("result", "notebook", "setting", "where"), SAMPLE, ids=[s[0] for s in SAMPLE]
)
def test_the_papers_results(result, notebook, setting, where, tmp_path):
    run = gtlib.Run(jobs=1, cache_dir=str(tmp_path))
    stored, fresh = stored_and_fresh(result, gtlib.trials_of(notebook, run, setting), where)
    np.testing.assert_allclose(fresh, stored, RELATIVE, ABSOLUTE, err_msg=f"./run_all.sh {result}")


def test_our_decoders_result():
    case = gtlib.Case(positives=2, error_count=4, errors="any", reading="literal", redraw=True)
    trials = compare_decoders([case], trials=20, seed=1, compute=gtlib.Compute(1), rivals=False)
    where = "sweep == 'prevalence' and x == 2 and method == 'joint'"
    assert intervals_overlap(*stored_and_fresh("joint", trials, where)).all(axis=None)


def test_a_boundary_behind_the_readmes_findings():
    field = [method for method in gtlib.field() if method.label in ("CAPE", "Robust OMP")]
    task = BenchmarkTask(thetas=(0.5,), pool_counts=(80,))
    fresh = summarise_task(run_task(task, field, gtlib.Compute(1))).set_index("method")
    stored = gtlib.Run().stored("headline").query("pools == 80 and theta == 0.5")
    numbers = ["value", "low", "high", "nine_in_ten"]
    np.testing.assert_allclose(
        fresh[numbers], stored.set_index("method").loc[fresh.index, numbers], RELATIVE
    )


def test_a_gain_of_repair_behind_the_readmes_findings():
    given = experiment_of("benchmark", {"pool_counts": [160], "thetas": [0.1]})
    cases = [case.replace(wrong_share=0.2) for case in given["cases"]]
    pair = [method for method in given["field"] if method.label.endswith("single pools")]
    trials = gtlib.tuned_trials(
        cases, pair, trials=given["n_trials"], compute=gtlib.Compute(1), independent=True
    )
    fresh = gtlib.paired(trials, ["theta"], "Dropping single pools", per_plate=True)
    where = "metric == 'rrmse_ratio' and theta == 0.1 and wrong_share == 0.2 and method == @repairs"
    stored = (
        gtlib.Run().stored("benchmark-repair").query(where, local_dict={"repairs": pair[1].label})
    )
    assert fresh.value.item() == pytest.approx(stored.value.item(), RELATIVE)


def test_a_setting_behind_the_split_of_capes_lead(tmp_path):
    trials = gtlib.trials_of(
        "EA", gtlib.Run(jobs=1, cache_dir=str(tmp_path)), ONE | {"error_fractions": 0.1}
    )
    stored, fresh = stored_and_fresh("lead", trials, "r == 8 and metric == 'rrmse'")
    np.testing.assert_allclose(fresh, stored, RELATIVE, ABSOLUTE, err_msg="./run_all.sh lead")
