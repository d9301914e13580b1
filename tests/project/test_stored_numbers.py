"""A cheap sample of the stored results, recomputed. `./run_all.sh --check` compares them all."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT

import gtlib
from gtlib.lab.evaluation.comparison import compare_decoders
from gtlib.runner.compare import ABSOLUTE, RELATIVE, intervals_overlap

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
