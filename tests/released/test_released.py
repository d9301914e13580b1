"""What earlier releases offered still works, and what the first one wrote still opens.

The files in released/ were written by the commit in their name, or else by e6753a5. The readings
were typed.
"""

import csv
import inspect
import json
import shutil

import pandas as pd
import pytest
from helpers import ROOT, run_gtlib

import gtlib
from gtlib import plots
from gtlib.compendium.notebooks import PLUMBING, declared_parameters, notebook_path

FOLDER = ROOT / "tests" / "released"
INTERFACES = {
    path.stem.removeprefix("interface-"): json.loads(path.read_text())
    for path in sorted(FOLDER.glob("interface-*.json"))
}


@pytest.fixture(params=INTERFACES)
def interface(request):
    return INTERFACES[request.param]


def each(part):
    """Every entry of that part, in every release."""
    entries = [(c, name, own) for c, i in INTERFACES.items() for name, own in i[part].items()]
    cases = [pytest.param(name, own, id=f"{commit}-{name}") for commit, name, own in entries]
    return pytest.mark.parametrize(("name", "released"), cases)


def has(found, released):
    return set(released.split()) <= set(found)


@each("arguments")
def test_arguments_keep_their_names_and_places(name, released):
    owner, _, member = name.partition(".")
    function = getattr(getattr(gtlib, owner), member) if member else getattr(gtlib, owner)
    now, then = inspect.signature(function).parameters, released.split()
    positional = [word for word in then if not word.startswith("*")]
    assert list(now)[: len(positional)] == positional
    assert all(word.lstrip("*") in now for word in then)
    added = [p for p in now.values() if p.name not in {word.lstrip("*") for word in then}]
    assert all(
        p.default is not p.empty or p.kind in (p.VAR_KEYWORD, p.VAR_POSITIONAL) for p in added
    )


def test_names_methods_and_sweeps(interface):
    assert has(gtlib.__all__, interface["names"])
    for name, attributes in interface["attributes"].items():
        owner = plots if name == "plots" else getattr(gtlib, name)
        assert all(hasattr(owner, attribute) for attribute in attributes.split())
    sweeps = {name: f"{sweep.x} {len(sweep.cases())}" for name, sweep in gtlib.SWEEPS.items()}
    assert interface["sweeps"].items() <= sweeps.items()
    methods = [name for name in interface["methods"].split() if name != "joint"]
    case, one_core = gtlib.Case(n=20, p=60, positives=2), gtlib.Compute(1)
    trials = gtlib.run_trials([case], trials=1, lambda_step=6, compute=one_core)
    assert has(trials, interface["trial_columns"]) and {*methods, "oracle"} <= set(trials.method)


def test_each_method_of_the_last_release_keeps_its_name_and_its_look():
    released = INTERFACES["b1eb847"]
    names = released["named_methods"].split()
    small = {"n": 20, "p": 60, "positives": 2, "lambda_rule": "anchor"}
    case = gtlib.Case(**small, errors="dilution", retention=0.95)
    assert list(gtlib.run_trials(case, names, trials=1).method) == names
    labels = [method.label for method in gtlib.field()]
    assert [label for label in labels if label in released["field"]] == released["field"]
    assert set(released["looks"]) <= set(plots.LOOKS)


@each("flags")
def test_flags(name, released):
    assert has(run_gtlib(name, "--help").stdout.replace(",", " ").split(), released)


def test_notebook_parameters_and_result_columns(interface):
    for name, parameters in interface["parameters"].items():
        assert has(declared_parameters(notebook_path(name)) | PLUMBING, parameters), name
    for name, columns in interface["columns"].items():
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
    report = gtlib.decode_files(*arguments)
    assert all(has(dir(report), interface["report"]) for interface in INTERFACES.values())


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
