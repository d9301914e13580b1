"""Propose a role for each column of a table of results. Every guess about a column is made here.

A heading suggests a role, and the column's cells must bear it out.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass

from gtlib.lab.parsing import ledger, names, own_table
from gtlib.lab.parsing.blocks import Block
from gtlib.lab.parsing.layouts import (
    INTERNAL_CONTROL,
    NAMING_ROLES,
    Layout,
    column_roles,
    columns_headed,
    recognise,
)
from gtlib.lab.parsing.numbers import is_reading
from gtlib.lab.parsing.roles import IGNORED, Roles, title
from gtlib.lab.parsing.table import Table
from gtlib.lab.parsing.verdicts import is_verdict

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


class _Columns:
    """A block by its columns."""

    def __init__(self, table: Table, block: Block) -> None:
        self.table, self.block, self.header = table, block, block.header
        width = max(len(row.cells) for row in (block.header, *block.body))
        self.cells = {k: [row.cell(k) for row in block.body[:2000]] for k in range(width)}
        self.headings = [names.heading(block.header.cell(k)) for k in range(width)]

    def title(self, place: int) -> str:
        return title(self.header.cells, place)

    def option(self, role: str, place: int | None = None) -> str:
        return self.table.given.option(role, self.header.cells, place)

    def refuse(self, problem: str) -> Exception:
        return self.table.error(problem, self.header.line)


def propose(table: Table, block: Block, scale: str | None, known: Collection[str] = ()) -> Proposal:
    """`known` are the names in the design: the column that holds them names the wells."""
    own, layout = _Columns(table, block), recognise(block.headings)
    given = table.given.by_place(block.header.cells)
    given = {k: "pool" if role == "name" else role for k, role in given.items() if k in own.cells}
    found = {k: role for role, k in column_roles(block.headings, layout).items()}
    if not layout:  # a person's status must agree with the reading, and does not outrank it
        found = {k: "status" if role == "flag" else role for k, role in found.items()}
    replaced = {*given.values(), *(["position"] * ("well" in given.values()))} - {"status"}
    if replaced & {"pool", "sample"}:
        replaced |= {"pool", "sample"}
    found = {k: role for k, role in found.items() if role not in replaced} | given
    if not replaced & {"pool", "sample"}:
        found |= _names_by_their_cells(own, found, known)
    readings = [k for k, role in given.items() if role == "reading"]
    if readings:
        announced = _announced(own.header.cell(readings[0]), layout)
    elif layout:
        readings, announced = _layouts_readings(own, layout, scale, given)
    else:
        readings, announced = _own_readings(own, found, scale)
    found |= dict.fromkeys(readings, "reading")
    _refuse_twins(own, found, given)
    _refuse_rows_and_columns(own, found)
    free = [k for k in own.cells if k not in found and any(own.cells[k])]
    found |= {k: role for k in free if (role := _status_role(own, k))}
    if not {*found.values()} & set(NAMING_ROLES):
        found |= dict.fromkeys([k for k in range(min(readings)) if k not in found][-1:], "pool")
    if not layout:  # an instrument says what its targets are
        found |= _target_by_its_cells(own, found)
    found |= {k: IGNORED for k in free if k not in found}
    return Proposal(Roles(block.header.cells, dict(sorted(found.items()))), layout, announced)


def _names_by_their_cells(
    own: _Columns, found: dict[int, str], known: Collection[str]
) -> dict[int, str]:
    """Plain numbers prove nothing, since any column of running numbers would match them."""
    wanted = {names.key(name) for name in known if not name.isdecimal()}

    def matches(place: int) -> bool:
        cells = {*map(names.key, own.cells[place])} - {""}
        return len(cells & wanted) > min(len(wanted), len(cells)) / 2

    if not wanted or any(matches(k) for k, role in found.items() if role in ("pool", "sample")):
        return {}
    columns = [k for k in own.cells if k not in found and matches(k)]
    if len({tuple(map(names.key, own.cells[k])) for k in columns}) > 1:
        raise own.refuse(
            f"{own.title(columns[0])} and {own.title(columns[1])} both hold the design's names; "
            f"choose one, as with {own.option('name', columns[0])}"
        )
    beaten = {k: IGNORED for k, role in found.items() if role == "pool"}
    return beaten | {columns[0]: "pool"} if columns else {}


def _announced(heading: str, layout: Layout | None) -> str:
    readings = layout.readings.items() if layout else ()
    scales = (scale for scale, form in readings if re.fullmatch(form, names.heading(heading)))
    return next(scales, own_table.named_scale(heading) or "")


def _layouts_readings(
    own: _Columns, layout: Layout, scale: str | None, given: dict[int, str]
) -> tuple[list[int], str]:
    scale = scale or next(iter(layout.readings))  # another quantity never stands in unasked
    headed = (
        columns_headed(layout.readings[scale], own.headings) if scale in layout.readings else []
    )
    if not (columns := [k for k in headed if k not in given]):
        raise own.refuse(
            f"this {layout.name} export has no known column on the {scale} scale; choose another "
            f"--scale, or name the column with {own.option('reading')}"
        )
    for row in own.block.body:
        if len(row.cells) > len(own.header.cells) and own.table.delimiter == ",":
            problem = "more cells than headings; export it with points as decimal marks"
            raise own.table.error(problem, row.line)
    # Any others are the same reading in other units.
    return [k for k in columns if own.headings[k] == own.headings[columns[0]]], scale


def _own_readings(own: _Columns, found: dict[int, str], scale: str | None) -> tuple[list[int], str]:
    """In a person's own table. A heading that only mentions a reading needs its cells to agree."""
    free = [k for k in own.cells if k not in found and not _NEVER_READ.search(own.headings[k])]
    controls = [k for k in free if INTERNAL_CONTROL.search(own.headings[k])]
    free = [k for k in free if k not in controls]
    numeric = [k for k in free if any(map(is_reading, own.cells[k]))]
    for wanted in dict.fromkeys([scale or "ct", *own_table.SCALES]):
        columns = _headed_as(own, wanted, free, numeric)
        if not columns or (numeric and not any(any(own.cells[k]) for k in columns)):
            continue
        _refuse_extra_cells(own)
        for k in numeric if wanted != "ct" and scale is None else ():
            unnamed = k not in columns and own_table.named_scale(own.header.cell(k)) is None
            if unnamed and own_table.may_be_cycles(own.cells[k]):
                raise own.refuse(
                    f"the column {own.title(k)} may hold Ct values; if it does, add "
                    f"{own.option('reading', k)}, and if not, {own.option(IGNORED, k)}"
                )
        single = [k for k in columns if not _AVERAGE.search(own.headings[k])] or columns
        # On the plate's own scale an internal control is read as one more target.
        beside = [k for k in controls if own_table.mentioned_scale(own.header.cell(k)) == wanted]
        return sorted(single + (beside if wanted else [])), wanted
    return [_last_column(own, found, free, numeric, controls)], ""


def _headed_as(own: _Columns, scale: str, free: list[int], numeric: list[int]) -> list[int]:
    named = [k for k in free if own_table.named_scale(own.header.cell(k)) == scale]
    others = [
        k for k in free if k not in named and own_table.mentioned_scale(own.header.cell(k)) == scale
    ]
    if scale == "ct":
        cycles = [k for k in others if own_table.look_like_cycles(own.cells[k])]
        # Without a plain Ct, columns such as "Ct E" and "Ct N" vouch for each other.
        vouched = [k for k in others if k in cycles or not own_table.are_small(own.cells[k])]
        others = vouched if cycles and not named else cycles
    elif named or not set(numeric) <= set(others):
        others = []
    return sorted(named + others)


def _last_column(
    own: _Columns, found: dict[int, str], free: list[int], numeric: list[int], controls: list[int]
) -> int:
    """With no heading to go by, the last of two or three columns, if nothing else could be it."""
    used = [k for k in own.cells if any(own.cells[k]) and found.get(k) != IGNORED] or [0]
    last, labelled = used[-1], len([k for k in used if k in found])
    if last in free and len(used) <= 3 and (len(used) < 3 or labelled == 2):
        if own_table.mentioned_scale(own.header.cell(last)) != "ct":
            return last
        raise own.refuse(
            f"the values under {own.title(last)} are not Ct values; export the Ct itself, or say "
            f"what they are with --scale and {own.option('reading', last)}"
        )
    if controls and not numeric:
        raise own.refuse(
            f"{own.title(controls[0])} looks like an internal control, and no other column holds "
            f"readings; if it is the target after all, add {own.option('reading', controls[0])}"
        )
    listed = f" ({', '.join(map(own.title, numeric[:6]))}?)" if numeric else ""
    raise own.refuse(
        f"cannot tell which column holds the readings{listed}; head it Ct, load or count, or name "
        f"it with {own.option('reading', numeric[0] if len(numeric) == 1 else None)}"
    )


def _refuse_extra_cells(own: _Columns) -> None:
    for row in own.block.body:
        if len(row.cells) > len(own.header.cells) and is_reading(row.cells[-1]):
            problem = f"more cells than the header's {len(own.header.cells)}"
            raise own.table.error(
                f"{problem}; quote decimal commas, or name every column", row.line
            )


def _refuse_twins(own: _Columns, found: dict[int, str], given: dict[int, str]) -> None:
    """Two columns with one heading and different cells compete for its role."""
    if recognise(own.headings) and list(found.values()).count("reading") > 1:
        return  # it repeats its columns for each dye
    for k, role in found.items():
        if k in given or role in ("status", IGNORED) or not own.headings[k]:
            continue
        for twin in set(columns_headed(re.escape(own.headings[k]), own.headings)) - {k, *given}:
            if any(own.cells[twin]) and (role == "reading" or own.cells[twin] != own.cells[k]):
                raise own.refuse(
                    f"{own.title(k)} and {own.title(twin)} could both give the {role}; ignore "
                    f"one, as with {own.option(IGNORED, twin)}"
                )


def _refuse_rows_and_columns(own: _Columns, found: dict[int, str]) -> None:
    headed = all(columns_headed(word, own.headings) for word in ("row", "col(umn)?"))
    if headed and not {*found.values()} & set(NAMING_ROLES):
        raise own.refuse(
            "a list by row and column number is not read; add a column 'Well' that joins them, "
            "such as B7, or a column 'pool' with the pools' names"
        )


def _status_role(own: _Columns, place: int) -> str | None:
    """A column judges wells if its heading says so, or if any of its cells is a verdict."""
    heading, cells = own.headings[place], {*own.cells[place]} - {""}
    if (own.table.given.file, heading) == ("retests", "reason"):
        return None  # our own to_retest.csv says there why the sample was asked for
    worded = not any(re.fullmatch(r"[-+]?[\d.,]+(e[-+]?\d+)?", cell.lower()) for cell in cells)
    judges = (worded and re.fullmatch(_STATUS, heading)) or any(map(is_verdict, cells))
    if INTERNAL_CONTROL.search(heading) and (judges or own_table.look_like_cycles([*cells])):
        return "control"
    return "status" if judges and worded else None


def _target_by_its_cells(own: _Columns, found: dict[int, str]) -> dict[int, str]:
    """The first column without a role that differs in the same way among each pool's rows."""
    places = {role: k for k, role in found.items()}
    named = [places[role] for role in NAMING_ROLES if role in places]
    tags = [places[role] for role in ("target", "dye") if role in places]
    keys = [
        (next(filter(None, map(row.cell, named)), row.line), *map(row.cell, tags))
        for row in own.block.body[:2000]
    ]
    free = (k for k in own.cells if k not in found)
    return dict.fromkeys(
        [k for k in free if ledger.repeats_in_each(keys, own.cells[k])][:1], "kind"
    )
