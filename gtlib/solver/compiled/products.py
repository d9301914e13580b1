"""Sums of products, four rows at a time to spare loads and stores."""

from gtlib._support.arrays import Indices, Matrix, Vector
from gtlib.solver.compiled import jit_inner
from gtlib.solver.compiled.lanes import WIDTH, filled, get, plus, put, total


@jit_inner
def dot(left: Vector, right: Vector, size: int) -> float:
    """The dot product of the first `size` entries."""
    product = 0.0
    for i in range(size):
        product += left[i] * right[i]
    return product


@jit_inner
def _four(which: Indices, m: int, k: int) -> tuple[int, int, int, int]:
    """Four entries of `which` from m on. Past its first k, the last of those stands in."""
    return which[m], which[min(m + 1, k - 1)], which[min(m + 2, k - 1)], which[min(m + 3, k - 1)]


@jit_inner
def add_rows(
    target: Vector, first: int, rows: Matrix, which: Indices, factors: Vector, k: int
) -> None:
    """target += Σ factors[m] × rows[which[m]] over m < k, from `first` or a little before it."""
    size = rows.shape[1]
    for m in range(0, k, 4):
        a, b, c, d = _four(which, m, k)
        fa = factors[m]
        fb = factors[m + 1] if m + 1 < k else 0.0
        fc = factors[m + 2] if m + 2 < k else 0.0
        fd = factors[m + 3] if m + 3 < k else 0.0
        for i in range(first & -WIDTH, size & -WIDTH, WIDTH):
            some = plus(plus(get(target, i), fa, get(rows, (a, i))), fb, get(rows, (b, i)))
            put(target, i, plus(plus(some, fc, get(rows, (c, i))), fd, get(rows, (d, i))))
        for i in range(size & -WIDTH, size):
            target[i] += fa * rows[a, i] + fb * rows[b, i] + fc * rows[c, i] + fd * rows[d, i]


@jit_inner
def dot_rows(out: Vector, rows: Matrix, which: Indices, k: int, x: Vector, size: int) -> None:
    """out[m] ← rows[which[m]] · x for m < k, where x is zero from `size` on."""
    for m in range(0, k, 4):
        a, b, c, d = _four(which, m, k)
        sa = sb = sc = sd = filled(0.0)
        for i in range(0, size, WIDTH):
            some = get(x, i)
            sa = plus(sa, some, get(rows, (a, i)))
            sb = plus(sb, some, get(rows, (b, i)))
            sc = plus(sc, some, get(rows, (c, i)))
            sd = plus(sd, some, get(rows, (d, i)))
        out[m], out[m + 1], out[m + 2], out[m + 3] = total(sa), total(sb), total(sc), total(sd)


@jit_inner
def dot_panel(out: Matrix, rows: Matrix, which: Indices, k: int, panel: Matrix, size: int) -> None:
    """`dot_rows` for each of the panel's eight columns, over its first `size` rows."""
    for m in range(0, k, 4):
        a, b, c, d = _four(which, m, k)
        sa = sb = sc = sd = filled(0.0)
        for i in range(size):
            some = get(panel, (i, 0))
            sa = plus(sa, rows[a, i], some)
            sb = plus(sb, rows[b, i], some)
            sc = plus(sc, rows[c, i], some)
            sd = plus(sd, rows[d, i], some)
        put(out, (m, 0), sa)
        put(out, (m + 1, 0), sb)
        put(out, (m + 2, 0), sc)
        put(out, (m + 3, 0), sd)
