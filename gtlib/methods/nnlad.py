"""NNLAD, a robust decoder for loads that are not negative, and the same with reweighting.

NNLAD is due to Petersen, Bah and Jung (2021, doi:10.3389/fams.2021.615573). Reweighting an ℓ₁ fit
is a standard device, and we claim nothing new in it. Neither needs σ, λ or an error model.
"""

import numpy as np

from gtlib._support.arrays import Matrix, Vector
from gtlib.methods.unpaired import repaired_design
from gtlib.model.measurement import tamed
from gtlib.paper.methods import Analysis, Answer

ROUNDS = 5
_FURTHER_ROUNDS = 2
_LOAD_PENALTY = 2


def nnlad(
    design: Matrix, readings: Vector, weights: Vector | float = 1, penalties: Vector | float = 0
) -> Vector:
    """Minimise Σ wᵢ|zᵢ − bᵢβ| + Σ cⱼβⱼ over β ≥ 0. Plain NNLAD has w = 1 and c = 0.

    HiGHS solves the dual, which is quicker: maximise zᵀu subject to Bᵀu ≤ c and |u| ≤ w.
    """
    from scipy.optimize import linprog

    pools, samples = design.shape
    unit = float(np.abs(tamed(design, readings)).max()) or 1.0
    dual = linprog(
        -readings / unit,
        design.T,
        np.broadcast_to(penalties, samples),
        bounds=np.outer(np.broadcast_to(weights, pools), [-1, 1]),
        method="highs-ds",
        options={"presolve": False},
    )
    if not dual.success:
        raise RuntimeError(f"HiGHS did not solve NNLAD: {dual.message}")
    return np.maximum(-unit * dual.ineqlin.marginals, 0)


def reweight(design: Matrix, readings: Vector, loads: Vector, done: int) -> Vector:
    """The round after `done` rounds, which trusts the pools that `loads` fit and their large loads.

    With e = sd(z)/2^done, pool i weighs e/(|residual| + e), and load j costs 2e/(βⱼ + e).
    """
    scale = (float(tamed(design, readings).std()) or 1.0) / 2**done
    weights = scale / (np.abs(readings - design @ loads) + scale)
    return nnlad(design, readings, weights, _LOAD_PENALTY * scale / (loads + scale))


def reweighted_nnlad(design: Matrix, readings: Vector) -> Vector:
    """NNLAD, and then four rounds of `reweight`."""
    loads = nnlad(design, readings)
    for done in range(1, ROUNDS):
        loads = reweight(design, readings, loads, done)
    return loads


def plain(analysis: Analysis) -> Answer:
    """`nnlad`, as a method of the table."""
    return Answer(nnlad(analysis.plate.design, analysis.plate.readings))


def reweighted(analysis: Analysis) -> Answer:
    """`reweighted_nnlad`, as a method of the table."""
    return Answer(reweighted_nnlad(analysis.plate.design, analysis.plate.readings))


def longer(analysis: Analysis, repair: bool) -> Answer:
    """Two more rounds, perhaps with the pools repaired before each, to show what repair adds."""
    plate = analysis.plate
    design = plate.design
    loads = reweighted_nnlad(design, plate.readings)
    for _ in range(_FURTHER_ROUNDS):
        if repair:
            design = repaired_design(plate, loads, analysis.settings.errors)
        loads = reweight(design, plate.readings, loads, ROUNDS - 1)
    return Answer(loads, design=design)
