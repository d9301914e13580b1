"""A lab's own sample names: one a line, or a column of a table, perhaps with their wells."""

import re
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from gtlib.lab import names
from gtlib.lab.reading.design import refuse_lost_names, unique, without_footer
from gtlib.lab.reading.layouts import columns_headed
from gtlib.lab.reading.table import Row, Table, read_table

_NAME = (
    r"(sample|specimen|patient|subject|tube)s?( ?(id|name|barcode|number)s?)?|(barcode|name|id)s?"
)


class Samples(NamedTuple):
    names: tuple[str, ...]
    places: tuple[tuple[str, str], ...] | None = None  # each one's plate and well


def read_samples(path: str | PathLike[str], encoding: str | None = None) -> Samples:
    return read_table(Path(path), _parse, "samples?|names?", encoding)


def _parse(table: Table) -> Samples:
    rows = without_footer(table.rows)
    for place, header in enumerate(rows[:30]):
        headings = [names.heading(cell) for cell in header.cells]
        headed = columns_headed(_NAME, headings)
        if table.delimiter == " " and re.fullmatch(_NAME, " ".join(headings)):
            return _one_a_line(table, rows[place + 1 :])
        if headed and not (table.delimiter == " " and any(re.search(r"\d", h) for h in headings)):
            if header.filled == 1:
                return _one_a_line(table, rows[place + 1 :])
            return _from_columns(table, headings, rows[place + 1 :], headed[0])
    return _one_a_line(table, rows)


def _one_a_line(table: Table, rows: list[Row]) -> Samples:
    if table.delimiter == " ":  # the spaces are within the names
        rows = [Row(row.line, [" ".join(row.cells)]) for row in rows]
    if wide := [row for row in rows if row.filled > 1]:
        raise table.error("has several columns; head the one with the names 'sample'", wide[0].line)
    return _from_columns(table, [], rows, 0)


def _from_columns(table: Table, headings: list[str], rows: list[Row], column: int) -> Samples:
    if not rows:
        raise table.error("there are no names under the header")
    refuse_lost_names(table, [Row(row.line, [row.cell(column)]) for row in rows])
    found = unique(table, [(row.cell(column), row.line) for row in rows])
    wells = columns_headed(r"(source |sample )?(well|position)( position)?", headings)
    if not wells:
        return Samples(found)
    plates = columns_headed(r"(source )?(plate|rack)( (name|id|barcode))?", headings)
    places = [(row.cell(plates[0]) if plates else "1", row.cell(wells[0])) for row in rows]
    lines = [row.line for row in rows]
    unique(
        table,
        [(well and f"{plate} {well}", k) for (plate, well), k in zip(places, lines, strict=True)],
    )
    return Samples(found, tuple(places))
