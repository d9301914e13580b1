"""Stray files, a user's own settings, and mounts without locks or permissions."""

import errno
import fcntl
import os
import runpy
import shutil
import subprocess
import sys
from contextlib import closing

import matplotlib as mpl
import nbformat
import pytest
from helpers import EXAMPLES, ROOT, copy_packages

import gtplate
from gtlib._support.files import locked
from gtlib.compendium.runner.execute import Kernel
from gtlib.experiments import workers
from gtplate.writing.pool_figure import plot_pools


def test_stray_files_in_the_package_change_nothing(tmp_path):
    copy_packages(tmp_path)
    package = tmp_path / "gtlib"
    program = "import gtlib.compendium.runner.stored, gtlib.solver.active_set as own\n"
    command = [sys.executable, "-c", f"{program}print(own.solve_path.__qualname__, own.__file__)"]
    clean = subprocess.check_output(command, cwd=tmp_path, text=True)
    for folder in (package, package / "solver"):
        (folder / "._cli.py").write_bytes(b"\x00\x05\x16\x07\xff\xfe")
        (folder / ".#cli.py").symlink_to("someone@somewhere.1234")
    assert str(tmp_path) in clean
    assert subprocess.check_output(command, cwd=tmp_path, text=True) == clean


def test_a_users_matplotlibrc_changes_no_figure():
    report = gtplate.decode_files(
        *(EXAMPLES / f"simulated_{own}.csv" for own in ("design", "results"))
    )
    usual = [plot_pools(report).encoded(form) for form in ("png", "pdf")]
    own = {"text.usetex": True, "savefig.bbox": "tight", "axes.titlecolor": "red"}
    with mpl.rc_context(own | {"lines.antialiased": False}):
        assert [plot_pools(report).encoded(form) for form in ("png", "pdf")] == usual
        assert mpl.rcParams["text.usetex"]


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK])
def no_locks(request, monkeypatch):
    def refuse(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", refuse)


@pytest.mark.usefixtures("no_locks")
def test_work_goes_on_where_there_are_no_locks(tmp_path, monkeypatch):
    def run(command, env=None, **_):
        assert "pip" not in command or env["PIP_USER"] == "false"
        done.append(command)
        return subprocess.CompletedProcess(command, 0)

    with locked(tmp_path / "run.lock", pytest.fail):
        done = []
    for name in ("pyproject.toml", "constraints.txt", "gtlib/__init__.py", "scripts/make_venv.py"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        shutil.copy(ROOT / name, tmp_path / name)
    monkeypatch.setattr("venv.create", lambda folder, **_: None)
    monkeypatch.setenv("PIP_USER", "true")
    monkeypatch.setattr(subprocess, "run", run)
    monkeypatch.setattr(sys, "argv", ["make_venv.py"])
    runpy.run_path(str(tmp_path / "scripts/make_venv.py"), run_name="__main__")
    assert "pip" in done[0]


def printed_in_a_kernel(code, folder):
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])
    notebook.metadata.kernelspec = {"name": "gtlib", "display_name": "", "language": "python"}
    nbformat.write(notebook, folder / "one.ipynb")
    with closing(Kernel(folder)) as kernel:
        kernel.execute(folder / "one.ipynb", folder / "out.ipynb", {})
    return nbformat.read(folder / "out.ipynb", 4).cells[-1].outputs[0].text.strip()


def test_a_kernel_keeps_its_private_file_off_the_projects_mount(tmp_path):
    file = printed_in_a_kernel("import ipykernel; print(ipykernel.get_connection_file())", tmp_path)
    assert file.endswith("connection.json") and str(tmp_path) not in file
    assert not os.path.exists(file)


def test_only_the_runners_kernel_has_its_allocator_set(tmp_path, monkeypatch):
    names = "MALLOC_TRIM_THRESHOLD_", "MALLOC_MMAP_THRESHOLD_"
    for name in names:
        monkeypatch.delenv(name, raising=False)
    code = f"import os; print(*map(os.environ.get, {names}))"
    assert printed_in_a_kernel(code, tmp_path) == "33554432 33554432"  # as the manual says
    assert os.environ.keys().isdisjoint(names)


EDITED_TWICE = """
import importlib, pathlib, sys
import numpy as np
import gtlib
from gtlib.experiments.workers import parcels

sys.dont_write_bytecode = True
cases = gtlib.vary(gtlib.Case(p=50, positives=2, lambda_rule="anchor"), pools=[40, 60])
errors = set()
for load in (2, 300, 40000):
    source = f"import numpy\\ndef method(plate): return numpy.full(50, {load})\\n"
    pathlib.Path("mine.py").write_text(source)
    import mine
    importlib.reload(mine)
    errors.add(gtlib.run_trials(cases, [mine.method], trials=1).rrmse[0])
    assert parcels([lambda: __import__("mine").method(None)])[0]()[0] == load
    assert sys.modules["mine"] is mine
print(len(errors))
"""


def test_on_one_core_a_users_modules_stay_loaded_and_current(tmp_path):
    variables = os.environ | {"LOKY_MAX_CPU_COUNT": "1"}
    command = [sys.executable, "-c", EDITED_TWICE]
    assert subprocess.check_output(command, cwd=tmp_path, env=variables, text=True) == "3\n"


def test_the_standard_library_is_known_through_a_link(tmp_path, monkeypatch):
    (tmp_path / "stdlib").symlink_to(os.path.dirname(os.__file__))
    assert workers._is_installed(str(tmp_path / "stdlib" / "shutil.py"))
    monkeypatch.setattr("sysconfig.get_path", lambda _: str(tmp_path / "stdlib"))
    workers._is_installed.cache_clear()
    assert workers._is_installed(shutil.__file__)
    assert not workers._is_installed(str(tmp_path / "stdlib-of-mine" / "method.py"))
