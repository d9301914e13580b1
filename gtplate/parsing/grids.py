"""Results drawn as the plate itself, 8 × 12 or 16 × 24, turned into a line for each well."""

import re
from dataclasses import replace
from typing import NamedTuple

from gtplate.parsing import names
from gtplate.parsing.numbers import is_reading
from gtplate.parsing.own_table import named_scale
from gtplate.parsing.table import Row, Table


def _first_column(row: Row) -> int | None:
    """Where a row that ends in 1 to 12, or 1 to 24, has its 1."""
    numbers = [names.loose_key(cell) for cell in row.cells[:36]]
    for width in (24, 12):
        if len(numbers) >= width and numbers[-width:] == [str(k + 1) for k in range(width)]:
            return max(len(numbers) - width, 1)
    return None


class _Grid(NamedTuple):
    line: int
    caption: str
    headings: list[str]  # one for each of a letter's lines; [""] if a letter has only one
    wells: list[tuple[int, str, list[str]]]  # each well's line, name and cells

    @property
    def is_plain(self) -> bool:
        return self.headings == [""]


def unfolded(table: Table) -> Table:
    """The same table, unless it holds grids. Each becomes a table under its own caption."""
    rows = table.rows
    # Where each grid's line of numbers is, and in which column its letters stand.
    margins = {
        k: letters[-1]
        for k, row in enumerate(rows[:-1])
        if (first := _first_column(row))
        if (letters := [j for j in range(first) if re.fullmatch("[A-Pa-p]", rows[k + 1].cell(j))])
    }
    tops = list(margins)
    if not tops:
        return table
    grids = []
    for top, end in zip(tops, [*tops[1:], len(rows)], strict=True):
        above = rows[top - 1] if top and rows[top - 1].filled <= 2 else None
        if above and len(above.cell(0)) == 1:  # an empty last row of the grid before
            above = None
        caption = " ".join((above.cells if above else []) + rows[top].cells[: margins[top] + 1])
        numbers, *lettered = (Row(row.line, row.cells[margins[top] :]) for row in rows[top:end])
        caption = " ".join(caption.split())
        grids.append(_Grid(numbers.line, caption, *_wells(table, numbers, lettered)))
    # A grid of names may stand beside the grids of readings.
    maps = [grid for grid in grids if grid.is_plain and not _holds_readings(grid.wells)]
    labels = {well: cells[0] for _, well, cells in maps[0].wells} if len(maps) == 1 else {}
    lines = []
    for line, caption, headings, wells in (grid for grid in grids if grid not in maps):
        if headings == [""]:
            known = (word for word in (caption, *caption.split()) if named_scale(word))
            headings = ["Sample", next(known, "value")]
            wells = [(at, well, [labels.get(well, ""), *cells]) for at, well, cells in wells]
        if caption and len(grids) - len(maps) > 1:
            lines.append(Row(line, [caption]))
        lines.append(Row(line, ["Well", *headings]))
        lines += [Row(at, [well, *cells]) for at, well, cells in wells]
    if not lines:
        raise table.error("the grid holds names and no readings; give the plate's results")
    shape = "plate grid" if all(grid.is_plain for grid in grids) else "CFX plate view"
    return replace(table, rows=lines, shape=shape)


def _holds_readings(wells: list[tuple[int, str, list[str]]]) -> bool:
    filled = [cells[0] for _, _, cells in wells if cells[0]]
    return sum(map(is_reading, filled)) >= len(filled) / 2


def _wells(
    table: Table, top: Row, rows: list[Row]
) -> tuple[list[str], list[tuple[int, str, list[str]]]]:
    """The headings, and each well's line, name and cells. CFX has several lines a letter."""
    first = _first_column(top) or 1
    width = int(names.loose_key(top.cells[-1]))
    by_letter: dict[str, dict[str, Row]] = {}
    for row in rows:
        if re.fullmatch("[A-Pa-p]", row.cell(0)):
            letter = row.cell(0).upper()
        elif row.cell(0) or first == 1:
            break
        heading = row.cell(first - 1) if first > 1 else ""
        if by_letter.setdefault(letter, {}).setdefault(heading, row) is not row:
            raise table.error(f"row {letter} of the grid appears twice; remove one", row.line)
    headings = list(dict.fromkeys(heading for lines in by_letter.values() for heading in lines))
    wells = []
    for letter, lines in by_letter.items():
        last_line = max(row.line for row in lines.values())
        for column in range(width):
            cells = [lines[name].cell(first + column) if name in lines else "" for name in headings]
            wells.append((last_line, f"{letter}{column + 1}", cells))
    return headings, wells
