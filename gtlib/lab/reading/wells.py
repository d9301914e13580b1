"""One block of a table as wells: their labels, their readings, and the instrument's flags."""

import math
import re
from dataclasses import dataclass, field

from gtlib.checks import unknown_name
from gtlib.lab import names
from gtlib.lab.reading import own_table
from gtlib.lab.reading.blocks import Block, is_units, without_summary
from gtlib.lab.reading.layouts import NAMING_ROLES, Layout, column_roles, columns_headed, recognise
from gtlib.lab.reading.numbers import NOT_DETECTED, decimal_mark, parse_reading, unread_reason
from gtlib.lab.reading.table import Row, Table

NO_AMPLIFICATION = "no amplification"
OMITTED = "omitted"

_YES = r"true|yes|y|x|1|wahr|vrai"
# The role of a column, what its cell says, and what that means. The first that applies wins.
_FLAGS = (
    ("omit", _YES, OMITTED),
    ("include", r"false|no|n|0|falsch|faux", OMITTED),
    ("status", r"omit(ted)?|excluded?", OMITTED),
    ("partitions", r"0+([.,]0*)?", "no accepted droplets"),
    ("status", r"no ?call", "no call"),
    (
        "status",
        r"inconclusive|invalid|fail(ed)?\b.*|\?.*|.*uncertain.*|.*multi ct.*",
        "inconclusive",
    ),
    ("status", r"no ?amp(lification)?|neg(ative)?\b.*|not detected", NO_AMPLIFICATION),
    ("no_amp", _YES, NO_AMPLIFICATION),
    ("amplified", r"no ?amp(lification)?|not amplified|neg(ative)?|no|n|false", NO_AMPLIFICATION),
    ("amplified", rf"(?!(amp(lified)?|pos(itive)?|{_YES}|n/?a|none)$).*", "inconclusive"),
)
# Columns such as "Ct 1" and "Ct 2" are replicates; "Ct E" and "Ct N1" are targets.
_REPLICATE = re.compile(r"(.*[ (#]|c[tqp])(\d|rep\w* ?\w?)\)?|rep\w* ?\w?\b.*")
_WELL_NAME = re.compile(r"(?i)([a-p]?\d+[ ,;/+&-]*)+")


@dataclass(frozen=True)
class Well:
    line: int
    labels: dict[str, str]  # its cell under each heading of `ROLES` that the file has
    values: tuple[float | None, ...]  # NaN is no amplification, None no reading
    flag: str = ""  # what the instrument said, where that decided the reading


@dataclass(frozen=True)
class Channel:
    """The readings of one block that stand in the same columns. They are parsed when asked for."""

    table: Table
    block: Block
    layout: Layout | None
    roles: dict[str, int]
    columns: list[int]  # several are replicates
    scale: str
    reason: str  # for the scale
    tags: dict[str, str] = field(default_factory=dict)  # labels that all of its wells share
    notes: tuple[str, ...] = ()

    def labels(self, row: Row) -> dict[str, str]:
        return {role: row.cell(column) for role, column in self.roles.items()} | self.tags

    def wells(self, rows: list[Row]) -> list[Well]:
        cells = [row.cell(column) for row in rows for column in self.columns]
        mark = decimal_mark(cells, self.table.delimiter)
        return [self._well(row, mark) for row in rows]

    def _well(self, row: Row, mark: str) -> Well:
        self.table.refuse_formulas(row, [*self.columns, *self.roles.values()])
        labels = self.labels(row)
        flag = self._flag(row, labels)
        if flag == NO_AMPLIFICATION:
            return Well(row.line, labels, (math.nan if self.scale == "ct" else 0.0,), flag)
        if flag:
            return Well(row.line, labels, (), flag)
        values = tuple(
            parse_reading(self.table, row.cell(k), row.line, k, self.scale, mark)
            for k in self.columns
            if not unread_reason(row.cell(k))
        )
        flag = "" if values else unread_reason(row.cell(self.columns[0]))
        return Well(row.line, labels, values, flag)

    def _flag(self, row: Row, labels: dict[str, str]) -> str:
        for role, pattern, meaning in _FLAGS:
            if role in labels and re.fullmatch(pattern, names.heading(labels[role]) or "none"):
                unread = unread_reason(row.cell(self.columns[0]))
                return unread if meaning == NO_AMPLIFICATION and unread else meaning
        if self.layout:  # the default reading speaks for the well, whichever column is used
            default = columns_headed(next(iter(self.layout.readings.values())), self.block.headings)
            if len(default) == 1 and default != self.columns:
                cell = row.cell(default[0])
                return NO_AMPLIFICATION if NOT_DETECTED.fullmatch(cell) else unread_reason(cell)
        return ""


def channels(table: Table, block: Block, scale: str | None, column: str | None) -> list[Channel]:
    header, body, notes = block.header, block.body, tuple[str, ...]()
    layout = recognise(block.headings)
    roles = column_roles(block.headings, layout)
    if column is not None:
        columns, announced = _asked_column(table, block, layout, column)
    elif layout:
        columns, announced = _layout_columns(table, block, layout, scale)
    else:
        columns, announced = own_table.value_columns(table, header, body, roles, scale)
    roles = {role: k for role, k in roles.items() if k not in columns}
    if not roles.keys() & set(NAMING_ROLES) and columns[0] > 0:
        roles["pool"] = max(k for k in range(columns[0]) if k not in roles.values() or k == 0)
    if header.line and body and is_units(body[0], roles, columns):
        notes, body = (f"{table.file}: took line {body[0].line} for units.",), body[1:]
    body = _real_wells(body, roles, columns) if layout else without_summary(body, columns[0])
    if not body:
        raise table.error("there are no readings under the header; export it again", header.line)
    cells = [row.cell(k) for row in body for k in columns]
    if scale:
        reason = "as asked"
    elif announced:
        scale, reason = announced, f"from the heading {header.cell(columns[0])!r}"
    else:
        scale, reason = (
            own_table.likely_scale(cells),
            "assumed from the values; --scale overrides this",
        )

    def channel(own: list[int], more_roles: dict[str, int], tags: dict[str, str]) -> Channel:
        part = block._replace(body=body)
        return Channel(table, part, layout, roles | more_roles, own, scale, reason, tags, notes)

    if len(columns) == 1 or all(_REPLICATE.fullmatch(block.headings[k]) for k in columns):
        return [channel(columns, {}, {})]
    if not layout:
        return [channel([k], {}, {"column": header.cell(k)}) for k in columns]
    return [channel([k], *_side_by_side(block, k)) for k in columns]


def _asked_column(
    table: Table, block: Block, layout: Layout | None, column: str
) -> tuple[list[int], str]:
    cells = block.header.cells
    columns = [k for k, cell in enumerate(cells) if names.key(cell) == names.key(column)]
    if not columns:
        raise table.error(unknown_name("column", column, [cell for cell in cells if cell]))
    readings = layout.readings.items() if layout else ()
    known = (scale for scale, pattern in readings if re.fullmatch(pattern, names.heading(column)))
    return columns, next(known, own_table.named_scale(column) or "")


def _layout_columns(
    table: Table, block: Block, layout: Layout, scale: str | None
) -> tuple[list[int], str]:
    for offered, pattern in layout.readings.items():
        if scale in (None, offered) and (columns := columns_headed(pattern, block.headings)):
            first = block.headings[columns[0]]  # others are the same reading in other units
            for row in block.body:
                if len(row.cells) > len(block.headings) and table.delimiter == ",":
                    problem = "more cells than headings; export it with points as decimal marks"
                    raise table.error(problem, row.line)
            return [k for k in columns if block.headings[k] == first], offered
    raise table.error(
        f"this {layout.name} export has no column on the {scale} scale; leave out --scale, or name "
        "the column with --column",
        block.header.line,
    )


def _side_by_side(block: Block, column: int) -> tuple[dict[str, int], dict[str, str]]:
    """Absolute Q repeats its columns for each dye, with the dye's name in the row above."""
    target = [k for k in columns_headed("target", block.headings) if k < column]
    dyes = [cell for cell in block.above.cells[: column + 1] if cell] if block.above else []
    if not target and not dyes:
        return {}, {"column": f"column {column + 1}"}
    return {"target": target[-1]} if target else {}, {"dye": dyes[-1]} if dyes else {}


def _real_wells(body: list[Row], roles: dict[str, int], columns: list[int]) -> list[Row]:
    """Instruments add rows of averages, of run details, and for the reference dye."""
    places = [roles[role] for role in ("well", "position") if role in roles]
    if not any(_WELL_NAME.fullmatch(row.cell(k)) for row in body for k in places):
        return without_summary(body, columns[0])
    return [
        row
        for row in body
        if any(_WELL_NAME.fullmatch(row.cell(k)) for k in places)
        and names.key(row.cell(columns[0])) != "reference"
    ]
