"""The one table of methods."""

import subprocess
import sys

import pytest
from helpers import copy_packages

import gtlib
from gtlib.methods.table import METHODS

NEW_METHOD = """
import numpy as np

from gtlib.paper.methods import Answer


def least_norm(analysis):
    return Answer(np.linalg.lstsq(analysis.plate.design, analysis.plate.readings)[0])
"""
NEW_ROW = 'NamedMethod("least-norm", least_norm, Look("Least norm", GREY, "*"), _NOTHING),'
ITS_USES = """
import gtlib
from gtlib.compendium.explorer import plate_story

case = gtlib.Case(pools=80, lambda_rule="anchor")
trials = gtlib.run_trials(gtlib.vary(case, positives=[2, 4]), ["least-norm"], trials=2)
figure = gtlib.plot_sweep(trials, x="positives")
assert "Least norm" in [text.get_text() for text in figure.legends[0].texts]

(entry,) = [method for method in gtlib.field() if method.label == "Least norm"]
tuned = gtlib.tuned_trials([case], [entry], trials=1)
assert tuned.rrmse.notna().all()
assert "Least norm" in str(plate_story.SHOWN)
"""


def test_no_two_methods_share_a_label_or_a_look():
    looks = [method.look for method in METHODS.values()]
    assert len({look.name for look in looks}) == len(looks)
    assert len({(look.colour, look.marker) for look in looks}) == len(looks)


@pytest.mark.parametrize("name", ["rl-uncentred", "mmer-unpaired-iterated", "nnlad"])
def test_a_label_runs_the_same_method_as_its_name(name):
    case = gtlib.Case(pools=80, wrong_share=0.1, lambda_rule="anchor")
    by_name = gtlib.run_trials(case, [name], trials=1)
    by_label = gtlib.run_trials(case, [METHODS[name].label], trials=1)
    assert by_label.rrmse.tolist() == by_name.rrmse.tolist()


def test_one_file_and_one_row_reach_the_trials_the_benchmark_and_the_explorer(tmp_path):
    copy_packages(tmp_path)
    (tmp_path / "gtlib" / "methods" / "least_norm.py").write_text(NEW_METHOD)
    table = tmp_path / "gtlib" / "methods" / "table.py"
    imported = "from gtlib.methods.least_norm import least_norm"
    table.write_text(table.read_text().replace("_ROWS = [", f"{imported}\n_ROWS = [{NEW_ROW}"))
    command = [sys.executable, "-c", ITS_USES]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-2000:]
