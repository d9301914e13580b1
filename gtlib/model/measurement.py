"""From each pool's true load to the reading that a method is given."""

import math
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from gtlib._support.arrays import Matrix, Vector
from gtlib._support.checks import InputError, one_each, require_number
from gtlib._support.labels import in_row_order
from gtlib.model.designs import checked_design

PCR_GROWTH = 1.95  # 1 + q in the paper's log-normal model
UNIT_LOAD_CT = 40.0  # on the Ct scale, a load of one is the load that crosses at this cycle
DETECTION_LIMIT_CT = 38.0
_WILD = 4  # a pool seldom holds the strongest load this many times over


@dataclass(frozen=True)
class Observation:
    """All that a method may see of a plate."""

    design: Matrix
    readings: Vector
    sigma: float | None
    scale: str = "load"
    reference: float | None = None  # the load of a pool of every sample, if it was measured


def checked_plate(design: Any, readings: Any, sigma: float | None) -> Observation:
    """A plate of loads from a caller's arrays, or an error that says what is wrong with them."""
    readings = in_row_order("readings", readings, design)
    matrix = checked_design(design).copy()
    if sigma is not None:
        require_number("sigma", sigma, 0, exclusive=True)
    return Observation(matrix, one_each("readings", readings, len(matrix)), sigma)


def as_loads(plate: Observation) -> Observation:
    """Put a plate's readings as loads with one σ, since the paper's methods know no other."""
    if plate.scale == "load":
        return plate
    if plate.scale == "counts":
        typical = tamed(plate.design, plate.readings).mean()
        return replace(plate, sigma=math.sqrt(typical), scale="load")
    loads = ct_to_load(plate.readings)
    sigma = None if plate.sigma is None else plate.sigma * load_per_cycle(plate.design, loads)
    return replace(plate, readings=loads, sigma=sigma, scale="load")


def load_per_cycle(design: Matrix, loads: Vector) -> float:
    """How much a typical pool's load changes in one PCR cycle, to first order."""
    return math.log(2) * size_of(tamed(design, loads))


def tamed(design: Matrix, readings: Vector) -> Vector:
    """The readings, with any wild one cut down, so that a scale can safely be taken from them.

    A real load shows in most of its sample's pools. A reading is wild if it is many times the
    largest that most pools of any one sample reach.
    """
    sizes = np.abs(readings)
    halves = design.sum(axis=0) / 2
    reached = np.zeros(design.shape[1])  # of each sample's pools, how many read this much or more
    for pool in np.argsort(-sizes):
        reached += design[pool]
        if (reached > halves).any():
            break
    return np.clip(readings, -_WILD * sizes[pool], _WILD * sizes[pool])


def size_of(values: Vector) -> float:
    """The root mean square, or 1 if all are zero."""
    return math.sqrt(np.mean(values**2)) or 1.0


class Measurement(NamedTuple):
    """What a noise model gives."""

    readings: Vector
    sigma: float | None  # what a method may be told about the noise
    scale: str = "load"


def ct_to_load(cycles: Vector) -> Vector:
    """Relative loads, at one doubling a cycle. NaN, no amplification, is a load of zero."""
    return np.nan_to_num(2.0 ** (UNIT_LOAD_CT - cycles), nan=0.0)


def load_to_ct(loads: Vector) -> Vector:
    """The inverse of `ct_to_load`."""
    return UNIT_LOAD_CT - np.log2(np.where(loads > 0, loads, np.nan))


def gaussian(clean: Vector, typical: float, level: float, rng: np.random.Generator) -> Measurement:
    """The paper's main model: σ is `level` times the mean planned load `typical`."""
    sigma = level * typical
    return Measurement(clean + sigma * rng.standard_normal(len(clean)), sigma)


def lognormal(clean: Vector, _: float, level: float, rng: np.random.Generator) -> Measurement:
    """RT-PCR noise z(1 + q)^e, where e has a standard deviation of `level` cycles."""
    # Not `**`: with AVX-512 its last bit differs, and the joint decoder's search magnifies that.
    readings = clean * np.float_power(PCR_GROWTH, level * rng.standard_normal(len(clean)))
    return Measurement(readings, level * math.log(PCR_GROWTH) * math.sqrt(np.mean(readings**2)))


def lognormal_by_cycles(
    clean: Vector, typical: float, level: float, rng: np.random.Generator
) -> Measurement:
    """As `lognormal`, with e scaled like the Gaussian model's σ: by the mean load, in cycles."""
    return lognormal(clean, typical, level * math.log(typical, PCR_GROWTH), rng)


def cycle_thresholds(
    clean: Vector, _: float, level: float, rng: np.random.Generator
) -> Measurement:
    """Ct values with Student-t(3) noise of scale `level` cycles, and a detection limit."""
    cycles = load_to_ct(clean) + level * rng.standard_t(3, len(clean))
    cycles = np.where(cycles <= DETECTION_LIMIT_CT, np.maximum(cycles, 1.0), np.nan)
    return Measurement(cycles, level, "ct")


def counts(clean: Vector, _: float, __: float, rng: np.random.Generator) -> Measurement:
    """Digital PCR: Poisson counts, which have no separate noise level."""
    return Measurement(rng.poisson(clean).astype(float), None, "counts")


def own_measurement(pools: int, result: Any) -> Measurement:
    """Check what a user's noise returned."""
    if not isinstance(result, tuple) or len(result) != 2:
        raise InputError("it must return the pair (readings, sigma)")
    require_number("sigma", result[1], 0, exclusive=True)
    return Measurement(one_each("readings", result[0], pools), float(result[1]))


NOISE_MODELS = MappingProxyType(
    {
        "gaussian": gaussian,
        "lognormal": lognormal,
        "lognormal-by-cycles": lognormal_by_cycles,
        "ct": cycle_thresholds,
        "counts": counts,
    }
)
