"""A design as read from a file, and what its two layouts share."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from gtlib._support.arrays import Matrix
from gtlib._support.text import counted
from gtplate.parsing import names
from gtplate.parsing.table import Row, Table

TOTAL = re.compile(r"(?i)(grand )?totals?:?|sum")
Names = tuple[str, ...] | None


@dataclass(frozen=True)
class Design:
    """The answer of `read_design`."""

    matrix: Matrix  # pools × samples
    pools: Names  # None where the file has no names
    samples: Names
    file: str
    sides_stated: bool  # False if only their numbers told the pools from the samples
    notes: tuple[str, ...] = ()
    wells: Names = None  # where each pool stands, if the sheet says that too
    warnings: tuple[str, ...] = ()

    def transposed(self) -> "Design":
        """The design with its pools and its samples exchanged."""
        return replace(self, matrix=self.matrix.T.copy(), pools=self.samples, samples=self.pools)


def without_footer(rows: list[Row]) -> list[Row]:
    """Drop totals, and remarks that a blank line sets off or that read as a sentence."""
    while len(rows) > 2:
        last = rows[-1]
        gap = rows[-1].line - rows[-2].line
        words = len(last.cells[0].split())
        remark = last.filled == 1 and (words > 3 or (words > 2 and gap > 1))
        if not (remark or TOTAL.fullmatch(last.cells[0])):
            break
        rows = rows[:-1]
    return rows


def refuse_lost_names(table: Table, rows: Iterable[Row]) -> None:
    """Refuse a barcode that a spreadsheet has rounded, or a formula that it left undone."""
    for row in rows:
        text = " ".join(row.cells)
        if "=" in text:
            table.refuse_formulas(row, range(len(row.cells)))
        if "+" in text and (rounded := names.rounded_barcode(text)):
            raise table.error(
                f"{rounded} is a barcode that a spreadsheet has rounded to scientific notation; "
                "format the column as text, and enter the barcodes again",
                row.line,
            )


def unique(table: Table, named_lines: Sequence[tuple[str, int]]) -> tuple[str, ...]:
    """The names of (name, line) pairs. One that is missing or repeated is refused."""
    seen = set()
    for name, line in named_lines:
        if not name or names.PLACEHOLDER.fullmatch(name):
            problem = f"{name!r} is no name" if name else "a name is missing"
            raise table.error(f"{problem}; fill it in", line)
        if names.key(name) in seen:
            raise table.error(
                f"the name {name!r} appears twice; give each its own name, or say what each "
                f"column holds, as with {' '.join(map(table.given.option, ('pool', 'sample')))}",
                line,
            )
        seen.add(names.key(name))
    return tuple(name for name, _ in named_lines)


def shape_in_words(matrix: Matrix) -> str:
    """Such as "15 pools of 5 samples; each sample in 3"."""
    sizes, counts = (
        " to ".join(f"{size:g}" for size in sorted({sums.min(), sums.max()}))
        for sums in (matrix.sum(axis=1), matrix.sum(axis=0))
    )
    return f"{counted(len(matrix), 'pool')} of {counted(sizes, 'sample')}; each sample in {counts}"
