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
    """The design as a grid, or None unless each sample has a row, a column and a cell to itself."""
    used = np.flatnonzero(design.any(axis=0))
    if not used.size or (design[:, used].sum(axis=0) != 2).any():
        return None
    pairs = np.nonzero(design[:, used].T)[1].reshape(-1, 2)
    side = np.zeros(len(design), dtype=int)
    side[pairs.min()] = 1  # the first pool is a row, and each pool's neighbours are the other kind
    for _ in range(len(design)):
        for one, other in (pairs.T, pairs.T[::-1]):
            known = side[one] != 0
            side[other[known]] = -side[one[known]]
        if side[pairs].all():
            break
    if (side[pairs].prod(axis=1) != -1).any() or len(np.unique(pairs, axis=0)) < len(pairs):
        return None
    rows = np.flatnonzero(side == 1)
    columns = np.flatnonzero(side == -1)
    row = pairs[side[pairs] == 1]
    column = pairs[side[pairs] == -1]
    samples = np.full((len(rows), len(columns)), -1)
    samples[np.searchsorted(rows, row), np.searchsorted(columns, column)] = used
    return Grid(rows.tolist(), columns.tolist(), samples)
