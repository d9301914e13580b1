"""The least-squares oracle: the error that is left when nothing but the loads is unknown."""

import numpy as np
from scipy.linalg import lstsq

from gtlib._support.arrays import Vector
from gtlib.model.observation import Observation, as_loads
from gtlib.model.simulation import Truth


def oracle(plate: Observation, truth: Truth) -> Vector:
    """Least squares on the true support and the true matrix. It sees the truth."""
    support, loads, weights = truth.loads > 0, np.zeros(len(truth.loads)), reading_weights(plate)
    columns = truth.actual[:, support] * weights[:, None]
    readings = as_loads(plate).readings * weights
    loads[support] = lstsq(columns, readings, 1e-13, check_finite=False, lapack_driver="gelsy")[0]
    return loads


def reading_weights(plate: Observation) -> Vector:
    """One over each reading's standard deviation, as a load."""
    loads = as_loads(plate).readings
    if plate.scale == "counts":
        return 1 / np.sqrt(loads + 1)
    if plate.scale == "ct":
        faintest = loads[loads > 0].min() if loads.any() else 1.0
        return 1 / (np.log(2) * (plate.sigma or 1) * np.maximum(loads, faintest))
    return np.full(len(loads), 1 / (plate.sigma or 1))
