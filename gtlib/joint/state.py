"""The joint model's data and unknowns, laid out for compiled code."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gtlib.arrays import Indices, Mask, Vector

LOAD, CT, COUNTS = range(3)
SCALES = {"load": LOAD, "ct": CT, "counts": COUNTS}

# What happened to a pool. STRAY is a reading that no repair explains.
CLEAN, FLIP, ADJACENT, DROP, SWAP, STRAY = range(6)
KINDS = 6

# The shares of positive samples and of pools with a mistake are each Beta(1, PRIOR_COUNT):
# about 5% before the plate is seen, a belief worth only 21 observations.
PRIOR_COUNT = 20.0

# Positions in `Chain.globals`. Loads are log-normal(LOG_MEAN, LOG_SPREAD²). NOISE is σ in load
# units, σ in ln(load) for Ct values, or the background rate of counts. LIMIT is the detection
# limit as ln(load), and BLUR widens the noise while a chain warms up.
LOG_MEAN, LOG_SPREAD, NOISE, LIMIT, BLUR, LOG_NORMALISER = range(6)


class Priors(NamedTuple):
    kinds: Vector  # Dirichlet weights of the kinds of mistake; zero rules one out
    log_mean: float
    log_spread: float
    noise_low: float  # the noise is log-uniform between these; equal when it is known
    noise_high: float
    limit_low: float
    limit_high: float
    smallest_load: float  # a floor on the median load, as a multiple of the noise if additive


class Data(NamedTuple):
    scale: int
    values: Vector  # the load, its logarithm (Ct), or the count
    levels: Vector  # always as a load
    blank: Mask  # no amplification
    stray: Vector  # log density of each reading if it is unrelated to its pool
    planned: NDArray[np.uint8]  # samples × pools
    pools_start: Indices  # sample j is in pools_of[pools_start[j] : pools_start[j + 1]]
    pools_of: Indices
    samples_start: Indices
    samples_of: Indices
    priors: Priors


class Chain(NamedTuple):
    loads: Vector
    positives: Indices  # the first `size[0]` entries
    size: Indices
    actual: NDArray[np.uint8]  # `planned`, with the flips in `edits`
    kind: Indices  # never STRAY: a CLEAN pool is a mixture of clean and stray
    edits: Indices  # pools × 2: the flipped samples, or −1
    anchors: Indices  # for each sample, the edits that need it to be positive
    reading: Indices  # where each pool's reading was written; itself unless swapped
    expected: Vector  # each pool's load under `actual`
    fit: Vector  # each pool's log likelihood
    ceiling: Vector  # an upper bound on `fit`
    stray: Vector  # log odds of STRAY against CLEAN, plus the stray density
    log_odds: Vector  # of each kind against CLEAN
    globals: Vector
    trial: Vector  # `fit` under a proposal
    weights: Vector  # scratch for choosing among repairs
    options: Indices
