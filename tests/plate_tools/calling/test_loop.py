"""The retest loop as a lab runs it: fill in each sheet that we write, and give it back."""

import csv
import re
import shlex

import numpy as np
import pytest

import gtlib
import gtplate
from gtlib.model import designs
from gtplate.writing import outputs
from gtplate.writing.sheets import design_csv

GRID = designs.grid(4, 6)
NAMES = [f"S{number}" for number in range(1, 25)]
POOLS = [f"P{number}" for number in range(1, 11)]
POSITIVES = ["S2", "S16"]
# Each scale's heading, and what it writes for a positive and for a negative.
SCALES = {
    "ct": ("Ct", "27.5", "Undetermined"),
    "load": ("load", "640", "0"),
    "counts": ("count", "640", "0"),
    "binary": ("result", "positive", "negative"),
}


def files(folder, scale, positives=POSITIVES, more=""):
    heading, yes, no = SCALES[scale]
    lit = GRID @ np.isin(NAMES, positives) > 0
    lines = [f"{pool},{yes if is_lit else no}\n" for pool, is_lit in zip(POOLS, lit, strict=True)]
    (folder / "design.csv").write_text(design_csv(GRID, POOLS, NAMES))
    (folder / "results.csv").write_text(f"pool,{heading}\n{''.join(lines)}{more}")
    return folder / "design.csv", folder / "results.csv"


def finish(plate, answer, **options):
    """The last report, once no retest is asked for. `answer` fills in one sample's cell."""
    sheet = None
    for round_number in range(12):
        report = gtplate.decode_files(*plate, retests=sheet, **options)
        if not report.to_retest:
            return report
        header, *rows = outputs.retest_rows(report)
        for row in rows:
            row[2] = answer(row[0]) if row[2] is None else row[2]
        sheet = plate[0].with_name(f"round{round_number}.csv")
        with sheet.open("w", newline="") as file:
            csv.writer(file).writerows([header, *rows])
    pytest.fail("the loop did not end")


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("seed", range(3))
def test_the_loop_ends_though_retests_fail_and_disagree(tmp_path, scale, seed):
    _, yes, no = SCALES[scale]
    rng = np.random.default_rng(seed)

    def answer(name):
        right, wrong = (yes, no) if name in POSITIVES else (no, yes)
        return rng.choice([right, wrong, "Invalid"], p=[0.6, 0.2, 0.2])

    report = finish(files(tmp_path, scale), answer)
    for sample, values in report.retested.items():
        showed = any(value > 0 for value in values)
        assert (report.calls[sample] == "positive") == showed and len(values) <= 3


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("first", [2, "Invalid"])
def test_a_positive_whose_first_retest_fails_is_asked_for_again(tmp_path, scale, first):
    _, yes, no = SCALES[scale]
    answers = iter([no if first == 2 else first, yes, yes])
    plate = files(tmp_path, scale, ["S2"])
    report = finish(plate, lambda name: next(answers) if name == "S2" else no)
    assert report.called("positive") == ["S2"]


def test_after_a_dead_control_the_retests_settle_the_plate(tmp_path):
    plate = files(tmp_path, "ct", [], "PTC,Undetermined\n")
    report = finish(plate, lambda name: "25" if name == "S5" else "Undetermined")
    assert report.called("positive") == ["S5"] and len(report.retested) == 24


def test_an_unfilled_sheet_is_told_so(tmp_path):
    plate = files(tmp_path, "ct")
    outputs.write_outputs(gtplate.decode_files(*plate), tmp_path)
    with pytest.raises(gtlib.InputError, match="fill in"):
        gtplate.decode_files(*plate, retests=tmp_path / "to_retest.csv")


@pytest.mark.parametrize("word", ["Positive", "OVRFLW", "Saturated", "+", "Detected"])
def test_a_word_for_a_signal_never_becomes_the_word_for_negative(tmp_path, word):
    design, results = files(tmp_path, "load")
    results.write_text(results.read_text().replace("640", word, 1))
    with pytest.raises(gtlib.InputError, match=r"; .*write th") as refusal:
        gtplate.decode_files(design, results)
    assert "--negative-word" not in str(refusal.value)
    with pytest.raises(gtlib.InputError, match="cannot be the word for negative"):
        gtplate.decode_files(design, results, negative_word=word)


@pytest.mark.parametrize("heading", ["RFU", "N gene"])
def test_a_signal_in_the_range_of_a_ct_is_not_taken_for_one(tmp_path, heading):
    design, results = files(tmp_path, "load")
    text = results.read_text().replace(",640", ",37.2").replace(",0", ",15.3")
    results.write_text(text.replace("load", heading))
    with pytest.raises(gtlib.InputError, match="--scale"):
        gtplate.decode_files(design, results)


def test_every_role_that_is_offered_reads_the_files(tmp_path):
    lines = ["Source Well,Destination Well,Volume,Note"]
    lines += [f"A{j + 1},B{i + 1},50,{NAMES[j]}" for j, i in np.argwhere(GRID.T)]
    lines += [f"H{i + 1},B{i + 1},50,Buffer" for i in range(10)]
    design, results = files(tmp_path, "ct")
    design.write_text("\n".join(lines))
    results.write_text(results.read_text().replace("pool", "Well").replace("P", "B"))
    with pytest.raises(gtlib.InputError) as refusal:
        gtplate.decode_files(design, results)
    offers = [shlex.split(offer)[0] for offer in re.findall(r"--role (\S+)", str(refusal.value))]
    assert "design:Note=sample" in offers
    for offer in offers:
        assert len(gtplate.decode_files(design, results, roles=[offer]).pools) == 10


@pytest.mark.parametrize("repeated", [False, True])
def test_an_echo_report_with_a_failed_transfer(tmp_path, repeated):
    header = (
        "Source Plate Name,Source Well,Destination Plate Name,Destination Well,Sample ID,"
        "Transfer Volume,Actual Volume,Survey Fluid Volume,Current Fluid Volume,Transfer Status"
    )
    made = [f"Src,A{j + 1},Dst,B{i + 1},{NAMES[j]},50,50,0,31.2," for j, i in np.argwhere(GRID.T)]
    failed = made.pop(3).replace("50,50,0,31.2,", "50,0,0,0,0202006: Not enough fluid to transfer")
    lines = ["Run ID,4711", "Application Name,Echo Cherry Pick", "", "[EXCEPTIONS]", header, failed]
    lines += ["", "[DETAILS]", header, *made, *[failed] * repeated, "", "Instrument Name,E5XX-1"]
    (tmp_path / "echo.csv").write_text("\n".join(lines))
    design = gtplate.read_design(tmp_path / "echo.csv")
    expected = GRID.copy()
    expected[np.flatnonzero(GRID[:, 1])[1], 1] = 0
    assert np.array_equal(design.matrix, expected) and "line 6" in design.warnings[0]
