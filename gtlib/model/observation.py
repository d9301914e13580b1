"""What every method is given."""

import math
from dataclasses import dataclass, replace

import numpy as np

from gtlib._support.arrays import Matrix, Vector
from gtlib.model.noise import ct_to_load


@dataclass(frozen=True)
class Observation:
    """All that a method may see of a plate."""

    design: Matrix
    readings: Vector
    sigma: float | None
    scale: str = "load"
    reference: float | None = None  # the load of a pool of every sample, if it was measured


def as_loads(plate: Observation) -> Observation:
    """The paper's methods know only additive noise, so other scales become loads with one σ."""
    if plate.scale == "load":
        return plate
    if plate.scale == "counts":
        return replace(plate, sigma=math.sqrt(plate.readings.mean()), scale="load")
    loads = ct_to_load(plate.readings)
    sigma = None if plate.sigma is None else plate.sigma * load_per_cycle(loads)
    return replace(plate, readings=loads, sigma=sigma, scale="load")


def load_per_cycle(loads: Vector) -> float:
    return math.log(2) * (math.sqrt(np.mean(loads**2)) or 1.0)
