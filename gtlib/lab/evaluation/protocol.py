"""A plate from its readings to its final calls, retests included: by hand, and with our decoder."""

from collections.abc import Callable

import numpy as np

from gtlib._support.arrays import Mask, Matrix, Vector
from gtlib.lab.decoding.arrays import decode
from gtlib.lab.decoding.plate import Plate

_MOST_ROUNDS = 8


def by_hand(design: Matrix, positive_pools: Mask, positive_alone: Mask) -> tuple[Mask, Mask]:
    """The usual array protocol. Returns the samples found positive, and those retested.

    It retests every sample whose pools are all positive, and then the samples of any positive
    pool that still holds no positive. The two masks may hold a row for each of many plates.
    """
    retested = ~positive_pools @ design == 0
    orphaned = positive_pools & ((retested & positive_alone) @ design.T == 0)
    retested |= orphaned @ design > 0
    return retested & positive_alone, retested


def with_decoder(
    design: Matrix, readings: Vector, scale: str, retest: Callable[[int], float]
) -> tuple[list[Plate], int]:
    """Decode, and `retest` whoever is asked for, until nobody is.

    Returns the answer of each round, and the number of retests.
    """
    retests: dict[int, list[float]] = {}
    rounds = []
    for _ in range(_MOST_ROUNDS):
        rounds.append(decode(design, readings, scale=scale, retests=retests))
        if not (asked := np.flatnonzero(rounds[-1].calls == "retest").tolist()):
            break
        for sample in asked:
            retests.setdefault(sample, []).append(retest(sample))
    return rounds, sum(map(len, retests.values()))
