"""Belief propagation (BP), for plates whose pools hold few positives each.

There a pool's load is far from Gaussian, so messages are whole distributions, on a grid of loads.
Each *edge* of the design joins a sample to a pool. The sample sends what its other pools say of its
load. The pool answers with how likely its reading would be for each load of that sample.

That needs the distribution of a sum of loads, which is a product of their spectra. BP on sampled
densities is due to Baron, Sarvotham and Baraniuk (IEEE Trans. Signal Process. 58, 269–280, 2010).
We add only the fates of a pool.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.fft import irfft, rfft
from scipy.sparse import csr_array

from gtlib._support.arrays import Indices, Matrix, Vector
from gtlib.methods.passing.model import GAINED, LOST, RIGHT, STRAY, Marginals, Problem, normal

BINS = 256
_MOST_STEPS = 30
_DAMPING = 0.5  # of the logarithm of a pool's message
_LARGEST_LOAD = 4
_FIRST_FATES = 0.65, 0.15, 0.08, 0.12
_PRIOR_FATES = 15, 0.3, 0.3, 0.3  # as counts of pools


def belief_propagation(problem: Problem) -> Marginals:
    """Run BP once. Every pool must hold a sample. Loads under one step of its grid are hidden."""
    samples = problem.design.shape[1]
    pool_of, sample_of = problem.design.nonzero()
    edges = len(pool_of)
    edges_of_samples = csr_array(
        (np.ones(edges, np.float32), (sample_of, np.arange(edges))), (samples, edges)
    )

    top = max(problem.readings.max(), 1)
    spacing = 1.25 * top / BINS
    loads = spacing * np.arange(2 + int(min(top, _LARGEST_LOAD) / spacing))
    variance = problem.variance + (0.6 * spacing) ** 2  # rounding to the grid is noise too
    sums = spacing * np.arange(BINS)
    likelihoods = normal(problem.readings[:, None] - sums, variance)
    stray = replace(problem, variance=variance / 2).stray_density

    prior = problem.prior
    fates = np.array(_FIRST_FATES)
    from_pools = np.zeros((edges, len(loads)), np.float32)  # as logarithms
    before = np.full(samples, np.inf)
    for step in range(_MOST_STEPS):
        slab = prior.slab(loads[1:]) / loads[1:]  # this grid is even, and not geometric
        slab /= slab.sum()
        log_prior = np.log(np.append(1 - prior.prevalence, prior.prevalence * slab))
        log_beliefs = edges_of_samples @ from_pools + log_prior.astype(np.float32)
        log_beliefs -= log_beliefs.max(axis=1, keepdims=True)
        beliefs = _normalised(log_beliefs)
        means = beliefs @ loads
        settled = step > 5 and np.abs(means - before).max() < 0.005
        if settled:
            break
        before = means

        counts = beliefs[:, 1:].sum(axis=0) + 1e-12
        if step > 2:
            prior = prior.learnt(loads[1:], counts, samples, rate=0.3)
        # A pool that gains a load gains one of the present positives', or rarely another.
        gained = np.append(0, 0.95 * counts / counts.sum() + 0.05 * slab)

        from_samples = _normalised(log_beliefs[sample_of] - from_pools)
        answers, by_fate = pool_messages(from_samples, pool_of, likelihoods, gained, stray, fates)
        log_answers = np.log(answers)
        from_pools += _DAMPING * (log_answers - log_answers[:, :1] - from_pools)

        pool_counts = (by_fate / by_fate.sum(axis=1, keepdims=True)).sum(axis=0) + _PRIOR_FATES
        fates += 0.3 * (pool_counts / pool_counts.sum() - fates)
    return Marginals(means, 1 - beliefs[:, 0].astype(float), problem.variance, settled)


def _normalised(logs: Matrix) -> Matrix:
    """Distributions, one a row, from their logarithms."""
    weights = np.exp(np.maximum(logs, -60))
    return weights / weights.sum(axis=1, keepdims=True)


def pool_messages(
    from_samples: Matrix,
    pool_of: Indices,
    likelihoods: Matrix,
    gained: Vector,
    stray: Vector,
    fates: Vector,
) -> tuple[Matrix, Matrix]:
    """Each edge's message from its pool, and how well each fate explains each pool.

    Let L(t) be the likelihood of the pool's reading if it holds t, and U the sum of its other
    samples. U₋ₗ leaves out sample l, which is positive with the chance aₗ. Y is a `gained` load.
    For a load x, the message is the sum of these, each times the share of its fate:

        RIGHT    E L(x + U)
        GAINED   E L(x + U + Y)
        LOST     Σₗ aₗ E L(x + U₋ₗ), plus E L(U) if x > 0, for then the sample itself may be lost
        STRAY    the density `stray`

    The edges must be in the order of their pools.
    """
    load_bins = from_samples.shape[1]
    first_edges = np.searchsorted(pool_of, np.arange(len(likelihoods)))

    # Multiplying by one of these spectra takes the mean over that sample's load. Dividing undoes
    # that, so none may be quite zero.
    spectra = rfft(from_samples, BINS).conj() + 1e-6
    without = 1 / spectra
    whole_pool = np.multiply.reduceat(spectra, first_edges)
    this_lost = (1 - from_samples[:, :1]) * without
    any_lost = np.add.reduceat(this_lost, first_edges)

    # E L(t + Y). Twice the bins keep it from wrapping around.
    padded = rfft(likelihoods, 2 * BINS) * rfft(gained, 2 * BINS).conj()
    after_a_gain = irfft(padded)[:, :BINS]

    # The spectra of each fate's likelihood, as a function of a load that is added to the pool.
    if_right = rfft(likelihoods.astype(np.float32)) * whole_pool
    if_gained = rfft(after_a_gain.astype(np.float32)) * whole_pool
    if_lost = if_right * any_lost
    shares = fates.astype(np.float32)

    right_or_gained = shares[RIGHT] * if_right + shares[GAINED] * if_gained
    others = shares[LOST] * if_right[pool_of] * without
    another_lost = others * (any_lost[pool_of] - this_lost)
    messages = irfft(right_or_gained[pool_of] * without + another_lost)[:, :load_bins]
    messages[:, 1:] += _at_zero(others)[:, None]
    floor = (shares[STRAY] * stray[pool_of, None]).astype(np.float32)
    messages = np.maximum(messages + floor, floor / 2)  # rounding can take a message below zero

    explained = [np.maximum(_at_zero(spectrum), 0) for spectrum in (if_right, if_gained, if_lost)]
    return messages, np.column_stack([*explained, stray]) * fates


def _at_zero(spectra: Any) -> Vector:
    """The first entry of each row's inverse transform, without working out the rest."""
    parts = spectra.real
    return (2 * parts.sum(axis=1) - parts[:, 0] - parts[:, -1]) / BINS
