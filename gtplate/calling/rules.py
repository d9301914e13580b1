"""From probabilities to calls: the rules of docs/lab/joint-decoder.md, as one ordered table.

A sample starts as its own retests say, or failing any, as the model does. Each rule then sends some
for a retest, with all that cannot be told from them. No rule clears a sample or makes it positive.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gtlib._support.arrays import Mask, Matrix
from gtplate.calling.by_hand import (
    ENOUGH_POOLS,
    FEW_POOLS,
    by_hand,
    one_swap_from_another,
    resting_on_sums,
    tested_alone,
)
from gtplate.calling.evidence import NEGATIVE_BELOW, CallInputs
from gtplate.calling.risk import optional_retests

NEVER_CLEARED_ABOVE = 0.2  # whatever the count of retests
MOST_RETESTS = 3  # of one sample. It is then positive if any of them was
_MASKS = 2.5  # times a sample's weakest pool; a second positive as strong would give 2

Calls = NDArray[np.str_]


class Rule(NamedTuple):
    """Whom to retest, given the calls so far, and the reason that the lab is told."""

    name: str
    among: str  # the call that it can change: "positive", "negative", "either" or "retested"
    retests: Callable[[CallInputs, Calls], Mask]
    reason: str


def _contradicted(evidence: CallInputs, _: Calls) -> Mask:
    """Ask again for a retest that the rest contradicts, unless repeats have settled it."""
    # A faint load can pass for an empty well twice, as an amplified one cannot.
    refuted = (evidence.shown == 0) & (evidence.tries > 1) & (evidence.scale in ("ct", "binary"))
    settled = refuted | (evidence.shown > 1) | (evidence.tries >= MOST_RETESTS)
    return evidence.contradicted & ~settled


def _flat(evidence: CallInputs, _: Calls) -> Mask:
    """Confirm the positives of a plate on which no pool stands out."""
    return evidence.likely & evidence.flat


def _swap(evidence: CallInputs, _: Calls) -> Mask:
    """Confirm the positives that two swapped pools could have faked."""
    return one_swap_from_another(evidence.pools, evidence.likely)


def _mistake(evidence: CallInputs, _: Calls) -> Mask:
    """Confirm the positives of a design with few pools a sample, unless a clean plate proves them.

    It proves those that have two pools to themselves, and are not masked by a stronger positive.
    """
    pools = evidence.pools
    signals = evidence.signals[: evidence.pooled, None]
    shared = pools @ evidence.likely > 1
    pools_to_itself = ~shared @ pools

    weakest = np.where(pools > 0, signals, np.inf).min(axis=0)  # of each sample's pools
    far_stronger = np.where(signals > _MASKS * weakest, pools, 0)
    masked = (evidence.scale == "ct") & (shared @ far_stronger > 0)

    proven = (pools_to_itself >= 2) & ~masked & evidence.clean
    return evidence.likely & evidence.few_pools & ~proven & ~tested_alone(pools)


def _saturation(evidence: CallInputs, _: Calls) -> Mask:
    """Retest the samples whose call needs the amounts in a pool to add up."""
    amounts = evidence.scale in ("load", "counts")
    return amounts & resting_on_sums(evidence.design, evidence.signals, evidence.classical.possible)


def _no_empty_pool(evidence: CallInputs, _: Calls) -> Mask:
    """Retest the samples whose pools are all positive, unless the amounts rule them out."""
    possible = evidence.classical.possible
    # A Ct hardly moves when a weaker positive joins a strong one. But if the empty pools clear
    # under half of the samples, the design is meant to be read by its amounts.
    masked = evidence.scale == "binary" or (evidence.scale == "ct" and possible.mean() <= 0.5)
    in_several = evidence.pools.sum(axis=0) > 2
    unlikely = evidence.probability <= NEGATIVE_BELOW
    sole_cause = evidence.classical.definite
    excused = evidence.ruled_out & unlikely & in_several & ~sole_cause & (not masked)
    return possible & ~excused


def _too_likely(evidence: CallInputs, _: Calls) -> Mask:
    """Retest the samples that the model gives a fair chance."""
    return evidence.probability > NEVER_CLEARED_ABOVE


def _misfit(evidence: CallInputs, _: Calls) -> Mask:
    """Retest the samples that the model does not fit, unless empty pools safely clear them."""
    # In one or two pools, the other rules need no model, and so no trust in it.
    safe = (evidence.clean | (evidence.pools.sum(axis=0) <= 2)) & (
        evidence.scale in ("ct", "binary")
    )
    return evidence.doubted & (evidence.classical.possible | ~safe)


def _unconverged(evidence: CallInputs, _: Calls) -> Mask:
    """Retest the samples that the runs disagree on, unless all in all they are unlikely.

    If they never found the same mode, retest their positives and all that a lab would by hand.
    """
    if evidence.confirmed:
        return evidence.disputed & (evidence.probability > NEGATIVE_BELOW)
    not_refuted = (evidence.tries == 0) | (evidence.shown > 0)
    return evidence.likely | by_hand(evidence.pools, evidence.positive_pools, not_refuted)[1]


def _orphaned_pool(evidence: CallInputs, calls: Calls) -> Mask:
    """Search each *orphaned* pool: one that is positive, though all of its samples are cleared.

    Such a pool is *unexplained* unless a mistake that we named puts a known positive in it.
    """
    pools = evidence.pools
    corrected = pools if evidence.corrected is None else evidence.corrected
    orphaned = evidence.positive_pools & ~_holds_any(pools, calls != "negative")
    unexplained = orphaned & ~_holds_any(corrected, calls == "positive")

    pool_counts = pools.sum(axis=0)
    in_few_pools = pool_counts <= FEW_POOLS
    in_orphaned = orphaned @ pools > 0
    unexplained_pools = unexplained @ pools  # of each sample
    empty_pools = ~evidence.positive_pools @ pools

    # 1. In one or two pools a sample, as on a grid, the whole pool is searched at once.
    whole_pool = in_orphaned & (pool_counts <= 2)

    # 2. Otherwise first the suspects: those that one mistake would explain, or that are in several
    # unexplained pools. A named mistake spares a sample only if it is in many pools.
    could_be_positive = (empty_pools <= 1) | (unexplained_pools >= ENOUGH_POOLS)
    in_question = np.where(in_few_pools, in_orphaned, unexplained_pools > 0)
    suspects = could_be_positive & in_question & (evidence.tries == 0)

    # 3. An unexplained pool with no suspect, and no retest under way, has only the rest left. A
    # weak positive may show in just one of a few pools.
    has_a_lead = _holds_any(pools, suspects) | _holds_any(corrected, calls == "retest")
    last_resort = in_few_pools & ((unexplained & ~has_a_lead) @ pools > 0)

    return whole_pool | suspects | last_resort


def _holds_any(design: Matrix, samples: Mask) -> Mask:
    """The pools that hold at least one of those samples."""
    return design @ samples > 0


def _risk(evidence: CallInputs, calls: Calls) -> Mask:
    """Retest the likeliest of the cleared samples, to lower the chance of a missed positive."""
    cleared = (calls == "negative") & (evidence.tries == 0)
    return optional_retests(evidence, cleared, int(np.sum(calls == "retest")))


_LIKELY, _ALL = "it is very likely positive, but", "all its pools are positive"
_ORPHAN = "it is in a positive pool that holds no known positive"
RULES = (
    Rule("contradicted", "retested", _contradicted, "its retest is contradicted"),
    Rule("flat", "positive", _flat, "no pool stands out, so its pools may only show the baseline"),
    Rule("swap", "positive", _swap, f"{_LIKELY} two swapped pools could fake that"),
    Rule("mistake", "positive", _mistake, f"{_LIKELY} a pooling mistake could fake that"),
    Rule("saturation", "either", _saturation, f"{_ALL}, and the assay may saturate"),
    Rule("no empty pool", "negative", _no_empty_pool, _ALL),
    Rule("too likely", "negative", _too_likely, "it may be positive despite an empty pool"),
    Rule("misfit", "negative", _misfit, "the model does not fit its pools"),
    Rule("unconverged", "either", _unconverged, "the decoder's runs did not agree"),
    Rule("orphaned pool", "negative", _orphaned_pool, _ORPHAN),
    Rule("risk", "negative", _risk, "a pooling mistake could be hiding it"),
)


def make_calls(evidence: CallInputs, rules: Sequence[Rule] = RULES) -> tuple[Calls, Calls, Calls]:
    """Each sample's call; and for a retest, the name and the reason of the first rule to ask."""
    retested = evidence.tries > 0
    calls = np.where(
        np.where(retested, evidence.shown > 0, evidence.likely), "positive", "negative"
    )
    among = {call: ~retested & (calls == call) for call in ("positive", "negative")}
    among |= {"either": ~retested, "retested": retested}
    names = reasons = np.full(len(calls), "")
    for rule in rules:
        asked = evidence.with_their_like(rule.retests(evidence, calls)) & among[rule.among]
        asked &= calls != "retest"
        calls = np.where(asked, "retest", calls)
        names = np.where(asked, rule.name, names)
        reasons = np.where(asked, rule.reason, reasons)
    return calls, names, reasons
