"""Algorithm 1: repair flagged rows by the smallest absolute prediction error (APE)."""

import numpy as np

from gtlib._support.arrays import Indices, Matrix, Vector
from gtlib.model.mistakes import Errors, Scene, models_for


def correct(
    current: Matrix, readings: Vector, rows: Indices, scene: Scene, errors: Errors
) -> Matrix:
    """`current`, with each of `rows` replaced by the candidate that best predicts its reading.

    The candidates are the planned row, the row as it stands, and the perturbations of the planned
    row, so a wrong repair can be undone. Ties go to them in that order.
    """
    planned, chosen, each = scene.planned[rows], current[rows], np.arange(len(rows))
    misfits = readings[rows] - planned @ scene.loads
    best = np.abs(readings[rows] - chosen @ scene.loads)
    tie = 1e-9 * np.abs(readings).max()
    better = np.abs(misfits) <= best + tie
    chosen[better], best[better] = planned[better], np.abs(misfits[better])
    for model in models_for(errors):
        options = model.options(scene, rows)
        if options.shifts.size:
            prediction_errors = np.abs(misfits[:, None] - options.shifts)
            least = np.fmin.reduce(prediction_errors, axis=1, keepdims=True)
            picks = (prediction_errors <= least + tie).argmax(axis=1)
            picked = prediction_errors[each, picks]
            better = picked < best - tie
            chosen[better], best[better] = options.rows(picks)[better], picked[better]
    corrected = current.copy()
    corrected[rows] = chosen
    return corrected
