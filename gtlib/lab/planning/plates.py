"""Simulated plates, from pipetting to the final calls, under one scheme."""

import numpy as np

from gtlib._support.arrays import Mask, Matrix, Vector
from gtlib.experiments.compute import Rows
from gtlib.lab.calling.by_hand import FEW_POOLS
from gtlib.lab.evaluation.assay import (
    BLANKS,
    READOUTS,
    Readout,
    copies_alone,
    in_reach,
    pooled_copies,
)
from gtlib.lab.evaluation.protocol import with_decoder
from gtlib.lab.planning.request import EVERYONE, Scheme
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


def _plate(
    planned: Matrix, prevalence: float, readout: Readout, mistakes: float, seed: int, number: int
) -> tuple[Vector, Vector, Vector]:
    """Each sample's copies; and the readings of the pools and of every sample alone, after blanks.

    The samples and the number of mistakes depend on the plate's number, and not on the scheme.
    """
    rng, samples = stream(seed, "plan", planned.shape[1], number), planned.shape[1]
    positives, copies = np.flatnonzero(rng.random(samples) < prevalence), np.zeros(samples)
    copies[positives] = in_reach(copies_alone(len(positives), rng), readout)
    alone = readout.read(np.pad(rng.poisson(copies), (BLANKS, 0)).astype(float), rng)
    slips, pipetting = rng.spawn(2)
    actual = with_mistakes(planned, slips.poisson(mistakes), slips)
    pooled = np.pad(pooled_copies(actual, copies, pipetting), (BLANKS, 0))
    return copies, readout.read(pooled, pipetting), alone


def rough_retests(
    scheme: Scheme, prevalence: float, kind: str, mistakes: float, seed: int, plates: int
) -> Rows:
    """What the decoder's plain rules would ask for, on each of the first `plates` plates.

    It needs no sampling, so it can take many. In one or two pools a sample it is the hand protocol.
    """
    design, readout = scheme.design(), READOUTS[kind]
    drawn = [_plate(design, prevalence, readout, mistakes, seed, k) for k in range(plates)]
    lit, alone = (np.array([readout.judge(own[k]) for own in drawn]) for k in (1, 2))
    pools, empty = design.sum(axis=0), ~lit @ design
    sharing = (empty == 0) @ design.T
    own, clean = (lit & (sharing == 1)) @ design, ~(lit & (sharing == 0)).any(axis=1, keepdims=True)
    sure = (empty == 0) & (pools > 2) & np.where(pools > FEW_POOLS, own > 0, (own == pools) & clean)
    asked = (empty == 0) & ~sure

    def orphans() -> Mask:
        return lit & ((sure | asked & alone) @ design.T == 0)

    asked |= (orphans() @ design > 0) & (empty <= 1)
    explained = (asked & alone & (empty > 0) & (pools > 2)).any(axis=1, keepdims=True)
    asked |= (orphans() @ design > 0) & (pools <= FEW_POOLS) & ~explained
    return [{"retests": count} for count in asked.sum(axis=1)]


def run_plates(
    scheme: Scheme, prevalence: float, kind: str, mistakes: float, seed: int, numbers: range
) -> Rows:
    """Each plate through `gtlib decode`, with every retest that it asks for."""
    planned, readout, rows = scheme.design(), READOUTS[kind], []
    for number in numbers:
        copies, pools, alone = _plate(planned, prevalence, readout, mistakes, seed, number)
        called, retests, positive = readout.judge(pools), 0, copies > 0
        if scheme.construction != EVERYONE:
            own = alone[BLANKS:].item
            rounds, retests = with_decoder(planned, pools[BLANKS:], readout.scale, own)
            called = rounds[-1].calls == "positive"
        rows.append(
            {"tests": scheme.pools + retests, "steps": planned.sum() + retests}
            | {"positives": positive.sum(), "missed": np.sum(positive & ~called)}
            | {"false_positives": np.sum(called & ~positive)}
        )
    return rows
