"""From probabilities to calls: by each sample's chance, the plate's risk, and the model's fit."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import entr

from gtlib.arrays import Indices, Mask, Matrix, Vector
from gtlib.lab.joint.posterior import MOST_R_HAT, Posterior
from gtlib.lab.joint.prepare import Quiet
from gtlib.lab.joint.state import (
    BACKGROUND,
    BINARY,
    COUNTS,
    HIGH,
    LOAD,
    LOW,
    SCATTER,
    STRAY,
    Data,
)

POSITIVE_ABOVE = 0.8
NEGATIVE_BELOW = 0.05
RISK = 0.02
_MOST_RANKED = 12  # after these the draws tell no more apart, and the likeliest come first

Calls = NDArray[np.str_]


def by_probability(probability: Vector) -> Calls:
    sure = [probability >= POSITIVE_ABOVE, probability <= NEGATIVE_BELOW]
    return np.select(sure, ["positive", "negative"], "retest")


def within_risk(cleared: Mask, detectable: Mask, risk: float) -> tuple[Mask, float]:
    """Take the likeliest from `cleared` until at most `risk` of the draws hold a detectable
    positive among them. Returns those that stay, and that share."""
    cleared, missed = cleared.copy(), detectable[:, cleared].sum(axis=1)
    for sample in np.argsort(-(detectable.sum(axis=0) * cleared), kind="stable"):
        if np.mean(missed > 0) <= risk:
            break
        missed -= detectable[:, sample] & cleared[sample]
        cleared[sample] = False
    return cleared, float(np.mean(missed > 0))


def most_informative_first(positive: Mask, samples: Indices) -> Indices:
    """Each next one is the sample whose answer is least certain, given the answers before it."""
    waiting, order = (
        samples[np.argsort(-positive[:, samples].mean(axis=0), kind="stable")],
        list[int](),
    )
    groups = np.zeros(len(positive), dtype=np.intp)  # draws that those answers do not tell apart
    while waiting.size and len(order) < _MOST_RANKED:
        sizes = np.bincount(groups)
        shares = np.array([np.bincount(groups, positive[:, j]) for j in waiting[:200]]) / sizes
        best = int(((entr(shares) + entr(1 - shares)) @ sizes).argmax())
        order.append(waiting[best])
        groups = np.unique(2 * groups + positive[:, waiting[best]], return_inverse=True)[1]
        waiting = np.delete(waiting, best)
    return np.array([*order, *waiting], dtype=np.intp)


def doubted(
    data: Data, quiet: Quiet, posterior: Posterior, corrected: Matrix, positive_loads: Vector
) -> tuple[Mask, list[str]]:
    """The samples that the readings do not let us clear, whatever the model says, and why."""
    design, bright = data.planned.T, quiet.bright
    degree, dark = design.sum(axis=0), ~bright @ design.astype(float)
    predicted = corrected @ positive_loads
    if data.scale == BINARY:
        predicted = np.sign(predicted)
    unexplained = bright & (predicted < (data.levels - quiet.level) / 8)
    unexplained[data.pooled :] = False
    suspicious = unexplained @ design.astype(float) >= np.maximum(degree / 6, 1)
    samples, reasons = suspicious & (dark == 0), []

    blamed = (posterior.draws.fates[..., 0] == STRAY).mean(axis=0) > 0.5
    if (count := np.sum(blamed & bright)) >= max(3, bright.sum() / 2):
        samples |= suspicious & (dark <= degree / 2)
        reasons.append(
            f"The model explains this plate badly: no sample accounts for {count} of the "
            f"{bright.sum()} positive pools. Check that the design is this plate's."
        )
    parts, bounds = np.median(posterior.draws.parts, axis=0), data.priors.parts
    too_wide = bounds[SCATTER, LOW] < bounds[SCATTER, HIGH] and (
        parts[SCATTER] > 0.85 * bounds[SCATTER, HIGH]
    )
    if too_wide and bright.any():
        samples |= dark <= 1
        reasons.append(
            "The model explains this plate badly: pools that hold the same samples differ by more "
            "than an assay's noise."
        )
    if _may_be_overloaded(data, quiet, parts[BACKGROUND]):
        samples[:] = True
        reasons.append(
            "The model explains this plate badly: every pool reads well above zero, and they "
            "differ too much for a baseline. There may be too many positives for this design."
        )
    if not posterior.confirmed:
        samples |= dark <= 1
        reasons.append(
            "The decoder found its best explanation only once, so only samples with two or more "
            "empty pools are cleared. There may be too many positives for this design."
        )
    elif posterior.r_hat > MOST_R_HAT:
        reasons.append(
            f"The decoder's runs did not agree (R-hat {min(posterior.r_hat, 99):.2f}); its "
            "probabilities are rough."
        )
    return samples, reasons


def _may_be_overloaded(data: Data, quiet: Quiet, background: float) -> bool:
    """Many positives look like a baseline, but a ragged one, with no pool far above it."""
    lowest = {LOAD: 0, COUNTS: 20}.get(data.scale, np.inf)
    ragged = quiet.level > lowest and quiet.spread > 0.25 * quiet.level
    used = background > 0.3 * quiet.level and data.levels.min() >= 0
    return bool(ragged and used and not quiet.bright.any())
