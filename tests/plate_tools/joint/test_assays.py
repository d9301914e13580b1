"""The joint decoder on other readouts, on plates that do not fit, and with retests."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gtlib
import gtplate
from gtlib.model import designs
from gtplate.calling.risk import most_informative_first, within_risk
from gtplate.evaluation import assay
from gtplate.writing import outputs
from gtplate.writing.sheets import design_csv

SPARSE = designs.reed_solomon(8, 6, 384)
TRIPLES = designs.steiner(31, 120)


def plate(design, readout, copies, seed=0):
    """`copies` are those of each positive in one of its pools."""
    rng, alone = np.random.default_rng(seed), np.zeros(design.shape[1])
    alone[list(copies)] = np.array(list(copies.values())) * design.sum(axis=1).mean()
    return assay.READOUTS[readout].read(assay.pooled_copies(design, alone, rng), rng)


def called(found, call):
    return np.flatnonzero(found.calls == call).tolist()


@pytest.mark.parametrize(
    ("readout", "background"),
    [("counts", (0.2, 3)), ("load", (0.3, 1)), ("late-ct", (30, 130)), ("binary", (0, 0))],
)
def test_each_readout_is_decoded_and_its_background_learnt(readout, background):
    readings = plate(SPARSE, readout, {17: 1200, 300: 2500})
    found = gtplate.decode(SPARSE, readings, scale=assay.READOUTS[readout].scale)
    assert (called(found, "positive"), called(found, "retest")) == ([17, 300], [])
    assert len(found.warnings) == (readout == "late-ct")
    assert background[0] <= found.learnt.background <= background[1]


@pytest.mark.parametrize("readout", assay.READOUTS)
def test_a_plate_without_positives_is_cleared(readout):
    found = gtplate.decode(SPARSE, plate(SPARSE, readout, {}), scale=assay.READOUTS[readout].scale)
    assumes_a_background = readout in ("late-ct", "load")
    assert set(found.calls) == {"negative"} and len(found.warnings) == assumes_a_background


@settings(max_examples=40)
@given(
    st.integers(0, 10**6), st.sampled_from(list(assay.READOUTS)), st.sampled_from([TRIPLES, SPARSE])
)
def test_a_sample_whose_pools_all_stand_out_is_never_cleared(seed, readout, design):
    rng = np.random.default_rng(seed)
    sample, kind = rng.integers(design.shape[1]), assay.READOUTS[readout]
    # Its pools disagree with each other far beyond any noise that the model knows.
    copies = design[:, sample] * kind.faintest * 10 ** rng.uniform(1, 4, len(design))
    readings = np.maximum(kind.read(copies.round(), rng), design[:, sample] * (readout == "binary"))
    assert gtplate.decode(design, readings, scale=kind.scale).calls[sample] != "negative"


def test_a_plate_that_the_model_cannot_explain_says_so_and_retests():
    readings = np.full(48, np.nan)
    readings[:8] = np.linspace(20, 30, 8)  # one whole layer: every sample has just one of these
    found = gtplate.decode(SPARSE, readings, scale="ct", errors="ssm")
    assert "explains this plate badly" in found.warnings[0]


@pytest.mark.parametrize("scale", ["load", "counts"])
def test_an_overloaded_plate_is_not_taken_for_a_baseline(scale):
    rng = np.random.default_rng(3)
    loads = (rng.random(384) < 0.15) * rng.uniform(500, 1000, 384)
    found = gtplate.decode(SPARSE, (SPARSE @ loads * rng.normal(1, 0.03, 48)).round(), scale=scale)
    assert np.mean(found.calls[loads > 0] == "negative") < 0.1


def swapped_triple(seed=0):
    readings = plate(TRIPLES, "ct", {40: 5000}, seed)
    pools = [np.flatnonzero(TRIPLES[:, 40])[0], np.flatnonzero(TRIPLES[:, 40] == 0)[seed]]
    readings[pools] = readings[pools[::-1]]
    return readings


def test_a_swap_sends_the_suspects_for_retests_whatever_the_seed():
    first, second = (gtplate.decode(TRIPLES, swapped_triple(), scale="ct", seed=k) for k in (0, 1))
    assert first.calls[40] == "retest" and first.risk <= 0.1 and first.converged
    assert np.abs(first.probability - second.probability).max() < 0.12
    stricter = gtplate.decode(TRIPLES, swapped_triple(), scale="ct", risk=0.002)
    assert len(called(first, "retest")) < len(called(stricter, "retest"))
    assert stricter.calls[40] == "retest" and stricter.risk <= 0.002


def test_samples_are_cleared_by_the_plates_risk():
    # Thirty samples share the blame, each with a chance of under 0.05.
    draws = np.repeat(np.eye(40, dtype=bool)[:30], np.arange(30, 0, -1) + 20, axis=0)
    cleared, risk = within_risk(np.ones(40, dtype=bool), draws, 0.05)
    assert np.flatnonzero(cleared).tolist() == list(range(28, 40))
    assert risk == pytest.approx((22 + 21) / len(draws))


def test_a_retest_that_another_one_settles_comes_last():
    either, apart = np.arange(1000) % 2 == 0, np.arange(1000) < 200
    assert most_informative_first(
        np.column_stack([either, ~either, apart]), np.arange(3)
    ).tolist() == [0, 2, 1]


def test_one_retest_settles_the_other_suspects_and_the_swap():
    before = gtplate.decode(TRIPLES, swapped_triple(), scale="ct")
    alone = assay.SINGLE_COPY_CT - np.log2(5000 * 11.6)
    after = gtplate.decode(TRIPLES, swapped_triple(), scale="ct", retests={40: alone})
    assert len(called(before, "retest")) >= 3
    assert called(after, "positive") == [40]
    assert called(after, "retest") == after.searched.tolist()
    assert np.flatnonzero(TRIPLES[:, 40])[0] in after.suspect_pools and not after.contradicted.size
    assert after.learnt.gain == pytest.approx(11.6, rel=0.7)


@pytest.fixture
def files(tmp_path):
    def write(readings, retests=None, heading="Ct"):
        texts = {
            "design.csv": design_csv(SPARSE, range(1, 49), [f"S{k}" for k in range(384)]),
            "results.csv": f"pool,{heading}\n"
            + "".join(f"{k + 1},{v}\n" for k, v in enumerate(readings)),
            "retests.csv": retests or "",
        }
        for name, text in texts.items():
            (tmp_path / name).write_text(text)
        own = tmp_path / "retests.csv" if retests else None
        return gtplate.decode_files(tmp_path / "design.csv", tmp_path / "results.csv", retests=own)

    return write


@pytest.mark.parametrize(
    "words", [("Detected", "Not Detected"), ("+", "-"), ("1", "0"), ("POS", "neg")]
)
def test_yes_or_no_as_people_write_it(files, words):
    report = files(np.where(SPARSE[:, 9] == 1, *words), heading="result")
    assert (report.scale, report.called("positive"), report.missing.any()) == (
        "binary",
        ["S9"],
        False,
    )
    assert "Probability" in outputs.as_html(report)


def test_a_positives_ct_alone_and_what_was_learnt_are_reported(files):
    report = files(plate(SPARSE, "late-ct", {17: 4096}))
    ct, early, late = report.ct_alone(17)
    assert early < ct < late and ct == pytest.approx(38 - np.log2(4096 * 48), abs=1)
    assert "negative wells read near Ct 3" in outputs.summary(report)
    assert f"{ct:.1f} ({early:.1f} to {late:.1f})" in outputs.as_html(report)
    assert json.loads(outputs.as_json(report))["risk"] == report.plate.risk < 0.25


@pytest.mark.parametrize(("line", "sample"), [("S17,Undetermined", "S17"), ("S5,21", "S5")])
def test_a_retest_that_contradicts_the_plate_is_pointed_out_and_clears_nobody(files, line, sample):
    report = files(plate(SPARSE, "ct", {17: 4096}), f"sample,Ct\n{line}\n")
    assert f"contradicts the pools for {sample}" in " ".join(report.warnings)
    assert sample not in report.called("negative")


@pytest.mark.parametrize(
    ("retests", "message"),
    [
        ("sample,Ct\nS17,20\nT-1,30\n", "line 3: unknown sample 'T-1'"),
        ("well,sample,Ct\nA1,S2,31\nA2,S17,20\nA3,,30\n", "line 4: this reading has no sample"),
        ("sample,load\nS17,20\nS2,0\n", "holds loads, but the plate has Ct"),
        ("sample,probability,Ct\nS17,0.5,\n", "no sample has a result"),
    ],
)
def test_bad_retests_are_refused(files, retests, message):
    with pytest.raises(gtlib.InputError, match=message):
        files(plate(SPARSE, "ct", {17: 4096}), retests)
