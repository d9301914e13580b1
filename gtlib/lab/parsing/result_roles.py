"""Propose a role for each column of a table of results. A guess that has a rival is refused.

A heading suggests a role, and the column's cells must bear it out.
"""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

from gtlib.lab.parsing import names, own_table
from gtlib.lab.parsing.blocks import Block
from gtlib.lab.parsing.columns import Columns, values_by_key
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
from gtlib.lab.parsing.verdicts import NO, YES, is_verdict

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
    """`known` are the names in the design: the column that holds them names the wells."""
    own, layout = Columns(table, block.header, block.body), recognise(block.headings)
    given = own.given = {k: "pool" if role == "name" else role for k, role in own.given.items()}
    found = {k: role for role, k in column_roles(own.headings, layout).items()}
    found = {k: role for k, role in found.items() if role != "include" or any(own.cells[k])}
    if not layout:  # a person's status must agree with the reading, and does not outrank it
        found = {k: "status" if role == "flag" else role for k, role in found.items()}
    replaced = {*given.values(), *(["position"] * ("well" in given.values()))} - {"status"}
    if replaced & {"pool", "sample"}:
        replaced |= {"pool", "sample"}
    own.roles = {k: role for k, role in found.items() if role not in replaced} | given
    if not replaced & {"pool", "sample"}:
        own.roles |= _names_by_their_cells(own, known)
    if readings := own.having("reading"):
        announced = _announced(own.header.cell(readings[0]), layout)
    else:
        readings, announced = (
            _layouts_readings(own, layout, scale) if layout else _own_readings(own, scale)
        )
    own.roles |= dict.fromkeys(readings, "reading")
    _refuse_twins(own)
    if not own.having(*NAMING_ROLES) and all(
        columns_headed(w, own.headings) for w in ("row", "col(umn)?")
    ):
        raise own.refuse(
            "a list by row and column number is not read; add a column 'Well' that joins them, "
            "such as B7, or a column 'pool' with the pools' names"
        )
    own.roles |= {k: role for k in own.free() if (role := _status_role(own, k))}
    if not own.having(*NAMING_ROLES):
        own.roles |= dict.fromkeys(
            [k for k in range(min(readings)) if k not in own.roles][-1:], "pool"
        )
    _find_targets(own, stated=bool(layout and own.having("target", "dye")))
    return Proposal(own.settled(), layout, announced)


def _names_by_their_cells(own: Columns, known: Collection[str]) -> dict[int, str]:
    """Plain numbers prove nothing, since any column of running numbers would match them."""
    wanted = {names.key(name) for name in known if not name.isdecimal()}

    def matches(place: int) -> bool:
        cells = {*map(names.key, own.cells[place])} - {""}
        return len(cells & wanted) > min(len(wanted), len(cells)) / 2

    if not wanted or any(map(matches, own.having("pool", "sample"))):
        return {}
    columns = list(filter(matches, own.free()))
    if len({tuple(map(names.key, own.cells[k])) for k in columns}) > 1:
        problem = (
            f"both hold the design's names; choose one, as with {own.option('name', columns[0])}"
        )
        raise own.refuse(problem, *columns[:2])
    return dict.fromkeys(own.having("pool"), IGNORED) | {columns[0]: "pool"} if columns else {}


def _announced(heading: str, layout: Layout | None) -> str:
    readings = layout.readings.items() if layout else ()
    scales = (scale for scale, form in readings if re.fullmatch(form, names.heading(heading)))
    return next(scales, own_table.named_scale(heading) or "")


def _layouts_readings(own: Columns, layout: Layout, scale: str | None) -> tuple[list[int], str]:
    scale = scale or next(iter(layout.readings))  # another quantity never stands in unasked
    headed = (
        columns_headed(layout.readings[scale], own.headings) if scale in layout.readings else []
    )
    if not (columns := [k for k in headed if k not in own.given]):
        raise own.refuse(
            f"this {layout.name} export has no known column on the {scale} scale; choose another "
            f"--scale, or name the column with {own.option('reading')}"
        )
    for row in own.body:
        if len(row.cells) > len(own.header.cells) and own.table.delimiter == ",":
            problem = "more cells than headings; export it with points as decimal marks"
            raise own.table.error(problem, row.line)
    # Any others are the same reading in other units.
    return [k for k in columns if own.headings[k] == own.headings[columns[0]]], scale


def _own_readings(own: Columns, scale: str | None) -> tuple[list[int], str]:
    """In a person's own table. A heading that only mentions a reading needs its cells to agree."""
    free = [k for k in own.cells if k not in own.roles and not _NEVER_READ.search(own.headings[k])]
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
                    f"may hold Ct values; if it does, add {own.option('reading', k)}, and if not, "
                    + own.option(IGNORED, k),
                    k,
                )
        single = [k for k in columns if not _AVERAGE.search(own.headings[k])] or columns
        # On the plate's own scale an internal control is read as one more target.
        beside = [k for k in controls if own_table.mentioned_scale(own.header.cell(k)) == wanted]
        return sorted(single + (beside if wanted else [])), wanted
    return [_last_column(own, free, numeric, controls)], ""


def _headed_as(own: Columns, scale: str, free: list[int], numeric: list[int]) -> list[int]:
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


def _last_column(own: Columns, free: list[int], numeric: list[int], controls: list[int]) -> int:
    """With no heading to go by, the last of two or three columns, if nothing else could be it."""
    used = [k for k in own.cells if any(own.cells[k]) and own.roles.get(k) != IGNORED] or [0]
    last, labelled = used[-1], len([k for k in used if k in own.roles])
    if last in free and len(used) <= 3 and (len(used) < 3 or labelled == 2):
        if own_table.mentioned_scale(own.header.cell(last)) != "ct":
            return last
        raise own.refuse(
            "does not hold Ct values; export the Ct itself, or say what they are with --scale and "
            + own.option("reading", last),
            last,
        )
    if controls and not numeric:
        raise own.refuse(
            "looks like an internal control, and no other column holds readings; if it is the "
            f"target after all, add {own.option('reading', controls[0])}",
            controls[0],
        )
    listed = f" ({', '.join(title(own.header.cells, k) for k in numeric[:6])}?)" if numeric else ""
    raise own.refuse(
        f"cannot tell which column holds the readings{listed}; head it Ct, load or count, or name "
        f"it with {own.option('reading', numeric[0] if len(numeric) == 1 else None)}"
    )


def _refuse_extra_cells(own: Columns) -> None:
    for row in own.body:
        if len(row.cells) > len(own.header.cells) and is_reading(row.cells[-1]):
            problem = f"more cells than the header's {len(own.header.cells)}"
            raise own.table.error(
                f"{problem}; quote decimal commas, or name every column", row.line
            )


def _refuse_twins(own: Columns) -> None:
    """Two columns with one heading and different cells compete for its role."""
    if recognise(own.headings) and len(own.having("reading")) > 1:
        return  # it repeats its columns for each dye
    for k, role in own.roles.items():
        if k in own.given or role in ("status", IGNORED) or not own.headings[k]:
            continue
        for twin in {*columns_headed(re.escape(own.headings[k]), own.headings)} - {k, *own.given}:
            if any(own.cells[twin]) and (role == "reading" or own.cells[twin] != own.cells[k]):
                problem = f"could both give the {role}; ignore one, as with "
                raise own.refuse(problem + own.option(IGNORED, twin), k, twin)


def _status_role(own: Columns, place: int) -> str | None:
    """A column judges wells if its heading says so, or if any of its cells is a verdict."""
    heading, cells = own.headings[place], {*own.cells[place]} - {""}
    if (own.table.given.file, heading) == ("retests", "reason"):
        return None  # our own to_retest.csv says there why the sample was asked for
    worded = not any(re.fullmatch(r"[-+]?[\d.,]+(e[-+]?\d+)?", cell.lower()) for cell in cells)
    judges = (worded and re.fullmatch(_STATUS, heading)) or any(map(is_verdict, cells))
    if INTERNAL_CONTROL.search(heading) and (judges or own_table.look_like_cycles([*cells])):
        return "control"
    return "status" if judges and worded else None


def _find_targets(own: Columns, stated: bool) -> None:
    """A pool's rows are replicates only if no column without a role tells them apart.

    One that differs in the same way in most pools names targets. Any other needs the user's word.
    Where an instrument `stated` its targets, only such a column does, since its flags differ too.
    """
    named = [k for role in NAMING_ROLES for k in own.having(role)]
    for k in own.free():
        tags = own.having("target", "dye", "kind")
        keys = [
            (next(filter(None, map(r.cell, named)), r.line), *map(r.cell, tags)) for r in own.body
        ]
        groups = [values - {""} for values in values_by_key(keys, own.cells[k])]
        sets = Counter(values for values in groups if len(values) > 1)
        values = {*own.cells[k]} - {""}
        words = all(re.search(r"[^\W\d]", v) and not names.is_well(v) for v in values)
        usual = max(sets.values(), default=0) > max(len(groups) / 2, 1)
        flags = all(re.fullmatch(f"{YES}|{NO}", value.lower()) for value in values)
        if usual and not stated:
            own.roles[k] = "kind"
        elif (
            (usual and not flags if stated else sets) and words and len(values) <= len(own.body) / 2
        ):
            raise own.refuse(
                f"differs between the rows of a pool. If it tells several targets apart, add "
                f"{own.option('target', k)}; if not, add {own.option(IGNORED, k)}",
                k,
            )
