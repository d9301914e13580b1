"""What Boolean pools can tell any decoder, against what given rates of success would take."""

import math


def _entropy(chance: float) -> float:
    return -sum(own * math.log2(own) for own in (chance, 1 - chance) if own > 0)


def bits_available(pools: int, theta: float, retention: float, positives: int) -> float:
    """At most nH(q): a pool is negative with the chance q = (1 − θϑ)^s."""
    return pools * _entropy((1 - theta * retention) ** positives)


def bits_needed(samples: int, positives: int, sensitivity: float, specificity: float) -> float:
    """At least log₂ C(p, s) − pH(truth | call), on average over the sets of s positives."""
    found, false = sensitivity * positives, (1 - specificity) * (samples - positives)
    groups = (found + false, found), (samples - found - false, positives - found)
    left = sum(size * _entropy(positive / size) for size, positive in groups if size)
    return math.log2(math.comb(samples, positives)) - left
