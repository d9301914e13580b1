"""The plain rules under the joint decoder, on every design that we write, from one pool up."""

import csv

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import gtlib
import gtplate
from gtlib.model import designs
from gtplate.calling.by_hand import alike
from gtplate.planning.request import lab_design
from gtplate.writing import outputs
from gtplate.writing.sheets import design_csv

SIZES = {
    "dorfman": [(1, 1), (1, 5), (2, 16), (3, 15), (8, 30), (12, 96)],
    "grid": [(2, 1), (4, 4), (7, 11), (10, 25), (20, 96)],
    "steiner": [(3, 1), (7, 7), (9, 12), (15, 30)],
    "reed-solomon": [(4, 4), (9, 9), (15, 25), (20, 96)],
    "bernoulli": [(2, 5), (6, 12), (16, 40)],
}
EVERY_DESIGN = st.sampled_from([(name, *size) for name in SIZES for size in SIZES[name]])
SCALES = st.sampled_from(["ct", "binary", "load", "counts"])
SEEDS = st.integers(0, 10**6)


def sheet(construction, pools, samples):
    if construction == "dorfman":
        return designs.dorfman(pools, samples)
    return lab_design(construction, pools, samples, 0.2, 0)


def read(scale, loads, rng):
    """`loads` are 0, or from 1 up."""
    noisy = loads * np.exp(0.05 * rng.standard_normal(len(loads)))
    if scale == "ct":
        return 34 - np.log2(np.where(loads > 0, noisy, np.nan))
    return {"binary": np.sign(loads), "load": 30 * noisy, "counts": np.round(300 * noisy)}[scale]


def some_loads(count, rng, most=3):
    loads = np.zeros(count)
    loads[rng.choice(count, rng.integers(most + 1))] = 1
    return loads * rng.uniform(1, 8, count)


def count_by_hand(design, positive):
    """The samples whose pools are all positive, by sets."""
    pools = [set(np.flatnonzero(row)) for row in design]
    cleared = set().union(*(pool for pool, hit in zip(pools, positive, strict=True) if not hit))
    return len(set().union(*pools) - cleared)


@settings(max_examples=50)
@given(EVERY_DESIGN, SCALES, SEEDS)
def test_a_clean_plate_keeps_its_positives_and_needs_no_more_retests_than_by_hand(
    size, scale, seed
):
    rng, design = np.random.default_rng(seed), sheet(*size)
    loads = some_loads(size[2], rng)
    positive = design @ loads > 0
    calls = gtplate.decode(design, read(scale, design @ loads, rng), scale=scale).calls
    retests = np.sum(calls == "retest")
    assert retests <= count_by_hand(design, positive)
    # An amount can hide a positive that is a small part of each of its pools. A yes or no cannot.
    share = (design * loads / np.maximum(design @ loads, 1)[:, None]).max(axis=0)
    assert "negative" not in calls[share > (0 if scale == "binary" else 1 / 3)]
    assert "negative" not in calls[(design.sum(axis=0) == 1) & (positive @ design > 0)]


@settings(max_examples=50)
@given(EVERY_DESIGN, SCALES, SEEDS)
def test_whatever_the_readings_every_positive_pool_is_accounted_for(size, scale, seed):
    rng, design = np.random.default_rng(seed), sheet(*size)
    positive = rng.random(len(design)) < rng.choice([0.1, 0.3, 1])
    names = [f"<{pool}>" for pool in range(len(design))]
    readings = read(scale, positive * rng.uniform(1, 20, len(design)), rng)
    plate = gtplate.decode(design, readings, scale=scale, pool_names=names)
    for pool in np.flatnonzero(positive):
        held = set(plate.calls[design[pool] == 1]) - {"negative"}
        assert held or names[pool] in " ".join(plate.warnings)
    for twins in np.unique(design, axis=1).T:
        assert len(set(plate.calls[(twins == design.T).all(axis=1)])) == 1
    assert "negative" not in plate.calls[(design.sum(axis=0) == 1) & (positive @ design > 0)]
    assert np.array_equal(plate.retest_reasons != "", plate.calls == "retest")


@settings(max_examples=12)
@given(EVERY_DESIGN, SCALES, SEEDS)
def test_retests_end_with_the_truth_and_ask_for_nobody_twice(size, scale, seed):
    rng, design = np.random.default_rng(seed), sheet(*size)
    loads, retests = some_loads(size[2], rng, 2), {}
    readings, alone = read(scale, design @ loads, rng), read(scale, 4 * loads, rng)
    for _ in range(3):
        calls = gtplate.decode(design, readings, scale=scale, retests=retests).calls
        asked = np.flatnonzero(calls == "retest").tolist()
        assert not set(asked) & set(retests)
        if not asked:
            break
        retests |= {sample: alone[sample] for sample in asked}
    assert not asked and all((calls[j] == "positive") == (loads[j] > 0) for j in retests)


@settings(max_examples=20)
@given(EVERY_DESIGN, st.floats(30, 38), st.sampled_from(["small", "cutoff", "control"]), SEEDS)
def test_late_pools_clear_nobody_without_evidence_of_a_background(size, late, against, seed):
    assume(against != "small" or size[1] < 16)
    options = {"cutoff": {"ct_cutoff": 40}, "control": {"blank_control": True}}.get(against, {})
    cycles = late + 0.2 * np.random.default_rng(seed).standard_normal(size[1])
    design = sheet(*size)
    plate = gtplate.decode(design, cycles, scale="ct", **options)
    assert not plate.learnt.background
    assert (design @ (plate.calls != "negative"))[design.any(axis=1)].all()


def test_a_background_is_used_only_on_evidence_and_then_said_first():
    design = designs.reed_solomon(5, 5, 60)
    cycles = np.where(design[:, 7], 24, 33.0) + np.random.default_rng(0).normal(0, 0.2, 25)
    plate = gtplate.decode(design, cycles, scale="ct")
    assert "near Ct 33" in plate.warnings[0] and np.sum(plate.calls != "negative") == 1
    cycles[np.argmax(cycles)] = np.nan
    assert not gtplate.decode(design, cycles, scale="ct").learnt.background


@pytest.mark.parametrize("cycle", [18, 25])
def test_a_lone_amplified_pool_is_named(cycle):
    cycles = np.where(np.arange(25) == 3, cycle, np.nan)
    plate = gtplate.decode(designs.reed_solomon(5, 5, 60), cycles, scale="ct")
    assert plate.warnings[-1].startswith("Pool 4 is positive") and set(plate.calls) == {"negative"}


def test_samples_that_mirror_each_other_are_alike():
    grid, readings = designs.grid(3, 3), np.array([1.0, 1, 0, 1, 1, 0])
    groups = alike(grid, readings, 6).reshape(3, 3)
    assert len({*groups[:2, :2].flat}) == len({*groups[2, :2], *groups[:2, 2]}) == 1
    assert len({*groups.flat}) == 3
    assert len({*alike(grid, np.array([1.0, 2, 0, 3, 4, 0]), 6)}) == 9


def test_a_saturating_signal_clears_none_of_a_handful():
    # Samples 0 and 1 are positive. If signals added up, 0 and 2 would fit, and 1 would not.
    design = np.hstack(
        [
            np.array([[1, 1, 1], [1, 1, 1], [1, 0, 1], [1, 1, 0], [0, 1, 1], *[[0] * 3] * 7]),
            np.vstack([np.ones((5, 7)), np.eye(7)]),
        ]
    )
    readings = np.array([31, 31.5, 30, 21, 11.5, 2, 2.1, 2, 2.2, 2.1, 2, 2.1])
    plate = gtplate.decode(design, readings)
    assert plate.calls.tolist() == ["retest"] * 3 + ["negative"] * 7


def test_a_user_can_buy_safety_and_is_told_the_real_risk(tmp_path):
    (tmp_path / "d.csv").write_text(design_csv(designs.grid(8, 12), range(1, 21), range(1, 97)))
    hits = (f"{pool},{'pos' if pool in (1, 9) else 'neg'}\n" for pool in range(1, 21))
    (tmp_path / "r.csv").write_text("pool,result\n" + "".join(hits))
    usual, safe = (
        gtplate.decode_files(tmp_path / "d.csv", tmp_path / "r.csv", risk=risk)
        for risk in (None, 0.02)
    )
    assert len(usual.to_retest) <= 1 < len(safe.to_retest) and safe.plate.risk <= 0.02
    assert usual.plate.risk > safe.plate.risk and "cleared: under 2%" in outputs.summary(safe)
    assert "cleared: under 2%" not in outputs.summary(usual)
    outputs.write_outputs(safe, tmp_path)
    with (tmp_path / "to_retest.csv").open() as file:
        assert all(row["reason"] for row in csv.DictReader(file))


@pytest.mark.parametrize(
    ("results", "call"),
    [
        ([np.nan], "retest"),
        ([np.nan, np.nan], "negative"),
        ([np.nan, 21], "retest"),
        ([21], "positive"),
    ],
)
def test_only_a_contradiction_asks_again(results, call):
    design = designs.reed_solomon(5, 4, 25)
    cycles = np.where(design[:, 7], 24, np.nan)
    plate = gtplate.decode(design, cycles, scale="ct", retests={7: results})
    assert plate.calls[7] == call and (7 in plate.contradicted) == (call != "positive")


@settings(max_examples=30)
@given(EVERY_DESIGN, st.sampled_from([40, 45, 37.5, 99, 999]), SEEDS)
def test_ct_values_are_never_taken_for_loads(size, ceiling, seed):
    rng, design = np.random.default_rng(seed), sheet(*size)
    cycles = read("ct", design @ (np.arange(size[2]) == rng.integers(size[2])), rng) - 8
    assume(np.isnan(cycles).sum() > 1)
    with pytest.raises(gtlib.InputError, match="scale to 'ct'"):
        gtplate.decode(design, np.nan_to_num(cycles, nan=ceiling))
    calls = [
        gtplate.decode(design, np.nan_to_num(cycles, nan=no), scale="ct").calls
        for no in (0, np.inf)
    ]
    assert np.array_equal(*calls)


def test_a_noisy_ceiling_is_refused_but_one_positive_over_a_baseline_is_not():
    grid, noise = designs.grid(8, 12), np.random.default_rng(0).normal(0, 0.4, 20)
    with pytest.raises(gtlib.InputError, match="flat ceiling"):
        gtplate.decode(grid, 38 - 12 * grid[:, 5] + noise)
    dense = lab_design("bernoulli", 20, 30, 0.7, 0)
    assert dense[:, 5].sum() > 10
    assert gtplate.decode(dense, 20 + 60 * dense[:, 5] + noise).calls[5] != "negative"
