"""Apply the roles of a list: pool-sample pairs, a pick list, or a line for each pool or sample."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gtlib._support.text import some
from gtplate.parsing import design_checks, names
from gtplate.parsing.columns import filled_down
from gtplate.parsing.design import Design, refuse_lost_names, unique
from gtplate.parsing.design_roles import SIDES, Sheet, propose
from gtplate.parsing.members import members, names_in_spans
from gtplate.parsing.numbers import NOT_DETECTED
from gtplate.parsing.table import MAX_CELLS, Row, Table

_MOST_IN_RANGES = 100_000


class Listing(NamedTuple):
    """A list, whatever its columns were."""

    rows: list[Row]  # each a name, and then the cells that list its members
    side: str  # whose names those are: "pools" or "samples"
    wells: dict[str, str] | None  # each pool's well, if the sheet has them too
    failed: set[int]  # the lines of transfers that did not happen
    warnings: list[str]


def _listing(table: Table, sheet: Sheet) -> Listing:
    """Turn a sheet's lines into rows of a name and its members, by their columns' roles."""
    roles = sheet.roles
    pool, sample = (roles.columns(side) or roles.columns(f"{side}-well") for side in SIDES)
    if not (pool and sample):
        raise table.error("no pool is given any sample; list them under the header")
    body = filled_down(sheet.body, pool) if pool < sample else sheet.body
    body = [row for row in body if any(map(row.cell, (*pool, *sample)))]

    def places(side: str) -> list[list[str]]:
        """A well names a pool or a sample, with its racks if there are several."""
        racks = [k for k in roles.columns(f"{side}-rack") if len({r.cell(k) for r in body}) > 1]
        well = roles.columns(f"{side}-well")[0]
        return [[":".join(map(r.cell, (*racks, well))) if r.cell(well) else ""] for r in body]

    def cells_of(side: str) -> list[list[str]]:
        columns = roles.columns(side)
        return [[*map(row.cell, columns)] for row in body] if columns else places(side)

    pools = cells_of("pool")
    samples = cells_of("sample")
    many_pools = _lists_several(pools)
    many_samples = _lists_several(samples)
    failed, warnings = design_checks.failed_transfers(table, body, roles)
    by_tube = roles.columns("sample-well") and len(sample) == 1
    if by_tube:
        warnings += design_checks.shared_wells(table, samples, places("sample"))
    by_pool = many_samples if many_pools != many_samples else pool < sample
    # A line for each tube, whose name may hold anything, and which may have reached no pool.
    if by_tube or (failed and not many_samples):
        by_pool = False
    owners, others = (pools, samples) if by_pool else (samples, pools)
    if any(any(cells[1:]) for cells in owners):
        raise table.error(
            "several columns hold pools, and several samples; ignore some, as with "
            + table.given.option("ignored", roles.headings, (pool if by_pool else sample)[-1])
        )
    rows = [
        Row(row.line, [cells[0], *listed])
        for row, cells, listed in zip(body, owners, others, strict=True)
    ]
    if roles.columns("volume") and not (many_samples if by_pool else many_pools):
        # A robot splits a large transfer into several.
        rows = list({(row.line in failed, *row.cells): row for row in rows}.values())
    wells = None
    if roles.columns("pool-well") and not many_pools:
        wells = {cells[0]: well for cells, (well,) in zip(pools, places("pool"), strict=True)}
    return Listing(rows, "pools" if by_pool else "samples", wells, failed, warnings)


def _lists_several(lines: list[list[str]]) -> bool:
    """Whether some line has more than one name, in several cells or in one."""
    return any(any(cells[1:]) or _is_a_list(cells[0]) for cells in lines)


def _is_a_list(cell: str) -> bool:
    """Whether a cell holds several names. Spaces alone do not show it: "Rack1 A1" may be one."""
    return len(members([re.sub(r"(?<=\d) +(?=\S*\d)(?![-+&/])", "_", cell)])) > 1


def _lines(listing: Listing) -> tuple[list[Row], set[str]]:
    """Each line as a name and its members, one a cell; and the marks of unused slots."""
    # Where there is a line for each pair, a space is part of the name.
    verbatim = len({row.cells[0] for row in listing.rows}) < len(listing.rows)
    verbatim &= not any(_is_a_list(cell) for row in listing.rows for cell in row.cells[1:])
    lines = []
    unused: set[str] = set()
    for number, (owner, *cells) in listing.rows:
        listed = [*filter(None, cells)] if verbatim else members(cells)
        unused |= {*filter(names.PLACEHOLDER.fullmatch, [owner, *listed])}
        listed = [name for name in listed if name not in unused]
        if listing.side == "samples" and (number in listing.failed or owner in unused):
            listed = []  # the sample of a failed transfer stays, and is reported as untested
        if listed or owner not in ("", *unused):
            lines.append(Row(number, ["" if owner in unused else owner, *listed]))
    return lines, unused


def _matrix(table: Table, lines: list[Row], failed: set[int]) -> Design:
    """The design of these lines, with each line's first name as a pool."""
    are_pairs = all(len(row.cells) <= 2 for row in lines)
    if not are_pairs:
        unique(table, [(row.cells[0], row.line) for row in lines])
    # The first spelling of each name, by its key.
    owners: dict[str, str] = {}
    listed: dict[str, str] = {}
    pairs: set[tuple[str, str]] = set()
    for number, (name, *its_members) in lines:
        if not name:
            raise table.error("a name is missing; fill it in", number, 0)
        owner = owners.setdefault(names.key(name), name)
        for member in its_members:
            if NOT_DETECTED.fullmatch(member) or re.fullmatch(r"-?\d+\.\d*[1-9]\d*", member):
                problem = f"{member!r} is not a 0, a 1 or a name; give the pooling sheet"
                raise table.error(problem, number)
            pair = owner, listed.setdefault(names.key(member), member)
            if pair in pairs:
                raise table.error(f"{member!r} is listed twice for {owner!r}; remove one", number)
            if number not in failed:
                pairs.add(pair)
    if not listed:
        raise table.error("no pool is given any sample; list them under the header")
    down = names.in_natural_order([*owners.values()]) if are_pairs else [*owners.values()]
    across = names.in_natural_order([*listed.values()])
    if len(down) * len(across) > MAX_CELLS:
        raise table.error(f"{len(down):,} × {len(across):,} names are past the limit; split it up")
    longer = max(down, across, key=len)
    longer[:] = _with_gaps(longer)
    rows, columns = ({name: k for k, name in enumerate(group)} for group in (down, across))
    matrix = np.zeros((len(down), len(across)))
    for owner, member in pairs:
        matrix[rows[owner], columns[member]] = 1
    return Design(matrix, tuple(down), tuple(across), table.file, False)


def from_lists(table: Table) -> tuple[Design, str | None]:
    """The design with each line's first name as a pool, and what the header says that it is."""
    if sum(names_in_spans(cell) for row in table.rows for cell in row.cells) > _MOST_IN_RANGES:
        raise table.error(f"its ranges stand for over {_MOST_IN_RANGES:,} names; split it up")
    sheet = propose(table)
    listing = _listing(table, sheet)
    rows, side, wells, failed, warnings = listing
    refuse_lost_names(table, rows)
    lines, unused = _lines(listing)
    if not sheet.sides_stated or any(len(row.cells) > 2 for row in lines):
        design_checks.refuse_odd_members(table, lines)
    design = _matrix(table, lines, failed)
    design_checks.refuse_lone_samples(table, design, sheet.roles)
    # A lone name and a remark look alike, so say what was taken for a remark.
    used = {*failed, *(row.line for row in rows)}
    end = max(row.line for row in sheet.body)
    skipped = [r for r in table.rows if (r.filled == 1 or r.line > end) and r.line not in used]
    notes = [f"Columns of the design: {sheet.roles.in_words()}."]
    taken_for = {"remarks": [row.cells[0] for row in skipped], "unused slots": sorted(unused)}
    for what, texts in taken_for.items():
        if texts:
            listed = some([repr(text[:40]) for text in texts], 3)
            notes.append(f"{table.file}: took {listed} for {what}.")
    pools = (design.pools if side == "pools" else design.samples) or ()
    places = tuple(wells.get(pool, "") for pool in pools) if wells else None
    design = replace(design, notes=tuple(notes), wells=places, warnings=tuple(warnings))
    return design, side if sheet.sides_stated else None


def _with_gaps(samples: list[str]) -> list[str]:
    """Fill a few gaps in samples numbered 1, 2, 3, …, which are samples in no pool."""
    if all(re.fullmatch(r"[1-9]\d{0,5}", name) for name in samples):
        last = max(map(int, samples))
        if 0.9 * last <= len(samples) < last:
            return [str(number) for number in range(1, last + 1)]
    return samples
