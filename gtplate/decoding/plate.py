"""What a decoder returns to a lab."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from gtlib._support.arrays import Indices, Mask, Matrix, Vector


def _none() -> Indices:
    return np.zeros(0, dtype=np.intp)


@dataclass(frozen=True)
class Mistake:
    """The likeliest account of what happened to a pool, or to a swapped pair.

    Attributes
    ----------
    kind
        "swap", "edit" (samples were added or left out) or "unexplained".
    pools
        The pool, or the two that were swapped. Like the samples below, they count from 0.
    added, missing
        The samples that were put in by mistake, and those that were left out.
    probability
        Of this very account. None for a method without probabilities.
    """

    kind: str
    pools: tuple[int, ...]
    added: tuple[int, ...] = ()
    missing: tuple[int, ...] = ()
    probability: float | None = None


@dataclass(frozen=True)
class Learnt:
    """What the joint decoder found out about the assay. Zero is none to speak of."""

    background: float = 0.0  # what a pool without positives reads, as a load
    scatter: float = 0.0  # noise in proportion to the signal, in ln(load)
    gain: float | None = None  # how much stronger a retest reads than a pool


@dataclass(frozen=True)
class Plate:
    """The answer of `decode`. Samples and pools count from 0.

    Only the joint decoder gives `load_intervals`, `risk`, `learnt` and `retest_order`.

    Attributes
    ----------
    loads
        For each sample; zero for a negative. On the Ct scale they are relative, 2^(40 − Ct).
    probability
        That each sample is positive. None for a method without probabilities.
    calls
        "positive", "negative" or "retest", for each sample.
    suspect_pools
        The pools that were probably made wrongly.
    corrected_design
        The design as it was probably pooled.
    mistakes
        A `Mistake` for each suspect pool or swapped pair.
    sigma
        The noise level that was given or estimated. None for counts.
    converged
        False if the sampler or the solver did not settle.
    untested
        The samples that are in no pool with a reading. Their call is "retest".
    load_intervals
        A 95% interval for each load, if that sample is positive; zero for a negative.
    risk
        The chance that some detectable positive is called negative. If the runs did not converge
        it is at least 7%, or None if they also cleared nobody.
    learnt
        The assay's `background`, its `scatter` (noise in proportion to the signal), and the `gain`
        of a retest over a pool.
    warnings
        Reasons to doubt the calls.
    retest_order
        The samples to retest, the most informative first.
    contradicted
        The samples whose retest goes against their pools, with no likely mistake to explain it.
    retest_reasons
        Why each sample needs a retest, or "".
    positive_pools
        The pools that amplified, or that read clearly above any baseline.
    retests_for_low_risk
        The fewest retests that `risk=0.02` would ask for. Its longer run sees more rare mistakes,
        and can ask for several times as many.
    searched
        The samples that are retested only because a positive pool holds no known positive.
    """

    loads: Vector
    probability: Vector | None
    calls: NDArray[np.str_]
    suspect_pools: Indices
    corrected_design: Matrix
    mistakes: tuple[Mistake, ...]
    sigma: float | None
    converged: bool = True
    untested: Indices = field(default_factory=_none)
    load_intervals: Matrix | None = None
    risk: float | None = None
    learnt: Learnt | None = None
    warnings: tuple[str, ...] = ()
    retest_order: Indices | None = None
    contradicted: Indices = field(default_factory=_none)
    retest_reasons: NDArray[np.str_] | None = None
    positive_pools: Indices = field(default_factory=_none)
    retests_for_low_risk: int | None = None
    searched: Indices = field(default_factory=_none)

    def with_retests(self, samples: Mask, reason: str) -> "Plate":
        """Those of `samples` that were cleared go for a retest instead."""
        more = samples & (self.calls == "negative")
        reasons = np.where(more, reason, "" if self.retest_reasons is None else self.retest_reasons)
        return replace(self, calls=np.where(more, "retest", self.calls), retest_reasons=reasons)
