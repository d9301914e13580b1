"""Draw simulated plates. Every random stream is named by what it is for, never by run order."""

import hashlib
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gtlib.arrays import Indices, Matrix, Vector
from gtlib.checks import require_whole
from gtlib.model.case import Case
from gtlib.model.designs import make_design
from gtlib.model.mistakes import corrupt, dilute
from gtlib.model.noise import NOISE_MODELS
from gtlib.plate import Observation

REFERENCE_READINGS = 50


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
        shifts = ((self.planned if design is None else design) - self.actual) @ self.loads
        return np.flatnonzero(np.abs(shifts) > 1e-9 * self.loads.max())


def simulate(case: Case, seed: int = 0, trial: int = 0) -> tuple[Observation, Truth]:
    """One trial's plate. Trials differ in their noise alone, unless `case.redraw`."""
    require_whole("seed", seed, 0)
    require_whole("trial", trial, 0)
    truth = draw_truth(case, seed, int(trial) if case.redraw else None)
    return measure(case, truth, stream(seed, "noise", int(trial), *_plate_identity(case))), truth


def measure(case: Case, truth: Truth, rng: np.random.Generator) -> Observation:
    typical = float(np.mean(truth.planned @ truth.loads)) or float(truth.loads.mean())
    noise = NOISE_MODELS[case.noise]
    measured = noise(truth.actual @ truth.loads, typical, case.noise_level, rng)
    reference = None
    if case.centring == "reference":
        everyone = np.full(REFERENCE_READINGS, truth.loads.sum())
        reference = float(noise(everyone, typical, case.noise_level, rng).readings.mean())
    return Observation(truth.planned, measured.readings, measured.sigma, measured.scale, reference)


def draw_truth(case: Case, seed: int, draw: int | None) -> Truth:
    """Draw number `draw`, or the fixed instance.

    As in the paper, cases that agree on a part's settings share that part: one design serves EA,
    EC and ED, and one signal serves EA, EB and EC.
    """
    truth = _cached_truth(case, seed, draw)
    return Truth(truth.planned.copy(), truth.actual.copy(), truth.loads.copy())


@lru_cache(maxsize=1)
def _cached_truth(case: Case, seed: int, draw: int | None) -> Truth:
    rng = stream(seed, "design", draw, case.pools, case.p, case.theta)
    planned = make_design(case.construction, case.pools, case.p, case.theta, rng)

    rng = stream(seed, "signal", draw, case.p, case.positives)
    loads = np.zeros(case.p)
    support = rng.choice(case.p, case.positives, replace=False)
    if case.load_range == "paper":
        loads[support] = rng.uniform(100, 1000, case.positives)
    else:
        loads[support] = 10 ** rng.uniform(1, 5, case.positives)

    rng = stream(seed, "errors", draw, *_plate_identity(case))
    if case.retention is None:
        return Truth(planned, corrupt(planned, loads, case.errors, case.r, case.n, rng), loads)
    return Truth(planned, dilute(planned, case.retention, rng), loads)


def _plate_identity(case: Case) -> tuple[object, ...]:
    """Leaves out how a plate is analysed, so that variants are compared on the same plates."""
    return case.pools, case.p, case.theta, case.positives, case.errors, case.r, case.retention
