"""The two debiased tests under Theorem 2's W, compiled, and without forming W or M.

`detection.py` has them as the paper writes them, and tests hold the two together. Row i of W/n is
`gain` × aᵢ/‖aᵢ‖². Each returns what debiasing adds to the estimate, and its variance over σ².
"""

import numpy as np
from numpy.typing import NDArray

from gtlib.arrays import Matrix, Vector
from gtlib.compiled import allocating_kernel, inner_kernel, kernel
from gtlib.compiled.instructions import count_ones

Bits = NDArray[np.int64]  # words × rows


@inner_kernel
def _dot(left: Vector, right: Vector) -> float:
    total = 0.0
    for j in range(left.size):
        total += left[j] * right[j]
    return total


@inner_kernel
def _scale(row: Vector, gain: float) -> float:
    norm = _dot(row, row)
    return gain / norm if norm > 0.0 else 0.0


@kernel
def load_terms(A: Matrix, y: Vector, beta: Vector, delta: Vector, gain: float) -> Matrix:
    terms = np.zeros((2, beta.size))
    for i in range(y.size):
        row, residual = A[i], y[i] - _dot(A[i], beta) - delta[i]
        scale = _scale(row, gain)
        for j in range(row.size):
            terms[0, j] += residual * scale * row[j]
            terms[1, j] += (scale * row[j]) ** 2
    return terms


@allocating_kernel
def _where(A: Matrix, sign: float) -> tuple[Bits, Vector, float]:
    """The entries of one sign: as bits, each row's count, and their value; NaN if it varies."""
    (n, p), value, differing = A.shape, 0.0, 0
    bits, counts = np.zeros(((p + 63) // 64, n), np.int64), np.zeros(n)
    for i in range(n):
        for word in range(len(bits)):
            entries, found = A[i, 64 * word : 64 * word + 64], np.int64(0)
            for j in range(entries.size if value == 0.0 else 0):
                value = entries[j] if sign * entries[j] > 0.0 else value
            for j in range(entries.size):
                found |= np.int64(sign * entries[j] > 0.0) << j
                differing += (sign * entries[j] > 0.0) & (entries[j] != value)
            bits[word, i] = found
            counts[i] += count_ones(found)
    return bits, counts, np.nan if differing else value


@inner_kernel
def _add_overlaps(overlaps: Vector, factor: float, own: Bits, i: int, others: Bits) -> None:
    for word in range(len(own)):
        mask, words = own[word, i], others[word]
        for j in range(i):
            overlaps[j] += factor * np.int32(count_ones(mask & words[j]))


@kernel
def error_terms(A: Matrix, y: Vector, beta: Vector, delta: Vector, gain: float) -> Matrix:
    """The variances are NaN unless A has one value of each sign, as pairs or a reference give.

    Then AAᵀ, the dearest part, comes from counting bits.
    """
    n, p = A.shape
    terms, overlaps, scales, pull = np.zeros((2, n)), np.zeros(n), np.zeros(n), np.zeros(p)
    (high, highs, a), (low, lows, b) = _where(A, 1.0), _where(A, -1.0)
    no_zeros = True
    for i in range(n):
        no_zeros &= highs[i] + lows[i] == p
    for i in range(n):
        row, residual, scale = A[i], y[i] - _dot(A[i], beta) - delta[i], _scale(A[i], gain)
        for j in range(p):
            pull[j] += residual * scale * row[j]
        for j in range(i):
            overlaps[j] = no_zeros * b * (b * p + (a - b) * (highs[i] + highs[j]))
        _add_overlaps(overlaps, (a - no_zeros * b) ** 2, high, i, high)
        if not no_zeros:
            _add_overlaps(overlaps, b * b, low, i, low)
            _add_overlaps(overlaps, a * b, low, i, high)
            _add_overlaps(overlaps, a * b, high, i, low)
        variance = (1.0 - gain * (scale > 0.0)) ** 2
        for j in range(i):
            variance += (scales[j] * overlaps[j]) ** 2
            terms[1, j] += (scale * overlaps[j]) ** 2
        terms[0, i], terms[1, i], scales[i] = residual, variance, scale
    for i in range(y.size):
        terms[0, i] -= _dot(A[i], pull)
    return terms
