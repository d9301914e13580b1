"""What every decoder is given, and what it returns."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from gtlib.arrays import Indices, Matrix, Vector


@dataclass(frozen=True)
class Observation:
    """All that a method may see of a plate."""

    design: Matrix
    readings: Vector
    sigma: float | None
    scale: str = "load"
    reference: float | None = None  # the load of a pool of every sample, if it was measured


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
    sigma: float | None  # the noise level that was given or estimated; None for counts
    converged: bool = True
    # Samples in no pool that has a reading; their call is "retest".
    untested: Indices = field(default_factory=lambda: np.zeros(0, dtype=np.intp))
