"""A pooling sheet whose headings say which columns hold the samples, and which the pools."""

import re
from dataclasses import replace
from typing import NamedTuple

from gtlib.lab import names
from gtlib.lab.reading.layouts import columns_headed
from gtlib.lab.reading.table import Row, Table

_ID = r"( ?(ids?|names?|numbers?|no|nr|#|barcodes?|\d+))?"
_PLACE = r" ?(wells?|positions?|pos)( id)?"
_PLATE = r" ?(plate|rack|labware)( ?(name|id|barcode))?"
_POOL = rf"pools?({_ID}| [a-z])|address(es)?"
_POOL_WELL = rf"(destination|dest|target|pool){_PLACE}|destination|dest"
_POOL_PLATE = rf"(destination|dest|target){_PLATE}"
_SAMPLE = rf"(sample|specimen|patient|subject|individual|tube|barcode|member|accession)s?{_ID}"
_SOURCE = r"source ?(sample|tube|barcode|name|id)( ?(id|name|barcode))?"
_SAMPLE_WELL = rf"(source|src|sample){_PLACE}|source"
_SAMPLE_PLATE = rf"(source|src)?{_PLATE}"
_VOLUME = r"(transfer |sample )?vol(ume)?\b.*"
_EXTRA = rf"{_SAMPLE_WELL}|{_SAMPLE_PLATE}|{_VOLUME}|{_PLACE}"


class Listing(NamedTuple):
    rows: list[Row]  # each a name, and then its members
    side: str | None  # whose names those are
    wells: dict[str, str] | None = None  # each pool's well, if the sheet has them too


def by_headings(header: Row, body: list[Row]) -> Listing | None:
    """None unless the header names both sides. Any other column is left alone."""
    headings = [names.heading(cell) for cell in header.cells]

    def headed(pattern: str) -> list[int]:
        return columns_headed(pattern, headings)

    def places(plates: list[int], well: int) -> list[list[str]]:
        """A well names a pool or a sample, with its plate if there are several."""
        several = [k for k in plates[:1] if len({row.cell(k) for row in body}) > 1]
        return [[":".join(row.cell(k) for k in (*several, well))] for row in body]

    def listed(columns: list[int]) -> list[list[str]]:
        numbered = [k for k in columns if re.search(r"(\d| [a-z])$", headings[k])]
        columns = numbered if len(numbered) > 1 else columns[:1]
        tail = len(headings) if columns[-1] == len(headings) - 1 else None
        return [[*map(row.cell, columns), *(row.cells[tail:] if tail else [])] for row in body]

    if volume := headed(_VOLUME):
        body = [row for row in body if not re.fullmatch(r"0([.,]0*)?", row.cell(volume[0]))]
    pool, pool_well = headed(_POOL), headed(_POOL_WELL)
    sample, sample_well = headed(_SAMPLE) or headed(_SOURCE), headed(_SAMPLE_WELL)
    plates = headed(_SAMPLE_PLATE)
    if sample and sample_well and not headed(_SAMPLE):
        # A robot's "source barcode" is a whole plate's when it comes with several wells.
        sources = {(row.cell(sample[0]), names.key(row.cell(sample_well[0]))) for row in body}
        if len(sources) > len({name for name, _ in sources}):
            sample, plates = [], sample
    if not (pool or pool_well) or not (sample or sample_well) or not body:
        return None
    pools = listed(pool) if pool else places(headed(_POOL_PLATE), pool_well[0])
    samples = listed(sample) if sample else places(plates, sample_well[0])

    def many(lists: list[list[str]]) -> bool:
        return any(any(cells[1:]) or re.search(r"[;,|]", cells[0]) for cells in lists)

    pool_first = (pool or pool_well)[0] < (sample or sample_well)[0]
    by_pool = not many(pools) if many(pools) != many(samples) else pool_first
    if sample_well and len(sample) <= 1:  # a line for each tube, whose name may hold anything
        by_pool = False
    owners, members = (pools, samples) if by_pool else (samples, pools)
    rows = [Row(r.line, [o[0], *m]) for r, o, m in zip(body, owners, members, strict=True)]
    if volume and not many(members):  # a robot splits a large transfer into several
        rows = list({tuple(row.cells): row for row in rows}.values())
    wells = None
    own_well = pool_well or (headed(_PLACE) if by_pool and many(samples) else [])
    if pool and own_well and not many(pools):
        found = places(headed(_POOL_PLATE), own_well[0])
        wells = {cells[0]: well for cells, (well,) in zip(pools, found, strict=True)}
    return Listing(rows, "pools" if by_pool else "samples", wells)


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
