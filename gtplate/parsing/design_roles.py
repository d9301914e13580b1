"""Propose a role for each column of a pooling sheet. A guess that has a rival is refused.

A heading suggests a role, and the column's cells must bear it out.
"""

import re
from collections import Counter
from dataclasses import replace
from itertools import count, dropwhile, groupby, takewhile
from typing import NamedTuple

from gtplate.parsing import names
from gtplate.parsing.columns import Columns, counts_rows, decides, go_together, shape, usual_shape
from gtplate.parsing.design import without_footer
from gtplate.parsing.design_checks import DONE, NOT_DONE
from gtplate.parsing.layouts import columns_headed
from gtplate.parsing.members import members
from gtplate.parsing.own_table import mentioned_scale
from gtplate.parsing.roles import IGNORED, Roles, title
from gtplate.parsing.table import Row, Table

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
    "volume": r"(?!.*(current|survey|remaining|dead|air)).*(vol(ume)?\b|amount).*",  # not a tube's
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
_OF_THE_LIQUID = r".*\b(fluid|dmso|concentration|vol(ume)?)\b.*"
SIDES = ("pool", "sample")


class Sheet(NamedTuple):
    """A list's lines, and the roles of their columns."""

    roles: Roles
    body: list[Row]
    sides_stated: bool = True  # if not, the first column was only taken for the pools


class _Columns(Columns):
    """A sheet's filled columns, with the roles that their headings suggest."""

    def __init__(self, table: Table, header: Row, body: list[Row]) -> None:
        super().__init__(table, header, body)
        self.cells = {k: cells for k, cells in self.cells.items() if any(cells)}
        self.given = {k: r for k, r in self.given.items() if k in self.cells or r == IGNORED}
        guessed = {k: role for k in self.cells if (role := _role_by_heading(self.headings[k]))}
        self.roles = {k: r for k, r in guessed.items() if r not in self.given.values()} | self.given

    def rename(self, old: str, new: str) -> None:
        """Give every column with the role `old` the role `new`."""
        self.roles |= dict.fromkeys(self.having(old), new)

    def side(self, side: str) -> list[int]:
        """The columns that name the pools or the samples; failing those, that place them."""
        return self.having(side) or self.having(f"{side}-well")

    def has_both_sides(self) -> bool:
        return all(map(self.side, SIDES))

    def family(self, place: int) -> str:
        return _family(self.cells[place])

    def holds_lists(self, place: int) -> bool:
        """Whether some cell of the column has several names."""
        return any(len(members([cell])) > 1 for cell in self.cells[place])

    def varies(self, place: int) -> bool:
        return len(set(self.cells[place])) > 1

    def sheet(self, sides_stated: bool = True) -> Sheet:
        """The sheet with its final roles, unless the samples' names have a rival."""
        if len(self.having("sample")) == 1 and self.side("pool"):
            self.refuse_rival_names(self.having("sample")[0], self.cells[self.side("pool")[0]])
        return Sheet(self.settled(), list(self.body), sides_stated)


def _role_by_heading(heading: str) -> str | None:
    return next((role for role, form in _HEADINGS.items() if re.fullmatch(form, heading)), None)


def propose(table: Table) -> Sheet:
    """Find a list's header and its columns' roles: pairs, a pick list, or a line for each name."""
    _refuse_worklist(table)
    rows = without_footer(_with_exceptions_merged(table.rows))
    if not table.given.roles and (sheet := _in_columns(rows)):
        return sheet

    for place, header in enumerate(rows[:-1][:30]):
        columns = _Columns(table, header, rows[place + 1 :])
        headings = columns.headings
        owners = [k for k, text in enumerate(headings) if _OWNER.fullmatch(text) and len(text) < 20]
        told = table.given.by_heading(header.cells)  # then this is the header, whatever it holds
        if not (told or owners or any(map(_role_by_heading, headings))):
            continue
        columns = _Columns(table, header, _without_run_details(columns))
        _settle_places(columns)
        if columns.has_both_sides():
            _refuse_results(columns, ("ct",))  # beside both sides, a load may be a sample's own
            return _with_both_sides(columns)
        # Or one of the first two headings says whose line it is. A digit would make it a name.
        heads_an_owner = owners and owners[0] <= 1 and not re.search(r"\d", headings[0])
        if told or (header.filled > 1 and heads_an_owner):
            _refuse_results(columns, ("ct", "load", "counts", ""))
            return _with_one_side(columns, owners[0] if owners else None)
        _refuse_rows_and_columns(columns)

    # There is no header that we know.
    while len(rows) > 2 and _is_title(rows[0], rows[1:200]):
        rows = rows[1:]
    columns = _Columns(table, Row(0, []), rows)
    if columns.has_both_sides():
        _refuse_more_members(columns)
        return columns.sheet()
    return _with_one_side(columns)


def _with_exceptions_merged(rows: list[Row]) -> list[Row]:
    """An Echo report as one table: its failed transfers stand above, under their own header."""
    telltale = {"source well", "destination well", "actual volume"}
    headers = [k for k, row in enumerate(rows) if telltale <= {*map(str.lower, row.cells)}]
    if len(headers) != 2:
        return rows
    first, second = headers
    header, *details = rows[second:]
    exceptions = []
    for row in rows[first + 1 : second]:
        by_heading = dict(zip(map(str.lower, rows[first].cells), row.cells, strict=False))
        cells = [by_heading.get(heading.lower(), "") for heading in header.cells]
        if row.filled > 1:  # not the line [DETAILS]
            exceptions.append(Row(row.line, cells))
    return [header, *exceptions, *details]


def _refuse_worklist(table: Table) -> None:
    """Refuse a file whose lines nearly all begin with A, D or W: aspirate, dispense or wash."""
    steps = [row.cells[0] for row in table.rows if row.cells[0] in ("A", "D", "W")]
    has_every_step = len(set(steps)) == 3
    if len(steps) > 0.8 * len(table.rows) and (has_every_step or table.file.endswith(".gwl")):
        raise table.error(
            "a Tecan worklist (.gwl), which is not read; list each transfer on one line, under "
            "the headings Source Rack, Source Well, Destination Well and Volume"
        )


def _refuse_results(columns: _Columns, scales: tuple[str, ...]) -> None:
    """Refuse a column that is headed as readings on one of those scales, unless it has a role."""
    for k, cell in enumerate(columns.header.cells):
        if mentioned_scale(cell) in scales and k not in columns.given:
            advice = f"give the pooling sheet, or add {columns.option(IGNORED, k)}"
            raise columns.refuse(f"holds results, not a design; {advice}", k)


def _in_columns(rows: list[Row]) -> Sheet | None:
    """Read a sheet with a column for each pool, or give None if it is not one.

    Its first line holds names of one kind, and no other line has a name of that kind.
    """
    top, *below = [*dropwhile(lambda row: row.filled < 2, rows)] or rows
    headings = [names.heading(cell) for cell in top.cells]
    numbers_the_lines = headings[0] in ("slot", "position", "no", "#")
    first = 1 if numbers_the_lines else 0
    places = range(first, len(top.cells))
    pairs = [
        Row(row.line, [top.cell(k), row.cell(k)]) for row in below for k in places if row.cell(k)
    ]
    if not pairs or len(places) < 2 or _role_by_heading(headings[-1]) == "sample":
        return None
    if any(len(row.cells) > len(top.cells) for row in below):
        return None

    kinds = {*map(shape, top.cells[first:])}
    if all(re.fullmatch(r"pool [a-z]{1,2}", heading) for heading in headings[first:]):
        kinds = {"pool"}
    kinds_below = {shape(row.cells[1]) for row in pairs}
    if len(kinds) != 1 or "word" in kinds or kinds & kinds_below:
        return None
    roles = Roles(["the first line", "the cells below"], dict(enumerate(SIDES)))
    return Sheet(roles, pairs, sides_stated=False)


def _without_run_details(columns: _Columns) -> list[Row]:
    """The lines without closing ones such as "Operator,Jo".

    Those hold nothing like a sample, and no pool from above. Unless a blank line sets them off,
    each must also be a word and one value.
    """
    body = list(columns.body)
    if not columns.has_both_sides():
        return body
    pools = columns.cells[columns.side("pool")[0]]
    samples = columns.cells[columns.side("sample")[0]]
    usual = _family(samples)

    def is_a_transfer(line: int) -> bool:
        pool_seen_above = pools[line] != "" and pools[line] in pools[:line]
        return shape(samples[line]) == usual or pool_seen_above

    end = len(body)
    while end > 1 and not is_a_transfer(end - 1):
        end -= 1
    for place in range(end, len(body)):
        short = all(row.filled <= 2 and shape(row.cells[0]) == "word" for row in body[place:])
        set_off = body[place].line > body[place - 1].line + 1
        if short or set_off:
            return body[:place]
    return body


def _settle_places(columns: _Columns) -> None:
    """Give headings such as "Source" the role that the other columns leave for them."""
    for bare, side in (("source", "sample"), ("destination", "pool")):
        columns.rename(bare, f"{side}-rack" if columns.having(f"{side}-well") else f"{side}-well")
    wells = columns.having("sample-well")
    role = IGNORED if columns.having("sample") else "sample"
    for k in columns.having("source name"):
        # A robot's "source barcode" is a whole plate's when it comes with several wells.
        whole_plate = wells and not decides(columns.cells[k], columns.cells[wells[0]])
        columns.roles[k] = "sample-rack" if whole_plate and role != IGNORED else role
    samples = columns.having("sample")
    if samples and columns.having("volume") and not columns.side("pool"):
        # In a log of transfers, it is the one column of wells that several samples go to.
        receiving = [
            k
            for k in (*columns.free(), *columns.having("well"))
            if all(map(names.is_well, columns.cells[k])) and columns.varies(k)
            if not decides(columns.cells[k], columns.cells[samples[0]])
        ]
        if len(receiving) == 1:
            columns.roles[receiving[0]] = "pool-well"


def _refuse_more_members(columns: _Columns) -> None:
    """Refuse unheaded columns that may go on with the list of one that the user gave a side."""
    unheaded = [k for k in columns.free() if not columns.headings[k]]
    for given, side in columns.given.items():
        following = takewhile(lambda k: k in unheaded, count(given + 1))
        alike = [k for k in following if columns.family(k) == columns.family(given)]
        if side in SIDES and alike:
            options = " ".join(columns.option(side, k) for k in alike)
            advice = f"add {options}, or make them ignored"
            raise columns.refuse(f"may list more {side}s; {advice}", *alike)


def _with_both_sides(columns: _Columns) -> Sheet:
    """Settle the roles of a sheet whose headings name both the pools and the samples."""
    _refuse_more_members(columns)
    for side in SIDES:
        _settle_names(columns, side)
        first, *others = columns.having(f"{side}-well") or [0]
        for k in others:
            if not decides(columns.cells[first], columns.cells[k]):
                problem = f"could both give the {side}'s well; choose one, as with "
                raise columns.refuse(problem + columns.option(f"{side}-well", first), first, k)
            columns.roles[k] = IGNORED
    _settle_racks(columns)

    # A plain "Well" is the pool's, if a line lists several samples.
    samples = columns.having("sample")
    line_for_each_pool = len(samples) > 1 or any(map(columns.holds_lists, samples))
    is_the_pools = line_for_each_pool and not columns.having("pool-well")
    columns.rename("well", "pool-well" if is_the_pools else IGNORED)

    sheet = columns.sheet()
    for side in ("sample", "pool"):
        if not columns.having(side):
            _refuse_unknown_racks(columns, side)
    return sheet


def _settle_names(columns: _Columns, side: str) -> None:
    """Choose among the columns headed as one side: they list its members, or name each twice."""
    headed = columns.having(side)
    if not headed or side in columns.given.values():
        return
    # Headings such as "Sample 1" and "Sample 2", or one heading twice, make a list. Failing that,
    # take the first column that does more than count the lines.
    numbered = [k for k in headed if re.search(r"(\d| [a-z])$", columns.headings[k])]
    twins = [k for k in headed if columns.headings[k] == columns.headings[headed[0]]]
    naming = [k for k in headed if not counts_rows(columns.cells[k])] or headed
    if len(numbered) > 1:
        chosen = numbered
    elif len(twins) > 1:
        chosen = twins
    else:
        chosen = naming[:1]
    for k in range(chosen[-1] + 1, len(columns.headings)):  # one heading may stand over several
        if columns.headings[k] or k in columns.given:
            break
        if k in columns.cells:
            chosen.append(k)

    first = chosen[0]
    for k in [k for k in (*headed, *columns.free()) if k not in chosen]:
        if k in headed:
            is_rival = k in naming and not decides(columns.cells[first], columns.cells[k])
        else:
            is_rival = _holds_others_of_the_kind(columns, k, first)
        if is_rival:
            both = f"{columns.option(side, first)} {columns.option(side, k)}"
            advice = (
                f"If both do, add {both}; if not, ignore one, as with {columns.option(IGNORED, k)}"
            )
            raise columns.refuse(f"could both hold the {side}s. {advice}", first, k)
    columns.roles |= dict.fromkeys(headed, IGNORED) | dict.fromkeys(chosen, side)


def _holds_others_of_the_kind(columns: _Columns, other: int, chosen: int) -> bool:
    """Whether a column holds other names of the chosen one's pattern, if that is a telling one."""
    family = columns.family(chosen)
    if family in ("9", "word"):
        return False
    return columns.family(other) == family and columns.cells[other] != columns.cells[chosen]


def _family(cells: list[str]) -> str:
    """The usual `shape` of the names in these cells."""
    return usual_shape(members(cells[:200]))


def _settle_racks(columns: _Columns) -> None:
    """Take a plain "Rack" for the sample's, unless it could as well be the pool's."""
    racks = columns.having("rack")
    wells = columns.having("sample-well") + columns.having("pool-well")
    varying = [k for k in racks if columns.varies(k)]
    pools_have_names = bool(columns.having("pool"))
    for k in varying:
        twins = [j for j in racks if columns.headings[j] == columns.headings[k]][:2]
        nearer_the_pools = len(wells) == 2 and abs(k - wells[1]) < abs(k - wells[0])
        if not pools_have_names and (len(twins) > 1 or nearer_the_pools):
            ways = columns.option("sample-rack", twins[0]), columns.option("pool-rack", twins[-1])
            advice = " ".join(ways) if len(twins) > 1 else " or ".join(ways)
            raise columns.refuse(f"could be the samples' rack or the pools'; add {advice}", *twins)
    columns.roles |= dict.fromkeys(racks, IGNORED)
    if columns.having("sample-well"):
        columns.roles |= dict.fromkeys(varying, "sample-rack")


def _refuse_unknown_racks(columns: _Columns, side: str) -> None:
    """Where wells are a side's only names, refuse a column that might tell their racks apart."""

    def identities(of: str) -> list[str]:
        places = columns.having(of)[:1] or columns.having(f"{of}-rack", f"{of}-well")
        return [":".join(map(row.cell, places)) for row in columns.body]

    other = "pool" if side == "sample" else "sample"
    wells = identities(side)
    others = identities(other)
    headed_for_the_other = columns_headed(_OF_THE_OTHER_SIDE[side], columns.headings)
    for k in columns.free():
        cells = columns.cells[k]
        is_a_measurement = re.fullmatch(_OF_THE_LIQUID, columns.headings[k])
        if k in headed_for_the_other or is_a_measurement or go_together(others, cells):
            continue
        few_values = len({*cells}) <= len(cells) / 2
        if not few_values or decides(wells, cells):
            continue
        # Much of what is known of a sample differs within a pool. A rack does so in runs or sets.
        in_runs = len([*groupby(cells)]) == len({*cells})
        in_sets = min(Counter(zip(wells, cells, strict=True)).values()) > 1
        unknown = side == "sample" and not re.fullmatch(_NEVER_A_RACK, columns.headings[k])
        if in_runs or in_sets or unknown:
            raise columns.refuse(
                f"differs between lines with one {side}'s well. If it tells the {side}s' racks "
                f"apart, add {columns.option(f'{side}-rack', k)}; its other roles could be "
                f"{other}-rack or ignored",
                k,
            )


def _with_one_side(columns: _Columns, guess: int | None = None) -> Sheet:
    """Settle the roles where each line is a name and then its members, under unknown headings.

    `guess` is the column whose heading suggests that it names the lines.
    """
    if guess is None:
        guess = (columns.having(*SIDES) or columns.free() or [0])[0]
    owner = _owner(columns, guess)

    # What each heading begins by saying, "pool" or "sample", tells the owner's side.
    sides = {k: (names.side([columns.headings[k]]) or "").removesuffix("s") for k in columns.cells}
    sides |= columns.given
    side = sides.get(owner) if sides.get(owner) in SIDES else None
    listed = [k for k in columns.cells if k != owner and sides[k] in SIDES and sides[k] != side]
    if side is None and listed:
        side = "sample" if sides[listed[0]] == "pool" else "pool"
    other = "pool" if side == "sample" else "sample"

    kept = {k: role for k, role in columns.roles.items() if role in ("volume", "status")}
    kept |= columns.given
    if listed:  # its last heading may stand over several columns
        after = range(listed[-1] + 1, len(columns.headings))
        unheaded = takewhile(lambda k: not columns.headings[k], after)
        listed += [k for k in unheaded if k in columns.cells]
    else:
        listed = [k for k in columns.cells if k > owner and k not in kept]
        _refuse_rows_and_columns(columns)
        _refuse_mixed_names(columns, listed, other)

    columns.roles = kept | {owner: side or "pool"} | dict.fromkeys(listed, other)
    if side != "sample" and re.fullmatch(_PLACE, columns.headings[owner]):
        columns.roles[owner] = "pool-well"
    return columns.sheet(sides_stated=side is not None)


def _refuse_mixed_names(columns: _Columns, listed: list[int], side: str) -> None:
    """Refuse headed columns of members whose names differ in kind, unless they are a grid's."""
    if all(columns_headed(word, columns.headings) for word in ("row", "col(umn)?")):
        return
    headed = [k for k in listed if columns.headings[k]]
    for k in headed[1:]:
        if columns.family(k) != columns.family(headed[0]):
            advice = (
                f"say which columns list the {side}s, as with {columns.option(side, headed[0])}"
            )
            raise columns.refuse(f"hold different kinds of name; {advice}", headed[0], k)


def _owner(columns: _Columns, guess: int) -> int:
    """The column that names each line. One that the user gave a side may list the members."""
    stated = [k for k in columns.having(*SIDES) if k in columns.given]
    if not stated:
        return guess
    first = stated[0]
    candidates = {*columns.free(), *columns.having("well", *SIDES)}
    before = sorted(k for k in candidates if k < first)
    if not before:
        return first

    lists_members = len(stated) > 1 or columns.holds_lists(first)
    if lists_members or names.side([columns.headings[guess]]):
        return guess if guess in before else before[0]
    is_last_and_unheaded = first == max(columns.cells) and not columns.headings[first]
    if is_last_and_unheaded:
        return first
    advice = f"add {columns.option('pool', before[0])}, or make it sample or ignored"
    raise columns.refuse(f"needs a role too; {advice}", before[0])


def _refuse_rows_and_columns(columns: _Columns) -> None:
    """Refuse a list by row and column, unless its rows are letters, and so pools of their own."""

    def headed(word: str) -> list[int]:
        return [
            k for k in columns_headed(rf"(\w+ )?{word}", columns.headings) if k in columns.cells
        ]

    of_rows = headed("row")
    of_columns = headed("col(umn)?")
    if not of_rows or not of_columns:
        return
    share_names = {*columns.cells[of_rows[0]]} & {*columns.cells[of_columns[0]]}
    if len(of_rows) > 1 or share_names:
        raise columns.refuse(
            "a list by row and column number is not read; join each row and column into a well, "
            "such as B7, under Source Well and Destination Well. For a grid, name the pools R2 "
            "and C7"
        )


def _is_title(row: Row, below: list[Row]) -> bool:
    """Whether a line is prose or headings: mostly words, where the others list numbered names."""

    def has_digit(text: str) -> bool:
        return bool(re.search(r"\d", text))

    words = " ".join(row.cells).split()
    if row.filled == 1:
        return len(words) > 1
    listed = [member for other in below for member in members(other.cells[1:])]
    others_are_numbered = sum(map(has_digit, listed)) > 0.8 * len(listed)
    mostly_words = sum(map(has_digit, words)) <= len(words) / 2 and not has_digit(row.cells[1])
    lists_known_names = set(members(row.cells[1:])) <= set(listed)
    return others_are_numbered and mostly_words and not lists_known_names


def without_extras(table: Table) -> tuple[Table, list[str]]:
    """A matrix without its columns of racks, wells and volumes, or those that the user ignores.

    Also returns the titles of those columns. A column of names must be left.
    """
    for header in table.rows[:30]:
        roles = [_role_by_heading(names.heading(cell)) for cell in header.cells]
        kept = *SIDES, "pool-well", "status", None
        extra = {k for k, role in enumerate(roles) if role not in kept}
        leading = roles[: len(extra) + 1]  # the names stand among the extras, before the entries
        if not any(side in leading for side in SIDES):
            extra = set()
        if extra or table.given.by_heading(header.cells):
            break
    else:
        header = Row(0, [])
        extra = set()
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
