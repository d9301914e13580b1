"""The designs that a lab is given."""

import numpy as np

from gtlib._support.arrays import Matrix
from gtlib._support.checks import require_whole
from gtlib.model.designs import make_design


def lab_design(construction: str, pools: int, samples: int, theta: float, seed: int) -> Matrix:
    """`make_design` for real use: no sample is left without a pool."""
    require_whole("seed", seed, 0)
    rng = np.random.default_rng(seed)
    matrix = make_design(construction, pools, samples, theta, rng)
    left_out = np.flatnonzero(~matrix.any(axis=0))
    matrix[rng.integers(pools, size=len(left_out)), left_out] = 1
    return matrix
