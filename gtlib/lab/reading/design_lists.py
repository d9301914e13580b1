"""A pooling sheet laid out as pool-sample pairs, or with one line for each pool or sample."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gtlib.checks import some
from gtlib.lab import names
from gtlib.lab.reading.design import Design, refuse_lost_names, unique, without_footer
from gtlib.lab.reading.design_columns import Listing, by_headings
from gtlib.lab.reading.numbers import NOT_DETECTED
from gtlib.lab.reading.own_table import mentioned_scale
from gtlib.lab.reading.table import MAX_CELLS, Row, Table

_LIST_HEADING = re.compile(r"(pool|well|sample|specimen|patient|subject|individual|name|id)s?\b\D*")


def _members(cells: Sequence[str]) -> list[str]:
    """Several names may share a cell: "1; 9; 17", "A1 B3", or "[0, 5, 10]"."""
    members: list[str] = []
    filled = [cell for cell in cells if cell]
    if filled and filled[0][0] + filled[-1][-1] in ("[]", "()", "{}"):
        cells = [re.sub(r"[][(){}']", "", cell) for cell in filled]
    for cell in cells:
        for part in re.split(r"[;,|]", cell):
            words = part.split()
            members += words if all(re.search(r"\d", word) for word in words) else [part.strip()]
    return members


def _list_lines(table: Table) -> Listing:
    """The lines under any header, each a name and then its members."""
    rows = without_footer(table.rows)
    for place, row in enumerate(rows[:30]):
        headings = [names.heading(cell) for cell in row.cells]
        known = [
            k for k, text in enumerate(headings) if _LIST_HEADING.fullmatch(text) and len(text) < 20
        ]
        listing = by_headings(row, rows[place + 1 :], table)
        if not listing and (
            row.filled < 2 or not known or known[0] > 1 or re.search(r"\d", headings[0])
        ):
            continue
        for cell in row.cells:  # beside both sides, a concentration may be the samples' own
            if mentioned_scale(cell) in (("ct",) if listing else ("ct", "load", "counts", "")):
                problem = f"the column {cell!r} holds results, not a design; give the pooling sheet"
                raise table.error(problem, row.line)
        if listing:
            return listing
        owner, body = known[0], rows[place + 1 :]
        side = names.side(headings[owner:][:1])
        others = [k for k, text in enumerate(headings) if names.side([text]) not in (None, side)]
        if side is None and others:
            side = "samples" if names.side([headings[others[0]]]) == "pools" else "pools"
        if others and others[-1] < len(headings) - 1:  # such as a column of remarks
            return Listing([Row(r.line, [*map(r.cell, (owner, *others))]) for r in body], side)
        first = others[0] if others and others[0] > owner else owner + 1
        return Listing([Row(r.line, [r.cell(owner), *r.cells[first:]]) for r in body], side)
    while len(rows) > 2 and _is_title(rows[0], rows[1:200]):
        rows = rows[1:]
    return Listing(rows, None)


def _is_title(row: Row, below: list[Row]) -> bool:
    """Prose or headings: mostly words, where the other lines list numbered names."""
    listed = [member for other in below for member in _members(other.cells[1:])]
    words = " ".join(row.cells).split()
    plain = [word for word in words if not re.search(r"\d", word)]
    if row.filled == 1:
        return len(words) > 1
    numbered = sum(bool(re.search(r"\d", member)) for member in listed) > 0.8 * len(listed)
    return (
        numbered
        and len(plain) >= len(words) / 2
        and not set(_members(row.cells[1:])) <= set(listed)
        and not re.search(r"\d", row.cells[1])
    )


def from_lists(table: Table) -> tuple[Design, str | None]:
    """The design with each line's first name as a pool, and what the header says that it is."""
    rows, side, wells, failed = _list_lines(table)
    refuse_lost_names(table, rows)
    lines = [(row, _members(row.cells[1:])) for row in rows]
    if not any(members for _, members in lines):
        raise table.error("no pool is given any sample; list them under the header")
    are_pairs = all(len(members) <= 1 for _, members in lines)
    if not are_pairs:
        unique(table, [(row.cells[0], row.line) for row in rows])
    owners: dict[str, str] = {}
    listed: dict[str, str] = {}
    pairs: set[tuple[str, str]] = set()
    for row, members in lines:
        if not row.cells[0] and not members:
            continue
        if not row.cells[0]:
            raise table.error("a name is missing; fill it in", row.line, 0)
        owner = owners.setdefault(names.key(row.cells[0]), row.cells[0])
        for member in members:
            if NOT_DETECTED.fullmatch(member) or re.fullmatch(r"-?\d+\.\d*[1-9]\d*", member):
                raise table.error(
                    f"{member!r} is not a 0, a 1 or a name; give the pooling sheet", row.line
                )
            pair = owner, listed.setdefault(names.key(member), member)
            if pair in pairs:
                raise table.error(f"{member!r} is listed twice for {owner!r}; remove one", row.line)
            pairs.add(pair)
    first = names.in_natural_order([*owners.values()]) if are_pairs else [*owners.values()]
    second = names.in_natural_order([*listed.values()])
    if len(first) * len(second) > MAX_CELLS:
        raise table.error(
            f"{len(first):,} × {len(second):,} names are past the limit; split it into plates"
        )
    first, second = (
        (first, _with_gaps(second)) if len(second) > len(first) else (_with_gaps(first), second)
    )
    across, down = ({name: k for k, name in enumerate(group)} for group in (second, first))
    matrix = np.zeros((len(first), len(second)))
    for owner, member in pairs:
        matrix[down[owner], across[member]] = 1
    # A lone name and a remark look alike, so say what was taken for a remark.
    used = {*failed, *(row.line for row in rows)}
    skipped = [repr(r.cells[0][:40]) for r in table.rows if r.filled == 1 and r.line not in used]
    notes = (f"{table.file}: took {some(skipped, 3)} for remarks.",) if skipped else ()
    pools = first if side == "pools" else second
    places = tuple(wells.get(pool, "") for pool in pools) if wells else None
    design = Design(matrix, tuple(first), tuple(second), table.file, False, notes, places)
    if failed:
        warning = f"Left out the transfers that {table.file} shows as failed: line {some(failed)}."
        design = replace(design, warnings=(warning,))
    return design, side


def _with_gaps(samples: list[str]) -> list[str]:
    """A list cannot show a sample that is in no pool, but a gap in 1, 2, 3, … does."""
    if all(re.fullmatch(r"[1-9]\d{0,5}", name) for name in samples):
        last = max(map(int, samples))
        if 0.9 * last <= len(samples) < last:
            return [str(number) for number in range(1, last + 1)]
    return samples
