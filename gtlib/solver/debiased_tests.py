"""The fast twins of the two tests in `paper/odrlt.py`, for Theorem 2's W.

They form neither W nor M, and a test holds them equal to the formulas there. Row i of W/n is
`gain` × aᵢ/‖aᵢ‖². Each returns the debiased estimate, and that over its standard error.
"""

import numpy as np
from numpy.typing import NDArray

from gtlib._support.arrays import Matrix, Vector
from gtlib.compiled import jit, jit_allocating, jit_inner
from gtlib.compiled.instructions import count_ones
from gtlib.compiled.lanes import WIDTH, equal_bits, get
from gtlib.compiled.products import add_rows, dot

Bits = NDArray[np.int64]  # words × rows


@jit_inner
def _standardise(found: Matrix, sigma: float) -> None:
    """The second row holds the variances over σ², and then the statistics."""
    for j in range(found.shape[1]):
        error = sigma * np.sqrt(found[1, j])
        found[1, j] = found[0, j] / error if error > 0.0 else 0.0


@jit
def load_test(
    A: Matrix, y: Vector, beta: Vector, delta: Vector, gain: float, sigma: float
) -> Matrix:
    n, p = A.shape
    found = np.zeros((2, p))
    estimate, variance = found[0], found[1]
    for i in range(n):
        row = A[i]
        norm, residual = dot(row, row, p), y[i] - dot(row, beta, p) - delta[i]
        scale = gain / norm if norm > 0.0 else 0.0
        for j in range(p):
            estimate[j] += residual * scale * row[j]
            variance[j] += (scale * row[j]) ** 2
    for j in range(p):
        estimate[j] += beta[j]
    _standardise(found, sigma)
    return found


@jit_inner
def _first_of_sign(A: Matrix, sign: float) -> float:
    for i in range(len(A)):
        for entry in A[i]:
            if sign * entry > 0.0:
                return entry
    return sign


@jit_allocating
def _where(A: Matrix, value: float) -> tuple[Bits, Vector]:
    """The entries of one value: as bits, and each row's count."""
    n, p = A.shape
    bits, counts = np.zeros(((p + 63) // 64, n), np.int64), np.zeros(n)
    for i in range(n):
        for word in range(len(bits)):
            found, first, end = np.int64(0), 64 * word, min(64 * word + 64, p)
            for j in range(first, end & -WIDTH, WIDTH):
                found |= equal_bits(get(A, (i, j)), value) << (j - first)
            for j in range(end & -WIDTH, end):
                found |= np.int64(A[i, j] == value) << (j - first)
            bits[word, i] = found
            counts[i] += count_ones(found)
    return bits, counts


@jit_inner
def _add_overlaps(overlaps: Vector, factor: float, high: Bits, i: int) -> None:
    for word in range(len(high)):
        mask, others = high[word, i], high[word]
        for j in range(i):
            overlaps[j] += factor * np.int32(count_ones(mask & others[j]))


@jit_inner
def _add_signed_overlaps(overlaps: Vector, factor: float, high: Bits, low: Bits, i: int) -> None:
    for word in range(len(high)):
        up, down, ups, downs = high[word, i], low[word, i], high[word], low[word]
        for j in range(i):
            alike = count_ones(up & ups[j] | down & downs[j])
            overlaps[j] += factor * np.int32(alike - count_ones(up & downs[j] | down & ups[j]))


@jit
def error_test(
    A: Matrix, y: Vector, beta: Vector, delta: Vector, gain: float, sigma: float
) -> Matrix:
    """Empty unless A holds two values, as a reference gives, or ±a and zero, as pairs give.

    Then AAᵀ, the dearest part, comes from counting bits.
    """
    (n, p), a, b = A.shape, _first_of_sign(A, 1.0), _first_of_sign(A, -1.0)
    (high, highs), (low, lows) = _where(A, a), _where(A, b)
    found, overlaps, scales, pull = np.zeros((2, n)), np.zeros(n), np.zeros(n), np.zeros(p)
    estimate, variance, others = found[0], found[1], 1.0 * n * p
    for i in range(n):
        others -= highs[i] + lows[i]
    if others > 0.0:
        unknown = others
        for zeros in _where(A, 0.0)[1]:
            unknown -= zeros
        if a != -b or unknown > 0.0:
            return np.zeros((2, 0))
    for i in range(n):
        norm = a * a * highs[i] + b * b * lows[i]
        scale = scales[i] = gain / norm if norm > 0.0 else 0.0
        for j in range(i):
            overlaps[j] = 0.0 if others else b * (b * p + (a - b) * (highs[i] + highs[j]))
        if others:
            _add_signed_overlaps(overlaps, a * a, high, low, i)
        else:
            _add_overlaps(overlaps, (a - b) ** 2, high, i)
        own = (1.0 - gain * (scale > 0.0)) ** 2
        for j in range(i):
            own += (scales[j] * overlaps[j]) ** 2
            variance[j] += (scale * overlaps[j]) ** 2
        estimate[i], variance[i] = y[i] - dot(A[i], beta, p), own
    for i in range(n):
        scales[i] *= estimate[i] - delta[i]
    add_rows(pull, 0, A, np.arange(n), scales, n)
    for i in range(n):
        estimate[i] -= dot(A[i], pull, p)
    _standardise(found, sigma)
    return found
