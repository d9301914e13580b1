"""Whether independent runs agree. Both take runs × draws × quantities."""

import numpy as np

from gtlib._support.arrays import Mask

_BATCHES = 6


def split_r_hat(events: Mask) -> float:
    """The largest R̂ of Gelman and Rubin over yes-or-no quantities, with each run cut in two."""
    length = events.shape[1] // 2
    means = events[:, : 2 * length].reshape(2 * len(events), length, events.shape[2]).mean(axis=1)
    within = (means * (1 - means)).mean(axis=0) * length / (length - 1)
    pooled = within * (length - 1) / length + means.var(axis=0, ddof=1)
    varying = pooled > 0
    return float(np.sqrt(pooled[varying] / np.maximum(within[varying], 1e-12)).max(initial=1))


def standard_error(events: Mask) -> float:
    """The largest Monte Carlo error of a probability: by batch means, or between the runs."""
    length = events.shape[1] // _BATCHES
    batches = (
        events[:, : _BATCHES * length]
        .reshape(_BATCHES * len(events), length, events.shape[2])
        .mean(axis=1)
    )
    runs = events.mean(axis=1)
    errors = (means.std(axis=0, ddof=1) / np.sqrt(len(means)) for means in (batches, runs))
    return float(np.maximum(*errors).max(initial=0))
