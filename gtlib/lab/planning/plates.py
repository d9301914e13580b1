"""One simulated plate, from pipetting to the final calls, under one scheme."""

import numpy as np

from gtlib.arrays import Mask, Matrix, Vector
from gtlib.experiments.compute import Rows
from gtlib.lab.assay import BLANKS, READOUTS, Readout, copies_alone, pooled_copies
from gtlib.lab.decoding import decode
from gtlib.lab.planning.request import EVERYONE, Scheme
from gtlib.model.simulation import stream

_MOST_ROUNDS = 3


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


def _decoded(
    planned: Matrix, readings: Vector, copies: Vector, readout: Readout, rng: np.random.Generator
) -> tuple[Mask, int]:
    """The final positives, and how many retests `gtlib decode` asked for on the way."""
    retests: dict[int, list[float]] = {}
    for _ in range(_MOST_ROUNDS):
        plate = decode(planned, readings, scale=readout.scale, retests=retests)
        called, again = plate.calls == "positive", plate.calls == "retest"
        blanks = np.zeros(BLANKS)
        alone = readout.read(np.append(blanks, rng.poisson(copies[again])), rng)
        called[again] = readout.judge(alone)
        for sample, reading in zip(np.flatnonzero(again).tolist(), alone[BLANKS:], strict=True):
            retests.setdefault(sample, []).append(reading)
        # Where the retests leave no positive pool unexplained, the next round would ask for none.
        if not again.any() or (planned[plate.positive_pools] @ called).all():
            break
    return called, sum(map(len, retests.values()))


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
        if scheme.construction == EVERYONE:
            called, retests = readout.calls(reactions, rng), 0
        else:
            called, retests = _decoded(planned, readout.read(reactions, rng), copies, readout, rng)
        rows.append(
            {"tests": scheme.pools + retests, "steps": planned.sum() + retests}
            | {"positives": positive.sum(), "missed": np.sum(positive & ~called)}
            | {"false_positives": np.sum(called & ~positive)}
        )
    return rows
