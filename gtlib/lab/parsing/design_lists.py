"""Apply the roles of a list: pool-sample pairs, a pick list, or a line for each pool or sample."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gtlib._support.checks import some
from gtlib.lab.parsing import ledger, names
from gtlib.lab.parsing.design import Design, refuse_lost_names, unique
from gtlib.lab.parsing.design_checks import failed_transfers, refuse_lone_samples
from gtlib.lab.parsing.design_roles import Sheet, propose
from gtlib.lab.parsing.members import members as names_in
from gtlib.lab.parsing.numbers import NOT_DETECTED
from gtlib.lab.parsing.table import MAX_CELLS, Row, Table

_SIDES = ("pool", "sample")


class Listing(NamedTuple):
    """A list, whatever its columns were."""

    rows: list[Row]  # each a name, and then its members
    side: str  # whose names those are: "pools" or "samples"
    wells: dict[str, str] | None = None  # each pool's well, if the sheet has them too
    failed: tuple[int, ...] = ()  # the lines of transfers that did not happen


def _listing(table: Table, sheet: Sheet) -> Listing:
    roles = sheet.roles
    pool, sample = (roles.columns(side) or roles.columns(f"{side}-well") for side in _SIDES)
    if not (pool and sample):
        raise table.error("no pool is given any sample; list them under the header")
    body = ledger.filled_down(sheet.body, pool) if pool < sample else sheet.body

    def places(side: str) -> list[list[str]]:
        """A well names a pool or a sample, with its racks if there are several."""
        racks = [k for k in roles.columns(f"{side}-rack") if len({r.cell(k) for r in body}) > 1]
        well = roles.columns(f"{side}-well")[0]
        return [[":".join(map(r.cell, (*racks, well))) if r.cell(well) else ""] for r in body]

    pools, samples = (
        [[*map(row.cell, columns)] for row in body]
        if (columns := roles.columns(side))
        else places(side)
        for side in _SIDES
    )
    many_pools, many_samples = (
        any(any(cells[1:]) or _is_a_list(cells[0]) for cells in lists) for lists in (pools, samples)
    )
    failed = failed_transfers(table, body, roles)
    by_pool = many_samples if many_pools != many_samples else pool < sample
    # A line for each tube, whose name may hold anything, and which may have reached no pool.
    if (roles.columns("sample-well") and len(sample) == 1) or (failed and not many_samples):
        by_pool = False
    owners, members = (pools, samples) if by_pool else (samples, pools)
    if any(any(cells[1:]) for cells in owners):
        raise table.error(
            "several columns hold pools, and several samples; ignore some, as with "
            + table.given.option("ignored", roles.headings, (pool if by_pool else sample)[-1])
        )
    rows = [
        Row(row.line, [own[0], *listed])
        for row, own, listed in zip(body, owners, members, strict=True)
    ]
    if roles.columns("volume") and not (many_samples if by_pool else many_pools):
        # A robot splits a large transfer into several.
        rows = list({(row.line in failed, *row.cells): row for row in rows}.values())
    wells = None
    if roles.columns("pool-well") and not many_pools:
        wells = {own[0]: well for own, (well,) in zip(pools, places("pool"), strict=True)}
    return Listing(rows, "pools" if by_pool else "samples", wells, tuple(sorted(failed)))


def _is_a_list(cell: str) -> bool:
    """Spaces alone do not make one: "Rack1 A1" may be a single name."""
    return len(names_in([re.sub(r"(?<=\d) +(?=\S*\d)(?![-+&/])", "_", cell)])) > 1


def from_lists(table: Table) -> tuple[Design, str | None]:
    """The design with each line's first name as a pool, and what the header says that it is."""
    sheet = propose(table)
    rows, side, wells, failed = _listing(table, sheet)
    refuse_lost_names(table, rows)
    # The samples of a failed transfer stay in the design, so that they are reported as untested.
    lines = [
        (row, [] if row.line in failed and side == "samples" else names_in(row.cells[1:]))
        for row in rows
    ]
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
            pairs |= set() if row.line in failed else {pair}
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
    notes: tuple[str, ...] = (
        (f"{table.file}: took {some(skipped, 3)} for remarks.",) if skipped else ()
    )
    notes = (f"Columns of the design: {sheet.roles.in_words()}.", *notes)
    pools = first if side == "pools" else second
    places = tuple(wells.get(pool, "") for pool in pools) if wells else None
    design = Design(matrix, tuple(first), tuple(second), table.file, False, notes, places)
    refuse_lone_samples(table, design, sheet.roles)
    if failed:
        warning = (
            f"Left out the transfers that {table.file} shows as failed, or with no volume: "
            f"line {some(failed)}."
        )
        design = replace(design, warnings=(warning,))
    return design, side if sheet.sides_stated else None


def _with_gaps(samples: list[str]) -> list[str]:
    """A list cannot show a sample that is in no pool, but a gap in 1, 2, 3, … does."""
    if all(re.fullmatch(r"[1-9]\d{0,5}", name) for name in samples):
        last = max(map(int, samples))
        if 0.9 * last <= len(samples) < last:
            return [str(number) for number in range(1, last + 1)]
    return samples
