"""Where the model does not fit a plate, or the sampler did not settle."""

import numpy as np

from gtlib.arrays import Mask, Matrix, Vector
from gtlib.lab.joint.posterior import MOST_R_HAT, Posterior
from gtlib.lab.joint.quiet import Quiet
from gtlib.lab.joint.state import BACKGROUND, BINARY, COUNTS, HIGH, LOAD, LOW, SCATTER, STRAY, Data


def doubted(
    data: Data,
    quiet: Quiet,
    posterior: Posterior,
    corrected: Matrix,
    positive_loads: Vector,
    lit: Mask,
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
    # Without the model, a pool is empty only if it looks so: the quietest may hold positives.
    empty = ~(bright | lit) @ design.astype(float)
    maybe_by_mistake = empty <= np.maximum(degree / 8, 1)  # too few to clear a sample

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
        samples |= maybe_by_mistake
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
        samples |= maybe_by_mistake
        reasons.append(
            "The decoder's searches did not agree on an explanation, so it goes by the empty pools "
            "instead. There may be too many positives for this design."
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
