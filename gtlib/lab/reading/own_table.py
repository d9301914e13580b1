"""A person's own table: which columns are the readings, where no instrument's layout says.

A heading counts when the whole of it names a reading. One that only mentions a reading, such as
"Ct N gene", needs the values under it to agree.
"""

import re
import statistics
from collections import Counter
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
            cycles = [k for k in others if look_like_cycles(cells[k])]
            # Without a plain Ct, columns such as "Ct E" and "Ct N" vouch for each other.
            others = others if cycles and not named else cycles
        elif named or not set(numeric) <= set(others):
            others = []
        if columns := sorted(named + others):
            _refuse_unclear_columns(table, header, body, columns)
            if wanted != "ct" and scale is None:
                _refuse_unknown_cycles(
                    table, header, {k: cells[k] for k in numeric if k not in columns}
                )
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


def _refuse_unknown_cycles(table: Table, header: Row, others: dict[int, list[str]]) -> None:
    """Beside a Ct whose heading we do not know, no other quantity may stand in for it."""
    for k, cells in others.items():
        if may_be_cycles(cells) and named_scale(header.cell(k)) is None:
            problem = (
                f"the column {header.cell(k)!r} may hold Ct values; name the readings with --column"
            )
            raise table.error(problem, header.line)


def may_be_cycles(cells: Sequence[str]) -> bool:
    """Under an unknown heading: decimals in a Ct's range, or words for no amplification."""
    decimals = {cell for cell in cells if re.fullmatch(r"[1-4]\d[.,]\d+", cell)}
    worded = any(re.match(r"(?i)undet|no ?c[tqp]", cell) for cell in cells)
    return worded or (len(set(cells)) > 1 and bool(decimals) and look_like_cycles(cells))


def look_like_cycles(cells: Sequence[str]) -> bool:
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


def doubt_about_loads(cells: Sequence[str], assumed: bool) -> str | None:
    """Why these may be Ct values, read as loads: then the positives would be the lowest."""
    numbers = [float(c.replace(",", ".")) for c in cells if re.fullmatch(r"-?\d+([.,]\d+)?", c)]
    nonzero = [number for number in numbers if number]
    cycles, beyond = [n for n in nonzero if 5 <= n <= 50], [n for n in nonzero if not 5 <= n <= 50]
    if not cycles:
        return None
    ((usual, count),) = Counter(numbers).most_common(1)
    if usual > min(cycles) and count > max(len(numbers) / 2, 1) and len(nonzero) == len(numbers):
        return f"most wells read {usual:g}, beside lower values that look like a Ct"
    if assumed and len(beyond) > 1 == len(set(beyond)):
        return f"several wells read {beyond[0]:g}, beside values that look like a Ct"
    if assumed and len(cycles) >= 0.8 * len(nonzero):
        return f"all but a few values, such as {(beyond or cycles)[0]:g}, look like a Ct"
    return None


def is_replicate(heading: str) -> bool:
    """ "Ct 1" and "Ct rep B" are; "Ct E", "Ct N1" and "Ct DENV-1" are targets."""
    return bool(re.fullmatch(r"(rep\w* ?\w?|\d)", subject(heading)))


def subject(heading: str) -> str:
    """What a heading says besides the kind of reading: "n" for "Ct (N gene)"."""
    words = "|".join(
        [*_WORDS.values(), "mean|avg|average|gene|channel|target|cycles|sheet ?\\d|table \\d"]
    )
    rest = re.sub(rf"(?<![^\W\d])({words})(?![^\W\d])", " ", names.heading(heading))
    return " ".join(re.sub(r"[][()#]", " ", rest).split())
