"""Expectation propagation (EP), for plates whose pools hold several positives each.

The readings are z = Bx + e exactly, for the loads x and the pools' misfits e. EP stands a Gaussian
*site* in for the prior of each of these unknowns, which makes the posterior Gaussian. It then sets
each site so that the unknown's mean and variance are those that its real prior would give.

EP is due to Minka (2001). Braunstein, Muntoni, Pagnani and Pieropan (J. Phys. A,
doi:10.1088/1751-8121/ab3065) used it for compressed sensing. We add only the fates of a pool.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from gtlib._support.arrays import Matrix, Vector
from gtlib.methods.passing.model import (
    GAINED,
    LEAST_VARIANCE,
    LOST,
    RIGHT,
    STRAY,
    Marginals,
    Problem,
    normal,
)

_MOST_STEPS = 60
_DAMPING = 0.4  # the share of the way to its new moments that an unknown goes in one step
_SLAB_RATIO = 1.6  # the slab is a mixture of Gaussians, whose means rise by this factor
_SLAB_WIDTH = 0.235  # of each, relative to its mean
_HINT_DECAY = 0.93  # a step


class Gaussians(NamedTuple):
    """Several independent Gaussians."""

    mean: Vector
    variance: Vector

    def part(self, which: slice) -> "Gaussians":
        """Some of them."""
        return Gaussians(self.mean[which], self.variance[which])


def expectation_propagation(problem: Problem, fates: Vector, hints: Vector) -> Marginals:
    """Run EP once.

    `fates` are the shares of the four fates to start from. `hints` add to each sample's log odds
    of being positive, and then each pool's of being wrong. They fade as the run goes on.
    """
    pools, samples = problem.design.shape
    of_samples = slice(samples)
    of_pools = slice(samples, None)
    prior = problem.prior
    variance = problem.variance
    sites = Gaussians(
        np.repeat([prior.prevalence, 0], [samples, pools]),
        np.repeat([1.4 * prior.prevalence, 1 + variance], [samples, pools]),
    )
    # What the readings' spread says of a load that is fitted alone: 1/(its variance), for σ = 1.
    information = max(pools * float(problem.design.var()), 1)
    before = np.full(samples, np.inf)
    for step in range(_MOST_STEPS):
        cavities = cavities_of(problem, sites)
        faintest = min(3 * math.sqrt(variance / information), 0.5)
        slab = _slab_components(faintest, problem.readings.max())
        weights = prior.slab(slab.mean)
        doubt = np.exp(-hints * _HINT_DECAY**step)  # multiplies the odds of "negative" or "right"

        load_weights = np.append(1 - prior.prevalence, prior.prevalence * weights)
        loads, load_shares = tilt(
            cavities.part(of_samples), _load_components(slab), load_weights, doubt[of_samples]
        )
        misfit_weights = np.concatenate(
            [[fates[RIGHT]], fates[GAINED] * weights, fates[LOST] * weights]
        )
        misfits, misfit_shares = tilt(
            cavities.part(of_pools),
            _misfit_components(slab, variance),
            misfit_weights,
            doubt[of_pools],
            flat=fates[STRAY] * problem.stray_density,
        )

        assumed = variance
        if not problem.knows_noise:
            variance = _learnt_variance(cavities.part(of_pools), misfit_shares[0], variance)
        loads_stand = np.abs(loads.mean - before).max() < min(0.003, 0.03 * faintest)
        settled = loads_stand and math.isclose(variance, assumed, rel_tol=0.02)
        if settled:
            break
        before = loads.mean
        tilted = Gaussians(*map(np.concatenate, zip(loads, misfits, strict=True)))
        sites = _matched_sites(sites, cavities, tilted)
        prior = prior.learnt(slab.mean, load_shares[1:].sum(axis=1), samples, rate=0.1)
        fates = fates + 0.05 * (_fate_shares(misfit_shares) - fates)
    return Marginals(loads.mean, 1 - load_shares[0], variance, settled)


def cavities_of(problem: Problem, sites: Gaussians) -> Gaussians:
    """What the readings and all other sites say of each unknown, without its own site.

    Under the sites, z has the covariance C. For the unknown with the column a of [B, I] and the
    site N(r, d), let s = aᵀC⁻¹a and q = aᵀC⁻¹(z − E z). Its cavity is N(r + q/s, 1/s − d).
    """
    design = problem.design
    pools, samples = design.shape
    scaled = design * np.sqrt(sites.variance[:samples])
    covariance = scaled @ scaled.T
    covariance.flat[:: pools + 1] += sites.variance[samples:]
    covariance.flat[:: pools + 1] *= 1 + 1e-13  # so that rounding cannot make it indefinite
    whiten = dtrtri(dpotrf(covariance, lower=True)[0], lower=True)[0]  # whitenᵀ whiten = C⁻¹

    columns = np.hstack([whiten @ design, whiten])
    residual = problem.readings - design @ sites.mean[:samples] - sites.mean[samples:]
    s = np.einsum("ij,ij->j", columns, columns) + 1e-9  # a sample may be in no pool
    q = (whiten @ residual) @ columns
    return Gaussians(sites.mean + q / s, np.maximum(1 / s - sites.variance, 1e-3 * LEAST_VARIANCE))


def tilt(
    cavities: Gaussians,
    components: Gaussians,
    weights: Vector,
    first_factors: Vector | float = 1,
    flat: Vector | float = 0,
) -> tuple[Gaussians, Matrix]:
    """The mean and variance of each cavity times a prior, and the share of each of its components.

    The prior is a mixture of Gaussians, plus the constant `flat`. For each cavity, the first
    component's weight is multiplied by its entry of `first_factors`.
    """
    totals = cavities.variance + components.variance[:, None]
    gaps = components.mean[:, None] - cavities.mean
    shares = weights[:, None] * normal(gaps, totals)
    shares[0] *= first_factors
    shares /= shares.sum(axis=0) + flat

    # The moments follow from the slope and the curvature of ln(normaliser) in the cavity's mean.
    pulls = gaps / totals
    slope = np.einsum("kj,kj->j", shares, pulls)
    curvature = np.einsum("kj,kj->j", shares, pulls**2 - 1 / totals) - slope**2
    mean = cavities.mean + cavities.variance * slope
    variance = cavities.variance + cavities.variance**2 * curvature
    return Gaussians(mean, np.maximum(variance, 1e-6 * cavities.variance)), shares


def _matched_sites(sites: Gaussians, cavities: Gaussians, tilted: Gaussians) -> Gaussians:
    """The sites that move each unknown's moments a part of the way to the tilted ones.

    Damping the moments decodes far more plates than damping the sites themselves.
    """
    total = cavities.variance + sites.variance
    old_mean = (cavities.mean * sites.variance + sites.mean * cavities.variance) / total
    old_variance = cavities.variance * sites.variance / total

    # The moments of a mixture of the old marginal and the tilted one.
    move = tilted.mean - old_mean
    mean = old_mean + _DAMPING * move
    variance = (1 - _DAMPING) * (old_variance + _DAMPING * move**2) + _DAMPING * tilted.variance

    # A site cannot widen its cavity, so the closest it can come is to say almost nothing.
    least_precision = 0.01 / cavities.variance + 1e-3
    site_variance = 1 / np.maximum(1 / variance - 1 / cavities.variance, least_precision)
    site_mean = mean + site_variance * (mean - cavities.mean) / cavities.variance
    return Gaussians(site_mean, site_variance)


def _slab_components(faintest: float, largest_reading: float) -> Gaussians:
    """Gaussians that together span the loads from the faintest that could show."""
    largest = max(min(largest_reading, 6), 1)
    count = math.ceil(math.log(largest / faintest, _SLAB_RATIO)) + 1
    means: Vector = faintest * np.float_power(_SLAB_RATIO, np.arange(count))
    return Gaussians(means, (_SLAB_WIDTH * means) ** 2)


def _load_components(slab: Gaussians) -> Gaussians:
    """Those of a load's prior: exactly zero, then the slab's."""
    return Gaussians(np.append(0, slab.mean), np.append(0, slab.variance))


def _misfit_components(slab: Gaussians, variance: float) -> Gaussians:
    """Those of a misfit's prior: right, then gained, then lost. Each has the noise too."""
    means = np.concatenate([[0], slab.mean, -slab.mean])
    return Gaussians(means, np.concatenate([[0], slab.variance, slab.variance]) + variance)


def _fate_shares(misfit_shares: Matrix) -> Vector:
    """The share of the pools with each fate, as if two more pools had each."""
    counts = misfit_shares.sum(axis=1)
    gained, lost = counts[1:].reshape(2, -1).sum(axis=1)
    stray = misfit_shares.shape[1] - counts.sum()
    totals = np.array([counts[0], gained, lost, stray]) + 2
    return totals / totals.sum()


def _learnt_variance(cavities: Gaussians, is_right: Vector, variance: float) -> float:
    """Move the noise's variance toward what the right pools' misfits show.

    This is MacKay's form of the EM step, which counts a pool only as far as the loads leave it
    free to misfit.
    """
    freedom = variance / (variance + cavities.variance)
    squares = is_right @ (freedom * cavities.mean) ** 2
    wanted = (squares + 0.5 * variance) / (is_right @ freedom + 0.5)
    # Empty pools show a tiny σ at once. If it fell that fast, all other pools would seem to stray.
    return max(math.sqrt(variance * wanted), 0.65 * variance, LEAST_VARIANCE)
