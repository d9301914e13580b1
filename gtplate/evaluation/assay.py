"""A lab's assays, simulated from the tube up: copies, aliquots and PCR cycles.

This shares nothing with the joint decoder's model, so that it can test the decoder and plan plates.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gtlib._support.arrays import Mask, Matrix, Vector

SINGLE_COPY_CT = 38.0
ALIQUOT_SPREAD = 0.15  # in ln(volume)
# Ct values of real SARS-CoV-2 positives have a median near 29 and spread 6 to 7 cycles.
TYPICAL_CT, CT_SPREAD = 29.0, 6.5
EARLIEST_CT, LATEST_CT = 12.0, 37.0
BLANKS = 9


def copies_alone(count: int, rng: np.random.Generator, latest: float = LATEST_CT) -> Vector:
    """The copies in a reaction of each of `count` positives on its own, from Ct 12 to `latest`."""
    cycles = rng.normal(TYPICAL_CT, CT_SPREAD, 50 * count + 50)
    return 2.0 ** (SINGLE_COPY_CT - cycles[(cycles > EARLIEST_CT) & (cycles < latest)][:count])


def pooled_copies(actual: Matrix, alone: Vector, rng: np.random.Generator) -> Vector:
    """A reaction holds an equal share of each of its pool's samples, give or take the pipette."""
    members = np.flatnonzero(alone)
    aliquots = np.exp(ALIQUOT_SPREAD * rng.standard_normal((len(actual), len(members))))
    sizes = np.maximum(actual.sum(axis=1), 1)
    return rng.poisson((actual[:, members] * aliquots) @ alone[members] / sizes).astype(float)


def _cycles(copies: Vector, rng: np.random.Generator) -> Vector:
    """Ct values, with NaN where a reaction holds no copy."""
    growth = 1 + rng.uniform(0.9, 1.0)
    cycles = SINGLE_COPY_CT - np.log(np.where(copies > 0, copies, np.nan)) / np.log(growth)
    return np.maximum(cycles + 0.15 * rng.standard_t(5, len(copies)), 5)


def _late_cycles(copies: Vector, rng: np.random.Generator) -> Vector:
    """Ct values when a side product amplifies in every well, as if from some tens of copies."""
    side = rng.uniform(8, 30) * np.exp(0.15 * rng.standard_normal(len(copies)))
    return _cycles(copies + side, rng)


def _reads(copies: Vector, rng: np.random.Generator) -> Vector:
    """Counts of reads. Pools differ in depth by 2 to 6 times, and a few reads go astray."""
    depth = rng.uniform(2, 6) ** rng.uniform(-0.5, 0.5, len(copies))
    return rng.poisson(depth * (copies + rng.uniform(0.3, 2))).astype(float)


def _signal(copies: Vector, rng: np.random.Generator) -> Vector:
    """A cell assay's signal over its baseline, with noise that grows with it."""
    clean = rng.uniform(0.3, 1) + copies / 500
    return clean * np.exp(rng.uniform(0.03, 0.1) * rng.standard_normal(len(copies)))


def _answers(copies: Vector, rng: np.random.Generator) -> Vector:
    """Yes or no, with a few wrong answers."""
    return (rng.random(len(copies)) < np.where(copies > 0, 0.99, 0.002)).astype(float)


@dataclass(frozen=True)
class Readout:
    """One kind of assay: how it reads a reaction, and when a lab would call that positive."""

    scale: str
    read: Callable[[Vector, np.random.Generator], Vector]  # from each reaction's copies
    faintest: float  # the copies in a reaction that it tells from none with ease
    cutoff: tuple[float, float]  # a lone well is positive above this many blanks, plus this

    def calls(self, copies: Vector, rng: np.random.Generator) -> Mask:
        """Each reaction judged on its own, against blanks from the same run."""
        return self.judge(self.read(np.pad(copies, (BLANKS, 0)), rng))

    def judge(self, readings: Vector) -> Mask:
        """The calls for all but the first `BLANKS` readings, which are the blanks'."""
        levels = readings
        if self.scale == "ct":
            levels = np.nan_to_num(2.0 ** (SINGLE_COPY_CT - readings))
        factor, margin = self.cutoff
        return levels[BLANKS:] > factor * np.median(levels[:BLANKS]) + margin


READOUTS = {
    "ct": Readout("ct", _cycles, 10, (0, 0)),
    "late-ct": Readout("ct", _late_cycles, 200, (2.5, 0)),
    "counts": Readout("counts", _reads, 50, (3, 10)),
    "load": Readout("load", _signal, 500, (1.5, 0)),
    "binary": Readout("binary", _answers, 10, (0, 0)),
}


def in_reach(copies: Vector, readout: Readout) -> Vector:
    """The copies of qPCR's positives, scaled so that this readout has about the same reach."""
    return copies * readout.faintest / READOUTS["ct"].faintest


def detectable(planned: Matrix, alone: Vector, readout: Readout) -> Mask:
    """The positives that would at least double the reading of some pool, were it made rightly."""
    shares = planned * alone / np.maximum(planned.sum(axis=1), 1)[:, None]
    others = shares.sum(axis=1, keepdims=True) - shares
    return ((shares >= readout.faintest) & (shares >= others)).sum(axis=0) > 0
