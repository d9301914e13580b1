"""Propose a role for each column of a table of results. A guess that has a rival is refused.

A heading suggests a role, and the column's cells must bear it out.
"""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

from gtplate.parsing import names, own_table
from gtplate.parsing.blocks import Block
from gtplate.parsing.columns import Columns, values_by_key
from gtplate.parsing.layouts import (
    INTERNAL_CONTROL,
    NAMING_ROLES,
    Layout,
    column_roles,
    columns_headed,
    recognise,
)
from gtplate.parsing.numbers import is_reading
from gtplate.parsing.roles import IGNORED, Roles, title
from gtplate.parsing.table import Table
from gtplate.parsing.verdicts import NO, YES, is_verdict

_STATUS = r"(\S+ ){0,3}(status|results?|calls?|verdict|interpretation|outcome|validity)|qc|flags?"
_AVERAGE = re.compile(r"\b(mean|avg|average)\b")
_NEVER_READ = re.compile(
    r"\b(dev|deviation|sd|std|stdev|sem|cv|variance|conf|confidence|probability|vol|volume|date)\b"
)


@dataclass(frozen=True)
class Proposal:
    """The roles, with what the headings say of the instrument and of the scale."""

    roles: Roles
    layout: Layout | None
    announced: str  # the scale that the reading's heading names, or ""


def propose(table: Table, block: Block, scale: str | None, known: Collection[str] = ()) -> Proposal:
    """Give each column of a block of results its role.

    `known` are the names in the design: the column that holds them names the wells.
    """
    columns = Columns(table, block.header, block.body)
    layout = recognise(block.headings)
    _roles_by_heading(columns, layout)
    if table.given.file == "retests":  # our own to_retest.csv says why each sample was asked for
        reasons = columns_headed("reason", columns.headings)
        columns.roles = dict.fromkeys(reasons, IGNORED) | columns.roles
    if not {"pool", "sample"} & {*columns.given.values()}:
        columns.roles |= _names_by_their_cells(columns, known)

    if readings := columns.having("reading"):
        announced = _announced(columns.header.cell(readings[0]), layout)
    elif layout:
        readings, announced = _layouts_readings(columns, layout, scale)
    else:
        readings, announced = _own_readings(columns, scale)
    columns.roles |= dict.fromkeys(readings, "reading")
    _refuse_twins(columns)

    by_row_and_column = all(columns_headed(word, columns.headings) for word in ("row", "col(umn)?"))
    if by_row_and_column and not columns.having(*NAMING_ROLES):
        raise columns.refuse(
            "a list by row and column number is not read; add a column 'Well' that joins them, "
            "such as B7, or a column 'pool' with the pools' names"
        )
    columns.roles |= {k: role for k in columns.free() if (role := _status_role(columns, k))}
    before_the_readings = [k for k in range(min(readings)) if k not in columns.roles]
    if before_the_readings and not columns.having(*NAMING_ROLES):
        columns.roles[before_the_readings[-1]] = "pool"
    _find_targets(columns, stated=bool(layout and columns.having("target", "dye")))
    return Proposal(columns.settled(), layout, announced)


def _roles_by_heading(columns: Columns, layout: Layout | None) -> None:
    """Set the roles that the headings suggest, except those that the user gave to other columns."""
    columns.given = {k: "pool" if role == "name" else role for k, role in columns.given.items()}
    taken = {*columns.given.values()} - {"status"}
    if "well" in taken:
        taken.add("position")
    if taken & {"pool", "sample"}:
        taken |= {"pool", "sample"}

    suggested = {k: role for role, k in column_roles(columns.headings, layout).items()}
    columns.roles = {}
    for k, role in suggested.items():
        if role == "flag" and not layout:
            role = "status"  # a person's must agree with the reading, and does not outrank it
        is_unused = role == "include" and not any(columns.cells[k])
        if role not in taken and not is_unused:
            columns.roles[k] = role
    columns.roles |= columns.given


def _names_by_their_cells(columns: Columns, known: Collection[str]) -> dict[int, str]:
    """Give the role "pool" to a column that holds the design's names, if no headed one does."""
    # Plain numbers prove nothing, since any column of running numbers would match them.
    wanted = {names.key(name) for name in known if not name.isdecimal()}

    def matches(place: int) -> bool:
        cells = {*map(names.key, columns.cells[place])} - {""}
        return len(cells & wanted) > min(len(wanted), len(cells)) / 2

    if not wanted or any(map(matches, columns.having("pool", "sample"))):
        return {}
    naming = list(filter(matches, columns.free()))
    if not naming:
        return {}
    if len({tuple(map(names.key, columns.cells[k])) for k in naming}) > 1:
        advice = f"choose one, as with {columns.option('name', naming[0])}"
        raise columns.refuse(f"both hold the design's names; {advice}", *naming[:2])
    return dict.fromkeys(columns.having("pool"), IGNORED) | {naming[0]: "pool"}


def _announced(heading: str, layout: Layout | None) -> str:
    """The scale that a reading's heading names, or ""."""
    readings = layout.readings.items() if layout else ()
    scales = (scale for scale, form in readings if re.fullmatch(form, names.heading(heading)))
    return next(scales, own_table.named_scale(heading) or "")


def _layouts_readings(columns: Columns, layout: Layout, scale: str | None) -> tuple[list[int], str]:
    """The columns of readings in an instrument's export, and their scale."""
    scale = scale or next(iter(layout.readings))  # another quantity never stands in unasked
    headed = (
        columns_headed(layout.readings[scale], columns.headings) if scale in layout.readings else []
    )
    if not (readings := [k for k in headed if k not in columns.given]):
        raise columns.refuse(
            f"this {layout.name} export has no known column on the {scale} scale; choose another "
            f"--scale, or name the column with {columns.option('reading')}"
        )
    for row in columns.body:
        if len(row.cells) > len(columns.header.cells) and columns.table.delimiter == ",":
            problem = "more cells than headings; export it with points as decimal marks"
            raise columns.table.error(problem, row.line)
    # Any others are the same reading in other units.
    return [k for k in readings if columns.headings[k] == columns.headings[readings[0]]], scale


def _own_readings(columns: Columns, scale: str | None) -> tuple[list[int], str]:
    """The columns of readings in a person's own table, and the scale that their headings name."""
    free = [
        k
        for k in columns.cells
        if k not in columns.roles and not _NEVER_READ.search(columns.headings[k])
    ]
    controls = [k for k in free if INTERNAL_CONTROL.search(columns.headings[k])]
    free = [k for k in free if k not in controls]
    numeric = [k for k in free if any(map(is_reading, columns.cells[k]))]
    for wanted in dict.fromkeys([scale or "ct", *own_table.SCALES]):
        headed = _headed_as(columns, wanted, free, numeric)
        are_empty = not any(any(columns.cells[k]) for k in headed)
        if not headed or (numeric and are_empty):
            continue
        _refuse_extra_cells(columns)
        if wanted != "ct" and scale is None:
            _refuse_unnamed_cycles(columns, [k for k in numeric if k not in headed])
        single = [k for k in headed if not _AVERAGE.search(columns.headings[k])] or headed
        # On the plate's own scale an internal control is read as one more target.
        beside = [
            k for k in controls if own_table.mentioned_scale(columns.header.cell(k)) == wanted
        ]
        return sorted(single + (beside if wanted else [])), wanted
    return [_last_column(columns, free, numeric, controls)], ""


def _refuse_unnamed_cycles(columns: Columns, places: list[int]) -> None:
    """Refuse any of these columns that may hold Ct values under a heading that does not say so."""
    for k in places:
        unnamed = own_table.named_scale(columns.header.cell(k)) is None
        if unnamed and own_table.may_be_cycles(columns.cells[k]):
            advice = f"if it does, add {columns.option('reading', k)}, and if not, "
            raise columns.refuse(f"may hold Ct values; {advice}{columns.option(IGNORED, k)}", k)


def _headed_as(columns: Columns, scale: str, free: list[int], numeric: list[int]) -> list[int]:
    """The columns headed as this scale. One that only mentions it needs its cells to agree."""
    named = [k for k in free if own_table.named_scale(columns.header.cell(k)) == scale]
    others = [
        k
        for k in free
        if k not in named and own_table.mentioned_scale(columns.header.cell(k)) == scale
    ]
    if scale == "ct":
        cycles = [k for k in others if own_table.look_like_cycles(columns.cells[k])]
        # Without a plain Ct, columns such as "Ct E" and "Ct N" vouch for each other.
        vouched = [k for k in others if k in cycles or not own_table.are_small(columns.cells[k])]
        others = vouched if cycles and not named else cycles
    elif named or not set(numeric) <= set(others):
        others = []
    return sorted(named + others)


def _last_column(columns: Columns, free: list[int], numeric: list[int], controls: list[int]) -> int:
    """With no heading to go by, the last of two or three columns, if nothing else could be it."""
    used = [
        k for k in columns.cells if any(columns.cells[k]) and columns.roles.get(k) != IGNORED
    ] or [0]
    last = used[-1]
    labelled = len([k for k in used if k in columns.roles])
    if last in free and len(used) <= 3 and (len(used) < 3 or labelled == 2):
        if own_table.mentioned_scale(columns.header.cell(last)) != "ct":
            return last
        raise columns.refuse(
            "does not hold Ct values; export the Ct itself, or say what they are with --scale and "
            + columns.option("reading", last),
            last,
        )
    if controls and not numeric:
        raise columns.refuse(
            "looks like an internal control, and no other column holds readings; if it is the "
            f"target after all, add {columns.option('reading', controls[0])}",
            controls[0],
        )
    if not columns.header.line and (len(columns.body), len(numeric)) in ((8, 12), (16, 24)):
        raise columns.refuse(
            "this looks like a plate's grid without its labels; put the numbers from 1 above its "
            "columns, and the letters from A before its rows"
        )
    listed = (
        f" ({', '.join(title(columns.header.cells, k) for k in numeric[:6])}?)" if numeric else ""
    )
    raise columns.refuse(
        f"cannot tell which column holds the readings{listed}; head it Ct, load or count, or name "
        f"it with {columns.option('reading', numeric[0] if len(numeric) == 1 else None)}"
    )


def _refuse_extra_cells(columns: Columns) -> None:
    for row in columns.body:
        if len(row.cells) > len(columns.header.cells) and is_reading(row.cells[-1]):
            problem = f"more cells than the header's {len(columns.header.cells)}"
            raise columns.table.error(
                f"{problem}; quote decimal commas, or name every column", row.line
            )


def _refuse_twins(columns: Columns) -> None:
    """Refuse two columns with one heading and different cells, which compete for its role."""
    if recognise(columns.headings) and len(columns.having("reading")) > 1:
        return  # it repeats its columns for each dye
    for k, role in columns.roles.items():
        if k in columns.given or role in ("status", IGNORED) or not columns.headings[k]:
            continue
        for twin in {*columns_headed(re.escape(columns.headings[k]), columns.headings)} - {
            k,
            *columns.given,
        }:
            if any(columns.cells[twin]) and (
                role == "reading" or columns.cells[twin] != columns.cells[k]
            ):
                problem = f"could both give the {role}; ignore one, as with "
                raise columns.refuse(problem + columns.option(IGNORED, twin), k, twin)


def _status_role(columns: Columns, place: int) -> str | None:
    """The role of a column that judges wells, by its heading or its cells; else None."""
    heading = columns.headings[place]
    cells = {*columns.cells[place]} - {""}
    worded = not any(re.fullmatch(r"[-+]?[\d.,]+(e[-+]?\d+)?", cell.lower()) for cell in cells)
    judges = (worded and re.fullmatch(_STATUS, heading)) or any(map(is_verdict, cells))
    if INTERNAL_CONTROL.search(heading) and (judges or own_table.look_like_cycles([*cells])):
        return "control"
    return "status" if judges and worded else None


def _find_targets(columns: Columns, stated: bool) -> None:
    """Look for a column without a role that tells a pool's rows apart; else they are replicates.

    One that differs in the same way in most pools names targets. Any other needs the user's word.
    Where an instrument `stated` its targets, only such a column does, since its flags differ too.
    """
    named = [k for role in NAMING_ROLES for k in columns.having(role)]
    for k in columns.free():
        tags = columns.having("target", "dye", "kind")
        keys = [
            (next(filter(None, map(row.cell, named)), row.line), *map(row.cell, tags))
            for row in columns.body
        ]
        groups = [values - {""} for values in values_by_key(keys, columns.cells[k])]
        differences = Counter(values for values in groups if len(values) > 1)
        differs_alike = max(differences.values(), default=0) > max(len(groups) / 2, 1)
        if differs_alike and not stated:
            columns.roles[k] = "kind"
            continue

        values = {*columns.cells[k]} - {""}
        are_words = all(re.search(r"[^\W\d]", cell) and not names.is_well(cell) for cell in values)
        are_flags = all(re.fullmatch(f"{YES}|{NO}", cell.lower()) for cell in values)
        are_few = len(values) <= len(columns.body) / 2
        is_suspect = (differs_alike and not are_flags) if stated else bool(differences)
        if is_suspect and are_words and are_few:
            raise columns.refuse(
                f"differs between the rows of a pool. If it tells several targets apart, add "
                f"{columns.option('target', k)}; if not, add {columns.option(IGNORED, k)}",
                k,
            )
