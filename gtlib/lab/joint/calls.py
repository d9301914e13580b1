"""From probabilities to calls, under plain rules that always hold: see docs/joint-decoder.md."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import entr

from gtlib._support.arrays import Indices, Mask, Matrix, Vector
from gtlib.lab.joint.classical import (
    ENOUGH_POOLS,
    FEW_POOLS,
    Classical,
    one_swap_from_another,
    resting_on_sums,
)

POSITIVE_ABOVE = 0.8
NEGATIVE_BELOW = 0.05
NEVER_CLEARED_ABOVE = 0.2  # whatever the count of retests
RISK = 0.02
HIGH_RISK = 0.1
# With few pools a sample, one mistake can hide a positive. On the independent simulator the odds of
# that are about this many times the model's. It was fitted on the tuning seed.
_RISK_ODDS = 3.0
_MASKS = 2.5  # times a sample's weakest pool; a second positive as strong would give 2
_WORTH_A_RETEST = 0.004  # the least chance of finding a detectable positive
_MOST_RANKED = 12  # after these the draws tell no more apart, and the likeliest come first
IN_ORPHANED_POOL = "it is in a positive pool that holds no known positive"

Calls = NDArray[np.str_]


@dataclass(frozen=True)
class CallInputs:
    """All that the calls rest on. The rows after `pooled` are retests."""

    design: Matrix
    pooled: int
    scale: str
    signals: Vector  # each row's reading above the background
    positive_rows: Mask
    groups: Indices  # samples that the readings cannot tell apart share a number
    probability: Vector
    detectable: Mask  # draws × samples
    doubted: Mask
    mistaken: bool  # some pool is suspect
    corrected: Matrix | None = None  # the pools, with the mistakes that were named undone
    flat: bool = False  # no pool stands out from the others

    @property
    def pools(self) -> Matrix:
        """The design without the retests."""
        return self.design[: self.pooled]

    @property
    def positive_pools(self) -> Mask:
        """`positive_rows` without the retests."""
        return self.positive_rows[: self.pooled]

    @property
    def few_pools(self) -> bool:
        """Whether the design gives no sample more than a few pools, so that one mistake matters."""
        return bool(self.pools.sum(axis=0).max() <= FEW_POOLS)

    @property
    def risk_odds(self) -> float:
        """The factor from the model's odds of a cleared positive to those that a lab is told."""
        return _RISK_ODDS if self.few_pools else 1.0

    @property
    def tries(self) -> Vector:
        """How many retests each sample has had."""
        return self.design[self.pooled :].sum(axis=0)

    @property
    def shown(self) -> Vector:
        """How many of each sample's retests were positive."""
        return self.positive_rows[self.pooled :] @ self.design[self.pooled :]


def make_calls(evidence: CallInputs, risk: float | None) -> tuple[Calls, Calls]:
    """Each sample's call, and the reason for a retest.

    Beyond the retests that the rules require, it asks for those that bring the chance of a
    cleared positive down to `risk`. Without one, it asks for no more than a lab would by hand.
    """
    classical = Classical.of(evidence.design, evidence.positive_rows)
    likely = evidence.probability >= POSITIVE_ABOVE
    reasons = np.where(likely, _to_confirm(evidence, classical), _required(evidence, classical))
    calls = np.select([reasons != "", likely], ["retest", "positive"], "negative")
    calls, reasons = after_retests(evidence, calls, reasons)
    open_ = (calls == "negative") & (evidence.tries == 0)
    followed = open_ & _with_their_like(_in_orphaned_pools(evidence, calls), evidence.groups)
    open_ &= ~followed
    if risk is None:
        asked = np.sum(calls == "retest") + followed.sum()
        by_hand, undecided = (
            np.sum(samples(evidence.design) & (evidence.tries == 0))
            for samples in (classical.by_hand, classical.retests)
        )
        optional = _affordable(
            evidence, classical, open_, int(min(by_hand, 1.5 * undecided + 1) - asked)
        )
    else:
        unlikely = open_ & (evidence.probability <= NEGATIVE_BELOW)
        spared = within_risk(unlikely, evidence.detectable, _scaled(risk, 1 / evidence.risk_odds))[
            0
        ]
        optional = open_ & _with_their_like(open_ & ~spared, evidence.groups)
    more = {
        IN_ORPHANED_POOL: followed,
        "a pooling mistake could be hiding it": optional,
    }
    reasons = np.select(list(more.values()), list(more), reasons)
    return np.where(reasons != "", "retest", calls), reasons


def _first_met(rules: dict[str, Mask], groups: Indices) -> Calls:
    return np.select([_with_their_like(met, groups) for met in rules.values()], list(rules), "")


_SUMS = "all its pools are positive, and the assay may saturate"


def _on_sums(evidence: CallInputs, classical: Classical) -> Mask:
    amounts = evidence.scale in ("load", "counts")
    return amounts & resting_on_sums(evidence.design, evidence.signals, classical.possible)


def _clean(evidence: CallInputs, classical: Classical) -> np.bool_:
    return np.bool_(classical.consistent and not evidence.mistaken)


def _open_to_a_mistake(evidence: CallInputs, classical: Classical) -> Mask:
    """With few pools a sample, those whose pattern another could have made with one mistake.

    A clean plate proves those that have two pools to themselves, and none that is masked.
    """
    pools, likely = evidence.pools, evidence.probability >= POSITIVE_ABOVE
    shared, signals = pools @ likely > 1, evidence.signals[: evidence.pooled, None]
    weakest = np.where(pools > 0, signals, np.inf).min(axis=0)
    masked = (evidence.scale == "ct") & (shared @ (pools * (signals > _MASKS * weakest)) > 0)
    proven = (~shared @ pools >= 2) & ~masked & _clean(evidence, classical)
    tested_alone = pools[pools.sum(axis=1) == 1].any(axis=0)
    return evidence.few_pools & ~proven & ~tested_alone


def _to_confirm(evidence: CallInputs, classical: Classical) -> Calls:
    """Why a sample that is likely positive must still be tested alone, or ""."""
    likely = evidence.probability >= POSITIVE_ABOVE
    rules = {
        "no pool stands out, so its pools may only show the baseline": likely & evidence.flat,
        "it is very likely positive, but two swapped pools could fake that": one_swap_from_another(
            evidence.pools, likely
        ),
        "it is very likely positive, but a pooling mistake could fake that": likely
        & _open_to_a_mistake(evidence, classical),
        _SUMS: _on_sums(evidence, classical),
    }
    return _first_met(rules, evidence.groups)


def _required(evidence: CallInputs, classical: Classical) -> Calls:
    """Why each of the other samples cannot be cleared, or ""."""
    chance, possible = evidence.probability, classical.possible
    counts, amounts = evidence.pools.sum(axis=0), evidence.scale in ("load", "counts")
    # A Ct hardly moves when a weaker positive joins a strong one. But if the empty pools clear
    # under half of the samples, the design is meant to be read by its amounts.
    may_be_masked = not amounts and (evidence.scale == "binary" or possible.mean() <= 0.5)
    # In one or two pools, the rules above need no model, and so no trust in it.
    clean = _clean(evidence, classical) | (counts <= 2)
    rules = {
        "its only pool is positive": possible & (counts == 1) & ~classical.definite,
        _SUMS: _on_sums(evidence, classical),
        "it alone can explain a positive pool": classical.definite,
        "all its pools are positive": possible
        & (may_be_masked | (counts <= 2) | (chance > NEGATIVE_BELOW)),
        "it may be positive despite an empty pool": chance > NEVER_CLEARED_ABOVE,
        "the model does not fit its pools": evidence.doubted & (possible | amounts | ~clean),
    }
    return _first_met(rules, evidence.groups)


def _in_orphaned_pools(evidence: CallInputs, calls: Calls) -> Mask:
    """Whom to test next in the positive pools whose samples are all cleared.

    First those that one mistake would explain. Failing any, all that are in only a few pools,
    since a weak positive may reach just one of those. A mistake that we named, and that puts a
    known positive in the pool, spares the second kind, except on a grid.
    """
    pools, untried = evidence.pools, evidence.tries == 0
    counts, empty = pools.sum(axis=0), ~evidence.positive_pools @ pools
    orphaned = evidence.positive_pools & (pools @ (calls != "negative") == 0)
    corrected = pools if evidence.corrected is None else evidence.corrected
    unexplained = orphaned & (corrected @ (calls == "positive") == 0)
    near = (empty <= 1) | (unexplained @ pools >= ENOUGH_POOLS)
    near &= untried & (np.where(counts <= FEW_POOLS, orphaned @ pools, unexplained @ pools) > 0)
    left = unexplained & (pools @ near == 0) & (corrected @ (calls == "retest") == 0)
    return (
        near | ((left @ pools > 0) & (counts <= FEW_POOLS)) | (orphaned @ pools > 0) & (counts <= 2)
    )


def _with_their_like(samples: Mask, groups: Indices) -> Mask:
    return np.isin(groups, groups[samples])


def _affordable(evidence: CallInputs, classical: Classical, cleared: Mask, room: int) -> Mask:
    """The likeliest of `cleared`, while there is room and the plate's risk calls for them.

    Samples with the same positive pools, and as many empty ones, go together or not at all.
    """
    detectable, chosen = evidence.detectable, np.zeros(len(cleared), dtype=bool)
    positive, worth = evidence.design[evidence.positive_rows], detectable.mean(axis=0)
    worth = np.where(evidence.probability > NEGATIVE_BELOW, 1 + evidence.probability, worth)
    for sample in np.argsort(-worth * cleared, kind="stable")[: room + _MOST_RANKED * (room > 0)]:
        left = cleared & ~chosen
        safe = worth[sample] < 1 and risk_of(left, detectable) <= RISK
        if safe or not cleared[sample] or worth[sample] < _WORTH_A_RETEST:
            break
        like = (positive == positive[:, [sample]]).all(axis=0)
        like &= classical.empty_pools == classical.empty_pools[sample]
        like = left & _with_their_like(like & left, evidence.groups)
        if like.sum() <= room - chosen.sum():
            chosen |= like
    return chosen


def contradicted(evidence: CallInputs) -> Mask:
    """Samples whose retests disagree, or whose retest no likely mistake can square with the pools.

    The probabilities include the retests. So where a mistake explains a retest, they agree with it.
    """
    tries, shown, chance = evidence.tries, evidence.shown, evidence.probability
    lost = (tries > 0) & (shown == 0) & (chance > 0.5)
    gained = (shown > 0) & (chance < 0.5) & (~evidence.positive_pools @ evidence.pools > 0)
    return lost | gained | ((shown > 0) & (shown < tries))


def after_retests(evidence: CallInputs, calls: Calls, reasons: Calls) -> tuple[Calls, Calls]:
    """A sample's own retests decide its call, and only a contradiction asks for another."""
    tries, shown = evidence.tries, evidence.shown
    # A faint load can pass for an empty well twice, as an amplified one cannot.
    refuted = (shown == 0) & (tries > 1) & (evidence.scale in ("ct", "binary"))
    again = contradicted(evidence) & ~refuted & (shown <= 1)
    own = np.select([again, shown > 0], ["retest", "positive"], "negative")
    reasons = np.where(tries > 0, np.where(again, "its retest is contradicted", ""), reasons)
    return np.where(tries > 0, own, calls), reasons


def stated_risk(evidence: CallInputs, cleared: Mask) -> float:
    """The chance of a detectable positive among `cleared`, as a lab is told it."""
    return _scaled(risk_of(cleared, evidence.detectable), evidence.risk_odds)


def _scaled(chance: float, odds_factor: float) -> float:
    return odds_factor * chance / (1 + (odds_factor - 1) * chance)


def risk_of(cleared: Mask, detectable: Mask) -> float:
    """The share of the draws that hold a detectable positive among `cleared`."""
    return float(detectable[:, cleared].any(axis=1).mean())


def within_risk(cleared: Mask, detectable: Mask, risk: float) -> tuple[Mask, float]:
    """Take the likeliest from `cleared` until at most `risk` of the draws hold a detectable
    positive among them. Returns those that stay, and that share."""
    cleared, missed = cleared.copy(), detectable[:, cleared].sum(axis=1)
    for sample in np.argsort(-(detectable.sum(axis=0) * cleared), kind="stable"):
        if np.mean(missed > 0) <= risk:
            break
        missed -= detectable[:, sample] & cleared[sample]
        cleared[sample] = False
    return cleared, float(np.mean(missed > 0))


def most_informative_first(positive: Mask, samples: Indices) -> Indices:
    """Each next one is the sample whose answer is least certain, given the answers before it."""
    waiting, order = (
        samples[np.argsort(-positive[:, samples].mean(axis=0), kind="stable")],
        list[int](),
    )
    groups = np.zeros(len(positive), dtype=np.intp)  # draws that those answers do not tell apart
    while waiting.size and len(order) < _MOST_RANKED:
        sizes = np.bincount(groups)
        shares = np.array([np.bincount(groups, positive[:, j]) for j in waiting[:200]]) / sizes
        best = int(((entr(shares) + entr(1 - shares)) @ sizes).argmax())
        order.append(waiting[best])
        groups = np.unique(2 * groups + positive[:, waiting[best]], return_inverse=True)[1]
        waiting = np.delete(waiting, best)
    return np.array([*order, *waiting], dtype=np.intp)
