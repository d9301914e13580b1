"""Write sheets that spreadsheets open safely, and that `gtplate decode` reads back."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from gtlib._support.arrays import Matrix
from gtlib._support.checks import InputError
from gtlib._support.text import as_spreadsheet_text
from gtplate.parsing.roles import UserRoles
from gtplate.parsing.sample_names import Samples

PLATE_WIDTHS = {96: 12, 384: 24}


def as_csv(rows: Iterable[Sequence[object]]) -> str:
    """Rows as CSV. Text that could pass for a formula or a comment gets an apostrophe."""
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(as_spreadsheet_text, row) for row in rows)
    text = buffer.getvalue()
    return text if text.isascii() else "\ufeff" + text  # Excel needs the mark to see UTF-8


def as_workbook(rows: Iterable[Sequence[object]]) -> bytes:
    """Rows as an Excel workbook, which unlike a CSV can say that 007 or 1-2 is text."""
    import openpyxl

    book = openpyxl.Workbook()
    buffer = io.BytesIO()
    sheet = book.worksheets[0]
    for row in rows:
        sheet.append([_storable(cell) if isinstance(cell, str) else cell for cell in row])
    for cell in (cell for row in sheet for cell in row if isinstance(cell.value, str)):
        cell.data_type, cell.number_format = "s", "@"
    book.save(buffer)
    return buffer.getvalue()


def _storable(text: str) -> str:
    """Text without the characters that XML lacks, and with _x0041_ kept from becoming an A."""
    text = re.sub("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]", "\ufffd", text)
    return re.sub(r"_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", text)[:32767]


def design_csv(matrix: Matrix, pools: Sequence[object], samples: Sequence[object]) -> str:
    """A design as a sheet, with a row for each pool."""
    rows = ([pool, *row] for pool, row in zip(pools, matrix.astype(int).tolist(), strict=True))
    return as_csv([["pool", *samples], *rows])


def pick_list(matrix: Matrix, samples: Samples, plate_size: int) -> str:
    """A line for each transfer. Wells fill row by row, and further plates as they are needed."""
    if samples.unclear:
        raise UserRoles("names").refusal(samples.unclear)
    width = PLATE_WIDTHS[plate_size]

    def place(number: int) -> tuple[str, str]:
        plate, well = divmod(number, plate_size)
        return str(plate + 1), f"{chr(ord('A') + well // width)}{well % width + 1}"

    sources = samples.places or [place(k) for k in range(len(samples.names))]
    header = [
        "Sample",
        "Source Plate",
        "Source Well",
        "Pool",
        "Destination Plate",
        "Destination Well",
    ]
    transfers = np.argwhere(matrix.T).tolist()
    return as_csv(
        [header, *([samples.names[j], *sources[j], i + 1, *place(i)] for j, i in transfers)]
    )


def refuse_to_overwrite(paths: Iterable[Path]) -> None:
    """Raise an error if any of these paths is in use."""
    for path in paths:
        if path.exists() or path.is_symlink():
            raise InputError(f"{path} already exists; choose another place, or add --force")
