"""Draw simulated plates. Every random stream is named by what it is for, never by run order."""

import hashlib
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gtlib._support.arrays import Indices, Mask, Matrix, Vector
from gtlib._support.checks import InputError, one_each, require_whole
from gtlib.model.case import Case
from gtlib.model.designs import checked_design, make_design
from gtlib.model.measurement import (
    NOISE_MODELS,
    Measurement,
    Observation,
    ct_to_load,
    own_measurement,
)
from gtlib.model.mistakes import assumptions_met, corrupt, dilute
from gtlib.model.own import OwnFunction, OwnMatrix

REFERENCE_READINGS = 50
_MOST_ATTEMPTS = 5000
_REMEMBERED = 128  # designs: the next case of a sweep meets the same ones


def stream(seed: int, *identity: object) -> np.random.Generator:
    """The generator for one purpose under one master seed."""
    digest = hashlib.sha256(repr((int(seed), *identity)).encode()).digest()
    # A new sequence each time: a shared one would remember each call of `spawn`.
    sequence = np.random.SeedSequence(np.frombuffer(digest, "<u4"))
    return np.random.Generator(np.random.PCG64(sequence))


@dataclass(frozen=True)
class Truth:
    """What really happened on a simulated plate. Scores may see it, and methods may not.

    Attributes
    ----------
    planned, actual
        B, the matrix that was planned, and B̃, the one that was pooled.
    loads
        β, one for each sample.
    """

    planned: Matrix
    actual: Matrix
    loads: Vector

    def are_wrong(self, *designs: Matrix) -> Mask:
        """For each design, which of its rows give a pool the wrong load."""
        pool_loads = np.array([design @ self.loads for design in designs])
        return np.abs(pool_loads - self.actual @ self.loads) > 1e-9 * self.loads.max()

    def wrong_pools(self, design: Matrix | None = None) -> Indices:
        """Those rows of `design`, which is the plan by default."""
        return self.are_wrong(self.planned if design is None else design).nonzero()[1]


def simulate(case: Case, seed: int = 0, trial: int = 0) -> tuple[Observation, Truth]:
    """Simulate one plate.

    Parameters
    ----------
    case
        Its settings.
    seed
        The master seed.
    trial
        The plate's number. Trials differ only in their noise, unless `case.redraw` is set.

    Returns
    -------
    plate
        What a method may see: `design` (B), `readings` (z), `sigma` (σ) and `scale`.
    truth
        What it may not: the `planned` matrix B, the `actual` one B̃, and the `loads` β.
        `truth.wrong_pools()` lists the pools that a mistake changed.

    Examples
    --------
    >>> plate, truth = gtlib.simulate(gtlib.Case())
    >>> plate.design.shape, int((truth.loads > 0).sum())
    ((160, 200), 10)
    """
    require_whole("seed", seed, 0)
    require_whole("trial", trial, 0)
    truth = draw_truth(case, seed, int(trial) if case.redraw else None)
    rng = stream(seed, "noise", int(trial), *_sweep_identity(case))
    return measure(case, truth, rng), truth


def measure(case: Case, truth: Truth, rng: np.random.Generator) -> Observation:
    """Read every pool of a plate, with the case's noise."""

    def read(clean: Vector) -> Measurement:
        if isinstance(case.noise, OwnFunction):
            return case.noise.checked(partial(own_measurement, len(clean)), clean, rng)
        return NOISE_MODELS[case.noise](clean, _typical_load(truth), case.noise_level, rng)

    # A user's noise may depend on a pool's place, so it gets the pools in their own order.
    by_pairs = case.construction == "bernoulli" and isinstance(case.noise, str)
    places, back = _drawing_order(case.pools, by_pairs)
    measured = read((truth.actual @ truth.loads)[places])
    readings = measured.readings[back]
    reference = None
    if case.centring == "reference":
        repeats = read(np.full(REFERENCE_READINGS, truth.loads.sum())).readings
        # As a load, one early Ct would outweigh all the others in a mean.
        on_ct = measured.scale == "ct"
        reference = float(np.median(ct_to_load(repeats)) if on_ct else repeats.mean())
    return Observation(truth.planned, readings, measured.sigma, measured.scale, reference)


def density(case: Case, plate: Observation) -> float:
    """The θ that the methods are told. Any design but the paper's has its own share of ones."""
    return case.theta if case.construction == "bernoulli" else float(plate.design.mean())


def require_repeatable(case: Case) -> None:
    """Refuse a user's function that gives two plates for one seed.

    Each task draws its plates anew, so the methods would not get the same ones.
    """
    try:
        plates = [simulate(case) for _ in range(2)]
    except InputError:  # a plate that fails says so in its turn
        return
    first, second = ([truth.actual, truth.loads, plate.readings] for plate, truth in plates)
    if not all(map(partial(np.array_equal, equal_nan=True), first, second)):
        names = " or ".join(map(repr, case.own_functions))
        raise InputError(f"{names} gave two results for one seed; draw only from the given rng")


def _typical_load(truth: Truth) -> float:
    """The mean load of a pool under the plan, which sets the scale of the noise."""
    return float((truth.planned @ truth.loads).mean()) or float(truth.loads.mean())


def draw_truth(case: Case, seed: int, draw: int | None) -> Truth:
    """Draw number `draw`, or the fixed instance.

    Neighbours in a sweep share all that they can: more pools, positives or errors are added to
    those of the smaller case, and a lower retention drops the same samples and more.
    """
    if draw is not None or case.own_functions:  # those may have changed since the last call
        return _truth(case, seed, draw)
    truth = _fixed_truth(case, seed)
    return Truth(truth.planned.copy(), truth.actual.copy(), truth.loads.copy())


@lru_cache(maxsize=1)
def _fixed_truth(case: Case, seed: int) -> Truth:
    return _truth(case, seed, None)


def _truth(case: Case, seed: int, draw: int | None) -> Truth:
    """Draw a plate, and again until it meets A1 and A2 if the case asks for that."""
    for attempt in range(_MOST_ATTEMPTS):
        truth = _drawn(case, seed, (draw, attempt) if attempt else draw)
        if not case.separated or _is_separated(case, truth):
            return truth
    raise InputError(
        f"none of {_MOST_ATTEMPTS} plates met A1 and A2; lower the noise, or set separated=False"
    )


def _is_separated(case: Case, truth: Truth) -> bool:
    """Whether every wrong pool meets A1 and A2.

    A swap's partners are the wrong pools, and the pools that those are paired with.
    """
    wrong = truth.wrong_pools()
    sigma = case.noise_level * _typical_load(truth)
    flagged = np.union1d(wrong, (wrong + case.pools // 2) % case.pools)
    met = assumptions_met(truth.planned, truth.actual, truth.loads, flagged, case.errors, sigma)
    return bool(met[:, np.isin(flagged, wrong)].all())


def _drawn(case: Case, seed: int, draw: object) -> Truth:
    places, back = _drawing_order(case.pools, case.construction == "bernoulli")
    planned = _design(case, seed, draw)
    loads = _loads(case, seed, draw)
    rng = stream(seed, "errors", draw, *_sweep_identity(case))
    if case.retention is not None:
        return Truth(planned, dilute(planned[places], case.retention, rng)[back], loads)
    rows = places[places < case.n] if case.wrong_share is None else places
    return Truth(planned, corrupt(planned, loads, case.errors, case.r, rows, rng), loads)


def _loads(case: Case, seed: int, draw: object) -> Vector:
    rng = stream(seed, "signal", draw, case.p)
    loads = np.zeros(case.p)
    count = case.positives
    support = rng.permutation(case.p)[:count]
    if isinstance(case.load_range, OwnFunction):
        loads[support] = case.load_range.checked(partial(_own_loads, count), count, rng)
    elif case.load_range == "paper":
        loads[support] = rng.uniform(100, 1000, count)
    else:
        loads[support] = np.float_power(10, rng.uniform(1, 5, count))  # not `**`: see `lognormal`
    return loads


def _own_loads(count: int, result: Any) -> Vector:
    """Check what a user's function for the loads returned."""
    loads = one_each("loads", result, count)
    if (loads <= 0).any():
        raise InputError(f"a positive's load must be above 0; got {loads.min():g}")
    return loads


def _design(case: Case, seed: int, draw: object) -> Matrix:
    construction = case.construction
    size = case.pools, case.p
    if isinstance(construction, OwnFunction):
        rng = stream(seed, "design", draw, case.p)
        return construction.checked(partial(_own_design, size), *size, rng)
    if isinstance(construction, OwnMatrix):
        return np.asarray(construction)
    packed = _packed_design(construction, *size, case.theta, seed, draw)
    return np.unpackbits(packed, axis=1, count=case.p).astype(float)


def _own_design(size: tuple[int, int], result: Any) -> Matrix:
    """Check what a user's function for the design returned."""
    design = checked_design(result)
    if design.shape != size:
        raise InputError(f"the design must be pools × samples, {size}, not {design.shape}")
    return design.copy()


@lru_cache(maxsize=_REMEMBERED)
def _packed_design(
    construction: str, pools: int, p: int, theta: float, seed: int, draw: object
) -> NDArray[np.uint8]:
    """One of our designs, at one bit an entry, so that many can be remembered."""
    drawn = make_design(construction, pools, p, theta, stream(seed, "design", draw, p, theta))
    _, back = _drawing_order(pools, construction == "bernoulli")
    return np.packbits(drawn > 0, axis=1)[back]


@cache
def _drawing_order(pools: int, by_pairs: bool) -> tuple[Indices, Indices]:
    """Where each pool goes, in the order of drawing, and the way back.

    The paper's design is drawn pair by pair, so that pairs outlast n.
    """
    places = np.arange(pools)
    half = pools // 2
    if by_pairs:
        places[: 2 * half] = places[: 2 * half].reshape(2, half).T.ravel()
    return places, np.argsort(places)


def _sweep_identity(case: Case) -> tuple[object, ...]:
    """The settings that enter a seed: neither what a sweep varies, nor how a plate is analysed."""
    return case.p, case.theta, case.errors
