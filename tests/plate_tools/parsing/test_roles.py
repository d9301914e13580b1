"""Change a file's headings, columns or cells: no positive is cleared, and with the roles given,
the answer is right."""

import re
import shlex

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lab_files import (
    BY_WELL,
    DESIGN,
    EXPORTS,
    HIT,
    MATRIX,
    PLAIN,
    POOLS,
    SAMPLES,
    TRANSFERS,
    WELLS,
    cells,
    lines,
)

import gtlib
from gtplate.parsing import verdicts
from gtplate.parsing.members import members
from gtplate.writing import outputs
from gtplate.writing.sheets import as_csv

WORDS = st.sampled_from(["Wert", "Zyklus", "Kanal", "x", "Résultat", "Feld C"])
MEMBERS = [np.array(SAMPLES)[row == 1].tolist() for row in MATRIX]


def table(header, rows):
    return [header.split(","), *([str(cell) for cell in row] for row in rows)]


# Each table, with the role of every column that matters.
RESULTS = [
    (cells(PLAIN), {0: "name", 1: "reading"}),
    (cells(EXPORTS["CFX"]), {3: "target", 5: "name", 6: "reading"}),
    (cells(EXPORTS["LightCycler 96"]), {1: "name", 3: "reading", 4: "status"}),
    (cells(EXPORTS["QX200"]), {1: "name", 4: "reading"}),
    (cells(lines("pool,Ct,volume", "{pool},{value},0")), {0: "name", 1: "reading"}),
    (
        cells(lines("Sample ID,Ct,Result", "{pool},{value}", "27.5,Positive", ",Negative")),
        {0: "name", 1: "reading", 2: "status"},
    ),
]
DESIGNS = [
    (
        table("Sample,Destination Well,Volume", ([*pair, 50] for pair in TRANSFERS)),
        {0: "sample", 1: "pool-well", 2: "volume"},
    ),
    (
        table(
            "Well,Samples,By",
            ([w, "; ".join(own), "Jo"] for w, own in zip(WELLS, MEMBERS, strict=True)),
        ),
        {0: "pool", 1: "sample"},
    ),
    (
        table(
            "Pool,Tube 1,Tube 2,Tube 3,Tube 4,Date",
            ([well, *own, "2024-03-05"] for well, own in zip(WELLS, MEMBERS, strict=True)),
        ),
        {0: "pool", **dict.fromkeys(range(1, 5), "sample")},
    ),
]


def assert_not_cleared(decode, *files, **options):
    try:
        report = decode(*files, **options)
    except gtlib.InputError as refusal:
        assert ".csv" in str(refusal)
    else:
        assert "S6" in report.samples and "S6" not in report.called("negative")


def assert_right(report):
    assert (report.called("positive"), report.called("retest")) == (["S6"], [])
    assert sorted(report.samples) == sorted(SAMPLES)


@st.composite
def rearranged(draw, tables, file):
    """With another heading, another column, and the columns and rows in any order."""
    (header, *body), roles = draw(st.sampled_from(tables))
    header = list(header)
    header[draw(st.integers(0, len(header) - 1))] = draw(WORDS)
    value = draw(st.sampled_from(["0", "999", "35.5", "ok", "Negative", ""]))
    header, body = [*header, "Feld Z"], [[*row, value] for row in body]
    order = draw(st.permutations(range(len(header))))
    text = as_csv([[row[k] for k in order] for row in (header, *draw(st.permutations(body)))])
    given = {f"{file}:{header[k]}": role for k, role in roles.items()}
    return text, given | {f"{file}:Feld Z": "ignored"}


@given(rearranged(RESULTS, "results"))
def test_rearranged_results(decode, changed):
    text, roles = changed
    assert_not_cleared(decode, text)
    assert_right(decode(text, roles=roles))


@given(rearranged(DESIGNS, "design"))
def test_a_rearranged_design(decode, changed):
    text, roles = changed
    assert_not_cleared(decode, BY_WELL, text)
    assert_right(decode(BY_WELL, text, roles=roles))


@given(st.sampled_from(RESULTS), WORDS)
def test_targets_under_an_unknown_heading_never_outvote_each_other(decode, source, word):
    (header, *body), _ = source
    blank = body[int(np.argmin(HIT))]
    dark = [
        [b if c in ("27.5", "Positive") else c for c, b in zip(row, blank, strict=True)]
        for row in body
    ]
    parts = zip("ENS", (body, dark, dark), strict=True)
    rows = [[*row, gene] for gene, own in parts for row in own]
    assert_not_cleared(decode, as_csv([[*header, word], *rows]))


@given(
    st.sampled_from(RESULTS),
    st.sampled_from(np.flatnonzero(HIT).tolist()),
    st.integers(0, 9),
    st.sampled_from(["", "Void", "QNS", "repeat", "?", "see note", "Aborted", "2 7"]),
)
def test_no_single_spoilt_cell_of_a_positive_pool_clears_the_positive(
    decode, source, pool, k, cell
):
    rows = [list(row) for row in source[0]]
    rows[1 + pool][k % len(rows[0])] = cell
    assert_not_cleared(decode, as_csv(rows))


@pytest.mark.parametrize("word", ["Void", "Aborted", "QNS", "Rerun", "Positive", "Negative?"])
@pytest.mark.parametrize("heading", ["Result", "Befund"])
def test_a_well_is_negative_only_if_all_beside_it_say_so(decode, heading, word):
    results = lines(f"pool,Ct,{heading}", "{pool},{value}", "27.5,Positive", "N/A,Negative")
    report = decode(results.replace("P1,N/A,Negative", f"P1,N/A,{word}"))
    assert np.flatnonzero(report.missing).tolist() == [0]
    assert outputs.well_rows(report)[1][:4] == ["P1", "", 2, f"N/A | {word}"]


@pytest.mark.parametrize(
    ("phrase", "meaning"),
    [
        ("Target Not Detected", verdicts.NEGATIVE),
        ("SARS-CoV-2 NEGATIVE", verdicts.NEGATIVE),
        ("HIV-1 detected", verdicts.POSITIVE),
        ("Presumptive positive", verdicts.POSITIVE),
        ("Negative - repeat", verdicts.UNKNOWN),
        ("not negative", verdicts.UNKNOWN),
        ("Negative control", verdicts.UNKNOWN),
        ("Not detected, IC invalid", verdicts.FAILED),
    ],
)
def test_a_phrase_goes_by_its_verdict(phrase, meaning):
    assert verdicts.verdict(phrase) == meaning


@pytest.mark.parametrize(
    "results",
    [
        lines("pool,result", "{pool},{value}", "1.0", "0.0"),
        lines("pool,Ct,Result", "{pool},,{value}", "Detected", "Not Detected"),
        lines("pool,Result,IC Ct", "{pool},{value},27.1", "Detected", "Target Not Detected"),
        lines("pool,Ct FAM,Ct Dev. FAM", "{pool},{value},0.05"),
        lines("Root Sample ID,Lab ID,CH1-Cq", "{pool},XX,{value}"),
        lines("pool,Ct", "{pool},Undetermined\n,{value}\n,{value}"),
        lines(
            "Well,Sample Name,Target Name,CT,Baseline End",
            "{well},{pool},N1,{value},20\nB{k},{pool},N1,{value},21",
        ),
    ],
)
def test_a_role_is_tested_against_its_cells(decode, results):
    assert_right(decode(results))


def test_a_failed_internal_control_beside_a_verdict_is_no_reading(decode):
    results = lines("pool,Result,IC Ct", "{pool},{value},27.1", "Detected", "Not Detected")
    assert decode(results.replace("27.1", "Undetermined", 1)).missing[0]


def test_each_targets_status_speaks_for_that_target_alone(decode):
    header = "pool,FluA Ct,FluA result,FluB Ct,FluB result,Overall result"
    negative = "Undetermined,Negative"
    results = lines(
        header, "{pool}," + negative + ",{value}", "27.5,Positive,Positive", f"{negative},Negative"
    )
    assert len(decode(results, target="FluA").called("negative")) == 16
    assert_right(decode(results, target="FluB"))


def test_several_names_in_one_cell():
    assert members(["S08-S10, S01+S02 & S03"]) == ["S08", "S09", "S10", "S01", "S02", "S03"]
    whole = ["2024-001", "12/345", "S-01", "=1+1", "Lab A/7"]
    assert members(whole) == whole


def test_every_filled_cell_of_a_design_is_a_member_or_shown_as_ignored(decode):
    rows = ([pool, *own, "2024-03-05"] for pool, own in zip(POOLS, MEMBERS, strict=True))
    report = decode(PLAIN, as_csv(table("Pool,Samples,,,,Date", rows)))
    assert_right(report)
    summary = outputs.summary(report)
    assert "ignored: 'Date'" in summary and "12 pools of 4 samples; each sample in 3" in summary
    assert "name from 'pool'; reading from 'Ct'" in summary


@pytest.mark.parametrize("volume", ["", "0", "0.0 µL", "-5", "n/a"])
def test_a_transfer_needs_a_volume_above_zero(decode, volume):
    rows = ([s, w, volume if s == "S3" else "９.5 µL"] for s, w in TRANSFERS)
    report = decode(BY_WELL, as_csv(table("Sample,Destination Well,Volume", rows)))
    assert report.called("untested") == ["S3"]


def described(header):
    rows = ([p, " ".join(m), "KLM1V KLM2V"] for p, m in zip(POOLS, MEMBERS, strict=True))
    return as_csv(table(header, rows))


def racked(header):
    rows = ([1 + (int(s[1:]) > 8), f"B{(int(s[1:]) - 1) % 8 + 1}", 1, w, 50] for s, w in TRANSFERS)
    return as_csv(table(header, rows))


@pytest.mark.parametrize(
    ("results", "design", "positive"),
    [
        (BY_WELL, racked("Rack,Source,Rack,Destination,Volume"), "1:B6"),
        (BY_WELL, racked("Gestell,Source Well,Ziel,Destination Well,Volume"), "1:B6"),
        (lines("pool,Zyklus,load", "{pool},{value},0"), DESIGN, "S6"),
        (lines("pool,note,glow,by", "{pool},x,{value},Jo"), DESIGN, "S6"),
        (lines("pool,Ct,Ct", "{pool},{value},{value}"), DESIGN, "S6"),
        (lines("pool,RP Ct", "{pool},{value}"), DESIGN, "S6"),
        (PLAIN, described("pool,ids,sequences"), "S6"),
        (PLAIN, described("well_id,ids,sequences"), "S6"),
    ],
)
def test_the_first_advice_of_a_refusal_leads_to_the_right_answer(decode, results, design, positive):
    with pytest.raises(gtlib.InputError) as refusal:
        decode(results, design)
    advice = re.search(r"(--role ('[^']+'|[^\s;,]+) ?)+", str(refusal.value))[0]
    assert decode(results, design, roles=shlex.split(advice)[1::2]).called("positive") == [positive]


@pytest.mark.parametrize(
    ("results", "design", "cause"),
    [
        (PLAIN, "A;Tubes;;;1;;10;;\nD;Pools;;;1;;10;;\nW;\n" * 3, "Tecan worklist"),
        (PLAIN, "Sample,Row,Column\nS1,1,1\nS2,1,2\nS3,2,1\n", "by row and column number"),
        (lines("Row,Column,Ct", "1,{k},{value}"), DESIGN, "by row and column number"),
        ("pool,Ct\nP1,30\nP2,0\n", "Pool,Samples\nP1,1-4\nP2,5-8\n", "no pool has two samples"),
        (BY_WELL + BY_WELL.replace("A", "P").split("\n", 1)[1], DESIGN, "is not a pool"),
        (PLAIN.replace("P2,", ",27.5\nP2,"), DESIGN, "line 3: this reading has no name"),
        (lines("pool,Ct,Status", "{pool},{value},Zwischenstand"), DESIGN, "not known to be good"),
    ],
)
def test_refused_by_name(decode, results, design, cause):
    with pytest.raises(gtlib.InputError, match=cause):
        decode(results, design)


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        ("Ct", "COLUMN=ROLE"),
        ("Ct=measurement", "must be one of"),
        ("poool=ignored", "did you mean 'pool'"),
        ("results:#9=reading", "unknown column"),
        ("#2=ignored", "say which file"),
    ],
)
def test_a_role_that_cannot_be_applied_is_never_passed_over(decode, request_, cause):
    with pytest.raises(gtlib.InputError, match=cause):
        decode(PLAIN, roles=[request_])


def test_roles_reach_the_retests_and_a_table_without_headings(decode):
    retests = ["Probe,Chance,Wert,Von\nS6,0.9,25.5,Jo\n"]
    assert decode(PLAIN, retests=retests, roles=["retests:Wert=reading"]).retested == {5: [25.5]}
    bare = lines("", "7,{value},{pool},Jo").lstrip()
    assert_right(decode(bare, roles=["results:#2=reading", "results:#3=name"]))


def test_the_reason_for_a_retest_is_no_verdict_and_a_spoilt_retest_is_named(decode):
    ours = "sample,probability,Ct,reason\nS1,0.3,Undetermined,all its pools are positive\n"
    assert list(decode(PLAIN, retests=[ours]).retested) == [0]
    spoilt = decode(PLAIN, retests=["sample,Ct,Result\nS6,25,Positive\nS1,N/A,Positive\n"])
    assert list(spoilt.retested) == [5] and "no usable reading" in " ".join(spoilt.warnings)


def test_a_role_for_one_bare_column_does_not_turn_the_design_around(decode):
    bare = as_csv([[pool, *own] for pool, own in zip(POOLS, MEMBERS, strict=True)])
    with pytest.raises(gtlib.InputError, match="needs a role too"):
        decode(PLAIN, bare, roles=["design:#2=sample"])
    roles = ["design:#1=pool", *(f"design:#{k}=sample" for k in range(2, 6))]
    with pytest.raises(gtlib.InputError, match="may list more samples"):
        decode(PLAIN, bare, roles=roles[:2])
    assert_right(decode(PLAIN, bare, roles=roles))


def test_the_command_takes_roles_and_writes_how_it_read_each_pool(plate_command, tmp_path):
    (tmp_path / "d.csv").write_text(DESIGN)
    (tmp_path / "r.csv").write_text(lines("pool,size,glow,heat", "{pool},1,{value},2"))
    files = tmp_path / "d.csv", tmp_path / "r.csv"
    assert (
        "Positive: S6"
        in plate_command("decode", *files, "--role", "glow=reading", "--out", tmp_path)[1]
    )
    assert cells((tmp_path / "how_read.csv").read_text())[1:3] == [
        ["P1", "", "2", "Undetermined", "no Ct", "no Ct"],
        ["P2", "", "3", "27.5", "27.5", "27.5"],
    ]
