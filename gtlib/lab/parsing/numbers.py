"""Readings as people and instruments write them."""

import math
import re
import unicodedata
from collections.abc import Sequence

from gtlib.lab.decoding.arrays import LATEST_CT
from gtlib.lab.parsing.table import Table
from gtlib.lab.parsing.verdicts import NEGATIVE, POSITIVE, verdict

NOT_DETECTED = re.compile(
    r"(?i)undet(ermined|ected|\.)?|no ?(c[tqp]|amp(lification|\.)?)|n\.?/?d\.?|not detected|"
    r"neg(ative)?"
)
# Windows spells NaN in the user's language, and CFX writes that.
_NOT_A_NUMBER = re.compile(
    r"(?i)nan|n/?a|n\.a\.|n\. ?def\.?|neun|non numérique|non un numero reale|не число|非数[字值値]"
)
_NOTHING = re.compile(r"|[-–—−]+")
_UNREAD = {
    "no call": re.compile(r"(?i)no ?call"),
    "inconclusive": re.compile(
        r"(?i)inconclusive|invalid|indeterminate|equivocal|fail(ed)?|void|aborted|qns"
    ),
    "omitted": re.compile(r"(?i)omit(ted)?|excluded?"),
    "marked as missing": re.compile(r"(?i)\?+|#n/a|null|none|missing"),
}
_YES = re.compile(r"(?i)detected|pos(itive)?|\++|yes|y|true|present|reactive")
_NO = re.compile(r"(?i)[-–—−]|no|n|false|absent|non.?reactive")
_NUMBER = re.compile(r"[-+]?(\d+|\d{1,3}(,\d{3})+)?(\.\d*)?([eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def _plain(cell: str) -> str:
    return re.sub(
        r"(?<=\d)[ '’](?=\d{3}\b)", "", unicodedata.normalize("NFKC", cell).replace("−", "-")
    )


def _phrase(cell: str) -> str:
    """The verdict of several words, such as "Target Not Detected"."""
    return verdict(cell) if " " in cell and len(cell) < 60 else ""


def is_answer(cell: str) -> bool:
    """A word that only a yes-or-no assay writes for a positive."""
    return bool(_YES.fullmatch(cell)) or _phrase(cell) == POSITIVE


def unread_reason(cell: str) -> str:
    """Why this cell holds no reading, if it says so. Unlike a blank, it is never a negative."""
    return next((reason for reason, words in _UNREAD.items() if words.fullmatch(cell)), "")


def is_reading(cell: str) -> bool:
    numeric = re.fullmatch(r"[-+>]? ?[.,]?\d[\d.,]*([eE][-+]?\d+)?", _plain(cell))
    worded = NOT_DETECTED.fullmatch(cell) or _NOT_A_NUMBER.fullmatch(cell)
    # "Pos" and "No." head columns, so only the longer answers count here.
    if re.search(r"(?i)(detected|positive|negative)$", cell) and _phrase(cell) in (
        POSITIVE,
        NEGATIVE,
    ):
        return True
    return bool(numeric or worded or re.fullmatch(r"(?i)detected|positive|yes|\+", cell))


def decimal_mark(cells: Sequence[str], delimiter: str) -> str:
    """ "." or ",", from any cell that can be read only one way; "" if nothing tells."""
    for cell in map(_plain, cells):
        marks = re.findall("[.,]", cell)
        if marks and is_reading(cell) and re.search(r"\d", cell) and not _GROUPED.fullmatch(cell):
            repeated = len(marks) > 1 and marks[0] == marks[-1]
            return {".": ",", ",": "."}[marks[0]] if repeated else marks[-1]
    return "," if delimiter == ";" and any("," in cell for cell in cells) else ""


def parse_reading(
    table: Table, cell: str, line: int, column: int, scale: str, mark: str
) -> float | None:
    """A number; NaN for no amplification; None for no reading."""
    if scale == "binary" and (is_answer(cell) or _NO.fullmatch(cell)):
        return float(is_answer(cell))
    if _NOTHING.fullmatch(cell):
        return None
    negative = NOT_DETECTED.fullmatch(cell) or _phrase(cell) == NEGATIVE
    if negative or (scale == "ct" and re.fullmatch(r"[>≥]=? ?[\d.,]+", cell)):
        return math.nan if scale == "ct" else 0.0
    if _NOT_A_NUMBER.fullmatch(cell):  # for a Ct, this is how instruments write no amplification
        return math.nan if scale == "ct" else None
    text = _plain(cell)
    if not _GROUPED.fullmatch(text):
        mark = decimal_mark([text], "") or mark
    elif scale == "ct":
        mark = text[-4]
    elif scale == "counts":
        text = re.sub("[.,]", "", text) if not text.endswith(".000") or mark == "," else text
    elif "," in text and not mark:
        problem = (
            f"the comma in {cell!r} could mark decimals or thousands; write it with a point, or "
            "none"
        )
        raise table.error(problem, line, column)
    if mark == ",":
        text = text.translate(str.maketrans(".,", ",."))
    try:
        value = float(text.replace(",", "")) if _NUMBER.fullmatch(text) else math.inf
    except ValueError:
        value = math.inf
    if not abs(value) < 1e100:
        problem = (
            f"{cell[:40]!r} is not a number; correct it. Write Undetermined if nothing "
            "amplified, and leave the cell empty or write Invalid if the well failed"
        )
        raise table.error(problem, line, column)
    if scale == "ct" and not 0 <= value <= LATEST_CT:
        raise table.error(
            f"{cell} is not a Ct (0 to {LATEST_CT}); correct it, or set --scale", line, column
        )
    if scale == "counts" and (value < 0 or value % 1):
        raise table.error(f"{cell} is not a count; correct it, or set --scale", line, column)
    if scale == "binary" and value not in (0, 1):
        raise table.error(f"{cell} is not a yes or a no; correct it, or set --scale", line, column)
    return math.nan if scale == "ct" and value == 0 else value
