"""A reviewer's partial rerun: its pages, and what it says of an edited notebook."""

import html
import json
import os
import re
import shutil
import subprocess
import sys

import pandas as pd
from helpers import ROOT, dead_links, run_gtlib
from PIL import Image

from gtlib.compendium.runner.pages import write_pages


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

    # A table can be read there, and every page leads back.
    page.goto((build / "docs" / "verdicts.html").as_uri())
    assert page.locator("td").first.bounding_box()["width"] > 300
    for name in ("docs/lab/your-plate.html", "notebooks/fig5.html", "docs/verdicts.html"):
        page.goto((build / name).as_uri())
        page.get_by_role("link", name="Back to the report").click()
        page.wait_for_url("**/build/report.html")
    page.locator("img").first.click()
    page.wait_for_url("**/figures/fig5.png")

    (build / "docs" / "verdicts.html").unlink()
    assert dead_links(build)


def test_a_count_leads_to_its_own_checks_and_no_formula_is_raw(tmp_path, page):
    (tmp_path / "notebooks").mkdir()
    names = [path.stem for path in (ROOT / "notebooks").glob("*.ipynb")]
    for name in ("methods", "unpaired"):
        shutil.copy(ROOT / "notebooks" / f"{name}.ipynb", tmp_path / "notebooks")
    for name in write_pages(ROOT, tmp_path, names):
        formulae = re.findall(r"<math.*?</math>", (tmp_path / f"notebooks/{name}.html").read_text())
        assert formulae and not re.search(r"\\[a-z]", "".join(formulae)), name

    page.goto((tmp_path / "docs" / "verdicts.html").as_uri())
    count = page.get_by_role("link", name=re.compile(r"\d+ hold")).first
    expected = sum(map(int, re.findall(r"\d+", count.inner_text())))
    count.click()
    page.wait_for_url("**/checks.html#*")
    assert page.locator("tbody tr:visible").count() == expected


def test_an_edited_default_is_published_only_on_request(tmp_path):
    for folder in ("gtlib", "gtplate", "notebooks", "data"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    notebook, manifest = tmp_path / "notebooks/extensions.ipynb", "data/results/manifest.json"
    was = json.loads((ROOT / manifest).read_text())["notebooks"]["extensions"]["parameters"]
    published = f"n_trials = {was['n_trials']}"

    def rerun(*options):
        command = [sys.executable, "-m", "gtlib", "reproduce", "extensions", *options]
        variables = os.environ | {"PYTHONPATH": str(tmp_path)}
        return subprocess.check_output(command, cwd=tmp_path, env=variables, text=True)

    notebook.write_text(notebook.read_text().replace(published, "n_trials = 2"))
    kept = [notebook, tmp_path / manifest, tmp_path / "data/results/extensions.csv"]
    before = [path.read_bytes() for path in kept]
    words = f"n_trials in extensions.ipynb is 2, and was {was['n_trials']}"
    assert words in rerun() and words in (tmp_path / "build/custom/report.html").read_text()
    assert [path.read_bytes() for path in kept] == before

    rerun("--publish")
    assert set(pd.read_csv(kept[-1]).trials) == {2} and "defaults" not in rerun()


def test_the_plate_notebook_says_what_it_saved_and_refuses_in_its_own_words(tmp_path):
    def papermill(**parameters):
        command = [sys.executable, "-m", "papermill", ROOT / "notebooks/plate.ipynb", "out.ipynb"]
        command += [word for name, value in parameters.items() for word in ("-p", name, value)]
        status = subprocess.run(
            [*command, "--inject-paths"], cwd=tmp_path, capture_output=True
        ).returncode
        cells = json.loads((tmp_path / "out.ipynb").read_text())["cells"]
        return status, [output for cell in cells for output in cell.get("outputs", [])]

    status, outputs = papermill(out="2026_12_25")
    assert status == 0 and f"Saved in {tmp_path / '2026_12_25'}: samples.csv" in json.dumps(outputs)
    assert " --" not in json.dumps([output.get("text") for output in outputs])
    status, outputs = papermill(out="2026_12_25")
    (message,) = outputs[-1]["traceback"]
    assert status != 0 and "add overwrite = True" in message and f"start from {tmp_path}" in message


def test_a_notebook_that_is_run_by_hand_says_where_its_output_went(tmp_path):
    command = [sys.executable, "-m", "papermill", ROOT / "notebooks/index.ipynb", "out.ipynb"]
    subprocess.run([*command, "-p", "output_dir", "007"], cwd=tmp_path, check=True)
    assert f"Saved problem under {tmp_path / '007'}" in (tmp_path / "out.ipynb").read_text()
