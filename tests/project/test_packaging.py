import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv
from importlib.metadata import distributions, version
from pathlib import Path

import pytest
import yaml
from helpers import ROOT
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

import gtlib
import gtplate

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
SOURCES = [path for package in ("gtlib", "gtplate") for path in (ROOT / package).rglob("*.py")]
PAGES = [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]


def test_environment_yml_and_the_pins_follow_pyproject():
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert {"matplotlib-base>=3.9", "seaborn-base>=0.13"} <= {*conda}  # the others bring Qt
    assert [wanted.replace("-base>", ">") for wanted in conda] == [
        f"python{PROJECT['requires-python'].lstrip('>')}",
        *(
            wanted for wanted in PROJECT["dependencies"] if ";" not in wanted
        ),  # conda has no markers
        "pip",
    ]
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
    for path in SOURCES:
        # What follows a function's return on Windows does not count.
        code = re.sub(r'#.*|if os.name == "nt":\n +return.*(\n( .*)?)*', "", path.read_text())
        assert not re.search(lacking, code), path.name


def test_a_failed_set_up_leaves_nothing_for_the_next_try(tmp_path):
    for name in ("scripts/make_venv.py", "constraints.txt", "gtlib/__init__.py"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        shutil.copy(ROOT / name, tmp_path / name)
    (tmp_path / "pyproject.toml").write_text("not TOML, so pip fails at once")
    python = tmp_path / ".venv" / "bin" / "python"
    python.parent.mkdir(parents=True)
    python.write_text("the interpreter of the first try")
    (tmp_path / ".venv" / "made-by-gtlib").touch()
    done = subprocess.run([sys.executable, tmp_path / "scripts/make_venv.py"], capture_output=True)
    assert b"pip could not set up" in done.stderr
    assert python.resolve() == Path(sys.executable).resolve()


def test_one_version_and_every_public_name():
    assert gtlib.__version__ == version("gtlib")
    assert "version" not in PROJECT | yaml.safe_load((ROOT / "CITATION.cff").read_text())
    for package in (gtlib, gtplate):
        assert all(getattr(package, name) is not None for name in package.__all__)


def test_decoding_loads_no_heavy_package():
    code = (
        "import sys, gtlib, gtplate; gtplate.decode, gtlib.robust_lasso, gtplate.decode_files; "
        "print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"matplotlib", "cvxpy", "IPython", "jupyter_client", "ipywidgets", "pandas"} & set(
        loaded
    )


def test_links_in_the_docs_lead_somewhere():
    for page in [*PAGES, *ROOT.glob("notebooks/[!.]*")]:
        for file, fragment in re.findall(r"\]\((?!http)([\w./-]*)#?([\w-]*)\)", page.read_text()):
            target = page.parent / file if file else page
            assert target.exists(), f"{page.name} links to {file}"
            if fragment and target.suffix == ".md":
                headings = re.findall(r"(?m)^#+ (.*)", target.read_text().lower())
                known = [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]
                known += re.findall(r'<a id="(.*?)"', target.read_text())
                assert fragment in known, f"{page.name} links to {file}#{fragment}"


def test_the_source_files_that_the_docs_name_exist():
    folders = ("gtlib", "gtplate", "tests", "scripts", "benchmarks")
    sources = [path.as_posix() for folder in folders for path in (ROOT / folder).rglob("*.py")]
    for page in PAGES:
        for name in re.findall(r"`([\w/]+\.py)`", page.read_text()):
            assert any(path.endswith(f"/{name}") for path in sources), f"{page.name} names {name}"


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
    assert {site / "gtlib" / "py.typed", site / "gtplate" / "py.typed"} <= installed
    assert run(python, "-c", "import gtlib; print(gtlib.__file__)").startswith(str(site))

    command, examples = python.with_name("gtlib"), site / "gtlib" / "bundled" / "data" / "examples"
    answer = run(
        python.with_name("gtplate"),
        "decode",
        examples / "simulated_design.csv",
        examples / "simulated_results.csv",
        *("--json", "--method", "rl-uncentred", "--out", "plate"),  # ours takes long to compile
    )
    assert json.loads(answer)["positive"] and (tmp_path / "plate" / "report.html").exists()
    sources = {path.relative_to(ROOT) for path in SOURCES}
    assert sources <= {path.relative_to(site) for path in installed}
    # An edited default counts, and another gtlib in the current folder does not.
    copy = "from gtlib.compendium.runner.jupyter import *; copy_notebooks(workspace())"
    run(python, "-c", copy)
    own = tmp_path / "gtlib-lab" / "notebooks" / "extensions.ipynb"
    own.write_text(own.read_text().replace("p = 200  # samples", "p = 120"))
    assert run(python, "-c", "import gtlib; print(gtlib.SWEEPS['extensions'].base.p)") == "120\n"
    (tmp_path / "gtlib").mkdir()
    (tmp_path / "gtlib" / "__init__.py").write_text("raise SystemExit('the wrong gtlib')")
    run(command, "reproduce", "extensions", "--quick", "--jobs", "1", "--out", "paper")
    assert (tmp_path / "paper" / "figures" / "extensions.png").exists()
    assert '"p": 120' in (tmp_path / "paper" / "data" / "results" / "manifest.json").read_text()
    assert set(site.rglob("*")) == installed
