"""Long waits are explained, Ctrl-C is heard, and the compiled code's cache cannot stay broken."""

import os
import pty
import select
import signal
import subprocess
import sys

import numpy as np
import pytest
from helpers import gtplate_command, wait_until

PROGRAM = "import doubling; print(doubling.twice(21.0))"
MODULE = "from gtlib.solver.compiled import jit\n\n@jit\ndef twice(x):\n    return 2 * x\n"


def start(folder):
    variables = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", PROGRAM], cwd=folder, env=variables, **pipes)


@pytest.mark.parametrize(
    ("files", "damage"),
    [
        ("*.nbi", lambda content: b""),
        ("*.nbc", lambda content: content[:100]),
        ("*.nbc", lambda content: content[:900] + bytes(300) + content[1200:]),
        ("*.seal", lambda content: b"\xff"),
    ],
)
def test_first_runs_at_once_leave_a_cache_that_is_rebuilt_when_damaged(tmp_path, files, damage):
    (tmp_path / "doubling.py").write_text(MODULE)
    assert [run.communicate() for run in [start(tmp_path), start(tmp_path)]] == [("42.0\n", "")] * 2
    (path,) = tmp_path.rglob(files)
    path.write_bytes(damage(path.read_bytes()))
    assert start(tmp_path).communicate() == ("42.0\n", "")
    (code,) = tmp_path.rglob("*.nbc")
    rebuilt = code.stat().st_mtime_ns
    assert start(tmp_path).communicate() == ("42.0\n", "") and code.stat().st_mtime_ns == rebuilt


@pytest.mark.parametrize(
    ("activity", "cold"), [(b"decoding 900 pools", False), (b"compiling", True)]
)
def test_a_long_decode_says_what_it_is_doing_and_ends_at_ctrl_c(tmp_path, activity, cold):
    rng = np.random.default_rng(0)
    shape = (20, 40) if cold else (900, 2000)
    np.save(tmp_path / "design.npy", rng.random(shape) < 0.5)
    np.savetxt(tmp_path / "loads.txt", rng.uniform(100, 9000, shape[0]))  # no explanation fits
    screen, terminal = pty.openpty()
    command = gtplate_command("decode", "design.npy", "loads.txt", "--out", "out")
    variables = os.environ | ({"NUMBA_CACHE_DIR": str(tmp_path / "cache")} if cold else {})
    shown = bytearray()

    def has_shown(words):
        if select.select([screen], [], [], 0)[0]:
            shown.extend(os.read(screen, 4096))
        return words in shown

    with subprocess.Popen(command, cwd=tmp_path, stderr=terminal, env=variables) as run:
        wait_until(lambda: has_shown(activity), "a word on what is happening")
        run.send_signal(signal.SIGINT)
        assert run.wait() == 130
    wait_until(lambda: has_shown(b"interrupted"), "the last line")
    assert b"Traceback" not in shown and not (tmp_path / "out").exists()


INTERRUPTED_SOLVES = """
import signal, gtlib, numpy as np
A = np.random.default_rng(0).normal(size=(200, 400))
signal.signal(signal.SIGALRM, signal.default_int_handler)
gtlib.robust_lasso(A, A[:, :30].sum(axis=1), 1, 1)
for _ in range(20):
    try:
        signal.setitimer(signal.ITIMER_REAL, 0.02)
        while True:
            gtlib.robust_lasso(A, A[:, :30].sum(axis=1), 1, 1)
    except BaseException as error:
        print(type(error).__name__)
"""


def test_ctrl_c_during_compiled_code_is_a_keyboard_interrupt():
    ends = subprocess.check_output([sys.executable, "-c", INTERRUPTED_SOLVES], text=True)
    assert ends.split() == ["KeyboardInterrupt"] * 20
