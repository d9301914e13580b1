"""Each instrument's layout, its flags and its controls, on a small simulated plate."""

import io
import json
import re
import warnings
import zipfile

import numpy as np
import openpyxl
import pytest
import scipy.io
import xlwt
from lab_files import (
    ANALYSIS,
    CFX,
    DESIGN,
    EXPORTS,
    HIT,
    MATRIX,
    PLAIN,
    POOLS,
    QX,
    SAMPLES,
    WELLS,
    lines,
    saved,
    workbook,
)

import gtlib
import gtplate
from gtplate.matching.pools import match
from gtplate.parsing.layouts import LAYOUTS
from gtplate.writing import outputs
from gtplate.writing.sheets import as_workbook, design_csv


@pytest.fixture
def files(tmp_path):
    def write(results, design=DESIGN):
        paths = tmp_path / "design.csv", tmp_path / "results.csv"
        for path, content in zip(paths, (design, results), strict=True):
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return paths

    return write


@pytest.fixture
def read(files):
    def matched(results, design=DESIGN, empty=None, **options):
        paths = files(results, design)
        return match(
            gtplate.read_design(paths[0]), gtplate.read_results(paths[1], **options), empty, None
        )

    return matched


def assert_the_plate(found):
    assert not found.missing.any()
    assert np.nan_to_num(found.readings).tolist() == (27.5 * HIT).tolist()


@pytest.mark.parametrize("layout", [*(layout.name for layout in LAYOUTS), *list(EXPORTS)[-3:]])
def test_each_layout_is_named_and_read(layout, read):
    found = read(EXPORTS[layout])
    assert_the_plate(found)
    assert f"Layout: {layout}." in found.notes
    assert ("as loads" in found.notes[0]) == (layout in ("QX200", "Absolute Q", "QIAcuity"))


def repacked(book, change):
    def write(file):
        with zipfile.ZipFile(io.BytesIO(book)) as old, zipfile.ZipFile(file, "w") as new:
            for name in old.namelist():
                new.writestr(*change(name, old.read(name)))

    return saved(write)


def test_a_workbook_as_cfx_packs_it(read):
    book = workbook(**{"0": CFX.replace("NaN", ""), "Run Information": "File,x\nVolume,20"})
    assert_the_plate(read(repacked(book, lambda n, part: (n.lower().replace("/", "\\"), part))))


def test_an_old_workbook(read):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Results")
    for i, line in enumerate(ANALYSIS.splitlines()):
        for j, cell in enumerate(line.split(",")):
            sheet.write(i, j, float(cell) if cell[0].isdigit() else cell)
    assert_the_plate(read(saved(book.save)))


def with_cell(value, place="B3"):
    book = openpyxl.load_workbook(io.BytesIO(workbook(Results=PLAIN)))
    book.active[place] = value
    return saved(book.save)


def archive(name):
    def write(file):
        with zipfile.ZipFile(file, "w") as packed:
            packed.writestr(name, "<x/>")

    return saved(write)


@pytest.mark.parametrize(
    ("results", "message"),
    [
        (archive("rdml_data.xml"), "an RDML file.*export the table"),
        ('<?xml version="1.0"?>\n<rdml version="1.2"/>', "an RDML file"),
        (archive("apldbio/sds/experiment.xml"), "QuantStudio run file"),
        (lines("Well,Sample Name,Allele1 Ct,Allele2 Ct", "{k},{pool},{value},30"), "genotyping"),
        (lines("Well,Cycle,Target Name,Rn,Delta Rn", "1,{k},N1,0.5,0.1"), "amplification curves"),
        (lines("pool,Delta Ct", "{pool},{value}", "1.5", "-2"), "not hold Ct values"),
        (lines("pool,size,glow,heat", "{pool},1,{value},2"), "--role results:HEADING=reading"),
        (with_cell("=27+0.5"), "line 3, column 2: a formula has no stored value"),
        (with_cell("#DIV/0!"), "'#DIV/0!' is not a number"),
        (with_cell("x", "XFD1000000"), "past the limit"),
        (PLAIN + "\nHEX\n" + PLAIN, "several targets"),
        (workbook(Results=PLAIN, HEX=PLAIN), r"several targets \(Results, HEX\)"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_what_is_not_read_is_refused_by_name(results, message, read):
    with pytest.raises(gtlib.InputError, match=message):
        read(results, empty="negative")


def test_a_formula_that_nothing_needs_does_no_harm(read):
    assert_the_plate(read(with_cell("=AVERAGE(B2:B13)", "E1")))


def test_the_column_can_be_named(read):
    results = lines("pool,size,glow,heat", "{pool},1,{value},2")
    assert_the_plate(read(results, column="Glow"))
    with pytest.raises(gtlib.InputError, match="column"):
        read(results, column="glo")


@pytest.mark.parametrize(
    ("export", "old", "new", "reading", "note"),
    [
        (ANALYSIS, "Amp,27.5", "NO_AMP,27.5", "negative", "and so negative: 1 well."),
        (ANALYSIS, "Amp,27.5", "Inconclusive,27.5", None, "1 inconclusive"),
        (ANALYSIS, "false,P2,", "true,P2,", None, "1 omitted"),
        (
            EXPORTS["QuantStudio or ViiA"],
            "27.5\t20\t30\tN",
            "27.5\t20\t30\tY",
            "negative",
            "negative: 1",
        ),
        (EXPORTS["LightCycler 480"], "True\t255\tA2", "False\t255\tA2", None, "1 omitted"),
        (QX, "OK,27.5", "CHECK,No Call", None, "1 no call"),
        (QX, "27.5,550,0,20000", "0,0,0,0", None, "1 no accepted droplets"),
        (PLAIN, "27.5", "#N/A", None, "1 marked as missing"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_flags_outrank_numbers_and_are_counted(export, old, new, reading, note, read):
    found = read(export.replace(old, new, 1), empty="negative")
    assert np.flatnonzero(found.missing).tolist() == [1] * (reading is None)
    assert np.isnan(found.readings[1]) and note in " ".join(found.notes)


def test_no_call_holds_for_the_counts_too(read):
    assert read(QX.replace("OK,27.5", "OK,No Call", 1), scale="counts").missing[1]


def control(task, name, value):
    return f",H1,FAM,N1,{task},{name},{value},0\n"


@pytest.mark.parametrize(
    "dead",
    [
        control("Pos Ctrl", "", "NaN"),
        control("Unkn", "Positive control", ""),
        control("Unkn", "PC_1", "NaN"),
        control("Std-01", "", "NaN"),
    ],
)
def test_a_dead_positive_control_clears_nobody(dead, files):
    report = gtplate.decode_files(*files(CFX + dead))
    assert (report.called("positive"), report.called("negative")) == (["S6"], [])
    assert outputs.summary(report).startswith("WARNING: The positive control did not amplify")
    assert "positive control" in json.loads(outputs.as_json(report))["warnings"][0]
    assert 'class="warning"' in outputs.as_html(report)
    overridden = gtplate.decode_files(*files(CFX + dead), ignore_controls=True)
    assert len(overridden.called("negative")) == 15 and not overridden.warnings


def test_sound_controls_are_quiet_and_a_live_negative_one_warns(files):
    sound = CFX + control("Pos Ctrl", "PC", "22") + control("NTC", "", "NaN")
    assert not gtplate.decode_files(*files(sound)).warnings
    report = gtplate.decode_files(*files(sound + control("Neg Ctrl", "water", "31")))
    assert "Positive: S6\n  A negative control amplified" in outputs.summary(report)
    assert len(report.called("negative")) == 15


def second_target(name, yes, no):
    return lines("", ",{well},HEX," + name + ",Unkn,{pool},{value},0", yes, no)


def test_a_pool_without_target_or_internal_control_has_no_reading(files):
    def missing(name, **options):
        results = CFX + second_target(name, "NaN", "25").replace("P1,25", "P1,NaN")
        report = gtplate.decode_files(*files(results), target="N1", **options)
        return np.flatnonzero(report.missing).tolist()

    # The positive pools lack the control too, as strong positives do, and keep their readings.
    assert missing("RNase P") == missing("MS2") == missing("GAPDH", internal_control="gapdh") == [0]
    assert missing("GAPDH") == missing("IC", internal_control="none") == []


@pytest.mark.parametrize("form", ["rows", "sheets", "stacked", "columns"])
def test_all_targets_in_one_report(form, files, tmp_path):
    other = ["26" if hit else "Undetermined" for hit in MATRIX[:, 11]]
    second = "pool,Ct\n" + "".join(f"{p},{v}\n" for p, v in zip(POOLS, other, strict=True))
    results = {
        "rows": CFX
        + "".join(
            f",{w},HEX,Flu,Unkn,{p},{v},0\n" for w, p, v in zip(WELLS, POOLS, other, strict=True)
        )
        + second_target("IC", "25", "25").replace("HEX", "Cy5"),
        "sheets": workbook(N1=PLAIN, Flu=second),
        "stacked": f"Channel N1\n{PLAIN}\nChannel Flu\n{second}",
        "columns": "\n".join(
            f"{line},{more}"
            for line, more in zip(
                PLAIN.replace("Ct", "N1 Ct").splitlines(), ["Flu Ct", *other], strict=True
            )
        ),
    }[form]
    report = gtplate.decode_files(*files(results), target="all")
    assert [own.called("positive") for own in report.targets.values()] == [["S6"], ["S12"]]
    assert report.called("positive") == ["S6", "S12"]
    assert gtplate.decode_files(*files(results), target="flu").called("positive") == ["S12"]
    outputs.write_outputs(report, tmp_path / "out")
    assert (tmp_path / "out" / "report.html").read_text().count("<h2>Calls for") == 2


def test_other_wells_are_set_aside_and_a_likely_wrong_design_is_doubted(read):
    found = read(PLAIN + "W-7,30\nW-8,Undetermined\n,29\n")
    assert_the_plate(found)
    assert "Set aside 3 wells" in " ".join(found.notes)
    assert "does not name them: W-7, line 16." in found.warnings[0]
    assert not read(PLAIN + "W-8,Undetermined\n").warnings
    assert "P13" in read(PLAIN + "P13,Undetermined\n").warnings[0]


@pytest.mark.parametrize("name", ["P{}", "mix_{:03}", "10{:02}"])
def test_numbered_names_match_an_unnamed_matrix_by_number(name, read):
    bare = saved(lambda file: scipy.io.savemat(file, {"B": MATRIX}, format="4"))
    header, *rows = re.sub(r"P(\d+)", lambda m: name.format(int(m[1])), PLAIN).splitlines()
    assert_the_plate(read("\n".join([header, *rows[::-1]]), bare))
    with pytest.raises(gtlib.InputError):
        read("\n".join([header, *rows, name.format(13) + ",30"]), bare)


CODES = [f"00441{k:02}" for k in range(16)]
SOURCES = [f"{'AB'[k // 8]}{k % 8 + 1}" for k in range(16)]
PAIRS = np.argwhere(MATRIX.T)
POOLS_OF = [np.flatnonzero(column) for column in MATRIX.T]
SHEETS = {
    "pairs": ["Barcode,Volume (µL),Pool", *(f"{CODES[j]},50,{POOLS[i]}" for j, i in PAIRS)],
    "rack": [
        "Rack,Position,Barcode,Pool 1,Pool 2,Pool 3",
        *(
            f"R1,{SOURCES[j]},{CODES[j]}," + ",".join(POOLS[i] for i in POOLS_OF[j])
            for j in range(16)
        ),
    ],
    "pick list": [
        "Source Barcode,Source Well,Destination Well,Transfer Volume",
        *(f"{CODES[j]},{SOURCES[j]},{WELLS[i]},1" for j, i in PAIRS),
    ],
    "pools with wells": [
        "Pool,Well,Tube 1,Tube 2,Tube 3,Tube 4",
        *(
            f"mix {POOLS[i]}x,{WELLS[i]}," + ",".join(np.array(CODES)[MATRIX[i] == 1])
            for i in range(12)
        ),
    ],
    "brackets": [
        "Sample\tAddress",
        *(f"{CODES[j]}\t{[POOLS[i] for i in POOLS_OF[j]]}" for j in range(16)),
    ],
    "matrix": [
        "Rack,Well,Barcode," + ",".join(POOLS),
        *(
            f"R1,{SOURCES[j]},{CODES[j]}," + ",".join(f"{b:g}" for b in MATRIX[:, j])
            for j in range(16)
        ),
    ],
}


@pytest.mark.parametrize("form", SHEETS)
def test_sheets_as_labs_keep_them(form, read):
    sheet = "\n".join(SHEETS[form])
    found = read(CFX, sheet)
    assert_the_plate(found)
    assert (found.design.matrix.tolist(), list(found.design.samples)) == (MATRIX.tolist(), CODES)
    with pytest.raises(gtlib.InputError, match=r"1\.67689E\+12 is a barcode"):
        read(CFX, sheet.replace(CODES[3], "1.67689E+12"))


def test_a_source_plates_barcode_is_not_a_sample(read):
    sheet = re.sub(r"00441\d\d", "PLATE9", "\n".join(SHEETS["pick list"]))
    assert list(read(CFX, sheet).design.samples) == SOURCES


def test_names_in_any_script_draw_and_save(files):
    pools = [f"池{k}" for k in range(12)]
    values = np.where(HIT, "27.5", "Undetermined")
    values[0] = "22"
    results = "pool,Ct\n" + "".join(f"{p},{v}\n" for p, v in zip(pools, values, strict=True))
    report = gtplate.decode_files(*files(results, design_csv(MATRIX, pools, SAMPLES)))
    assert 0 in report.plate.suspect_pools
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert "池0" in outputs.as_html(report)
    book = openpyxl.load_workbook(io.BytesIO(as_workbook([["a\uffffb\x01", "नमूना"]])))
    assert [cell.value for cell in book.active[1]] == ["a\ufffdb\ufffd", "नमूना"]


@pytest.mark.parametrize(
    ("name", "layout", "first"),
    [
        ("absolute_q.csv", "Absolute Q", [0, 3.85, 0]),
        ("absolute_q_summary.csv", "Absolute Q", [392.15, 400.73]),
        ("qiacuity.csv", "QIAcuity", [0, 0.052, 0]),
        ("quantstudio_sections.txt", "QuantStudio or ViiA", [np.nan, 31.404]),
    ],
)
def test_real_exports(real_data, name, layout, first):
    target = {
        "quantstudio_sections.txt": "RNaseP",
        "qiacuity.csv": "CD3",
        "absolute_q.csv": "Gene A",
    }
    results = gtplate.read_results(real_data / "instruments" / name, target=target.get(name))
    assert f"Layout: {layout}." in results.notes
    np.testing.assert_array_equal([well.values[0] for well in results.wells[: len(first)]], first)
