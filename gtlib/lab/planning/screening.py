"""Narrow many designs down to a few, without decoding a plate."""

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gtlib.arrays import Matrix
from gtlib.checks import InputError
from gtlib.lab.assay import copies_alone
from gtlib.lab.planning.request import DORFMAN, Request, Scheme
from gtlib.model.simulation import stream

_SIZES = 12
_PLATES = 300
_FINALISTS = 4


class Screened(NamedTuple):
    scheme: Scheme
    tests: float
    missed: float


def dorfman_tests(design: Matrix, prevalence: float) -> float:
    """Dorfman's formula for a perfect test: each pool, and each member of a positive one."""
    sizes = design.sum(axis=1)
    return float(len(sizes) + np.sum((sizes > 1) * sizes * (1 - (1 - prevalence) ** sizes)))


def best_dorfman(request: Request) -> Scheme | None:
    """The pools that the formula favours, among those that the limits allow."""
    n, p = request.samples, request.prevalence
    sizes = range(2, min(request.largest_pool or n, n // 2) + 1)
    counts = [count for size in sizes if (count := -(-n // size)) <= (request.wells or n)]
    if not counts:
        return None
    return Scheme(DORFMAN, min(counts, key=lambda k: k + n * (1 - (1 - p) ** (n / k))), n)


def gentle_dorfman(request: Request, seed: int) -> Scheme | None:
    """The largest pools that dilute no more positives away than the request allows, or pairs."""
    n, best = request.samples, best_dorfman(request)
    if best is None:
        return None
    copies = copies_alone(2000, stream(seed, "dilution"))
    sizes = np.arange(2, -(-n // best.pools) + 1)
    lost = np.exp(-copies / sizes[:, None]).mean(axis=1) - np.exp(-copies).mean()
    size = int(sizes[lost <= request.most_missed].max(initial=2))
    scheme = Scheme(DORFMAN, max(-(-n // size), best.pools), n)
    return scheme if request.allows(scheme.design()) else None


def square_grid(request: Request) -> Scheme | None:
    """Rows and columns of about equal length: the grid that a lab would think of first."""
    scheme = Scheme("grid", math.ceil(2 * math.sqrt(request.samples)), request.samples)
    return scheme if request.allows(scheme.design()) else None


def _candidates(request: Request) -> Iterator[tuple[Scheme, Matrix]]:
    """Each construction at a ladder of sizes, each the largest that exists up to its rung."""
    n = request.samples
    most = min(request.wells or n, 2 * n // 3, 400)
    rungs = np.unique(np.geomspace(3, max(most, 3), 2 * _SIZES).round().astype(int)[-_SIZES - 1 :])
    for construction in ("reed-solomon", "steiner", "grid", "bernoulli"):
        for below, rung in pairwise(rungs):
            for pools in range(int(rung), int(below), -1):
                theta = round(min(request.most_aliquots or 8, 8) / 2 / pools, 4)
                scheme = Scheme(
                    construction, pools, n, theta if construction == "bernoulli" else 0.1
                )
                with suppress(InputError):
                    if request.allows(design := scheme.design()):
                        yield scheme, design
                        break


def screen(request: Request, seed: int) -> list[Screened]:
    """A rough count of tests and of missed positives for each design that the limits allow.

    A sample is taken to need a retest if none of its pools is negative and it is not alone in
    explaining two of them, and to be missed if its pools get too few copies.
    """
    rng = stream(seed, "screening")
    positive = (rng.random((_PLATES, request.samples)) < request.prevalence).astype(float)
    copies, found = copies_alone(2000, rng), []
    for scheme, design in _candidates(request):
        possible = (positive @ design.T == 0) @ design == 0
        certain = possible & ((possible @ design.T == 1) @ design >= 2)
        tests = scheme.pools + np.mean(np.sum(possible & ~certain, axis=1))
        found.append(
            Screened(scheme, float(tests), float(np.mean(copies < design.sum(axis=1).mean())))
        )
    return found


def finalists(screened: list[Screened], request: Request) -> list[Scheme]:
    """Each construction's best, then the next best, among those that could save tests."""
    useful = [entry for entry in screened if entry.tests < request.samples]
    ranked = sorted(useful, key=lambda e: (max(e.missed - 0.8 * request.most_missed, 0), e.tests))
    firsts = {entry.scheme.construction: entry for entry in reversed(ranked)}
    chosen = dict.fromkeys(entry.scheme for entry in [*reversed(firsts.values()), *ranked])
    return list(chosen)[:_FINALISTS]
