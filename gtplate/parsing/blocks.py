"""Find the tables of results in a sheet: each one's caption, its header, and where it ends."""

import re
from collections import Counter
from itertools import islice
from typing import NamedTuple

from gtplate.parsing import names
from gtplate.parsing.layouts import NAMING_ROLES, column_roles, recognise, unread_kind
from gtplate.parsing.numbers import is_reading, unread_reason
from gtplate.parsing.own_table import mentioned_scale, named_scale
from gtplate.parsing.table import Row, Table

SUMMARY = re.compile(r"(?i)((grand )?totals?|sum|mean|average):?")


class Block(NamedTuple):
    """One table of results within a sheet."""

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
    rows = _upright(table.rows)
    told = "reading" in table.given.roles.values()
    numbered = [k for k, role in table.given.by_place().items() if role == "reading"]
    told_by_heading = told and not numbered

    def has_reading(row: Row) -> bool:
        if told_by_heading:
            return "reading" in table.given.by_heading(row.cells).values()
        return any(mentioned_scale(cell) is not None for cell in row.cells)

    # Find the headers, among the lines without a number.
    places: list[int] = []
    without_numbers = (k for k, row in enumerate(rows) if not any(map(_is_number, row.cells)))
    for k in islice(without_numbers, 5000):
        headings = [names.heading(cell) for cell in rows[k].cells]
        kind = unread_kind(headings)
        if kind and not (places or told or "ct" in map(named_scale, rows[k].cells)):
            raise table.error(f"holds {kind}", rows[k].line)
        names_wells = column_roles(headings).keys() & set(NAMING_ROLES) or told_by_heading
        if rows[k].filled > 1 and (recognise(headings) or (names_wells and has_reading(rows[k]))):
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
    full = [block for block in blocks if block.header.filled == widest or len(block.body) > 1]
    return [block for block in full if block.body] or full[:1]


def _upright(rows: list[Row]) -> list[Row]:
    """The rows, transposed if the readings run across one line, perhaps under their names."""
    last = rows[-1].cells
    across = len(rows) <= 2 and len(last) > 3 and all(map(is_reading, last[1:]))
    if not across or any(named_scale(cell) for cell in rows[0].cells[1:]):
        return rows
    return [Row(k + 1, [row.cell(k) for row in rows]) for k in range(len(last))]


def _is_number(cell: str) -> bool:
    """Whether a cell is a reading in digits. A word such as Negative can also be a heading."""
    return cell[-1:].isdigit() and is_reading(cell)


def _is_caption(row: Row, header: Row) -> bool:
    """Whether a row is a title between two tables, and not a last well without a reading."""
    if len(row.cells) > len(header.cells) and not row.cell(1):  # such as "Gain,,,,70"
        return True
    if any(map(is_reading, row.cells)) or row.filled > min(2, header.filled - 1):
        return False
    return not re.fullmatch(r"(?i)(pool ?|p|[a-p])?\d+", row.cells[0])


def _is_value(cell: str) -> bool:
    """Whether a cell could stand in a column of readings."""
    short_answer = cell.casefold() in ("-", "−", "no", "pos")
    return is_reading(cell) or bool(unread_reason(cell)) or short_answer


def _only_block(table: Table, rows: list[Row], headers: list[int], told: list[int]) -> Block:
    """Find a table whose header names no wells, or that has no header.

    `headers` are the lines that may be one. `told` holds the column of the readings, if the user
    gave its number.
    """
    usual = Counter(row.filled for row in rows[-100:]).most_common(1)[0][0]

    def heads_a_lone_column(k: int) -> bool:
        below = rows[min(k + 1, len(rows) - 1)]
        return len(rows[-1].cells) == 1 or (usual == 1 and len(below.cells) == 1)

    headers = [k for k in headers if rows[k].filled > 1 or heads_a_lone_column(k)]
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
        with_reading = (k for k in range(1, len(rows)) if any(map(is_reading, rows[k].cells[1:])))
        first = next(with_reading, None)
    if first is None:
        raise table.error(
            "found no readings; head their column Ct, load or count, or name it with "
            + table.given.option("reading")
        )
    headed = first > 0 and rows[first - 1].filled >= usual
    return Block(rows[first - 1] if headed else Row(0, []), rows[first:])


def is_units(row: Row, roles: dict[str, int], columns: list[int]) -> bool:
    """Whether a line under the header only gives units, such as ",cycles"."""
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
        row = body[place]
        set_off = body[place].line > body[place - 1].line + 1
        words = len(" ".join(row.cells).split())
        if SUMMARY.fullmatch(row.cells[0]) or (words > 2 and (set_off or row.filled == 1)):
            return body[:place]
    return body
