"""Find the parts of a table of results: its header, what each column is, and where it ends."""

import re
from collections import Counter

from gtlib.lab import names
from gtlib.lab.reading.numbers import is_reading
from gtlib.lab.reading.table import Row, Table

# Headings, by role. The first four can name a pool, and are tried in this order.
ROLES = {
    "pool": r"pools?( ?(number|name|id|no|nr|#))?",
    "sample": r"sample( ?(name|id))?|name|id|tube",
    "position": r"well position|position|pos",
    "well": r"wells?( id)?",
    "target": r"target( name)?|detector( name)?|gene|assay",
    "dye": r"fluor|reporter|dye|channel",
    "task": r"task|content|(sample )?type",
    "omit": r"omit(ted)?",
    "replicate": r"rep(licate)?",
}
NAMING_ROLES = ("pool", "sample", "position", "well")

_AVERAGE = re.compile("mean|av(g|erage)")
_SUMMARY = re.compile(r"(?i)((grand )?totals?|sum|mean|average):?")


def split_header(table: Table, rows: list[Row]) -> tuple[Row, list[Row]]:
    """The header (an empty row if there is none), and the rows below it."""
    usual = Counter(row.filled for row in rows[-100:]).most_common(1)[0][0]
    worded = [k for k, row in enumerate(rows[:100]) if not any(map(is_reading, row.cells))]
    headers = [k for k in worded if any(names.reading_scale(c) is not None for c in rows[k].cells)]
    headers = [
        k
        for k in headers
        if rows[k].filled > 1
        or len(rows[-1].cells) == 1
        or usual == 1 == len(rows[min(k + 1, len(rows) - 1)].cells)
    ]
    if headers:
        place = max(
            headers, key=lambda k: (bool(column_roles(rows[k])), min(rows[k].filled, usual), k)
        )
        if column_roles(rows[place]) or place + 1 not in worded:
            return rows[place], [row for row in rows[place + 1 :] if row.cells != rows[place].cells]
    first = next(
        (k for k, row in enumerate(rows) if is_reading(row.cells[-1]) and row.filled <= usual + 1),
        None,
    )
    if first is None:
        raise table.error("found no readings; head their column Ct, load or count")
    headed = first > 0 and rows[first - 1].filled >= usual
    return rows[first - 1] if headed else Row(0, []), rows[first:]


def column_roles(header: Row) -> dict[str, int]:
    headings = [names.heading(cell) for cell in header.cells]
    found = {
        role: [k for k, text in enumerate(headings) if re.fullmatch(pattern, text)]
        for role, pattern in ROLES.items()
    }
    return {role: columns[0] for role, columns in found.items() if columns}


def value_columns(
    table: Table, header: Row, body: list[Row], roles: dict[str, int], scale: str | None
) -> tuple[list[int], str]:
    """The columns of readings, and the scale that their heading announces, if any."""
    scales = [names.reading_scale(cell) for cell in header.cells]
    width = max((len(row.cells) for row in body), default=0)
    for wanted in (scale, "ct", "load", "counts", ""):
        columns = [k for k, found in enumerate(scales) if wanted is not None and found == wanted]
        if columns:
            _refuse_unclear_columns(table, header, body, columns)
            single = [k for k in columns if not _AVERAGE.search(names.key(header.cell(k)))]
            return single or columns, wanted or ""
    if width > 2 or width - 1 in roles.values():
        raise table.error(
            "cannot tell which column holds the readings; head it Ct, load or count", header.line
        )
    return [width - 1], ""


def _refuse_unclear_columns(table: Table, header: Row, body: list[Row], columns: list[int]) -> None:
    for row in body:
        if len(row.cells) > len(header.cells) and is_reading(row.cells[-1]):
            problem = f"more cells than the header's {len(header.cells)}"
            raise table.error(f"{problem}; quote decimal commas, or name every column", row.line)
    if len({names.key(header.cell(k)) for k in columns}) < len(columns):
        problem = f"two columns are headed {header.cell(columns[0])!r}; rename one"
        raise table.error(problem, header.line)


def is_units(row: Row, roles: dict[str, int], columns: list[int]) -> bool:
    """A line such as ",cycles" under the header names no pool and holds no reading."""
    labels = [row.cell(roles[role]) for role in NAMING_ROLES if role in roles]
    nameless = bool(labels) and not re.search(r"\w", "".join(labels))
    return nameless and not any(is_reading(row.cell(column)) for column in columns)


def without_summary(body: list[Row], column: int) -> list[Row]:
    """Drop totals and closing remarks, such as the run details under a QuantStudio table."""
    readings = [
        place
        for place, row in enumerate(body)
        if is_reading(row.cell(column)) and not _SUMMARY.fullmatch(row.cells[0])
    ]
    for place in range(max(readings, default=0) + 1, len(body)):
        row, set_off = body[place], body[place].line > body[place - 1].line + 1
        words = len(" ".join(row.cells).split())
        if _SUMMARY.fullmatch(row.cells[0]) or (words > 2 and (set_off or row.filled == 1)):
            return body[:place]
    return body
