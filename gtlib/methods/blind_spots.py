"""Plates on which the paper's test cannot see a positive, so that its "negative" means nothing."""

import numpy as np

from gtlib._support.arrays import Mask, Matrix
from gtlib._support.text import some
from gtlib.methods.real_plate import fit_with_background
from gtlib.paper.methods import Analysis

_USUAL_CT = 10, 45
_STRONG = 20  # standard errors of a load


def _have_a_twin(columns: Matrix) -> Mask:
    """The columns that equal another one, or its negative."""
    first_entries = columns[np.argmax(columns != 0, axis=0), np.arange(columns.shape[1])]
    signs = np.sign(columns * first_entries).astype(np.int8)
    _, kinds, counts = np.unique(signs, axis=1, return_inverse=True, return_counts=True)
    return counts[kinds.ravel()] > 1


def blind_spots(analysis: Analysis, called: Mask) -> list[str]:
    """A sentence for each reason not to trust the test, which `called` those samples positive."""
    design = analysis.plate.design
    first_pools, second_pools = analysis.system.pools.T
    differences = design[first_pools] - design[second_pools]

    in_no_pool = ~design.any(axis=0)
    cancelled = ~differences.any(axis=0) & ~in_no_pool
    loads, background = fit_with_background(analysis)
    is_strong = loads * np.sqrt(design.sum(axis=0)) > _STRONG * analysis.sigma
    hidden = {
        "are in no pool": in_no_pool,
        "cancel when the pools are subtracted in pairs": cancelled,
        "each look like another sample": _have_a_twin(differences) & ~cancelled & ~in_no_pool,
        "are not called, though a fit without centring gives them loads": is_strong & ~called,
    }
    sentences = [
        f"The samples {some(np.flatnonzero(samples).tolist())} (counting from 0) {why}."
        for why, samples in hidden.items()
        if samples.any()
    ]

    readings = analysis.plate.readings
    given = readings[readings != 0]
    if given.size and _USUAL_CT[0] <= given.min() and given.max() <= _USUAL_CT[1]:
        sentences.append("The readings look like Ct values, and are taken for loads.")
    elif background > 3 * analysis.sigma:
        sentences.append(
            f"Every pool reads about {background:.3g} more than the loads explain. That is a "
            "background, which you should subtract, or more positives than this design can hold."
        )
    return sentences
