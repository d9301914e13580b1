"""Simulated plates, from pipetting to the final calls, under one scheme."""

from collections.abc import Callable

import numpy as np

from gtlib._support.arrays import Mask, Matrix, Vector
from gtlib.experiments.compute import Rows
from gtlib.model.simulation import stream
from gtplate.calling.by_hand import FEW_POOLS
from gtplate.decoding.arrays import decode
from gtplate.decoding.plate import Plate
from gtplate.evaluation.assay import (
    BLANKS,
    READOUTS,
    Readout,
    copies_alone,
    in_reach,
    pooled_copies,
)
from gtplate.planning.request import EVERYONE, Scheme

_MOST_ROUNDS = 8


def with_mistakes(planned: Matrix, count: int, rng: np.random.Generator) -> Matrix:
    """The design after mistakes: each swaps two wells, loses one, or misplaces an aliquot."""
    actual = planned.copy()
    for _ in range(count):
        kind = rng.integers(3)
        one, other = rng.choice(len(actual), 2, replace=False)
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
    rng = stream(seed, "plan", planned.shape[1], number)
    samples = planned.shape[1]
    positives = np.flatnonzero(rng.random(samples) < prevalence)
    copies = np.zeros(samples)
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
    design = scheme.design()
    readout = READOUTS[kind]
    drawn = [_plate(design, prevalence, readout, mistakes, seed, k) for k in range(plates)]
    # Each array has a row for each plate.
    lit = np.array([readout.judge(pooled) for _, pooled, _ in drawn])
    alone = np.array([readout.judge(single) for _, _, single in drawn])
    pools = design.sum(axis=0)
    empty = ~lit @ design  # pools, of each sample
    sharing = (empty == 0) @ design.T  # possible positives, in each pool
    to_itself = (lit & (sharing == 1)) @ design
    clean = ~(lit & (sharing == 0)).any(axis=1, keepdims=True)
    proven = np.where(pools > FEW_POOLS, to_itself > 0, (to_itself == pools) & clean)
    sure = (empty == 0) & (pools > 2) & proven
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
    """Each plate through `gtplate decode`, with every retest that it asks for."""
    planned = scheme.design()
    readout = READOUTS[kind]
    rows = []
    for number in numbers:
        copies, pools, alone = _plate(planned, prevalence, readout, mistakes, seed, number)
        called = readout.judge(pools)
        retests = 0
        positive = copies > 0
        if scheme.construction != EVERYONE:
            retest = alone[BLANKS:].item
            rounds, retests = with_decoder(planned, pools[BLANKS:], readout.scale, retest)
            called = rounds[-1].calls == "positive"
        rows.append(
            {"tests": scheme.pools + retests, "steps": planned.sum() + retests}
            | {"positives": positive.sum(), "missed": np.sum(positive & ~called)}
            | {"false_positives": np.sum(called & ~positive)}
        )
    return rows


def with_decoder(
    design: Matrix, readings: Vector, scale: str, retest: Callable[[int], float]
) -> tuple[list[Plate], int]:
    """Decode, and `retest` whoever is asked for, until nobody is.

    Returns the answer of each round, and the number of retests.
    """
    retests: dict[int, list[float]] = {}
    rounds = []
    for _ in range(_MOST_ROUNDS):
        rounds.append(decode(design, readings, scale=scale, retests=retests))
        if not (asked := np.flatnonzero(rounds[-1].calls == "retest").tolist()):
            break
        for sample in asked:
            retests.setdefault(sample, []).append(retest(sample))
    return rounds, sum(map(len, retests.values()))
