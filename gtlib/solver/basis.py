"""The solver's working set: the non-zero loads, the outlier rows, and their factorised Gram matrix.

An outlier row's δ is free, so the row drops out of the normal equations. The identity block of
[A, I] is therefore never stored, and the factor is only as large as the support of β.
Variables are numbered as in [A, I]: column j is j, and row i's δ is p + i.
"""

import math
from typing import NamedTuple

import numpy as np

from gtlib.arrays import Indices, Matrix, Vector
from gtlib.compiled import allocating_kernel, inner_kernel
from gtlib.solver import cholesky
from gtlib.solver.cholesky import add_rows, dot, dot_rows

# A variable is dependent when less than this share of its squared norm lies outside the basis.
_INDEPENDENT = 1e-11
# Below this share the cheap estimate has lost too many digits and is recomputed.
_DOUBTFUL = 1e-5


class Basis(NamedTuple):
    A: Matrix
    y: Vector
    counts: Indices  # columns in the basis, and outlier rows
    members: Indices  # which columns, in the factor's order
    slots: Indices  # where in `columns` each is stored, so that deleting one moves no data
    columns: Matrix
    factor: Matrix  # RᵀR is the Gram matrix of the members over the inlier rows
    value: Vector  # β, then δ
    sign: Vector  # zero for a variable outside the basis
    misfit: Vector  # y − Aβ
    solved: Vector
    spare: Vector
    atom: Vector


@allocating_kernel
def empty_basis(A: Matrix, y: Vector) -> Basis:
    n, p = A.shape
    room = min(n, p) + 1
    return Basis(
        A,
        y,
        np.zeros(2, np.intp),
        np.zeros(room, np.intp),
        np.arange(room),
        np.empty((room, n)),
        np.empty((room, room)),
        np.zeros(p + n),
        np.zeros(p + n),
        np.empty(n),
        np.empty(room),
        np.empty(room),
        np.empty(n),
    )


@inner_kernel
def refresh_misfit(basis: Basis) -> None:
    for i in range(basis.y.size):
        basis.misfit[i] = basis.y[i]
    for m in range(basis.counts[0]):
        basis.spare[m] = -basis.value[basis.members[m]]
    add_rows(basis.misfit, basis.columns, basis.slots, basis.spare, basis.counts[0])


@inner_kernel
def _remainder(basis: Basis, variable: int) -> None:
    """`atom` ← the variable's fit on the basis less its column; `spare` ← the coefficients."""
    n, p = basis.A.shape
    k = basis.counts[0]
    for m in range(k):
        basis.spare[m] = basis.solved[m]
    cholesky.solve(basis.factor, k, basis.spare)
    for i in range(n):
        basis.atom[i] = -basis.A[i, variable] if variable < p else -1.0 * (i == variable - p)
    add_rows(basis.atom, basis.columns, basis.slots, basis.spare, k)


@inner_kernel
def admit(basis: Basis, variable: int, sign: float) -> bool:
    """Add a variable if it is independent of the basis; else leave its `_remainder` behind."""
    n, p = basis.A.shape
    k = basis.counts[0]
    row_signs = basis.sign[p:]
    if variable < p:
        column = basis.columns[basis.slots[k]]
        for i in range(n):
            column[i] = basis.A[i, variable]
        for i in range(n):
            basis.atom[i] = column[i] if row_signs[i] == 0.0 else 0.0
        norm = dot(basis.atom, basis.atom)
        dot_rows(basis.solved, basis.columns, basis.slots, basis.atom, k)
    else:
        norm = 1.0
        for m in range(k):
            basis.solved[m] = basis.A[variable - p, basis.members[m]]
    cholesky.solve_transposed(basis.factor, k, basis.solved)
    slack = norm - dot(basis.solved[:k], basis.solved[:k])
    full = k + basis.counts[1] >= n
    if full or slack <= _DOUBTFUL * norm:
        _remainder(basis, variable)
        slack = 0.0
        for i in range(n):
            slack += basis.atom[i] ** 2 if row_signs[i] == 0.0 else 0.0
        if full or slack <= _INDEPENDENT * norm:
            return False
    if variable < p:
        for m in range(k):
            basis.factor[m, k] = basis.solved[m]
        basis.factor[k, k] = math.sqrt(slack)
        basis.members[k] = variable
        basis.counts[0] += 1
    else:
        cholesky.downdate(basis.factor, k, basis.solved, slack, basis.spare)
        basis.counts[1] += 1
    basis.sign[variable] = sign
    return True


@inner_kernel
def evict(basis: Basis, variable: int) -> int:
    """Set a variable to zero and remove it. Returns its position if it was a column."""
    p = basis.A.shape[1]
    k = basis.counts[0]
    basis.value[variable] = basis.sign[variable] = 0.0
    if variable >= p:
        for m in range(k):
            basis.spare[m] = basis.A[variable - p, basis.members[m]]
        cholesky.update(basis.factor, 0, k, basis.spare)
        basis.counts[1] -= 1
        return -1
    position = 0
    while basis.members[position] != variable:
        position += 1
    cholesky.delete(basis.factor, k, position, basis.spare)
    freed = basis.slots[position]
    for m in range(position, k - 1):
        basis.members[m], basis.slots[m] = basis.members[m + 1], basis.slots[m + 1]
    basis.slots[k - 1] = freed
    basis.counts[0] -= 1
    return position


@inner_kernel
def restart(basis: Basis, start: Vector) -> None:
    """Factorise afresh at `start` (β, then δ), zeroing any dependent variable."""
    basis.counts[:] = 0
    basis.value[:] = 0.0
    basis.sign[:] = 0.0
    # Rows go first: with no column in the factor they cost nothing.
    for variable in range(start.size - 1, -1, -1):
        if start[variable] != 0.0 and admit(basis, variable, np.sign(start[variable])):
            basis.value[variable] = start[variable]
