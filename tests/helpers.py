"""What tests of several parts share, besides the fixtures in conftest.py."""

import re
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path
from urllib.parse import unquote

import pandas as pd

from gtlib.methods.table import METHODS

ROOT = Path(__file__).resolve().parent.parent
EXAMPLES = ROOT / "data" / "examples"
PAPER_METHODS = {
    name: method.function
    for name, method in METHODS.items()
    if method.uses_lasso and "unpaired" not in name and "reweighted" not in name
}


def gtlib_command(*arguments):
    return [sys.executable, "-m", "gtlib", *map(str, arguments)]


def gtplate_command(*arguments):
    return [sys.executable, "-m", "gtplate", *map(str, arguments)]


def copy_packages(folder):
    """Copy the code, with what is compiled of it, to where a test can edit it."""
    for package in ("gtlib", "gtplate"):
        shutil.copytree(ROOT / package, folder / package)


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


def dead_links(build):
    """Each local link or picture, in a report and its pages, whose file or anchor is not there."""
    pages, dead = {path.resolve(): path.read_text() for path in build.rglob("*.html")}, []
    for path, text in pages.items():
        for file, anchor in re.findall(r'(?:href|src)="(?![a-z]+:)([^"#]*)#?([^"]*)"', text):
            target = (path.parent / unquote(file)).resolve() if file else path
            ids = re.findall(r'id="(.*?)"', pages.get(target, f'id="{anchor}"')) if anchor else [""]
            if not target.is_file() or not {anchor, unquote(anchor)} & {*ids}:
                dead.append(f"{path.name}: {file}#{anchor}")
    return dead
