"""Which rule calls a sample positive: the paper's 5% test, or a threshold on the loads.

Trials hold the rates under both. A real plate gets one rule for each method.
"""

from typing import TYPE_CHECKING

import numpy as np

from gtlib._support.arrays import Mask, Vector
from gtlib.paper.methods import Analysis, Estimate
from gtlib.paper.odrlt import threshold

if TYPE_CHECKING:
    import pandas as pd

RATES = ("sensitivity", "specificity")
# The test applied to RL is ODRLT, so in the paper RL must have had a threshold.
CALLS_BY_THRESHOLD = "rl"
_BY_THRESHOLD_ON_A_PLATE = (CALLS_BY_THRESHOLD, "rl-uncentred", "cape-unpaired", "mmer-unpaired")


def load_threshold(analysis: Analysis, strict: bool = False) -> Vector:
    """The test's cut-off times σ/‖aⱼ‖, the error that a load would have if fitted alone.

    A `strict` one has Bonferroni's correction for the number of samples.
    """
    system = analysis.system
    level = analysis.settings.level / (system.A.shape[1] if strict else 1)
    norms = np.sqrt(np.einsum("ij,ij->j", system.A, system.A) + 1e-24)
    return threshold(level) * system.sigma / norms


def calls_by_rule(analysis: Analysis, estimate: Estimate) -> dict[str, Mask]:
    """The calls under each rule that a lab could use. A negative load is never called."""
    return {
        "strict threshold": estimate.loads > load_threshold(analysis, strict=True),
        "threshold": estimate.loads > load_threshold(analysis),
        "test": estimate.positive & (estimate.loads > 0),
    }


def calls_on_a_plate(analysis: Analysis, method: str, estimate: Estimate) -> Mask:
    """The calls that `decode` gives for that method."""
    rule = "threshold" if method in _BY_THRESHOLD_ON_A_PLATE else "test"
    return calls_by_rule(analysis, estimate)[rule]


def by_threshold(trials: "pd.DataFrame") -> "pd.DataFrame":
    """Every method calls by the threshold."""
    rates = [rate for rate in RATES if f"{rate}_by_size" in trials]
    return trials.assign(**{rate: trials[f"{rate}_by_size"] for rate in rates})


def with_papers_calls(trials: "pd.DataFrame") -> "pd.DataFrame":
    """As in the paper's figures and tables: RL calls by the threshold, the others by the test."""
    own = trials.method == CALLS_BY_THRESHOLD
    rates = (rate for rate in RATES if f"{rate}_by_size" in trials)
    return trials.assign(
        **{rate: trials[rate].mask(own, trials[f"{rate}_by_size"]) for rate in rates}
    )
