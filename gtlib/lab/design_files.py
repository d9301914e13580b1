"""Read a pooling sheet: a 0/1 matrix, pool-sample pairs, or one line for each sample or pool."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

import numpy as np

from gtlib.checks import InputError, Matrix, require_choice
from gtlib.lab import names
from gtlib.lab.numbers import NOT_DETECTED
from gtlib.lab.table import Row, Table, read_table
from gtlib.model.designs import require_size

_BITS = dict.fromkeys(["1", "x", "true", "yes", "y", "✓", "wahr", "vrai"], 1)
_BITS |= dict.fromkeys(["0", "false", "no", "n", "-", "falsch", "faux"], 0)
_TOTAL = re.compile(r"(?i)(grand )?totals?:?|sum")
_LIST_HEADING = re.compile(r"(pool|well|sample|specimen|patient|subject|individual|name|id)s?\b\D*")
Names = tuple[str, ...] | None


@dataclass(frozen=True)
class Design:
    matrix: Matrix  # pools × samples
    pools: Names  # None where the file has no names
    samples: Names
    file: str
    sides_stated: bool  # False if only their numbers told the pools from the samples
    notes: tuple[str, ...] = ()

    def transposed(self) -> "Design":
        return replace(self, matrix=self.matrix.T.copy(), pools=self.samples, samples=self.pools)


def read_design(
    path: str | PathLike[str], rows: str | None = None, encoding: str | None = None
) -> Design:
    """`rows` says whether each line is one of the "pools" or of the "samples".

    Otherwise headings and names tell, and failing those, the pools are the fewer.
    """
    if rows is not None:
        require_choice("rows", rows, ("pools", "samples"))
    return read_table(
        Path(path), lambda table: _parse(table, rows), "design|matrix|pooling", encoding
    )


def _parse(table: Table, rows: str | None) -> Design:
    inner = [cell for row in table.rows[-200:] for cell in row.cells[1:400] if cell]
    binary = sum(_bit(cell) is not None for cell in inner)
    header_cells = max(row.filled for row in table.rows) - 1
    if not inner:
        raise table.error("a design needs two or more columns: a 0/1 matrix, or pools and samples")
    is_matrix = binary >= 0.8 * max(len(inner) - header_cells, 1) and binary >= 0.3 * len(inner)
    design, stated = _from_matrix(table) if is_matrix else _from_lists(table)
    stated = rows or stated or names.side(design.pools or ())
    if not stated and (other := names.side(design.samples or ())):
        stated = "pools" if other == "samples" else "samples"
    if stated == "samples" or (not stated and design.matrix.shape[0] > design.matrix.shape[1]):
        design = design.transposed()
    try:
        require_size(*design.matrix.shape)
    except InputError as error:
        raise table.error(str(error)) from None
    if not design.matrix.any():
        raise table.error("no sample is in any pool; mark memberships with 1")
    return replace(design, sides_stated=bool(stated), notes=table.notes + design.notes)


def _bit(cell: str) -> int | None:
    bit = _BITS.get(cell.casefold())
    if bit is None and (number := re.fullmatch(r"([01])([.,]0*)?(e[-+]?0+)?", cell, re.IGNORECASE)):
        return int(number[1])
    return bit


def _mostly_bits(cells: Sequence[str]) -> bool:
    """Names 0, 1, 2 or 1, 2 hold bits too, but unlike entries they never repeat."""
    filled = [cell for cell in cells if cell]
    bits = sum(_bit(cell) is not None for cell in filled)
    return bits > len(filled) / 2 and (bits == len(filled) or len(set(filled)) < len(filled))


def _without_footer(rows: list[Row]) -> list[Row]:
    """Drop totals, and remarks that a blank line sets off or that read as a sentence."""
    while len(rows) > 2:
        last, gap = rows[-1], rows[-1].line - rows[-2].line
        words = len(last.cells[0].split())
        remark = last.filled == 1 and (words > 3 or (words > 2 and gap > 1))
        if not (remark or _TOTAL.fullmatch(last.cells[0])):
            break
        rows = rows[:-1]
    return rows


def _unique(table: Table, found: Sequence[tuple[str, int]]) -> tuple[str, ...]:
    seen = set()
    for name, line in found:
        if not name:
            raise table.error("a name is missing; fill it in", line)
        if names.key(name) in seen:
            raise table.error(f"the name {name!r} appears twice; give each its own name", line)
        seen.add(names.key(name))
    return tuple(name for name, _ in found)


def _from_matrix(table: Table) -> tuple[Design, str | None]:
    """The design with the file's rows as pools, and what the corner cell says that they are."""
    rows = _without_footer(table.rows)
    start = next((k for k, row in enumerate(rows) if _mostly_bits(row.cells[1:])), 0)
    while start > 1 and rows[start - 1].filled == 1 < rows[start - 2].filled:
        start -= 1  # a row without marks, under the header
    body, widest = (
        rows[start:],
        Counter(len(row.cells) for row in rows[start:]).most_common(1)[0][0],
    )
    labelled = not _mostly_bits([row.cells[0] for row in body])
    above = rows[start - 1] if start else None
    header = above if above and above.filled > max(widest / 2, 1) else None
    width = (
        max(len(row.cells) for row in body) if header is None else max(len(header.cells), widest)
    )
    columns = None
    if header:
        cornerless = labelled and len(header.cells) == widest - 1  # as R writes it
        columns = header.cells[labelled and not cornerless :]
        if _TOTAL.fullmatch(columns[-1]):
            columns, width = columns[:-1], width - 1
            body = [Row(row.line, row.cells[:width]) for row in body]
    elif any(_bit(cell) == 0 for cell in body[0].cells):
        width = widest
    matrix = _entries(table, body, int(labelled), width)
    if header and columns is not None and len(columns) != matrix.shape[1]:
        problem = f"{len(columns)} names stand above {matrix.shape[1]} columns; name each column"
        raise table.error(problem, header.line)
    row_names = _unique(table, [(row.cells[0], row.line) for row in body]) if labelled else None
    column_names = _unique(table, [(c, header.line) for c in columns or ()]) if header else None
    corner = names.side(header.cells[:1]) if header and labelled and not cornerless else None
    return Design(matrix, row_names, column_names, table.file, False), corner


def _entries(table: Table, body: list[Row], first: int, width: int) -> Matrix:
    if len(body) * width > 1.1e7:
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
            raise table.error(f"{what} is not 0 or 1; correct it", row.line, column)
        matrix[place] = bits
    return matrix


def _members(cells: Sequence[str]) -> list[str]:
    """Several names may share a cell: "1; 9; 17", or "A1 B3"."""
    members: list[str] = []
    for cell in cells:
        for part in re.split(r"[;,|]", cell):
            words = part.split()
            members += words if all(re.search(r"\d", word) for word in words) else [part.strip()]
    return members


def _list_lines(table: Table) -> tuple[list[Row], str | None]:
    """The lines under any header, each a name and then its members; and whose names those are."""
    rows = _without_footer(table.rows)
    for place, row in enumerate(rows[:30]):
        headings = [names.heading(cell) for cell in row.cells]
        known = [
            k for k, text in enumerate(headings) if _LIST_HEADING.fullmatch(text) and len(text) < 20
        ]
        if row.filled < 2 or not known or known[0] > 1 or re.search(r"\d", headings[0]):
            continue
        if reading := next(
            (cell for cell in row.cells if names.reading_scale(cell) is not None), None
        ):
            raise table.error(
                f"the column {reading!r} holds results, not a design; give the pooling sheet",
                row.line,
            )
        owner, body = known[0], rows[place + 1 :]
        side = names.side(headings[owner:][:1])
        others = [k for k, text in enumerate(headings) if names.side([text]) not in (None, side)]
        if side is None and others:
            side = "samples" if names.side([headings[others[0]]]) == "pools" else "pools"
        if others and others[-1] < len(headings) - 1:  # such as a column of remarks
            return [Row(r.line, [r.cell(k) for k in (owner, *others)]) for r in body], side
        first = others[0] if others and others[0] > owner else owner + 1
        return [Row(r.line, [r.cell(owner), *r.cells[first:]]) for r in body], side
    # No known heading: skip leading lines that, unlike the rest, are prose or hold no digit.
    numbered = sum(bool(re.search(r"\d", "".join(row.cells[1:]))) for row in rows) > 0.8 * len(rows)
    while len(rows) > 2 and _is_title(rows[0], numbered):
        rows = rows[1:]
    return rows, None


def _is_title(row: Row, numbered: bool) -> bool:
    words = " ".join(row.cells).split()
    plain = [word for word in words if not re.search(r"\d", word)]
    return (
        (len(set(plain)) > 1 or len(plain) == len(words))
        if numbered
        else row.filled == 1 < len(words)
    )


def _from_lists(table: Table) -> tuple[Design, str | None]:
    """The design with each line's first name as a pool, and what the header says that it is."""
    rows, side = _list_lines(table)
    lines = [(row, _members(row.cells[1:])) for row in rows]
    if not any(members for _, members in lines):
        raise table.error("no pool is given any sample; list them under the header")
    are_pairs = all(len(members) <= 1 for _, members in lines)
    if not are_pairs:
        _unique(table, [(row.cells[0], row.line) for row in rows])
    owners: dict[str, str] = {}
    listed: dict[str, str] = {}
    pairs: set[tuple[str, str]] = set()
    for row, members in lines:
        if not row.cells[0] and not members:
            continue
        if not row.cells[0]:
            raise table.error("a name is missing; fill it in", row.line, 0)
        owner = owners.setdefault(names.key(row.cells[0]), row.cells[0])
        for member in members:
            if NOT_DETECTED.fullmatch(member) or re.fullmatch(r"-?\d+\.\d*[1-9]\d*", member):
                raise table.error(
                    f"{member!r} is not a 0, a 1 or a name; give the pooling sheet", row.line
                )
            pair = owner, listed.setdefault(names.key(member), member)
            if pair in pairs:
                raise table.error(f"{member!r} is listed twice for {owner!r}; remove one", row.line)
            pairs.add(pair)
    first = names.in_natural_order([*owners.values()]) if are_pairs else [*owners.values()]
    second = names.in_natural_order([*listed.values()])
    if len(first) * len(second) > 1.1e7:
        raise table.error(
            f"{len(first):,} × {len(second):,} names are past the limit; split it into plates"
        )
    first, second = (
        (first, _with_gaps(second)) if len(second) > len(first) else (_with_gaps(first), second)
    )
    across, down = ({name: k for k, name in enumerate(group)} for group in (second, first))
    matrix = np.zeros((len(first), len(second)))
    for owner, member in pairs:
        matrix[down[owner], across[member]] = 1
    return Design(matrix, tuple(first), tuple(second), table.file, False), side


def _with_gaps(samples: list[str]) -> list[str]:
    """A list cannot show a sample that is in no pool, but a gap in 1, 2, 3, … does."""
    if all(re.fullmatch(r"[1-9]\d{0,5}", name) for name in samples):
        last = max(map(int, samples))
        if 0.9 * last <= len(samples) < last:
            return [str(number) for number in range(1, last + 1)]
    return samples
