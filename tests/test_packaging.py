import json
import os
import re
import subprocess
import sys
import sysconfig
import tomllib
import venv
from importlib.metadata import distributions

import pytest
import yaml
from conftest import ROOT
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

import gtlib

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def test_environment_yml_and_the_pins_follow_pyproject():
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert conda == [f"python{PROJECT['requires-python']}", *PROJECT["dependencies"], "pip"]
    assert pip == {"pip": ["-e ."]}
    pinned = set(re.findall(r"(?m)^([\w-]+)==", (ROOT / "constraints.txt").read_text().lower()))
    wanted = [
        *PROJECT["dependencies"],
        *(r for extra in PROJECT["optional-dependencies"].values() for r in extra),
    ]
    assert {re.match(r"[\w-]+", requirement)[0] for requirement in wanted} <= pinned


@pytest.mark.parametrize("python", ["3.11.0", "3.11.2", "3.12.0", "3.13.0"])
def test_every_pin_admits_each_python_that_we_claim(python):
    pins = dict(re.findall(r"(?m)^([\w-]+)==(\S+)", (ROOT / "constraints.txt").read_text()))
    pins = {canonicalize_name(name): version for name, version in pins.items()}
    installed = [d for d in distributions() if pins.get(canonicalize_name(d.name)) == d.version]
    assert len(installed) > 100
    there = {"python_full_version": python, "python_version": python[:4], "extra": ""}
    for package in installed:
        assert python in SpecifierSet(package.metadata.get("Requires-Python") or ""), package.name
        for needed in map(Requirement, package.requires or ()):
            pin = pins.get(canonicalize_name(needed.name))
            if pin and (not needed.marker or needed.marker.evaluate(there)):
                assert needed.specifier.contains(pin, prereleases=True), (package.name, needed)


def test_a_labs_commands_use_nothing_that_windows_lacks():
    lacking = r"\b(gete?uid|SIGPIPE|SIGKILL|SIGHUP|fcntl|fork|killpg|import resource)\b"
    for path in (ROOT / "gtlib").rglob("*.py"):
        assert not re.search(lacking, re.sub(r"#.*", "", path.read_text())), path.name


def test_one_version_and_every_public_name():
    assert (
        gtlib.__version__
        == PROJECT["version"]
        == yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"]
    )
    assert all(getattr(gtlib, name) is not None for name in gtlib.__all__)


def test_decoding_loads_no_heavy_package():
    code = (
        "import sys, gtlib; gtlib.decode, gtlib.robust_lasso, gtlib.decode_files; "
        "print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"matplotlib", "cvxpy", "IPython", "jupyter_client", "ipywidgets", "pandas"} & set(
        loaded
    )


def test_links_in_the_docs_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("notebooks/[!.]*")]:
        for target in re.findall(r"\]\((?!http|#)([\w./-]+)[#)]", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def test_the_wheel_works_outside_the_checkout_and_writes_nothing_into_itself(tmp_path):
    def run(*command):
        # Compiled code goes to the user's cache, as it would from a read-only installation.
        variables = {"PYTHONDONTWRITEBYTECODE": "1", "NUMBA_CACHE_DIR": str(tmp_path / "numba")}
        done = subprocess.run(
            command, cwd=tmp_path, capture_output=True, text=True, env=os.environ | variables
        )
        assert done.returncode == 0, done.stderr[-2000:]
        return done.stdout

    run(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, ROOT)
    venv.create(tmp_path / "env")
    python = tmp_path / "env" / "bin" / "python"
    run(
        sys.executable,
        "-m",
        "pip",
        "--python",
        python,
        "install",
        "--no-deps",
        *tmp_path.glob("*.whl"),
    )
    (site,) = tmp_path.glob("env/lib/*/site-packages")
    # Borrow the dependencies. A path named in a .pth file does not bring in its editable gtlib.
    (site / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    shared = tmp_path / "env" / "share" / "jupyter"
    (shared / "nbconvert").symlink_to(f"{sys.prefix}/share/jupyter/nbconvert")
    assert (shared / "kernels" / "gtlib" / "kernel.json").exists()
    notebook = json.loads((site / "gtlib" / "bundled" / "notebooks" / "EA.ipynb").read_text())
    assert not any(cell.get("outputs") for cell in notebook["cells"])
    installed = set(site.rglob("*"))
    assert site / "gtlib" / "py.typed" in installed
    assert run(python, "-c", "import gtlib; print(gtlib.__file__)").startswith(str(site))

    command, examples = python.with_name("gtlib"), site / "gtlib" / "bundled" / "data" / "examples"
    answer = run(
        command,
        "decode",
        examples / "simulated_design.csv",
        examples / "simulated_results.csv",
        "--json",
    )
    assert len(json.loads(answer)["positive"]) == 3
    run(command, "reproduce", "table3", "--quick", "--out", "paper")
    assert (tmp_path / "paper" / "figures" / "table3.png").exists()
    assert set(site.rglob("*")) == installed


def test_imports_point_up_the_table_in_the_architecture_page():
    rows = re.findall(r"(?m)^\| (`.*?) \|", (ROOT / "docs" / "architecture.md").read_text())
    level = {name: k for k, row in enumerate(rows) for name in re.findall(r"`(\w+)", row)}
    for path in (ROOT / "gtlib").rglob("*.py"):
        part = path.relative_to(ROOT / "gtlib").parts[0].removesuffix(".py")
        if not part.startswith("__"):
            for used in re.findall(r"(?m)^ *from gtlib\.(\w+)", path.read_text()):
                assert level[used] <= level[part], f"{path.name} imports gtlib.{used}"
