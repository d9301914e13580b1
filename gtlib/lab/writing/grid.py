"""Recognise a design of rows and columns, so that the report can draw it as the plate."""

from typing import NamedTuple

import numpy as np

from gtlib._support.arrays import Indices, Matrix


class Grid(NamedTuple):
    """The pools that are its rows and its columns, and the sample in each cell, or −1."""

    rows: list[int]
    columns: list[int]
    samples: Indices


def grid_of(design: Matrix) -> Grid | None:
    """None unless each sample is in one row and one column, in a cell of its own."""
    used = np.flatnonzero(design.any(axis=0))
    if not used.size or (design[:, used].sum(axis=0) != 2).any():
        return None
    pairs = np.nonzero(design[:, used].T)[1].reshape(-1, 2)
    side = np.zeros(len(design), dtype=int)
    side[pairs.min()] = 1  # the first pool is a row, and each pool's neighbours are the other kind
    for _ in range(len(design)):
        for own, other in (pairs.T, pairs.T[::-1]):
            known = side[own] != 0
            side[other[known]] = -side[own[known]]
        if side[pairs].all():
            break
    if (side[pairs].prod(axis=1) != -1).any() or len(np.unique(pairs, axis=0)) < len(pairs):
        return None
    rows, columns = np.flatnonzero(side == 1), np.flatnonzero(side == -1)
    row, column = (pairs[side[pairs] == own] for own in (1, -1))
    samples = np.full((len(rows), len(columns)), -1)
    samples[np.searchsorted(rows, row), np.searchsorted(columns, column)] = used
    return Grid(rows.tolist(), columns.tolist(), samples)
