"""The names in the cells of a list, where several may share a cell."""

import re
from collections.abc import Sequence

from gtplate.parsing import names

_SPAN = re.compile(r"(?i)(\D{1,40})(\d{1,9}) ?(?:[-–—]|\.{2,3}|…|to) ?\1(\d{1,9})")
_JOINED = re.compile(r"(?i) ?[+&/] ?| and ")
_LONGEST_SPAN = 2000


def members(cells: Sequence[str]) -> list[str]:
    """Split cells such as "1; 9; 17", "A1 B3", "[0, 5, 10]", "S01+S02" or "S01-S04" into names."""
    filled = [cell for cell in cells if cell]
    if filled and filled[0][0] + filled[-1][-1] in ("[]", "()", "{}"):
        filled = [re.sub(r"[][(){}']", "", cell) for cell in filled]
    parts = (part.strip() for cell in filled for part in re.split(r"[;,|]", cell))
    return [name for part in parts if part for name in _names(part)]


def names_in_spans(cell: str) -> int:
    """How many names its ranges stand for, without listing them."""
    lengths = (int(span[3]) - int(span[2]) for span in _SPAN.finditer(cell))
    return sum(length for length in lengths if 0 < length < _LONGEST_SPAN)


def _names(text: str) -> list[str]:
    """The names in a text without commas: a range, names that are joined, or just one."""
    if text.isalnum():
        return [text]
    if (span := _SPAN.fullmatch(text)) and 0 < int(span[3]) - int(span[2]) < _LONGEST_SPAN:
        numbers = range(int(span[2]), int(span[3]) + 1)
        return [f"{span[1]}{number:0{len(span[2])}}" for number in numbers]
    # A name may hold a slash or a plus, so its parts are names only if they are of one kind.
    parts = _JOINED.split(text)
    shapes = {re.sub(r"\d+", "9", part.casefold()) for part in parts}
    numbered = all(re.search(r"\d", part) for part in parts)
    of_one_kind = len(shapes) == 1 or all(map(names.is_well, parts))
    like_a_date = "/" in text and shapes == {"9"}
    if len(parts) > 1 and numbered and of_one_kind and not like_a_date:
        return [name for part in parts for name in _names(part)]
    words = text.split()
    if len(words) > 1 and all(re.search(r"\d", word) for word in words):
        return [name for word in words for name in _names(word)]
    return [text]
