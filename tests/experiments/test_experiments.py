import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_numbers, copy_packages

import gtlib
from gtlib._support.fingerprint import meaning
from gtlib.experiments.summaries import bootstrap, interval
from gtlib.model import scores as metrics
from gtlib.model.measurement import Observation
from gtplate.evaluation import comparison as baselines

CASES = [gtlib.Case(n=20, p=60, positives=k) for k in (2, 3, 4)]


def run(cases=CASES, methods=("rl", "cape"), trials=3, **compute):
    options = {
        "trials": trials,
        "lambda_step": 2,
        "compute": gtlib.Compute(**{"jobs": 1} | compute),
    }
    frame = gtlib.run_trials(cases, methods, **options)
    return frame.sort_values(["positives", "trial", "method"], ignore_index=True)


def test_scores_of_a_worked_example():
    loads = np.array([3.0, 4, 0, 0, 0])
    assert metrics.rrmse(np.array([3.0, 3, 0, 0, 0]), loads) == pytest.approx(0.2)
    scores = metrics.call_scores(np.array([True, False, True, False, False]), loads)
    assert scores == pytest.approx({"sensitivity": 1 / 2, "specificity": 2 / 3, "exact": 0})


def test_separation_is_the_best_threshold():
    loads = np.array([5.0, 5, 0, 0, 0])
    assert metrics.separation(np.array([9.0, 2, 3, 2, 0]), loads) == pytest.approx(1 / 2 + 1)
    assert metrics.separation(np.zeros(5), loads) == 1


def test_intervals_cover_the_mean_about_95_times_in_100():
    samples = np.random.default_rng(0).normal(size=(2000, 100))
    _, low, high = np.array([interval(bootstrap(sample)) for sample in samples]).T
    assert np.mean((low < 0) & (high > 0)) == pytest.approx(0.95, abs=0.03)


def test_comp_and_nnls_worked_example():
    design = np.array([[1.0, 1, 0], [0, 1, 1], [1, 0, 0], [0, 0, 1]])
    plate = Observation(design, np.array([50.0, 0, 50, 0]), 1.0)
    assert baselines.comp(plate).tolist() == [True, False, False]
    assert baselines.comp_nnls(plate)[0] == pytest.approx([50, 0, 0])


def test_numbers_do_not_depend_on_workers_order_or_subset():
    whole = run()
    assert_same_numbers(run(CASES[::-1], jobs=2), whole)
    part = whole.query("positives == 3 and method == 'cape' and trial < 2")
    assert run(CASES[1:2], ["cape"], trials=2).rrmse.tolist() == part.rrmse.tolist()


def test_the_cache_serves_finished_work_and_survives_damage(tmp_path):
    computed = []
    options = {"cache_dir": tmp_path, "progress": lambda _, done, __: done and computed.append(1)}
    first = run(**options)
    pd.testing.assert_frame_equal(run(**options), first, check_exact=True)
    assert len(computed) == 9
    cut, altered, *_ = (
        path for path in sorted(tmp_path.iterdir()) if b"rrmse" in path.read_bytes()
    )
    cut.write_bytes(cut.read_bytes()[:90])
    altered.write_bytes(altered.read_bytes().replace(b".", b"1.", 1))
    pd.testing.assert_frame_equal(run(**options), first, check_exact=True)
    assert len(computed) == 11


def test_equal_plates_and_the_first_of_finished_trials_are_not_computed_again(tmp_path):
    counts = []
    compute = gtlib.Compute(1, "", tmp_path, lambda what, done, _: done and counts.append(what))
    options = {"trials": 4, "lambda_step": 2, "compute": compute}
    # Swaps come in pairs, so the first two shares are both two errors.
    cases = gtlib.vary(CASES[0].replace(errors="perm"), error_fraction=[0.05, 0.1, 0.2])
    whole = gtlib.run_trials(cases, ["cape"], **options)
    assert counts.count("trials") == 2 and whole.error_fraction.nunique() == 3
    taken = gtlib.run_trials(cases, ["cape"], first=2, **options)
    assert counts.count("trials") == 2
    fresh = gtlib.run_trials(cases, ["cape"], first=2, **options | {"compute": gtlib.Compute(1)})
    for part in (taken, fresh):
        assert_same_numbers(part, whole.query("trial < 2").reset_index(drop=True))


def test_a_cache_that_cannot_be_written_only_warns(tmp_path):
    (tmp_path / "file").touch()
    with pytest.warns(UserWarning, match="could not be cached"):
        pd.testing.assert_frame_equal(run(cache_dir=tmp_path / "file" / "cache"), run())


def test_changed_code_is_never_served_old_numbers(tmp_path):
    copy_packages(tmp_path)
    methods = tmp_path / "gtlib" / "paper" / "methods.py"
    program = (
        "import gtlib; {}"
        "print(gtlib.run_trials([gtlib.Case(n=20, p=60, positives=2)], ['rl'], trials=1, "
        "lambda_step=2, compute=gtlib.Compute(cache_dir='cache')).rrmse[0])"
    )

    def outcome(before=""):
        command = [sys.executable, "-c", program.format(before)]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    assert json.loads(outcome().stdout) < 0.9
    cached = set((tmp_path / "cache").iterdir())
    for name, harmless in (
        ("gtplate/joint/model.py", "UNUSED_BY_THE_PAPER = 1"),
        ("gtlib/experiments/compute.py", "PLUMBING = 1"),
        ("gtlib/paper/algorithms.py", '# A comment.\n\n"""A docstring."""'),
    ):
        with (tmp_path / name).open("a") as module:
            module.write(f"{harmless}\n")
    assert json.loads(outcome().stdout) < 0.9 and set((tmp_path / "cache").iterdir()) == cached
    methods.write_text(methods.read_text().replace("Answer(self.fit", "Answer(0 * self.fit"))
    assert json.loads(outcome().stdout) == 1
    shutil.rmtree(tmp_path / "cache")
    assert (
        "restart the kernel"
        in outcome(f"print('X = 1', file=open({str(methods)!r}, 'a')); ").stderr
    )


def test_an_edit_to_the_plate_tools_changes_their_digest_and_no_other(tmp_path):
    copy_packages(tmp_path)
    program = (
        "from gtlib._support.fingerprint import code_digest, used_by_notebook; "
        "uses = 'gtplate.decode', 'gtlib.decode', 'gtlib.run_trials'; "
        "print(*(code_digest(used_by_notebook(use)) for use in uses))"
    )
    before = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path).split()
    with (tmp_path / "gtplate" / "joint" / "model.py").open("a") as module:
        module.write("EDITED = 1\n")
    after = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path).split()
    assert [old != new for old, new in zip(before, after, strict=True)] == [True, True, False]


@pytest.mark.parametrize(
    ("edited", "same"),
    [
        ('def f(x: int) -> int:\n    """Twice."""\n    return (\n 2 * x  # why\n)', True),
        ("def f(x): return 2.0 * x", False),
        ("def f(x): return x * 2", False),
        ("def f(x=None): return 2 * x", False),
    ],
)
def test_the_meaning_of_code_is_what_it_does(edited, same):
    assert (meaning(edited) == meaning("def f(x): return 2 * x")) == same


def test_the_numerics_give_the_same_without_compiling():
    program = (
        "import gtlib; case = gtlib.Case(n=20, p=60, positives=2, lambda_rule='anchor'); "
        "print(gtlib.run_trials([case], ['cape'], trials=1, compute=gtlib.Compute(1)).rrmse[0])"
    )
    plain, compiled = (
        float(subprocess.check_output([sys.executable, "-c", program], env=os.environ | variables))
        for variables in ({"NUMBA_DISABLE_JIT": "1"}, {})
    )
    assert plain == pytest.approx(compiled) and compiled < 0.2
