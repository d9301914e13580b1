"""Functions that have gone, or whose arguments have changed."""

from typing import Any

from gtlib.experiments.compute import Rows
from gtlib.experiments.theory import repair_shares
from gtlib.model.case import Case


def repair_rates(case: Case, *arguments: Any, **options: Any) -> Rows:
    """With a `Selection` before the seed, as `Run.study` gives it, or without."""
    return repair_shares(case, *arguments[-2:], **options)
