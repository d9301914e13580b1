"""Draw simulated plates. Every random stream is named by what it is for, never by run order."""

import hashlib
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gtlib.arrays import Indices, Mask, Matrix, Vector
from gtlib.checks import InputError, require_whole
from gtlib.model.assumptions import assumptions_met
from gtlib.model.case import Case
from gtlib.model.designs import make_design
from gtlib.model.mistakes import corrupt, dilute
from gtlib.model.noise import NOISE_MODELS, ct_to_load
from gtlib.plate import Observation

REFERENCE_READINGS = 50
_MOST_ATTEMPTS = 5000
_REMEMBERED = 128  # designs and signals: the next case of a sweep meets the same ones


def stream(seed: int, *identity: object) -> np.random.Generator:
    """The generator for one purpose under one master seed."""
    digest = hashlib.sha256(repr((int(seed), *identity)).encode()).digest()
    # A new sequence each time: a shared one would remember each call of `spawn`.
    sequence = np.random.SeedSequence(np.frombuffer(digest, "<u4"))
    return np.random.Generator(np.random.PCG64(sequence))


@dataclass(frozen=True)
class Truth:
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
    return measure(case, truth, stream(seed, "noise", int(trial), *_sweep_identity(case))), truth


def measure(case: Case, truth: Truth, rng: np.random.Generator) -> Observation:
    typical = _typical(truth)
    noise = NOISE_MODELS[case.noise]
    places, back = _places(case.pools, case.construction)
    measured = noise((truth.actual @ truth.loads)[places], typical, case.noise_level, rng)
    readings = measured.readings[back]
    reference = None
    if case.centring == "reference":
        everyone = np.full(REFERENCE_READINGS, truth.loads.sum())
        repeats = noise(everyone, typical, case.noise_level, rng).readings
        # As a load, one early Ct would outweigh all the others in a mean.
        on_ct = measured.scale == "ct"
        reference = float(np.median(ct_to_load(repeats)) if on_ct else repeats.mean())
    return Observation(truth.planned, readings, measured.sigma, measured.scale, reference)


def density(case: Case) -> float:
    """The θ that the methods are told. A structured design has its own share of ones."""
    if case.construction == "bernoulli":
        return case.theta
    return float(_design(case.construction, case.pools, case.p, case.theta, 0, None).mean())


def _typical(truth: Truth) -> float:
    return float((truth.planned @ truth.loads).mean()) or float(truth.loads.mean())


def draw_truth(case: Case, seed: int, draw: int | None) -> Truth:
    """Draw number `draw`, or the fixed instance.

    Neighbours in a sweep share all that they can: more pools, positives or errors are added to
    those of the smaller case, and a lower retention drops the same samples and more.
    """
    if draw is not None:
        return _truth(case, seed, draw)
    truth = _fixed_truth(case, seed)
    return Truth(truth.planned.copy(), truth.actual.copy(), truth.loads.copy())


@lru_cache(maxsize=1)
def _fixed_truth(case: Case, seed: int) -> Truth:
    return _truth(case, seed, None)


def _truth(case: Case, seed: int, draw: int | None) -> Truth:
    for attempt in range(_MOST_ATTEMPTS):
        truth = _drawn(case, seed, (draw, attempt) if attempt else draw)
        if not case.separated or _is_separated(case, truth):
            return truth
    raise InputError(
        f"none of {_MOST_ATTEMPTS} plates met A1 and A2; lower the noise, or set separated=False"
    )


def _is_separated(case: Case, truth: Truth) -> bool:
    """With the wrong pools, and the pools that they are paired with, as a swap's partners."""
    wrong, sigma = truth.wrong_pools(), case.noise_level * _typical(truth)
    flagged = np.union1d(wrong, (wrong + case.pools // 2) % case.pools)
    met = assumptions_met(truth.planned, truth.actual, truth.loads, flagged, case.errors, sigma)
    return bool(met[:, np.isin(flagged, wrong)].all())


def _drawn(case: Case, seed: int, draw: object) -> Truth:
    places, back = _places(case.pools, case.construction)
    planned = _design(case.construction, case.pools, case.p, case.theta, seed, draw).astype(float)
    loads = _loads(case.p, case.positives, case.load_range, seed, draw).copy()
    rng = stream(seed, "errors", draw, *_sweep_identity(case))
    if case.retention is not None:
        return Truth(planned, dilute(planned[places], case.retention, rng)[back], loads)
    first_rows = places[places < case.n]
    return Truth(planned, corrupt(planned, loads, case.errors, case.r, first_rows, rng), loads)


@lru_cache(maxsize=_REMEMBERED)
def _loads(p: int, positives: int, load_range: str, seed: int, draw: object) -> Vector:
    rng, loads = stream(seed, "signal", draw, p), np.zeros(p)
    support = rng.permutation(p)[:positives]
    if load_range == "paper":
        loads[support] = rng.uniform(100, 1000, positives)
    else:
        loads[support] = 10 ** rng.uniform(1, 5, positives)
    return loads


def _design(construction: str, pools: int, p: int, *rest: Any) -> NDArray[np.uint8]:
    return np.unpackbits(_packed_design(construction, pools, p, *rest), axis=1, count=p)


@lru_cache(maxsize=_REMEMBERED)
def _packed_design(
    construction: str, pools: int, p: int, theta: float, seed: int, draw: object
) -> NDArray[np.uint8]:
    drawn = make_design(construction, pools, p, theta, stream(seed, "design", draw, p, theta))
    return np.packbits(drawn > 0, axis=1)[_places(pools, construction)[1]]


@cache
def _places(pools: int, construction: str) -> tuple[Indices, Indices]:
    """Where each pool goes, in the order of drawing, and the way back.

    They are drawn pair by pair, so that pairs outlast n.
    """
    places, half = np.arange(pools), pools // 2
    if construction == "bernoulli":
        places[: 2 * half] = places[: 2 * half].reshape(2, half).T.ravel()
    return places, np.argsort(places)


def _sweep_identity(case: Case) -> tuple[object, ...]:
    """Leaves out what a sweep varies, and how a plate is analysed."""
    return case.p, case.theta, case.errors
