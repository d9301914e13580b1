"""Draw simulated plates. Every random stream is named by what it is for, never by run order."""

import hashlib
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gtlib.arrays import Indices, Matrix, Vector
from gtlib.checks import InputError, require_whole
from gtlib.model.assumptions import assumptions_met
from gtlib.model.case import Case
from gtlib.model.designs import make_design
from gtlib.model.mistakes import corrupt, dilute
from gtlib.model.noise import NOISE_MODELS
from gtlib.plate import Observation

REFERENCE_READINGS = 50
_MOST_ATTEMPTS = 5000


def stream(seed: int, *identity: object) -> np.random.Generator:
    """The generator for one purpose under one master seed."""
    digest = hashlib.sha256(repr((int(seed), *identity)).encode()).digest()
    return np.random.default_rng(np.frombuffer(digest, dtype="<u4"))


@dataclass(frozen=True)
class Truth:
    planned: Matrix
    actual: Matrix
    loads: Vector

    def wrong_pools(self, design: Matrix | None = None) -> Indices:
        """Rows of `design` (the plan, by default) that give a pool the wrong load."""
        shifts = (
            self.planned if design is None else design
        ) @ self.loads - self.actual @ self.loads
        return np.flatnonzero(np.abs(shifts) > 1e-9 * self.loads.max())


def simulate(case: Case, seed: int = 0, trial: int = 0) -> tuple[Observation, Truth]:
    """One trial's plate. Trials differ in their noise alone, unless `case.redraw`."""
    require_whole("seed", seed, 0)
    require_whole("trial", trial, 0)
    truth = draw_truth(case, seed, int(trial) if case.redraw else None)
    return measure(case, truth, stream(seed, "noise", int(trial), *_sweep_identity(case))), truth


def measure(case: Case, truth: Truth, rng: np.random.Generator) -> Observation:
    typical = _typical(truth)
    noise = NOISE_MODELS[case.noise]
    places = _places(case)
    measured = noise((truth.actual @ truth.loads)[places], typical, case.noise_level, rng)
    readings = measured.readings[np.argsort(places)]
    reference = None
    if case.centring == "reference":
        everyone = np.full(REFERENCE_READINGS, truth.loads.sum())
        reference = float(noise(everyone, typical, case.noise_level, rng).readings.mean())
    return Observation(truth.planned, readings, measured.sigma, measured.scale, reference)


def _typical(truth: Truth) -> float:
    return float(np.mean(truth.planned @ truth.loads)) or float(truth.loads.mean())


def draw_truth(case: Case, seed: int, draw: int | None) -> Truth:
    """Draw number `draw`, or the fixed instance.

    Neighbours in a sweep share all that they can: more pools, positives or errors are added to
    those of the smaller case, and a lower retention drops the same samples and more.
    """
    truth = _cached_truth(case, seed, draw)
    return Truth(truth.planned.copy(), truth.actual.copy(), truth.loads.copy())


@lru_cache(maxsize=1)
def _cached_truth(case: Case, seed: int, draw: int | None) -> Truth:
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
    places = _places(case)
    rng = stream(seed, "design", draw, case.p, case.theta)
    drawn = make_design(case.construction, case.pools, case.p, case.theta, rng)
    planned = drawn[np.argsort(places)]

    rng = stream(seed, "signal", draw, case.p)
    loads = np.zeros(case.p)
    support = rng.permutation(case.p)[: case.positives]
    if case.load_range == "paper":
        loads[support] = rng.uniform(100, 1000, case.positives)
    else:
        loads[support] = 10 ** rng.uniform(1, 5, case.positives)

    rng = stream(seed, "errors", draw, *_sweep_identity(case))
    if case.retention is not None:
        return Truth(planned, dilute(drawn, case.retention, rng)[np.argsort(places)], loads)
    first_rows = places[places < case.n]
    return Truth(planned, corrupt(planned, loads, case.errors, case.r, first_rows, rng), loads)


def _places(case: Case) -> Indices:
    """Where each pool goes, in the order of drawing: pair by pair, so that pairs outlast n."""
    places, half = np.arange(case.pools), case.pools // 2
    if case.construction == "bernoulli":
        places[: 2 * half] = places[: 2 * half].reshape(2, half).T.ravel()
    return places


def _sweep_identity(case: Case) -> tuple[object, ...]:
    """Leaves out what a sweep varies, and how a plate is analysed."""
    return case.p, case.theta, case.errors
