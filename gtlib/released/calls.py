"""Functions whose arguments have changed, as they used to be called."""

from typing import Any

import pandas as pd

from gtlib.claims import page as pages
from gtlib.experiments.compute import Rows
from gtlib.experiments.theory import repair_shares
from gtlib.model.case import Case


def page(claims: pd.DataFrame, settings: str) -> str:
    """From verdicts that were not tried under other readings or seeds."""
    return pages.page(claims.assign(flips_under="", borderline=False), settings)


def repair_rates(case: Case, *arguments: Any, **options: Any) -> Rows:
    """With a `Selection` before the seed, as `Run.study` gives it, or without."""
    return repair_shares(case, *arguments[-2:], **options)
