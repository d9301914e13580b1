"""Propose a role for each column of a pooling sheet. A guess that has a rival is refused.

A heading suggests a role, and the column's cells must bear it out.
"""

import re
from collections import Counter
from dataclasses import replace
from itertools import count, dropwhile, groupby, takewhile
from typing import NamedTuple

from gtlib.lab.parsing import names
from gtlib.lab.parsing.columns import Columns, counts_rows, decides, shape, usual_shape
from gtlib.lab.parsing.design import without_footer
from gtlib.lab.parsing.design_checks import DONE, NOT_DONE
from gtlib.lab.parsing.layouts import columns_headed
from gtlib.lab.parsing.members import members
from gtlib.lab.parsing.own_table import mentioned_scale
from gtlib.lab.parsing.roles import IGNORED, Roles, title
from gtlib.lab.parsing.table import Row, Table

_ID = r"( ?(ids?|names?|numbers?|no|nr|#|barcodes?|\d+)| [a-z])?"
_PLACE = r" ?(plate )?(wells?|positions?|pos)( ?id)?"
_RACK = r" ?(plate|rack|labware|slot|carrier|deck)( ?(name|id|barcode|number|no))?"
_TO, _FROM = "destination|dest|dst|target", "source|src"
_SAMPLE = rf"(sample|specimen|patient|subject|individual|tube|barcode|member|accession)s?{_ID}"
# The first that matches wins. The last five are settled by the other columns and by the cells.
_HEADINGS = {
    "pool": rf"pools?{_ID}|address(es)?",
    "sample": _SAMPLE,
    "pool-well": rf"({_TO}|pool){_PLACE}",
    "sample-well": rf"({_FROM}|sample){_PLACE}",
    "pool-rack": rf"({_TO}|pool){_RACK}",
    "sample-rack": rf"({_FROM}|sample|tube){_RACK}",
    "volume": r"(?!.*(current|remaining|dead|air)).*(vol(ume)?\b|amount).*",  # a tube may end empty
    "status": rf"(.* |transfer)?(status|state|outcome|success)( \w+)?|{DONE}|{NOT_DONE}",
    "source name": r"source ?(sample|tube|barcode|name|id)( ?(id|name|barcode))?",
    "source": _FROM,
    "destination": r"destination|dest",
    "rack": _RACK,
    "well": _PLACE,
}
_OWNER = re.compile(r"(pool|well|sample|specimen|patient|subject|individual|name|id)s?\b\D*")
_OF_THE_OTHER_SIDE = {"sample": rf"({_TO}|pool)\b.*", "pool": rf"({_FROM}|sample|tube)\b.*"}
_NEVER_A_RACK = r".*(time|date|tip|channel|tool|user|operator|height|liquid|vol).*"
SIDES = ("pool", "sample")


class Sheet(NamedTuple):
    """A list's lines, and the roles of their columns."""

    roles: Roles
    body: list[Row]
    sides_stated: bool = True  # if not, the first column was only taken for the pools


class _Columns(Columns):
    """With the roles that the headings suggest, and without the empty columns."""

    def __init__(self, table: Table, header: Row, body: list[Row]) -> None:
        super().__init__(table, header, body)
        self.cells = {k: cells for k, cells in self.cells.items() if any(cells)}
        self.given = {k: r for k, r in self.given.items() if k in self.cells or r == IGNORED}
        guessed = {k: role for k in self.cells if (role := _role_by_heading(self.headings[k]))}
        self.roles = {k: r for k, r in guessed.items() if r not in self.given.values()} | self.given

    def rename(self, old: str, new: str) -> None:
        self.roles |= dict.fromkeys(self.having(old), new)

    def side(self, side: str) -> list[int]:
        """The columns that name the pools or the samples; failing those, that place them."""
        return self.having(side) or self.having(f"{side}-well")

    def varies(self, place: int) -> bool:
        return len(set(self.cells[place])) > 1

    def sheet(self, sides_stated: bool = True) -> Sheet:
        if len(self.having("sample")) == 1 and self.side("pool"):
            self.refuse_rival_names(self.having("sample")[0], self.cells[self.side("pool")[0]])
        return Sheet(self.settled(), list(self.body), sides_stated)


def _role_by_heading(heading: str) -> str | None:
    return next((role for role, form in _HEADINGS.items() if re.fullmatch(form, heading)), None)


def propose(table: Table) -> Sheet:
    """For pairs, a pick list, or one line for each pool or sample."""
    if sum(row.cells[0] in ("A", "D", "W") for row in table.rows) > 0.8 * len(table.rows) and (
        {"A", "D", "W"} <= {row.cells[0] for row in table.rows} or table.file.endswith(".gwl")
    ):
        raise table.error(
            "a Tecan worklist (.gwl), which is not read; list each transfer on one line, under "
            "the headings Source Rack, Source Well, Destination Well and Volume"
        )
    rows = without_footer(table.rows)
    if not table.given.roles and (sheet := _in_columns(rows)):
        return sheet
    for place, header in enumerate(rows[:-1][:30]):
        own = _Columns(table, header, rows[place + 1 :])
        headings = own.headings
        owners = [k for k, text in enumerate(headings) if _OWNER.fullmatch(text) and len(text) < 20]
        told = table.given.by_heading(header.cells)  # then this is the header, whatever it holds
        if not (told or owners or any(map(_role_by_heading, headings))):
            continue
        own = _Columns(table, header, _without_run_details(own))
        _settle_places(own)
        both = all(map(own.side, SIDES))
        one = header.filled > 1 and owners and owners[0] <= 1 and not re.search(r"\d", headings[0])
        if not (both or one or told):
            _refuse_rows_and_columns(own)
            continue
        for k, cell in enumerate(header.cells):  # beside both sides, a load may be a sample's own
            results = mentioned_scale(cell) in (("ct",) if both else ("ct", "load", "counts", ""))
            if results and k not in own.given:
                raise own.refuse(
                    "holds results, not a design; give the pooling sheet, or add "
                    f"{own.option(IGNORED, k)}",
                    k,
                )
        return _with_both_sides(own) if both else _with_one_side(own, *owners[:1])
    while len(rows) > 2 and _is_title(rows[0], rows[1:200]):
        rows = rows[1:]
    own = _Columns(table, Row(0, []), rows)
    if all(map(own.side, SIDES)):
        _refuse_more_members(own)
        return own.sheet()
    return _with_one_side(own)


def _in_columns(rows: list[Row]) -> Sheet | None:
    """A column for each pool: its first line holds names of one kind, which no other line has."""
    top, *below = [*dropwhile(lambda row: row.filled < 2, rows)] or rows
    headings = [names.heading(cell) for cell in top.cells]
    first = int(bool(re.fullmatch("slot|position|no|#", headings[0])))  # it numbers the lines
    kinds, places = {*map(shape, top.cells[first:])}, range(first, len(top.cells))
    pairs = [Row(r.line, [top.cell(k), r.cell(k)]) for r in below for k in places if r.cell(k)]
    if all(re.fullmatch(r"pool [a-z]{1,2}", heading) for heading in headings[first:]):
        kinds = {"pool"}
    if len(kinds) != 1 or kinds & {"word", *(shape(row.cells[1]) for row in pairs)}:
        return None
    fits = pairs and len(places) > 1 and _role_by_heading(headings[-1]) != "sample"
    fits = fits and all(len(row.cells) <= len(top.cells) for row in below)
    roles = Roles(["the first line", "the cells below"], dict(enumerate(SIDES)))
    return Sheet(roles, pairs, sides_stated=False) if fits else None


def _without_run_details(own: _Columns) -> list[Row]:
    """Closing lines such as "Operator,Jo" hold nothing like a sample, and no pool from above.

    Unless a blank line sets them off, each must also be a word and one value.
    """
    body, end = list(own.body), len(own.body)
    if not all(map(own.side, SIDES)):
        return body
    pools, samples = (own.cells[own.side(side)[0]] for side in SIDES)
    usual = _family(samples)
    while (
        end > 1
        and shape(samples[end - 1]) != usual
        and pools[end - 1] not in {*pools[: end - 1]} - {""}
    ):
        end -= 1
    for place in range(end, len(body)):
        short = all(r.filled <= 2 and shape(r.cells[0]) == "word" for r in body[place:])
        if short or body[place].line > body[place - 1].line + 1:
            return body[:place]
    return body


def _settle_places(own: _Columns) -> None:
    """Headings such as "Source" and "Rack" mean what the other columns leave for them."""
    for bare, side in (("source", "sample"), ("destination", "pool")):
        own.rename(bare, f"{side}-rack" if own.having(f"{side}-well") else f"{side}-well")
    wells, role = own.having("sample-well"), IGNORED if own.having("sample") else "sample"
    for k in own.having("source name"):
        # A robot's "source barcode" is a whole plate's when it comes with several wells.
        whole_plate = wells and not decides(own.cells[k], own.cells[wells[0]])
        own.roles[k] = "sample-rack" if whole_plate and role != IGNORED else role
    samples = own.having("sample")
    if samples and own.having("volume") and not own.side("pool"):
        # In a log of transfers, it is the one column of wells that several samples go to.
        receiving = [
            k
            for k in (*own.free(), *own.having("well"))
            if all(map(names.is_well, own.cells[k])) and own.varies(k)
            if not decides(own.cells[k], own.cells[samples[0]])
        ]
        own.roles |= dict.fromkeys(receiving if len(receiving) == 1 else [], "pool-well")


def _refuse_more_members(own: _Columns) -> None:
    """Columns without a heading may go on with the list of one that the user gave a side."""
    for given, side in own.given.items():
        following = takewhile(lambda k: k in own.free() and not own.headings[k], count(given + 1))
        alike = [k for k in following if _family(own.cells[k]) == _family(own.cells[given])]
        if side in SIDES and alike:
            options = " ".join(own.option(side, k) for k in alike)
            raise own.refuse(f"may list more {side}s; add {options}, or make them ignored", *alike)


def _with_both_sides(own: _Columns) -> Sheet:
    _refuse_more_members(own)
    for side in SIDES:
        _settle_names(own, side)
        first, *others = own.having(f"{side}-well") or [0]
        for k in others:
            if not decides(own.cells[first], own.cells[k]):
                problem = f"could both give the {side}'s well; choose one, as with "
                raise own.refuse(problem + own.option(f"{side}-well", first), first, k)
            own.roles[k] = IGNORED
    _settle_racks(own)
    listed = len(own.having("sample")) > 1 or any(
        len(members([cell])) > 1 for k in own.having("sample") for cell in own.cells[k]
    )
    own.rename("well", "pool-well" if listed and not own.having("pool-well") else IGNORED)
    sheet = own.sheet()
    for side in ("sample", "pool"):
        if not own.having(side):
            _refuse_unknown_racks(own, side)
    return sheet


def _settle_names(own: _Columns, side: str) -> None:
    """Several columns list several members, or give one member several names."""
    columns = own.having(side)
    if not columns or side in own.given.values():
        return
    numbered = [k for k in columns if re.search(r"(\d| [a-z])$", own.headings[k])]
    twins = [k for k in columns if own.headings[k] == own.headings[columns[0]]]
    named = [k for k in columns if not counts_rows(own.cells[k])] or columns
    chosen = numbered if len(numbered) > 1 else twins if len(twins) > 1 else named[:1]
    for k in range(chosen[-1] + 1, len(own.headings)):  # one heading may stand over several
        if own.headings[k] or k in own.given:
            break
        chosen += [k] * (k in own.cells)
    family = _family(own.cells[chosen[0]])
    for k in [k for k in (*columns, *own.free()) if k not in chosen]:
        alike = family not in ("9", "word") and _family(own.cells[k]) == family
        alike &= own.cells[k] != own.cells[chosen[0]]
        if (alike and k not in columns) or (
            k in named and not decides(own.cells[chosen[0]], own.cells[k])
        ):
            raise own.refuse(
                f"could both hold the {side}s. If both do, add {own.option(side, chosen[0])} "
                f"{own.option(side, k)}; if not, ignore one, as with {own.option(IGNORED, k)}",
                chosen[0],
                k,
            )
    own.roles |= dict.fromkeys(columns, IGNORED) | dict.fromkeys(chosen, side)


def _family(cells: list[str]) -> str:
    return usual_shape(members(cells[:200]))


def _settle_racks(own: _Columns) -> None:
    """A plain "Rack" is the sample's, unless it could as well be the pool's."""
    racks, wells = own.having("rack"), own.having("sample-well") + own.having("pool-well")
    varying = [k for k in racks if own.varies(k)]
    for k in () if own.having("pool") else varying:
        twins = [j for j in racks if own.headings[j] == own.headings[k]][:2]
        if len(twins) > 1 or (len(wells) == 2 and abs(k - wells[1]) < abs(k - wells[0])):
            ways = own.option("sample-rack", twins[0]), own.option("pool-rack", twins[-1])
            advice = (" " if len(twins) > 1 else " or ").join(ways)
            raise own.refuse(f"could be the samples' rack or the pools'; add {advice}", *twins)
    own.roles |= dict.fromkeys(racks, IGNORED)
    own.roles |= dict.fromkeys(varying if own.having("sample-well") else [], "sample-rack")


def _refuse_unknown_racks(own: _Columns, side: str) -> None:
    """Where wells are the only names, a column without a role might tell their racks apart."""

    def identities(of: str) -> list[str]:
        columns = own.having(of)[:1] or own.having(f"{of}-rack", f"{of}-well")
        return [":".join(map(row.cell, columns)) for row in own.body]

    other = "pool" if side == "sample" else "sample"
    others = identities(other)
    for k in sorted({*own.free()} - {*columns_headed(_OF_THE_OTHER_SIDE[side], own.headings)}):
        cells = own.cells[k]
        describes_other = decides(others, cells) and decides(cells, others)
        splits = len({*cells}) <= len(cells) / 2 and not decides(identities(side), cells)
        # Much of what is known of a sample differs within a pool. A rack does so in runs or sets.
        in_runs = len([*groupby(cells)]) == len({*cells})
        in_sets = min(Counter(zip(identities(side), cells, strict=True)).values()) > 1
        unknown = side == "sample" and not re.fullmatch(_NEVER_A_RACK, own.headings[k])
        if splits and not describes_other and (in_runs or in_sets or unknown):
            raise own.refuse(
                f"differs between lines with one {side}'s well. If it tells the {side}s' racks "
                f"apart, add {own.option(f'{side}-rack', k)}; its other roles could be "
                f"{other}-rack or ignored",
                k,
            )


def _with_one_side(own: _Columns, guess: int | None = None) -> Sheet:
    """Each line is a name and then its members, under headings that we do not know, or none."""
    owner = _owner(own, (own.having(*SIDES) or own.free() or [0])[0] if guess is None else guess)
    sides = {k: (names.side([own.headings[k]]) or "")[:-1] for k in own.cells} | own.given
    side = sides.get(owner) if sides.get(owner) in SIDES else None
    listed = [k for k in own.cells if k != owner and sides[k] in SIDES and sides[k] != side]
    if side is None and listed:
        side = "sample" if sides[listed[0]] == "pool" else "pool"
    other = "pool" if side == "sample" else "sample"
    if listed:
        listed += [
            k for k in own.cells if k > listed[-1] and not any(own.headings[listed[-1] + 1 : k + 1])
        ]
    else:
        listed = [
            k for k in own.cells if k > owner and own.roles.get(k) not in ("volume", "status")
        ]
        listed = [k for k in listed if k not in own.given]
        _refuse_rows_and_columns(own)
        headed = [k for k in listed if own.headings[k]]
        grid = all(columns_headed(word, own.headings) for word in ("row", "col(umn)?"))
        for k in headed[1:] if not grid else ():
            if _family(own.cells[k]) != _family(own.cells[headed[0]]):
                raise own.refuse(
                    f"hold different kinds of name; say which columns list the {other}s, as with "
                    f"{own.option(other, headed[0])}",
                    headed[0],
                    k,
                )
    kept = {k: role for k, role in own.roles.items() if role in ("volume", "status")} | own.given
    own.roles = kept | {owner: side or "pool"} | dict.fromkeys(listed, other)
    if side != "sample" and re.fullmatch(_PLACE, own.headings[owner]):
        own.roles[owner] = "pool-well"
    return own.sheet(sides_stated=side is not None)


def _owner(own: _Columns, guess: int) -> int:
    """The column that names each line. One that the user gave a side may list the members."""
    stated = [k for k in own.having(*SIDES) if k in own.given]
    if not stated:
        return guess
    first = stated[0]
    before = sorted({*own.free(), *own.having("well", *SIDES)} & {*range(first)})
    listing = len(stated) > 1 or any(len(members([cell])) > 1 for cell in own.cells[first])
    if before and (listing or names.side([own.headings[guess]])):
        return guess if guess in before else before[0]
    if before and (first < max(own.cells) or own.headings[first]):
        raise own.refuse(
            f"needs a role too; add {own.option('pool', before[0])}, or make it sample or ignored",
            before[0],
        )
    return first


def _refuse_rows_and_columns(own: _Columns) -> None:
    """Unless the rows are letters, and so pools of their own, beside numbered columns."""
    rows, columns = (
        [k for k in columns_headed(rf"(\w+ )?{word}", own.headings) if k in own.cells]
        for word in ("row", "col(umn)?")
    )
    if rows and columns and (len(rows) > 1 or {*own.cells[rows[0]]} & {*own.cells[columns[0]]}):
        raise own.refuse(
            "a list by row and column number is not read; join each row and column into a well, "
            "such as B7, under Source Well and Destination Well. For a grid, name the pools R2 "
            "and C7"
        )


def _is_title(row: Row, below: list[Row]) -> bool:
    """Prose or headings: mostly words, where the other lines list numbered names."""
    listed = [member for other in below for member in members(other.cells[1:])]
    words = " ".join(row.cells).split()
    plain = [word for word in words if not re.search(r"\d", word)]
    if row.filled == 1:
        return len(words) > 1
    numbered = sum(bool(re.search(r"\d", member)) for member in listed) > 0.8 * len(listed)
    return (
        numbered
        and len(plain) >= len(words) / 2
        and not set(members(row.cells[1:])) <= set(listed)
        and not re.search(r"\d", row.cells[1])
    )


def without_extras(table: Table) -> tuple[Table, list[str]]:
    """A matrix without its columns of racks, wells and volumes, or those that the user ignores.

    Also returns the titles of those columns. A column of names must be left.
    """
    for header in table.rows[:30]:
        roles = [_role_by_heading(names.heading(cell)) for cell in header.cells]
        extra = {
            k for k, role in enumerate(roles) if role not in (*SIDES, "pool-well", "status", None)
        }
        if not {*roles[: len(extra) + 1]} & set(SIDES):
            extra = set()
        if extra or table.given.by_heading(header.cells):
            break
    else:
        header, extra = Row(0, []), set()
    given = table.given.by_place(header.cells)
    extra = (extra - given.keys()) | {k for k, role in given.items() if role not in SIDES}
    if not extra:
        return table, []
    rows = (
        Row(row.line, [cell for k, cell in enumerate(row.cells) if k not in extra])
        for row in table.rows
    )
    titles = [title(header.cells, k) for k in sorted(extra)]
    return replace(table, rows=[row for row in rows if row.filled]), titles
