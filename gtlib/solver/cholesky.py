"""O(k²) edits of an upper-triangular R with RᵀR = G, held in the top-left k × k of a buffer."""

import math

from gtlib.arrays import Indices, Matrix, Vector
from gtlib.compiled import inner_kernel


@inner_kernel
def dot(left: Vector, right: Vector) -> float:
    total = 0.0
    for i in range(left.size):
        total += left[i] * right[i]
    return total


@inner_kernel
def add_multiple(target: Vector, factor: float, source: Vector) -> None:
    for i in range(target.size):
        target[i] += factor * source[i]


@inner_kernel
def _rotate(upper: Vector, lower: Vector, cos: float, sin: float) -> None:
    for i in range(upper.size):
        upper[i], lower[i] = cos * upper[i] + sin * lower[i], cos * lower[i] - sin * upper[i]


@inner_kernel
def add_rows(target: Vector, rows: Matrix, which: Indices, factors: Vector, k: int) -> None:
    """target += Σ factors[m] × rows[which[m]] over m < k; four at a time, to spare stores."""
    for m in range(0, k - 3, 4):
        a, b, c, d = rows[which[m]], rows[which[m + 1]], rows[which[m + 2]], rows[which[m + 3]]
        fa, fb, fc, fd = factors[m], factors[m + 1], factors[m + 2], factors[m + 3]
        for i in range(target.size):
            target[i] += fa * a[i] + fb * b[i] + fc * c[i] + fd * d[i]
    for m in range(k - k % 4, k):
        add_multiple(target, factors[m], rows[which[m]])


@inner_kernel
def dot_rows(out: Vector, rows: Matrix, which: Indices, x: Vector, k: int) -> None:
    """out[m] ← rows[which[m]] · x for m < k; four at a time, to spare loads."""
    for m in range(0, k - 3, 4):
        a, b, c, d = rows[which[m]], rows[which[m + 1]], rows[which[m + 2]], rows[which[m + 3]]
        sa = sb = sc = sd = 0.0
        for i in range(x.size):
            sa, sb, sc, sd = sa + a[i] * x[i], sb + b[i] * x[i], sc + c[i] * x[i], sd + d[i] * x[i]
        out[m], out[m + 1], out[m + 2], out[m + 3] = sa, sb, sc, sd
    for m in range(k - k % 4, k):
        out[m] = dot(rows[which[m]], x)


@inner_kernel
def solve_transposed(factor: Matrix, k: int, x: Vector) -> None:
    """x ← R⁻ᵀx, four rows at a time."""
    for i in range(0, k - 3, 4):
        a, b, c, d = factor[i, i:k], factor[i + 1, i:k], factor[i + 2, i:k], factor[i + 3, i:k]
        xa = x[i] / a[0]
        xb = (x[i + 1] - xa * a[1]) / b[1]
        xc = (x[i + 2] - xa * a[2] - xb * b[2]) / c[2]
        xd = (x[i + 3] - xa * a[3] - xb * b[3] - xc * c[3]) / d[3]
        x[i], x[i + 1], x[i + 2], x[i + 3] = xa, xb, xc, xd
        rest, a, b, c, d = x[i + 4 : k], a[4:], b[4:], c[4:], d[4:]
        for j in range(rest.size):
            rest[j] -= xa * a[j] + xb * b[j] + xc * c[j] + xd * d[j]
    for i in range(k - k % 4, k):
        x[i] /= factor[i, i]
        for j in range(i + 1, k):
            x[j] -= x[i] * factor[i, j]


@inner_kernel
def solve(factor: Matrix, k: int, x: Vector) -> None:
    """x ← R⁻¹x, four rows at a time."""
    for i in range(k - 1, k - k % 4 - 1, -1):
        for j in range(i + 1, k):
            x[i] -= factor[i, j] * x[j]
        x[i] /= factor[i, i]
    for i in range(k - k % 4 - 4, -1, -4):
        rest, start = x[i + 4 : k], i + 4
        a, b = factor[i, start:k], factor[i + 1, start:k]
        c, d = factor[i + 2, start:k], factor[i + 3, start:k]
        sa = sb = sc = sd = 0.0
        for j in range(rest.size):
            sa, sb = sa + a[j] * rest[j], sb + b[j] * rest[j]
            sc, sd = sc + c[j] * rest[j], sd + d[j] * rest[j]
        a, b, c, d = factor[i, i:], factor[i + 1, i:], factor[i + 2, i:], factor[i + 3, i:]
        xd = (x[i + 3] - sd) / d[3]
        xc = (x[i + 2] - sc - c[3] * xd) / c[2]
        xb = (x[i + 1] - sb - b[3] * xd - b[2] * xc) / b[1]
        x[i] = (x[i] - sa - a[3] * xd - a[2] * xc - a[1] * xb) / a[0]
        x[i + 1], x[i + 2], x[i + 3] = xb, xc, xd


@inner_kernel
def update(factor: Matrix, start: int, k: int, x: Vector) -> None:
    """G ← G + xxᵀ for an x that is zero before `start`. Overwrites x."""
    for i in range(start, k):
        if x[i] != 0.0:
            length = math.sqrt(factor[i, i] ** 2 + x[i] ** 2)
            _rotate(factor[i, i:k], x[i:k], factor[i, i] / length, x[i] / length)


@inner_kernel
def downdate(factor: Matrix, k: int, solved: Vector, slack: float, spare: Vector) -> None:
    """G ← G − xxᵀ, given `solved` = R⁻ᵀx and `slack` = 1 − ‖solved‖² > 0."""
    spare[:k] = 0.0
    length = math.sqrt(slack)
    for i in range(k - 1, -1, -1):
        slack += solved[i] ** 2
        longer = math.sqrt(slack)
        _rotate(spare[i:k], factor[i, i:k], length / longer, solved[i] / longer)
        length = longer


@inner_kernel
def _copy(target: Vector, source: Vector) -> None:
    for i in range(target.size):
        target[i] = source[i]


@inner_kernel
def delete(factor: Matrix, k: int, position: int, spare: Vector) -> None:
    """Remove one row and column of G; the later ones move up."""
    _copy(spare[position : k - 1], factor[position, position + 1 : k])
    for i in range(position):
        row = factor[i, position:k]
        for j in range(row.size - 1):
            row[j] = row[j + 1]
    for i in range(position, k - 1):
        _copy(factor[i, i : k - 1], factor[i + 1, i + 1 : k])
    update(factor, position, k - 1, spare)
