"""A lab's own sample names: one a line, or a column of a table, perhaps with their wells."""

import re
from os import PathLike
from typing import NamedTuple

from gtplate.parsing import names
from gtplate.parsing.columns import Columns, counts_rows
from gtplate.parsing.design import TOTAL, refuse_lost_names, unique
from gtplate.parsing.layouts import columns_headed
from gtplate.parsing.roles import Requests, RoleRequests
from gtplate.parsing.table import Row, Table, load_tables, parse_one

_ID = r"( ?(id|name|barcode|number|no|nr|code|#)s?)*"
_NAME = rf"(sample|specimen|patient|subject|tube|accession)s?{_ID}|(barcode|name|id)s?"
_WELL = r"(source |sample |tube )?(well|position|location)( (position|id))?"
_PLATE = r"(source )?(plate|rack|box)( (name|id|barcode))?"
_PLACE_WORD = re.compile(r"\b(well|pos(ition)?|location|row|col(umn)?|slot|rack|plate|box)\b")
_WELL_WITHIN = re.compile(r"(?i)(?<![a-z\d])[a-p][ :-]?(0?[1-9]|1\d|2[0-4])(?![a-z\d])")
_ADVICE = "Head the wells' column 'well', or remove it to have wells filled in order"


class Samples(NamedTuple):
    """The names of a lab's samples, and where their tubes stand if the file says so."""

    names: tuple[str, ...]
    places: tuple[tuple[str, str], ...] | None = None  # each one's plate and well
    unclear: str = ""  # why wells may not be filled in order, if the file may hold places


def read_samples(
    path: str | PathLike[str], encoding: str | None = None, roles: RoleRequests = None
) -> Samples:
    """Read a file of names. `roles` sets a column's role: sample, well, rack or ignored."""
    tables = load_tables(path, encoding, "names", Requests(roles, ["names"]))
    return parse_one(tables, _parse, "samples?|names?")


def _parse(table: Table) -> Samples:
    rows = table.rows
    for place, header in enumerate(rows[:30]):
        columns = Columns(table, header, rows[place + 1 :])
        letters = "".join(row.cells[0] for row in columns.body[:2]).upper()
        numbered = header.cells[1:] and all(map(names.numbered, header.cells[1:]))
        if letters in ("A", "AB") and numbered:
            problem = "is a plate map, which is not read; list each sample on a line with its well"
            raise table.error(problem, header.line)
        # A column that only numbers the lines gives way to any other with such a heading.
        headed = sorted(
            _having(columns, "sample", _NAME), key=lambda k: counts_rows(columns.cells[k])
        )
        spaced = table.delimiter == " "
        text = " ".join(columns.headings)
        if (spaced and re.fullmatch(_NAME, text)) or (headed and header.filled == 1):
            return _one_a_line(table, rows[place + 1 :])
        if headed and not (spaced and re.search(r"\d", text)):
            return _from_columns(columns, headed[0])
    samples = _one_a_line(table, rows)
    first, *rest = (bool(re.search(r"\d", name)) for name in samples.names)
    if not first and len(rest) > 2 and all(rest):
        problem = f"{samples.names[0]!r} may be a heading or a name; make the first line 'sample'"
        raise table.error(problem, rows[0].line)
    return samples


def _having(columns: Columns, role: str, pattern: str) -> list[int]:
    """The columns that the user gave this role; failing any, those whose heading suggests it."""
    return columns.having(role) or [
        k for k in columns_headed(pattern, columns.headings) if k not in columns.given
    ]


def _one_a_line(table: Table, rows: list[Row]) -> Samples:
    if table.delimiter == " ":  # the spaces are within the names
        rows = [Row(row.line, [" ".join(row.cells)]) for row in rows]
    if wide := [row for row in rows if row.filled > 1]:
        raise table.error(
            f"has several columns; name the samples' one with {table.given.option('sample')}",
            wide[0].line,
        )
    samples = Samples(_names(table, rows, 0))
    if all(" " in name and any(map(names.is_well, name.split())) for name in samples.names):
        return samples._replace(unclear=f"{table.file}: each line seems to hold a well. {_ADVICE}")
    return samples


def _names(table: Table, rows: list[Row], column: int) -> tuple[str, ...]:
    """The names in a column. A last line that may be a remark is refused, never dropped."""
    if not rows:
        raise table.error("there are no names under the header")
    words = [len(row.cell(column).split()) for row in rows]
    set_off = (
        len(rows) > 2 and rows[-1].line > rows[-2].line + 1 and words[-1] > max(*words[:-1], 2)
    )
    if set_off or TOTAL.fullmatch(rows[-1].cells[0]):
        problem = f"{rows[-1].cells[0]!r} may be a remark; remove it, or the blank line before it"
        raise table.error(problem, rows[-1].line)
    refuse_lost_names(table, [Row(row.line, [row.cell(column)]) for row in rows])
    return unique(table, [(row.cell(column), row.line) for row in rows])


def _from_columns(columns: Columns, column: int) -> Samples:
    table = columns.table
    wells = _having(columns, "well", _WELL)
    plates = _having(columns, "rack", _PLATE)
    columns.roles |= (
        dict.fromkeys(plates, "rack") | dict.fromkeys(wells, "well") | {column: "sample"}
    )
    columns.refuse_rival_names(column, [""] * len(columns.body))
    others = [k for k in columns.free() if not (wells and counts_rows(columns.cells[k]))]
    # An empty place in a rack is no sample.
    rows = [row for row in columns.body if any(map(row.cell, [column, *others]))]
    listed = _names(table, rows, column)
    if not wells:
        for k in (*plates, *others):
            if _may_be_a_place(columns.headings[k], columns.cells[k]):
                unclear = (
                    f"{table.file}: the column {columns.header.cell(k)!r} may give the tubes' "
                    f"places. If it does, add {columns.option('well', k)}; to have wells filled in "
                    f"order, add {columns.option('ignored', k)}"
                )
                return Samples(listed, unclear=unclear)
        return Samples(listed)
    if lost := [row for row in rows if not row.cell(wells[0])]:
        raise table.error(f"{lost[0].cell(column)} has no well; fill it in", lost[0].line)
    places = [(" ".join(map(row.cell, plates)) or "1", row.cell(wells[0])) for row in rows]
    unique(table, [(" ".join(place), row.line) for place, row in zip(places, rows, strict=True)])
    return Samples(listed, tuple(places))


def _may_be_a_place(heading: str, cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    numbered = len(set(filled)) == len(filled) and all(re.fullmatch(r"\d{1,3}", c) for c in filled)
    lettered = len(set(filled)) > 2 and all(re.fullmatch("[A-Pa-p]", cell) for cell in filled)
    wells = sum(bool(_WELL_WITHIN.search(cell)) for cell in filled) > len(filled) / 2
    return bool(_PLACE_WORD.search(heading)) or numbered or lettered or wells
