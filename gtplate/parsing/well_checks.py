"""The check of each well: it is negative only if its reading and all that is beside it say so."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from gtplate.parsing import names
from gtplate.parsing.numbers import NOT_DETECTED, is_answer, unread_reason
from gtplate.parsing.verdicts import (
    FAILED,
    NEGATIVE,
    NO,
    OMITTED,
    POSITIVE,
    SOUND,
    TROUBLE,
    UNKNOWN,
    YES,
    verdict,
)

NO_AMPLIFICATION = "no amplification"
CONTRADICTED = "called positive beside a negative or empty reading"
FAILED_INTERNAL_CONTROL = "internal control failed"
UNKNOWN_STATUS = "with the unknown status"

Values = tuple[float | None, ...]  # NaN is no amplification, None no reading


class Checked(NamedTuple):
    """A well's values, what decided them, and whether that set aside a sign of a positive."""

    values: Values
    flag: str = ""
    withheld: bool = False


def shows_a_positive(cell: str) -> bool:
    """Whether a cell holds a number above zero, or a word for a positive."""
    return bool(re.match(r"[0.,]*[1-9]", cell)) or is_answer(cell)


def instruments_flag(labels: dict[str, str], cells: Sequence[str], default: str) -> str:
    """What an instrument's own flags say, where that outranks the number in `cells`.

    `default` is the well's usual reading, which speaks for it if another column is used.
    """
    said = {role: names.heading(cell) for role, cell in labels.items()}
    status = verdict(labels.get("flag", ""))
    amplified = said.get("amplified", "")
    if re.fullmatch(YES, said.get("omit", "")) or re.fullmatch(NO, said.get("include", "")):
        return OMITTED
    for role, fine in ("omit", f"|{NO}"), ("include", f"{YES}|ok|valid|included"):
        if role in said and not re.fullmatch(fine, said[role]):
            return f"{UNKNOWN_STATUS} {labels[role][:30]!r}"
    if re.fullmatch(r"0+([ ,]0*)?", said.get("partitions", "")):
        return "no accepted droplets"
    if status in TROUBLE:
        return status
    if (
        NEGATIVE in (status, verdict(amplified))
        or re.fullmatch(YES, said.get("no_amp", ""))
        or re.fullmatch(NO, amplified)
    ):
        return unread_reason(cells[0]) or NO_AMPLIFICATION
    if verdict(amplified) not in (POSITIVE, SOUND) and not re.fullmatch(YES, amplified):
        return FAILED
    return NO_AMPLIFICATION if NOT_DETECTED.fullmatch(default) else unread_reason(default)


def check_well(
    values: Values, scale: str, statuses: Sequence[str], controls: Sequence[str], elsewhere: bool
) -> Checked:
    """Hold a well's parsed reading against its status cells and its internal control's cells.

    `elsewhere` says that another target on its line is positive, which may be what they refer to.
    """
    meanings = {verdict(cell): cell for cell in statuses}
    amplified = any(value and value > 0 for value in values)
    if OMITTED in meanings:
        return Checked((), OMITTED, amplified)
    # Over a baseline any load may be a negative, so there a number proves nothing.
    if amplified and scale in ("ct", "binary"):
        return Checked(values)
    for meaning, cell in meanings.items():
        if meaning in TROUBLE:
            return Checked((), meaning, amplified)
        if meaning == UNKNOWN:
            return Checked((), f"{UNKNOWN_STATUS} {cell[:30]!r}", amplified)
    if amplified:
        return Checked(values)
    if POSITIVE in meanings and not elsewhere:
        return Checked((), CONTRADICTED, True)
    if not all(map(_control_passed, controls)):
        return Checked((), FAILED_INTERNAL_CONTROL)
    if NEGATIVE in meanings and set(values) == {None}:
        return Checked((negative_on(scale),))
    return Checked(values)


def negative_on(scale: str) -> float:
    """The reading of a negative well."""
    return math.nan if scale == "ct" else 0.0


def _control_passed(cell: str) -> bool:
    sound = verdict(cell) == SOUND and not re.fullmatch(r"|n/?a|none", names.heading(cell))
    return sound or shows_a_positive(cell)
