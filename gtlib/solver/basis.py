"""The solver's working set: the non-zero loads, the outlier rows, and their factorised Gram matrix.

An outlier row's δ is free, so the row drops out of the normal equations. The identity block of
[A, I] is therefore never stored, and the factor is only as large as the support of β.
Variables are numbered as in [A, I]: column j is j, and row i's δ is p + i.

The rows are kept in an order with the inliers first, since most work needs only one of the kinds.
"""

from typing import NamedTuple

import numpy as np

from gtlib._support.arrays import Indices, Matrix, Vector
from gtlib.solver import cholesky
from gtlib.solver.cholesky import Factor
from gtlib.solver.compiled import jit_allocating, jit_inlined, jit_inner
from gtlib.solver.compiled.lanes import WIDTH, filled, get, plus, put
from gtlib.solver.compiled.products import add_rows, dot, dot_panel, dot_rows

COLUMNS, INLIERS = range(2)  # places in `Basis.counts`

# A variable is dependent when less than this share of its squared norm lies outside the basis.
_INDEPENDENT = 1e-11
# Below this share the cheap estimate has lost too many digits and is recomputed.
_DOUBTFUL = 1e-5


class Basis(NamedTuple):
    """The state of a solve. Compiled code changes its arrays in place."""

    A: Matrix
    y: Vector
    counts: Indices
    members: Indices  # which columns, in the factor's order
    slots: Indices  # where in `columns` each is stored, so that deleting one moves no data
    order: Indices  # of the rows, in `columns`, `misfit` and `atom`
    places: Indices  # of each row in that order
    columns: Matrix
    factor: Factor  # of the members' Gram matrix over the inlier rows
    value: Vector  # β, then δ
    sign: Vector  # zero for a variable outside the basis
    misfit: Vector  # y − Aβ
    atom: Vector  # scratch, as are the rest
    solved: Vector
    spare: Vector
    panel: Matrix
    crossed: Matrix


@jit_allocating
def empty_basis(A: Matrix, y: Vector) -> Basis:
    """A basis with no variable in it, and with room for as many as can be independent."""
    n, p = A.shape
    # An odd number of cache lines in a row spreads the rows over the cache.
    room = (min(n, p) + 3 * WIDTH) & -WIDTH | WIDTH
    length = (n + WIDTH - 1) & -WIDTH
    return Basis(
        A,
        y,
        np.zeros(2, np.intp),
        np.zeros(room, np.intp),
        np.arange(room),
        np.arange(n),
        np.arange(n),
        np.empty((room, length)),
        Factor(np.empty((room, room)), np.zeros(room), np.zeros(room), np.zeros(room)),
        np.zeros(p + n),
        np.zeros(p + n),
        np.zeros(length),
        np.zeros(length),
        np.zeros(room),
        np.zeros(room),
        np.empty((n, WIDTH)),
        np.empty((room, WIDTH)),
    )


@jit_inner
def refresh_misfit(basis: Basis) -> None:
    """Work out y − Aβ afresh."""
    misfit = basis.misfit
    spare = basis.spare
    k = basis.counts[COLUMNS]
    for place, row in enumerate(basis.order):
        misfit[place] = basis.y[row]
    for m in range(k):
        spare[m] = -basis.value[basis.members[m]]
    add_rows(misfit, 0, basis.columns, basis.slots, spare, k)


@jit_inlined
def _solve_row(basis: Basis, row: int) -> None:
    """`solved` ← U⁻ᵀ times the members' entries in a row."""
    A = basis.A
    members = basis.members
    spare = basis.spare
    k = basis.counts[COLUMNS]
    for m in range(k):
        spare[m] = A[row, members[m]]
    cholesky.solve_transposed(basis.factor.upper, 0, k, spare, basis.solved)


@jit_inlined
def _move_row(basis: Basis, row: int, new: int) -> None:
    """Swap a row with the one at place `new` in the order."""
    columns = basis.columns
    misfit = basis.misfit
    old = basis.places[row]
    other = basis.order[new]
    basis.order[old], basis.order[new] = other, row
    basis.places[other], basis.places[row] = old, new
    misfit[old], misfit[new] = misfit[new], misfit[old]
    for slot in basis.slots[: basis.counts[COLUMNS]]:
        columns[slot, old], columns[slot, new] = columns[slot, new], columns[slot, old]


@jit_inner
def _fetch(basis: Basis, variables: Indices) -> None:
    """Copy columns into the free slots, a few rows at a time, so that A is read only once."""
    A = basis.A
    order = basis.order
    columns = basis.columns
    last = basis.y.size - 1
    slots = basis.slots[basis.counts[COLUMNS] :]
    for place in range(0, columns.shape[1], 4):
        a = A[order[min(place, last)]]
        b = A[order[min(place + 1, last)]]
        c = A[order[min(place + 2, last)]]
        d = A[order[min(place + 3, last)]]
        for m in range(variables.size):
            j = np.uintp(variables[m])
            stored = columns[np.uintp(slots[m]), place:]
            stored[0] = a[j]
            stored[1] = b[j]
            stored[2] = c[j]
            stored[3] = d[j]
    for slot in slots[: variables.size]:
        columns[slot, last + 1 :] = 0.0


@jit_inner
def _remainder(basis: Basis, variable: int) -> None:
    """`atom` ← the variable's fit on the basis less its column; `spare` ← the coefficients."""
    A = basis.A
    atom = basis.atom
    k = basis.counts[COLUMNS]
    p = A.shape[1]
    cholesky.solve(basis.factor, k, basis.solved, basis.spare)
    for place, row in enumerate(basis.order):
        if variable < p:
            atom[place] = -A[row, variable]
        else:
            atom[place] = -1.0 if row == variable - p else 0.0
    add_rows(atom, 0, basis.columns, basis.slots, basis.spare, k)


@jit_inner
def admit(basis: Basis, variable: int, sign: float) -> bool:
    """Add a variable if it is independent of the basis; else leave its `_remainder` behind."""
    A = basis.A
    atom = basis.atom
    solved = basis.solved
    weights = basis.factor.weights
    p = A.shape[1]
    k = basis.counts[COLUMNS]
    inliers = basis.counts[INLIERS]
    if variable < p:
        basis.members[k] = variable
        _fetch(basis, basis.members[k : k + 1])
        column = basis.columns[basis.slots[k]]
        for place in range(column.size):
            atom[place] = column[place] if place < inliers else 0.0
        norm = dot(atom, atom, inliers)
        dot_rows(basis.spare, basis.columns, basis.slots, k, atom, inliers)
        cholesky.solve_transposed(basis.factor.upper, 0, k, basis.spare, solved)
    else:
        norm = 1.0
        _solve_row(basis, variable - p)
    slack = norm
    for m in range(k):
        slack -= solved[m] * solved[m] * weights[m]
    if k >= inliers or slack <= _DOUBTFUL * norm:
        _remainder(basis, variable)
        slack = dot(atom, atom, inliers)
        if k >= inliers or slack <= _INDEPENDENT * norm:
            return False
    if variable < p:
        cholesky.append(basis.factor, k, solved, slack)
        basis.counts[COLUMNS] += 1
    else:
        cholesky.downdate(basis.factor, k, solved, slack)
        _move_row(basis, variable - p, inliers - 1)
        basis.counts[INLIERS] -= 1
    basis.sign[variable] = sign
    return True


@jit_inner
def admit_columns(basis: Basis, variables: Indices, signs: Vector) -> None:
    """Add many columns at a fraction of the cost, passing over any that `admit` would doubt.

    Each takes the sign of its entry in `signs`.
    """
    slots = basis.slots
    first = basis.counts[COLUMNS]
    variables = variables[: basis.counts[INLIERS] - first]
    _fetch(basis, variables)
    for start in range(0, variables.size, WIDTH):
        some = variables[start : start + WIDTH]
        k = basis.counts[COLUMNS]
        for m in range(some.size):
            slots[k + m], slots[first + start + m] = slots[first + start + m], slots[k + m]
        _admit_panel(basis, some, signs)


@jit_inner
def _admit_panel(basis: Basis, variables: Indices, signs: Vector) -> None:
    """Add up to eight fetched columns, with one pass over the factor."""
    columns = basis.columns
    slots = basis.slots
    panel = basis.panel
    crossed = basis.crossed
    solved = basis.solved
    upper = basis.factor.upper
    first = basis.counts[COLUMNS]
    inliers = basis.counts[INLIERS]
    count = variables.size
    for lane in range(WIDTH):
        column = columns[slots[first + min(lane, count - 1)]]
        for place in range(inliers):
            panel[place, lane] = column[place]
    dot_panel(crossed, columns, slots, first + count, panel, inliers)
    cholesky.solve_panel(upper, first, crossed)
    for lane in range(count):
        k = basis.counts[COLUMNS]
        rest = filled(0.0)
        norm = crossed[first + lane, lane]
        for m in range(k):
            solved[m] = crossed[m, lane]
            rest = plus(rest, solved[m] * basis.factor.weights[m], get(crossed, (m, 0)))
        put(crossed, (k, 0), plus(get(crossed, (first + lane, 0)), -1.0, rest))
        if crossed[k, lane] > _DOUBTFUL * norm:
            cholesky.append(basis.factor, k, solved, crossed[k, lane])
            slots[k], slots[first + lane] = slots[first + lane], slots[k]
            basis.members[k] = variables[lane]
            basis.sign[variables[lane]] = np.sign(signs[variables[lane]])
            basis.counts[COLUMNS] += 1


@jit_inner
def evict(basis: Basis, variable: int) -> int:
    """Set a variable to zero and remove it. Returns its position if it was a column."""
    members = basis.members
    slots = basis.slots
    p = basis.A.shape[1]
    k = basis.counts[COLUMNS]
    basis.value[variable] = basis.sign[variable] = 0.0
    if variable >= p:
        _solve_row(basis, variable - p)
        cholesky.update(basis.factor, 0, k, basis.solved, 1.0)
        _move_row(basis, variable - p, basis.counts[INLIERS])
        basis.counts[INLIERS] += 1
        return -1
    position = k - 1
    while members[position] != variable:
        position -= 1
    cholesky.delete(basis.factor, k, position, basis.spare, basis.solved)
    freed = slots[position]
    for m in range(position, k - 1):
        members[m] = members[m + 1]
        slots[m] = slots[m + 1]
    slots[k - 1] = freed
    basis.counts[COLUMNS] -= 1
    return position


@jit_inner
def restart(basis: Basis, start: Vector, waiting: Indices) -> None:
    """Factorise afresh at `start` (β, then δ), zeroing any dependent variable."""
    n, p = basis.A.shape
    basis.counts[COLUMNS] = 0
    basis.counts[INLIERS] = n
    count = 0
    # Rows go first: with no column in the factor they cost nothing.
    for variable in range(p + n):
        basis.sign[variable] = 0.0
        if variable >= p and start[variable] != 0.0:
            admit(basis, variable, np.sign(start[variable]))
    # The largest loads go first: they seldom leave, and deleting is cheapest near the end.
    for variable in range(p):
        if start[variable] != 0.0:
            place = count
            while place > 0 and abs(start[waiting[place - 1]]) < 0.999 * abs(start[variable]):
                waiting[place] = waiting[place - 1]
                place -= 1
            waiting[place] = variable
            count = count + 1
    admit_columns(basis, waiting[:count], start)
    for variable in range(p + n):
        basis.value[variable] = start[variable] * abs(basis.sign[variable])
