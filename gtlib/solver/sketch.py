"""A at one byte an entry. A pass over a large A waits on memory, and most need only hints."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gtlib._support.arrays import Matrix, Vector
from gtlib.solver.compiled import jit_allocating, jit_inner
from gtlib.solver.compiled.products import dot

_LARGE = 1_000_000  # entries; fewer stay in the processor's cache


class Sketch(NamedTuple):
    """Each row of A, rounded to 255 levels."""

    codes: NDArray[np.int8]  # no rows, where A is small
    units: Vector  # what a code of 1 stands for in each row
    sums: NDArray[np.float32]  # scratch


@jit_allocating
def sketch_and_norms(A: Matrix) -> tuple[Sketch, Vector]:
    """A's sketch and the norms of the columns of [A, I], from one pass over A."""
    n, p = A.shape
    rows = (n + 3) & -4 if n * p > _LARGE else 0
    sketch = Sketch(np.zeros((rows, p), np.int8), np.zeros(n), np.zeros(p, np.float32))
    norms = np.zeros(p + n)
    for i in range(n):
        row = A[i]
        for j in range(p):
            norms[j] += row[j] * row[j]
        if rows:
            sketch.units[i] = _largest(row) / 127.0
            codes = sketch.codes[i]
            factor = 1.0 / sketch.units[i]
            for j in range(p):
                codes[j] = np.int32(row[j] * factor + 128.5) - 128
    for j in range(p + n):
        norms[j] = np.sqrt(norms[j]) if j < p else 1.0
    return sketch, norms


@jit_inner
def _largest(row: Vector) -> float:
    """The largest magnitude in a row.

    It compares bits: doubles order as their bits do, and only integers' maxima vectorise.
    """
    bits = row.view(np.int64)
    top = 1 << 60
    for j in range(bits.size):
        top = max(top, bits[j] & 0x7FFFFFFFFFFFFFFF)
    return float(np.int64(top).view(np.float64))


@jit_inner
def correlate(sketch: Sketch, x: Vector, out: Vector) -> None:
    """out ← Aᵀx, to about a percent of a typical entry."""
    codes = sketch.codes
    units = sketch.units
    sums = sketch.sums
    n = x.size
    scale = np.sqrt(dot(x, x, x.size) * dot(units, units, x.size)) + 1e-300
    sums[:] = 0.0
    for i in range(0, n, 4):
        a = codes[i]
        b = codes[i + 1]
        c = codes[i + 2]
        d = codes[i + 3]
        j = min(i + 1, n - 1)
        k = min(i + 2, n - 1)
        m = min(i + 3, n - 1)
        wa = np.float32(x[i] * units[i] / scale)
        wb = np.float32(x[j] * units[j] / scale)
        wc = np.float32(x[k] * units[k] / scale)
        wd = np.float32(x[m] * units[m] / scale)
        for j in range(sums.size):
            sums[j] += wa * a[j] + wb * b[j] + wc * c[j] + wd * d[j]
    for j in range(sums.size):
        out[j] = scale * sums[j]
