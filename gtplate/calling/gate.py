"""The one gate from any method's estimate to calls. It clears a sample only on evidence."""

from dataclasses import dataclass

import numpy as np

from gtlib._support.arrays import Indices, Matrix, Vector
from gtlib.model.measurement import Observation
from gtplate.calling.amounts import check_amounts
from gtplate.calling.background import Fitted, is_flat, positive_rows
from gtplate.calling.by_hand import alike
from gtplate.calling.evidence import NEGATIVE_BELOW, CallInputs
from gtplate.joint.baseline_pools import as_levels, find_baseline
from gtplate.joint.prepare import Assay

# How many standard errors a typical load must be, for the amounts to clear a sample.
_ALONE = 12
_BESIDE_A_POSTERIOR = 2

_NO_EVIDENCE = (
    "No pool reads as empty, and the amounts rule nobody out, so no sample is cleared without a "
    "test of its own. There may be too many positives for this design. If an empty well reads as "
    "much as the lowest pools, add one to the results, named NTC."
)
_FLAT = (
    "No pool stands out from the others, so the readings may be only the assay's baseline. No "
    "sample is called positive until it has been tested alone."
)
_WITHIN_SIGMA = (
    "Some pools read above zero, but within four times the given sigma, and were taken for empty. "
    "Check that sigma is in the unit of the readings."
)


@dataclass(frozen=True)
class Estimate:
    """What a method makes of a plate."""

    probability: Vector  # 1 or 0, for a method that has only calls
    corrected: Matrix  # the pools, without the retests
    suspect_pools: Indices
    background: float = 0.0
    noise: float = 0.0
    is_posterior: bool = False  # so a low probability is itself some evidence


def weigh(plate: Observation, assay: Assay, estimate: Estimate) -> tuple[CallInputs, list[str]]:
    """Set an estimate against the readings. Returns what `make_calls` needs, and any warnings."""
    pooled = len(plate.design) - assay.retests
    baseline = find_baseline(plate, pooled, assay.may_read_late)

    # Samples that the readings cannot tell apart share their probability.
    groups = alike(plate.design, np.nan_to_num(plate.readings, nan=-1), pooled)
    probability = (np.bincount(groups, estimate.probability) / np.bincount(groups))[groups]

    # Least squares can check loads and counts. Ct values need a model of their own noise.
    excluded = np.full(len(groups), plate.scale == "ct" and estimate.is_posterior)
    fitted = Fitted()
    limit = None
    if plate.scale in ("load", "counts"):
        suspects = np.isin(np.arange(pooled), estimate.suspect_pools)
        candidates = estimate.probability > NEGATIVE_BELOW
        amounts = check_amounts(
            plate.design[:pooled], plate.readings[:pooled], candidates, suspects
        )
        excluded = amounts.ruled_out(_BESIDE_A_POSTERIOR if estimate.is_posterior else _ALONE)
        fitted = Fitted(estimate.background, estimate.noise, amounts.is_evidence)
        limit = amounts.crowded_limit()
    positive = positive_rows(plate, pooled, baseline, assay.blank_reading, fitted)
    levels = as_levels(plate)
    empty = levels[:pooled][~positive.mask[:pooled]]
    background = max(float(np.median(empty)), 0) if empty.size else baseline.level
    evidence = CallInputs(
        plate.design,
        pooled,
        plate.scale,
        np.maximum(levels - background, 0),
        positive.mask,
        groups,
        probability,
        detectable=np.zeros((1, len(groups)), dtype=bool),
        doubted=np.zeros(len(groups), dtype=bool),
        mistaken=bool(estimate.suspect_pools.size),
        corrected=estimate.corrected,
        flat=is_flat(plate, pooled),
        ruled_out=excluded,
    )
    return evidence, [*positive.warnings, *_warnings(plate, evidence, limit)]


def _warnings(plate: Observation, evidence: CallInputs, limit: float | None) -> list[str]:
    """Say where the evidence is thin. `limit` is the least load that shows, if that matters."""
    untried = evidence.tries == 0
    warnings = []
    nothing_clears = evidence.positive_pools.all() and not np.any(evidence.ruled_out)
    if nothing_clears and untried.any() and plate.scale in ("load", "counts"):
        warnings.append(_NO_EVIDENCE)
    elif evidence.flat and np.any(evidence.likely & untried):
        warnings.append(_FLAT)
    if limit and np.any(evidence.ruled_out & evidence.classical.possible & untried):
        warnings.append(
            f"A load under about {limit:.4g} does not show on this plate, and some positives come "
            "near that. Weaker ones may have been called negative."
        )
    only_sigma_clears = plate.readings.min() == 0 < plate.readings.max()
    if plate.scale == "load" and only_sigma_clears and not evidence.positive_rows.any():
        warnings.append(_WITHIN_SIGMA)
    return warnings
