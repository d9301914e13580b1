"""The whole compendium at a tiny size, single notebooks under papermill, and the stored outputs."""

import json
import os
import re
import shutil
import subprocess
import sys

import pandas as pd
import pytest
from conftest import ROOT, run_gtlib

import gtlib
from gtlib.claims.evidence import STUDIES
from gtlib.paper.selection import Selection
from gtlib.runner import stored
from gtlib.runner.captions import CAPTIONS
from gtlib.runner.catalogue import STEPS, Step, plan
from gtlib.runner.reproduce import QUICK


def sources():
    return {path: path.read_bytes() for path in ROOT.glob("notebooks/*.ipynb")}


def test_a_quick_run_executes_every_notebook_and_makes_every_result(tmp_path):
    out, before = tmp_path / "with spaces", sources()
    done = run_gtlib("reproduce", "--quick", "--out", out, cwd=tmp_path)
    assert done.returncode == 0, done.stderr[-2000:]
    assert sources() == before and re.search(r"% done, about \d+ \w+ left", done.stdout)
    report = (out / "build" / "report.html").read_text()
    for step in STEPS:
        page = (out / "build" / "notebooks" / f"{step.notebook}.html").read_text()
        assert f'href="notebooks/{step.notebook}.html"' in report
        assert not re.search(r'src="https?:', page + report)
        assert "$$" not in page and ("<math" in page) == ("$$" in step.path.read_text())
        for result in step.results:
            assert set(pd.read_csv(out / "data" / "results" / f"{result}.csv").run) == {"quick"}
            if result != "claims":
                assert (out / "figures" / f"{result}.pdf").read_bytes().startswith(b"%PDF")
                assert f'<h2 id="{result}">' in report and f"./run_all.sh {result}<" in report
    assert r"\begin{tabular}" in (out / "data" / "results" / "table1.tex").read_text()
    assert "A quick run" in (out / "docs" / "verdicts.md").read_text()


@pytest.mark.parametrize("name", STUDIES)
def test_the_verdicts_use_the_very_cases_that_a_notebook_builds(name, monkeypatch):
    asked = []

    class Enough(Exception):
        pass

    def record(self, task, arguments, what):
        asked.extend(arguments)
        if name != "extensions" or task.__name__ == "cancelling_errors":
            raise Enough
        return compute(self, task, arguments, what)

    def cases(work):
        asked.clear()
        with pytest.raises(Enough):
            work()
        return sorted(map(repr, asked))

    def run_notebook():
        variables = {}
        for cell in stored.load(plan([name])[0])["cells"]:
            if cell["cell_type"] == "code":
                exec("".join(cell["source"]), variables)
                variables |= QUICK

    compute, fixed = gtlib.Compute.map, Selection(100.0, 10.0, True)
    monkeypatch.setattr(gtlib.Compute, "map", record)
    monkeypatch.setattr(gtlib.Run, "compute", gtlib.Compute(jobs=1))
    monkeypatch.setattr(gtlib.Run, "save", lambda *_: None)
    monkeypatch.setattr(
        "gtlib.experiments.trials.select_for", lambda cases, *_: [fixed] * len(cases)
    )
    assert cases(run_notebook) == cases(lambda: gtlib.trials_of(name, gtlib.Run(), QUICK))


def test_a_default_changed_in_a_notebook_reaches_its_sweep_and_its_readers(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "notebooks", tmp_path / "notebooks")
    monkeypatch.setattr("gtlib.parameters.RESOURCES", tmp_path)
    path, figures = tmp_path / "notebooks" / "EA.ipynb", plan(["figures"])[-1]
    before = stored.origin(figures, stored.load(figures))
    path.write_text(path.read_text().replace("p = 200  # samples", "p = 3 * 40"))
    assert gtlib.SWEEPS["EA"].base.p == 120
    only = {"thetas": 0.1, "error_models": "ssm", "error_fractions": 0.02} | QUICK
    assert set(gtlib.trials_of("EA", gtlib.Run(jobs=1, cache_dir=str(tmp_path)), only).p) == {120}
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
    assert set(CAPTIONS) == {result for step in STEPS for result in step.results} - {"claims"}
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


def test_outputs_are_stored_beside_a_users_edits_and_never_over_them(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "notebooks", tmp_path / "notebooks")
    monkeypatch.setattr("gtlib.parameters.RESOURCES", tmp_path)
    step = Step("index", (), "")
    executed, text = stored.load(step), step.path.read_text()
    assert stored.store_outputs(step, executed) and step.path.read_text() == text

    step.path.write_text(text.replace("## The way through", "## My own heading"))
    assert stored.store_outputs(step, executed) and "My own heading" in step.path.read_text()
    step.path.write_text(edited := text.replace("pools = 60", "pools = 62"))
    assert not stored.store_outputs(step, executed) and step.path.read_text() == edited
    assert stored.is_stale(step)


def test_a_figure_runs_only_what_it_needs():
    steps = plan(["fig3"])
    assert [step.notebook for step in steps] == ["EA", "EB", "EC", "ED", "figures"]
    assert steps[0].parameters == {"error_models": ["ssm"], "thetas": [0.1]}
    assert steps[-1].results == ("fig3",)
