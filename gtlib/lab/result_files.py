"""Read pool results: a list of values, a table, or a QuantStudio or Bio-Rad CFX export."""

import re
from collections import Counter
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from gtlib.checks import require_choice, unknown_name
from gtlib.lab import names
from gtlib.lab.numbers import NOT_DETECTED, decimal_mark, is_reading, parse_reading
from gtlib.lab.table import Row, Table, read_table

SCALE_WORDS = {"ct": "Ct values", "load": "loads", "counts": "counts"}

# Headings, by role. The first four can name a pool, and are tried in this order.
_ROLES = {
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


@dataclass(frozen=True)
class Well:
    line: int
    labels: dict[str, str]  # its cell under each heading of `_ROLES` that the file has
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
    header, body = _split_header(table, rows)
    roles = _roles(header)
    columns, announced = _value_columns(table, header, body, roles, scale)
    if not roles.keys() & set(NAMING_ROLES) and columns[0] > 0:
        roles["pool"] = max(k for k in range(columns[0]) if k not in roles.values() or k == 0)
    body = _without_footer(body, columns[0])
    notes = list(table.notes)
    if len(columns) > 1 and not all(
        re.search(r"(\d|rep\w* ?\w?)\)?$", names.heading(header.cell(k))) for k in columns
    ):
        # Columns such as "Ct E" and "Ct N" are targets; "Ct 1" and "Ct 2" are replicates.
        choices = {
            header.cell(k): {names.key(header.cell(k)), *names.heading(header.cell(k)).split()}
            for k in columns
        }
        columns = [columns[list(choices).index(_choose_target(table, choices, target, notes))]]
    elif tagged := [roles[role] for role in ("target", "dye") if role in roles]:
        body = _one_target(table, body, tagged, target, notes)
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


def _split_header(table: Table, rows: list[Row]) -> tuple[Row, list[Row]]:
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
        place = max(headers, key=lambda k: (bool(_roles(rows[k])), min(rows[k].filled, usual), k))
        if _roles(rows[place]) or place + 1 not in worded:
            return rows[place], [row for row in rows[place + 1 :] if row.cells != rows[place].cells]
    first = next(
        (k for k, row in enumerate(rows) if is_reading(row.cells[-1]) and row.filled <= usual + 1),
        None,
    )
    if first is None:
        raise table.error("found no readings; head their column Ct, load or count")
    return (rows[first - 1] if first and rows[first - 1].filled >= usual else Row(0, [])), rows[
        first:
    ]


def _roles(header: Row) -> dict[str, int]:
    headings = [names.heading(cell) for cell in header.cells]
    found = {
        role: [k for k, text in enumerate(headings) if re.fullmatch(pattern, text)]
        for role, pattern in _ROLES.items()
    }
    return {role: columns[0] for role, columns in found.items() if columns}


def _value_columns(
    table: Table, header: Row, body: list[Row], roles: dict[str, int], scale: str | None
) -> tuple[list[int], str]:
    """The columns of readings, and the scale that their heading announces, if any."""
    scales = [names.reading_scale(cell) for cell in header.cells]
    width = max((len(row.cells) for row in body), default=0)
    for wanted in (scale, "ct", "load", "counts", ""):
        columns = [k for k, found in enumerate(scales) if wanted is not None and found == wanted]
        if columns:
            single = [
                k for k in columns if not re.search("mean|av(g|erage)", names.key(header.cell(k)))
            ]
            if long := next(
                (r for r in body if len(r.cells) > len(header.cells) and is_reading(r.cells[-1])),
                None,
            ):
                problem = (
                    f"more cells than the header's {len(header.cells)}; quote decimal commas, or "
                    "name every column"
                )
                raise table.error(problem, long.line)
            if len({names.key(header.cell(k)) for k in columns}) < len(columns):
                raise table.error(
                    f"two columns are headed {header.cell(columns[0])!r}; rename one", header.line
                )
            return single or columns, wanted or ""
    if width > 2 or width - 1 in roles.values():
        raise table.error(
            "cannot tell which column holds the readings; head it Ct, load or count", header.line
        )
    return [width - 1], ""


def _without_footer(body: list[Row], column: int) -> list[Row]:
    """Drop totals and closing remarks, such as the run details under a QuantStudio table."""
    summary = re.compile(r"(?i)((grand )?totals?|sum|mean|average):?")
    end = (
        max(
            (
                k
                for k, row in enumerate(body)
                if is_reading(row.cell(column)) and not summary.fullmatch(row.cells[0])
            ),
            default=-1,
        )
        + 1
    )
    for place in range(max(end, 1), len(body)):
        row, set_off = body[place], body[place].line > body[place - 1].line + 1
        words = len(" ".join(row.cells).split())
        if summary.fullmatch(row.cells[0]) or (words > 2 and (set_off or row.filled == 1)):
            return body[:place]
    return body


def _one_target(
    table: Table, body: list[Row], columns: list[int], target: str | None, notes: list[str]
) -> list[Row]:
    tags = [tuple(row.cell(k) for k in columns if row.cell(k)) for row in body]
    choices = {" / ".join(tag): {*map(names.key, (*tag, " / ".join(tag)))} for tag in tags if tag}
    if not choices or (target is None and len({names.key(c) for c in choices}) == 1):
        return body
    chosen = names.key(_choose_target(table, choices, target, notes))
    return [
        row for row, tag in zip(body, tags, strict=True) if names.key(" / ".join(tag)) == chosen
    ]


def _choose_target(
    table: Table, choices: dict[str, set[str]], target: str | None, notes: list[str]
) -> str:
    matching = [
        name for name, keys in choices.items() if target is None or names.key(target) in keys
    ]
    if not matching:
        raise table.error(unknown_name("target", target or "", choices))
    if len({names.key(name) for name in matching}) > 1:
        raise table.error(
            f"there are several targets ({', '.join(matching)}); pick one with --target"
        )
    notes.append(f"Used the target {matching[0]}.")
    return matching[0]


def _likely_scale(cells: list[str]) -> str:
    wholes = [
        re.fullmatch(r"(\d{1,9})([.,]\d*)?", cell) for cell in cells if re.search(r"[1-9]", cell)
    ]
    if wholes and all(whole and 5 <= int(whole[1]) <= 50 for whole in wholes):
        return "ct"
    return "ct" if any(NOT_DETECTED.fullmatch(c) and c[0] in "uU" for c in cells) else "load"
