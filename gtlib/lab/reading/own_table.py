"""A person's own table: which columns are the readings, where no instrument's layout says.

A heading counts when the whole of it names a reading. One that only mentions a reading, such as
"Ct N gene", needs the values under it to agree.
"""

import re
import statistics
from collections.abc import Sequence

from gtlib.lab import names
from gtlib.lab.reading.layouts import CT
from gtlib.lab.reading.numbers import NOT_DETECTED, is_answer, is_reading
from gtlib.lab.reading.table import Row, Table

_WORDS = {
    "ct": CT,
    "load": r"(viral )?loads?|(starting )?quantity|conc(entration)?|copies",
    "counts": r"(read )?counts?|reads|positives|positive (droplets|partitions)",
    "": r"values?|results?|readings?|measurements?|calls?",
}
_UNIT = r"( values?)?( ?[(\[][^()]*[)\]]| (cp|copies) ?/ ?\S+| ?/ ?\S+| per \S+)?"
_AVERAGE = re.compile(r"\b(mean|avg|average)\b")


def named_scale(cell: str) -> str | None:
    """The scale of the reading that this heading is: "" if it names none, None if it is none."""
    text = names.heading(cell)
    if re.fullmatch(r"(cp|copies) ?/ ?\S+", text):
        return "load"
    found = (s for s, word in _WORDS.items() if re.fullmatch(rf"({word}){_UNIT}", text))
    return next(found, None)


def mentioned_scale(cell: str) -> str | None:
    if (scale := named_scale(cell)) is not None:
        return scale
    text = names.heading(cell)
    found = (
        s for s, word in _WORDS.items() if re.search(rf"(?<![^\W\d])({word})(?![^\W\d]|/)", text)
    )
    return next(found, None)


def value_columns(
    table: Table, header: Row, body: list[Row], roles: dict[str, int], scale: str | None
) -> tuple[list[int], str]:
    """The columns of readings, and the scale that their heading announces, if any."""
    width = max((len(row.cells) for row in body), default=0)
    cells = {k: [row.cell(k) for row in body[:2000]] for k in range(len(header.cells))}
    numeric = [k for k in cells if k not in roles.values() and any(map(is_reading, cells[k]))]
    for wanted in dict.fromkeys([scale or "ct", *_WORDS]):
        named = [k for k in cells if named_scale(header.cell(k)) == wanted]
        others = [k for k in cells if k not in named and mentioned_scale(header.cell(k)) == wanted]
        if wanted == "ct":
            cycles = [k for k in others if _look_like_cycles(cells[k])]
            # Without a plain Ct, columns such as "Ct E" and "Ct N" vouch for each other.
            others = others if cycles and not named else cycles
        elif named or not set(numeric) <= set(others):
            others = []
        if columns := sorted(named + others):
            _refuse_unclear_columns(table, header, body, columns)
            single = [k for k in columns if not _AVERAGE.search(names.heading(header.cell(k)))]
            return single or columns, wanted
    naming = [k for k in range(width) if k in roles.values()]
    if width > 3 or width - 1 in naming or (width == 3 and len(naming) < 2):
        raise table.error(
            "cannot tell which column holds the readings; head it Ct, load or count, or name it "
            "with --column",
            header.line,
        )
    if mentioned_scale(header.cell(width - 1)) == "ct":
        raise table.error(
            f"the values under {header.cell(width - 1)!r} are not Ct values; export the Ct itself, "
            "or say what they are with --column and --scale",
            header.line,
        )
    return [width - 1], ""


def _look_like_cycles(cells: Sequence[str]) -> bool:
    wholes = [int(m[1]) for cell in cells if (m := re.fullmatch(r"([1-9]\d{0,8})([.,]\d*)?", cell))]
    if wholes:
        return 10 <= statistics.median(wholes) <= 45
    others = set(cells) - {"", "0"}
    return (
        bool(others)
        and not any(re.search(r"\d", cell) for cell in others)
        and any(map(is_reading, others))
    )


def _refuse_unclear_columns(table: Table, header: Row, body: list[Row], columns: list[int]) -> None:
    for row in body:
        if len(row.cells) > len(header.cells) and is_reading(row.cells[-1]):
            problem = f"more cells than the header's {len(header.cells)}"
            raise table.error(f"{problem}; quote decimal commas, or name every column", row.line)
    if len({names.key(header.cell(k)) for k in columns}) < len(columns):
        problem = f"two columns are headed {header.cell(columns[0])!r}; rename one"
        raise table.error(problem, header.line)


def likely_scale(cells: list[str]) -> str:
    if any(map(is_answer, cells)) and not any(re.search(r"[2-9]|\d\d", cell) for cell in cells):
        return "binary"
    if {"1"} <= {cell for cell in cells if re.search(r"\d", cell)} <= {"0", "1"}:
        return "binary"
    if all(re.fullmatch(r"(?i)|not detected|neg(ative)?|no", cell) for cell in cells):
        return "binary"
    wholes = [
        re.fullmatch(r"(\d{1,9})([.,]\d*)?", cell) for cell in cells if re.search(r"[1-9]", cell)
    ]
    if wholes and all(whole and 5 <= int(whole[1]) <= 50 for whole in wholes):
        return "ct"
    return "ct" if any(NOT_DETECTED.fullmatch(c) and c[0] in "uU" for c in cells) else "load"
