"""Robust OMP: explain the readings greedily, by one sample or one wrong pool at a time.

It is the form of orthogonal matching pursuit that is called orthogonal least squares (Chen,
Billings and Luo, 1989), on the columns of [B, I].
"""

import math

import numpy as np

from gtlib._support.arrays import Mask, Matrix, Vector
from gtlib.paper.methods import Analysis, Answer

_SPANNED = 1e-9  # a column with less squared length left adds nothing new


def robust_omp(analysis: Analysis, pool_weight: float = 1, stop_at: float = 1) -> Answer:
    """Choose samples and wrong pools, and fit those samples to the other pools.

    `pool_weight` multiplies a pool's score. It stops when the residual's size is `stop_at` σ.
    """
    from scipy.optimize import nnls

    design = analysis.plate.design
    readings = analysis.plate.readings
    samples = design.shape[1]
    chosen = _pursue(design, readings, pool_weight, stop_at * analysis.sigma)
    positive = chosen[:samples]
    wrong = chosen[samples:]
    loads = np.zeros(samples)
    if positive.any():
        columns = design[np.ix_(~wrong, positive)]
        loads[positive] = nnls(columns, readings[~wrong], maxiter=50 * samples)[0]
    return Answer(loads, flagged=np.flatnonzero(wrong))


def _pursue(design: Matrix, readings: Vector, pool_weight: float, noise: float) -> Mask:
    """Which columns of [B, I] to take. Each step takes the one that lowers the residual most."""
    pools, samples = design.shape
    columns = np.hstack([design, np.eye(pools)])
    columns -= columns.mean(axis=0)  # a constant explains most of every column, and tells nothing
    residual = readings - readings.mean()
    lengths = (columns**2).sum(axis=0)  # squared, of the part that the chosen ones do not span
    matches = residual @ columns
    basis = np.zeros((pools, pools))
    chosen = np.zeros(samples + pools, dtype=bool)
    for step in range(pools - 2):
        if np.linalg.norm(residual) <= noise * math.sqrt(pools - 1 - step):
            break
        scores = matches / np.sqrt(np.where(lengths > _SPANNED, lengths, np.inf))
        scores[samples:] = pool_weight * np.abs(scores[samples:])  # only a load must be positive
        best = scores.round(6).argmax()  # rounded, so that a processor's last bits break no tie
        if scores[best] <= 0:
            break
        chosen[best] = True

        # Take the new direction out of the residual, and out of every column.
        direction = columns[:, best] - basis[:step].T @ (basis[:step] @ columns[:, best])
        basis[step] = direction / np.linalg.norm(direction)
        overlaps = basis[step] @ columns
        explained = basis[step] @ residual
        residual -= explained * basis[step]
        matches -= explained * overlaps
        lengths -= overlaps**2
    return chosen
