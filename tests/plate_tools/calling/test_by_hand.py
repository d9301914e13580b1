"""On any plate, the decoder does at least as well as a lab's own protocol."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lab_files import PLAIN

import gtplate
from gtlib.model import designs
from gtplate.calling.by_hand import by_hand
from gtplate.calling.doubts import risk_warnings
from gtplate.planning.plates import with_decoder, with_mistakes
from gtplate.writing import outputs
from gtplate.writing.grid import grid_of
from gtplate.writing.sheets import design_csv

GRID = designs.grid(8, 12)
WELLS = [f"{row}{column}" for row in "ABCDEFGH" for column in range(1, 13)]
POOLS = [*(f"Row{row}" for row in "ABCDEFGH"), *(f"Col{column}" for column in range(1, 13))]


def test_the_hand_protocol_on_a_worked_example():
    # Sample 0 is positive. Its row's tube was swapped with the next row's.
    pools, alone = np.array([0, 1, 0, 1, 0, 0]) == 1, np.arange(9) == 0
    found, retested = by_hand(designs.grid(3, 3), pools, alone)
    assert (found == alone).all() and np.flatnonzero(retested).tolist() == [0, 3, 4, 5, 6]


@settings(max_examples=20)
@given(
    st.sampled_from([designs.grid(4, 6), designs.dorfman(4, 24), designs.steiner(13, 24)]),
    st.integers(0, 10**6),
)
def test_through_the_whole_loop_it_finds_what_the_hand_does_at_no_greater_cost(design, seed):
    rng, loads = np.random.default_rng(seed), np.zeros(24)
    loads[rng.choice(24, rng.integers(1, 4))] = 1
    loads *= 2 ** rng.uniform(8, 18, 24)
    pooled = with_mistakes(design, rng.integers(2), rng) @ loads / 6
    readings, alone = (40 - np.log2(np.where(own > 0, own, np.nan)) for own in (pooled, loads))
    readings += rng.normal(0, 0.2, len(design))
    rounds, retests = with_decoder(design, readings, "ct", alone.item)
    found, retested = by_hand(design, pooled > 0, loads > 0)
    called = rounds[-1].calls == "positive"
    assert called[found].all() and not called[loads == 0].any() and "retest" not in rounds[-1].calls
    assert retests <= retested.sum() + 1


@pytest.fixture
def on_the_grid(tmp_path):
    def decoded(cycles, retests=None, design=GRID):
        (tmp_path / "d.csv").write_text(design_csv(design, POOLS[: len(design)], WELLS))
        lines = [f"{pool},{cycles.get(pool, 'Undetermined')}" for pool in POOLS[: len(design)]]
        (tmp_path / "r.csv").write_text("\n".join(["pool,Ct", *lines]))
        lines = [f"{well},{ct or 'Undetermined'}" for well, ct in (retests or {}).items()]
        (tmp_path / "again.csv").write_text("\n".join(["sample,Ct", *lines]))
        again = tmp_path / "again.csv" if retests else None
        return gtplate.decode_files(tmp_path / "d.csv", tmp_path / "r.csv", retests=again)

    return decoded


def test_two_swapped_rows_name_nobody_wrongly_and_end_explained(on_the_grid):
    swapped = {"RowD": 29.6, "Col3": 29.0}  # B3 is the positive
    first = on_the_grid(swapped)
    assert (first.called("positive"), first.called("retest")) == ([], ["D3"])
    second = on_the_grid(swapped, {"D3": None})
    crossing = {well for well in WELLS if well[0] == "D" or well[1:] == "3"}
    assert crossing - {"D3"} <= set(second.called("retest")) <= crossing
    last = on_the_grid(swapped, dict.fromkeys(crossing) | {"B3": 26.0})
    assert (last.called("positive"), last.called("retest")) == (["B3"], [])
    assert "RowB and RowD look swapped" in outputs.summary(last)
    assert "contradicts" not in outputs.summary(last)
    assert '<td class="bad">B3<br>' in outputs.as_html(last)


def test_every_intersection_is_retested_and_little_else(on_the_grid):
    report = on_the_grid({"RowB": 19.6, "RowF": 23.6, "Col3": 19.0, "Col7": 23.0})
    assert report.called("retest") == ["B3", "B7", "F3", "F7"]


def test_the_advice_to_lower_the_risk_gives_its_price(on_the_grid):
    summary = outputs.summary(on_the_grid({}, design=designs.dorfman(12, 96)))
    assert "can ask to retest most samples" in summary and "masked by stronger ones" in summary


@given(st.integers(2, 9), st.integers(2, 9), st.integers(0, 10**6))
def test_a_grid_is_recognised_in_any_order(rows, columns, seed):
    rng = np.random.default_rng(seed)
    design = rng.permutation(rng.permutation(designs.grid(rows, columns)), axis=1)
    found = grid_of(design)
    assert sorted(found.samples.flat) == list(range(rows * columns))
    for (row, column), sample in np.ndenumerate(found.samples):
        assert design[found.rows[row], sample] == design[found.columns[column], sample] == 1
    assert grid_of(np.ones((3, 3)) - np.eye(3)) is None and grid_of(designs.steiner(7)) is None


SMALL = designs.steiner(9)


@pytest.mark.parametrize("seed", range(8))
def test_a_few_pools_are_judged_against_their_baseline(seed):
    noise = np.random.default_rng(seed).normal(1, 0.04, 9)
    assert "positive" not in gtplate.decode(SMALL, 1000 * noise).calls
    plate = gtplate.decode(SMALL, (1000 + 1800 * SMALL[:, 4]) * noise)
    if plate.converged:
        assert plate.calls[4] == "positive" and np.sum(plate.calls != "negative") == 1
    else:  # samples 7 and 10 fill all the other pools, so together they would look like a baseline
        assert np.flatnonzero(plate.calls != "negative").tolist() in ([4], [4, 7, 10])
        assert "positive" not in plate.calls[[7, 10]]
    assert "Pool" not in " ".join(plate.warnings)
    assert plate.positive_pools.tolist() == np.flatnonzero(SMALL[:, 4]).tolist()


@pytest.mark.parametrize("seed", range(4))
def test_a_sample_with_three_of_four_pools_standing_out_is_not_cleared(seed):
    design, rng = designs.reed_solomon(4, 4, 16), np.random.default_rng(seed)
    signal = design[:, 5] * rng.uniform(2000, 9000, 16)
    signal[rng.choice(np.flatnonzero(signal))] = 0
    assert gtplate.decode(design, (1000 + signal) * rng.normal(1, 0.05, 16)).calls[5] != "negative"


def test_a_finished_plate_is_not_told_to_wait_for_retests(on_the_grid):
    plate = on_the_grid({"RowB": 25.0, "Col3": 25.0}).plate
    waiting, finished = (
        risk_warnings(replace(plate, risk=0.2, calls=np.array([call])))
        for call in ("retest", "negative")
    )
    assert "until the retests are in" in waiting[0] and "No retest is left" in finished[0]
    assert not risk_warnings(replace(plate, risk=0.1))


def test_a_positive_that_was_not_tested_alone_says_so(decode):
    pooled, alone = decode(PLAIN), decode(PLAIN, retests=["sample,Ct\nS6,25\n"])
    for show in (outputs.summary, outputs.as_html):
        assert "swapped sample tubes" in show(pooled) and "swapped sample" not in show(alone)
