"""The rules that turn the decoder's probabilities into calls, each on evidence made by hand."""

import numpy as np
import pytest

from gtlib.lab.joint.calls import Evidence, after_retests, make_calls, risk_of

# Sample 0 is in pools 0 and 1, sample 1 in pools 1 and 2, and sample 2 in pools 2 and 3.
CHAIN = np.array([[1.0, 0, 0], [1, 1, 0], [0, 1, 1], [0, 0, 1]])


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
    return Evidence(design, pooled, **fields | changes)


def calls(*arguments, risk=None, **changes):
    return make_calls(evidence(*arguments, **changes), risk)[0].tolist()


@pytest.mark.parametrize("risk", [None, 0.5])
def test_a_sample_that_alone_explains_a_positive_pool_is_never_cleared(risk):
    assert calls([0, 1], [0, 0, 0], risk=risk) == ["retest", "negative", "negative"]


def test_a_sample_above_one_chance_in_five_is_never_cleared():
    assert calls([], [0.21, 0.19, 0]) == ["retest", "negative", "negative"]


def test_after_a_mistake_one_chance_in_twenty_is_too_much():
    assert calls([], [0.06, 0.04, 0], mistaken=True) == ["retest", "negative", "negative"]


def test_a_positive_call_needs_a_probability_of_four_in_five():
    assert [calls([0, 1], [chance, 0, 0])[0] for chance in (0.79, 0.8)] == ["retest", "positive"]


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
    found = calls([], [0, 0, 0], risk=0.25, detectable=detectable)
    assert found == ["retest", "negative", "negative"]


@pytest.mark.parametrize(
    ("before", "results", "call"),
    [
        ("positive", [0], "retest"),
        ("positive", [0, 0], "negative"),
        ("retest", [0], "negative"),
        ("retest", [1], "positive"),
        ("retest", [1, 0], "retest"),
    ],
)
def test_a_samples_own_retests_decide(before, results, call):
    design = np.vstack([CHAIN, *[[1, 0, 0]] * len(results)])
    own, others = evidence(4 + np.flatnonzero(results), [0, 0, 0], design), ["negative"] * 2
    found = after_retests(own, np.array([before, *others]), np.full(3, "negative"), np.full(3, ""))
    assert found[0].tolist() == [call, *others]
