"""Read pool results: a list of values, a table, or a QuantStudio or Bio-Rad CFX export."""

import re
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from gtlib.checks import require_choice
from gtlib.lab import names
from gtlib.lab.reading.numbers import NOT_DETECTED, decimal_mark, is_reading, parse_reading
from gtlib.lab.reading.result_layout import (
    NAMING_ROLES,
    column_roles,
    is_units,
    split_header,
    value_columns,
    without_summary,
)
from gtlib.lab.reading.table import Row, Table, read_table
from gtlib.lab.reading.targets import column_of_target, rows_of_target

SCALE_WORDS = {"ct": "Ct values", "load": "loads", "counts": "counts"}

# Columns such as "Ct 1" and "Ct 2" are replicates; "Ct E" and "Ct N" are targets.
_REPLICATE = re.compile(r"(\d|rep\w* ?\w?)\)?$")


@dataclass(frozen=True)
class Well:
    line: int
    labels: dict[str, str]  # its cell under each heading of `ROLES` that the file has
    values: tuple[float | None, ...]  # NaN is no amplification, None no reading


@dataclass(frozen=True)
class Results:
    wells: tuple[Well, ...]
    scale: str
    table: Table
    notes: tuple[str, ...]


def read_results(
    path: str | PathLike[str],
    scale: str | None = None,
    target: str | None = None,
    encoding: str | None = None,
) -> Results:
    """Every well of one target, not yet matched to pools. By default the header tells `scale`."""
    if scale is not None:
        require_choice("scale", scale, SCALE_WORDS)
    return read_table(
        Path(path), lambda table: _parse(table, scale, target), "^results?$", encoding, True
    )


def _parse(table: Table, scale: str | None, target: str | None) -> Results:
    rows = table.rows
    if len(rows) <= 2 and len(rows[-1].cells) > 3 and all(map(is_reading, rows[-1].cells[1:])):
        rows = [Row(k + 1, [row.cell(k) for row in rows]) for k in range(len(rows[-1].cells))]
    header, body = split_header(table, rows)
    roles = column_roles(header)
    columns, announced = value_columns(table, header, body, roles, scale)
    if not roles.keys() & set(NAMING_ROLES) and columns[0] > 0:
        roles["pool"] = max(k for k in range(columns[0]) if k not in roles.values() or k == 0)
    notes = list(table.notes)
    if header.line and body and is_units(body[0], roles, columns):
        notes.append(f"{table.file}: took line {body[0].line} for units.")
        body = body[1:]
    body = without_summary(body, columns[0])
    if len(columns) > 1 and not all(
        _REPLICATE.search(names.heading(header.cell(k))) for k in columns
    ):
        columns = [column_of_target(table, header, columns, target, notes)]
    elif tagged := [roles[role] for role in ("target", "dye") if role in roles]:
        body = rows_of_target(table, body, tagged, target, notes)
    elif target is not None and names.key(target) not in names.key(header.cell(columns[0])):
        raise table.error("the file names no targets; leave out --target")
    if not body:
        raise table.error("there are no readings under the header; export it again", header.line)
    cells = [row.cell(column) for row in body for column in columns]
    mark = decimal_mark(cells, table.delimiter)
    if scale:
        reason = "as asked"
    elif announced:
        scale, reason = announced, f"from the heading {header.cell(columns[0])!r}"
    else:
        scale, reason = _likely_scale(cells), "assumed from the values; --scale overrides this"
    wells = tuple(
        Well(
            row.line,
            {role: row.cell(column) for role, column in roles.items()},
            tuple(parse_reading(table, row.cell(k), row.line, k, scale, mark) for k in columns),
        )
        for row in body
    )
    return Results(
        wells, scale, table, (f"Results read as {SCALE_WORDS[scale]} ({reason}).", *notes)
    )


def _likely_scale(cells: list[str]) -> str:
    wholes = [
        re.fullmatch(r"(\d{1,9})([.,]\d*)?", cell) for cell in cells if re.search(r"[1-9]", cell)
    ]
    if wholes and all(whole and 5 <= int(whole[1]) <= 50 for whole in wholes):
        return "ct"
    return "ct" if any(NOT_DETECTED.fullmatch(c) and c[0] in "uU" for c in cells) else "load"
