import os
import shutil
import signal
from pathlib import Path

import pytest
from helpers import ROOT
from hypothesis import settings

import gtlib.cli
import gtplate.cli

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

# A shell ignores SIGINT for a background job, and our subprocesses would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests already use every core


@pytest.fixture
def real_data():
    folder = Path(os.environ.get("GTLIB_REAL_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("other projects' lab files are not distributed; set GTLIB_REAL_DATA")
    return folder


@pytest.fixture
def command(capsys):
    """Run `gtlib` in this process: its exit status, output and errors."""

    def run(*arguments):
        return gtlib.cli.main([*map(str, arguments)]), *capsys.readouterr()

    return run


@pytest.fixture
def plate_command(capsys):
    """Run `gtplate` in this process: its exit status, output and errors."""

    def run(*arguments):
        return gtplate.cli.main([*map(str, arguments)]), *capsys.readouterr()

    return run


@pytest.fixture
def page():
    """A page of a real Chromium."""
    on_a_mac = "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome"
    names = "chromium", "chromium-browser", "google-chrome", on_a_mac
    browser = next(filter(None, map(shutil.which, names)), None)
    if not browser:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            "no Chromium on PATH for the browser test"
        )
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        opened = playwright.chromium.launch(executable_path=browser).new_page(
            viewport={"width": 1280, "height": 1100}
        )
        opened.set_default_timeout(180_000)
        yield opened
