"""The rules that turn the decoder's probabilities into calls, each on evidence made by hand."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import gtlib
from gtlib.model import designs
from gtplate.calling.evidence import CallInputs
from gtplate.calling.risk import risk_of, stated_risk
from gtplate.calling.rules import RULES, make_calls

# Sample 0 is in pools 0 and 1, sample 1 in pools 1 and 2, and sample 2 in pools 2 and 3.
CHAIN = np.array([[1.0, 0, 0], [1, 1, 0], [0, 1, 1], [0, 0, 1]])
TRIPLES = designs.steiner(15)


def evidence(positive_pools, probability, design=CHAIN, pooled=4, **changes):
    positive, samples = np.isin(np.arange(len(design)), positive_pools), design.shape[1]
    fields = {
        "scale": "ct",
        "signals": 100.0 * positive,
        "positive_rows": positive,
        "groups": np.arange(samples),
        "probability": np.array(probability, dtype=float),
        "detectable": np.zeros((10, samples), dtype=bool),
        "doubted": np.zeros(samples, dtype=bool),
        "mistaken": False,
    }
    return CallInputs(design, pooled, **fields | changes)


def calls(*arguments, **changes):
    return make_calls(evidence(*arguments, **changes))[0].tolist()


def triple_calls(positive_pools, chances, **changes):
    probability = [chances.get(sample, 0) for sample in range(35)]
    return calls(np.flatnonzero(positive_pools), probability, TRIPLES, 15, **changes)


@pytest.mark.parametrize("risk", [None, 0.5])
def test_a_sample_that_alone_explains_a_positive_pool_is_never_cleared(risk):
    reasons = make_calls(evidence([0, 1], [0, 0, 0], scale="load", risk=risk))[2].tolist()
    assert reasons == ["all its pools are positive", "", ""]


def test_a_sample_above_one_chance_in_five_is_never_cleared():
    assert calls([], [0.21, 0.19, 0]) == ["retest", "negative", "negative"]


def test_a_positive_call_needs_a_probability_of_four_in_five():
    found = [triple_calls(TRIPLES[:, 0], {0: chance})[0] for chance in (0.07, 0.43, 0.79, 0.8)]
    assert found == ["retest", "retest", "retest", "positive"]


def test_a_yes_or_no_cannot_clear_a_sample_whose_pools_are_all_positive():
    assert calls([0, 1, 2, 3], [1, 0, 1], scale="binary")[1] == "retest"


def test_a_sample_whose_only_pool_is_positive_is_never_cleared():
    assert calls([0], [0.5, 0], np.ones((1, 2)), 1) == ["retest", "retest"]


def test_samples_that_cannot_be_told_apart_share_their_call():
    assert calls([], [0.3, 0, 0], groups=np.array([0, 1, 0])) == ["retest", "negative", "retest"]


def test_a_sample_that_the_model_does_not_fit_is_not_cleared():
    doubted = np.array([True, False, False])
    assert calls([], [0, 0, 0], doubted=doubted, scale="load")[0] == "retest"


def test_the_risk_counts_each_draw_once_and_can_be_bought_down():
    detectable = np.zeros((10, 3), dtype=bool)
    detectable[:3, 0] = detectable[2:4, 1] = True
    assert risk_of(np.ones(3, dtype=bool), detectable) == 0.4
    assert stated_risk(
        evidence([], [0] * 3, detectable=detectable), np.ones(3, dtype=bool)
    ) == pytest.approx(2 / 3)
    found = calls([], [0, 0, 0], risk=0.5, detectable=detectable)
    assert found == ["retest", "negative", "negative"]


def test_what_one_swap_could_fake_is_confirmed_alone():
    found, _, reasons = make_calls(evidence([0, 2], [1, 0, 0, 0], designs.grid(2, 2)))
    assert found[0] == "retest" and "very likely positive" in reasons[0]
    assert calls([0], [1, 0], np.eye(2), 2) == ["positive", "negative"]  # it was tested alone


def test_in_three_pools_a_positive_is_confirmed_after_a_mistake_or_when_it_is_masked():
    assert triple_calls(TRIPLES[:, 0], {0: 1})[0] == "positive"
    assert triple_calls(TRIPLES[:, 0], {0: 1}, mistaken=True)[0] == "retest"
    other = int(np.flatnonzero(TRIPLES[:, 0] @ TRIPLES == 1)[0])
    for strength, expected in ((1, "positive"), (50, "retest")):
        signals = TRIPLES[:, 0] + strength * TRIPLES[:, other]
        found = triple_calls(signals, {0: 1, other: 1}, signals=signals)
        assert (found[0], found[other]) == (expected, "positive")


def test_on_a_flat_plate_nothing_is_called_positive():
    assert triple_calls(TRIPLES[:, 0], {0: 1}, flat=True)[0] == "retest"


def test_a_ct_cannot_clear_a_sample_that_stronger_ones_could_mask():
    masking = [np.flatnonzero(TRIPLES[pool])[1] for pool in np.flatnonzero(TRIPLES[:, 0])]
    assert triple_calls(TRIPLES[:, masking].any(axis=1), dict.fromkeys(masking, 1))[0] == "retest"


@pytest.mark.parametrize("explained", [False, True])
def test_a_positive_pool_without_a_positive_is_searched_even_if_a_mistake_explains_it(explained):
    stray = np.flatnonzero(TRIPLES[:, 0] == 0)[0]
    positive, corrected = TRIPLES[:, 0] + (np.arange(15) == stray), TRIPLES.copy()
    corrected[stray, 0] = explained
    asked = np.array(triple_calls(positive, {0: 1}, corrected=corrected)) == "retest"
    one_mistake_away = (TRIPLES[stray] == 1) & (positive @ TRIPLES == 2)
    assert np.flatnonzero(asked).tolist() == [0, *np.flatnonzero(one_mistake_away)]


@pytest.mark.parametrize(
    ("chance", "results", "call", "conflict"),
    [
        (0.9, [0], "retest", True),
        (0.9, [0, 0], "negative", True),
        (0.1, [0], "negative", False),
        (0.9, [1], "positive", False),
        (0.1, [1], "retest", True),
        (0.1, [1, 1], "positive", True),
        (0.9, [1, 0], "retest", True),
        (0.9, [1, 0, 0], "positive", True),
    ],
)
def test_a_samples_own_retests_decide(chance, results, call, conflict):
    design = np.vstack([CHAIN, *[[1, 0, 0]] * len(results)])
    own = evidence(4 + np.flatnonzero(results), [chance, 0, 0], design)
    assert (make_calls(own)[0][0], own.contradicted[0]) == (call, conflict)


def on_triples(positive_pools, chances, **changes):
    probability = [chances.get(sample, 0) for sample in range(35)]
    return evidence(np.flatnonzero(positive_pools), probability, TRIPLES, 15, **changes)


FIRST = np.arange(3) == 0
RETESTED = np.vstack([CHAIN, FIRST])
MASKING = [np.flatnonzero(TRIPLES[pool])[1] for pool in np.flatnonzero(TRIPLES[:, 0])]
# Two samples share all their pools but one, and every pool reads alike.
OVERLAPPING = np.array([[1.0, 1]] * 4 + [[0, 1]])

# For each rule, a plate on which it alone sends the first sample for a retest.
ONLY_BY = {
    "contradicted": evidence([], [0.9, 0, 0], RETESTED),
    "flat": on_triples(TRIPLES[:, 0], {0: 1}, flat=True),
    "swap": evidence([0, 2], [1, 0, 0, 0], designs.grid(2, 2)),
    "mistake": on_triples(TRIPLES[:, 0], {0: 1}, mistaken=True),
    "saturation": evidence(range(5), [0, 1], OVERLAPPING, 5, scale="load"),
    "no empty pool": on_triples(TRIPLES[:, MASKING].any(axis=1), dict.fromkeys(MASKING, 1)),
    "too likely": evidence([], [0.21, 0, 0]),
    "misfit": evidence([], [0, 0, 0], doubted=FIRST, scale="load"),
    "unconverged": on_triples(TRIPLES[:, 0], {0: 1}, confirmed=False),
    "orphaned pool": evidence([0], [0, 0, 0]),
    "risk": evidence([], [0, 0, 0], risk=0.02, detectable=np.tile(FIRST, (10, 1))),
}


@pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule.name)
def test_each_rule_asks_for_a_retest_that_no_other_would(rule):
    found, names, reasons = make_calls(ONLY_BY[rule.name])
    assert (found[0], names[0], reasons[0]) == ("retest", rule.name, rule.reason)
    others = [other for other in RULES if other is not rule]
    assert make_calls(ONLY_BY[rule.name], others)[0][0] != "retest"


def test_the_manual_lists_the_rules_in_their_order():
    manual = (Path(gtlib.__file__).parents[1] / "docs" / "lab" / "joint-decoder.md").read_text(
        "utf-8"
    )
    assert re.findall(r"(?m)^\| \*\*(.+?)\*\*", manual) == [rule.name for rule in RULES]


def test_a_saturating_assay_confirms_the_positive_that_rests_on_a_sum():
    signals = np.array([100.0, 100, 100, 100, 140])
    assert calls(range(5), [1, 1], OVERLAPPING, 5, scale="load", signals=signals)[0] == "retest"


@pytest.mark.parametrize("stray", [False, True])
def test_without_convergence_the_retests_are_those_by_hand(stray):
    design = designs.reed_solomon(7, 6, 100)
    positive, other = design[:, 3] == 1, np.flatnonzero(design[:, 3] == 0)[0]
    positive[other] = stray
    found = calls(np.flatnonzero(positive), np.arange(100) == 3, design, 42, confirmed=False)
    expected = (np.arange(100) == 3) | (stray & (design[other] == 1))
    assert found == np.where(expected, "retest", "negative").tolist()


def test_if_the_runs_disagree_on_one_sample_only_it_is_retested():
    settled = on_triples(TRIPLES[:, 0], {0: 1, 5: 0.06, 6: 0.003})
    disputed = replace(settled, disputed=np.isin(np.arange(TRIPLES.shape[1]), [5, 6]))
    before, after = (make_calls(evidence)[0] for evidence in (settled, disputed))
    assert np.flatnonzero(before != after).tolist() == [5] and after[5] == "retest"


@pytest.mark.parametrize("asked", [False, True])
def test_an_optional_retest_needs_room_under_the_hand_protocol(asked):
    design = np.vstack([np.ones((5, 1)) * [1, 0], [[1, 1]], np.ones((4, 1)) * [0, 1]])
    pools, chances = range(6) if asked else [], [float(asked), 0]
    risky = np.tile([False, True], (10, 1))
    assert calls(pools, chances, design, 10)[1] == "negative"
    assert (calls(pools, chances, design, 10, detectable=risky)[1] == "retest") == asked
