"""Standard decoders to compare with, and the least-squares oracle."""

import numpy as np

from gtlib.arrays import Mask, Vector
from gtlib.model.simulation import Truth
from gtlib.paper.decoder import as_loads
from gtlib.plate import Observation

_NOISE_MARGIN = 3  # an additive reading below this many σ is a negative pool


def comp(plate: Observation) -> Mask:
    """COMP: a sample is positive unless it is in a negative pool."""
    floor = _NOISE_MARGIN * (plate.sigma or 0) if plate.scale == "load" else 0
    return plate.design[as_loads(plate).readings <= floor].sum(axis=0) == 0


def comp_nnls(plate: Observation) -> tuple[Vector, Mask]:
    """Non-negative least squares on what COMP leaves; loads within the noise are not called."""
    from scipy.optimize import nnls

    candidates, loads = comp(plate), np.zeros(plate.design.shape[1])
    weights = _weights(plate)
    columns = plate.design * weights[:, None]
    if candidates.any():
        target = as_loads(plate).readings * weights
        loads[candidates] = nnls(columns[:, candidates], target, maxiter=50 * len(loads))[0]
    return loads, loads * np.linalg.norm(columns, axis=0) > _NOISE_MARGIN


def oracle(plate: Observation, truth: Truth) -> Vector:
    """Least squares on the true support and the true matrix. It sees the truth."""
    support, loads, weights = truth.loads > 0, np.zeros(len(truth.loads)), _weights(plate)
    columns = truth.actual[:, support] * weights[:, None]
    loads[support] = np.linalg.lstsq(columns, as_loads(plate).readings * weights)[0]
    return loads


def _weights(plate: Observation) -> Vector:
    """One over each reading's standard deviation, as a load."""
    loads = as_loads(plate).readings
    if plate.scale == "counts":
        return 1 / np.sqrt(loads + 1)
    if plate.scale == "ct":
        faintest = loads[loads > 0].min() if loads.any() else 1.0
        return 1 / (np.log(2) * (plate.sigma or 1) * np.maximum(loads, faintest))
    return np.full(len(loads), 1 / (plate.sigma or 1))
