"""What every decoder returns."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gtlib.checks import Indices, Matrix, Vector


@dataclass(frozen=True)
class Mistake:
    """The likeliest account of what happened to a pool, or to a swapped pair."""

    kind: str  # "swap", "edit" (samples added or left out) or "unexplained"
    pools: tuple[int, ...]
    added: tuple[int, ...] = ()
    missing: tuple[int, ...] = ()
    probability: float | None = None  # of this very account


@dataclass(frozen=True)
class Plate:
    loads: Vector  # zero for a negative; relative, 2^(40 − Ct), on the Ct scale
    probability: Vector | None  # of being positive
    calls: NDArray[np.str_]  # "positive", "negative" or "retest"
    suspect_pools: Indices
    corrected_design: Matrix
    mistakes: tuple[Mistake, ...]
    untested: Indices  # samples in no pool that has a reading; their call is "retest"
    sigma: float | None  # the noise level that was given or estimated; None for counts
    converged: bool = True
