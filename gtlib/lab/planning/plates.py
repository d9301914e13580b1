"""One simulated plate, from pipetting to the final calls, under one scheme."""

import numpy as np

from gtlib.arrays import Mask, Matrix, Vector
from gtlib.experiments.compute import Rows
from gtlib.lab.assay import READOUTS, Readout, copies_alone, pooled_copies
from gtlib.lab.decoding import decode
from gtlib.lab.planning.request import DORFMAN, EVERYONE, Scheme
from gtlib.model.simulation import stream


def with_mistakes(planned: Matrix, count: int, rng: np.random.Generator) -> Matrix:
    """Each swaps two wells, loses one, or puts an aliquot in the wrong one, wherever it falls."""
    actual = planned.copy()
    for _ in range(count):
        kind, (one, other) = rng.integers(3), rng.choice(len(actual), 2, replace=False)
        if kind == 0:
            actual[[one, other]] = actual[[other, one]]
        elif kind == 1:
            actual[one] = 0
        elif actual[one].any():
            sample = rng.choice(np.flatnonzero(actual[one]))
            actual[one, sample], actual[other, sample] = 0, 1
    return actual


def _alone(copies: Vector, readout: Readout, rng: np.random.Generator) -> Mask:
    return readout.calls(rng.poisson(copies).astype(float), rng)


def run_plates(
    scheme: Scheme, prevalence: float, kind: str, mistakes: float, seed: int, numbers: range
) -> Rows:
    """A plate's number decides its positives, so every scheme meets the same ones."""
    planned, readout, rows = scheme.design(), READOUTS[kind], []
    for number in numbers:
        rng = stream(seed, "plan", scheme.samples, number)
        positive, copies = rng.random(scheme.samples) < prevalence, np.zeros(scheme.samples)
        # Each readout's loads are set so that it has about the reach of qPCR.
        copies[positive] = copies_alone(positive.sum(), rng) * readout.faintest / 10
        actual = with_mistakes(planned, rng.poisson(mistakes), rng)
        reactions = pooled_copies(actual, copies, rng)
        if scheme.construction in (EVERYONE, DORFMAN):
            hit, single = readout.calls(reactions, rng), planned.sum(axis=1) == 1
            called, again = (hit & single) @ planned > 0, (hit & ~single) @ planned > 0
        else:
            calls = decode(planned, readout.read(reactions, rng), scale=readout.scale).calls
            called, again = calls == "positive", calls == "retest"
        called[again] = _alone(copies[again], readout, rng)
        rows.append(
            {"tests": scheme.pools + again.sum(), "steps": planned.sum() + again.sum()}
            | {"positives": positive.sum(), "missed": np.sum(positive & ~called)}
            | {"false_positives": np.sum(called & ~positive)}
        )
    return rows
