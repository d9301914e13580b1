"""Add or remove a positive on a dense plate, where the other loads must give way at once.

Any two samples share many pools there, so the positives have already taken up the mean of one that
is missing. Offered a load on its own, it would never fit.
"""

import math

import numpy as np

from gtlib.solver.compiled import jit_inner
from gtplate.joint.arithmetic import log
from gtplate.joint.load_moves import set_load, shifted
from gtplate.joint.model import count_odds, load_prior, other_positives, pool_fit
from gtplate.joint.state import (
    BACKGROUND,
    BLUR,
    INVERSE_TEMPERATURE,
    PINNING,
    POSITIVES,
    PRECISION,
    Chain,
    Data,
)

# Here the scratch array `Chain.weights` holds four rows, each with an entry for every pool:
_HELD = 0  # how many positives it holds
_PRECISIONS = 1  # of its reading
_SHARES = 2  # the share of the other positives that it holds
_PULLS = 3  # its residual times its precision, cut off so that a wrong pool has little say


@jit_inner
def _tally(data: Data, chain: Chain) -> None:
    """Fill the rows `_HELD` and `_PRECISIONS`. A retest has no say, so no precision."""
    n = chain.fit.size
    held = chain.weights[_HELD * n :]
    precisions = chain.weights[_PRECISIONS * n :]
    for pool in range(n):
        precision = chain.table[chain.reading[pool], PRECISION] / chain.globals[BLUR] ** 2
        held[pool] = 0.0
        precisions[pool] = precision if pool < data.pooled else 0.0
    for sample in chain.positives[: chain.counts[POSITIVES]]:
        member = chain.actual[sample]
        for pool in range(n):
            held[pool] += member[pool]


@jit_inner
def _without(data: Data, chain: Chain, sample: int) -> None:
    """Fill `_SHARES` and `_PULLS`, as if the other positives had taken over the sample's load."""
    n = chain.fit.size
    load = chain.loads[sample]
    member = chain.actual[sample]
    itself = 1 if load > 0.0 else 0  # among the positives
    others = chain.counts[POSITIVES] - itself
    background = chain.globals[BACKGROUND]
    levels = data.levels
    reading = chain.reading
    expected = chain.expected
    held = chain.weights[_HELD * n :]
    precisions = chain.weights[_PRECISIONS * n :]
    shares = chain.weights[_SHARES * n :]
    pulls = chain.weights[_PULLS * n :]
    for pool in range(n):
        share = (held[pool] - itself * member[pool]) / others
        precision = precisions[pool]
        residual = (
            levels[reading[pool]] - background - expected[pool] + load * (member[pool] - share)
        )
        most = 4.0 * math.sqrt(precision)
        shares[pool] = share
        pulls[pool] = min(max(residual * precision, -most), most)


@jit_inner
def switch_with_others(data: Data, chain: Chain, rng: np.random.Generator) -> None:
    """Offer each negative a load that comes equally from the other positives, and the reverse.

    The load a is drawn from a normal density q around its least-squares value. With m other loads
    xₖ, the ratio is odds × π(a)/q(a) × ∏ π(xₖ − a/m)/π(xₖ) × Λ, for the prior odds of one more
    positive. Removing a positive has the inverse.
    """
    n = chain.fit.size
    parts = chain.globals
    described = False
    precisions = chain.weights[_PRECISIONS * n :]
    shares = chain.weights[_SHARES * n :]
    pulls = chain.weights[_PULLS * n :]
    _tally(data, chain)
    for sample in range(chain.loads.size):
        load = chain.loads[sample]
        member = chain.actual[sample]
        others = other_positives(chain, sample)
        if others == 0 or chain.edits_of[sample, PINNING] > 0:
            continue
        if load > 0.0 or not described:  # every negative has the same description
            _without(data, chain, sample)
            described = load == 0.0

        # The offer.
        energy, match = 1e-300, 0.0
        for pool in range(n):
            direction = member[pool] - shares[pool]
            energy += direction * direction * precisions[pool]
            match += direction * pulls[pool]
        guess = match / energy
        width = 1.5 / math.sqrt(energy)
        if guess < 1.2 * width:  # the same test in both directions
            continue
        amount = load if load > 0.0 else guess + width * rng.standard_normal()
        if amount <= 0.0:
            continue
        shift = -amount if load > 0.0 else amount

        # The ratio, without Λ.
        log_ratio = count_odds(chain, others) + load_prior(parts, amount)
        log_normaliser = math.log(width * math.sqrt(2 * math.pi))
        log_ratio += 0.5 * ((amount - guess) / width) ** 2 + log_normaliser
        log_ratio *= math.copysign(1.0, shift)
        for place in range(chain.counts[POSITIVES]):
            old = chain.loads[chain.positives[place]]
            if chain.positives[place] != sample:
                new = old - shift / others
                log_ratio += load_prior(parts, new) - load_prior(parts, old) if new > 0 else -np.inf

        # Λ, pool by pool, from the best that it could be.
        margin = (log_ratio - log(rng.random())) / parts[INVERSE_TEMPERATURE]
        for pool in range(n):
            margin += chain.ceiling[pool] - chain.fit[pool]
        for pool in range(n):
            if not margin >= 0.0:  # the remaining pools cannot save it
                break
            load_now = shifted(chain.expected[pool], shift * (member[pool] - shares[pool]))
            chain.trial[pool] = pool_fit(chain, pool, load_now)
            margin -= chain.ceiling[pool] - chain.trial[pool]
        if margin >= 0.0:
            for place in range(chain.counts[POSITIVES]):
                if chain.positives[place] != sample:
                    chain.loads[chain.positives[place]] -= shift / others
            set_load(chain, sample, 0.0 if load > 0.0 else amount)
            for pool in range(n):
                change = shift * (member[pool] - shares[pool])
                chain.expected[pool] = shifted(chain.expected[pool], change)
                chain.fit[pool] = chain.trial[pool]
            _tally(data, chain)
            described = False
