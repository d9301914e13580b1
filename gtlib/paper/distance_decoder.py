"""Dist-D, the Boolean distance decoder that the supplement compares CAPE with.

The supplement does not state the rule. This form was not checked against Cheraghchi et al.
"""

import numpy as np

from gtlib._support.arrays import Mask, Matrix

# Δ: a positive may miss twice the expected number of its pools.
MARGIN = 1.0


def allowance(pools: int, theta: float, retention: float, margin: float = MARGIN) -> float:
    """e = (1 + Δ)(1 − ϑ)θn."""
    return (1 + margin) * (1 - retention) * theta * pools


def distance_decode(design: Matrix, outcomes: Mask, allowed: float | Matrix) -> Mask:
    """A sample is positive when at most `allowed` of its pools are negative.

    A column of allowances gives a row of calls for each.
    """
    return np.count_nonzero(design[~outcomes], axis=0) <= allowed + 1e-9
