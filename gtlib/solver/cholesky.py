"""O(k²) edits of G = UᵀDU, for a unit upper-triangular U in the top-left k × k of a buffer.

Up to the next multiple of eight, the buffer is zero past k and below the diagonal. So no loop needs
a remainder, and a vector may hold any finite numbers past k.
"""

from typing import NamedTuple

from gtlib._support.arrays import Matrix, Vector
from gtlib.solver.compiled import jit_inner
from gtlib.solver.compiled.lanes import WIDTH, filled, get, plus, put, total


class Factor(NamedTuple):
    """U and D of a Gram matrix, with scratch space for changing them."""

    upper: Matrix
    weights: Vector  # the diagonal of D⁻¹
    gains: Vector  # scratch, as is the next
    sums: Vector


@jit_inner
def solve_transposed(upper: Matrix, first: int, k: int, x: Vector, out: Vector) -> None:
    """out ← U⁻ᵀx, for an x that is zero before `first`. Overwrites x."""
    for i in range(first & -4, k, 4):
        a = x[i]
        b = x[i + 1] - a * upper[i, i + 1]
        c = x[i + 2] - a * upper[i, i + 2] - b * upper[i + 1, i + 2]
        d = x[i + 3] - a * upper[i, i + 3] - b * upper[i + 1, i + 3] - c * upper[i + 2, i + 3]
        out[i], out[i + 1], out[i + 2], out[i + 3] = a, b, c, d
        for j in range((i + 4) & -WIDTH, k, WIDTH):
            some = plus(plus(get(x, j), -a, get(upper, (i, j))), -b, get(upper, (i + 1, j)))
            put(x, j, plus(plus(some, -c, get(upper, (i + 2, j))), -d, get(upper, (i + 3, j))))


@jit_inner
def solve(factor: Factor, k: int, x: Vector, out: Vector) -> None:
    """out ← U⁻¹D⁻¹x."""
    upper = factor.upper
    weights = factor.weights
    last = (k - 1) & -WIDTH
    for j in range(0, k, WIDTH):
        put(out, j, 0.0)
    for i in range((k - 1) & -4, -1, -4):
        sa = sb = sc = sd = filled(0.0)
        for j in range(last, ((i + 4) & -WIDTH) - 1, -WIDTH):
            some = get(out, j)
            sa = plus(sa, some, get(upper, (i, j)))
            sb = plus(sb, some, get(upper, (i + 1, j)))
            sc = plus(sc, some, get(upper, (i + 2, j)))
            sd = plus(sd, some, get(upper, (i + 3, j)))
        d = x[i + 3] * weights[i + 3] - total(sd)
        c = x[i + 2] * weights[i + 2] - total(sc) - upper[i + 2, i + 3] * d
        b = x[i + 1] * weights[i + 1] - total(sb) - upper[i + 1, i + 3] * d
        b -= upper[i + 1, i + 2] * c
        a = x[i] * weights[i] - total(sa) - upper[i, i + 3] * d - upper[i, i + 2] * c
        out[i] = a - upper[i, i + 1] * b
        out[i + 1] = b
        out[i + 2] = c
        out[i + 3] = d


@jit_inner
def solve_panel(upper: Matrix, k: int, panel: Matrix) -> None:
    """panel ← U⁻ᵀpanel, in its first k rows."""
    for i in range(0, k, 4):
        a = b = c = d = filled(0.0)
        for j in range(i):
            some = get(panel, (j, 0))
            a = plus(a, upper[j, i], some)
            b = plus(b, upper[j, i + 1], some)
            c = plus(c, upper[j, i + 2], some)
            d = plus(d, upper[j, i + 3], some)
        a = plus(get(panel, (i, 0)), -1.0, a)
        b = plus(get(panel, (i + 1, 0)), -1.0, plus(b, upper[i, i + 1], a))
        c = plus(plus(c, upper[i, i + 2], a), upper[i + 1, i + 2], b)
        c = plus(get(panel, (i + 2, 0)), -1.0, c)
        d = plus(plus(plus(d, upper[i, i + 3], a), upper[i + 1, i + 3], b), upper[i + 2, i + 3], c)
        put(panel, (i, 0), a)
        put(panel, (i + 1, 0), b)
        put(panel, (i + 2, 0), c)
        put(panel, (i + 3, 0), plus(get(panel, (i + 3, 0)), -1.0, d))


@jit_inner
def append(factor: Factor, k: int, solved: Vector, slack: float) -> None:
    """Add a column g to G, given `solved` = U⁻ᵀg and the new entry of D."""
    upper, weights = factor.upper, factor.weights
    if k % WIDTH == 0:
        for i in range(k + WIDTH):
            put(upper, (i, k), 0.0)
    for i in range(k):
        upper[i, k] = solved[i] * weights[i]
    upper[k, k] = 1.0
    weights[k] = 1.0 / slack


@jit_inner
def _multiply(factor: Factor, first: int, k: int, solved: Vector) -> None:
    """Bring U up to date after a change of rank one (Gill, Golub, Murray and Saunders, 1974)."""
    upper = factor.upper
    gains = factor.gains
    sums = factor.sums
    for j in range(first & -WIDTH, k, WIDTH):
        put(sums, j, 0.0)
    for i in range((k - 1) & -4, (first & -4) - 1, -4):
        sa = solved[i]
        sb = solved[i + 1]
        sc = solved[i + 2]
        sd = solved[i + 3]
        ga = gains[i]
        gb = gains[i + 1]
        gc = gains[i + 2]
        gd = gains[i + 3]
        for j in range(i & -WIDTH, k, WIDTH):
            below = get(sums, j)
            row = get(upper, (i + 3, j))
            put(upper, (i + 3, j), plus(row, gd, below))
            below = plus(below, sd, row)
            row = get(upper, (i + 2, j))
            put(upper, (i + 2, j), plus(row, gc, below))
            below = plus(below, sc, row)
            row = get(upper, (i + 1, j))
            put(upper, (i + 1, j), plus(row, gb, below))
            below = plus(below, sb, row)
            row = get(upper, (i, j))
            put(upper, (i, j), plus(row, ga, below))
            put(sums, j, plus(below, sa, row))


@jit_inner
def update(factor: Factor, first: int, k: int, solved: Vector, weight: float) -> None:
    """G ← G + xxᵀ/weight, given `solved` = U⁻ᵀx, which is zero before `first`."""
    weights, gains = factor.weights, factor.gains
    for i in range(first & -4, k):
        share = solved[i] * weights[i]
        before = weight
        weight = weight + solved[i] * share
        gains[i] = share / weight
        weights[i] = weights[i] * before / weight
    _multiply(factor, first, k, solved)


@jit_inner
def downdate(factor: Factor, k: int, solved: Vector, slack: float) -> None:
    """G ← G − xxᵀ, given `solved` = U⁻ᵀx and `slack` = 1 − xᵀG⁻¹x > 0."""
    weights, gains = factor.weights, factor.gains
    for i in range(k - 1, -1, -1):
        share = solved[i] * weights[i]
        after = slack
        slack = slack + solved[i] * share
        gains[i] = -share / after
        weights[i] = weights[i] * slack / after
    _multiply(factor, 0, k, solved)


@jit_inner
def delete(factor: Factor, k: int, position: int, spare: Vector, solved: Vector) -> None:
    """Remove one row and column of G; the later ones move up."""
    upper, weights = factor.upper, factor.weights
    weight = weights[position]
    put(spare, position & -WIDTH, 0.0)
    for j in range(position, k - 1):
        spare[j] = upper[position, j + 1]
        weights[j] = weights[j + 1]
    for i in range(k):
        source = i + 1 if i >= position else i
        for j in range(max(i, position), k - 1, WIDTH):
            put(upper, (i, j), get(upper, (source, j + 1)))
        put(upper, (i, k - 1), 0.0)
    solve_transposed(upper, position, k - 1, spare, solved)
    update(factor, position, k - 1, solved, weight)
