import os
import re
import secrets
import shutil
import subprocess
import urllib.error
import urllib.request

import psutil
import pytest
from helpers import EXAMPLES, free_port, gtlib_command, listening, wait_until

import gtlib
from gtlib.explorer import OnePlate, SweepPanel
from gtlib.lab.widgets.planner import Planner, Request
from gtlib.runner.jupyter import copy_notebooks


def test_planted_mistakes_are_found_and_bad_settings_explained():
    panel = OnePlate()
    panel.pool.value = 9
    panel.plant_flip()
    truth = panel._setup.truth
    loads = (truth.planned @ truth.loads)[20:50]
    swapped = [21 + int(pool) for pool in (loads.argmin(), loads.argmax())]
    panel.pool.value, panel.partner.value = swapped
    panel.plant_swap()
    panel.stage.value = panel.stage.max
    for pool in (9, *swapped):
        assert f"pool {pool} was found and repaired" in panel.summary.value

    picture = panel.picture.value
    panel.controls["seed"].value = -1
    assert "the seed must be" in panel.message.value and panel.picture.value == picture
    panel.controls["seed"].value = 5
    assert not panel.message.value and panel.picture.value != picture


def test_the_choices_that_change_the_verdicts_change_the_picture():
    panel = OnePlate()
    pictures = [panel.picture.value]
    for control, value in (
        (panel.level, 0.001),
        (panel.fits, "all centred"),
        (panel.penalties[1], 1),
    ):
        control.value = value
        pictures.append(panel.picture.value)
    assert len(set(pictures)) == 4 and not panel.automatic.value and not panel.message.value
    panel.automatic.value = True
    assert panel.picture.value == pictures[2] and "image/png" in panel._repr_mimebundle_()


def test_the_planner_shows_its_command(tmp_path):
    panel = Planner(Request(30, 0.05), gtlib.Run(3, jobs=1, cache_dir=str(tmp_path)))
    panel.limits["most_aliquots"].value = 1
    panel.controls["mistakes"].value = 0
    panel.guarded(panel.start)()
    assert "gtlib design dorfman" in panel.answer.value and not panel.message.value


def test_the_last_plate_stays_usable_when_the_methods_refuse_a_new_one():
    panel = OnePlate()
    panel.controls["samples"].value = 20
    assert "needs more than 35 samples" in panel.message.value
    picture = panel.picture.value
    panel.stage.value = 2
    assert "After stage 2" in panel.summary.value and panel.picture.value != picture
    panel.plant_flip()
    assert "Your mistake in pool 1" in panel.summary.value


def test_a_sweep_runs_saves_and_shows_its_command(tmp_path):
    panel = SweepPanel(
        gtlib.Run(2, lambda_step=3, jobs=1, cache_dir=str(tmp_path), output_dir=str(tmp_path))
    )
    panel.guarded(panel.save)()
    assert "nothing to save" in panel.message.value
    panel.start()
    panel.save()
    assert {path.name for path in tmp_path.glob("sweep-*/*")} == {"EA.csv", "EA.png", "EA.pdf"}
    assert (
        "papermill notebooks/EA.ipynb" in panel.command.value
        and "-p n_trials 2" in panel.command.value
    )


def test_copies_of_the_notebooks_keep_their_edits(tmp_path):
    copy_notebooks(tmp_path)
    edited, deleted = tmp_path / "notebooks/EA.ipynb", tmp_path / "notebooks/explorer.ipynb"
    edited.write_text("mine")
    deleted.unlink()
    assert copy_notebooks(tmp_path) == ["EA.ipynb"]
    assert edited.read_text() == "mine" and deleted.exists()
    assert (tmp_path / "data/examples/simulated_design.csv").exists()


@pytest.fixture
def lab(tmp_path):
    """The address of `gtlib lab`, and a browser page. Autosave is off, to spare the notebook."""
    browser = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if not browser:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            "no Chromium on PATH for the browser test"
        )
    from playwright.sync_api import sync_playwright

    settings = tmp_path / "settings" / "@jupyterlab"
    for plugin, text in (
        ("docmanager-extension/plugin", '{"autosave": false}'),
        ("notebook-extension/tracker", '{"windowingMode": "none"}'),
        ("apputils-extension/notification", '{"fetchNews": "false", "checkForUpdates": false}'),
    ):
        (settings / plugin).parent.mkdir(parents=True)
        (settings / f"{plugin}.jupyterlab-settings").write_text(text)
    port, token = free_port(), secrets.token_hex(16)
    variables = {"JUPYTER_TOKEN": token, "JUPYTERLAB_SETTINGS_DIR": str(settings.parent)}
    variables |= {
        f"{name}_DIR": str(tmp_path / name) for name in ("JUPYTER_RUNTIME", "JUPYTERLAB_WORKSPACES")
    }
    command = gtlib_command(
        "lab", "--no-browser", f"--port={port}", "--LabApp.extension_manager=readonly"
    )
    server = psutil.Popen(command, env=os.environ | variables, stderr=subprocess.DEVNULL)
    try:
        wait_until(lambda: listening(port), "JupyterLab")
        with sync_playwright() as playwright:
            page = playwright.chromium.launch(executable_path=browser).new_page(
                viewport={"width": 1400, "height": 1100}
            )
            page.set_default_timeout(180_000)
            page.goto(f"http://127.0.0.1:{port}/?token={token}")
            yield f"http://127.0.0.1:{port}", page
    finally:
        for process in [*server.children(recursive=True), server]:
            process.kill()


def test_in_a_real_browser(lab, tmp_path):
    address, page = lab
    with pytest.raises(urllib.error.HTTPError, match="403"):
        urllib.request.urlopen(f"{address}/api/contents")

    page.get_by_text("Python 3 (gtlib) | Idle").wait_for()
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.get_by_role("menu").get_by_text("Run All Cells", exact=True).click()
    summary, picture = page.get_by_text("Wrong pools:"), page.locator("img.widget-image").first
    before = summary.inner_text(), picture.get_attribute("src")
    page.locator(".widget-slider", has_text="Wrong pools").locator(".noUi-handle").press(
        "ArrowRight"
    )
    wait_until(lambda: summary.inner_text() != before[0], "the summary to change")
    wait_until(lambda: picture.get_attribute("src") != before[1], "the picture to change")

    def upload(label, path):
        with page.expect_file_chooser() as chooser:
            page.locator("button.widget-upload", has_text=label).click()
        chooser.value.set_files(path)
        page.get_by_text(re.compile(f"Received: .*{path.name}")).wait_for()

    def decode(design, results):
        upload("Design", design)
        upload("Results", results)
        page.get_by_role("button", name="Decode", exact=True).click()

    design, results = (EXAMPLES / f"simulated_{name}.csv" for name in ("design", "results"))
    decode(shutil.copy(results, tmp_path / "a.csv"), shutil.copy(design, tmp_path / "b.csv"))
    page.get_by_role("alert").get_by_text("wrong order").wait_for()
    decode(design, results)
    frame = 'iframe[title="Plate report"]'
    page.frame_locator(frame).get_by_text("look swapped").wait_for()
    with page.expect_download() as download:
        page.get_by_text("Download samples.csv").click()
    assert download.value.path().read_text().count(",positive,") == 3

    # Past the 10 MiB at which a websocket drops by default, and then past our own limit.
    large, huge = tmp_path / "large.csv", tmp_path / "huge.csv"
    for path, mebibytes in ((huge, 33), (large, 31)):
        path.write_text(results.read_text() + ("# " + "x" * 1021 + "\n") * (mebibytes << 10))
    upload("Results", huge)
    page.get_by_role("alert").get_by_text("huge.csv is larger than 32 MiB").wait_for()
    assert not page.locator(frame).count()
    decode(design, large)
    page.frame_locator(frame).get_by_text("from simulated_design.csv and large.csv").wait_for()
