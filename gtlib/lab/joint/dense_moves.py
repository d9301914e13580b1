"""Add or remove a positive on a dense plate, where the other loads must give way at once.

Any two samples share many pools there, so the positives have already taken up the mean of one that
is missing. Offered a load on its own, it would never fit.
"""

import math

import numpy as np

from gtlib.compiled import jit_inner
from gtlib.lab.joint.arithmetic import log
from gtlib.lab.joint.load_moves import set_load, shifted
from gtlib.lab.joint.model import count_odds, load_prior, pool_fit
from gtlib.lab.joint.state import BACKGROUND, BLUR, INVERSE_TEMPERATURE, PRECISION, Chain, Data


@jit_inner
def _tally(data: Data, chain: Chain) -> None:
    """Two rows of `weights`: how many positives each pool holds, and its reading's precision."""
    n = chain.fit.size
    counts, precisions = chain.weights[:n], chain.weights[n : 2 * n]
    for pool in range(n):
        precision = chain.table[chain.reading[pool], PRECISION] / chain.globals[BLUR] ** 2
        counts[pool], precisions[pool] = 0.0, precision * (pool < data.pooled)
    for sample in chain.positives[: chain.size[0]]:
        row = chain.actual[sample]
        for pool in range(n):
            counts[pool] += row[pool]


@jit_inner
def _without(data: Data, chain: Chain, sample: int) -> None:
    """Describe the state in which the other positives have taken over the load of `sample`.

    `weights` gets two more rows: the share of them in each pool, and its weighted residual, cut
    off so that a wrong pool has little say.
    """
    n, load, own, weights = chain.fit.size, chain.loads[sample], chain.actual[sample], chain.weights
    others, background = chain.size[0] - (load > 0.0), chain.globals[BACKGROUND]
    levels, reading, expected = data.levels, chain.reading, chain.expected
    for pool in range(n):
        share, precision = (weights[pool] - (load > 0.0) * own[pool]) / others, weights[n + pool]
        residual = levels[reading[pool]] - background - expected[pool] + load * (own[pool] - share)
        most = 4.0 * math.sqrt(precision)
        weights[2 * n + pool] = share
        weights[3 * n + pool] = min(max(residual * precision, -most), most)


@jit_inner
def switch_with_others(data: Data, chain: Chain, rng: np.random.Generator) -> None:
    """A newcomer's load is drawn near its least-squares value, and comes equally from the rest."""
    n, parts, described = chain.fit.size, chain.globals, False
    precisions, shares, pulls = chain.weights[n:], chain.weights[2 * n :], chain.weights[3 * n :]
    _tally(data, chain)
    for sample in range(chain.loads.size):
        load, own = chain.loads[sample], chain.actual[sample]
        others = chain.size[0] - (load > 0.0)
        if others == 0 or chain.anchors[sample, 0] > 0:
            continue
        if load > 0.0 or not described:  # every negative has the same description
            _without(data, chain, sample)
            described = load == 0.0
        energy, match = 1e-300, 0.0
        for pool in range(n):
            direction = own[pool] - shares[pool]
            energy += direction * direction * precisions[pool]
            match += direction * pulls[pool]
        guess, width = match / energy, 1.5 / math.sqrt(energy)
        if guess < 1.2 * width:  # the same test in both directions
            continue
        amount = load if load > 0.0 else guess + width * rng.standard_normal()
        if amount <= 0.0:
            continue
        shift = -amount if load > 0.0 else amount
        log_ratio = count_odds(chain, others) + load_prior(parts, amount)
        log_ratio += 0.5 * ((amount - guess) / width) ** 2 + math.log(
            width * math.sqrt(2 * math.pi)
        )
        log_ratio *= math.copysign(1.0, shift)
        for place in range(chain.size[0]):
            old = chain.loads[chain.positives[place]]
            if chain.positives[place] != sample:
                new = old - shift / others
                log_ratio += load_prior(parts, new) - load_prior(parts, old) if new > 0 else -np.inf
        margin = (log_ratio - log(rng.random())) / parts[INVERSE_TEMPERATURE]
        for pool in range(n):
            margin += chain.ceiling[pool] - chain.fit[pool]
        for pool in range(n):
            if not margin >= 0.0:  # the remaining pools cannot save it
                break
            load_now = shifted(chain.expected[pool], shift * (own[pool] - shares[pool]))
            chain.trial[pool] = pool_fit(chain, pool, load_now)
            margin -= chain.ceiling[pool] - chain.trial[pool]
        if margin >= 0.0:
            for place in range(chain.size[0]):
                if chain.positives[place] != sample:
                    chain.loads[chain.positives[place]] -= shift / others
            set_load(chain, sample, 0.0 if load > 0.0 else amount)
            for pool in range(n):
                chain.expected[pool] = shifted(
                    chain.expected[pool], shift * (own[pool] - shares[pool])
                )
                chain.fit[pool] = chain.trial[pool]
            _tally(data, chain)
            described = False
