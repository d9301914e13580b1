"""What a newcomer reads: every parameter and option is explained, and every example runs."""

import argparse
import doctest
import inspect
import json
import re
import runpy

import numpy as np
import pytest
from helpers import ROOT

import gtlib
import gtplate
from gtlib import cli, plots
from gtlib.compendium.findings import three_findings
from gtlib.released import plate_tools
from gtplate.cli import SUBCOMMANDS

API_PAGE = runpy.run_path(str(ROOT / "scripts" / "api_page.py"))
PUBLIC = {
    name: entry
    for module in (gtlib, gtplate, plots)
    for name in module.__all__
    if callable(entry := getattr(module, name))
    and not (inspect.isclass(entry) and issubclass(entry, Exception))
}


@pytest.mark.parametrize("name", PUBLIC)
def test_every_parameter_is_described(name):
    headings = re.findall(r"(?m)^([\w*, ]+)\n    \S", inspect.getdoc(PUBLIC[name]))
    assert set(inspect.signature(PUBLIC[name]).parameters) <= set(re.findall(r"\w+", str(headings)))


@pytest.mark.parametrize("name", [name for name in PUBLIC if ">>>" in PUBLIC[name].__doc__])
def test_its_examples_run(name, monkeypatch):
    monkeypatch.chdir(ROOT)
    text, names = inspect.getdoc(PUBLIC[name]), {"gtlib": gtlib, "gtplate": gtplate, "np": np}
    outcome = doctest.DocTestRunner().run(
        doctest.DocTestParser().get_doctest(text, names, name, None, 0)
    )
    assert outcome.attempted and not outcome.failed


@pytest.mark.parametrize(
    "add", [cli._add_reproduce, *(subcommand.add_arguments for subcommand in SUBCOMMANDS)]
)
def test_every_option_has_its_help(add):
    add(parser := argparse.ArgumentParser())
    assert [action.dest for action in parser._actions if not action.help] == []


def test_the_examples_of_a_users_own_experiment_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page, names = (ROOT / "docs" / "library.md").read_text(), {}
    for block in re.findall(r"(?s)```python\n(.*?)```", page):
        exec(block, names)
    assert set(names["trials"].method) == {"cape", "lasso"}


def test_the_readme_is_short_and_its_findings_are_current_and_the_articles():
    script, readme = (
        runpy.run_path(str(ROOT / "scripts" / "readme_findings.py")),
        (ROOT / "README.md").read_text("utf-8"),
    )
    assert readme == script["page"](), "run scripts/readme_findings.py"
    assert len(readme.split()) <= 1000 and readme.count("![") == 2
    cells = json.loads((ROOT / "notebooks" / "article.ipynb").read_text("utf-8"))["cells"]
    outputs = [output for cell in cells for output in cell.get("outputs", [])]
    shown = "".join("".join(output["data"].get("text/markdown", "")) for output in outputs)
    for finding in three_findings(gtlib.Run().stored):
        assert finding in " ".join(readme.split())
        assert finding in shown, "run ./run_all.sh article"


def test_the_lists_of_functions_are_whole_and_current():
    taught = {*gtlib.__all__} - {*plate_tools.__all__}
    assert sorted(" ".join(API_PAGE["TASKS"].values()).split()) == sorted(taught)
    assert sorted(API_PAGE["PLATE_TOOLS"].split()) == sorted(gtplate.__all__)
    assert API_PAGE["PAGE"].read_text("utf-8") == API_PAGE["page"](), "run scripts/api_page.py"
