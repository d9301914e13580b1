"""Any supported file as rows of trimmed text. Formats, sizes and encodings end here."""

import io
import re
import struct
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from gtlib._support.checks import InputError
from gtlib.model.designs import MAX_ENTRIES, MAX_SAMPLES
from gtplate.parsing import names, workbooks
from gtplate.parsing.roles import Requests, UserRoles
from gtplate.parsing.text import decode_text, split_text

MAX_FILE_BYTES = 32 * 2**20
MAX_UNPACKED_BYTES = 128 * 2**20
MAX_ROWS = 500_000
MAX_CELLS = 1.1 * MAX_ENTRIES  # with room for names

_UNREAD_FILES = {
    rb"<.*<rdml|<rdml": "an RDML file",
    rb"<(\?xml|!doctype|html|table|objectstream|experiment)": "an XML or HTML file",
    rb"%pdf": "a PDF",
}

Parsed = TypeVar("Parsed")
_INVISIBLE = re.compile("[\u200b-\u200f\u202a-\u202e\u2060\ufeff]")
_SPACE = re.compile(r"[\s\x00-\x1f\x7f-\x9f]+")
# How NumPy and MATLAB write pool and sample numbers. Larger ones may be barcodes, cut short.
_SCIENTIFIC = re.compile(r"\d(\.\d+)?[eE]\+0[0-4]")


class Row(NamedTuple):
    """A line's number in its file, and its cells."""

    line: int
    cells: list[str]  # without trailing empty cells

    def cell(self, column: int) -> str:
        """The text in a column, which is empty past the line's end."""
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> int:
        """How many cells hold something."""
        return len(self.cells) - self.cells.count("")


@dataclass(frozen=True)
class Table:
    """The rows of one file, or of one sheet of a workbook."""

    file: str
    rows: list[Row]  # without blank ones
    sheet: str = ""
    delimiter: str = ""
    notes: tuple[str, ...] = ()
    shape: str = ""  # the kind of grid that its rows were unfolded from
    given: UserRoles = field(default_factory=UserRoles)  # the roles that the user set

    def refuse_formulas(self, row: Row, columns: Iterable[int]) -> None:
        """Refuse a row with an uncalculated formula in any of these columns."""
        for column in columns:
            if row.cell(column) == workbooks.UNCALCULATED:
                problem = "a formula has no stored value; open the workbook and save it again"
                raise self.error(problem, row.line, column)

    def error(self, message: str, line: int = 0, column: int | None = None) -> InputError:
        """An error that begins by saying where in the file the problem is."""
        place = [self.file]
        if self.sheet:
            place.append(f"sheet {self.sheet!r}")
        if line:
            place.append(f"line {line}")
        if column is not None and not self.shape:
            place.append(f"column {column + 1}")
        return self.given.refusal(f"{', '.join(place)}: {message}")


def load_tables(
    path: str | PathLike[str], encoding: str | None, file: str, requests: Requests
) -> list[Table]:
    """Each sheet that is not empty, with the user's roles for this kind of `file`."""
    path = Path(path)
    holds_readings = file in ("results", "retests")
    try:
        with path.open("rb") as opened:
            content = opened.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from None
    try:
        tables = _load(path.name, content, encoding, holds_readings)
        tables = [table for table in tables if table.rows]
        if not tables:
            raise InputError(f"{path.name}: the file is empty; export it again")
    except InputError as error:
        raise UserRoles(file).refusal(str(error)) from None
    given = requests.given(file, (row.cells for table in tables for row in table.rows[:5000]))
    word = names.key(requests.negative_word) if holds_readings else ""
    notes: tuple[str, ...] = ()
    if word:
        notes = (f"Read {requests.negative_word!r} as Not detected, as asked.",)
        for row in (row for table in tables for row in table.rows):
            row.cells[:] = [
                "Not detected" if names.key(cell) == word else cell for cell in row.cells
            ]
    return [replace(table, given=given, notes=table.notes + notes) for table in tables]


def parse_one(tables: list[Table], parse: Callable[[Table], Parsed], sheet_hint: str) -> Parsed:
    """Of several sheets, take one named like `sheet_hint`, else one that parses."""
    named = [table for table in tables if re.search(sheet_hint, table.sheet, re.IGNORECASE)]
    failures = []
    for table in named or tables:
        if len(tables) > 1:
            table = replace(table, notes=(f"{table.file}: read the sheet {table.sheet!r}.",))
        try:
            return parse(table)
        except InputError as error:
            failures.append((len(table.rows), error))
    raise max(failures, key=lambda failure: failure[0])[1]


def _load(name: str, content: bytes, encoding: str | None, decimal_column: bool) -> list[Table]:
    """The tables in a file's content. With `decimal_column`, a line 29,88 may be one number."""
    if len(content) > MAX_FILE_BYTES:
        raise InputError(
            f"{name}: larger than the limit of {MAX_FILE_BYTES >> 20} MB; export one plate"
        )
    if reader := _binary_reader(content):
        try:
            return reader(name, content)
        except (InputError, KeyboardInterrupt):
            raise
        except BaseException as error:  # on a damaged file these libraries may even panic
            problem = f"cannot be read ({str(error)[:80]}); save it again as .xlsx or CSV"
            raise InputError(f"{name}: {problem}") from None
    start = content[:600].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \r\n\t").lower()
    for sign, kind in _UNREAD_FILES.items():
        if re.match(sign, start, re.DOTALL):
            raise InputError(
                f"{name}: {kind}, which is not read; export the table of results from the "
                "instrument's software as CSV or .xlsx"
            )
    text, notes = decode_text(name, content, encoding)
    if text.count("\n") > MAX_ROWS or max(map(text.count, ",;\t")) > MAX_CELLS:
        raise _too_large(name)
    delimiter, lines = split_text(name, text, decimal_column)
    return [Table(name, _rows(name, lines), delimiter=delimiter, notes=notes)]


def _binary_reader(content: bytes) -> Callable[[str, bytes], list[Table]] | None:
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _workbook
    if content.startswith(b"\x93NUMPY"):
        return _npy
    return _mat if content.startswith(b"MATLAB ") or _is_mat4(content) else None


def _is_mat4(content: bytes) -> bool:
    """Whether this starts as a version 4 MAT-file does: a type, a shape, then a name."""
    for order, machine in ("<", 0), (">", 1000):
        kind, rows, columns, imaginary, length = struct.unpack(order + "5I", content[:20].ljust(20))
        fits = rows * columns <= len(content) and imaginary < 2 and 1 < length < 256
        if 0 <= kind - machine <= 52 and fits and content[19 + length : 20 + length] == b"\0":
            return True
    return False


def _too_large(name: str) -> InputError:
    limit = f"{MAX_ROWS:,} rows, {MAX_SAMPLES:,} columns and {MAX_ENTRIES:,} cells"
    return InputError(f"{name}: past the limit of {limit}; export one plate")


def _text(value: Any) -> str:
    """A cell's value as trimmed text."""
    if not isinstance(value, str):
        # A spreadsheet keeps 15 digits. Past those, a barcode must not look exact.
        whole = isinstance(value, float) and value.is_integer()
        if whole and abs(value) >= 1e15:
            return f"{value:.14E}"
        value = "" if value is None else str(int(value) if whole else value)
    if value.isalnum():
        return value
    value = _SPACE.sub(" ", _INVISIBLE.sub("", value)).strip()
    if _SCIENTIFIC.fullmatch(value) and float(value).is_integer():
        return str(int(float(value)))
    if value.startswith('="') and value.endswith('"'):  # two ways that spreadsheets mark text
        return value[2:-1]
    return value[1:] if re.match(r"'[-=+@#*[\d]", value) else value


def _rows(name: str, lines: Iterable[tuple[int, Sequence[Any]]]) -> list[Row]:
    rows = []
    size = 0
    for line, values in lines:
        size += len(values)
        if line > MAX_ROWS or size > MAX_CELLS or len(values) > MAX_SAMPLES + 10:
            raise _too_large(name)
        cells = [_text(value) for value in values]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(line, cells))
    margin = min((next(k for k, cell in enumerate(row.cells) if cell) for row in rows), default=0)
    return [Row(row.line, row.cells[margin:]) for row in rows] if margin else rows


def _workbook(name: str, content: bytes) -> list[Table]:
    sheets = workbooks.sheets(name, content, MAX_UNPACKED_BYTES, MAX_CELLS)
    return [Table(name, _rows(name, enumerate(rows, 1)), title) for title, rows in sheets]


def _array_table(name: str, array: Any, variable: str = "") -> Table:
    array = array.toarray() if hasattr(array, "toarray") else array
    if array.dtype.kind not in "biuf" or array.ndim not in (1, 2):
        raise InputError(f"{name}: not a real vector or matrix; save a plain numeric array")
    lines = np.atleast_2d(array.T).T.astype(float).tolist()
    return Table(name, _rows(name, enumerate(lines, 1)), variable)


def _npy(name: str, content: bytes) -> list[Table]:
    file = io.BytesIO(content)
    header = np.lib.format
    old = header.read_magic(file) == (1, 0)
    shape, _, dtype = (header.read_array_header_1_0 if old else header.read_array_header_2_0)(file)
    if dtype.hasobject:
        raise InputError(
            f"{name}: holds pickled objects, which are never loaded; save plain numbers"
        )
    if np.prod(shape, dtype=float) > MAX_ENTRIES:
        raise _too_large(name)
    return [_array_table(name, np.load(io.BytesIO(content), allow_pickle=False))]


def _mat(name: str, content: bytes) -> list[Table]:
    from scipy.io import loadmat, whosmat

    if content.startswith(b"MATLAB 7.3"):
        raise InputError(f"{name}: a version 7.3 MAT-file; save it again with -v7")
    sizes = {
        variable: np.prod(shape, dtype=float)
        for variable, shape, kind in whosmat(io.BytesIO(content))
        if re.match(r"double|single|logical|sparse|u?int", kind) and max(shape) > 1
    }
    if not sizes:
        raise InputError(f"{name}: holds no numeric matrix; save the matrix as its own variable")
    if sum(sizes.values()) > MAX_ENTRIES:
        raise _too_large(name)
    arrays = loadmat(io.BytesIO(content), variable_names=list(sizes))
    return [_array_table(name, arrays[v], v) for v in sorted(sizes, key=lambda v: -sizes[v])]
