"""A pooling sheet whose headings say which columns hold the samples, and which the pools."""

import re
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

from gtlib.lab import names
from gtlib.lab.reading import ledger
from gtlib.lab.reading.layouts import columns_headed
from gtlib.lab.reading.table import Row, Table

_ID = r"( ?(ids?|names?|numbers?|no|nr|#|barcodes?|\d+))?"
_PLACE = r" ?(wells?|positions?|pos)( id)?"
_PLATE = r" ?(plate|rack|labware|slot|carrier|deck)( ?(name|id|barcode|number|no))?"
_POOL = rf"pools?({_ID}| [a-z])|address(es)?"
_POOL_WELL = rf"(destination|dest|target|pool){_PLACE}|destination|dest"
_POOL_PLATE = rf"(destination|dest|target){_PLATE}"
_SAMPLE = rf"(sample|specimen|patient|subject|individual|tube|barcode|member|accession)s?{_ID}"
_SOURCE = r"source ?(sample|tube|barcode|name|id)( ?(id|name|barcode))?"
_SAMPLE_WELL = rf"(source|src|sample){_PLACE}|source"
_SAMPLE_PLATE = rf"(source|src|sample|tube)?{_PLATE}"
_VOLUME = r"(\w+ )?vol(ume)?\b.*"
_OUTCOME = r"(\w+ )?(status|state|errors?|outcome|success)( \w+)?"
_WENT_WELL = r"|ok|done|success\w*|complete\w*|pass\w*|no errors?|none"
_WENT_WRONG = r".*\b(fail\w*|error|abort\w*|skip\w*|clot\w*|insufficient|not enough|no liquid)\b.*"
_OF_THE_OTHER_SIDE = {
    "source": r"(destination|dest|target|pool)\b.*",
    "destination": r"(source|src|sample|tube)\b.*",
}
_EXTRA = rf"{_SAMPLE_WELL}|{_SAMPLE_PLATE}|{_VOLUME}|{_PLACE}"


class Listing(NamedTuple):
    rows: list[Row]  # each a name, and then its members
    side: str | None  # whose names those are
    wells: dict[str, str] | None = None  # each pool's well, if the sheet has them too
    failed: tuple[int, ...] = ()  # the lines of transfers that did not happen


def by_headings(header: Row, body: list[Row], table: Table | None = None) -> Listing | None:
    """None unless the header names both sides."""
    headings = [names.heading(cell) for cell in header.cells]

    def headed(pattern: str) -> list[int]:
        return columns_headed(pattern, headings)

    def places(plates: list[int], well: int) -> list[list[str]]:
        """A well names a pool or a sample, with its plate and slot if there are several."""
        several = [k for k in plates if len({row.cell(k) for row in body}) > 1]
        return [[":".join(row.cell(k) for k in (*several, well))] for row in body]

    def listed(columns: list[int]) -> list[list[str]]:
        numbered = [k for k in columns if re.search(r"(\d| [a-z])$", headings[k])]
        columns = numbered if len(numbered) > 1 else columns[:1]
        tail = len(headings) if columns[-1] == len(headings) - 1 else None
        return [[*map(row.cell, columns), *(row.cells[tail:] if tail else [])] for row in body]

    # What is left in the tube may well be nothing.
    volume = [
        k for k in headed(_VOLUME) if not re.match(r"current|remaining|dead|air", headings[k])
    ]
    pool, pool_well = headed(_POOL), headed(_POOL_WELL)
    sample, sample_well = headed(_SAMPLE) or headed(_SOURCE), headed(_SAMPLE_WELL)
    plates = headed(_SAMPLE_PLATE)
    if sample and sample_well and not headed(_SAMPLE):
        # A robot's "source barcode" is a whole plate's when it comes with several wells.
        sources = {(row.cell(sample[0]), names.key(row.cell(sample_well[0]))) for row in body}
        if len(sources) > len({name for name, _ in sources}):
            sample, plates = [], [sample[0], *plates]
    if sample and volume and not (pool or pool_well):
        pool_well = _receiving_wells(body, sample[0], {*sample_well, *sample})
    if not (pool or pool_well) or not (sample or sample_well) or not body:
        return None
    pools = listed(pool) if pool else places(headed(_POOL_PLATE), pool_well[0])
    samples = listed(sample) if sample else places(plates, sample_well[0])
    known = headed("|".join([_EXTRA, _POOL, _POOL_WELL, _POOL_PLATE, _SAMPLE, _SOURCE, _OUTCOME]))
    unknown = ledger.unknown_columns(header, body, [*known, *pool_well])
    failed = _failed(body, volume, headed(_OUTCOME), unknown)
    done = [k for k, row in enumerate(body) if row.line not in failed]
    for side, named, found in (("source", sample, samples), ("destination", pool, pools)):
        others = headed(_OF_THE_OTHER_SIDE[side])
        for column in [] if named else sorted(set(unknown) - set(others)):
            cells = [body[k].cell(column) for k in done]
            if ledger.splits_in_blocks([found[k][0] for k in done], cells):
                raise (table or Table("the design", body)).error(
                    f"the column {header.cell(column)!r} differs between lines with one {side} "
                    f"well. If it tells racks apart, head it '{side} rack'; otherwise remove it",
                    header.line,
                )

    def many(lists: list[list[str]]) -> bool:
        return any(any(cells[1:]) or re.search(r"[;,|]", cells[0]) for cells in lists)

    pool_first = (pool or pool_well)[0] < (sample or sample_well)[0]
    by_pool = not many(pools) if many(pools) != many(samples) else pool_first
    # A line for each tube, whose name may hold anything, and which may have reached no pool.
    if (sample_well and len(sample) <= 1) or (failed and not many(samples)):
        by_pool = False
    owners, members = (pools, samples) if by_pool else (samples, pools)
    rows = [
        Row(row.line, [own[0], *([] if row.line in failed else lists)])
        for row, own, lists in zip(body, owners, members, strict=True)
    ]
    if volume and not many(members):  # a robot splits a large transfer into several
        rows = list({tuple(row.cells): row for row in rows}.values())
    wells = None
    own_well = pool_well or (headed(_PLACE) if by_pool and many(samples) else [])
    if pool and own_well and not many(pools):
        found = places(headed(_POOL_PLATE), own_well[0])
        wells = {cells[0]: well for cells, (well,) in zip(pools, found, strict=True)}
    return Listing(rows, "pools" if by_pool else "samples", wells, tuple(sorted(failed)))


def _receiving_wells(body: list[Row], sample: int, taken: set[int]) -> list[int]:
    """In a log of transfers: the one column of wells that several samples go to."""
    found = []
    for column in set(range(len(body[0].cells) if body else 0)) - taken:
        pairs = {(row.cell(column), row.cell(sample)) for row in body}
        wells = {well for well, _ in pairs}
        if 1 < len(wells) < len(pairs) and all(map(names.is_well, wells)):
            found.append(column)
    return found if len(found) == 1 else []


def _failed(
    body: list[Row], volumes: list[int], outcomes: list[int], others: list[int]
) -> set[int]:
    """The lines that moved no liquid, report a fault, or end unlike most others."""
    usual = {k: Counter(row.cell(k) for row in body).most_common(1)[0][0] for k in outcomes}

    def went_wrong(row: Row, column: int) -> bool:
        text = names.heading(row.cell(column))
        unusual = row.cell(column) != usual.get(column, row.cell(column))
        return not re.fullmatch(_WENT_WELL, text) and (
            unusual or bool(re.fullmatch(_WENT_WRONG, text))
        )

    return {
        row.line
        for row in body
        if any(re.fullmatch(r"0([.,]0*)?", row.cell(k)) for k in volumes)
        or any(went_wrong(row, k) for k in (*outcomes, *others))
    }


def without_extras(table: Table) -> Table:
    """A matrix without its columns of racks, wells and volumes, if a column of names is left."""
    for header in table.rows[:30]:
        headings = [names.heading(cell) for cell in header.cells]
        extra = set(columns_headed(_EXTRA, headings))
        if extra and columns_headed(f"{_POOL}|{_SAMPLE}", headings[: len(extra) + 1]):
            rows = (
                Row(row.line, [cell for k, cell in enumerate(row.cells) if k not in extra])
                for row in table.rows
            )
            return replace(table, rows=[row for row in rows if row.filled])
    return table
