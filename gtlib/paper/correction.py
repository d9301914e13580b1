"""Algorithm 1: repair flagged rows by the smallest absolute prediction error (APE)."""

import numpy as np

from gtlib.arrays import Indices, Matrix, Vector
from gtlib.model.mistakes import Scene, flip, models_for


def correct(current: Matrix, readings: Vector, rows: Indices, scene: Scene, errors: str) -> Matrix:
    """`current`, with each of `rows` replaced by the candidate that best predicts its reading.

    The candidates are the planned row, the row as it stands, and the perturbations of the planned
    row, so a wrong repair can be undone. Ties go to them in that order.
    """
    corrected = current.copy()
    misfits = readings[rows] - scene.planned[rows] @ scene.loads
    standing = np.abs(readings[rows] - current[rows] @ scene.loads)
    tie = 1e-9 * np.abs(readings).max()
    for row, misfit, best in zip(rows.tolist(), misfits, standing, strict=True):
        if abs(misfit) <= best + tie:
            corrected[row], best = scene.planned[row], abs(misfit)
        for model in models_for(errors):
            options = model.perturbations(scene, row)
            if options.shifts.size:
                prediction_errors = np.abs(misfit - options.shifts)
                pick = int((prediction_errors <= prediction_errors.min() + tie).argmax())
                if prediction_errors[pick] < best - tie:
                    best = prediction_errors[pick]
                    corrected[row] = flip(scene.planned[row], options.flipped(pick))
    return corrected
