"""Pooling designs, as 0/1 matrices of pools × samples."""

import itertools
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from gtlib._support.arrays import Indices, Matrix
from gtlib._support.checks import (
    InputError,
    as_floats,
    require_choice,
    require_number,
    require_whole,
)

MAX_POOLS = 2_000
MAX_SAMPLES = 20_000
MAX_ENTRIES = 10_000_000


def require_size(pools: int, samples: int) -> None:
    """Refuse a design that is too large to hold and to decode."""
    if pools > MAX_POOLS or samples > MAX_SAMPLES or pools * samples > MAX_ENTRIES:
        raise InputError(
            f"a design of {pools:,} pools × {samples:,} samples is past the limit of {MAX_POOLS:,} "
            f"pools, {MAX_SAMPLES:,} samples and {MAX_ENTRIES:,} entries; split it into plates"
        )


def checked_design(design: ArrayLike) -> Matrix:
    """A user's matrix of pools × samples, as floats."""
    shape = getattr(design, "shape", ())
    if len(shape) == 2:  # before a sparse one is filled in
        require_size(*shape)
    matrix = as_floats("design", design, 2)
    require_size(*matrix.shape)
    wrong = np.argwhere((matrix != 0) & (matrix != 1))
    if len(wrong):
        place = wrong[0].tolist()
        raise InputError(f"design{place} is {matrix[tuple(place)]:g}; entries must be 0 or 1")
    return matrix


def bernoulli(pools: int, samples: int, theta: float, rng: np.random.Generator) -> Matrix:
    """The paper's design: each sample joins each pool with probability θ."""
    require_whole("pools", pools, 1)
    require_whole("samples", samples, 1)
    require_number("theta", theta, 0, 1, exclusive=True)
    require_size(pools, samples)
    return (rng.random((pools, samples)) < theta).astype(float)


def reed_solomon(order: int, layers: int, samples: int) -> Matrix:
    """`layers` × `order` pools; a sample is a polynomial over GF(order), and its pools its values.

    Two samples share fewer than log(samples) / log(order) pools. `order` is a prime power.
    """
    require_whole("order", order, 2, 256)
    require_whole("layers", layers, 1, order)
    require_whole("samples", samples, 1, order**layers)
    require_size(order * layers, samples)
    plus, times = _field_tables(order)
    # A sample's coefficients are the digits of its number, in base `order`.
    coefficients = []
    remaining = np.arange(samples)
    while remaining.any():
        remaining, digit = np.divmod(remaining, order)
        coefficients.append(digit)
    # Horner's rule gives each polynomial's value at each layer's point.
    values = np.zeros((samples, layers), dtype=np.intp)
    for coefficient in reversed(coefficients):
        values = plus[times[values, np.arange(layers)], coefficient[:, None]]
    return _from_memberships(order * layers, values + order * np.arange(layers))


def steiner(pools: int, samples: int | None = None) -> Matrix:
    """Steiner triples: three pools a sample, and no two samples share more than one.

    `pools` is 1 or 3 modulo 6 (Skolem's and Bose's constructions). There is room for
    pools(pools − 1)/6 samples; fewer are picked so as to even out the pool sizes.
    """
    require_whole("pools", pools, 3, 345)
    if pools % 6 not in (1, 3):
        raise InputError(f"Steiner triples need 7, 9, 13, 15, 19, 21, … pools; got {pools}")
    size = pools // 3  # the pools stand in three levels of this size, with perhaps one over

    def halve(total: int) -> int:
        total %= size
        return total // 2 + (total % 2) * ((size + 1) // 2)

    def point(x: int, level: int) -> int:
        return x + size * (level % 3)

    upright = size if size % 2 else size // 2  # triples with one pool above another
    triples = [[point(x, level) for level in range(3)] for x in range(upright)]
    for level in range(3):
        for x, y in itertools.combinations(range(size), 2):
            triples.append([point(x, level), point(y, level), point(halve(x + y), level + 1)])
        for x in range(size - upright):
            triples.append([pools - 1, point(x + upright, level), point(x, level + 1)])
    samples = len(triples) if samples is None else samples
    require_whole(f"samples (for {pools} pools)", samples, 1, len(triples))
    return _from_memberships(pools, _most_even(np.array(triples), pools, samples))


def grid(rows: int, columns: int, samples: int | None = None) -> Matrix:
    """Samples laid out in a rectangle, with one pool for each row and each column."""
    require_whole("rows", rows, 1)
    require_whole("columns", columns, 1)
    samples = rows * columns if samples is None else samples
    require_whole(f"samples (for a {rows} × {columns} grid)", samples, 1, rows * columns)
    require_size(rows + columns, samples)
    row, column = np.divmod(np.arange(samples), columns)
    return _from_memberships(rows + columns, np.column_stack([row, rows + column]))


def dorfman(pools: int, samples: int) -> Matrix:
    """Each sample in one pool only. Every member of a positive pool then needs a retest."""
    require_whole(f"pools (for {samples} samples)", pools, 1, samples)
    return _from_memberships(pools, (np.arange(samples) * pools // samples)[:, None])


def _reed_solomon_of_size(pools: int, samples: int) -> Matrix:
    """Of the fields that divide `pools`, the one whose code tells most positives apart."""
    ratings = {}
    for order in range(2, min(pools, 256) + 1):
        layers = pools // order
        if pools % order == 0 and _prime_power(order) and 2 <= layers <= order:
            # Two samples share at most as many pools as the polynomials' degree.
            overlap = next(d for d in itertools.count(1) if order ** (d + 1) >= samples)
            if overlap < layers:
                ratings[order] = (layers - 1) / overlap
    if not ratings:
        raise InputError(
            f"no Reed-Solomon design has {pools} pools for {samples} samples: pools must be a "
            "prime power q times at most q layers, such as 48 = 8 × 6 or 49 = 7 × 7"
        )
    order = max(ratings, key=lambda q: (ratings[q], q))
    return reed_solomon(order, pools // order, samples)


def _grid_of_size(pools: int, samples: int) -> Matrix:
    """The squarest grid of that many pools that has no empty row."""
    rows = pools // 2
    while rows > 1 and (rows - 1) * (pools - rows) >= samples:  # the last row would be empty
        rows -= 1
    return grid(rows, pools - rows, samples)


_STRUCTURED: dict[str, Callable[[int, int], Matrix]] = {
    "reed-solomon": _reed_solomon_of_size,
    "steiner": steiner,
    "grid": _grid_of_size,
    "dorfman": dorfman,
}
CONSTRUCTIONS = ("bernoulli", *_STRUCTURED)


def make_design(
    construction: str, pools: int, samples: int, theta: float, rng: np.random.Generator
) -> Matrix:
    """Make a pooling matrix.

    Parameters
    ----------
    construction
        "bernoulli", "reed-solomon", "steiner", "grid" or "dorfman".
    pools, samples
        Its size. Not every size exists; an error then names some that do.
    theta
        θ, the chance that a sample joins a pool. Only "bernoulli" uses it.
    rng
        A NumPy random generator. Only "bernoulli" uses it.

    Returns
    -------
    array of 0 and 1, pools × samples

    Examples
    --------
    >>> gtlib.make_design("grid", 4, 4, 0.5, np.random.default_rng(0)).sum(axis=0)
    array([2., 2., 2., 2.])
    """
    require_choice("construction", construction, CONSTRUCTIONS)
    require_whole("pools", pools, 2)
    require_whole("samples", samples, 1)
    require_size(pools, samples)
    if construction == "bernoulli":
        return bernoulli(pools, samples, theta, rng)
    return _STRUCTURED[construction](pools, samples)


def _from_memberships(pools: int, memberships: Indices) -> Matrix:
    """The matrix of a design, from a row of pools for each sample."""
    design = np.zeros((pools, len(memberships)))
    design[memberships, np.arange(len(memberships))[:, None]] = 1
    return design


def _most_even(triples: Indices, pools: int, count: int) -> Indices:
    """Pick `count` triples, each time the one whose pools are the emptiest."""
    sizes = np.zeros(pools)
    taken = np.zeros(len(triples), dtype=bool)
    for _ in range(count):
        pick = np.argmin(np.where(taken, np.inf, (sizes[triples] ** 2).sum(axis=1)))
        taken[pick] = True
        sizes[triples[pick]] += 1
    return triples[taken]


def _prime_power(number: int) -> tuple[int, int] | None:
    """The prime and the power that make `number`, or None."""
    prime = next(d for d in range(2, number + 1) if number % d == 0)
    power = round(math.log(number, prime))
    return (prime, power) if prime**power == number else None


def _field_tables(order: int) -> tuple[Indices, Indices]:
    """Addition and multiplication in GF(order); an element's base-prime digits are a polynomial."""
    factors = _prime_power(order)
    if factors is None:
        raise InputError(f"order must be a prime power, such as 7, 8, 9 or 11; got {order}")
    prime, power = factors
    places = prime ** np.arange(power)
    digits = np.arange(order)[:, None] // places % prime
    plus = (digits[:, None] + digits) % prime @ places
    for reduction in digits:  # what x^power equals; a field is one without zero divisors
        shifted = [digits]
        for _ in range(power - 1):
            last = shifted[-1]
            times_x = np.pad(last[:, :-1], ((0, 0), (1, 0)))
            shifted.append(times_x + last[:, -1:] * reduction)
        times = np.einsum("ak,kbd->abd", digits, np.array(shifted)) % prime @ places
        if times[1:, 1:].all():
            break
    return plus, times
