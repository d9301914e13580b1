"""From probabilities to calls, over a floor of plain rules: see docs/joint-decoder.md."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import entr

from gtlib.arrays import Indices, Mask, Matrix, Vector
from gtlib.lab.joint.classical import Classical, resting_on_sums

POSITIVE_ABOVE = 0.8
NEGATIVE_BELOW = 0.05
NEVER_CLEARED_ABOVE = 0.2  # whatever the count of retests
RISK = 0.02
_WORTH_A_RETEST = 0.004  # the least chance of finding a detectable positive
_MOST_RANKED = 12  # after these the draws tell no more apart, and the likeliest come first

Calls = NDArray[np.str_]


@dataclass(frozen=True)
class Evidence:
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


def make_calls(evidence: Evidence, risk: float | None) -> tuple[Calls, Calls]:
    """Each sample's call, and the reason for a retest. No `risk` keeps the retests few."""
    design, chance = evidence.design, evidence.probability
    classical = Classical.of(design, evidence.positive_rows)
    reasons = _required(evidence, classical)
    positive = (chance >= POSITIVE_ABOVE) & (reasons != _SUMS)
    retested = design[evidence.pooled :].any(axis=0)
    needed = (reasons != "") & ~positive
    cleared = ~positive & ~needed
    count = np.sum(classical.retests(design) & ~retested)

    if risk is not None:
        cleared &= chance <= NEGATIVE_BELOW
        spared = within_risk(cleared & ~retested, evidence.detectable, risk)[0] | retested
        cleared &= ~_with_their_like(~spared & ~positive & ~needed, evidence.groups)
    elif evidence.positive_rows.any():
        # Once the retests have settled the plate, a further one would start an endless round.
        room = int(1.5 * count) + (count > 0 or not retested.any()) - np.sum(needed & ~retested)
        if room < 0 and classical.consistent and not evidence.mistaken:
            definite = needed & classical.definite & (reasons != _SUMS)
            positive |= _likeliest(definite, chance, -room, evidence.groups)
        cleared &= ~_affordable(evidence, classical, cleared & ~retested, room)
    calls = np.select([positive, cleared], ["positive", "negative"], "retest")
    reasons = np.where(reasons == "", "a pooling mistake could be hiding it", reasons)
    return calls, np.where(calls == "retest", reasons, "")


_SUMS = "all its pools are positive and signals may not add up"


def _required(evidence: Evidence, classical: Classical) -> Calls:
    """Why each sample cannot be cleared, or ""."""
    design, chance, possible = evidence.design, evidence.probability, classical.possible
    amounts = evidence.scale in ("load", "counts")
    clean = classical.consistent and not evidence.mistaken
    rules = {
        "its only pool is positive": possible & (design.sum(axis=0) == 1) & ~classical.definite,
        _SUMS: amounts & resting_on_sums(design, evidence.signals, possible),
        "it alone can explain a positive pool": classical.definite,
        "all its pools are positive": possible
        & ((evidence.scale == "binary") | (chance > NEGATIVE_BELOW)),
        "it may be positive despite an empty pool": chance
        > (NEVER_CLEARED_ABOVE if clean else NEGATIVE_BELOW),
        "the model does not fit its pools": evidence.doubted & (possible | amounts | (not clean)),
    }
    met = [_with_their_like(samples, evidence.groups) for samples in rules.values()]
    return np.select(met, list(rules), "")


def _with_their_like(samples: Mask, groups: Indices) -> Mask:
    return np.isin(groups, groups[samples])


def _likeliest(samples: Mask, chance: Vector, count: int, groups: Indices) -> Mask:
    order = np.argsort(-np.where(samples, chance, -1), kind="stable")[: min(count, samples.sum())]
    return samples & np.isin(groups, groups[order])


def _affordable(evidence: Evidence, classical: Classical, cleared: Mask, room: int) -> Mask:
    """The likeliest of `cleared`, while there is room and the plate's risk calls for them.

    Samples with the same positive pools, and as many empty ones, go together or not at all.
    """
    detectable, chosen = evidence.detectable, np.zeros(len(cleared), dtype=bool)
    lit, worth = evidence.design[evidence.positive_rows], detectable.mean(axis=0)
    worth = np.where(evidence.probability > NEGATIVE_BELOW, 1 + evidence.probability, worth)
    for sample in np.argsort(-worth * cleared, kind="stable")[: max(room, 0) + _MOST_RANKED]:
        left = cleared & ~chosen
        safe = worth[sample] < 1 and risk_of(left, detectable) <= RISK
        if safe or not cleared[sample] or worth[sample] < _WORTH_A_RETEST:
            break
        like = (lit == lit[:, [sample]]).all(axis=0)
        like &= classical.empty_pools == classical.empty_pools[sample]
        like = left & _with_their_like(like & left, evidence.groups)
        if like.sum() <= room - chosen.sum():
            chosen |= like
    return chosen


def after_retests(
    evidence: Evidence, before: Calls, calls: Calls, reasons: Calls
) -> tuple[Calls, Calls, Mask]:
    """A sample's own retests decide its call, and only a contradiction asks for another.

    `before` are the calls from the pools alone. Also returns who was contradicted.
    """
    singles, pooled = evidence.design[evidence.pooled :], evidence.design[: evidence.pooled]
    tries, shown = singles.sum(axis=0), evidence.positive_rows[evidence.pooled :] @ singles
    likely = evidence.probability > NEVER_CLEARED_ABOVE
    lost = (tries > 0) & (shown == 0) & ((before == "positive") | likely)
    gained = (shown > 0) & (before == "negative") & pooled.any(axis=0)
    split = (shown > 0) & (shown < tries)
    # A faint load can pass for an empty well twice, as an amplified one cannot.
    refuted = (tries > 1) & (~likely | (evidence.scale in ("ct", "binary")))
    again = (lost & ~refuted) | ((shown == 1) & (split | (gained & (calls != "positive"))))
    own = np.select([again, shown > 0], ["retest", "positive"], "negative")
    reasons = np.where(tries > 0, np.where(again, "its retest is contradicted", ""), reasons)
    return np.where(tries > 0, own, calls), reasons, lost | gained | split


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
