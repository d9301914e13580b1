"""The chance that a positive was cleared, and the retests that lower it most."""

import numpy as np
from scipy.special import entr

from gtlib._support.arrays import Indices, Mask
from gtplate.calling.by_hand import by_hand
from gtplate.calling.evidence import NEGATIVE_BELOW, CallInputs

RISK = 0.02
HIGH_RISK = 0.1
# With few pools a sample, one mistake can hide a positive. On the independent simulator the odds of
# that are about this many times the model's. It was fitted on the tuning seed.
_RISK_ODDS = 3.0
_WORTH_A_RETEST = 0.004  # the least chance of finding a detectable positive
_MOST_RANKED = 12  # after these the draws tell no more apart, and the likeliest come first


def optional_retests(evidence: CallInputs, cleared: Mask, asked: int) -> Mask:
    """Of `cleared`, those that bring the risk down to the user's limit.

    Without a limit, the `asked` so far and these are no more than a lab would retest by hand.
    """
    if evidence.risk is not None:
        unlikely = cleared & (evidence.probability <= NEGATIVE_BELOW)
        limit = _scaled(evidence.risk, 1 / _risk_odds(evidence))
        return cleared & ~within_risk(unlikely, evidence.detectable, limit)[0]
    design = evidence.design
    untried = evidence.tries == 0
    pooled = design.sum(axis=0) > 0
    usual = by_hand(design, evidence.positive_rows, pooled)[1] & pooled
    undecided = np.sum(evidence.classical.undecided(design) & untried)
    room = int(min(np.sum(usual & untried), 1.5 * undecided + 1) - asked)
    return _affordable(evidence, cleared, room)


def _affordable(evidence: CallInputs, cleared: Mask, room: int) -> Mask:
    """The likeliest of `cleared`, while there is room and the plate's risk calls for them.

    Samples with the same positive pools, and as many empty ones, go together or not at all.
    """
    empty = evidence.classical.empty_pools
    detectable = evidence.detectable
    chosen = np.zeros(len(cleared), dtype=bool)
    positive = evidence.design[evidence.positive_rows]
    worth = detectable.mean(axis=0)
    worth = np.where(evidence.probability > NEGATIVE_BELOW, 1 + evidence.probability, worth)
    considered = room + _MOST_RANKED if room > 0 else room
    for sample in np.argsort(-worth * cleared, kind="stable")[:considered]:
        left = cleared & ~chosen
        safe = worth[sample] < 1 and risk_of(left, detectable) <= RISK
        if safe or not cleared[sample] or worth[sample] < _WORTH_A_RETEST:
            break
        like = (positive == positive[:, [sample]]).all(axis=0)
        like &= empty == empty[sample]
        like = left & evidence.with_their_like(like & left)
        if like.sum() <= room - chosen.sum():
            chosen |= like
    return chosen


def stated_risk(evidence: CallInputs, cleared: Mask) -> float:
    """The chance of a detectable positive among `cleared`, as a lab is told it."""
    return _scaled(risk_of(cleared, evidence.detectable), _risk_odds(evidence))


def _risk_odds(evidence: CallInputs) -> float:
    return _RISK_ODDS if evidence.few_pools else 1.0


def _scaled(chance: float, odds_factor: float) -> float:
    """The chance whose odds are `odds_factor` times those of `chance`."""
    return odds_factor * chance / (1 + (odds_factor - 1) * chance)


def risk_of(cleared: Mask, detectable: Mask) -> float:
    """The share of the draws that hold a detectable positive among `cleared`."""
    return float(detectable[:, cleared].any(axis=1).mean())


def within_risk(cleared: Mask, detectable: Mask, risk: float) -> tuple[Mask, float]:
    """Take the likeliest from `cleared`, until the risk of those that stay is at most `risk`.

    Returns those that stay, and their risk.
    """
    cleared, missed = cleared.copy(), detectable[:, cleared].sum(axis=1)
    for sample in np.argsort(-(detectable.sum(axis=0) * cleared), kind="stable"):
        if np.mean(missed > 0) <= risk:
            break
        missed -= detectable[:, sample] & cleared[sample]
        cleared[sample] = False
    return cleared, float(np.mean(missed > 0))


def most_informative_first(positive: Mask, samples: Indices) -> Indices:
    """Order the samples so that each one's answer is the least certain, given those before."""
    waiting = samples[np.argsort(-positive[:, samples].mean(axis=0), kind="stable")]
    order: list[int] = []
    groups = np.zeros(len(positive), dtype=np.intp)  # draws that those answers do not tell apart
    while waiting.size and len(order) < _MOST_RANKED:
        sizes = np.bincount(groups)
        shares = np.array([np.bincount(groups, positive[:, j]) for j in waiting[:200]]) / sizes
        best = int(((entr(shares) + entr(1 - shares)) @ sizes).argmax())
        order.append(waiting[best])
        groups = np.unique(2 * groups + positive[:, waiting[best]], return_inverse=True)[1]
        waiting = np.delete(waiting, best)
    return np.array([*order, *waiting], dtype=np.intp)
