"""Files that nobody foresaw: the same answer, a refusal or retests; never a cleared positive."""

import numpy as np
import openpyxl
import pytest
import xlwt
from lab_files import (
    BY_WELL,
    CT,
    DESIGN,
    EXPORTS,
    HIT,
    PLAIN,
    POOLS,
    TRANSFERS,
    cells,
    lines,
    saved,
)

import gtlib
from gtplate.writing import outputs
from gtplate.writing.sheets import as_csv


def test_a_merged_name_holds_for_all_its_rows(decode):
    sheet = (book := openpyxl.Workbook()).active
    sheet.append(["pool", "Ct"])
    for k, (pool, value) in enumerate(zip(POOLS, CT, strict=True)):
        for row in ([pool, "Undetermined"], [None, value], [None, value]):
            sheet.append(row)
        sheet.merge_cells(f"A{3 * k + 2}:A{3 * k + 4}")
    assert decode(saved(book.save)).called("positive") == ["S6"]


def test_an_error_cell_in_xls_is_not_a_blank(decode):
    sheet = (book := xlwt.Workbook()).add_sheet("Results")
    for k, row in enumerate(cells(EXPORTS["Rotor-Gene"])):
        for column, cell in enumerate(row):
            if cell == "27.5":
                sheet.row(k).set_cell_error(column, "#NULL!")
            else:
                sheet.write(k, column, cell)
    with pytest.raises(gtlib.InputError, match="#NULL!"):
        decode(saved(book.save))


@pytest.mark.parametrize(
    ("results", "cause"),
    [
        (lines("pool,value", "{pool},{value}", no="999"), "most wells read 999"),
        (lines("pool,Zyklus,load", "{pool},{value},0"), "'Zyklus' may hold Ct"),
        (lines("pool,Ct DENV-1,Ct DENV-2", "{pool},{value},Undetermined"), "--target"),
        (lines("pool,Gen,Ct", "{pool},E,{value}\n{pool},N,Undetermined"), "Gen E"),
        (lines("Well,Ct", "{k},{value}"), "running numbers"),
        (
            lines("Ct,Name des Pools", "{value},{pool}").replace("P1\n", "P2\n", 1),
            "'P2' appears again",
        ),
    ],
)
def test_what_is_not_positively_known_is_refused_by_name(decode, results, cause):
    with pytest.raises(gtlib.InputError, match=cause):
        decode(results)


def test_an_outvoted_well_is_named_and_its_sample_retested(decode):
    report = decode(lines("pool,Ct 1,Ct 2,Ct 3", "{pool},{value},Undetermined,Undetermined"))
    assert report.called("retest") == ["S6"]
    assert all(POOLS[k] in " ".join(report.warnings) for k in np.flatnonzero(HIT))


def test_names_and_wells_that_disagree_are_refused(decode):
    design = "Sample,Pool,Destination Well\n" + "".join(
        f"{sample},P{well[1:]},{well}\n" for sample, well in TRANSFERS
    )
    results = lines("Well,Sample,Ct", "{well},{pool},{value}")
    assert decode(results, design).called("positive") == ["S6"]
    with pytest.raises(gtlib.InputError, match="well A2 is named P1"):
        decode(results.replace("A1,P1", "A2,P1").replace("A2,P2", "A1,P2"), design)


def test_an_unknown_column_that_may_tell_racks_apart_is_refused(decode):
    rows = (f"{'LR'[int(s[1:]) > 8]},B{(int(s[1:]) - 1) % 8 + 1},{w},50\n" for s, w in TRANSFERS)
    picks = "{},Source Well,Destination Well,Volume\n" + "".join(rows)
    assert decode(BY_WELL, picks.format("Source Rack")).called("positive") == ["L:B6"]
    with pytest.raises(gtlib.InputError, match="'Gestell'"):
        decode(BY_WELL, picks.format("Gestell"))


def test_a_failed_transfer_is_not_in_the_pool(decode):
    log = "Sample,Destination Well,Volume,Status\n" + "".join(
        f"{s},{w},50,{'Clot' if s == 'S3' else 'OK'}\n" for s, w in TRANSFERS
    )
    report = decode(BY_WELL, log)
    assert (report.called("positive"), report.called("untested")) == (["S6"], ["S3"])
    assert "shows as failed" in " ".join(report.warnings)


@pytest.mark.parametrize(
    ("names", "wells"),
    [
        ("Sample ID,Location\nx1,C3\nx2,B7\nx3,A1\nx4,H12\n", ["C3", "B7", "A1", "H12"]),
        ("Sample ID,Ward\nx1,east\nx2,east\nx3,west\nx4,west\n", ["A1", "A2", "A3", "A4"]),
        ("Sample ID,Platz\nx1,C3\nx2,B7\nx3,A1\nx4,H12\n", "'Platz'"),
        ("Probe\nx1\nx2\nx3\nx4\n", "'Probe' may be a heading"),
    ],
)
def test_a_robot_gets_no_invented_well(plate_command, tmp_path, names, wells):
    (tmp_path / "names.csv").write_text(names)
    picks = tmp_path / "picks.csv"
    status, out, error = plate_command(
        "design", "grid", "--pools", 4, "--names", tmp_path / "names.csv", "--pick-list", picks
    )
    if isinstance(wells, str):
        assert status == 2 and wells in error and not picks.exists()
        return
    taken = {row[0]: row[2] for row in cells(picks.read_text(encoding="utf-8-sig"))[1:]}
    assert [taken[f"x{k}"] for k in (1, 2, 3, 4)] == wells
    assert ("in order" in out + error) == ("Ward" in names)


@pytest.mark.parametrize("name", ["nCoVPC", "CPOS", "K+"])
def test_a_dead_positive_control_is_seen(decode, name):
    results = lines("pool,target,Ct", "{pool},N1,Undetermined") + f"{name},,Undetermined\n"
    assert not decode(results).called("negative")


def test_an_unknown_control_is_listed_and_can_be_named(decode):
    results = lines("pool,Ct", "{pool},Undetermined") + "Ref-7,Undetermined\n"
    assert "--positive-control. Set aside: Ref-7" in decode(results).warnings[-1]
    assert not decode(results, positive_control="ref-7").called("negative")
    with pytest.raises(gtlib.InputError, match="no well is named 'Ref-8'"):
        decode(results, positive_control="Ref-8")


def test_a_known_internal_control_needs_no_target(decode):
    results = lines("pool,target,Ct", "{pool},RNase P,24\n{pool},N1,{value}")
    assert decode(results).called("positive") == ["S6"]


def test_retests_of_another_target_in_the_same_dye_are_refused(decode):
    other = "Well,Fluor,Target,Content,Sample,Cq\nA1,FAM,FluA,Unkn,S6,NaN\n"
    with pytest.raises(gtlib.InputError, match="FluA"):
        decode(EXPORTS["CFX"], retests=[other])


def test_rounds_of_retests_add_up_and_none_counts_twice(decode):
    first, second = "sample,Ct\nS6,25.5\n", "sample,Ct\nS2,Undetermined\n"
    both = decode(PLAIN, retests=[first, second])
    assert both.retested[5] == [25.5] and np.isnan(both.retested[1]).all()
    carried = as_csv(outputs.retest_rows(both))
    for files in ([carried], [first, second, carried]):
        assert repr(sorted(decode(PLAIN, retests=files).retested.items())) == repr(
            sorted(both.retested.items())
        )


def test_stripped_zeros_are_restored_only_where_that_is_unambiguous(decode):
    design, retests = DESIGN.replace("S", "00"), ["sample,Ct\n6,25.5\n"]
    assert decode(PLAIN, design, retests).retested == {5: [25.5]}
    with pytest.raises(gtlib.InputError, match="leading zeros"):
        decode(PLAIN, design.replace("0016", "06"), retests)
