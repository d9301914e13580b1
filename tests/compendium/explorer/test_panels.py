"""What is on a panel belongs to its controls, and each panel's job can be finished."""

import multiprocessing
import re
import threading
from datetime import datetime

import ipywidgets as widgets
import pytest
from helpers import ROOT, wait_until
from hypothesis import given, settings
from hypothesis import strategies as st
from lab_files import grid_plate, with_retests

import gtlib
import gtplate
from gtlib._support.text import ranked
from gtlib.compendium.explorer import OnePlate, SweepPanel
from gtlib.compendium.explorer.dashboard import Shown, SlowDashboard
from gtlib.compendium.explorer.parts import number
from gtplate.planning.request import Request
from gtplate.widgets.planner import Planner
from gtplate.widgets.upload import YourPlate, _requests_in

JOINT_DECODER = gtlib.Method(gtplate.joint_decoder, name="Joint decoder")


class Echo(SlowDashboard):
    """It answers with its one control, when the test lets it. It refuses 0, and 3 interrupts it."""

    def __init__(self):
        super().__init__({"x": widgets.IntText(1)}, "Go")
        self.go = threading.Event()
        self._lay_out()

    def compute(self, settings, progress):
        self.go.wait()
        if settings["x"] in (0, 3):
            raise KeyboardInterrupt if settings["x"] else gtlib.InputError("not 0")
        return settings["x"]

    def present(self, settings, found):
        return Shown(f"x is {found}", files={"x.txt": b"x"})


def set_to(panel, **values):
    for name, value in values.items():
        panel.controls[name].value = value


def ran(panel, **values):
    set_to(panel, **values)
    panel.start()
    panel.wait()
    return panel


def is_old(panel):
    marks = "Old result" in panel.notice.value, panel.result is None, not panel.downloads.value
    assert marks[0] == marks[1] and marks[2] >= marks[0]
    return marks[0]


@settings(max_examples=150)
@given(st.lists(st.sampled_from([0, 1, 2, 3, "start", "stop", "finish"]), max_size=12))
def test_an_answer_is_shown_as_current_only_if_the_last_run_gave_it_for_these_controls(steps):
    panel, running, finished = Echo(), None, None
    for step in steps:
        if step == "start":
            panel.start()
            running, finished = panel.controls["x"].value, None
        elif step == "stop":
            panel.stop()
            running = None
        elif step == "finish":
            panel.go.set()
            panel.wait()
            panel.go.clear()
            running, finished = None, running if running in (1, 2) else finished
        else:
            set_to(panel, x=step)
        current = finished == panel.controls["x"].value
        assert bool(panel.result) == bool(panel.downloads.value) == current
        assert ("Old result" in panel.notice.value) == (bool(panel.answer.value) and not current)
        assert not current or f"x is {finished}" in panel.answer.value
        assert panel.stop_button.disabled == (running is None)
    panel.go.set()


def test_a_refusal_stays_until_its_cause_is_gone():
    panel = OnePlate()
    set_to(panel, count=30, pools=20, stage=2)
    assert "“Wrong pools” cannot be more than “Pools”" in panel.message.value and is_old(panel)
    with pytest.raises(gtlib.InputError, match="no plate"):
        panel.plant_flip()
    set_to(panel, pools=160)
    assert not panel.message.value and not is_old(panel) and "30 of 160" in panel.answer.value


def counts(panel):
    words = re.search(r"puts (\d+) .*? flags (\d+), with (\w+) false", panel.answer.value).groups()
    return [0 if word == "no" else int(word) for word in words]


def test_each_exercise_of_the_notebook_does_what_it_says():
    panel = OnePlate(slow_methods=[JOINT_DECODER])
    *_, alarms = counts(panel)
    panel.plant_flip()
    assert "Your mistake in pool 1 is repaired" in panel.answer.value

    set_to(panel, noise=0.02)
    assert "Your mistake" in panel.answer.value
    set_to(panel, noise=0.01, stage=1, pools=100)
    assert "that you planted are gone" in panel.notice.value
    above, flagged, _ = counts(panel)
    assert flagged > above and "Your mistake" not in panel.answer.value
    assert panel.details.value.count("Found when the test was repeated") == flagged - above

    set_to(panel, pools=160, lambda_scale=4)
    assert counts(panel)[2] > alarms + 5 and "strongest may be flagged" in panel.answer.value

    set_to(panel, lambda_scale=1, theta=0.5, stage=10)
    for count, failing, decoding in (
        (56, "CAPE", "Reweighted NNLAD"),
        (76, "Reweighted NNLAD", "Joint decoder"),
    ):
        set_to(panel, count=count, method=failing)
        assert "this plate fails" in panel.answer.value
        set_to(panel, method=decoding)
        assert "this plate is decoded" in panel.answer.value


def test_every_method_can_be_watched_and_each_control_that_it_heeds_counts():
    panel = OnePlate(slow_methods=[JOINT_DECODER])
    set_to(panel, errors="perm", count=9)
    assert "9 was rounded up to 10" in panel.answer.value
    for method in [*gtlib.field(), JOINT_DECODER]:
        set_to(panel, method=method.label)
        assert panel.result.answer.startswith(method.label) and not panel.message.value
        assert panel.controls["flag_at"].disabled != ("flag_at" in method.settings)
    for method, name, value in (("CAPE", "stage", 2), ("Dropping single pools", "flag_at", 1)):
        set_to(panel, method=method)
        before = panel.picture.value
        set_to(panel, **{name: value})
        assert panel.picture.value != before
    assert "image/png" in panel._repr_mimebundle_()


def test_a_sweep_notes_what_it_rounds_and_leaves_out_and_saves_only_what_is_current(tmp_path):
    run = gtlib.Run(2, lambda_step=3, jobs=1, cache_dir=str(tmp_path), output_dir=str(tmp_path))
    panel = ran(SweepPanel(run), errors="perm", score="sensitivity", methods=("cape", "nnlad"))
    for words in (
        "no calls: NNLAD",
        "for swaps: 1.6 to 2",
        "EA.ipynb EA-out.ipynb",
        "-p n_trials 2",
    ):
        assert words in panel.details.value
    set_to(panel, experiment="EC")
    with pytest.raises(gtlib.InputError, match="nothing to save"):
        panel.save()
    set_to(panel, experiment="EA")
    panel.save()
    assert {path.name for path in tmp_path.glob("sweep-*/*")} == {"EA.csv", "EA.png", "EA.pdf"}
    assert "“Methods”" in ran(panel, methods=("oracle",)).message.value and is_old(panel)


@pytest.mark.parametrize("text", ["0.5", "0.5%", " 0,5 % ", ".5"])
def test_a_percentage_is_read_as_it_is_typed(text):
    assert number("Share (%)", text, 0, 100) == 0.5


@pytest.mark.parametrize(
    ("label", "text"), [("Wells", "5%"), ("Share (%)", "1,000"), ("Wells", "nan")]
)
def test_a_doubtful_number_is_refused(label, text):
    with pytest.raises(gtlib.InputError, match=re.escape(label)):
        number(label, text, 0, 2000)


def test_the_planner_reads_percentages_and_offers_the_commands_files(
    tmp_path, plate_command, monkeypatch
):
    panel = Planner(Request(30, 0.05), gtlib.Run(3, jobs=1, cache_dir=str(tmp_path)))
    ran(panel, prevalence="0.5%", most_missed="1%", most_aliquots="1")
    assert (
        "0.5% of them positive" in panel.answer.value and "at most 1 points" in panel.details.value
    )
    monkeypatch.chdir(tmp_path)
    plate_command(*re.search(r"gtplate (design .*?)</p>", panel.details.value)[1].split())
    assert panel.result.files == {
        n: (tmp_path / n).read_bytes() for n in ("sheet.csv", "picks.csv")
    }
    set_to(panel, samples="384")
    assert is_old(panel)
    assert "“Samples” must be" in ran(panel, samples="many").message.value


def uploaded(name, text):
    content = memoryview(text.encode())
    return (
        {
            "name": name,
            "type": "",
            "size": len(content),
            "content": content,
            "last_modified": datetime.now(),
        },
    )


def test_a_grid_is_finished_with_retests_which_do_not_outlive_their_plate(tmp_path, plate_command):
    paths = grid_plate(tmp_path)
    design, results = (uploaded(path.name, path.read_text()) for path in paths)
    panel = ran(YourPlate(), design=design, results=results)
    assert "Positive: none. To retest: S6." in panel.answer.value
    plate_command("decode", *paths, "--out", tmp_path / "out")
    written = {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    assert panel.result.files.keys() == written.keys()
    assert all(panel.result.files[name] == written[name] for name in written if name[-4:] != "xlsx")

    ran(panel, retests=uploaded("r.csv", with_retests(written["to_retest.csv"].decode())))
    assert "Positive: S6. To retest: none." in panel.answer.value
    set_to(panel, results=uploaded("other.csv", paths[1].read_text() + "PC,Undetermined\n"))
    assert is_old(panel) and "Dropped the last plate" in panel.received.value

    shown = ran(panel).answer.value + panel.details.value
    assert "override this with “Ignore failed controls”" in shown and not re.search(r" --\w", shown)
    answer = ran(panel, ignore_controls=True).answer.value
    assert "To retest: S6." in answer and "These calls ignore" in answer
    assert b"These calls ignore" in panel.result.files["report.html"]
    set_to(panel, results=results)
    assert not panel.controls["ignore_controls"].value


def test_uploads_of_retests_add_up_and_the_example_is_marked(tmp_path):
    panel = YourPlate()
    panel.try_the_example()
    panel.wait()
    assert "The simulated example. Positive: S023" in panel.answer.value

    design, results = (uploaded(path.name, path.read_text()) for path in grid_plate(tmp_path))
    ran(panel, design=design, results=results, retests=uploaded("a.csv", "sample,Ct\nS6,24\n"))
    ran(panel, retests=uploaded("b.csv", "sample,Ct\nS7,Undetermined\n"))
    assert panel.result.answer.startswith("Positive: S6.")
    assert "a.csv, b.csv" in panel.received.value


def test_advice_on_roles_can_be_pasted_as_it_is_shown():
    advice = "--role design:Tube=ignored --role 'design:Tube ID=sample-rack'"
    for pasted in (advice, YourPlate().reworded(advice)):
        assert _requests_in(pasted) == ["design:Tube=ignored", "design:Tube ID=sample-rack"]


def test_stop_ends_the_workers(tmp_path):
    panel = SweepPanel(gtlib.Run(10_000, lambda_step=3, jobs=2, cache_dir=str(tmp_path)))
    panel.start()
    wait_until(lambda: "trials" in panel.status.value, "the trials to begin")
    workers = multiprocessing.active_children()
    panel.stop()
    panel.wait()
    wait_until(lambda: not any(worker.is_alive() for worker in workers), "the workers to end")
    assert workers and "Stopping" not in panel.status.value and "stopped" in panel.message.value
    assert ran(panel, trials="2").result


def test_a_tie_is_not_ranked():
    scores = {"A": 0.9, "B": 1, "C": 0.99999}
    assert ranked(scores, lowest_first=False) == "B and C (tied) 1.000; A 0.900"


def test_the_upload_panel_has_a_control_for_each_flag_that_a_message_can_name():
    folders = ("parsing", "matching", "joint", "decoding", "pipeline.py", "writing/outputs.py")
    lab = ROOT / "gtplate"
    sources = [path for name in folders for path in [*(lab / name).glob("*.py"), lab / name]]
    flags = {
        f for p in sources if p.is_file() for f in re.findall(r"--[a-z][a-z-]+", p.read_text())
    }
    panel = YourPlate()
    assert len(flags) > 8 and not [flag for flag in flags if "--" in panel.reworded(flag)]
    assert panel.reworded("--risk 0.02 would") == "“Retest to a risk of (%)” = 2 would"
