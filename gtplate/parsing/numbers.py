"""Readings as people and instruments write them."""

import math
import re
import unicodedata
from collections.abc import Sequence

from gtplate.decoding.arrays import LATEST_CT
from gtplate.parsing.table import Table
from gtplate.parsing.verdicts import (
    NEGATIVE,
    POSITIVE,
    TROUBLE,
    cannot_mean_negative,
    is_off_scale,
    verdict,
)

NOT_DETECTED = re.compile(
    r"(?i)undet(ermined|ected|\.)?|no ?(c[tqp]|amp(lification|\.)?)|n\.?/?d\.?|not detected|"
    r"neg(ative)?|absence"
)
# Windows spells NaN in the user's language, and CFX writes that.
_NOT_A_NUMBER = re.compile(
    r"(?i)nan|n/?a|n\.a\.|n\. ?def\.?|neun|non numérique|non un numero reale|не число|非数[字值値]"
)
_NOTHING = re.compile(r"|[-–—−]+")
_MISSING = re.compile(r"(?i)\?+|#n/a|null|none|missing")
_YES = re.compile(r"(?i)detected|pos(itive?|itif)?|\++|yes|y|true|presen(t|ce)|reactive")
_NO = re.compile(r"(?i)[-–—−]|no|n|false|absent|non.?reactive")
_NUMBER = re.compile(r"[-+]?(\d+|\d{1,3}(,\d{3})+)?(\.\d*)?([eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def _plain(cell: str) -> str:
    """A cell with an ordinary minus, and without spaces or apostrophes between its thousands."""
    text = unicodedata.normalize("NFKC", cell).replace("−", "-")
    return re.sub(r"(?<=\d)[ '’](?=\d{3}\b)", "", text)


def _phrase(cell: str) -> str:
    """The verdict of several words, such as "Target Not Detected"."""
    return verdict(cell) if " " in cell and len(cell) < 60 else ""


def is_answer(cell: str) -> bool:
    """Whether it is a word that only a yes-or-no assay writes for a positive."""
    return bool(_YES.fullmatch(cell)) or _phrase(cell) == POSITIVE


def unread_reason(cell: str) -> str:
    """Why this cell holds no reading, if it says so. Unlike a blank, it is never a negative."""
    if _MISSING.fullmatch(cell):
        return "marked as missing"
    meaning = "" if cell[-1:].isdigit() else verdict(cell)
    return meaning if meaning in TROUBLE else ""


def is_reading(cell: str) -> bool:
    """Whether a cell is a number, or a word for a positive or for nothing amplified."""
    numeric = re.fullmatch(r"[-+>]? ?[.,]?\d[\d.,]*([eE][-+]?\d+)?", _plain(cell))
    worded = NOT_DETECTED.fullmatch(cell) or _NOT_A_NUMBER.fullmatch(cell)
    # "Pos" and "No." head columns, so only the longer answers count here.
    phrase = re.search(r"(?i)(detected|positive|negative)$", cell) and _phrase(cell)
    answer = re.fullmatch(r"(?i)detected|positive|presence|yes|\+|inf|∞", cell)
    return bool(numeric or worded or answer or phrase in (POSITIVE, NEGATIVE))


def decimal_mark(cells: Sequence[str], delimiter: str) -> str:
    """The point or the comma, from any cell that can be read only one way; "" if none tells."""
    for cell in map(_plain, cells):
        marks = re.findall("[.,]", cell)
        if marks and is_reading(cell) and re.search(r"\d", cell) and not _GROUPED.fullmatch(cell):
            repeated = len(marks) > 1 and marks[0] == marks[-1]
            return {".": ",", ",": "."}[marks[0]] if repeated else marks[-1]
    return "," if delimiter == ";" and any("," in cell for cell in cells) else ""


def _way_in(cell: str, scale: str) -> str:
    """What to write in place of a cell that is no reading. It never makes a signal a negative."""
    if is_off_scale(cell):
        limit = "earliest Ct" if scale == "ct" else "highest value"
        return f"for a well that is off the scale, write the {limit} that the instrument can read"
    if is_answer(cell):
        return "write this well's reading, or if all wells say only yes or no, set --scale binary"
    advice = "correct it, or write Invalid if the well failed"
    is_a_slip = re.search(r"[#\d]", cell)  # an error value, or a number with a typing mistake
    if is_a_slip or cannot_mean_negative(cell):
        return advice
    return f"{advice}. If it means that nothing amplified, add --negative-word '{cell[:40]}'"


def parse_reading(
    table: Table, cell: str, line: int, column: int, scale: str, mark: str
) -> float | None:
    """Read one cell: a number, NaN for no amplification, or None for no reading."""
    if scale == "binary" and (is_answer(cell) or _NO.fullmatch(cell)):
        return float(is_answer(cell))
    if _NOTHING.fullmatch(cell):
        return None
    negative = NOT_DETECTED.fullmatch(cell) or _phrase(cell) == NEGATIVE
    past_the_end = re.fullmatch(r"(?i)[>≥]=? ?[\d.,]+|\+?(inf(inity)?|∞)", cell)
    if negative or (scale == "ct" and past_the_end):
        return math.nan if scale == "ct" else 0.0
    if _NOT_A_NUMBER.fullmatch(cell):  # for a Ct, this is how instruments write no amplification
        return math.nan if scale == "ct" else None

    # Only a number such as 1,234 leaves it open what its mark means.
    text = _plain(cell)
    if not _GROUPED.fullmatch(text):
        mark = decimal_mark([text], "") or mark
    elif scale == "ct":
        mark = text[-4]
    elif scale == "counts":
        text = re.sub("[.,]", "", text) if not text.endswith(".000") or mark == "," else text
    elif "," in text and not mark:
        problem = f"the comma in {cell!r} could mark decimals or thousands; use a point, or none"
        raise table.error(problem, line, column)
    if mark == ",":
        text = text.translate(str.maketrans(".,", ",."))
    try:
        value = float(text.replace(",", "")) if _NUMBER.fullmatch(text) else math.inf
    except ValueError:
        value = math.inf
    if not abs(value) < 1e100:
        raise table.error(f"{cell[:40]!r} is not a number; {_way_in(cell, scale)}", line, column)
    valid, what = {
        "ct": (0 <= value <= LATEST_CT, f"a Ct (0 to {LATEST_CT})"),
        "counts": (value >= 0 and not value % 1, "a count"),
        "binary": (value in (0, 1), "a yes or a no"),
    }.get(scale, (True, ""))
    if not valid:
        raise table.error(f"{cell} is not {what}; correct it, or set --scale", line, column)
    return math.nan if scale == "ct" and value == 0 else value
