"""The fast twins of the two tests in `paper/odrlt.py`, for Theorem 2's W.

They form neither W nor M, and a test holds them equal to the formulas there. Row i of W/n is
`gain` × aᵢ/‖aᵢ‖². Each returns the debiased estimate, and that over its standard error.
"""

import numpy as np
from numpy.typing import NDArray

from gtlib._support.arrays import Matrix, Vector
from gtlib.solver.compiled import jit, jit_allocating, jit_inner
from gtlib.solver.compiled.instructions import count_ones
from gtlib.solver.compiled.lanes import WIDTH, equal_bits, get
from gtlib.solver.compiled.products import add_rows, dot

Bits = NDArray[np.int64]  # words × rows


@jit_inner
def _standardise(results: Matrix, sigma: float) -> None:
    """Turn the second row from variances over σ² into statistics: estimate over error."""
    for j in range(results.shape[1]):
        error = sigma * np.sqrt(results[1, j])
        results[1, j] = results[0, j] / error if error > 0.0 else 0.0


@jit
def load_test(
    A: Matrix, y: Vector, beta: Vector, delta: Vector, gain: float, sigma: float
) -> Matrix:
    """Two rows: each sample's debiased load, and its statistic."""
    n, p = A.shape
    results = np.zeros((2, p))
    estimate = results[0]
    variance = results[1]
    for i in range(n):
        row = A[i]
        norm = dot(row, row, p)
        residual = y[i] - dot(row, beta, p) - delta[i]
        scale = gain / norm if norm > 0.0 else 0.0
        for j in range(p):
            estimate[j] += residual * scale * row[j]
            variance[j] += (scale * row[j]) ** 2
    for j in range(p):
        estimate[j] += beta[j]
    _standardise(results, sigma)
    return results


@jit_inner
def _first_of_sign(A: Matrix, sign: float) -> float:
    """The first entry of A that has this sign; the sign itself if none has."""
    for i in range(len(A)):
        for entry in A[i]:
            if sign * entry > 0.0:
                return entry
    return sign


@jit_allocating
def _where(A: Matrix, value: float) -> tuple[Bits, Vector]:
    """The entries of one value: as bits, and each row's count."""
    n, p = A.shape
    bits = np.zeros(((p + 63) // 64, n), np.int64)
    counts = np.zeros(n)
    for i in range(n):
        for word in range(len(bits)):
            matches = np.int64(0)
            first = 64 * word
            end = min(64 * word + 64, p)
            for j in range(first, end & -WIDTH, WIDTH):
                matches |= equal_bits(get(A, (i, j)), value) << (j - first)
            for j in range(end & -WIDTH, end):
                matches |= np.int64(A[i, j] == value) << (j - first)
            bits[word, i] = matches
            counts[i] += count_ones(matches)
    return bits, counts


@jit_inner
def _add_overlaps(overlaps: Vector, factor: float, high: Bits, i: int) -> None:
    """Add `factor` times the number of set bits that row i shares with each earlier row."""
    for word in range(len(high)):
        mask = high[word, i]
        others = high[word]
        for j in range(i):
            overlaps[j] += factor * np.int32(count_ones(mask & others[j]))


@jit_inner
def _add_signed_overlaps(overlaps: Vector, factor: float, high: Bits, low: Bits, i: int) -> None:
    """`_add_overlaps` for two signs: bits of like sign add, and others subtract."""
    for word in range(len(high)):
        up = high[word, i]
        down = low[word, i]
        ups = high[word]
        downs = low[word]
        for j in range(i):
            alike = count_ones(up & ups[j] | down & downs[j])
            overlaps[j] += factor * np.int32(alike - count_ones(up & downs[j] | down & ups[j]))


@jit
def error_test(
    A: Matrix, y: Vector, beta: Vector, delta: Vector, gain: float, sigma: float
) -> Matrix:
    """Two rows: each pool's debiased error, and its statistic.

    AAᵀ, the dearest part, comes from counting bits. So the answer is empty unless A holds two
    values, as a reference gives, or ±a and zero, as pairs give.
    """
    n, p = A.shape
    a = _first_of_sign(A, 1.0)
    b = _first_of_sign(A, -1.0)
    high, highs = _where(A, a)
    low, lows = _where(A, b)
    results = np.zeros((2, n))
    overlaps = np.zeros(n)
    scales = np.zeros(n)
    pull = np.zeros(p)
    estimate = results[0]
    variance = results[1]
    others = 1.0 * n * p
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
        row_variance = (1.0 - gain) ** 2 if scale > 0.0 else 1.0
        for j in range(i):
            row_variance += (scales[j] * overlaps[j]) ** 2
            variance[j] += (scale * overlaps[j]) ** 2
        estimate[i] = y[i] - dot(A[i], beta, p)
        variance[i] = row_variance
    for i in range(n):
        scales[i] *= estimate[i] - delta[i]
    add_rows(pull, 0, A, np.arange(n), scales, n)
    for i in range(n):
        estimate[i] -= dot(A[i], pull, p)
    _standardise(results, sigma)
    return results
