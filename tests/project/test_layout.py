"""The code is laid out as docs/architecture.md says."""

import ast
import re

from helpers import ROOT

from gtlib._support.fingerprint import imported_by
from gtlib.methods.table import METHODS


def modules(folder):
    """Each module's path within the folder, and the modules of ours that it imports."""
    paths = sorted((ROOT / folder).rglob("*.py"))
    assert paths, f"{folder} holds no code"
    for path in paths:
        yield path.relative_to(ROOT / folder), imported_by(path.read_text())


def imports_from(used, package):
    assert (ROOT / package.replace(".", "/")).is_dir(), f"there is no package {package}"
    return any(f"{name}.".startswith(f"{package}.") for name in used)


def test_a_module_imports_only_from_its_own_level_or_a_lower_one():
    page = (ROOT / "docs" / "architecture.md").read_text()
    rows = re.findall(r"(?m)^\| (\d+) \| (`.*?) \|", page)
    level = {name: int(number) for number, row in rows for name in re.findall(r"`(\w+)", row)}
    for path, used in modules("gtlib"):
        part = path.parts[0].removesuffix(".py")
        others = {name.split(".")[1] for name in used if name.startswith("gtlib.")}
        if not part.startswith("__"):
            assert all(level[other] <= level[part] for other in others), path


def test_gtlib_imports_neither_the_plate_tools_nor_what_is_kept_for_earlier_releases():
    for path, used in modules("gtlib"):
        if path.parts[0] not in ("released", "__init__.py"):
            assert not imports_from(used, "gtlib.released"), path
            assert not imports_from(used, "gtplate") or path.name == "cli.py", path


def test_no_drawing_code_decides_a_verdict():
    for path, used in modules("gtlib/compendium/claims"):
        assert not imports_from(used, "gtlib.drawing") or path.name == "page.py", path


def test_drawing_code_picks_no_method():
    for path in (ROOT / "gtlib" / "drawing").glob("*.py"):
        nodes = ast.walk(ast.parse(path.read_text()))
        constants = {node.value for node in nodes if isinstance(node, ast.Constant)}
        assert not constants & METHODS.keys(), path.name


def test_no_test_imports_another():
    for path in (ROOT / "tests").rglob("*.py"):
        assert not re.search(r"(?m)^\s*(from|import) (test_|conftest)", path.read_text()), path.name
