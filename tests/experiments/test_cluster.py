"""A real Dask scheduler and two workers, on loopback."""

import importlib
import subprocess
import sys

import psutil
import pytest
from helpers import assert_same_numbers, free_port, listening, run_gtlib, wait_until

import gtlib
from gtlib.experiments.workers import connect


@pytest.fixture
def cluster(tmp_path):
    port = free_port()
    address, processes = f"tcp://127.0.0.1:{port}", []

    def dask(*arguments):
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *arguments, *local]
        processes.append(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL))

    try:
        dask("scheduler", "--port", str(port))
        wait_until(lambda: listening(port), "the scheduler")
        for _ in range(2):
            dask("worker", address, "--nthreads", "1", "--no-nanny")
        with connect(address) as client:
            client.wait_for_workers(2, timeout=60)
        for process in processes:
            listeners = (c for c in psutil.Process(process.pid).net_connections() if not c.raddr)
            assert {listener.laddr.ip for listener in listeners} == {"127.0.0.1"}
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_the_same_numbers_even_when_a_worker_is_killed(cluster, tmp_path, monkeypatch, capsys):
    address, workers = cluster
    cases, options = (
        gtlib.SWEEPS["EA"].cases(None, ["ssm", "asm"], [0.1]),
        {"trials": 5, "lambda_step": 2},
    )

    def kill_a_worker(what, done, total):
        if what == "trials" and done == 2:
            workers[0].kill()

    local = gtlib.run_trials(cases, compute=gtlib.Compute(jobs=1), **options)
    for progress in (None, kill_a_worker):
        remote = gtlib.run_trials(
            cases, compute=gtlib.Compute(scheduler=address, progress=progress), **options
        )
        assert_same_numbers(remote, local)
    assert workers[0].wait(5) != 0

    own = [lambda plate: plate.design.T @ plate.readings]
    assert_same_numbers(
        *(
            gtlib.run_trials(cases[:2], own, compute=compute, **options)
            for compute in (gtlib.Compute(scheduler=address), gtlib.Compute(jobs=1))
        )
    )

    # Like a library that is installed here, and not where the workers run.
    library = tmp_path / "site-packages" / "only_here.py"
    library.parent.mkdir()
    library.write_text("def method(plate):\n    return plate.design[0]")
    monkeypatch.syspath_prepend(library.parent)
    own = [importlib.import_module("only_here").method]
    with pytest.raises(gtlib.InputError, match="No module named 'only_here'"):
        gtlib.run_trials(cases[:2], own, compute=gtlib.Compute(scheduler=address), **options)
    assert workers[1].poll() is None

    for name, how in (("here", ["--jobs", 1]), ("there", ["--scheduler", address])):
        assert (
            run_gtlib(
                "reproduce", "extensions", "--quick", "--out", tmp_path / name, *how
            ).returncode
            == 0
        )
    here, there = (tmp_path / name / "data/results/extensions.csv" for name in ("here", "there"))
    assert here.read_bytes() == there.read_bytes()

    monkeypatch.setattr("gtlib.experiments.workers._WORKER_SECONDS", 1)
    last = gtlib.Compute(scheduler=address, progress=lambda _, done, __: done and workers[1].kill())
    with pytest.raises(gtlib.InputError, match="has no workers"):
        gtlib.run_trials(cases, compute=last, **options)
    assert "waiting 1 s for one" in capsys.readouterr().err


def test_no_scheduler_is_a_clear_error(tmp_path):
    done = run_gtlib(
        "reproduce", "fig6", "--out", tmp_path, "--scheduler", f"127.0.0.1:{free_port()}"
    )
    assert done.returncode == 2 and done.stderr.count("\n") == 1
    assert "no Dask scheduler answered" in done.stderr
