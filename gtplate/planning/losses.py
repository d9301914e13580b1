"""The share of positives that a scheme misses, from a formula, so that no seed can move it."""

from functools import cache

import numpy as np
from scipy.special import comb
from scipy.stats import truncnorm

from gtlib._support.arrays import Matrix, Vector
from gtplate.calling.by_hand import ENOUGH_POOLS, FEW_POOLS
from gtplate.evaluation import assay

_QUANTILES = 400
_WELLS = 2000  # for each point of a readout's curve


@cache
def _copies() -> Vector:
    """Evenly spaced quantiles of `assay.copies_alone`."""
    limits = (np.array([assay.EARLIEST_CT, assay.LATEST_CT]) - assay.TYPICAL_CT) / assay.CT_SPREAD
    shares = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    cycles = truncnorm.ppf(shares, *limits, assay.TYPICAL_CT, assay.CT_SPREAD)
    return 2.0 ** (assay.SINGLE_COPY_CT - cycles)


@cache
def _detection_curve(kind: str) -> tuple[Vector, Vector]:
    """The chance that a well reads positive, by the mean number of copies in it."""
    readout = assay.READOUTS[kind]
    rng = np.random.default_rng(0)
    means = np.geomspace(1e-4, 100, 60) * readout.faintest
    wells = (rng.poisson(means).astype(float) for _ in range(_WELLS))
    return means, np.mean([readout.calls(copies, rng) for copies in wells], axis=0)


def _chance_of_showing(kind: str, dilution: float) -> Vector:
    """For each quantile of the loads, the chance that a well so diluted reads positive."""
    copies = assay.in_reach(_copies(), assay.READOUTS[kind]) / dilution
    if kind == "ct":  # any copy amplifies
        return -np.expm1(-copies)
    return np.interp(copies, *_detection_curve(kind))


def missed_share(design: Matrix, prevalence: float, kind: str, mistakes: float) -> float:
    """The share of positives that the decoder's plain rules miss. Its model can find a few more.

    A positive is retested if all its pools are positive, or if enough of them are positive with
    no other positive in them. Each mistake spoils about one pool. The retest must then show it.
    """
    size = float(design.sum(axis=1) @ design.sum(axis=1) / design.sum())
    intact = np.exp(-mistakes * (1 + 1 / (3 * size)) / len(design))
    shows = _chance_of_showing(kind, size) * intact
    if size == 1:  # testing everyone needs no retest
        return float(1 - shows.mean())
    no_other = (1 - prevalence * shows.mean()) ** (size - 1)

    # Each of its pools is positive through it alone, or through another sample, or is empty.
    by_itself = shows * no_other
    shared = 1 - no_other
    empty = (1 - shows) * no_other
    asked_for = np.zeros(_QUANTILES)
    pool_counts, sample_counts = np.unique(design.sum(axis=0).astype(int), return_counts=True)
    for pools, count in zip(pool_counts, sample_counts, strict=True):
        retested = (by_itself + shared) ** pools
        for k in range(1 if pools <= FEW_POOLS else ENOUGH_POOLS, pools):
            rest = pools - k  # of which at least one is empty
            retested += comb(pools, k) * by_itself**k * ((shared + empty) ** rest - shared**rest)
        asked_for += retested * count / design.shape[1]
    return float(1 - np.mean(asked_for * _chance_of_showing(kind, 1)))
