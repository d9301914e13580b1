"""Functions that have gone, or whose arguments have changed."""

from typing import Any

import numpy as np

from gtlib.arrays import Vector
from gtlib.experiments.compute import Rows
from gtlib.experiments.theory import repair_shares
from gtlib.lab.joint.calls import NEGATIVE_BELOW, POSITIVE_ABOVE, Calls
from gtlib.model.case import Case


def repair_rates(case: Case, *arguments: Any, **options: Any) -> Rows:
    """With a `Selection` before the seed, as `Run.study` gives it, or without."""
    return repair_shares(case, *arguments[-2:], **options)


def by_probability(probability: Vector) -> Calls:
    sure = [probability >= POSITIVE_ABOVE, probability <= NEGATIVE_BELOW]
    return np.select(sure, ["positive", "negative"], "retest")
