import csv
import json
import os
import subprocess

import numpy as np
import openpyxl
import pytest
from helpers import EXAMPLES, gtplate_command

import gtplate

DESIGN, RESULTS = EXAMPLES / "simulated_design.csv", EXAMPLES / "simulated_results.csv"


def test_the_example_plate_decodes_to_its_truth(plate_command):
    with (EXAMPLES / "simulated_truth.csv").open() as file:
        facts = list(csv.reader(file))
    positives, swapped = (
        [row[1] for row in facts if row[0] == kind] for kind in ("positive", "swapped pool")
    )
    status, out, err = plate_command("decode", DESIGN, RESULTS, "--json")
    answer = json.loads(out)
    assert (status, answer["positive"], answer["retest"], answer["suspect_pools"]) == (
        0,
        positives,
        [],
        swapped,
    )
    assert "Ct values" in err
    assert (
        "pools {} and {} look swapped".format(*swapped)
        in plate_command("decode", DESIGN, RESULTS)[1]
    )


def test_the_real_plate(plate_command, real_data):
    folder = real_data / "pbest"
    results = folder / "ExpTwoCarriersResults.xlsx"
    out = plate_command("decode", folder / "pooling384_48_by_pool.txt", results)[1]
    assert "Positive: 72, 142\n" in out and "\nRetest: none\nSuspect pools: 31\n" in out
    assert json.loads(plate_command("decode", folder / "poolingMatrix.mat", results, "--json")[1])[
        "positive"
    ] == [72, 142]
    status, _, err = plate_command("decode", results, folder / "pooling384_48_by_pool.txt")
    assert status == 2 and "wrong order" in err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["decode", RESULTS, DESIGN], "wrong order"),
        (["decode", DESIGN, "absent.csv"], "absent.csv: No such file"),
        (["decode", DESIGN, RESULTS, "--method", "best"], "method must be"),
        (["design", "steiner", "--pools", 8, "--samples", 5], "7, 9, 13"),
    ],
)
def test_a_refusal_is_one_line(plate_command, arguments, message):
    status, out, err = plate_command(*arguments)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_a_closed_pipe_ends_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    command = gtplate_command("design", "grid", "--pools", 200, "--samples", 900)
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, "")


def test_a_redirected_sheet_is_the_same_under_a_windows_code_page(plate_command, tmp_path):
    names, sheet = tmp_path / "names.txt", tmp_path / "sheet.csv"
    names.write_text("Şahin\nMüller\nLee\n李\n", encoding="utf-8")
    arguments = "design", "grid", "--pools", 4, "--names", names
    plate_command(*arguments, "--out", sheet)
    windows = os.environ | {"PYTHONIOENCODING": "cp1252"}
    redirected = subprocess.check_output(gtplate_command(*arguments), env=windows)
    assert redirected == sheet.read_bytes() and "Şahin".encode() in redirected


def test_late_negatives_need_the_cutoff(plate_command, tmp_path):
    late = tmp_path / "late.csv"
    late.write_text(RESULTS.read_text().replace("Undetermined", "39.5"))
    assert "--ct-cutoff" in plate_command("decode", DESIGN, late)[1]
    answers = [
        plate_command("decode", DESIGN, path, "--ct-cutoff", 38, "--json")[1]
        for path in (late, RESULTS)
    ]
    assert answers[0] == answers[1]


@pytest.mark.parametrize(
    "size",
    [("reed-solomon", 48, 384), ("steiner", 21, 60), ("grid", 20, 96), ("bernoulli", 30, 90)],
)
def test_a_written_sheet_decodes(plate_command, tmp_path, size):
    sheet, results = tmp_path / "sheet.csv", tmp_path / "loads.txt"
    write = ("design", size[0], "--pools", size[1], "--samples", size[2], "--out", sheet)
    assert plate_command(*write)[0] == 0
    assert "already exists" in plate_command(*write)[2]
    matrix = gtplate.read_design(sheet).matrix
    assert matrix.shape == size[1:] and matrix.any(axis=0).all()
    sample = matrix.sum(axis=0).argmax()
    np.savetxt(results, 500 * matrix[:, sample])
    call = "retest" if size[0] == "grid" else "positive"  # there one swap could fake it
    assert json.loads(plate_command("decode", sheet, results, "--json")[1])[call] == [
        f"S{sample + 1}"
    ]


def test_outputs_keep_names_as_text_and_overwrite_nothing(plate_command, tmp_path):
    design, out = tmp_path / "design.csv", tmp_path / "out"
    lines = (
        DESIGN.read_text()
        .replace("S001", "=1+1")
        .replace("S002", "<script>x</script>")
        .replace("S003", "007")
    )
    design.write_text(lines)
    assert plate_command("decode", design, RESULTS, "--out", out)[0] == 0
    page = (out / "report.html").read_text()
    assert "&lt;script&gt;x" in page and "<script" not in page and "not a diagnostic device" in page
    assert "\n'=1+1,negative" in (out / "samples.csv").read_text()
    cells = {
        cell.value: cell.data_type
        for cell in openpyxl.load_workbook(out / "samples.xlsx").active["A"]
    }
    assert cells["=1+1"] == cells["007"] == "s"
    assert not gtplate.decode_files(out / "corrected_design.csv", RESULTS).plate.suspect_pools.size

    (out / "samples.csv").write_text("mine")
    assert "already exists" in plate_command("decode", design, RESULTS, "--out", out)[2]
    assert (out / "samples.csv").read_text() == "mine"
    assert plate_command("decode", design, RESULTS, "--out", out, "--force")[0] == 0


def test_a_sample_in_no_pool_is_untested(plate_command, tmp_path):
    (tmp_path / "d.csv").write_text("sample,pools\nAnn,1,2\nBob,2,3\nCy,1,3\nDi\n")
    (tmp_path / "r.csv").write_text("pool,Ct\n1,0\n2,0\n3,0\n")
    answer = json.loads(
        plate_command("decode", tmp_path / "d.csv", tmp_path / "r.csv", "--json")[1]
    )
    assert (answer["untested"], answer["positive"]) == (["Di"], [])


@pytest.mark.parametrize(
    ("samples", "remark"),
    [(3, "3 pools of 1 sample; each"), (4, "3 pools of 1 to 2 samples; each sample in 1.")],
)
def test_a_sheet_is_described_with_the_right_plurals(plate_command, samples, remark):
    status, _, err = plate_command("design", "dorfman", "--pools", 3, "--samples", samples)
    assert status == 0
    assert remark in err
