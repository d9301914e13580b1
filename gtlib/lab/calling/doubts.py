"""Where the model does not fit a plate, or the sampler did not settle."""

import numpy as np

from gtlib._support.arrays import Mask, Matrix, Vector
from gtlib.lab.joint.baseline_pools import BaselinePools
from gtlib.lab.joint.posterior import Posterior
from gtlib.lab.joint.state import BACKGROUND, BINARY, COUNTS, HIGH, LOAD, LOW, SCATTER, STRAY, Data


def doubted(
    data: Data,
    baseline: BaselinePools,
    posterior: Posterior,
    corrected: Matrix,
    positive_loads: Vector,
    is_positive: Mask,
) -> tuple[Mask, list[str]]:
    """The samples that the readings do not let us clear, whatever the model says, and why."""
    design, far_above = data.planned.T, baseline.far_above
    degree, low_pools = design.sum(axis=0), ~far_above @ design.astype(float)
    predicted = corrected @ positive_loads
    if data.scale == BINARY:
        predicted = np.sign(predicted)
    unexplained = far_above & (predicted < (data.levels - baseline.level) / 8)
    unexplained[data.pooled :] = False
    suspicious = unexplained @ design.astype(float) >= np.maximum(degree / 6, 1)
    samples, reasons = suspicious & (low_pools == 0), []
    # Without the model, a pool is empty only if it looks so: the lowest may hold positives.
    empty = ~(far_above | is_positive) @ design.astype(float)
    maybe_by_mistake = empty <= np.maximum(degree / 8, 1)  # too few to clear a sample

    blamed = (posterior.draws.fates[..., 0] == STRAY).mean(axis=0) > 0.5
    if (count := np.sum(blamed & far_above)) >= max(3, far_above.sum() / 2):
        samples |= suspicious & (low_pools <= degree / 2)
        reasons.append(
            f"The model explains this plate badly: no sample accounts for {count} of the "
            f"{far_above.sum()} positive pools. Check that the design is this plate's."
        )
    parts, bounds = np.median(posterior.draws.parts, axis=0), data.priors.parts
    too_wide = bounds[SCATTER, LOW] < bounds[SCATTER, HIGH] and (
        parts[SCATTER] > 0.85 * bounds[SCATTER, HIGH]
    )
    if too_wide and far_above.any():
        samples |= maybe_by_mistake
        reasons.append(
            "The model explains this plate badly: pools that hold the same samples differ by more "
            "than an assay's noise."
        )
    if _may_be_overloaded(data, baseline, parts[BACKGROUND]):
        samples[:] = True
        reasons.append(
            "The model explains this plate badly: every pool reads well above zero, and they "
            "differ too much for a baseline. There may be too many positives for this design."
        )
    if not posterior.confirmed and data.scale in (LOAD, COUNTS) and design.mean() > 0.1:
        samples |= maybe_by_mistake  # on such a plate, a low pool need not be empty
    if not posterior.converged:
        reasons.append(
            "The decoder's runs did not agree, so its probabilities are rough. Its positives need "
            "a test of their own, and so does every sample that a lab would retest by hand."
        )
    return samples, reasons


def _may_be_overloaded(data: Data, baseline: BaselinePools, background: float) -> bool:
    """Many positives look like a baseline, but a ragged one, with no pool far above it."""
    lowest = {LOAD: 0, COUNTS: 20}.get(data.scale, np.inf)
    ragged = baseline.level > lowest and baseline.spread > 0.25 * baseline.level
    used = background > 0.3 * baseline.level and data.levels.min() >= 0
    return bool(ragged and used and not baseline.far_above.any())
