"""Which rule calls a sample positive: the paper's 5% test, or a threshold on the loads.

Trials hold the rates under both. These functions choose which stand in `sensitivity` and
`specificity`.
"""

import pandas as pd

RATES = ("sensitivity", "specificity")
# The test applied to RL is ODRLT, so in the paper RL must have had a threshold.
CALLS_BY_THRESHOLD = "rl"


def by_threshold(trials: pd.DataFrame) -> pd.DataFrame:
    """Every method calls by the threshold."""
    rates = [rate for rate in RATES if f"{rate}_by_size" in trials]
    return trials.assign(**{rate: trials[f"{rate}_by_size"] for rate in rates})


def with_papers_calls(trials: pd.DataFrame) -> pd.DataFrame:
    """As in the paper's figures and tables: RL calls by the threshold, the others by the test."""
    own = trials.method == CALLS_BY_THRESHOLD
    rates = (rate for rate in RATES if f"{rate}_by_size" in trials)
    return trials.assign(
        **{rate: trials[rate].mask(own, trials[f"{rate}_by_size"]) for rate in rates}
    )
