"""Standard decoders to compare ours with."""

import numpy as np

from gtlib._support.arrays import Mask, Vector
from gtlib.experiments.oracle import reading_weights
from gtlib.lab.calling.by_hand import in_no_empty_pool
from gtlib.model.observation import Observation, as_loads

_NOISE_MARGIN = 3  # an additive reading below this many σ is a negative pool


def comp(plate: Observation) -> Mask:
    """COMP: a sample is positive unless it is in a negative pool."""
    threshold = _NOISE_MARGIN * (plate.sigma or 0) if plate.scale == "load" else 0
    return in_no_empty_pool(plate.design, as_loads(plate).readings > threshold)


def comp_nnls(plate: Observation) -> tuple[Vector, Mask]:
    """Non-negative least squares on what COMP leaves; loads within the noise are not called."""
    from scipy.optimize import nnls

    candidates, loads = comp(plate), np.zeros(plate.design.shape[1])
    weights = reading_weights(plate)
    columns = plate.design * weights[:, None]
    if candidates.any():
        target = as_loads(plate).readings * weights
        loads[candidates] = nnls(columns[:, candidates], target, maxiter=50 * len(loads))[0]
    return loads, loads * np.linalg.norm(columns, axis=0) > _NOISE_MARGIN
