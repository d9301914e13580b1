"""The checks of a pooling sheet, whatever its layout: each transfer, and the design as a whole."""

import re

from gtlib._support.text import some
from gtplate.parsing import names
from gtplate.parsing.columns import shape, usual_shape
from gtplate.parsing.design import Design
from gtplate.parsing.roles import IGNORED, Roles, title
from gtplate.parsing.table import Row, Table
from gtplate.parsing.verdicts import NO, YES

# Headings under which a yes, or a no, says that a transfer was made.
DONE = r"(done|transferred|dispensed|completed?|included?)\??"
NOT_DONE = r"(\w+ )?(errors?|excluded?|omit(ted)?|skip(ped)?|cancell?ed|failed)( \w+)?\??"
_OF_THE_TRANSFER = (
    r"(transfer(red)?|actual|dispensed?|aspirated?|pipet\w+|sample(?= ?vol))? ?"
    r"(status|state|outcome|success|result|errors?|amount"
    r"|vol(ume)?( to (add|transfer).*)?( ?[(\[]?(in )?.l.?)?)"
)
_WENT_WELL = r"ok|done|success(ful)?|completed?|pass(ed)?|transferred|dispensed|no errors?|none"
_WENT_WRONG = (
    r".*\b(fail\w*|error|abort\w*|cancel\w*|skip\w*|clot\w*|insufficient|not enough|no liquid)\b.*"
)


def _was_made(role: str, heading: str, cells: list[str]) -> set[str]:
    """Those of a column's cells that do not speak against their transfer."""
    if role == "volume":
        return {cell for cell in cells if re.match(r"[0.,]*[1-9]", names.key(cell))}
    words = {cell: names.heading(cell) for cell in cells}
    well = {cell for cell, text in words.items() if re.fullmatch(_WENT_WELL, text)}
    # A column without a role is a status only if it mostly says that all went well.
    saying_well = sum(cell in well and words[cell] != "none" for cell in cells)
    if role == IGNORED and saying_well <= len(cells) / 2:
        return well | {cell for cell, text in words.items() if not re.fullmatch(_WENT_WRONG, text)}
    if re.fullmatch(NOT_DONE, heading):
        return well | {cell for cell, text in words.items() if re.fullmatch(f"|{NO}", text)}
    if re.fullmatch(f"{DONE}|.*success", heading):
        well |= {cell for cell, text in words.items() if re.fullmatch(YES, text)}
    return well or {""}  # some robots note only what went wrong


def failed_transfers(table: Table, body: list[Row], roles: Roles) -> tuple[set[int], list[str]]:
    """The lines without a volume above zero or a good status, and a warning that names them.

    Leaving out a transfer that was made misleads too. So it takes a column that is plainly the
    transfer's and a known word, or else the user's role.
    """
    given = table.given.by_place(roles.headings)
    failed: set[int] = set()
    for k in roles.columns("volume", "status", IGNORED):
        if given.get(k) == IGNORED:
            continue
        role = roles.by_place[k]
        heading = names.heading(Row(0, [*roles.headings]).cell(k))
        made = _was_made(role, heading, [row.cell(k) for row in body])
        for row in (row for row in body if row.cell(k) not in made):
            known = role == "volume" or re.fullmatch(_WENT_WRONG, names.heading(row.cell(k)))
            plainly_failed = known and re.fullmatch(_OF_THE_TRANSFER, heading)
            if not plainly_failed and k not in given:
                ways = IGNORED, "status" if role == IGNORED else role
                ignore, use = (table.given.option(way, roles.headings, k) for way in ways)
                raise table.error(
                    f"{title(roles.headings, k)} says {row.cell(k)[:40]!r}. If the sample went "
                    f"into the pool all the same, add {ignore}; if not, add {use}",
                    row.line,
                )
            failed.add(row.line)
    if body and len(failed) == len({row.line for row in body}):
        raise table.error("by its volume or status, no transfer was made; give the log of the run")
    warning = f"Left out the transfers that {table.file} shows as failed, or with no volume: line "
    return failed, [f"{warning}{some(sorted(failed))}."] if failed else []


def shared_wells(table: Table, samples: list[list[str]], wells: list[list[str]]) -> list[str]:
    """A warning if one source well has several names, since one may be a slip for another."""
    by_well: dict[str, dict[str, str]] = {}
    for (name, *_), (well,) in zip(samples, wells, strict=True):
        by_well.setdefault(names.key(well), {}).setdefault(names.key(name), name)
    shared = [
        " and ".join(held.values()) for well, held in by_well.items() if well and len(held) > 1
    ]
    warning = (
        f"{table.file} takes several samples from one well: {some(shared)}. Correct the names; or "
        f"if the racks differ, add {table.given.option('sample-rack')}."
    )
    return [warning] if shared else []


def refuse_odd_members(table: Table, lines: list[Row]) -> None:
    """Refuse a word or a 0 that only ever ends a line of numbered names: it may be no name."""
    usual = usual_shape([name for row in lines for name in row.cells[1:]])
    inner = {name for row in lines for name in row.cells[1:] if name != row.cells[-1]}
    if usual == "word":
        return
    for line, (_, *listed) in lines:
        for name in {*listed[-1:]} - inner:
            if shape(name) == "word" or (name == "0" and usual != "9"):
                raise table.error(f"{name!r} may mark an unused slot; if so, empty it", line)


def refuse_lone_samples(table: Table, design: Design, roles: Roles) -> None:
    """Refuse a typed list with one sample to a pool, which usually means that we misread it."""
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
