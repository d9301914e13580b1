"""The runner under bad requests, interruptions and repeated runs."""

import errno
import gc
import json
import os
import re
import shutil
import signal
import subprocess
import time
from contextlib import closing, nullcontext
from dataclasses import replace

import psutil
import pytest
import zmq
from helpers import ROOT, gtlib_command, run_gtlib, wait_until

from gtlib._support.checks import listed
from gtlib._support.files import locked, write_whole
from gtlib.compendium.notebooks import defaults_of
from gtlib.compendium.runner import compare, manifest, steps
from gtlib.compendium.runner.catalogue import PAPER_STEPS, STEPS, steps_for, with_quoted
from gtlib.compendium.runner.compare import difference
from gtlib.compendium.runner.execute import Kernel
from gtlib.compendium.runner.order import QUICK, Order, typed
from gtlib.compendium.runner.report import write_report
from gtlib.compendium.runner.reproduce import reproduce
from gtlib.compendium.runner.steps import Progress

SMALL = ["fig6", "--quick", "-p", "n_trials", "25", "-p", "error_models", "[ssm]"]
SMALL += ["-p", "error_fractions", "[0.02, 0.04, 0.06]", "--jobs", "1"]


def results(folder):
    paths = [*folder.glob("figures/*"), *folder.glob("data/results/*.csv")]
    return {path.name: path.read_bytes() for path in paths}


def start(out, *more):
    command = gtlib_command("reproduce", *SMALL, "--out", out, *more)
    return psutil.Popen(
        command,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )


def alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    out = tmp_path_factory.mktemp("finished")
    done = run_gtlib("reproduce", *SMALL, "--out", out)
    assert done.returncode == 0, done.stderr
    return out


def test_the_manifest_records_the_run(finished):
    manifest = json.loads((finished / "data" / "results" / "manifest.json").read_text())
    record = manifest["notebooks"]["fig6"]
    assert (
        manifest["mode"],
        record["parameters"]["n_trials"],
        manifest["results"]["fig6"]["seed"],
    ) == ("quick", 25, 1)
    assert "numba" in record["packages"] and manifest["results"]["fig6"]["code"]
    assert json.loads((finished / "build" / "timings.json").read_text())["seconds"]["fig6"] > 0
    assert str(finished) not in json.dumps(manifest)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fig33"], "unknown id 'fig33'; did you mean 'fig3'?"),
        (["fig6", "-p", "n_trails", "2"], "did you mean 'n_trials'?"),
        (["fig6"], "holds a quick run"),
        ([*SMALL, "--jobs", "-3"], "--jobs must be"),
        (
            [*SMALL, "-p", "theta", "7"],
            "fig6.ipynb failed: theta must be a number above 0 and below 1",
        ),
    ],
)
def test_a_bad_request_is_one_line_and_harms_nothing(finished, arguments, message):
    before = results(finished)
    done = run_gtlib("reproduce", *arguments, "--out", finished)
    assert done.returncode != 0 and message in done.stderr
    assert done.stderr.count("\n") == 1
    assert results(finished) == before


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL], ids=["ctrl-c", "kill-9"])
def test_an_interrupted_run_leaves_nothing_running_and_resumes(finished, tmp_path, stop):
    run, cache = start(tmp_path, "--jobs", 2), tmp_path / "build" / "cache"
    wait_until(lambda: len(list(cache.glob("*.json"))) > 1, "some finished work")
    family = run.children(recursive=True)
    assert len(family) >= 3  # the kernel and two workers
    os.killpg(run.pid, stop)
    assert run.wait() == (130 if stop == signal.SIGINT else -stop)
    wait_until(lambda: not any(map(alive, family)), "the kernel and workers to end", 30)
    assert "Traceback" not in run.stderr.read()
    assert not results(tmp_path)
    kept = {path: path.stat().st_mtime_ns for path in cache.glob("*.json")}
    assert run_gtlib("reproduce", *SMALL, "--out", tmp_path).returncode == 0
    assert results(tmp_path) == results(finished)
    assert {path: path.stat().st_mtime_ns for path in kept} == kept


def test_values_as_people_type_them(tmp_path):
    assert [typed("sigma", "3e-1"), typed("thetas", "[1e-1, .5]")] == [0.3, [0.1, 0.5]]
    assert [typed("out", "20261219"), typed("target", "007")] == ["20261219", "007"]
    assert [typed("seed", "010"), listed("n", "08, 0, 100,0.05")] == [10, [8, 0, 100, 0.05]]
    assert listed("noise_levels", "1e-2,2e-2") == [0.01, 0.02]
    values = ["-p", "sigma", "3e-1", "-p", "out", "20261219"]
    done = run_gtlib("reproduce", "plate", "--out", tmp_path, *values, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "20261219" / "samples.csv").exists()


def test_two_reruns_at_once_change_no_byte_even_in_a_folder_with_braces(finished, tmp_path):
    out, manifest = tmp_path / "run{seed}", "data/results/manifest.json"
    runs = [start(out), start(out)]
    messages = [run.communicate()[1] for run in runs]
    assert [run.returncode for run in runs] == [0, 0]
    assert any("Waiting for another run" in message for message in messages)
    assert results(out) == results(finished)
    assert (out / manifest).read_bytes() == (finished / manifest).read_bytes()


def test_a_pdf_is_kept_only_if_it_is_intact_and_its_figure_is_unchanged(finished, tmp_path):
    out = shutil.copytree(finished, tmp_path / "out")
    pdf, png, record = out / "figures/fig6.pdf", out / "figures/fig6.png", out / manifest.LOCATION
    drawn, foreign = pdf.read_bytes(), b"from another processor"

    def after_a_rerun():
        assert run_gtlib("reproduce", *SMALL, "--out", out).returncode == 0
        return pdf.read_bytes()

    pdf.write_bytes(foreign)
    assert after_a_rerun() == drawn
    pdf.write_bytes(foreign)
    record.write_text(record.read_text().replace(*map(manifest._digest, (drawn, foreign))))
    assert after_a_rerun() == foreign
    png.write_bytes(b"an older figure")
    assert after_a_rerun() == drawn


@pytest.mark.parametrize("file", ["data/results/fig6.csv", "figures/fig6.png", "figures/fig6.pdf"])
def test_a_damaged_file_is_named_and_left_out_of_the_report(finished, tmp_path, file):
    for part in ("data", "figures"):
        shutil.copytree(finished / part, tmp_path / part)
    assert not manifest.damaged(tmp_path)
    (tmp_path / file).write_bytes((tmp_path / file).read_bytes()[:100] + b"\n")
    (tmp_path / "data/results/claims.csv").touch()  # of a run that recorded no digests
    page = write_report(tmp_path, tmp_path, "quick").read_text()
    assert f"{file} is not as it was written" in page and "claims.csv is not as" in page
    assert "<img" not in page


@pytest.mark.parametrize(("damaged", "remade"), [([], []), (["headline", "fig5"], ["benchmark"])])
def test_a_damaged_result_is_remade_before_it_is_quoted(damaged, remade):
    found = with_quoted(steps_for(["article"]), ROOT, damaged)
    assert [step.notebook for step in found] == [*remade, "article"]


def test_a_run_that_waited_looks_again_at_what_the_folder_holds(tmp_path):
    with locked(tmp_path / "build" / ".gtlib.lock", nullcontext):
        quick = start(tmp_path)
        assert "Waiting for another run" in quick.stderr.readline()
        write_whole({tmp_path / manifest.LOCATION: (ROOT / manifest.LOCATION).read_bytes()})
    assert "holds a full run" in quick.communicate()[1] and not results(tmp_path)


def test_the_manifest_follows_a_second_run_with_other_parameters(tmp_path):
    def recorded(result, seed):
        for step in steps_for([result]):
            given, asked = defaults_of(step.notebook) | step.parameters, {"seed": seed}
            text = manifest.with_step(tmp_path, "custom", step, given | asked, asked, {})
            write_whole({tmp_path / manifest.LOCATION: text})
        return manifest.read(tmp_path)

    recorded("fig3", 7)
    found = recorded("fig4", 8)
    assert found["notebooks"]["EA"]["parameters"]["seed"] == 8
    assert [found["results"][name]["asked"]["seed"] for name in ("fig3", "fig4")] == [7, 8]


def test_check_passes_then_names_what_differs(finished):
    assert run_gtlib("reproduce", *SMALL, "--out", finished, "--check").returncode == 0
    other = run_gtlib("reproduce", *SMALL, "-p", "n_trials", 2, "--out", finished, "--check")
    assert other.returncode == 1
    assert "fig6.csv differs" in other.stderr and "column value" in other.stderr


def test_a_check_starts_with_an_empty_cache(tmp_path, monkeypatch):
    def pretend(order, steps, root, build, cache, scratch):
        assert not list(cache.glob("*"))
        write_whole({cache / "done.json": b"", root / "data/results/fig6.csv": b"value\n1\n"})

    order = Order(check=True, out=tmp_path)
    write_whole({order.cache / "old.json": b"", tmp_path / "data/results/fig6.csv": b"value\n1\n"})
    monkeypatch.setattr(compare, "run_steps", pretend)
    assert [reproduce(replace(order, ids=["fig6"])) for _ in range(2)] == [0, 0]


def test_the_tolerance_of_a_check(tmp_path):
    def compare(text):
        (tmp_path / "new.csv").write_text(text)
        return difference(tmp_path / "old.csv", tmp_path / "new.csv")

    assert "cannot be read" in compare("a\n1\n")
    (tmp_path / "old.csv").write_text("m,v\nrl,1.0\ncape,\n")
    assert compare("m,v\nrl,1.0005\ncape,\n") is None
    assert "line 2, column v" in compare("m,v\nrl,1.002\ncape,\n")
    assert "line 3, column m" in compare("m,v\nrl,1.0\nmmer,\n")
    assert "1 rows" in compare("m,v\nrl,1.0\n")


@pytest.mark.parametrize(
    ("name", "row", "agrees"),
    [("joint", "1.04,0.9,1.2", True), ("joint", "1.3,1.2,1.4", False), ("fig3", "1.04,1,2", False)],
)
def test_only_a_samplers_results_are_judged_by_their_intervals(tmp_path, name, row, agrees):
    (tmp_path / f"{name}.csv").write_text("value,low,high\n1.0,0.9,1.1\n")
    (tmp_path / "new.csv").write_text(f"value,low,high\n{row}\n")
    assert (difference(tmp_path / f"{name}.csv", tmp_path / "new.csv") is None) == agrees


def test_a_full_disk_replaces_no_file(tmp_path, monkeypatch):
    paths, flushed = [tmp_path / "a.csv", tmp_path / "b.csv"], []
    write_whole(dict.fromkeys(paths, b"old"))

    def fill_up(descriptor):
        if flushed:
            raise OSError(errno.ENOSPC, "No space left on device")
        flushed.append(descriptor)

    monkeypatch.setattr(os, "fsync", fill_up)
    with pytest.raises(OSError, match="No space"):
        write_whole(dict.fromkeys(paths, b"new"))
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == dict.fromkeys(paths, b"old")


def test_a_run_that_runs_out_of_room_stops_cleanly_and_resumes(finished):
    import resource

    def cap_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000))

    before = results(finished)
    done = run_gtlib("reproduce", *SMALL, "--out", finished, preexec_fn=cap_file_size)
    assert (
        done.returncode == 1 and "File too large" in done.stderr and "Traceback" not in done.stderr
    )
    assert results(finished) == before
    assert run_gtlib("reproduce", *SMALL, "--out", finished).returncode == 0
    assert results(finished) == before


def test_only_a_quick_run_drops_settings_and_a_reader_drops_the_same():
    by_name = {step.notebook: step for step in STEPS}
    quick = Order(quick=True, parameters={"n_trials": 5})
    for step in STEPS:
        own = quick.changes_for(step)
        declared = [name for book in (step.notebook, *step.reads) for name in defaults_of(book)]
        assert own["n_trials"] == 5 and own.keys() <= {*QUICK, *declared}
        assert Order().changes_for(step) == {}
        assert step not in PAPER_STEPS or own.keys() == QUICK.keys()
    sizes = [quick.changes_for(by_name[name])["sizes"] for name in ("theorem2", "claims")]
    assert sizes[0] == sizes[1]


def test_progress_counts_the_experiments_that_the_figures_simulate(capsys):
    by_name = {step.notebook: step for step in STEPS}
    shown = []
    for names in (["EA", "EB", "EC", "ED", "figures", "fig6"], ["figures", "fig6"]):
        progress = Progress([by_name[name] for name in names], quick=False)
        for name in names:
            with progress.of(by_name[name]):
                pass
        shown.append(re.findall(r"(\d+)% done", capsys.readouterr().out)[-1])
    assert shown[0] == shown[1]


@pytest.mark.parametrize(("jobs", "most", "each"), [(1, 1, 1), (2, 2, 1), (3, 1, 3), (8, 2, 4)])
def test_two_notebooks_share_the_cores_and_wait_for_what_they_read(
    jobs, most, each, monkeypatch, tmp_path
):
    running, finished, seen = set(), set(), []

    def pretend(order, step, *_):
        running.add(step.notebook)
        time.sleep(0.02)
        seen.append((len(running), order.jobs, finished >= set(step.follows)))
        running.remove(step.notebook)
        finished.add(step.notebook)

    monkeypatch.setattr(steps, "_run_step", pretend)
    monkeypatch.setattr(steps.warm, "start", lambda with_decoder: [])
    even = [replace(step, cost=min(step.cost, 300)) for step in STEPS]  # none is half of the work
    steps.run_steps(Order(jobs=jobs, out=tmp_path), even, *[tmp_path] * 4)
    counts, workers, ready = zip(*seen, strict=True)
    assert (len(finished), max(counts), set(workers), all(ready)) == (
        len(STEPS),
        most,
        {each},
        True,
    )


def test_notebooks_leave_no_variable_behind_and_no_file_open(tmp_path):
    import nbformat

    def open_sockets():
        return {own for own in gc.get_objects() if type(own) is zmq.Socket and not own.closed}

    of_other_tests = open_sockets()
    cell = nbformat.v4.new_code_cell("assert 'left' not in globals()\nleft = 1")
    notebook, counts = nbformat.v4.new_notebook(cells=[cell]), []
    notebook.metadata.kernelspec = {"name": "gtlib", "display_name": "", "language": "python"}
    nbformat.write(notebook, tmp_path / "one.ipynb")
    with closing(Kernel(tmp_path)) as kernel:
        for _ in range(4):
            kernel.execute(tmp_path / "one.ipynb", tmp_path / "out.ipynb", {})
            counts.append(psutil.Process().num_fds())
    assert counts[-1] <= counts[0] + 2
    assert open_sockets() <= of_other_tests


def test_the_report_marks_what_older_code_made(finished, tmp_path):
    assert "Out of date" not in (finished / "build" / "report.html").read_text()
    for part in ("data", "figures"):
        shutil.copytree(finished / part, tmp_path / part)
    path = tmp_path / "data" / "results" / "manifest.json"
    path.write_text(re.sub(r'"code": "\w+"', '"code": "older"', path.read_text()))
    assert "Out of date" in write_report(tmp_path, tmp_path, "quick").read_text()
