"""Each panel's main path in JupyterLab, with a change of mind halfway."""

import os
import re
import secrets
import shutil
import subprocess
import urllib.error
import urllib.request

import psutil
import pytest
from helpers import EXAMPLES, ROOT, free_port, gtlib_command, listening, wait_until
from lab_files import grid_plate, with_retests

OLD = "Old result"


@pytest.fixture
def lab(tmp_path, page):
    """The address of `gtlib lab`, which `page` has open. Autosave is off, to spare the notebook."""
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
    variables["PATH"] = os.defpath  # as when no environment is activated
    command = gtlib_command(
        "lab", "--no-browser", f"--port={port}", "--LabApp.extension_manager=readonly"
    )
    server = psutil.Popen(command, env=os.environ | variables, stderr=subprocess.DEVNULL)
    try:
        wait_until(lambda: listening(port), "JupyterLab")
        page.goto(f"http://127.0.0.1:{port}/?token={token}")
        yield f"http://127.0.0.1:{port}"
    finally:
        for process in [*server.children(recursive=True), server]:
            process.kill()


def run_all(page):
    page.get_by_text("Python 3 (gtlib) | Idle").wait_for()
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.get_by_role("menu").get_by_text("Run All Cells", exact=True).click()


def panel_with(page, text):
    return page.locator(".gtlib-panel", has_text=text)


def press(panel, label):
    panel.get_by_role("button", name=label, exact=True).click()


def downloaded(page, name):
    with page.expect_download() as download:
        page.get_by_role("link", name=name, exact=True).click()
    return download.value.path().read_text()


def upload(page, label, path):
    with page.expect_file_chooser() as chooser:
        page.locator("button.widget-upload", has_text=label).click()
    chooser.value.set_files(path)
    page.get_by_text(re.compile(f"{label}: {path.name}")).wait_for()


def decode(page, design, results):
    upload(page, "Design", design)
    upload(page, "Results", results)
    press(page, "Decode")


def test_the_explorer(lab, page, tmp_path):
    with pytest.raises(urllib.error.HTTPError, match="403"):
        urllib.request.urlopen(f"{lab}/api/contents")
    run_all(page)

    plate = panel_with(page, "How it is decoded")
    plate.get_by_text("Wrong pools, 3 of 160").wait_for()
    plate.get_by_role("tab", name="Its mistakes").click()
    count = plate.locator(".widget-slider", has_text="Wrong pools").locator(".widget-readout")
    count.fill("39")
    count.press("Enter")
    plate.get_by_text("Wrong pools, 39 of 160").wait_for()
    count.fill("4")
    count.press("Enter")
    plate.get_by_text("Wrong pools, 4 of 160").wait_for()
    plate.get_by_role("tab", name="The plate").click()
    plate.get_by_label("Plate number").fill("x")
    plate.get_by_role("alert").get_by_text("“Plate number” must be").wait_for()
    plate.get_by_text(OLD).wait_for()
    plate.get_by_label("Plate number").fill("1")
    plate.get_by_role("tab", name="How it is decoded").click()
    plate.get_by_label("Method").select_option("NNLAD")
    plate.get_by_text("NNLAD: this plate is decoded").wait_for()
    assert not plate.get_by_text(OLD).count()

    sweep = panel_with(page, "What varies")
    sweep.get_by_label("Trials a point").fill("2")
    press(sweep, "Run the sweep")
    sweep.get_by_text("on average over EA").wait_for()
    assert downloaded(page, "EA.csv").startswith("errors,theta")
    sweep.get_by_label("What varies").select_option("The noise (EC)")
    sweep.get_by_label("Trials a point").fill("3000")
    press(sweep, "Run the sweep")
    sweep.get_by_text("Working").wait_for()
    press(sweep, "Stop")
    sweep.get_by_role("alert").get_by_text("stopped").wait_for()
    assert sweep.get_by_text(OLD).count() and sweep.get_by_role("button", name="Save").is_disabled()

    design, results = (EXAMPLES / f"simulated_{name}.csv" for name in ("design", "results"))
    decode(page, shutil.copy(results, tmp_path / "a.csv"), shutil.copy(design, tmp_path / "b.csv"))
    page.get_by_role("alert").get_by_text("wrong order").wait_for()
    decode(page, *grid_plate(tmp_path))
    page.get_by_text("Positive: none. To retest: S6.").wait_for()
    (retests := tmp_path / "retests.csv").write_text(
        with_retests(downloaded(page, "to_retest.csv"))
    )
    upload(page, "Retests", retests)
    press(page, "Decode")
    page.get_by_text("Positive: S6. To retest: none.").wait_for()
    assert downloaded(page, "samples.csv").count(",positive,") == 1
    page.get_by_label("Ct cutoff").fill("35")
    panel_with(page, "The assay").get_by_text(OLD).wait_for()
    assert not page.get_by_role("link", name="samples.csv").count()
    page.get_by_label("Ct cutoff").fill("")

    # Saving a notebook that was only run leaves its file as it is.
    stored = (ROOT / "notebooks" / "explorer.ipynb").read_bytes()
    with page.expect_response(
        lambda response: response.request.method == "PUT" and ".ipynb" in response.url
    ) as saved:
        page.get_by_role("menuitem", name="File", exact=True).click()
        page.get_by_role("menu").get_by_text("Save Notebook", exact=True).click()
    assert saved.value.ok and (ROOT / "notebooks" / "explorer.ipynb").read_bytes() == stored

    # Past the 10 MiB at which a websocket drops by default, and then past our own limit.
    large, huge = tmp_path / "large.csv", tmp_path / "huge.csv"
    for path, mebibytes in ((huge, 33), (large, 31)):
        path.write_text(results.read_text() + ("# " + "x" * 1021 + "\n") * (mebibytes << 10))
    decode(page, design, huge)
    page.get_by_role("alert").get_by_text("huge.csv is larger than 32 MiB").wait_for()
    upload(page, "Results", large)
    press(page, "Decode")
    page.frame_locator('iframe[title="Plate report"]').get_by_text("look swapped").wait_for()


def test_the_planner_and_the_terminal(lab, page):
    """In a notebook of its own, since `plan.ipynb` first makes a whole plan."""
    page.get_by_text("Python 3 (gtlib) | Idle").wait_for()
    page.locator(".jp-CodeCell .cm-content").first.fill(
        "import gtlib; from gtplate.widgets.planner import Planner, Request; "
        "Planner(Request(30, 0.05, most_aliquots=1), gtlib.Run(3, jobs=1))"
    )
    page.keyboard.press("Shift+Enter")
    planner = panel_with(page, "What you expect")
    planner.get_by_label("Positive samples (%)").fill("0.5%")
    press(planner, "Plan")
    planner.get_by_text("30 samples, 0.5% of them positive").wait_for()
    assert downloaded(page, "picks.csv").count("\n") == 31
    heights = {round(line.bounding_box()["height"]) for line in planner.locator("tbody tr").all()}
    assert max(heights) < 30  # no row wraps
    planner.get_by_label("Samples", exact=True).fill("384")
    planner.get_by_text(OLD).wait_for()
    assert not planner.get_by_role("link").count()

    page.get_by_role("menuitem", name="File", exact=True).click()
    page.get_by_role("menu").get_by_text("New", exact=True).click()
    with page.expect_websocket(lambda socket: "/terminals/" in socket.url) as opened:
        page.get_by_role("menu").get_by_text("Terminal", exact=True).click()
    page.locator(".jp-Terminal").click()
    with opened.value.expect_event("framereceived", lambda frame: "found-2" in frame):
        page.keyboard.type("gtlib --version && papermill --version && echo found-$((1+1))\n")
