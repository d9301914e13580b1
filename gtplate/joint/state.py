"""The data and the unknowns of `model.py`, laid out for compiled code."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gtlib._support.arrays import Indices, Mask, Matrix, Vector

LOAD, CT, COUNTS, BINARY = range(4)
SCALES = {"load": LOAD, "ct": CT, "counts": COUNTS, "binary": BINARY}

# What happened to a pool. STRAY is a reading that no repair explains.
CLEAN, FLIP, ADJACENT, DROP, SWAP, STRAY = range(6)
KINDS = 6

# Positions in `Chain.globals`. The first five are the parts of the noise, in `Priors.parts` too.
BACKGROUND, SCATTER, ADDITIVE, LIMIT, GAIN = range(5)
LOG_MEAN, LOG_SPREAD, BLUR, INVERSE_TEMPERATURE, SCALE = range(5, 10)
PARTS = 5
# Columns of `Priors.parts`: a part is log-normal, cut off at its bounds. Equal bounds fix it.
LOW, HIGH, CENTRE, DOUBT = range(4)
# Positions in `Chain.counts`. An edit "pins" each sample that it needs to be positive.
POSITIVES, PINS = range(2)
# Columns of `Chain.edits_of`: how many edits pin a sample, and how many flip it.
PINNING, FLIPPING = range(2)
# Columns of `Chain.table`, which holds what a reading's density needs under the present globals:
#   VALUE           the reading, on the scale that its density uses
#   PEAK, CEILING   upper bounds on its log density, without and with the chance of a stray
#   BLANK           1 if nothing amplified
#   FACTOR          how strongly it shows a load: GAIN for a retest, and else 1
#   PRECISION       about 1/variance of the load that it shows
#   IF_EMPTY, CLEAN_IF_EMPTY    its log density with no load, without and with the chance of a stray
#   STRAY_DENSITY   e to the power of `Chain.stray`
VALUE, PEAK, BLANK, FACTOR, PRECISION, IF_EMPTY, STRAY_DENSITY, CLEAN_IF_EMPTY, CEILING = range(9)


class Priors(NamedTuple):
    """What is believed before the readings are weighed, on this plate's scale."""

    kinds: Vector  # Dirichlet weights of the kinds of mistake; zero rules one out
    parts: Matrix
    log_mean: float
    log_spread: float
    smallest_load: float  # the least median load; for loads, in ADDITIVE above BACKGROUND
    sensitivity: float
    specificity: float


class Data(NamedTuple):
    """One plate, with what the sampler needs of it again and again."""

    scale: int
    pooled: int  # the rows after these are retests of single samples
    dense: bool  # most pools hold a positive, and read as the sum of several
    levels: Vector  # each reading as a load
    blank: Mask  # no amplification
    stray: Vector  # log density of each reading if it is unrelated to its pool
    visits: Vector  # how often each negative is offered a load
    planned: NDArray[np.uint8]  # samples × pools
    pools_start: Indices  # sample j is in pools_of[pools_start[j] : pools_start[j + 1]]
    pools_of: Indices
    samples_start: Indices
    samples_of: Indices
    priors: Priors


class Chain(NamedTuple):
    """One state. `TemperedChains` holds the same tuple, with one more axis on every array."""

    loads: Vector
    positives: Indices  # the first `counts[POSITIVES]` entries
    counts: Indices
    actual: NDArray[np.uint8]  # `planned`, with the flips in `edits`
    kind: Indices  # never STRAY: a CLEAN pool is a mixture of clean and stray
    edits: Indices  # pools × 2: the flipped samples, or −1
    edits_of: Indices  # samples × 2
    reading: Indices  # where each pool's reading was written; itself unless swapped
    expected: Vector  # each pool's load under `actual`
    fit: Vector  # each pool's log likelihood
    ceiling: Vector  # an upper bound on `fit`
    stray: Vector  # log odds of STRAY against CLEAN, plus the stray density
    table: Matrix
    log_odds: Vector  # of each kind against CLEAN
    globals: Vector
    trial: Vector  # scratch, as are the rest
    touched: Indices
    weights: Vector
    options: Indices
