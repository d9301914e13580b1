"""The checks of a pooling sheet, whatever its layout: each transfer, and the design as a whole."""

import re
from collections import Counter

from gtlib.lab.parsing import names
from gtlib.lab.parsing.design import Design
from gtlib.lab.parsing.roles import IGNORED, Roles
from gtlib.lab.parsing.table import Row, Table

_WENT_WELL = r"|ok|done|success\w*|complete\w*|pass\w*|transferred|dispensed|no errors?|none"
_WENT_WRONG = r".*\b(fail\w*|error|abort\w*|skip\w*|clot\w*|insufficient|not enough|no liquid)\b.*"


def failed_transfers(table: Table, body: list[Row], roles: Roles) -> set[int]:
    """The lines without a volume above zero, or whose status does not say that all went well.

    A status that we do not know counts as well only if no line has a better one, and most have it.
    """
    asked = table.given.by_place(roles.headings)
    remarks = [k for k in roles.columns(IGNORED) if k not in asked]
    usual = {}
    for k in roles.columns("status"):
        counts = Counter(names.heading(row.cell(k)) for row in body)
        good = any(text and re.fullmatch(_WENT_WELL, text) for text in counts)
        usual[k] = None if good else counts.most_common(1)[0][0]

    def went_wrong(row: Row, column: int) -> bool:
        text = names.heading(row.cell(column))
        if re.fullmatch(_WENT_WELL, text):
            return False
        return text != usual.get(column, text) or bool(re.fullmatch(_WENT_WRONG, text))

    return {
        row.line
        for row in body
        if not all(
            re.match(r"[0.,]*[1-9]", names.key(row.cell(k))) for k in roles.columns("volume")
        )
        or any(went_wrong(row, k) for k in (*usual, *remarks))
    }


def refuse_lone_samples(table: Table, design: Design, roles: Roles) -> None:
    """In a typed list, one sample to a pool usually means that we misread a cell or a column."""
    columns = roles.columns("sample")
    told = "sample" in table.given.by_place(roles.headings).values()
    if told or roles.columns("sample-well") or not columns:
        return
    if max(design.matrix.sum(axis=0).max(), design.matrix.sum(axis=1).max()) < 2:
        raise table.error(
            "no pool has two samples. If a cell stands for several, as a range such as 1-4 does, "
            "list them with commas. If other columns hold samples too, or each pool does hold "
            "one, name every column of samples, as with "
            + table.given.option("sample", roles.headings, columns[0])
        )


def shape_in_words(design: Design) -> str:
    """Such as "15 pools of 5 samples; each sample in 3"."""
    sizes, counts = (
        " to ".join(f"{size:g}" for size in sorted({sums.min(), sums.max()}))
        for sums in (design.matrix.sum(axis=1), design.matrix.sum(axis=0))
    )
    return f"{len(design.matrix)} pools of {sizes} samples; each sample in {counts}"
