"""Reasons to doubt a plate: a model that does not fit it, or calls that leave something open."""

from collections.abc import Sequence

import numpy as np

from gtlib._support.arrays import Mask, Matrix, Vector
from gtlib._support.text import some
from gtplate.calling.risk import HIGH_RISK
from gtplate.decoding.plate import Plate
from gtplate.joint.baseline_pools import BaselinePools
from gtplate.joint.posterior import Posterior
from gtplate.joint.state import BINARY, COUNTS, HIGH, LOAD, LOW, SCATTER, STRAY, Data


def doubted(
    data: Data,
    baseline: BaselinePools,
    posterior: Posterior,
    corrected: Matrix,
    positive_loads: Vector,
    is_positive: Mask,
) -> tuple[Mask, list[str]]:
    """The samples that the readings do not let us clear, whatever the model says, and why."""
    design = data.planned.T
    far_above = baseline.far_above & is_positive
    degree = design.sum(axis=0)
    low_pools = ~far_above @ design.astype(float)
    predicted = corrected @ positive_loads
    if data.scale == BINARY:
        predicted = np.sign(predicted)
    unexplained = far_above & (predicted < (data.levels - baseline.level) / 8)
    unexplained[data.pooled :] = False
    suspicious = unexplained @ design.astype(float) >= np.maximum(degree / 6, 1)
    samples = suspicious & (low_pools == 0)
    reasons = []
    # Without the model, a pool is empty only if it looks so: the lowest may hold positives.
    empty = ~(far_above | is_positive) @ design.astype(float)
    maybe_by_mistake = empty <= np.maximum(degree / 8, 1)  # too few to clear a sample

    blamed = (posterior.draws.fates[..., 0] == STRAY).mean(axis=0) > 0.5
    count = np.sum(blamed & far_above)
    if count >= max(3, far_above.sum() / 2):
        samples |= suspicious & (low_pools <= degree / 2)
        reasons.append(
            f"The model explains this plate badly: no sample accounts for {count} of the "
            f"{far_above.sum()} positive pools. Check that the design is this plate's."
        )
    parts = np.median(posterior.draws.parts, axis=0)
    bounds = data.priors.parts
    is_learnt = bounds[SCATTER, LOW] < bounds[SCATTER, HIGH]
    too_wide = is_learnt and parts[SCATTER] > 0.85 * bounds[SCATTER, HIGH]
    if too_wide and far_above.any():
        samples |= maybe_by_mistake
        reasons.append(
            "The model explains this plate badly: pools that hold the same samples differ by more "
            "than an assay's noise."
        )
    if not posterior.confirmed and data.scale in (LOAD, COUNTS) and design.mean() > 0.1:
        samples |= maybe_by_mistake  # on such a plate, a low pool need not be empty
    if not posterior.confirmed:
        reasons.append(
            "The decoder's runs did not agree, so its probabilities are rough. Its positives need "
            "a test of their own, and so does every sample that a lab would retest by hand."
        )
    elif not posterior.converged:
        reasons.append(
            "The decoder's runs did not agree on a few samples, which need a test of their own."
        )
    return samples, reasons


def risk_warnings(decoded: Plate) -> list[str]:
    """A warning if the cleared samples may well hold a positive."""
    advice = "Do not report the negatives until the retests are in, and consider --risk."
    if "retest" not in decoded.calls:
        advice = "No retest is left to do; --risk would ask for more."
    warning = f"The chance that a positive was called negative is over one in ten. {advice}"
    return [warning] if (decoded.risk or 0) > HIGH_RISK else []


def unaccounted_warnings(decoded: Plate, design: Matrix, names: Sequence[object]) -> list[str]:
    """Warn of positive pools whose samples are all cleared, or too weak to explain them."""
    positive = np.isin(np.arange(len(design)), decoded.positive_pools)
    searched = np.isin(np.arange(len(decoded.calls)), decoded.searched)
    suspected = (decoded.calls != "negative") & ~searched
    orphaned = positive & (design @ suspected == 0)
    in_doubt = suspected & (decoded.calls == "retest")
    warnings = []
    for mistake in decoded.mistakes:
        pools = list(mistake.pools)
        if mistake.kind == "unexplained":  # unless a sample that is still in doubt is in it
            orphaned[pools] |= positive[pools] & (design[pools] @ in_doubt == 0)
        elif mistake.kind == "swap" and orphaned[pools].any():
            first, second = pools if orphaned[pools[0]] else pools[::-1]
            orphaned[pools] = False
            warnings.append(
                f"Pool {names[first]} is positive, and looks swapped with pool {names[second]}. "
                "Check their labels, or run both again."
            )
    if listed := [names[pool] for pool in np.flatnonzero(orphaned).tolist()]:
        subject = "Pool {} is" if len(listed) == 1 else "Pools {} are"
        advice = "Run each such pool again; if it is still positive, test its samples singly."
        if (design[orphaned] @ searched).all():
            advice = "The samples that could account for it are listed for a retest."
        warnings.append(
            f"{subject.format(some(listed, len(listed)))} positive, but no sample's call accounts "
            f"for that. {advice}"
        )
    return warnings
