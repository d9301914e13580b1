"""The robust Lasso over loads that are not negative, reweighted so that it spares the large ones.

Reweighting is the device of Candès, Wakin and Boyd, "Enhancing sparsity by reweighted ℓ₁
minimization" (2008).
"""

import numpy as np

from gtlib._support.arrays import Matrix, Vector
from gtlib.model.measurement import tamed
from gtlib.paper.methods import Analysis, Answer
from gtlib.solver.lasso import solve

_ROUNDS = 5


def reweighted_lasso(analysis: Analysis) -> Answer:
    """Solve five times. After round k, with e = sd(z)/2ᵏ, load j costs λ₁e/(βⱼ + e) a unit."""
    design = analysis.plate.design
    readings = analysis.plate.readings
    penalties = analysis.settings.uncentred_penalties
    spread = float(tamed(design, readings).std()) or 1.0
    loads = non_negative_lasso(design, readings, *penalties)
    for done in range(1, _ROUNDS):
        stretch = 1 + loads / (spread / 2**done)  # a longer column pays less for the same load
        start = loads / stretch
        loads = stretch * non_negative_lasso(design * stretch, readings, *penalties, start)
    return Answer(loads)


def non_negative_lasso(
    design: Matrix, readings: Vector, lambda1: float, lambda2: float, start: Vector | None = None
) -> Vector:
    """The robust Lasso over β ≥ 0, for a matrix without negative entries.

    The solver has no constraints, so it gets one more row, c·Σβ, whose reading is out of reach.
    That row's error adds −λ₂c·Σβ to the objective. With λ₁ raised by λ₂c, a positive load costs λ₁
    as before, and a negative one λ₁ + 2λ₂c, which is more than the pools could repay.
    """
    sizes = design.sum(axis=0)
    if not sizes.any():
        return np.zeros(len(sizes))
    c = sizes.max() / 2
    most_load = 2 * np.abs(readings).sum() / sizes[sizes > 0].min()  # more fits worse than none
    extended = np.vstack([design, np.full(len(sizes), c)])
    out_of_reach = 2 * (c * most_load + lambda2)
    fit = solve(extended, np.append(readings, out_of_reach), lambda1 + lambda2 * c, lambda2, start)
    return np.maximum(fit.beta, 0)
