"""One block of a table as wells: their labels, their readings, and the instrument's flags."""

import itertools
import math
import re
from dataclasses import dataclass, field, replace

from gtlib.checks import some, unknown_name
from gtlib.lab import names
from gtlib.lab.reading import ledger, own_table
from gtlib.lab.reading.blocks import Block, is_units, without_summary
from gtlib.lab.reading.layouts import NAMING_ROLES, Layout, column_roles, columns_headed, recognise
from gtlib.lab.reading.numbers import (
    NOT_DETECTED,
    decimal_mark,
    is_answer,
    parse_reading,
    unread_reason,
)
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
_WELL_NAME = re.compile(r"(?i)([a-p]?\d+[ ,;/+&-]*)+")


@dataclass(frozen=True)
class Well:
    line: int
    labels: dict[str, str]  # its cell under each heading of `ROLES` that the file has
    values: tuple[float | None, ...]  # NaN is no amplification, None no reading
    flag: str = ""  # what the instrument said, where that decided the reading
    withheld: bool = False  # the flag overruled a cell that shows amplification
    remarks: tuple[str, ...] = ()  # its cells in the columns that we do not know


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
    unknown: tuple[int, ...] = ()  # the columns without a role
    telling: tuple[int, ...] = ()  # those of them that tell a pool's rows apart, as targets do
    warnings: tuple[str, ...] = ()

    def labels(self, row: Row) -> dict[str, str]:
        labels = {role: row.cell(column) for role, column in self.roles.items()} | self.tags
        kinds = (f"{self.block.header.cell(k)} {row.cell(k)}" for k in self.telling if row.cell(k))
        return labels | {"kind": ", ".join(kinds)}

    def wells(self, rows: list[Row]) -> list[Well]:
        cells = [row.cell(column) for row in rows for column in self.columns]
        mark = decimal_mark(cells, self.table.delimiter)
        return [self._well(row, mark) for row in rows]

    def _well(self, row: Row, mark: str) -> Well:
        self.table.refuse_formulas(row, [*self.columns, *self.roles.values()])
        labels = self.labels(row)
        flag, remarks = self._flag(row, labels), tuple(map(row.cell, self.unknown))
        if flag:
            negative = (math.nan if self.scale == "ct" else 0.0,)
            shown = any(
                re.match(r"[0.,]*[1-9]", row.cell(k)) or is_answer(row.cell(k))
                for k in self.columns
            )
            return Well(row.line, labels, negative if flag == NO_AMPLIFICATION else (), flag, shown)
        values = tuple(
            parse_reading(self.table, row.cell(k), row.line, k, self.scale, mark)
            for k in self.columns
            if not unread_reason(row.cell(k))
        )
        flag = "" if values else unread_reason(row.cell(self.columns[0]))
        # A well that some column calls failed is no negative, whatever that column's heading.
        failed = {unread_reason(cell) for cell in remarks} & {"inconclusive", "no call", OMITTED}
        if failed and not any(value and value > 0 for value in values):
            values, flag = (), min(failed)
        return Well(row.line, labels, values, flag, remarks=remarks)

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

    guessed = scale in ("load", "counts") and reason != "as asked"
    if guessed and (doubt := own_table.doubt_about_loads(cells, assumed=not announced)):
        raise table.error(f"{doubt}; write Undetermined where nothing amplified, or set --scale")
    unknown = ledger.unknown_columns(header, body, [*columns, *roles.values()])
    telling = _telling(body, roles, unknown)
    unused = [k for k in unknown if k not in telling and header.cell(k)]
    if unused:
        notes += (f"Columns not used: {some([header.cell(k) for k in unused])}.",)
    warnings = tuple(
        f"The column {header.cell(k)!r} looks like Ct values, and was not used. If it is another "
        f"target, head it 'Ct {header.cell(k)}'."
        for k in unused
        if not layout and column is None and own_table.mentioned_scale(header.cell(k)) is None
        if own_table.may_be_cycles([row.cell(k) for row in body])
    )
    whole = Channel(table, block._replace(body=body), layout, roles, columns, scale, reason)
    whole = replace(whole, notes=notes, unknown=tuple(unknown), telling=telling, warnings=warnings)
    if len(columns) == 1 or all(own_table.is_replicate(header.cell(k)) for k in columns):
        return [whole]
    if not layout:
        return [replace(whole, columns=[k], tags={"column": header.cell(k)}) for k in columns]
    return [
        replace(whole, columns=[k], roles=roles | more_roles, tags=tags)
        for k in columns
        for more_roles, tags in [_side_by_side(block, k)]
    ]


def _telling(body: list[Row], roles: dict[str, int], unknown: list[int]) -> tuple[int, ...]:
    """The first unknown column that differs in the same way among each pool's rows."""
    named = [roles[role] for role in NAMING_ROLES if role in roles]
    tags = [roles[role] for role in ("target", "dye") if role in roles]
    keys = [
        (next(filter(None, map(row.cell, named)), row.line), *map(row.cell, tags)) for row in body
    ]
    found = (k for k in unknown if ledger.repeats_in_each(keys, [row.cell(k) for row in body]))
    return tuple(itertools.islice(found, 1))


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
    scale = scale or next(iter(layout.readings))  # another quantity never stands in unasked
    for offered, pattern in layout.readings.items():
        if scale == offered and (columns := columns_headed(pattern, block.headings)):
            first = block.headings[columns[0]]  # others are the same reading in other units
            for row in block.body:
                if len(row.cells) > len(block.headings) and table.delimiter == ",":
                    problem = "more cells than headings; export it with points as decimal marks"
                    raise table.error(problem, row.line)
            return [k for k in columns if block.headings[k] == first], offered
    raise table.error(
        f"this {layout.name} export has no known column on the {scale} scale; name the column "
        "with --column, or choose another --scale",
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
