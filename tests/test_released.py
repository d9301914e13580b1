"""What the first release offered still works, and what it wrote still opens.

Every file in released/ was written by the code of commit e6753a5, except the readings.
"""

import csv
import inspect
import json
import shutil

import pandas as pd
import pytest
from conftest import ROOT, run_gtlib

import gtlib
from gtlib.parameters import PLUMBING, declared_parameters, notebook_path

FOLDER = ROOT / "tests" / "released"
RELEASED = json.loads((FOLDER / "interface.json").read_text())


def has(found, released):
    return set(released.split()) <= set(found)


@pytest.mark.parametrize("name", RELEASED["arguments"])
def test_arguments_keep_their_names_and_places(name):
    owner, _, member = name.partition(".")
    function = getattr(getattr(gtlib, owner), member) if member else getattr(gtlib, owner)
    now, then = inspect.signature(function).parameters, RELEASED["arguments"][name].split()
    positional = [word for word in then if not word.startswith("*")]
    assert list(now)[: len(positional)] == positional
    assert all(word.lstrip("*") in now for word in then)
    added = [p for p in now.values() if p.name not in {word.lstrip("*") for word in then}]
    assert all(
        p.default is not p.empty or p.kind in (p.VAR_KEYWORD, p.VAR_POSITIONAL) for p in added
    )


def test_names_methods_and_sweeps():
    assert has(gtlib.__all__, RELEASED["names"])
    for name, attributes in RELEASED["attributes"].items():
        assert has(dir(getattr(gtlib, name)), attributes)
    sweeps = {name: f"{sweep.x} {len(sweep.cases())}" for name, sweep in gtlib.SWEEPS.items()}
    assert RELEASED["sweeps"].items() <= sweeps.items()
    methods = [name for name in RELEASED["methods"].split() if name != "joint"]
    case, one_core = gtlib.Case(n=20, p=60, positives=2), gtlib.Compute(1)
    trials = gtlib.run_trials([case], trials=1, lambda_step=6, compute=one_core)
    assert has(trials, RELEASED["trial_columns"]) and {*methods, "oracle"} <= set(trials.method)


@pytest.mark.parametrize("name", RELEASED["flags"])
def test_flags(name):
    assert has(run_gtlib(name, "--help").stdout.replace(",", " ").split(), RELEASED["flags"][name])


def test_notebook_parameters_and_result_columns():
    for name, parameters in RELEASED["parameters"].items():
        assert has(declared_parameters(notebook_path(name)) | PLUMBING, parameters), name
    for name, columns in RELEASED["columns"].items():
        assert has(pd.read_csv(ROOT / "data" / "results" / f"{name}.csv"), columns), name


@pytest.mark.parametrize("sheet", ["sheet.csv", "corrected_design.csv"])
def test_its_sheets_decode_to_its_answer(sheet, command, tmp_path):
    arguments = FOLDER / sheet, FOLDER / "results.csv"
    answer = json.loads(command("decode", *arguments, "--json", "--out", tmp_path)[1])
    released = json.loads((FOLDER / "answer.json").read_text())
    assert released["positive"] and released.keys() <= answer.keys()
    assert all(answer[key] == released[key] for key in released.keys() - {"notes"})
    then, now = (
        list(csv.reader((f / "samples.csv").read_text().splitlines())) for f in (FOLDER, tmp_path)
    )
    assert now[0][:4] == then[0] and [row[:2] for row in now] == [row[:2] for row in then]
    assert has(dir(gtlib.decode_files(*arguments)), RELEASED["report"])


def test_gtlib_design_still_writes_the_same_sheet(command):
    assert (
        command("design", "steiner", "--pools", 13, "--samples", 20)[1]
        == (FOLDER / "sheet.csv").read_text()
    )


def test_a_run_goes_on_in_its_folder_and_keeps_what_is_there(tmp_path):
    results = tmp_path / "data" / "results"
    results.mkdir(parents=True)
    (tmp_path / "figures").mkdir()
    for name in ("manifest.json", "table3.csv"):
        shutil.copy(FOLDER / name, results)
    shutil.copy(ROOT / "figures" / "table3.png", tmp_path / "figures")
    done = run_gtlib("reproduce", "extensions", "--quick", "--jobs", 1, "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    then, now = (json.loads((folder / "manifest.json").read_text()) for folder in (FOLDER, results))
    assert all(then[part].items() < now[part].items() for part in ("notebooks", "results"))
    assert "CAPE, guarded" in (tmp_path / "build" / "report.html").read_text()  # from its table
