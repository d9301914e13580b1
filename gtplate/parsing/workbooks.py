"""The cells of an .xls or .xlsx workbook, told by its content and read with calamine."""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any

from gtlib._support.checks import InputError

UNCALCULATED = "=uncalculated formula"  # stands in a cell whose formula has no stored value

_CELL = re.compile(rb"<((?:\w+:)?)c\b([^>]*?)(?<!/)>(.*?)</\1c>", re.DOTALL)
_PLACE = re.compile(rb"""\br=["']([A-Z]+)(\d+)""")
_KIND = re.compile(rb"""\st=["'](\w+)["']""")
_OTHER_ARCHIVES = {
    r"rdml": "an RDML file",
    r"apldbio/|plate_setup\.json": "a QuantStudio run file (.eds)",
    r"\.pcrd$|\.pltd$|runinfo\.xml": "a CFX run file",
    r"^content\.xml$": "an OpenDocument file",
    r"workbook\.bin$": "a binary workbook (.xlsb)",
}


def sheets(
    name: str, content: bytes, most_bytes: int, most_cells: float
) -> Iterator[tuple[str, list[list[Any]]]]:
    """Each visible sheet's name and rows, from row 1."""
    import python_calamine as calamine

    errors: dict[str, list[tuple[int, int, str]]] = {}
    if content.startswith(b"PK"):
        content = _repacked(name, content, most_bytes, most_cells)
    elif "EncryptedPackage".encode("utf-16-le") in content:
        raise InputError(f"{name}: a workbook with a password; save it without one")
    else:
        errors = _xls_errors(content)
    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
    for sheet in book.sheets_metadata:
        if (sheet.visible, sheet.typ) == (
            calamine.SheetVisibleEnum.Visible,
            calamine.SheetTypeEnum.WorkSheet,
        ):
            cells = book.get_sheet_by_name(sheet.name)
            rows: list[list[Any]] = cells.to_python(skip_empty_area=False)
            for row, column, text in errors.get(sheet.name, ()):
                rows[row][column] = text
            for (top, left), (bottom, _) in cells.merged_cell_ranges or ():
                for below in rows[top + 1 : bottom + 1]:  # a merged cell holds for all its rows
                    below[left : left + 1] = rows[top][left : left + 1]
            yield sheet.name, rows


def _xls_errors(content: bytes) -> dict[str, list[tuple[int, int, str]]]:
    """Each sheet's error cells, which calamine reads as empty."""
    import xlrd

    try:
        book = xlrd.open_workbook(
            file_contents=content,
            logfile=io.StringIO(),
            ragged_rows=True,
            ignore_workbook_corruption=True,
        )
    except Exception:  # an instrument's own odd file, which holds no formulas
        return {}
    return {
        sheet.name: [
            (row, column, xlrd.error_text_from_code.get(sheet.cell_value(row, column), "#ERROR"))
            for row in range(sheet.nrows)
            for column, kind in enumerate(sheet.row_types(row))
            if kind == xlrd.XL_CELL_ERROR
        ]
        for sheet in book.sheets()
    }


def _repacked(name: str, content: bytes, most_bytes: int, most_cells: float) -> bytes:
    """A copy of an .xlsx archive that calamine reads in full, once its size is checked."""
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as archive, zipfile.ZipFile(packed, "w") as copy:
        if sum(member.file_size for member in archive.infolist()) > most_bytes:
            limit = f"{most_bytes >> 20} MB"
            raise InputError(
                f"{name}: unpacks to over the limit of {limit}; export one sheet as CSV"
            )
        members = {path.replace("\\", "/"): path for path in archive.namelist()}  # CFX's have these
        if not any(path.lower().endswith("workbook.xml") for path in members):
            raise InputError(
                f"{name}: {_archive_kind(list(members))}, which is not read; export the table of "
                "results from the instrument's software as CSV or .xlsx"
            )
        for path, stored in members.items():
            part = archive.read(stored)
            if re.search(r"(?i)worksheets/[^/]+\.xml$", path):
                part = _without_silent_blanks(name, part, most_cells)
            copy.writestr(path, part)
    return packed.getvalue()


def _archive_kind(paths: list[str]) -> str:
    for pattern, kind in _OTHER_ARCHIVES.items():
        if any(re.search(pattern, path.lower()) for path in paths):
            return kind
    return "a zip archive"


def _without_silent_blanks(name: str, sheet: bytes, most_cells: float) -> bytes:
    """A sheet's XML with errors and uncalculated formulas turned into text.

    calamine would read them as empty. It also fills the whole rectangle that the cells span, whose
    size is therefore checked first.
    """
    rows = 0
    columns = b"A"

    def mended(cell: re.Match[bytes]) -> bytes:
        nonlocal rows, columns
        prefix, attributes, inside = cell.groups()
        if place := _PLACE.search(attributes):
            rows = max(rows, int(place[2]))
            columns = max(columns, place[1], key=lambda letters: (len(letters), letters))
        kind = typed[1] if (typed := _KIND.search(attributes)) else b""
        # A formula that gave an empty text says so by its type, and has a value element.
        stored = re.search(rb"[<:]v\b" if kind == b"str" else rb"[<:](v\b[^>/]*>[^<]|is\b)", inside)
        if re.search(rb"<(\w+:)?f\b", inside) and not stored:
            inside = b"<%bv>%b</%bv>" % (prefix, UNCALCULATED.encode(), prefix)
        elif kind != b"e":
            return cell[0]
        return b'<%bc%b t="str">%b</%bc>' % (prefix, _KIND.sub(b"", attributes), inside, prefix)

    sheet = _CELL.sub(mended, sheet)
    width = sum(26**k * (letter - 64) for k, letter in enumerate(reversed(columns)))
    if rows * width > most_cells:
        raise InputError(
            f"{name}: a sheet spans {rows:,} × {width:,} cells, which is past the limit; "
            "delete any stray cells far from the table"
        )
    return sheet
