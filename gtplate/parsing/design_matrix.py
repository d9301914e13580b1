"""A pooling sheet laid out as a 0/1 matrix, with or without names."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from gtlib._support.arrays import Matrix
from gtplate.parsing import names
from gtplate.parsing.columns import counts_rows, shape
from gtplate.parsing.design import TOTAL, Design, refuse_lost_names, unique, without_footer
from gtplate.parsing.table import MAX_CELLS, Row, Table

_BITS = dict.fromkeys(["1", "x", "true", "yes", "y", "✓", "wahr", "vrai"], 1)
_BITS |= dict.fromkeys(["0", "false", "no", "n", "-", "falsch", "faux"], 0)


def is_matrix(table: Table) -> bool:
    """Whether most cells past the first column mean 0 or 1."""
    inner = [cell for row in table.rows[-200:] for cell in row.cells[1:400] if cell]
    binary = sum(_bit(cell) is not None for cell in inner)
    names_and_remarks = max(row.filled for row in table.rows) - 1
    return binary >= max(0.7 * (len(inner) - names_and_remarks), 0.3 * len(inner), 1)


def _bit(cell: str) -> int | None:
    """1 or 0 for a cell that means one of them, or else None."""
    bit = _BITS.get(cell.casefold())
    if bit is None and (number := re.fullmatch(r"([01])([.,]0*)?(e[-+]?0+)?", cell, re.IGNORECASE)):
        return int(number[1])
    return bit


def _mostly_bits(cells: Sequence[str]) -> bool:
    """Whether the cells are entries. Names 0, 1, 2 hold bits too, but never repeat."""
    filled = [cell for cell in cells if cell]
    bits = sum(_bit(cell) is not None for cell in filled)
    return bits > len(filled) / 2 and (bits == len(filled) or len(set(filled)) < len(filled))


def _names_first(rows: list[Row], start: int) -> tuple[list[Row], tuple[str, ...]]:
    """Deal with a last column that holds no entries. Returns the rows, and any note.

    It is moved to the front if the rows have no names yet, and else dropped as remarks.
    """
    last = max(len(row.cells) for row in rows[start:]) - 1
    texts = [row.cell(last) for row in rows[start:] if row.cell(last)]
    if last < 2 or len(texts) < 2:
        return rows, ()
    unnamed = _mostly_bits([row.cells[0] for row in rows[start:]])
    heading = rows[start - 1].cell(last) if start else ""
    headed_as_names = names.side([heading]) and shape(heading) == "word"
    numbers_the_rows = unnamed and (headed_as_names or (counts_rows(texts) and len(texts) > 2))
    has_entries = any(_bit(text) is not None or text.isdigit() for text in texts)
    if has_entries and not numbers_the_rows:
        return rows, ()
    if unnamed:
        return [Row(row.line, [row.cell(last), *row.cells[:last]]) for row in rows], ()
    note = f"Ignored the design's last column ({texts[0][:30]!r}, …)."
    return [Row(row.line, row.cells[:last]) for row in rows], (note,)


def from_matrix(table: Table) -> tuple[Design, str | None]:
    """The design with the file's rows as pools, and what the corner cell says that they are."""
    rows = without_footer(table.rows)
    refuse_lost_names(table, rows)
    start = next((k for k, row in enumerate(rows) if _mostly_bits(row.cells[1:])), 0)
    while start > 1 and rows[start - 1].filled == 1 and rows[start - 2].filled > 1:
        start -= 1  # a row without marks, under the header
    rows, notes = _names_first(rows, start)
    body = rows[start:]
    widest = Counter(len(row.cells) for row in body).most_common(1)[0][0]
    labelled = not _mostly_bits([row.cells[0] for row in body])
    above = rows[start - 1] if start else None
    header = above if above and above.filled > max(widest / 2, 1) else None
    width = max(len(row.cells) for row in body)
    first_entry = 1 if labelled else 0
    columns = None
    if header:
        width = max(len(header.cells), widest)
        cornerless = labelled and len(header.cells) == widest - 1  # as R writes it
        columns = header.cells if cornerless else header.cells[first_entry:]
        if TOTAL.fullmatch(columns[-1]):
            columns = columns[:-1]
            width = width - 1
            body = [Row(row.line, row.cells[:width]) for row in body]
    elif any(_bit(cell) == 0 for cell in body[0].cells):
        width = widest
    matrix = _entries(table, body, first_entry, width)
    if header and columns is not None and len(columns) != matrix.shape[1]:
        problem = f"{len(columns)} names stand above {matrix.shape[1]} columns; name each column"
        raise table.error(problem, header.line)
    row_names = unique(table, [(row.cells[0], row.line) for row in body]) if labelled else None
    column_names = unique(table, [(c, header.line) for c in columns or ()]) if header else None
    corner = names.side(header.cells[:1]) if header and labelled and not cornerless else None
    wells = row_names if header and re.fullmatch(r"wells?", names.heading(header.cell(0))) else None
    return Design(matrix, row_names, column_names, table.file, False, notes, wells), corner


def _entries(table: Table, body: list[Row], first: int, width: int) -> Matrix:
    """The matrix in the cells from `first` up to `width`."""
    if len(body) * width > MAX_CELLS:
        raise table.error(
            f"{len(body):,} × {width:,} entries are past the limit; split it into plates"
        )
    meanings = {cell: _bit(cell) for row in body for cell in set(row.cells[first:])}
    meanings[""] = None if 0 in meanings.values() else 0  # blanks are zeros only if none is written
    matrix = np.empty((len(body), width - first))
    for place, row in enumerate(body):
        if len(row.cells) > width:
            raise table.error(
                f"{len(row.cells)} cells, where other lines have {width}; remove the extra",
                row.line,
            )
        bits = [meanings[cell] for cell in row.cells[first:] + [""] * (width - len(row.cells))]
        if None in bits:
            column = first + bits.index(None)
            what = repr(row.cell(column)[:40]) if row.cell(column) else "an empty cell"
            advice = f"correct it, or ignore its column with {table.given.option('ignored')}"
            if 1 not in meanings.values():
                advice = "write 1 wherever a sample is in a pool, whatever its share of it"
            raise table.error(f"{what} is not 0 or 1; {advice}", row.line, column)
        matrix[place] = bits
    return matrix
