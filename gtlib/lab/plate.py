"""What a decoder returns to a lab."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from gtlib.arrays import Indices, Mask, Matrix, Vector


@dataclass(frozen=True)
class Mistake:
    """The likeliest account of what happened to a pool, or to a swapped pair."""

    kind: str  # "swap", "edit" (samples added or left out) or "unexplained"
    pools: tuple[int, ...]
    added: tuple[int, ...] = ()
    missing: tuple[int, ...] = ()
    probability: float | None = None  # of this very account


@dataclass(frozen=True)
class Learnt:
    """What the joint decoder found out about the assay. Zero is none to speak of."""

    background: float = 0.0  # what a pool without positives reads, as a load
    scatter: float = 0.0  # noise in proportion to the signal, in ln(load)
    gain: float | None = None  # how much stronger a retest reads than a pool


@dataclass(frozen=True)
class Plate:
    loads: Vector  # zero for a negative; relative, 2^(40 − Ct), on the Ct scale
    probability: Vector | None  # of being positive
    calls: NDArray[np.str_]  # "positive", "negative" or "retest"
    suspect_pools: Indices
    corrected_design: Matrix
    mistakes: tuple[Mistake, ...]
    sigma: float | None  # the noise level that was given or estimated; None for counts
    converged: bool = True
    # Samples in no pool that has a reading; their call is "retest".
    untested: Indices = field(default_factory=lambda: np.zeros(0, dtype=np.intp))
    # The rest come from the joint decoder alone.
    load_intervals: Matrix | None = None  # 95%, if the sample is positive; zero for a negative
    risk: float | None = None  # the chance that some detectable positive is called negative
    learnt: Learnt | None = None
    warnings: tuple[str, ...] = ()  # where the model does not fit, or the sampler did not settle
    retest_order: Indices | None = None  # the samples to retest, the most informative first
    # Samples whose retest goes against their pools, with no likely mistake to explain it.
    contradicted: Indices = field(default_factory=lambda: np.zeros(0, dtype=np.intp))
    retest_reasons: NDArray[np.str_] | None = None  # for each sample; "" if it needs no retest
    # The pools that amplified, or that read clearly above any baseline.
    positive_pools: Indices = field(default_factory=lambda: np.zeros(0, dtype=np.intp))
    retests_for_low_risk: int | None = None  # about how many `risk=0.02` would ask for

    def with_retests(self, samples: Mask, reason: str) -> "Plate":
        """Those of `samples` that were cleared go for a retest instead."""
        more = samples & (self.calls == "negative")
        reasons = np.where(more, reason, "" if self.retest_reasons is None else self.retest_reasons)
        return replace(self, calls=np.where(more, "retest", self.calls), retest_reasons=reasons)
