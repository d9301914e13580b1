"""Narrow many designs down to a few, without decoding a plate."""

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from gtlib._support.arrays import Matrix
from gtlib._support.checks import InputError
from gtlib.model.simulation import stream
from gtplate.calling.by_hand import in_no_empty_pool
from gtplate.planning.losses import missed_share
from gtplate.planning.request import DORFMAN, Request, Scheme

_SIZES = 12
_PLATES = 2000
_FINALISTS = 3


class Screened(NamedTuple):
    """A scheme with its rough count of tests, and the share of positives that it misses."""

    scheme: Scheme
    tests: float
    missed: float


def dorfman_tests(design: Matrix, prevalence: float) -> float:
    """Dorfman's formula for a perfect test: each pool, and each member of a positive one."""
    sizes = design.sum(axis=1)
    retests = np.where(sizes > 1, sizes, 0)  # if the pool is positive
    return float(len(sizes) + np.sum(retests * (1 - (1 - prevalence) ** sizes)))


def best_dorfman(request: Request) -> Scheme | None:
    """The pools that the formula favours, among those that the limits allow."""
    n, p = request.samples, request.prevalence
    sizes = range(2, min(request.largest_pool or n, n // 2) + 1)
    counts = [math.ceil(n / size) for size in sizes]
    counts = [count for count in counts if count <= (request.wells or n)]
    if not counts:
        return None
    return Scheme(DORFMAN, min(counts, key=lambda k: k + n * (1 - (1 - p) ** (n / k))), n)


def gentle_dorfman(request: Request, seed: int = 0) -> Scheme | None:
    """The largest pools that miss no more positives than the request allows, or pairs.

    `seed` is not used.
    """
    n = request.samples
    best = best_dorfman(request)
    if best is None:
        return None
    for size in range(math.ceil(n / best.pools), 1, -1):
        scheme = Scheme(DORFMAN, max(math.ceil(n / size), best.pools), n)
        if _extra_missed(scheme.design(), request) <= request.most_missed:
            break
    return scheme if request.allows(scheme.design()) else None


def _extra_missed(design: Matrix, request: Request) -> float:
    """The share of positives that a design misses, beyond what testing everyone does."""
    asked = request.prevalence, request.readout, request.mistakes
    return missed_share(design, *asked) - missed_share(np.eye(request.samples), *asked)


def square_grid(request: Request) -> Scheme | None:
    """Rows and columns of about equal length."""
    scheme = Scheme("grid", math.ceil(2 * math.sqrt(request.samples)), request.samples)
    return scheme if request.allows(scheme.design()) else None


def plate_grid(request: Request) -> Scheme | None:
    """The rows and columns of a 96- or 384-well plate, if the samples fill at least half of one."""
    for width, wells in ((12, 96), (24, 384)):
        if wells / 2 <= request.samples <= wells:
            rows = math.ceil(request.samples / width)
            scheme = Scheme("grid", rows + width, request.samples, rows=rows)
            return scheme if request.allows(scheme.design()) else None
    return None


def _candidates(request: Request) -> Iterator[tuple[Scheme, Matrix]]:
    """Each construction at a range of sizes: the smallest that exists between two steps.

    A grid with more pools than the square one is only more lopsided, so none is screened.
    """
    n = request.samples
    most = min(request.wells or n, 2 * n // 3, 400)
    steps = np.unique(np.geomspace(3, max(most, 3), 2 * _SIZES).round().astype(int)[-_SIZES - 1 :])
    for construction in ("reed-solomon", "steiner", "bernoulli"):
        for below, step in pairwise(steps):
            for pools in range(int(below) + 1, int(step) + 1):
                theta = round(min(request.most_aliquots or 8, 8) / 2 / pools, 4)
                scheme = Scheme(
                    construction, pools, n, theta if construction == "bernoulli" else 0.1
                )
                with suppress(InputError):
                    if request.allows(design := scheme.design()):
                        yield scheme, design
                        break


def screen(request: Request, seed: int) -> list[Screened]:
    """A rough count of tests for each design that the limits allow, and what it misses.

    A sample is taken to need a retest if none of its pools is negative and it is not alone in
    explaining two of them. `missed` is beyond the share that testing everyone misses.
    """
    rng = stream(seed, "screening")
    screened = []
    positive = (rng.random((_PLATES, request.samples)) < request.prevalence).astype(np.float32)
    for scheme, exact in _candidates(request):
        design: Any = exact.astype(np.float32)  # for speed; it only counts
        possible = in_no_empty_pool(design, positive @ design.T > 0)
        certain = possible & ((possible @ design.T == 1) @ design >= 2)
        tests = scheme.pools + np.mean(np.sum(possible & ~certain, axis=1))
        screened.append(Screened(scheme, float(tests), _extra_missed(exact, request)))
    return screened


def finalists(screened: list[Screened], request: Request) -> list[Scheme]:
    """The cheapest design, then each construction's cheapest that misses few enough, or least."""
    useful = [entry for entry in screened if entry.tests < request.samples]
    ranked = sorted(useful, key=lambda e: (max(e.missed - request.most_missed, 0), e.tests))
    cheapest = sorted(useful, key=lambda entry: entry.tests)[:1]
    firsts = {entry.scheme.construction: entry for entry in reversed(ranked)}.values()
    best = sorted(firsts, key=ranked.index)
    return list(dict.fromkeys(entry.scheme for entry in [*cheapest, *best]))[:_FINALISTS]
