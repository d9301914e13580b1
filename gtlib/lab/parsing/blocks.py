"""Find the tables of results in a sheet: each one's caption, its header, and where it ends."""

import re
from collections import Counter
from itertools import islice
from typing import NamedTuple

from gtlib.lab.parsing import names
from gtlib.lab.parsing.layouts import NAMING_ROLES, column_roles, recognise, unread_kind
from gtlib.lab.parsing.numbers import is_reading, unread_reason
from gtlib.lab.parsing.own_table import mentioned_scale, named_scale
from gtlib.lab.parsing.table import Row, Table

SUMMARY = re.compile(r"(?i)((grand )?totals?|sum|mean|average):?")


class Block(NamedTuple):
    header: Row  # an empty row if there is none
    body: list[Row]
    above: Row | None = None  # a title, or Absolute Q's row of dyes

    @property
    def headings(self) -> list[str]:
        return [names.heading(cell) for cell in self.header.cells]

    @property
    def caption(self) -> str:
        titled = self.above is not None and self.above.filled <= 2
        return " ".join(self.above.cells).strip() if self.above and titled else ""


def split_blocks(table: Table) -> list[Block]:
    """One block for each header that names its wells, or failing those, the whole table."""
    rows, told = table.rows, "reading" in table.given.roles.values()
    numbered = [k for k, role in table.given.by_place().items() if role == "reading"]
    asked = told and not numbered  # by its heading
    across = len(rows) <= 2 and len(rows[-1].cells) > 3 and all(map(is_reading, rows[-1].cells[1:]))
    if across and not any(named_scale(cell) for cell in rows[0].cells[1:]):
        rows = [Row(k + 1, [row.cell(k) for row in rows]) for k in range(len(rows[-1].cells))]

    def has_reading(row: Row) -> bool:
        if asked:
            return "reading" in table.given.by_heading(row.cells).values()
        return any(mentioned_scale(cell) is not None for cell in row.cells)

    places: list[int] = []
    for k in islice((k for k, row in enumerate(rows) if not any(map(_is_number, row.cells))), 5000):
        headings = [names.heading(cell) for cell in rows[k].cells]
        kind = unread_kind(headings)
        if kind and not (places or told or "ct" in map(named_scale, rows[k].cells)):
            raise table.error(f"holds {kind}", rows[k].line)
        named = column_roles(headings).keys() & set(NAMING_ROLES) or asked
        if rows[k].filled > 1 and (recognise(headings) or (named and has_reading(rows[k]))):
            places.append(k)
    if not places:
        worded = (k for k, row in enumerate(rows[:100]) if not any(map(is_reading, row.cells)))
        return [_only_block(table, rows, [k for k in worded if has_reading(rows[k])], numbered)]
    blocks: list[Block] = []
    for place, end in zip(places, [*places[1:], len(rows)], strict=True):
        body = rows[place + 1 : end]
        while end < len(rows) and body and _is_caption(body[-1], rows[place]):
            body.pop()
        above = rows[place - 1] if place else None
        if above and blocks and above in blocks[-1].body[-1:]:
            above = None
        blocks.append(Block(rows[place], body, above))
    # Run details can look like a header, but a narrow one with nothing to read under it.
    widest = max(block.header.filled for block in blocks)
    full = [b for b in blocks if b.header.filled == widest or b.body[1:]]
    return [block for block in full if block.body] or full[:1]


def _is_number(cell: str) -> bool:
    """Words such as NOAMP and Negative are readings in one place, and headings in another."""
    return cell[-1:].isdigit() and is_reading(cell)


def _is_caption(row: Row, header: Row) -> bool:
    """A title between two tables, as against a last well whose reading is empty."""
    if any(map(is_reading, row.cells)) or row.filled > min(2, header.filled - 1):
        return False
    return not re.fullmatch(r"(?i)(pool ?|p|[a-p])?\d+", row.cells[0])


def _is_value(cell: str) -> bool:
    return (
        is_reading(cell) or bool(unread_reason(cell)) or cell.casefold() in ("-", "−", "no", "pos")
    )


def _only_block(table: Table, rows: list[Row], headers: list[int], told: list[int]) -> Block:
    """`told` holds the column of the readings, if the user gave its number."""
    usual = Counter(row.filled for row in rows[-100:]).most_common(1)[0][0]
    headers = [
        k
        for k in headers
        if rows[k].filled > 1
        or len(rows[-1].cells) == 1
        or usual == 1 == len(rows[min(k + 1, len(rows) - 1)].cells)
    ]
    if headers:
        place = max(headers, key=lambda k: (min(rows[k].filled, usual), k))
        if len([k for k in headers if rows[k].cells == rows[place].cells]) > 1:
            problem = "holds several tables; head each one's first column 'pool', or keep only one"
            raise table.error(problem, rows[place].line)
        if place + 1 == len(rows) or any(map(_is_value, rows[place + 1].cells)):
            return Block(rows[place], rows[place + 1 :])

    def starts(row: Row) -> bool:
        cells = [row.cell(told[0])] if told else row.cells[-1:]
        return any(map(_is_value, cells)) and row.filled <= usual + 1

    first = next((k for k, row in enumerate(rows) if starts(row)), None)
    if first is None and not told:  # perhaps a remark ends each line
        first = next(
            (k for k, row in enumerate(rows) if k and any(map(is_reading, row.cells[1:]))), None
        )
    if first is None:
        raise table.error(
            "found no readings; head their column Ct, load or count, or name it with "
            + table.given.option("reading")
        )
    headed = first > 0 and rows[first - 1].filled >= usual
    return Block(rows[first - 1] if headed else Row(0, []), rows[first:])


def is_units(row: Row, roles: dict[str, int], columns: list[int]) -> bool:
    """A line such as ",cycles" under the header names no pool and holds no reading."""
    labels = [row.cell(roles[role]) for role in NAMING_ROLES if role in roles]
    nameless = bool(labels) and not re.search(r"\w", "".join(labels))
    return nameless and not any(is_reading(row.cell(column)) for column in columns)


def without_summary(body: list[Row], column: int) -> list[Row]:
    """Drop totals and closing remarks, such as the run details under a QuantStudio table."""
    readings = [
        place
        for place, row in enumerate(body)
        if is_reading(row.cell(column)) and not SUMMARY.fullmatch(row.cells[0])
    ]
    for place in range(max(readings, default=0) + 1, len(body)):
        row, set_off = body[place], body[place].line > body[place - 1].line + 1
        words = len(" ".join(row.cells).split())
        if SUMMARY.fullmatch(row.cells[0]) or (words > 2 and (set_off or row.filled == 1)):
            return body[:place]
    return body
