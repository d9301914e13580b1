"""Find starting points for the sampler by annealing a Gaussian stand-in for its model.

With Gaussian loads and Gaussian outliers, both integrate out. Switching one sample or one outlier
then refits all the others at once, which lets the search cross barriers that stop the sampler.
An "atom" is a sample's column, or (numbered from p) a row's unit vector.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gtlib._support.arrays import Indices, Mask, Matrix, Vector
from gtlib.solver.compiled import jit, jit_inlined, jit_inner
from gtlib.solver.compiled.lanes import WIDTH, filled, get, plus, put
from gtplate.joint.arithmetic import exp


class Surrogate(NamedTuple):
    """The Gaussian stand-in for one plate."""

    design: NDArray[np.float32]  # single precision is twice as quick, and enough for a start
    levels: Vector  # the readings, as loads
    noise: Vector  # variance of each
    mean: Vector  # of each atom's coefficient when it is on
    variance: Vector
    log_odds: Vector  # prior, of its being on


class _Fit(NamedTuple):
    """What the search keeps up to date for the atoms that are on, padded for the lanes."""

    precision: Matrix  # C⁻¹, for the covariance C of the readings given the atoms that are on
    energy: Vector  # aᵀC⁻¹a for each atom a
    match: Vector  # aᵀC⁻¹(z − E z)
    cross: Vector
    sums: NDArray[np.float32]
    rows: Indices


@jit_inner
def _correlate(design: NDArray[np.float32], fit: _Fit, both: Vector) -> None:
    """both[:p] ← designᵀ both[p:], four rows at a time to spare loads and stores."""
    (n, p), sums = design.shape, fit.sums
    sums[:] = 0.0
    for i in range(0, n - 3, 4):
        a = design[i]
        b = design[i + 1]
        c = design[i + 2]
        d = design[i + 3]
        wa = np.float32(both[p + i])
        wb = np.float32(both[p + i + 1])
        wc = np.float32(both[p + i + 2])
        wd = np.float32(both[p + i + 3])
        for j in range(p):
            sums[j] += wa * a[j] + wb * b[j] + wc * c[j] + wd * d[j]
    for i in range(n - n % 4, n):
        a = design[i]
        wa = np.float32(both[p + i])
        for j in range(p):
            sums[j] += wa * a[j]
    for j in range(p):
        both[j] = sums[j]


@jit_inlined
def _switch(
    design: NDArray[np.float32], fit: _Fit, atom: int, mean: float, variance: float
) -> None:
    """Turn an atom on, or with both arguments negated, off: a Sherman-Morrison update."""
    n, p = design.shape
    precision = fit.precision
    cross = fit.cross
    match = fit.match
    energy = fit.energy
    rows = fit.rows
    # List the rows in which the atom is 1.
    rows[0] = atom - p
    count = 1
    if atom < p:
        count = 0
        for i in range(n):
            rows[count] = i
            count += 1 if design[i, atom] != 0.0 else 0
    for j in range(0, n, WIDTH):
        lanes = filled(0.0)
        for i in rows[:count]:
            lanes = plus(lanes, 1.0, get(precision, (i, j)))
        put(cross, p + j, lanes)
    _correlate(design, fit, cross)
    gain = variance / (1.0 + variance * energy[atom])
    shift = mean + gain * (match[atom] - mean * energy[atom])
    for other in range(0, p + n, WIDTH):
        lanes = get(cross, other)
        put(match, other, plus(get(match, other), -shift, lanes))
        put(energy, other, plus(get(energy, other), lanes, plus(filled(0.0), -gain, lanes)))
    for i in range(n):
        factor = -gain * cross[p + i]
        for j in range(0, n, WIDTH):
            put(precision, (i, j), plus(get(precision, (i, j)), factor, get(cross, p + j)))


@jit_inner
def _rebuild(model: Surrogate, fit: _Fit, on: Mask, extra: float) -> None:
    """Make `fit` afresh for the atoms that are on, with `extra` added to each noise variance."""
    n, p = model.design.shape
    fit.precision[:] = 0.0
    fit.energy[:] = 0.0
    fit.match[:] = 0.0
    for i in range(n):
        weight = 1.0 / (model.noise[i] + extra + on[p + i] * model.variance[p + i])
        fit.precision[i, i] = fit.energy[p + i] = weight
        fit.match[p + i] = weight * model.levels[i]
    _correlate(model.design, fit, fit.energy)
    _correlate(model.design, fit, fit.match)
    for j in range(p):
        if on[j]:
            _switch(model.design, fit, j, model.mean[j], model.variance[j])


def anneal(
    model: Surrogate, on: Mask, extra_noise: Vector, sweeps: int, rng: np.random.Generator
) -> Vector:
    """Metropolis sweeps over `on` at each added noise variance. Returns the atoms' coefficients."""
    n, p = model.design.shape
    sums = np.empty(p, np.float32)
    rows = np.empty(n + 1, np.intp)
    energy, match, cross = np.zeros((3, p + n + 2 * WIDTH))
    fit = _Fit(np.empty((n, n + -n % WIDTH)), energy, match, cross, sums, rows)
    _sweep(model, fit, on, extra_noise, sweeps, rng)
    return np.where(on, model.mean + model.variance * fit.match[: p + n], 0)


@jit
def _sweep(
    model: Surrogate,
    fit: _Fit,
    on: Mask,
    extra_noise: Vector,
    sweeps: int,
    rng: np.random.Generator,
) -> None:
    """Offer to switch each atom in turn.

    The ratio is the atom's prior odds, or their inverse, times the ratio of the readings' Gaussian
    densities after and before. Together they are exp(gain)/√spread.
    """
    n, p = model.design.shape
    for extra in extra_noise:
        _rebuild(model, fit, on, extra)
        for _ in range(sweeps):
            for atom in range(p + n):
                direction = -1.0 if on[atom] else 1.0
                mean = direction * model.mean[atom]
                variance = direction * model.variance[atom]
                energy = fit.energy[atom]
                match = fit.match[atom]
                spread = 1.0 + variance * energy
                if spread <= 0.0:
                    continue
                gain = mean * (match - 0.5 * mean * energy) + direction * model.log_odds[atom]
                gain += 0.5 * variance * (match - mean * energy) ** 2 / spread
                if gain > -12.0 and rng.random() * math.sqrt(spread) < exp(gain):
                    _switch(model.design, fit, atom, mean, variance)
                    on[atom] = not on[atom]
