"""A plate from its readings to its final calls, retests included, with our decoder."""

from collections.abc import Callable

import numpy as np

from gtlib._support.arrays import Matrix, Vector
from gtlib.lab.decoding.arrays import decode
from gtlib.lab.decoding.plate import Plate

_MOST_ROUNDS = 8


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
