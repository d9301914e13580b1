"""Metropolis moves on what the whole plate shares: the noise, the loads' shape, mistakes' odds."""

import math

import numpy as np

from gtlib.solver.compiled import jit_inner
from gtplate.joint.arithmetic import log
from gtplate.joint.model import (
    globals_prior,
    log_likelihood,
    odds_prior,
    refit_plate,
)
from gtplate.joint.state import (
    HIGH,
    INVERSE_TEMPERATURE,
    KINDS,
    LOG_MEAN,
    LOG_SPREAD,
    LOW,
    PARTS,
    POSITIVES,
    STRAY,
    Chain,
    Data,
)


@jit_inner
def update_load_shape(data: Data, chain: Chain, rng: np.random.Generator) -> None:
    """Step the mean and the spread of ln(load). The ratio is that of `globals_prior`."""
    mean = chain.globals[LOG_MEAN]
    spread = chain.globals[LOG_SPREAD]
    before = globals_prior(data, chain)
    step = 1.0 / math.sqrt(1.0 + chain.counts[POSITIVES])
    chain.globals[LOG_MEAN] += 1.5 * step * data.priors.log_spread**0.5 * rng.standard_normal()
    chain.globals[LOG_SPREAD] *= math.exp(0.5 * step * rng.standard_normal())
    if globals_prior(data, chain) - before < log(rng.random()):
        chain.globals[LOG_MEAN], chain.globals[LOG_SPREAD] = mean, spread


@jit_inner
def update_odds(data: Data, chain: Chain, rng: np.random.Generator) -> None:
    """Step the log odds of each named kind of mistake. The ratio is that of `odds_prior`.

    Those of STRAY are part of the likelihood, so they change with the noise.
    """
    before = odds_prior(data, chain)
    for kind in range(1, KINDS):
        if kind != STRAY and data.priors.kinds[kind] > 0.0:
            odds = chain.log_odds[kind]
            chain.log_odds[kind] += rng.standard_normal()
            after = odds_prior(data, chain)
            if after - before < log(rng.random()):
                chain.log_odds[kind] = odds
            else:
                before = after


@jit_inner
def update_noise(data: Data, chain: Chain, rng: np.random.Generator) -> None:
    """Step the logarithm of one part of the noise that is not fixed, or the log odds of STRAY.

    The ratio is that of `globals_prior`, times that of `odds_prior`, times Λ.
    """
    bounds = data.priors.parts
    part = int(rng.random() * (PARTS + 1))
    while part < PARTS and bounds[part, LOW] == bounds[part, HIGH]:
        part = int(rng.random() * (PARTS + 1))
    values, place = (chain.globals, part) if part < PARTS else (chain.log_odds, STRAY)
    old = values[place]
    before = globals_prior(data, chain) + odds_prior(data, chain)
    before += chain.globals[INVERSE_TEMPERATURE] * log_likelihood(chain)
    # A part may be pinned to a hundredth of itself, or be free over many powers of ten.
    step = math.exp(1.5 - 6.0 * rng.random() ** 2) * rng.standard_normal()
    values[place] = old * math.exp(step) if part < PARTS else old + rng.standard_normal()
    after = globals_prior(data, chain) + odds_prior(data, chain)
    if after < -1e20:  # outside its bounds
        values[place] = old
        return
    after += chain.globals[INVERSE_TEMPERATURE] * refit_plate(data, chain)
    if after - before < log(rng.random()):
        values[place] = old
        refit_plate(data, chain)
