"""Turn (B, z) into a system (A, y) whose entries have mean zero and variance one."""

import math
from dataclasses import dataclass

import numpy as np

from gtlib._support.arrays import Indices, Mask, Matrix, Vector
from gtlib._support.checks import InputError
from gtlib.model.observation import Observation


@dataclass(frozen=True)
class Centred:
    A: Matrix
    y: Vector
    sigma: float  # of the noise in y
    pools: Indices  # for each row, the one or two pools behind it

    def keep(self, rows: Mask | Indices) -> "Centred":
        return Centred(self.A[rows], self.y[rows], self.sigma, self.pools[rows])


def centre(
    plate: Observation, theta: float, centring: str = "pairs", order: Indices | None = None
) -> Centred:
    """Subtract a partner pool, the mean of all pools, or θ times a reference pool.

    Pairs are the first and second half of `order`; an odd pool sits out. They are divided by
    √(2θ(1−θ)), where the paper prints 2θ(1−θ), because its lemmas need variance one.
    """
    B, z = plate.design, plate.readings
    sigma = math.nan if plate.sigma is None else plate.sigma
    spread = math.sqrt(theta * (1 - theta))
    order = np.arange(len(z)) if order is None else order
    if centring == "pairs":
        first, second = halves = order[: len(z) // 2 * 2].reshape(2, -1)
        A, y = B[first], z[first] - z[second]
        A -= B[second]
        A *= 1 / (math.sqrt(2) * spread)
        return Centred(A, y / (math.sqrt(2) * spread), sigma / spread, halves.T)
    if centring == "mean":
        A, y = B - B.mean(axis=0), z - z.mean()
    elif plate.reference is None:
        raise InputError("reference centring needs the reading of a pool of all samples")
    else:
        A, y = B - theta, z - theta * plate.reference
    A *= 1 / spread
    return Centred(A, y / spread, sigma / spread, np.arange(len(z))[:, None])
