"""The runner and the set-up never overwrite or delete what they did not make."""

import os
import shutil
import subprocess
import sys

import pytest
from helpers import ROOT, run_gtlib

from gtlib import InputError
from gtlib.compendium.runner import ownership
from gtlib.compendium.runner.catalogue import steps_for

MINE = "the user's own"


def plant(folder, name):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    (folder / name).write_text(MINE)
    return folder / name


@pytest.mark.parametrize(
    "name",
    [
        "figures/fig5.pdf",
        "data/results/fig5.csv",
        "docs/verdicts.md",
        "build/report.html",
        "build/timings.json",
        "build/notebooks/fig5.ipynb",
        "build/docs/running.html",
    ],
)
def test_a_file_in_the_way_is_refused_before_any_work(tmp_path, name):
    planted = plant(tmp_path, name)
    with pytest.raises(InputError, match=f"did not make .*{name}"):
        ownership.claim(tmp_path, tmp_path / "build", steps_for(["fig5", "claims"]))
    assert planted.read_text() == MINE


def test_a_run_leaves_other_files_and_keeps_a_copy_of_a_changed_result(tmp_path):
    names = "build/scratch/notes.txt", "build/run.lock", "figures/mine.pdf", "build/check/notes.txt"
    planted = [plant(tmp_path, name) for name in names]
    assert run_gtlib("reproduce", "index", "--out", tmp_path).returncode == 0
    plant(tmp_path, "figures/problem.pdf")
    again = run_gtlib("reproduce", "index", "--out", tmp_path)
    (copy,) = (tmp_path / "build" / "replaced").iterdir()
    assert again.returncode == 0 and str(copy) in again.stdout
    assert run_gtlib("reproduce", "index", "--check", "--out", tmp_path).returncode == 0
    assert {path.read_text() for path in (*planted, copy)} == {MINE}


def test_the_set_up_goes_beside_a_users_own_environment(tmp_path):
    shutil.copytree(ROOT / "scripts", tmp_path / "scripts")
    shutil.copytree(ROOT / "gtlib", tmp_path / "gtlib", ignore=shutil.ignore_patterns("*.nb?"))
    for name in ("pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, tmp_path)
    planted = plant(tmp_path, ".venv/pyvenv.cfg")
    chosen = subprocess.check_output(
        ["bash", "-c", 'source scripts/setup.sh; echo "$python"'], cwd=tmp_path, text=True
    )
    assert chosen.strip().endswith(".venv-gtlib/bin/python")

    variables = {name: value for name, value in os.environ.items() if name != "GTLIB_VENV"}
    script = [sys.executable, tmp_path / "scripts" / "make_venv.py"]
    direct = subprocess.run(script, env=variables, capture_output=True, text=True)
    assert "did not make" in direct.stderr and planted.read_text() == MINE
