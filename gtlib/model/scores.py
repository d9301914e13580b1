"""Scores of an answer against the true loads. Several answers, in rows, give a list of each."""

from typing import Any

import numpy as np

from gtlib._support.arrays import Mask, Vector

RATES = ("sensitivity", "specificity")


def rrmse(estimate: Vector, loads: Vector) -> Any:
    """The relative error ‖β̂ − β‖/‖β‖."""
    return np.sqrt(((estimate - loads) ** 2).sum(axis=-1) / (loads @ loads)).tolist()


def erased(estimate: Vector, loads: Vector) -> Mask:
    """The positives that are given under a tenth of their load."""
    return (loads > 0) & (estimate < 0.1 * loads)


def misnamed(estimate: Vector, loads: Vector) -> dict[str, Any]:
    """Count the positives that are missed, and the negatives that are named, by one threshold.

    An estimate names the samples that it gives over half of the plate's weakest true load.
    """
    positive = loads > 0
    named = estimate > loads[positive].min() / 2
    return {
        "positives_missed": (positive & ~named).sum(axis=-1).tolist(),
        "negatives_named": (named & ~positive).sum(axis=-1).tolist(),
    }


def call_scores(called: Mask, loads: Vector) -> dict[str, Any]:
    """The sensitivity and the specificity of the calls, and 1 or 0 for whether all are right."""
    positive = loads > 0
    positives = np.count_nonzero(positive)
    negatives = len(loads) - positives
    true_positives = (called & positive).sum(axis=-1)
    true_negatives = (~called & ~positive).sum(axis=-1)
    exact = true_positives + true_negatives == len(loads)
    return {
        "sensitivity": (true_positives / positives).tolist(),
        "specificity": (true_negatives / (negatives or np.nan)).tolist(),
        "exact": exact.astype(float).tolist(),
    }


def separation(scores: Vector, loads: Vector) -> float:
    """Sensitivity plus specificity at the best threshold on `scores`. It uses the truth."""
    positives = np.sort(scores[loads > 0])
    negatives = np.sort(scores[loads == 0])
    sensitivity = 1 - np.searchsorted(positives, positives) / len(positives)
    specificity = np.searchsorted(negatives, positives) / max(len(negatives), 1)
    return float(np.max(sensitivity + specificity))
