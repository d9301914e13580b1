import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import settings

from gtlib.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

# A shell ignores SIGINT for a background job, and our subprocesses would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests already use every core

ROOT = Path(__file__).resolve().parent.parent
EXAMPLES = ROOT / "data" / "examples"


@pytest.fixture
def real_data():
    folder = Path(os.environ.get("GTLIB_REAL_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("other projects' lab files are not distributed; set GTLIB_REAL_DATA")
    return folder


def gtlib_command(*arguments):
    return [sys.executable, "-m", "gtlib", *map(str, arguments)]


def run_gtlib(*arguments, **options):
    return subprocess.run(gtlib_command(*arguments), capture_output=True, text=True, **options)


def wait_until(condition, what, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)


def assert_same_numbers(left, right):
    """Across processes: the one that compiles a function can round its last bits differently."""
    pd.testing.assert_frame_equal(left, right, rtol=1e-10, atol=0)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@pytest.fixture
def command(capsys):
    """Run `gtlib` in this process: its exit status, output and errors."""

    def run(*arguments):
        return main(map(str, arguments)), *capsys.readouterr()

    return run
