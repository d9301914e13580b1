"""O(k²) edits of an upper-triangular R with RᵀR = G, held in the top-left k × k of a buffer."""

import math

from gtlib.arrays import Matrix, Vector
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
def solve_transposed(factor: Matrix, k: int, x: Vector) -> None:
    """x ← R⁻ᵀx."""
    for i in range(k):
        if x[i] != 0.0:
            x[i] /= factor[i, i]
            add_multiple(x[i + 1 : k], -x[i], factor[i, i + 1 : k])


@inner_kernel
def solve(factor: Matrix, k: int, x: Vector) -> None:
    """x ← R⁻¹x."""
    for i in range(k - 1, -1, -1):
        x[i] = (x[i] - dot(factor[i, i + 1 : k], x[i + 1 : k])) / factor[i, i]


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
