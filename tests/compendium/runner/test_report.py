"""A reviewer's partial rerun: its pages, and what it says of an edited notebook."""

import html
import json
import os
import shutil
import subprocess
import sys

import pandas as pd
from helpers import ROOT, dead_links, run_gtlib
from PIL import Image


def test_a_partial_report_has_no_dead_link_and_fits_a_phone(tmp_path, page):
    two = "-p", "error_models", "[ssm, perm]", "-p", "thetas", "0.5"
    done = run_gtlib("reproduce", "--quick", "fig5", "table3", "--out", tmp_path, *two)
    assert done.returncode == 0, done.stderr
    build = tmp_path / "build"
    assert 'href="../docs/verdicts.html#f-ape-falls"' in (build / "notebooks/fig5.html").read_text()
    assert not dead_links(build)
    with Image.open(tmp_path / "figures" / "fig5.png") as figure:
        last_sentence = figure.info["Description"].split(". ")[-1]
    assert last_sentence in html.unescape((build / "report.html").read_text())
    assert set(pd.read_csv(tmp_path / "data/results/fig5.csv").errors) == {"ssm", "perm"}

    page.set_viewport_size({"width": 400, "height": 800})
    for name in ("docs/verdicts.html", "notebooks/fig5.html", "report.html"):
        page.goto((build / name).as_uri())
        assert page.evaluate("document.documentElement.scrollWidth") <= 400, name
    page.locator("img").first.click()
    page.wait_for_url("**/figures/fig5.png")

    (build / "docs" / "verdicts.html").unlink()
    assert dead_links(build)


def test_an_edited_default_is_named_until_it_is_put_back(tmp_path):
    for folder in ("gtlib", "gtplate", "notebooks", "data"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    notebook, manifest = tmp_path / "notebooks/extensions.ipynb", "data/results/manifest.json"
    was = json.loads((ROOT / manifest).read_text())["notebooks"]["extensions"]["parameters"]
    published = f"n_trials = {was['n_trials']}"

    def rerun(*options):
        command = [sys.executable, "-m", "gtlib", "reproduce", "extensions", *options]
        variables = os.environ | {"PYTHONPATH": str(tmp_path)}
        said = subprocess.check_output(command, cwd=tmp_path, env=variables, text=True)
        return said, (tmp_path / "build" / ("quick" * bool(options)) / "report.html").read_text()

    notebook.write_text(notebook.read_text().replace(published, "n_trials = 2"))
    words = f"n_trials in extensions.ipynb is 2, and was {was['n_trials']}"
    for _ in range(2):  # the first run must not make the edit the published default
        assert all(words in text for text in rerun())
    notebook.write_text(notebook.read_text().replace("n_trials = 2", published))
    assert not any("extensions.ipynb is" in text for text in rerun("--quick"))


def test_the_plate_notebook_says_what_it_saved_and_refuses_in_its_own_words(tmp_path):
    def papermill(**parameters):
        command = [sys.executable, "-m", "papermill", ROOT / "notebooks/plate.ipynb", "out.ipynb"]
        command += [word for name, value in parameters.items() for word in ("-p", name, value)]
        status = subprocess.run(command, cwd=tmp_path, capture_output=True).returncode
        cells = json.loads((tmp_path / "out.ipynb").read_text())["cells"]
        return status, [output for cell in cells for output in cell.get("outputs", [])]

    status, outputs = papermill(out="calls")
    assert status == 0 and f"Saved in {tmp_path / 'calls'}: samples.csv" in json.dumps(outputs)
    assert " --" not in json.dumps([output.get("text") for output in outputs])
    status, outputs = papermill(out="calls")
    (message,) = outputs[-1]["traceback"]
    assert status != 0 and "add overwrite = True" in message and f"start from {tmp_path}" in message
