"""The benchmark's frozen task: its plates, its scoring rule, and the ways to enter it."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT
from matplotlib.figure import Figure
from scipy.io import loadmat, savemat
from scipy.optimize import nnls

import gtlib
from gtlib.experiments import exchange
from gtlib.experiments.task import (
    RUNGS,
    Attempt,
    BenchmarkTask,
    Setting,
    run_task,
    score_ladder,
    share_survived,
)

SMALL = BenchmarkTask(thetas=(0.5,), pool_counts=(80,), plates=3, tuning_plates=2)
ONE_CORE = gtlib.Compute(1)


def least_squares(plate):
    return nnls(plate.design, plate.readings)[0]


def test_the_task_is_frozen():
    assert exchange.plates_digest(BenchmarkTask()) == "a60937a4f2364a91", "give the task a new name"


def test_each_plate_is_its_own_and_each_rung_adds_mistakes_to_the_last():
    task, setting = BenchmarkTask(), Setting(0.5, 80)
    ladders = [
        task.ladder(setting, k, purpose) for k in range(6) for purpose in ("plate", "tuning")
    ]
    assert len({ladder.loads.tobytes() for ladder in ladders}) == 12
    for ladder in ladders:
        wrong = ladder.readings != ladder.readings[:, :1]
        assert wrong.sum(axis=0).tolist() == (80 * RUNGS).round().tolist()
        assert (np.diff(wrong.astype(int)) >= 0).all()
        noise = ladder.readings[:, 0] - ladder.memberships @ ladder.loads
        assert noise.std() == pytest.approx(ladder.sigma, rel=0.3)


@pytest.mark.parametrize("decoded", range(len(RUNGS) + 1))
def test_bisection_finds_every_boundary(decoded):
    ladder = SMALL.ladder(Setting(0.5, 80), 0)

    def attempt(rung):
        return Attempt(gtlib.Answer(ladder.loads * (rung < decoded), converged=rung < decoded))

    scores = score_ladder(ladder, attempt)
    assert scores["rungs_decoded"] == decoded
    assert scores["positives_missed"] == (0 if decoded > 2 else 10)
    assert scores["unconverged"] == {0: 1, len(RUNGS): 0}.get(decoded, 0.5)


def test_the_share_survived_on_a_worked_example():
    # All four decode 5% wrong, three 10%, and one 15%.
    counts = np.array([2, 3, 3, 4])
    assert share_survived(counts, 0.5) == pytest.approx(0.125)
    assert share_survived(counts, 0.9) == pytest.approx(0.07)
    assert share_survived(np.zeros(4), 0.5) == 0


@pytest.fixture
def answered(tmp_path):
    """An export with the answers of least squares."""
    exchange.export(tmp_path, SMALL)
    for path in (tmp_path / "plates").iterdir():
        plate = loadmat(path)
        loads = [nnls(plate["design"], readings)[0] for readings in plate["readings"].T]
        savemat(tmp_path / "answers" / path.name, {"loads": np.transpose(loads)})
    return tmp_path


def test_files_and_python_give_one_score_and_no_scored_plate_holds_its_loads(answered, command):
    in_python = run_task(SMALL, [least_squares], ONE_CORE)
    in_files = exchange.score_answers(answered, "least_squares")
    columns = ["trial", "rungs_decoded", "positives_missed", "negatives_named"]
    pd.testing.assert_frame_equal(in_files[columns], in_python[columns])
    assert not any("loads" in loadmat(path) for path in (answered / "plates").iterdir())

    assert command("benchmark", "score", answered, "--name", "=mine")[0] == 0
    scores = pd.read_csv(answered / "scores.csv")
    assert list(scores) == list(pd.read_csv(ROOT / "data" / "results" / "headline.csv"))
    assert scores.method.tolist() == ["'=mine"] and (answered / "scores.png").exists()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (None, "is missing"),
        (b"# Created by Octave", "-v7"),
        ({"x": 1}, "no variable 'loads'"),
        ({"loads": np.zeros((19, 200))}, "must be 200 × 19"),
        ({"loads": np.full((200, 19), np.nan)}, "NaN"),
        ({"loads": "text"}, "real numbers"),
        ({"loads": np.zeros((200, 19)), "seconds": 3}, "seconds must be 19"),
    ],
)
def test_a_bad_answer_is_named(answered, content, words):
    path = max((answered / "answers").iterdir())
    path.unlink()
    if content:
        path.write_bytes(content) if isinstance(content, bytes) else savemat(path, content)
    with pytest.raises(gtlib.InputError, match=f"{path.name}.*{words}"):
        exchange.score_answers(answered, "mine")


def test_an_export_leaves_other_files_and_earlier_answers_alone(answered):
    before = sorted((answered / "answers").iterdir())
    exchange.export(answered, SMALL)
    assert sorted((answered / "answers").iterdir()) == before
    with pytest.raises(gtlib.InputError, match="holds other files"):
        exchange.export(answered / "answers", SMALL)


@pytest.mark.skipif(not shutil.which("octave"), reason="no Octave")
def test_the_instructions_run_in_octave(tmp_path):
    exchange.export(tmp_path, SMALL)
    text = (tmp_path / "README.txt").read_text()
    script = text.partition("Octave:\n")[2].partition("R reads")[0]
    subprocess.run(["octave", "--eval", script], cwd=tmp_path, check=True, capture_output=True)
    assert exchange.score_answers(tmp_path, "mine").rungs_decoded.min() >= 1


def test_one_call_sets_a_method_among_the_stored_rivals():
    standing = gtlib.score_method(least_squares, first=4, compute=ONE_CORE)
    assert set(standing.scores.trials) == {4}
    assert (standing.leads.query("method == 'Message passing'").value > 0.1).all()
    axes = Figure().subplots(1, 2)
    assert standing.figure(axes=axes) is axes[0].figure
    assert {"least_squares", "CAPE"} <= {text.get_text() for text in axes[0].texts}
    assert tuple(standing.figure((7, 3), caption=False).get_size_inches()) == (7, 3)
    with pytest.raises(gtlib.InputError, match="another name"):
        gtlib.score_method(gtlib.Method(least_squares, name="CAPE"))
