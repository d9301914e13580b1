"""The paper's methods, and our unpaired ones, as a lab's decoder: calls, suspects and mistakes."""

import numpy as np

from gtlib._support.arrays import Matrix
from gtlib.lab.decoding.plate import Mistake, Plate
from gtlib.methods.calling import calls_on_a_plate
from gtlib.methods.real_plate import tuned_analysis, tuned_for_pools
from gtlib.methods.table import LASSO_METHODS, UNPAIRED_METHODS
from gtlib.model.observation import Observation, load_per_cycle


def decode_as_published(
    plate: Observation, method: str, errors: str, rng: np.random.Generator
) -> Plate:
    ours, design = method in UNPAIRED_METHODS, plate.design
    analysis = (tuned_for_pools if ours else tuned_analysis)(plate, errors, rng)
    estimate = LASSO_METHODS[method](analysis)
    calls = np.where(calls_on_a_plate(analysis, method, estimate), "positive", "negative")
    suspects, corrected = estimate.flagged, estimate.design.copy()
    if estimate.stages:
        corrected = design.copy()
        # CAPE also flips entries that merely absorb noise; those are not worth reporting.
        shifts = (estimate.design - design) @ estimate.loads
        suspects = np.flatnonzero(np.abs(shifts) > 3 * analysis.sigma)
        corrected[suspects] = estimate.design[suspects]
    unit = load_per_cycle(analysis.plate.readings) if plate.scale == "ct" else 1
    return Plate(
        np.where(calls == "positive", estimate.loads, 0),
        None,
        calls,
        suspects,
        corrected,
        tuple(_describe(design, corrected, suspects.tolist())),
        None if plate.scale == "counts" else analysis.sigma / unit,
    )


def _describe(design: Matrix, corrected: Matrix, suspects: list[int]) -> list[Mistake]:
    mistakes, waiting = [], list(suspects)
    while waiting:
        pool = waiting.pop(0)
        change = corrected[pool] - design[pool]
        partners = [k for k in waiting if (corrected[[pool, k]] == design[[k, pool]]).all()]
        if change.any() and partners:
            waiting.remove(partners[0])
            mistakes.append(Mistake("swap", (pool, partners[0])))
        elif 0 < np.count_nonzero(change) <= 3:
            added, missing = (tuple(np.flatnonzero(change == s).tolist()) for s in (1, -1))
            mistakes.append(Mistake("edit", (pool,), added, missing))
        else:
            mistakes.append(Mistake("unexplained", (pool,)))
    return mistakes
