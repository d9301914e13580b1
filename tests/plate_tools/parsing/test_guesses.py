"""The five rules of reading: the user's role is final, a guess with a rival is refused, an unknown
word is not "fine", nothing is dropped or invented in silence, and every refusal has a way on."""

import re
import shlex

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lab_files import (
    BY_WELL,
    CT,
    DESIGN,
    EXPORTS,
    MATRIX,
    PLAIN,
    POOLS,
    SAMPLES,
    TRANSFERS,
    cells,
    lines,
)

import gtlib
from gtplate.parsing.sample_names import read_samples
from gtplate.writing import outputs
from gtplate.writing.sheets import as_csv

MEMBERS = [np.array(SAMPLES)[row == 1].tolist() for row in MATRIX]
PAIRS = [(pool, sample) for pool, own in zip(POOLS, MEMBERS, strict=True) for sample in own]


def log(header, row):
    """A line for each transfer. `row` is given its number, its sample's number, and the well."""
    rows = (row(k + 1, int(sample[1:]), well) for k, (sample, well) in enumerate(TRANSFERS))
    return as_csv([header.split(","), *rows])


def racked(heading, rack):
    return log(
        f"{heading},Source Well,Destination Well", lambda _, s, w: [rack(s), f"B{(s + 1) // 2}", w]
    )


def listed(slot):
    rows = ([pool, *own, slot] for pool, own in zip(POOLS, MEMBERS, strict=True))
    return as_csv([["Pool", *(f"Tube {k}" for k in range(1, 6))], *rows])


def assert_right(report, positive="S6"):
    assert (report.called("positive"), len(report.called("negative"))) == ([positive], 15)


def advice(refusal):
    """The roles of each run of options in a message."""
    runs = re.finditer(r"(--role ('[^']+'|[^\s;,]+) ?)+", str(refusal))
    return [shlex.split(run[0])[1::2] for run in runs]


HEADINGS = [
    "Sample",
    "Sample #",
    "Barcode",
    "Pool",
    "Volume",
    "Status",
    "Rack",
    "Source Well",
    "Well",
]
HEADINGS += ["Ct", "Cq", "Target", "Omit", "Result", "Name", "Row"]
FILLERS = st.sampled_from([str, lambda k: 0, lambda k: f"S{k}", lambda k: ["Failed", "x"][k % 2]])


@given(
    st.sampled_from(HEADINGS), FILLERS, st.integers(0, 2), st.sampled_from(["design", "results"])
)
def test_an_ignored_column_changes_nothing(decode, heading, filler, place, file):
    files = {
        "design": log("Tube,Destination Well", lambda _, s, w: [f"S{s}", w]),
        "results": BY_WELL,
    }
    rows = cells(files[file])
    for k, row in enumerate(rows):
        row.insert(place, filler(k) if k else heading)
    files[file] = as_csv(rows)
    assert_right(decode(**files, roles=[f"{file}:#{place + 1}=ignored"]))


def test_an_ignored_ct_does_not_speak_for_another_reading(decode):
    results = lines("Well,Fluor,Sample,Cq,Own", "{well},FAM,{pool},Undetermined,{value}")
    assert_right(decode(results, roles=["Cq=ignored", "Own=reading"]))


RIVALS = {
    "a counter": (log("Sample #,Destination Well,Lab code", lambda k, s, w: [k, w, f"S{s}"]), "S6"),
    "a counter from 0": (
        log("Tube,Destination Well,Kode", lambda k, s, w: [k - 1, w, f"S{s}"]),
        "S6",
    ),
    "a counter and wells": (
        log("Sample No,Source Well,Destination Well", lambda k, s, w: [k, f"C{s}", w]),
        "C6",
    ),
    "a counter from 101": (
        log("Sample No,Destination Well,Lab ID", lambda k, s, w: [100 + k, w, 500 + s]),
        "506",
    ),
    "slots": (
        as_csv(
            [
                ["Destination Well", "Sample", "Code"],
                *([f"A{p[1:]}", k % 4 + 1, s] for k, (p, s) in enumerate(PAIRS)),
            ]
        ),
        "S6",
    ),
    "water": (
        log("Sample,Destination Well,Volume of water", lambda _, s, w: [f"S{s}", w, int(s != 6)]),
        "S6",
    ),
    "a donor": (
        log("Sample,Destination Well,HIV status", lambda _, s, w: [f"S{s}", w, "neg"]),
        "S6",
    ),
    "a word": (log("Sample,Destination Well,Status", lambda _, s, w: [f"S{s}", w, "fertig"]), "S6"),
    "a diagnosis": (
        log(
            "Sample,Destination Well,Notes",
            lambda _, s, w: [f"S{s}", w, "heart failure" * (s == 6)],
        ),
        "S6",
    ),
    "racks in turn": (racked("Gestell", lambda s: "LR"[s % 2]), "L:B3"),
}


@pytest.mark.parametrize("rival", RIVALS)
def test_a_guess_with_a_rival_is_refused_and_the_advice_leads_on(decode, rival):
    design, positive = RIVALS[rival]
    with pytest.raises(gtlib.InputError) as refusal:
        decode(BY_WELL, design)
    assert_right(decode(BY_WELL, design, roles=advice(refusal.value)[0]), positive)


@pytest.mark.parametrize("record", ["{}", "T-{}"])
def test_a_transfers_own_number_is_no_rival(decode, record):
    design = log("ID,Specimen,Destination Well", lambda k, s, w: [record.format(k), f"S{s}", w])
    assert_right(decode(BY_WELL, design))


def test_numbered_samples_need_no_advice_beside_their_details(decode):
    design = log(
        "Sample,Destination Well,Age,Taken",
        lambda _, s, w: [s, w, 20 + s, f"2024-03-{s + 10}"],
    )
    assert_right(decode(BY_WELL, design), "6")


def test_a_column_that_tells_some_rows_of_a_pool_apart_is_refused(decode):
    results = lines("Well,pool,Ct,Ziel", "{well},{pool},{value},Flu\nB{k},{pool},{value},Flu")
    results += "C1,P1,22.1,RSV\nC2,P1,22.3,RSV\nC3,P1,22.2,RSV\n"
    with pytest.raises(gtlib.InputError, match="'Ziel' differs") as refusal:
        decode(results)
    assert_right(decode(results, roles=advice(refusal.value)[0], target="Flu"))


@pytest.mark.parametrize(
    ("heading", "fine", "other"),
    [
        ("Excluded", "Unchecked", "Checked"),
        ("Omit", "", "ja"),
        ("Include", "x", ""),
        ("Valid", "yes", "nein"),
    ],
)
def test_only_a_known_word_keeps_a_well_in(decode, heading, fine, other):
    results = lines(f"pool,Ct,{heading}", "{pool},{value}," + fine)
    spoilt = results.replace(f"P1,Undetermined,{fine}", f"P1,Undetermined,{other}")
    assert not decode(results).missing.any()
    assert np.flatnonzero(decode(spoilt).missing).tolist() == [0]


@pytest.mark.parametrize(
    ("heading", "fine", "other"),
    [
        ("Status", "OK", "Pending"),
        ("Status", "Done", ""),
        ("Skip", "", "x"),
        ("Done", "yes", "no"),
        ("Error", "0", "17"),
        ("Ergebnis", "OK", "offen"),
    ],
)
def test_only_a_known_word_keeps_a_transfer_in(decode, heading, fine, other):
    design = log(
        f"Sample,Destination Well,{heading}",
        lambda _, s, w: [f"S{s}", w, other if s == 3 else fine],
    )
    with pytest.raises(gtlib.InputError, match=f"'{heading}' says '{other}'") as refusal:
        decode(BY_WELL, design)
    assert decode(BY_WELL, design, roles=advice(refusal.value)[1]).called("untested") == ["S3"]


def test_a_run_that_was_cancelled_is_no_design(decode):
    design = log("Sample,Destination Well,Status", lambda _, s, w: [f"S{s}", w, "Cancelled"])
    with pytest.raises(gtlib.InputError, match="no transfer was made"):
        decode(BY_WELL, design)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("sample\nK1\n# 12\nK3\n", "line 3: '# 12' may be a comment"),
        ("* K1\nK2\nK3\n", "line 1: '\\* K1' may be a comment"),
        ("sample,well\nK1,A1\n* Ann Lee,A2\n", "may be a comment"),
        ("sample\nK1\nn/a\nK3\n", "'n/a' is no name"),
        ("sample\nK1\n* Anna Maria de Silva\n", "may be a comment"),
        ("Name,Col 1,Col 2\nA,K1,K2\nB,K3,K4\n", "plate map"),
        ("Sample,1,2,3\nA,K1,K2,K3\nB,K4,K5,K6\n", "plate map"),
        ("Sample #,Lab ID\n1,LB-7\n2,LB-9\n3,LB-4\n", "'Sample #' and 'Lab ID'"),
    ],
)
def test_no_name_is_dropped_or_invented(tmp_path, text, cause):
    (tmp_path / "names.csv").write_text(text)
    with pytest.raises(gtlib.InputError, match=f"{cause}.*sample,well"):
        read_samples(tmp_path / "names.csv")


def test_a_name_like_a_comment_survives_our_own_sheets(decode):
    design = "# made on Monday\n" + as_csv(
        [["sample", "pool"], *((s.replace("S", "# "), p) for p, s in PAIRS)]
    )
    report = decode(PLAIN, design, retests=[as_csv([["sample", "Ct"], ["# 6", 25]])])
    assert_right(report, "# 6")
    assert decode(PLAIN, design, retests=[as_csv(outputs.retest_rows(report))]).retested == {
        5: [25]
    }


@pytest.mark.parametrize("slot", ["-", "n/a", "NA", "—", "empty"])
def test_an_unused_slot_is_no_sample(decode, slot):
    report = decode(PLAIN, listed(slot))
    assert_right(report)
    assert f"took {slot!r} for unused slots" in outputs.summary(report)


@pytest.mark.parametrize("slot", ["frei", "0", "x"])
def test_an_unknown_word_in_a_slot_is_refused(decode, slot):
    with pytest.raises(gtlib.InputError, match=f"'{slot}' may mark an unused slot"):
        decode(PLAIN, listed(slot))


def test_one_well_under_two_names_gets_a_warning(decode):
    design = log("Sample,Source Well,Destination Well", lambda _, s, w: [f"S{s}", f"C{s}", w])
    assert "S3 and 53" in " ".join(
        decode(BY_WELL, design.replace("S3,", "53,", 1)).warnings
    ).replace("53 and S3", "S3 and 53")
    design = log(
        "Rack,Source Well,Sample,Destination Well",
        lambda _, s, w: [s % 2, f"C{s // 2 + 1}", f"S{s}", w],
    )
    assert not decode(BY_WELL, design).warnings


@pytest.mark.parametrize("gap", ["", "\n"])
@pytest.mark.parametrize(
    "header", ["Source Well,Destination Well,Volume", "Source Well,Destination Well"]
)
def test_a_footer_is_no_transfer(decode, header, gap):
    design = log(header, lambda _, s, w: [f"C{s}", w, 5][: header.count(",") + 1])
    report = decode(BY_WELL, f"{design}{gap}Operator,Jo\nSerial,X-01\n")
    assert_right(report, "C6")
    assert len(report.samples) == 16 and "'Operator', 'Serial'" in outputs.summary(report)


@given(st.sampled_from(["{}", "Tube {}", "Rack1 A{}", "2024/{}", "00{}", "Ärzte-{}", "{}-1"]))
def test_the_plain_form_is_read_as_it_stands(decode, form):
    design = as_csv([["pool", "sample"], *([pool, form.format(s[1:])] for pool, s in PAIRS)])
    assert_right(decode(PLAIN, design), form.format(6))


GRID = f",Read 1,,{','.join(map(str, range(1, 13)))}\n,Ct,A,{','.join(CT)}\n,,B\n"
ORDINARY = {
    "a column for each pool": (PLAIN, as_csv([POOLS, *zip(*MEMBERS, strict=True)])),
    "the same, numbered": (
        PLAIN,
        as_csv([["Slot", *POOLS], *zip(range(1, 5), *MEMBERS, strict=True)]),
    ),
    "numbered pools, and a column for each slot": (
        lines("pool,Ct", "{k},{value}"),
        as_csv(
            [
                ["Pool", *(f"Sample {k}" for k in range(1, 5))],
                *([k + 1, *own] for k, own in enumerate(MEMBERS)),
            ]
        ),
    ),
    "the pool last": (
        lines("pool,Ct", "{k},{value}"),
        as_csv([[*SAMPLES, "Pool"], *([*row, k + 1] for k, row in enumerate(MATRIX.astype(int)))]),
    ),
    "infinite": (lines("pool,Ct", "{pool},{value}", no="Inf"), DESIGN),
    "on each member's line": (
        as_csv([["Pool", "Sample", "Ct"], *([p, s, CT[POOLS.index(p)]] for p, s in PAIRS[:-3])]),
        DESIGN,
    ),
    "labels left of a grid": (GRID, log("Sample,Destination Well", lambda _, s, w: [f"S{s}", w])),
    "presence": (lines("pool,Call", "{pool},{value}", "Presence", "Absence"), DESIGN),
}


@pytest.mark.parametrize("form", ORDINARY)
def test_ordinary_forms_are_read(decode, form):
    assert_right(decode(*ORDINARY[form]))


def test_a_labs_own_word_for_negative_is_one_option_away(decode):
    results = EXPORTS["your own table"].replace("Undetermined", "kein Signal")
    with pytest.raises(gtlib.InputError, match="add --negative-word 'kein Signal'"):
        decode(results)
    retests = ["sample,Ct\nS1,Kein Signal\n"]
    assert_right(report := decode(results, retests=retests, negative_word="kein Signal"))
    assert np.isnan(report.retested[0]).all()
    with pytest.raises(gtlib.InputError, match="--ct-cutoff"):
        decode(PLAIN, negative_word="40")


def test_ranges_are_counted_before_they_are_listed(decode, monkeypatch):
    monkeypatch.setattr("gtplate.parsing.members._names", pytest.fail)
    design = "pool,samples\n" + "".join(f"P{k},T1-T1999\n" for k in range(60))
    with pytest.raises(gtlib.InputError, match="over 100,000 names"):
        decode(PLAIN, design)


@pytest.mark.parametrize("flag", ["false", "False", "no", "maybe", False])
def test_a_flag_that_arrives_as_text_overwrites_nothing(decode, tmp_path, flag):
    (tmp_path / "samples.csv").write_text("earlier")
    with pytest.raises(gtlib.InputError):
        outputs.write_outputs(decode(PLAIN), tmp_path, flag)
    assert (tmp_path / "samples.csv").read_text() == "earlier"


def test_an_ignored_column_is_never_taken_for_the_names_of_the_lines(decode):
    rows = ([k, pool, *own] for k, (pool, own) in enumerate(zip(POOLS, MEMBERS, strict=True)))
    design = as_csv([["Sample no", "Pool", "Inhalt"], *rows])
    assert_right(decode(PLAIN, design, roles=["design:#1=ignored"]))


def test_an_instruments_unknown_column_does_not_merge_two_assays(decode):
    results = lines(
        "Well,Fluor,Sample,Cq,Panel", "{well},FAM,{pool},{value},Flu\nB{k},FAM,{pool},NaN,RSV"
    )
    with pytest.raises(gtlib.InputError, match="'Panel' differs") as refusal:
        decode(results)
    assert_right(decode(results, roles=advice(refusal.value)[0], target="Flu"))


def test_numbered_tubes_on_two_racks_need_no_advice(decode):
    rows = ([k + 1, 1 + k // 8, f"B{k % 8 + 1}", f"A{k % 5 + 1}"] for k in range(16))
    design = as_csv([["Sample", "Source Rack", "Source Well", "Destination Well"], *rows])
    assert len(decode("Well,Ct\nA1,0\nA2,0\nA3,0\nA4,0\nA5,0\n", design).called("negative")) == 16


def test_one_role_given_by_its_heading_holds_among_unknown_headings(decode):
    design = log("Nr,Gefäß,Probe,Menge", lambda k, s, w: [k, w, f"S{s}", 200])
    roles = ["design:Nr=ignored", "Probe=sample"]
    with pytest.raises(gtlib.InputError, match="'Gefäß' needs a role too") as refusal:
        decode(BY_WELL, design, roles=roles)
    assert_right(decode(BY_WELL, design, roles=roles + advice(refusal.value)[0]))
