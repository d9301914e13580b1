"""Retests from one file, for one target."""

from os import PathLike

from gtlib.lab.controls import Controls
from gtlib.lab.matching import Matched
from gtlib.lab.parsing.result_files import Results
from gtlib.lab.retests import Readings, combine_retests, read_retests_for


def read_retests(
    path: str | PathLike[str], plate: Results, encoding: str | None, internal_control: str | None
) -> Results:
    """On the plate's scale, and of the plate's target."""
    (own,) = read_retests_for(path, [plate], encoding, internal_control)
    assert own is not None
    return own


def match_retests(
    retests: Results, matched: Matched, ct_cutoff: float | None, empty: str | None
) -> tuple[Readings, Controls]:
    """Each retested sample's readings. A sample whose cell is empty has not been retested yet."""
    return combine_retests([retests], matched, ct_cutoff, empty)
