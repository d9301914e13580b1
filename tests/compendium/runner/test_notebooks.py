"""The whole compendium at a tiny size, single notebooks under papermill, and the stored outputs."""

import json
import os
import re
import shutil
import subprocess
import sys

import pandas as pd
import pytest
from helpers import ROOT, dead_links, run_gtlib

import gtlib
from gtlib.compendium.runner import stored
from gtlib.compendium.runner.catalogue import STEPS, Step, steps_for
from gtlib.compendium.runner.jupyter import copy_notebooks
from gtlib.compendium.runner.order import QUICK

WITHOUT_A_FIGURE = {
    "benchmark-plates",
    "claims",
    "claim-checks",
    "repair-choices",
    "benchmark",
    "benchmark-settings",
}
# The stored outputs show that the full sweeps run; here one or two points of each will do.
SHORT_SWEEPS = {
    "n_trials": 1,
    "lambda_step": 3,
    "thetas": [0.1],
    "error_fractions": [0.02, 0.04],
    "error_counts": [0, 2],
    "measurement_counts": [50],
    "noise_levels": [0.01],
    "positive_counts": [2],
    "lab_positive_counts": [1],
    "pool_counts": [250],
    "wrong_pool_counts": [0, 16],
    "repair_models": ["ssm"],
    "repair_thetas": [0.1],
    "edge_sizes": [[10, 60]],
    "edge_ratios": [0.5, 1.5],
    "retentions": [0.95],
    "sizes": [[10, 25], [10, 400]],
    "wrong_shares": [0, 0.1],
    "sweeps": ["prevalence", "lab"],
}


def sources():
    return {path: path.read_bytes() for path in ROOT.glob("notebooks/*.ipynb")}


def test_a_quick_run_executes_every_notebook_and_makes_every_result(tmp_path):
    out, before = tmp_path / "with spaces", sources()
    short = [word for name, value in SHORT_SWEEPS.items() for word in ("-p", name, value)]
    done = run_gtlib("reproduce", "--quick", "--out", out, *short, cwd=tmp_path)
    assert done.returncode == 0, done.stderr[-2000:]
    assert sources() == before and re.search(r"% done, about \d+ \w+ left", done.stdout)
    report = (out / "build" / "report.html").read_text()
    for step in STEPS:
        page = (out / "build" / "notebooks" / f"{step.notebook}.html").read_text()
        assert f'href="notebooks/{step.notebook}.html"' in report
        assert not re.search(r'src="https?:', page + report)
        assert "$$" not in page and ("<math" in page or "$$" not in step.path.read_text())
        for result in step.results:
            assert set(pd.read_csv(out / "data" / "results" / f"{result}.csv").run) == {"quick"}
            if result not in WITHOUT_A_FIGURE:
                assert (out / "figures" / f"{result}.pdf").read_bytes().startswith(b"%PDF")
                assert f'<h2 id="{result}">' in report and f"./run_all.sh {result}<" in report
    assert r"\begin{tabular}" in (out / "data" / "results" / "table1.tex").read_text()
    assert not dead_links(out / "build")
    assert "A quick run" in (out / "docs" / "verdicts.md").read_text()


TINY = {"thetas": 0.1, "error_models": "ssm", "error_fractions": 0.02, "redraw": False}


def test_trials_of_obeys_its_run_and_is_never_silent_about_a_key(tmp_path):
    def trials(changes, **chosen):
        run = gtlib.Run(jobs=1, cache_dir=str(tmp_path), **chosen)
        return gtlib.trials_of("EA", run, TINY | {"methods": "rl"} | changes)

    settings = {"n_trials": 3, "seed": 7, "lambda_step": 3}
    pd.testing.assert_frame_equal(trials({}, **settings), trials(settings))
    assert len(trials({}, **settings)) == 3 and len(trials({"n_trials": 2}, **settings)) == 2
    assert gtlib.Run().chosen() == {} and gtlib.Run(100).chosen() == {"n_trials": 100}
    with pytest.raises(gtlib.InputError, match="did you mean 'n_trials'"):
        trials({"n_trails": 2})
    with pytest.warns(UserWarning, match="'theta'; did you mean 'thetas'"):
        trials({"theta": 0.3}, **settings)


def test_only_what_a_notebook_does_can_make_it_stale(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "notebooks", tmp_path / "notebooks")
    monkeypatch.setattr("gtlib.compendium.notebooks.RESOURCES", tmp_path)
    path, (own, figures) = (
        tmp_path / "notebooks" / "EA.ipynb",
        steps_for(["EA"]) + steps_for(["figures"])[-1:],
    )
    path.write_text(path.read_text().replace("p = 200  # samples", "p=200  # tubes"))
    assert not stored.is_stale(own) and not stored.is_stale(figures)
    path.write_text(path.read_text().replace("    p=p,", "    p=2 * p,"))
    assert stored.is_stale(own) and stored.is_stale(figures) and gtlib.SWEEPS["EA"].base.p == 400


def test_a_users_own_parameters_cell_is_left_alone():
    import nbclient
    import nbformat

    cells = ["y = 2", "# Parameters\nx = 1\n", "import gtlib\nprint(gtlib.Run().seed)"]
    notebook = nbformat.v4.new_notebook(cells=[*map(nbformat.v4.new_code_cell, cells)])
    done = nbclient.execute(notebook, kernel_name="gtlib")
    assert done.cells[-1].outputs[0].text == "1\n"


def test_one_command_gives_any_jupyter_this_python(tmp_path, monkeypatch, command):
    monkeypatch.setenv("JUPYTER_DATA_DIR", str(tmp_path))
    assert command("kernel")[0] == 0
    spec = json.loads((tmp_path / "kernels" / "gtlib" / "kernel.json").read_text())
    assert spec["argv"][0] == sys.executable


def test_a_default_changed_in_a_notebook_reaches_its_sweep_and_its_readers(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "notebooks", tmp_path / "notebooks")
    monkeypatch.setattr("gtlib.compendium.notebooks.RESOURCES", tmp_path)
    path, figures = tmp_path / "notebooks" / "EA.ipynb", steps_for(["figures"])[-1]
    before = stored.origin(figures, stored.load(figures))
    path.write_text(path.read_text().replace("p = 200  # samples", "p = 3 * 40"))
    assert gtlib.SWEEPS["EA"].base.p == 120
    only = {"thetas": 0.1, "error_models": "ssm", "error_fractions": 0.02} | QUICK
    assert set(gtlib.trials_of("EA", gtlib.Run(jobs=1, cache_dir=str(tmp_path)), only).p) == {120}
    assert stored.origin(figures, stored.load(figures)) != before


def test_an_edit_to_a_notebooks_run_cell_reaches_its_readers(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "notebooks", tmp_path / "notebooks")
    monkeypatch.setattr("gtlib.compendium.notebooks.RESOURCES", tmp_path)
    path = tmp_path / "notebooks" / "EA.ipynb"
    figures = steps_for(["figures"])[-1]
    before = stored.origin(figures, stored.load(figures))
    path.write_text(path.read_text().replace("trials(cases, methods)", "trials(cases, ['nnlad'])"))
    only = {"thetas": 0.1, "error_models": "ssm", "error_fractions": 0.02} | QUICK
    trials = gtlib.trials_of("EA", gtlib.Run(jobs=1, cache_dir=str(tmp_path)), only)
    assert set(trials.method) == {"nnlad"}
    assert stored.origin(figures, stored.load(figures)) != before


def test_plain_papermill_takes_parameters_and_refuses_misspelt_ones(tmp_path):
    # The user's own python3 kernel, which has no gtlib, comes first on Jupyter's path.
    other = tmp_path / "kernels" / "python3" / "kernel.json"
    other.parent.mkdir(parents=True)
    other.write_text(json.dumps({"argv": ["false"], "display_name": "mine", "language": "python"}))

    def papermill(**parameters):
        command = [sys.executable, "-m", "papermill", ROOT / "notebooks" / "EA.ipynb", "out.ipynb"]
        command += [word for name, value in parameters.items() for word in ("-p", name, str(value))]
        environment = os.environ | {"JUPYTER_PATH": str(tmp_path)}
        return subprocess.run(
            command, capture_output=True, text=True, env=environment, cwd=tmp_path
        )

    tiny = {
        "n_trials": 2,
        "lambda_step": 3,
        "cache_dir": tmp_path,
        "jobs": 1,
        "error_models": "asm",
    }
    done = papermill(
        **tiny, thetas=0.1, error_fractions="2e-2,0.1", methods="rl,mmer", redraw=False
    )
    assert done.returncode == 0, done.stderr[-2000:]
    assert "on one fixed plate, best first" in (tmp_path / "out.ipynb").read_text()
    misspelt = papermill(**tiny, n_trails=3)
    assert misspelt.returncode != 0 and "did you mean 'n_trials'" in misspelt.stderr


def test_notebooks_are_all_catalogued_and_lead_somewhere():
    assert {step.path for step in STEPS} == set((ROOT / "notebooks").glob("*.ipynb"))
    for guide in ("README.md", "index.ipynb"):
        text = (ROOT / "notebooks" / guide).read_text()
        assert all(f"]({step.path.name})" in text for step in STEPS if step.notebook != "index")


@pytest.mark.parametrize("step", STEPS, ids=lambda step: step.notebook)
def test_stored_outputs_are_current_and_clean(step):
    assert not stored.is_stale(step), f"run ./run_all.sh {step.notebook}"
    outputs = [o for cell in stored.load(step)["cells"] for o in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    words = json.dumps([{**o, "data": {**o.get("data", {}), "image/png": ""}} for o in outputs])
    assert not re.search(r"stderr|it/s|Warning|0x[0-9a-f]{6}|/(home|tmp|work|root|Users)/", words)


def test_the_notebooks_stay_small():
    assert sum(map(len, sources().values())) < 15e6


def test_the_methods_notebook_recomputed_all_of_figure_3a():
    (step,) = steps_for(["methods"])
    outputs = json.dumps([cell.get("outputs") for cell in stored.load(step)["cells"]])
    stated = re.search(
        r"Of the 15 points, the largest difference from Figure 3 is (\S+)\. ", outputs
    )
    assert float(stated[1]) < 1e-6


def test_outputs_are_stored_beside_a_users_edits_and_never_over_them(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "notebooks", tmp_path / "notebooks")
    monkeypatch.setattr("gtlib.compendium.notebooks.RESOURCES", tmp_path)
    step = Step("index", (), "")
    executed, text = stored.load(step), step.path.read_text()
    assert stored.store_outputs(step, executed) and step.path.read_text() == text

    step.path.write_text(text.replace("## The other notebooks", "## My own heading"))
    assert stored.store_outputs(step, executed) and "My own heading" in step.path.read_text()
    step.path.write_text(edited := text.replace("pools = 60", "pools = 62"))
    assert not stored.store_outputs(step, executed) and step.path.read_text() == edited
    assert stored.is_stale(step)


def test_a_figure_runs_only_what_it_needs():
    steps = steps_for(["fig3"])
    assert [step.notebook for step in steps] == ["EA", "EB", "EC", "ED", "figures"]
    assert steps[0].parameters == {"error_models": ["ssm"], "thetas": [0.1]}
    assert steps[-1].results == ("fig3",)


def test_copies_of_the_notebooks_keep_their_edits(tmp_path):
    copy_notebooks(tmp_path)
    edited, deleted = tmp_path / "notebooks/EA.ipynb", tmp_path / "notebooks/explorer.ipynb"
    edited.write_text("mine")
    deleted.unlink()
    assert copy_notebooks(tmp_path) == ["EA.ipynb"]
    assert edited.read_text() == "mine" and deleted.exists()
    assert (tmp_path / "data/examples/simulated_design.csv").exists()
