"""Each released notebook's use of gtlib still works. released/notebooks-*.json hold their code."""

import ast
import inspect
import json
import os
from importlib import import_module

import pytest
from helpers import ROOT

import gtlib
import gtplate
from gtlib.released import MOVED, NAMES

NOTEBOOKS = {
    f"{path.stem.removeprefix('notebooks-')}-{name}": cells
    for path in sorted((ROOT / "tests" / "released").glob("notebooks-*.json"))
    for name, cells in json.loads(path.read_text()).items()
}
OTHER = object()  # whatever is not gtlib's


def resolved(node, known):
    """What a name such as `plots.variants` or `gtlib.SWEEPS["EA"].cases` stands for."""
    if isinstance(node, ast.Name):
        return known.get(node.id, OTHER)
    if isinstance(node, ast.Attribute | ast.Subscript):
        owner = resolved(node.value, known)
        if owner is not OTHER and isinstance(node, ast.Attribute):
            return getattr(owner, node.attr)
        if owner is not OTHER and isinstance(node.slice, ast.Constant):
            return owner[node.slice.value]
    return OTHER


def check_use(code):
    tree, known = ast.parse(code), {"run": gtlib.Run()}
    for line in tree.body:
        if isinstance(line, ast.Import | ast.ImportFrom) and "gtlib" in ast.unparse(line):
            exec(ast.unparse(line), {}, known)
    for node in ast.walk(tree):
        resolved(node, known)
        if isinstance(node, ast.Call) and inspect.isroutine(own := resolved(node.func, known)):
            if not inspect.isbuiltin(own):
                check_call(own, node)
        elif isinstance(node, ast.Call) and inspect.isclass(own) and own is not gtlib.InputError:
            check_call(own, node)


def check_call(function, call):
    names = [keyword.arg for keyword in call.keywords]
    plain = [argument for argument in call.args if not isinstance(argument, ast.Starred)]
    signature = inspect.signature(function)
    whole = len(plain) == len(call.args) and None not in names
    (signature.bind if whole else signature.bind_partial)(*plain, **{n: 0 for n in names if n})


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_its_imports_names_and_calls_hold(name):
    check_use("\n".join(NOTEBOOKS[name]))


@pytest.mark.parametrize(
    "use",
    ["from gtlib.drawing import gone", "gtlib.SWEEPS['EA'].gone", "gtlib.simulate(1, gone=2)"],
)
def test_a_broken_use_is_noticed(use):
    with pytest.raises((ImportError, AttributeError, TypeError), match="gone"):
        check_use(f"import gtlib\n{use}")


def test_every_name_that_is_kept_leads_somewhere():
    for old, new in MOVED.items():
        assert import_module(f"gtlib.{old}").__name__ in (new, f"gtlib.{old}")
    assert import_module("gtlib.report.curves") is import_module("gtlib.drawing.curves")
    for module, names in NAMES.items():
        assert all(getattr(import_module(module), name) for name in names)


def test_the_plate_tools_still_answer_to_their_names_in_gtlib():
    for name in ("decode", "decode_files", "Plate", "Mistake", "plan", "read_design"):
        assert getattr(gtlib, name) is getattr(gtplate, name)


@pytest.mark.skipif(not os.environ.get("GTLIB_RELEASE"), reason="minutes; set GTLIB_RELEASE=1")
@pytest.mark.parametrize("name", NOTEBOOKS)
def test_it_runs_at_a_tiny_size(name, tmp_path, tmp_path_factory):
    tiny = {"n_trials": 2, "lambda_step": 3, "jobs": 1, "quick": True, "output_dir": str(tmp_path)}
    tiny |= {"search_plates": 6, "joint_plates": 2, "tuning_plates": 2}  # of the benchmark
    tiny["cache_dir"] = str(tmp_path_factory.getbasetemp() / "cache")
    variables = {}
    for cell in NOTEBOOKS[name]:
        exec(cell, variables)
        if cell.startswith("# parameters"):
            variables |= tiny
    saves = any("run.save" in cell for cell in NOTEBOOKS[name])
    assert bool(list(tmp_path.glob("data/results/*.csv"))) == saves
