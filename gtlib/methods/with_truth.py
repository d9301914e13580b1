"""The methods that only a simulation can run: two bounds on the error, and Dist-D.

Dist-D is the Boolean decoder that the supplement compares CAPE with, and reads the pools without
noise. The supplement does not state its rule. Ours was not checked against Cheraghchi et al.
"""

from typing import Any

import numpy as np

from gtlib._support.arrays import Mask, Matrix, Vector
from gtlib._support.checks import InputError
from gtlib.model.case import Case
from gtlib.model.measurement import Observation, as_loads
from gtlib.model.scores import RATES, call_scores, separation
from gtlib.model.simulation import Truth
from gtlib.paper.fits import fit_pools
from gtlib.paper.methods import Analysis, Answer

# Δ: a positive may miss twice the expected number of its pools.
MARGIN = 1.0


def oracle(plate: Observation, truth: Truth) -> Vector:
    """Least squares on the true support and the true matrix. It sees the truth."""
    from scipy.linalg import lstsq

    support = truth.loads > 0
    loads = np.zeros(len(truth.loads))
    weights = reading_weights(plate)
    columns = truth.actual[:, support] * weights[:, None]
    readings = as_loads(plate).readings * weights
    loads[support] = lstsq(columns, readings, 1e-13, check_finite=False, lapack_driver="gelsy")[0]
    return loads


def reading_weights(plate: Observation) -> Vector:
    """One over each reading's standard deviation, as a load."""
    loads = as_loads(plate).readings
    if plate.scale == "counts":
        return 1 / np.sqrt(loads + 1)
    if plate.scale == "ct":
        faintest = loads[loads > 0].min() if loads.any() else 1.0
        return 1 / (np.log(2) * (plate.sigma or 1) * np.maximum(loads, faintest))
    return np.full(len(loads), 1 / (plate.sigma or 1))


def least_squares(analysis: Analysis, truth: Truth, _: Case) -> Answer:
    """`oracle`, as a method of the table."""
    return Answer(oracle(analysis.plate, truth), design=truth.actual)


def oracle_scores(_: Answer, analysis: Analysis, __: Truth) -> dict[str, Any]:
    """Blank every score for finding the positives, since the oracle is told them."""
    unscored = ["sensitivity_by_size", "specificity_by_size", "exact_by_size", "erased"]
    if analysis.settings.errors == "dilution":
        unscored.append("separation")
    return dict.fromkeys(unscored, np.nan)


def true_matrix(analysis: Analysis, truth: Truth, _: Case) -> Answer:
    """The same robust Lasso on the matrix that was really pooled: the limit of any repair."""
    start = analysis.uncentred_fit.beta
    fit = fit_pools(truth.actual, analysis.plate.readings, analysis.settings, start)
    return Answer(fit.beta, design=truth.actual)


def allowance(pools: int, theta: float, retention: float, margin: float = MARGIN) -> float:
    """How many of a positive's pools Dist-D lets be negative: e = (1 + Δ)(1 − ϑ)θn."""
    return (1 + margin) * (1 - retention) * theta * pools


def distance_decode(design: Matrix, outcomes: Mask, allowed: float | Matrix) -> Mask:
    """Call a sample positive when at most `allowed` of its pools are negative.

    A column of allowances gives a row of calls for each.
    """
    return np.count_nonzero(design[~outcomes], axis=0) <= allowed + 1e-9


def dist_d(analysis: Analysis, truth: Truth, case: Case, best: bool = False) -> Answer:
    """Dist-D with the usual allowance, or with the `best` one, which the truth picks."""
    if case.retention is None:
        raise InputError("Dist-D needs a case with errors='dilution' and a retention")
    outcomes = truth.actual @ truth.loads > 0
    if best:
        allowances = np.unique(_negative_pools(truth))
    else:
        allowances = np.array([allowance(case.pools, analysis.settings.theta, case.retention)])
    calls = distance_decode(truth.planned, outcomes, allowances[:, None])
    scores = call_scores(calls, truth.loads)
    pick = np.add(scores["sensitivity"], scores["specificity"]).argmax()
    return Answer(positive=calls[pick])


def dist_d_scores(answer: Any, _: Analysis, truth: Truth) -> dict[str, Any]:
    """Fill the columns that need loads. Dist-D's one calling rule stands for both of ours."""
    scores = call_scores(answer.positive, truth.loads)
    by_size = {f"{rate}_by_size": scores[rate] for rate in RATES}
    return by_size | {"separation": separation(-_negative_pools(truth), truth.loads)}


def _negative_pools(truth: Truth) -> Vector:
    """For each sample, how many of its planned pools received no positive."""
    return truth.planned[truth.actual @ truth.loads == 0].sum(axis=0)
