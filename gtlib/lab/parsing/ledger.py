"""What a column's cells show: whether they count rows, tell them apart, or stand for several."""

import itertools
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence

from gtlib.lab.parsing import names
from gtlib.lab.parsing.table import Row


def unknown_columns(header: Row, body: Sequence[Row], known: Iterable[int]) -> list[int]:
    left = sorted(set(range(len(header.cells))) - set(known))
    return [column for column in left if any(row.cell(column) for row in body)]


def counts_rows(cells: Sequence[str]) -> bool:
    """Whether they are running numbers: 1, 2, 3, …"""
    return [cell.removesuffix(".0") for cell in cells] == [str(k + 1) for k in range(len(cells))]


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


def _by_key(keys: Sequence[Hashable], cells: Iterable[str]) -> list[list[str]]:
    groups: dict[Hashable, list[str]] = {}
    for key, cell in zip(keys, cells, strict=True):
        groups.setdefault(key, []).append(names.key(cell))
    return list(groups.values())


def repeats_in_each(keys: Sequence[Hashable], cells: Sequence[str]) -> bool:
    """Whether most keys' rows hold the same few values, as the targets of one pool do."""
    groups = _by_key(keys, cells)
    sets = Counter(values for group in groups if len(values := frozenset(group) - {""}) > 1)
    return bool(sets) and max(sets.values()) > max(len(groups) / 2, 1)


def splits_in_blocks(keys: Sequence[Hashable], cells: Sequence[str]) -> bool:
    """Whether a column divides some key's rows as a second rack would: in runs, or in sets."""
    if len(set(cells)) > len(cells) / 2 or all(len(set(g)) == 1 for g in _by_key(keys, cells)):
        return False
    runs = 1 + sum(one != other for one, other in itertools.pairwise(cells))
    return runs == len(set(cells)) or min(Counter(zip(keys, cells, strict=True)).values()) > 1
