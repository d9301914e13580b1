"""The whole compendium at a tiny size, and single notebooks under plain papermill."""

import json
import os
import re
import subprocess
import sys

import pandas as pd
import pytest
from conftest import ROOT, run_gtlib

from gtlib.experiments.sweeps import SWEEPS
from gtlib.experiments.theory import DEBIASING_SIZES, DEBIASING_THETAS
from gtlib.runner.catalogue import STEPS, plan
from gtlib.runner.execute import declared_parameters, kernel_environment


def test_a_quick_run_executes_every_notebook_and_makes_every_result(tmp_path):
    out = tmp_path / "with spaces"
    done = run_gtlib("reproduce", "--quick", "--out", out, cwd=tmp_path)
    assert done.returncode == 0, done.stderr[-2000:]
    report = (out / "build" / "report.html").read_text()
    for step in STEPS:
        page = (out / "build" / "notebooks" / f"{step.notebook}.html").read_text()
        assert f'href="notebooks/{step.notebook}.html"' in report
        assert not re.search(r'src="https?:', page + report)
        for result in step.results:
            assert set(pd.read_csv(out / "data" / "results" / f"{result}.csv").run) == {"quick"}
            if result != "claims":
                assert (out / "figures" / f"{result}.pdf").read_bytes().startswith(b"%PDF")
                assert f'<h2 id="{result}">' in report
    assert r"\begin{tabular}" in (out / "data" / "results" / "table1.tex").read_text()
    assert "A quick run" in (out / "docs" / "verdicts.md").read_text()


def test_plain_papermill_takes_parameters_and_refuses_misspelt_ones(tmp_path):
    def papermill(**parameters):
        command = [
            sys.executable,
            "-m",
            "papermill",
            ROOT / "notebooks" / "EA.ipynb",
            tmp_path / "out.ipynb",
        ]
        command += [word for name, value in parameters.items() for word in ("-p", name, str(value))]
        environment = os.environ | kernel_environment(tmp_path)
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
    assert (
        papermill(**tiny, thetas=0.1, error_fractions="0.02,0.1", methods="rl,mmer").returncode == 0
    )
    assert "best first" in (tmp_path / "out.ipynb").read_text()
    misspelt = papermill(**tiny, n_trails=3)
    assert misspelt.returncode != 0 and "did you mean 'n_trials'" in misspelt.stderr


def test_notebooks_are_all_catalogued_and_stored_without_outputs():
    assert {step.path for step in STEPS} == set((ROOT / "notebooks").glob("*.ipynb"))
    for step in STEPS:
        cells = json.loads(step.path.read_text())["cells"]
        assert not any(cell.get("outputs") for cell in cells)
        assert sum("parameters" in cell["metadata"].get("tags", []) for cell in cells) == 1


@pytest.mark.parametrize(
    "step", [s for s in STEPS if s.notebook in SWEEPS], ids=lambda s: s.notebook
)
def test_notebook_defaults_are_the_settings_that_the_verdicts_use(step):
    sweep, defaults = SWEEPS[step.notebook], declared_parameters(step.path)
    first = next(iter(defaults.values()))
    assert tuple(first if isinstance(first, list) else [first]) == sweep.values
    assert tuple(defaults.get("thetas", [defaults.get("theta")])) == sweep.thetas
    assert tuple(defaults.get("error_models", sweep.error_models)) == sweep.error_models
    assert defaults.get("reading", sweep.base.reading) == sweep.base.reading


def test_theorem2_defaults_are_the_sizes_that_the_verdicts_use():
    defaults = declared_parameters(plan(["theorem2"])[0].path)
    assert tuple(map(tuple, defaults["sizes"])) == DEBIASING_SIZES
    assert tuple(defaults["thetas"]) == DEBIASING_THETAS


def test_a_figure_runs_only_what_it_needs():
    steps = plan(["fig3"])
    assert [step.notebook for step in steps] == ["EA", "EB", "EC", "ED", "figures"]
    assert steps[0].parameters == {"error_models": ["ssm"], "thetas": [0.1]}
    assert steps[-1].results == ("fig3",)
