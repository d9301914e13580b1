"""No plate, method or argument clears a positive in silence."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import gtlib
import gtplate
from gtlib.model import designs
from gtplate.calling.amounts import check_amounts

DESIGNS = {
    "dorfman": designs.dorfman(12, 96),
    "grid": designs.grid(8, 12),
    "lines": designs.reed_solomon(5, 4, 96),
    "dense": designs.bernoulli(60, 96, 0.5, np.random.default_rng(0)),
}
METHODS = ["joint", "cape", "mmer", "odrlt", "rl", "cape-unpaired", "lasso-reweighted"]


def plate(design, positives, seed=0):
    rng = np.random.default_rng(seed)
    loads = np.zeros(design.shape[1])
    loads[rng.permutation(len(loads))[:positives]] = rng.uniform(500, 1000, positives)
    return design @ loads + 3 * rng.standard_normal(len(design)), loads


@settings(max_examples=80)
@given(
    st.sampled_from(list(DESIGNS)),
    st.sampled_from([0, 1, 2, 5, 15, 30, 60, 96]),
    st.sampled_from(METHODS),
    st.sampled_from([("load", None), ("load", 3), ("load", 3000), ("counts", None), ("ct", None)]),
    st.sampled_from([0, 80]),
    st.integers(0, 1000),
)
def test_a_positive_is_never_cleared_in_silence(name, positives, method, assay, background, seed):
    design, (scale, sigma) = DESIGNS[name], assay
    readings, loads = plate(design, positives, seed)
    if scale == "ct":
        if (name, method) == ("dense", "joint"):  # there a Ct masks all but the strongest
            return
        readings = np.where(readings > 100, 40 - np.log2(np.abs(readings)), np.nan)
    else:
        readings = readings + background
    if scale == "counts":
        readings = np.random.default_rng(seed).poisson(design @ loads + background)
    decoded = gtplate.decode(design, readings, method, scale=scale, sigma=sigma)
    cleared = decoded.calls[loads > 0] == "negative"
    assert not cleared.any() or (positives >= 15 and decoded.warnings)


@pytest.mark.parametrize("scale", ["load", "counts"])
def test_an_overloaded_plate_is_not_taken_for_a_baseline(scale):
    readings, loads = plate(DESIGNS["lines"], 29)
    decoded = gtplate.decode(DESIGNS["lines"], readings.round(), scale=scale)
    assert "negative" not in decoded.calls[loads > 0]
    assert "too many positives" in decoded.warnings[0]


@pytest.mark.parametrize("method", METHODS)
def test_on_dorfmans_sheet_every_method_retests_just_the_positive_pools(method):
    design = DESIGNS["dorfman"]
    readings, loads = plate(design, 2)
    calls = gtplate.decode(design, readings, method, sigma=3).calls
    assert np.array_equal(calls != "negative", (design @ loads > 0) @ design > 0)
    assert "positive" not in calls
    retests = {sample: loads[sample] for sample in np.flatnonzero(calls == "retest").tolist()}
    final = gtplate.decode(design, readings, method, sigma=3, retests=retests).calls
    assert np.array_equal(final, np.where(loads > 0, "positive", "negative"))


@pytest.mark.parametrize(
    ("blank", "call", "warned"),
    [(None, "negative", True), (98, "negative", False), (0, "retest", True)],
)
def test_a_blank_decides_whether_a_flat_plate_is_empty(blank, call, warned):
    readings = 100 + np.random.default_rng(0).normal(0, 2, 20)
    decoded = gtplate.decode(DESIGNS["lines"], readings, blank_reading=blank)
    assert (set(decoded.calls), bool(decoded.warnings)) == ({call}, warned)


@pytest.mark.parametrize("scale", ["load", "counts"])
def test_a_few_dozen_droplets_beside_a_blank_are_no_noise(scale):
    readings = [33, 39, 30, 35, 38, 31, 36, 2386, 310, 10471, 2211, 11132]
    decoded = gtplate.decode(DESIGNS["dorfman"], readings, scale=scale, blank_control=True)
    assert set(decoded.calls) == {"retest"}


@pytest.mark.parametrize("blank", [True, False])
@pytest.mark.parametrize("low", [[0, 0, 1, 2, 33, 39, 35], [0, 1, 2, 14, 16, 33, 39]])
def test_weak_positives_among_stray_counts_are_retested_or_warned_of(low, blank):
    readings = np.array([*low, 2386, 310, 10471, 2211, 11132])
    design = DESIGNS["dorfman"]
    decoded = gtplate.decode(design, readings, scale="counts", blank_control=blank)
    retested = "negative" not in decoded.calls[(readings > 30) @ design > 0]
    assert retested or (not blank and "about 39 were taken for empty" in decoded.warnings[0])


def test_amounts_rule_out_the_negatives_only_if_the_fit_accounts_for_the_readings():
    design = DESIGNS["dense"]
    readings, loads = plate(design, 4)
    no_suspects = np.zeros(60, dtype=bool)
    assert np.array_equal(
        check_amounts(design, readings, loads > 0, no_suspects).ruled_out(12), loads == 0
    )
    all_but_one = (loads > 0) & (loads != loads.max())
    assert (
        not check_amounts(design, readings, all_but_one, no_suspects).ruled_out(2)[loads > 0].any()
    )
    shuffled = np.random.default_rng(0).permutation(readings)
    assert not check_amounts(design, shuffled, loads > 0, no_suspects).is_evidence


@pytest.mark.parametrize("function", [gtlib.cape, gtlib.mmer, gtlib.odrlt])
def test_the_papers_test_says_where_it_is_blind(function):
    design = DESIGNS["dense"]
    readings, _ = plate(design, 3)
    function(design, readings, 3)  # any warning fails a test
    unpooled = design * (np.arange(96) != 7)
    for matrix, values, words in [
        (unpooled, plate(unpooled, 3)[0], r"samples 7 \(counting from 0\) are in no pool"),
        (np.vstack([design, design]), np.tile(readings, 2), "cancel"),
        (DESIGNS["dorfman"], plate(DESIGNS["dorfman"], 2)[0], "look like another"),
        (design, readings + 1000, "background"),
        (design, 40 - np.log2(np.maximum(readings, 1)), "Ct values"),
    ]:
        with pytest.warns(UserWarning, match=words):
            function(matrix, values, 3)


@pytest.mark.parametrize("function", [gtlib.cape, gtlib.message_passing, gtplate.decode])
def test_labels_are_matched_or_refused_and_never_guessed(function):
    names = [f"P{number}" for number in range(1, 61)]
    design = pd.DataFrame(DESIGNS["dense"], index=names)
    readings = pd.Series(plate(DESIGNS["dense"], 3)[0], index=names)
    expected = function(design.to_numpy(), readings.to_numpy()).loads
    shuffled = readings.sample(frac=1, random_state=0)
    for matrix, values in [(design, shuffled), (design.to_numpy(), readings)]:
        np.testing.assert_array_equal(function(matrix, values).loads, expected)

    numbered = readings.reset_index(drop=True).sample(frac=1, random_state=0)
    with_a_control = readings.rename({"P20": "NTC"})
    for matrix, values, words in [
        (design.to_numpy(), numbered, "not in order"),
        (design.to_numpy(), readings.sort_index(), "not in order"),
        (design.to_numpy(), with_a_control, "not in order"),
        (design, with_a_control, "lacks P20, and has NTC"),
    ]:
        with pytest.raises(gtlib.InputError, match=words):
            function(matrix, values)


def test_an_oversized_sparse_design_is_refused_before_it_is_filled_in():
    with pytest.raises(gtlib.InputError, match="past the limit"):
        gtplate.decode(sparse.csr_array((10**6, 10**7)), np.zeros(10**6))
