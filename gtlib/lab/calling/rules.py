"""From probabilities to calls: the rules of docs/joint-decoder.md, as one ordered table.

A sample starts as its own retests say, or failing any, as the model does. Each rule then sends some
for a retest, with all that cannot be told from them. No rule clears a sample or makes it positive.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gtlib._support.arrays import Mask
from gtlib.lab.calling.by_hand import (
    ENOUGH_POOLS,
    FEW_POOLS,
    by_hand,
    one_swap_from_another,
    resting_on_sums,
    tested_alone,
)
from gtlib.lab.calling.evidence import NEGATIVE_BELOW, CallInputs
from gtlib.lab.calling.risk import optional_retests

NEVER_CLEARED_ABOVE = 0.2  # whatever the count of retests
_MASKS = 2.5  # times a sample's weakest pool; a second positive as strong would give 2

Calls = NDArray[np.str_]


class Rule(NamedTuple):
    """Whom to retest, given the calls so far, and the reason that the lab is told."""

    name: str
    among: str  # the call that it can change: "positive", "negative", "either" or "retested"
    retests: Callable[[CallInputs, Calls], Mask]
    reason: str


def _contradicted(plate: CallInputs, _: Calls) -> Mask:
    # A faint load can pass for an empty well twice, as an amplified one cannot.
    refuted = (plate.shown == 0) & (plate.tries > 1) & (plate.scale in ("ct", "binary"))
    return plate.contradicted & ~refuted & (plate.shown <= 1)


def _flat(plate: CallInputs, _: Calls) -> Mask:
    return plate.likely & plate.flat


def _swap(plate: CallInputs, _: Calls) -> Mask:
    return one_swap_from_another(plate.pools, plate.likely)


def _mistake(plate: CallInputs, _: Calls) -> Mask:
    """A clean plate proves those that have two pools to themselves, and none that is masked."""
    pools, signals = plate.pools, plate.signals[: plate.pooled, None]
    shared, weakest = pools @ plate.likely > 1, np.where(pools > 0, signals, np.inf).min(axis=0)
    masked = (plate.scale == "ct") & (shared @ (pools * (signals > _MASKS * weakest)) > 0)
    proven = (~shared @ pools >= 2) & ~masked & plate.clean
    return plate.likely & plate.few_pools & ~proven & ~tested_alone(pools)


def _only_pool(plate: CallInputs, _: Calls) -> Mask:
    return plate.classical.possible & (plate.pools.sum(axis=0) == 1) & ~plate.classical.definite


def _saturation(plate: CallInputs, _: Calls) -> Mask:
    amounts = plate.scale in ("load", "counts")
    return amounts & resting_on_sums(plate.design, plate.signals, plate.classical.possible)


def _sole_cause(plate: CallInputs, _: Calls) -> Mask:
    return plate.classical.definite


def _no_empty_pool(plate: CallInputs, _: Calls) -> Mask:
    possible = plate.classical.possible
    # A Ct hardly moves when a weaker positive joins a strong one. But if the empty pools clear
    # under half of the samples, the design is meant to be read by its amounts.
    masked = plate.scale == "binary" or (plate.scale == "ct" and possible.mean() <= 0.5)
    in_two = plate.pools.sum(axis=0) == 2
    return possible & (masked | in_two | (plate.probability > NEGATIVE_BELOW))


def _too_likely(plate: CallInputs, _: Calls) -> Mask:
    return plate.probability > NEVER_CLEARED_ABOVE


def _misfit(plate: CallInputs, _: Calls) -> Mask:
    # In one or two pools, the other rules need no model, and so no trust in it.
    safe = (plate.clean | (plate.pools.sum(axis=0) <= 2)) & (plate.scale in ("ct", "binary"))
    return plate.doubted & (plate.classical.possible | ~safe)


def _unconverged(plate: CallInputs, _: Calls) -> Mask:
    not_refuted = (plate.tries == 0) | (plate.shown > 0)
    usual = by_hand(plate.pools, plate.positive_pools, not_refuted)[1]
    return (plate.likely | usual) & (not plate.converged)


def _orphaned_pool(plate: CallInputs, calls: Calls) -> Mask:
    """Whom to test next in the positive pools whose samples are all cleared.

    First those that one mistake would explain. Failing any, all that are in only a few pools,
    since a weak positive may reach just one of those. A mistake that we named, and that puts a
    known positive in the pool, spares the second kind, except on a grid.
    """
    pools, untried = plate.pools, plate.tries == 0
    counts, empty = pools.sum(axis=0), ~plate.positive_pools @ pools
    orphaned = plate.positive_pools & (pools @ (calls != "negative") == 0)
    corrected = pools if plate.corrected is None else plate.corrected
    unexplained = orphaned & (corrected @ (calls == "positive") == 0)
    near = (empty <= 1) | (unexplained @ pools >= ENOUGH_POOLS)
    near &= untried & (np.where(counts <= FEW_POOLS, orphaned @ pools, unexplained @ pools) > 0)
    left = unexplained & (pools @ near == 0) & (corrected @ (calls == "retest") == 0)
    return (
        near | ((left @ pools > 0) & (counts <= FEW_POOLS)) | (orphaned @ pools > 0) & (counts <= 2)
    )


def _risk(plate: CallInputs, calls: Calls) -> Mask:
    cleared = (calls == "negative") & (plate.tries == 0)
    return optional_retests(plate, cleared, int(np.sum(calls == "retest")))


_LIKELY, _ALL = "it is very likely positive, but", "all its pools are positive"
_ORPHAN = "it is in a positive pool that holds no known positive"
RULES = (
    Rule("contradicted", "retested", _contradicted, "its retest is contradicted"),
    Rule("flat", "positive", _flat, "no pool stands out, so its pools may only show the baseline"),
    Rule("swap", "positive", _swap, f"{_LIKELY} two swapped pools could fake that"),
    Rule("mistake", "positive", _mistake, f"{_LIKELY} a pooling mistake could fake that"),
    Rule("only pool", "negative", _only_pool, "its only pool is positive"),
    Rule("saturation", "either", _saturation, f"{_ALL}, and the assay may saturate"),
    Rule("sole cause", "negative", _sole_cause, "it alone can explain a positive pool"),
    Rule("no empty pool", "negative", _no_empty_pool, _ALL),
    Rule("too likely", "negative", _too_likely, "it may be positive despite an empty pool"),
    Rule("misfit", "negative", _misfit, "the model does not fit its pools"),
    Rule("unconverged", "either", _unconverged, "the decoder's runs did not agree"),
    Rule("orphaned pool", "negative", _orphaned_pool, _ORPHAN),
    Rule("risk", "negative", _risk, "a pooling mistake could be hiding it"),
)


def make_calls(plate: CallInputs, rules: Sequence[Rule] = RULES) -> tuple[Calls, Calls, Calls]:
    """Each sample's call; and for a retest, the name and the reason of the first rule to ask."""
    retested = plate.tries > 0
    calls = np.where(np.where(retested, plate.shown > 0, plate.likely), "positive", "negative")
    among = {call: ~retested & (calls == call) for call in ("positive", "negative")}
    among |= {"either": ~retested, "retested": retested}
    names = reasons = np.full(len(calls), "")
    for rule in rules:
        asked = plate.with_their_like(rule.retests(plate, calls)) & among[rule.among]
        asked &= calls != "retest"
        calls = np.where(asked, "retest", calls)
        names, reasons = np.where(asked, rule.name, names), np.where(asked, rule.reason, reasons)
    return calls, names, reasons
