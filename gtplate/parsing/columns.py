"""A table by its columns, as every guess at a role sees it, and what a column's cells show."""

import itertools
import re
from collections import Counter
from collections.abc import Hashable, Sequence

from gtplate.parsing import names
from gtplate.parsing.roles import IGNORED, Roles, title
from gtplate.parsing.table import Row, Table

_NO_NAME = re.compile(r"\d{0,3}|-?\d+[.,]\d+|.*\d:\d\d.*|\d{1,4}([-./])\d\d?\1\d{1,4}")
_IDENTIFIES = re.compile(r"code|accession|\bid\b|(sample|specimen|patient|tube) ?(id|name)")


class Columns:
    """The lines under a header, and their roles so far. No guess can see an ignored column."""

    def __init__(self, table: Table, header: Row, body: Sequence[Row]) -> None:
        self.table, self.header, self.body = table, header, body
        places = range(max(len(row.cells) for row in (header, *body)))
        self.given = {k: r for k, r in table.given.by_place(header.cells).items() if k in places}
        self.roles = dict(self.given)
        shown = [k for k in places if self.given.get(k) != IGNORED]
        self.headings = [names.heading(header.cell(k)) if k in shown else IGNORED for k in places]
        self.cells = {k: [row.cell(k) for row in body] for k in shown}

    def having(self, *roles: str) -> list[int]:
        """The places of the columns with any of these roles."""
        return sorted(k for k, role in self.roles.items() if role in roles)

    def free(self) -> list[int]:
        """The columns that hold something, and have no role yet."""
        return [k for k, cells in self.cells.items() if k not in self.roles and any(cells)]

    def option(self, role: str, place: int | None = None) -> str:
        """What the user adds to give a column this role."""
        return self.table.given.option(role, self.header.cells, place)

    def refuse(self, problem: str, *places: int) -> Exception:
        """An error that starts by naming these columns."""
        titles = " and ".join(title(self.header.cells, k) for k in places)
        return self.table.error(f"{titles} {problem}".strip(), self.header.line)

    def settled(self) -> Roles:
        """The final roles. The user's stand, whatever was guessed, and the rest is ignored."""
        roles = dict.fromkeys(self.free(), IGNORED) | self.roles | self.given
        return Roles(self.header.cells, dict(sorted(roles.items())))

    def refuse_rival_names(self, chosen: int, pools: Sequence[str]) -> None:
        """Refuse if another column could name the samples as well as the `chosen` one."""
        if chosen in self.given:
            return
        wells = self.having("sample-well", "well")
        for k in {*self.free(), *self.having(IGNORED), *wells}:
            could_name = self._could_name(k, pools) and not counts_rows(self.cells[k])
            if could_name and self._is_rival(k, chosen, holds_wells=k in wells):
                second = self.option(IGNORED, chosen)
                if k not in wells:
                    second += f" {self.option('sample', k)}"
                advice = f"add {second}; for the first, {self.option('sample', chosen)}"
                problem = f"could both name the samples. For the second, {advice}"
                raise self.refuse(problem, chosen, k)

    def _is_rival(self, other: int, chosen: int, holds_wells: bool) -> bool:
        """Whether the `other` column has as good a claim to name the samples as the `chosen`."""
        ours = self.cells[chosen]
        racks = self.having("sample-rack", "rack") if holds_wells else []
        theirs = [":".join(map(row.cell, [*racks, other])) for row in self.body]
        only_places = holds_wells or all(map(names.is_well, theirs))
        if go_together(ours, theirs):  # the same samples, by other names
            return counts_rows(ours) and not only_places

        # The two differ on who is who. Ours is in doubt if it may only be counting something.
        distinct = sorted({*ours} - {""}, key=lambda cell: (len(cell), cell))
        ends = [(names.numbered(name) or ("", 0))[1] for name in ours]
        steps_of_one = sum(after == before + 1 for before, after in itertools.pairwise(ends))
        if counts_rows(distinct) or (steps_of_one > 0.8 * len(ours) and not only_places):
            return True
        headed_as_names = bool(_IDENTIFIES.search(self.headings[other]))
        repeats = len({*theirs}) < len(theirs)  # or it may only identify the transfers
        return headed_as_names and repeats and not decides(ours, theirs)

    def _could_name(self, place: int, pools: Sequence[str]) -> bool:
        """Whether a column mostly holds names, and none of them twice in one of the `pools`."""
        cells = self.cells.get(place, [])
        headed = _IDENTIFIES.search(self.headings[place])
        pairs = zip(cells, pools, strict=False)
        named = [pair for pair in pairs if pair[0] and (headed or not _NO_NAME.fullmatch(pair[0]))]
        return len({*cells}) > 1 and len({*named}) >= max(len(named), 0.8 * len(pools))


def counts_rows(cells: Sequence[str]) -> bool:
    """Whether they are running numbers: 1, 2, 3, … or 0, 1, 2, …"""
    numbers = [cell.removesuffix(".0") for cell in cells]
    return any(numbers == [str(k + first) for k in range(len(cells))] for first in (0, 1))


def decides(first: Sequence[str], second: Sequence[str]) -> bool:
    """Whether each value of the first column comes with one value of the second."""
    return all(len(values) == 1 for values in values_by_key([*map(names.key, first)], second))


def go_together(first: Sequence[str], second: Sequence[str]) -> bool:
    """Whether the values of two columns pair off one to one."""
    return decides(first, second) and decides(second, first)


def values_by_key(keys: Sequence[Hashable], cells: Sequence[str]) -> list[frozenset[str]]:
    """For each key that stands on several lines, the different cells beside it."""
    groups: dict[Hashable, list[str]] = {}
    for key, cell in zip(keys, cells, strict=True):
        groups.setdefault(key, []).append(names.key(cell))
    return [frozenset(group) for group in groups.values() if len(group) > 1]


def shape(name: str) -> str:
    """A name's pattern: "s9" for S01, "9" for 17, "a9" for a well, and "word" without digits."""
    pattern = re.sub(r"\d+", "9", names.key(name))
    if re.fullmatch(r"[a-h]9", pattern):
        return "a9"
    return pattern if "9" in pattern else "word"


def usual_shape(cells: Sequence[str]) -> str:
    """The `shape` of most of these names."""
    shapes = Counter(map(shape, filter(None, cells)))
    return shapes.most_common(1)[0][0] if shapes else "word"


def filled_down(body: list[Row], columns: list[int]) -> list[Row]:
    """If most labels in these columns stand over rows without one, those rows get the label too."""
    labelled = [any(map(row.cell, columns)) for row in body]
    heads = sum(one and not other for one, other in itertools.pairwise(labelled))
    if not (labelled and labelled[0] and heads > sum(labelled) / 2):
        return body
    rows = body[:1]
    for row, has_label in zip(body[1:], labelled[1:], strict=True):
        cells = row.cells + [""] * (max(columns) + 1 - len(row.cells))
        cells = [rows[-1].cell(k) if k in columns else cell for k, cell in enumerate(cells)]
        rows.append(row if has_label else Row(row.line, cells))
    return rows
