"""Apply the roles of a table of results, to give its wells, and tell its scale from the values."""

import re
from dataclasses import dataclass, field, replace

from gtplate.parsing import names, own_table
from gtplate.parsing.blocks import SUMMARY, Block, is_units, without_summary
from gtplate.parsing.columns import filled_down
from gtplate.parsing.layouts import INTERNAL_CONTROL, NAMING_ROLES, ROLES, Layout, columns_headed
from gtplate.parsing.numbers import decimal_mark, is_reading, parse_reading, unread_reason
from gtplate.parsing.result_roles import Proposal
from gtplate.parsing.roles import IGNORED, Roles
from gtplate.parsing.table import Row, Table
from gtplate.parsing.well_checks import (
    NO_AMPLIFICATION,
    Checked,
    Values,
    check_well,
    instruments_flag,
    negative_on,
    shows_a_positive,
)

_WELL_NAME = re.compile(r"(?i)([a-p]?\d+[ ,;/+&-]*)+")
# As the summary shows them, where the user's word for a role differs from ours.
_SHOWN = dict.fromkeys(["flag", "omit", "include", "amplified", "no_amp", "partitions"], "status")
_SHOWN |= {"pool": "name", "sample": "name", "position": "well", "kind": "target"}


@dataclass(frozen=True)
class Well:
    """One line's reading for one target."""

    line: int
    labels: dict[str, str]  # its cell under each heading of `ROLES` that the file has
    values: Values
    flag: str = ""  # what was said beside the reading, where that decided it
    withheld: bool = False  # the flag overruled a sign of amplification
    remarks: tuple[str, ...] = ()  # its cells in the columns that we chose to ignore
    cells: tuple[str, ...] = ()  # its reading as written, and then any status


@dataclass(frozen=True)
class Channel:
    """The readings of one block that stand in the same columns. They are parsed when asked for."""

    table: Table
    block: Block
    layout: Layout | None
    proposed: Roles
    roles: dict[str, int]  # the column of each label
    columns: list[int]  # several are replicates
    scale: str
    reason: str  # for the scale
    tags: dict[str, str] = field(default_factory=dict)  # labels that all of its wells share
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def labels(self, row: Row) -> dict[str, str]:
        """The row's cell for each role that says which well it is, or what the instrument saw."""
        labels = {role: row.cell(column) for role, column in self.roles.items()} | self.tags
        kinds = ((self.block.header.cell(k), row.cell(k)) for k in self.proposed.columns("kind"))
        return labels | {"kind": ", ".join(f"{heading} {cell}" for heading, cell in kinds if cell)}

    def wells(self, rows: list[Row]) -> list[Well]:
        """Parse and check the well on each of these rows."""
        cells = [row.cell(column) for row in rows for column in self.columns]
        mark = decimal_mark(cells, self.table.delimiter)
        statuses = self._own_statuses()
        asked = self.table.given.by_place(self.block.header.cells)
        ignored = [k for k in self.proposed.columns(IGNORED) if k not in asked]
        return [self._well(row, mark, statuses, ignored) for row in rows]

    def _own_statuses(self) -> list[int]:
        """The status columns, less another target's ("FluB result" by "FluA Ct")."""
        subjects = {k: own_table.subject(cell) for k, cell in enumerate(self.block.header.cells)}
        others = {subjects.get(k) for k in self.proposed.columns("reading")}
        others -= {"", *(subjects.get(k) for k in self.columns)}
        return [k for k in self.proposed.columns("status", "flag") if subjects.get(k) not in others]

    def _well(self, row: Row, mark: str, statuses: list[int], ignored: list[int]) -> Well:
        self.table.refuse_formulas(row, [*self.columns, *self.roles.values(), *statuses])
        labels = self.labels(row)
        cells = [row.cell(k) for k in self.columns]
        said = [row.cell(k) for k in statuses]
        if flag := instruments_flag(labels, cells, self._default_cell(row)):
            values: Values = (negative_on(self.scale),) if flag == NO_AMPLIFICATION else ()
            reading = Checked(values, flag, any(map(shows_a_positive, cells)))
        else:
            values = tuple(
                parse_reading(self.table, row.cell(k), row.line, k, self.scale, mark)
                for k in self.columns
                if not unread_reason(row.cell(k))
            )
            reading = Checked(values, "" if values else unread_reason(cells[0]))
        if reading.values:
            controls = [row.cell(k) for k in self.proposed.columns("control")]
            checked = check_well(reading.values, self.scale, said, controls, self._elsewhere(row))
            reading = checked if checked.flag or not reading.flag else reading
        written = (*cells, *filter(None, said))
        return Well(row.line, labels, *reading, tuple(map(row.cell, ignored)), written)

    def _default_cell(self, row: Row) -> str:
        """The instrument's usual reading on this row, if another column is used."""
        if not self.layout:
            return ""
        default = columns_headed(next(iter(self.layout.readings.values())), self.block.headings)
        default = [
            k for k in default if k not in self.table.given.by_place(self.block.header.cells)
        ]
        return row.cell(default[0]) if len(default) == 1 and default != self.columns else ""

    def _elsewhere(self, row: Row) -> bool:
        """Whether another target on this row is positive."""
        return any(
            shows_a_positive(row.cell(k))
            for k in self.proposed.columns("reading")
            if k not in self.columns
            if not INTERNAL_CONTROL.search(names.heading(self.block.header.cell(k)))
        )


def channels(table: Table, block: Block, proposal: Proposal, scale: str | None) -> list[Channel]:
    """A channel for each target that has its own columns, or one for the whole block."""
    proposed = proposal.roles
    layout = proposal.layout
    header = block.header
    roles = {role: k for k, role in proposed.by_place.items() if role in ROLES}
    columns = proposed.columns("reading")
    shown = {k: _SHOWN.get(role, role) for k, role in proposed.by_place.items()}
    notes = [f"Columns of the {table.given.file}: {replace(proposed, by_place=shown).in_words()}."]
    body = block.body
    if header.line and body and is_units(body[0], roles, columns):
        notes.append(f"{table.file}: took line {body[0].line} for units.")
        body = body[1:]
    body = _with_labels(table, body, roles, columns, layout, notes)
    body = _real_wells(body, roles, columns) if layout else without_summary(body, columns[0])
    if not body:
        raise table.error("there are no readings under the header; export it again", header.line)
    cells = [row.cell(k) for row in body for k in columns]
    if scale:
        reason = "as asked"
    elif scale := proposal.announced:
        reason = f"from the heading {header.cell(columns[0])!r}"
    else:
        scale = own_table.likely_scale(cells)
        reason = "assumed from the values; --scale overrides this"
    guessed = scale in ("load", "counts") and reason != "as asked"
    if guessed and (doubt := own_table.doubt_about_loads(cells, assumed=not proposal.announced)):
        raise table.error(
            f"{doubt}. If they are Ct values, write Undetermined where nothing amplified. Set "
            f"--scale {scale} only if a higher number means more of the target"
        )
    guessed_ct = scale == "ct" and reason.startswith("assumed") and table.given.file == "results"
    if guessed_ct and (doubt := own_table.doubt_about_cycles(header.cell(columns[0]), cells)):
        raise table.error(
            f"{doubt}. Set --scale load if a higher number means more of the target, and "
            "--scale ct if it means less"
        )
    warnings = tuple(
        f"The column {header.cell(k)!r} looks like Ct values, and was not used. If it is another "
        f"target, head it 'Ct {header.cell(k)}'."
        for k in proposed.columns(IGNORED)
        if not (layout or table.given.roles) and own_table.mentioned_scale(header.cell(k)) is None
        if own_table.may_be_cycles([row.cell(k) for row in body])
    )
    block = block._replace(body=body)
    whole = Channel(table, block, layout, proposed, roles, columns, scale, reason)
    whole = replace(whole, notes=tuple(notes), warnings=warnings)
    if len(columns) == 1 or all(own_table.is_replicate(header.cell(k)) for k in columns):
        return [whole]
    if not layout:
        return [replace(whole, columns=[k], tags={"column": header.cell(k)}) for k in columns]
    by_dye = []
    for k in columns:
        more_roles, tags = _side_by_side(block, k, table.given.by_place(header.cells))
        by_dye.append(replace(whole, columns=[k], roles=roles | more_roles, tags=tags))
    return by_dye


def _with_labels(
    table: Table,
    body: list[Row],
    roles: dict[str, int],
    columns: list[int],
    layout: Layout | None,
    notes: list[str],
) -> list[Row]:
    """The rows, with labels that stand once filled down. A nameless reading is refused."""
    naming = [roles[role] for role in NAMING_ROLES if role in roles]
    given = [roles[role] for role in ("pool", "sample") if role in roles]
    groups = [naming] if naming else []
    if not layout:  # an instrument leaves these empty for the wells that it did not use
        unnamed = (row for row in body if given and not any(map(row.cell, given)))
        if any(shows_a_positive(row.cell(k)) for row in unnamed for k in columns):
            groups.append(given)
        groups += [[roles[role]] for role in ("target", "dye") if role in roles]
    whole = body
    for group in groups:
        body = filled_down(body, group)
    if body != whole:
        notes.append(f"{table.file}: labels that stand once were used for the rows below them.")
    last = max((row.line for row in body if any(map(row.cell, naming))), default=0)
    for row in body:
        nameless = row.line < last and not any(map(row.cell, naming)) and not _is_summary(row)
        if nameless and any(shows_a_positive(row.cell(k)) for k in columns):
            raise table.error("this reading has no name; fill it in, or remove the line", row.line)
    return body


def _side_by_side(
    block: Block, column: int, given: dict[int, str]
) -> tuple[dict[str, int], dict[str, str]]:
    """The roles and tags of one dye's columns.

    Absolute Q repeats its columns for each dye, with the dye's name in the row above.
    """
    target = [k for k in columns_headed("target", block.headings) if k < column and k not in given]
    dyes = [cell for cell in block.above.cells[: column + 1] if cell] if block.above else []
    if not target and not dyes:
        return {}, {"column": f"column {column + 1}"}
    return {"target": target[-1]} if target else {}, {"dye": dyes[-1]} if dyes else {}


def _is_summary(row: Row) -> bool:
    return any(map(SUMMARY.fullmatch, row.cells))


def _real_wells(body: list[Row], roles: dict[str, int], columns: list[int]) -> list[Row]:
    """The rows without an instrument's averages, run details and reference dye."""
    places = [roles[role] for role in ("well", "position") if role in roles]
    if not any(_WELL_NAME.fullmatch(row.cell(k)) for row in body for k in places):
        return without_summary(body, columns[0])

    def is_well(row: Row) -> bool:
        if any(_WELL_NAME.fullmatch(row.cell(k)) for k in places):
            return names.key(row.cell(columns[0])) != "reference"
        return is_reading(row.cell(columns[0])) and row.filled > 2 and not _is_summary(row)

    return list(filter(is_well, body))
