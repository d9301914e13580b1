"""RL, ODRLT, MMER and CAPE on one plate, and the variants that the paper's text allows.

Centring is for the tests alone: CAPE flags pairs on (y, A), and fits its loads on (z, B̂).
"""

import copy
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gtlib._support.arrays import Indices, Mask, Matrix, Vector
from gtlib._support.checks import InputError
from gtlib.model.measurement import Observation
from gtlib.paper.algorithms import Detection, Stage, correct_in_stages, detect, f_ape
from gtlib.paper.fits import Centred, centre, fit_centred, fit_pools
from gtlib.paper.odrlt import debias_loads, rejects, threshold
from gtlib.paper.settings import Settings
from gtlib.solver.lasso import LassoFit


@dataclass(frozen=True)
class Answer:
    """What a method found, as a score of your own receives it. A part that it lacks is None.

    Attributes
    ----------
    loads
        β̂, one for each sample.
    positive
        Its calls: True or False for each sample.
    flagged
        The pools that it distrusted or changed, from 0.
    design
        The matrix after its repairs.
    stages
        CAPE before its first stage and after each. Empty for other methods.
    converged
        Whether the method says that it converged.
    """

    loads: Vector | None = None
    positive: Mask | None = None
    flagged: Indices | None = None
    design: Matrix | None = None
    stages: tuple[Stage, ...] = ()
    converged: bool | None = None


@dataclass
class Analysis:
    """The paper's methods on one plate. Each builds on the one before, so they share their work.

    Without `with_calls` the loads are not tested, and no answer has calls.
    """

    plate: Observation
    settings: Settings
    rng: np.random.Generator  # for CAPE's shuffles
    with_calls: bool = True

    def __post_init__(self) -> None:
        if self.plate.scale != "load" or self.plate.sigma is None:
            raise InputError("the paper's methods need readings as loads, and their noise level")
        self.sigma = self.plate.sigma

    def afresh(self) -> "Analysis":
        """The same, with none of the work done."""
        return replace(self)

    @cached_property
    def system(self) -> Centred:
        """(y, A), with the pools paired in their own order."""
        return self._centre(self.plate.design)

    @cached_property
    def fit(self) -> LassoFit:
        """The robust Lasso on (y, A)."""
        return fit_centred(self.system, self.settings)

    @cached_property
    def detection(self) -> Detection:
        """Algorithm 2 on (y, A)."""
        return detect(self.system, self.fit, self.settings)

    @cached_property
    def uncentred_fit(self) -> LassoFit:
        """The robust Lasso on (z, B)."""
        return fit_pools(self.plate.design, self.plate.readings, self.settings)

    def rl(self, centred: bool = True) -> Answer:
        """The robust Lasso, on (y, A) or on (z, B)."""
        design = self.plate.design
        if centred:
            flagged = self._pools_of(self.fit.delta != 0)
            return Answer(self.fit.beta, self._first_calls, flagged, design)
        fit = self.uncentred_fit
        calls = self.test_pool_fit(design, fit.beta)
        return Answer(fit.beta, calls, np.flatnonzero(fit.delta), design)

    def odrlt(self) -> Answer:
        """The debiased robust Lasso, with one pass of the error test and no row removed."""
        flagged = self._pools_of(rejects(self.detection.statistic, self.settings.level))
        loads = debias_loads(self.system, self.fit, self.settings.debiasing).estimate
        return Answer(loads, self._first_calls, flagged, self.plate.design)

    def mmer(self, centred: bool = True) -> Answer:
        """The robust Lasso without the rows that Algorithm 2 flags."""
        design = self.plate.design
        flagged = self._pools_of(self.detection.flagged)
        if centred:
            fit = self.detection.fit
            calls = self._test_loads(self.detection.kept, fit)
        else:
            fit = self._unflagged_fit
            calls = self.test_pool_fit(design, fit.beta, without=flagged)
        return Answer(fit.beta, calls, flagged, design)

    def cape(self, guarded: bool = False, centred: bool = False, printed: bool = False) -> Answer:
        """Algorithm 3, in one of its forms.

        =========  =====================  ====================
        Form       Repairs are scored on  The loads come from
        =========  =====================  ====================
        default    the unflagged pools    all pools
        `printed`  the unflagged pairs    all pools
        `centred`  the unflagged pairs    all pairs
        =========  =====================  ====================

        `guarded`, which is not in the paper, discards a stage unless it lowers f_ape.
        """
        stages = correct_in_stages(
            self.plate,
            self.settings,
            self._uncorrected(self.fit if centred else self.uncentred_fit),
            (self.system, self.fit, self.detection),
            self._shuffles(),
            scoring_fit=_fit_unflagged_pairs if centred or printed else self._fit_unflagged_pools,
            final_fit=self._fit_all_pairs if centred else self._fit_all_pools,
            guarded=guarded,
        )
        last = stages[-1]
        changed = np.flatnonzero((last.design != self.plate.design).any(axis=1))
        calls = self._test_repaired(last.design, last.fit if centred else None)
        return Answer(last.fit.beta, calls, changed, last.design, tuple(stages))

    # The two ways to call a sample positive: the paper's test, and a threshold on the loads.

    def test_pool_fit(
        self, design: Matrix, loads: Vector, without: Indices | None = None
    ) -> Mask | None:
        """The paper's test on loads that were fitted to the pools, perhaps `without` some.

        The test needs centred rows, so it is given the fit's own residuals, centred.
        """
        if not self.with_calls:
            return None
        _, lambda2 = self.settings.uncentred_penalties
        predicted = design @ loads
        residual = np.clip(self.plate.readings - predicted, -lambda2, lambda2)  # the rest is δ̂
        if without is not None:
            residual[without] = 0
        cleaned = replace(self.plate, design=design, readings=predicted + residual)
        system = centre(cleaned, self.settings.theta, self.settings.centring)
        return self._test_loads(system, LassoFit(loads, np.zeros(len(system.y)), True))

    def load_threshold(self, strict: bool = False) -> Vector:
        """The test's cut-off times σ/‖aⱼ‖, the error that a load would have if fitted alone.

        A `strict` one has Bonferroni's correction for the number of samples.
        """
        A = self.system.A
        level = self.settings.level / A.shape[1] if strict else self.settings.level
        norms = np.sqrt(np.einsum("ij,ij->j", A, A) + 1e-24)
        return threshold(level) * self.system.sigma / norms

    @cached_property
    def _first_calls(self) -> Mask | None:
        """The test on the plan's own centred rows."""
        return self._test_loads(self.system, self.fit)

    def _test_repaired(self, design: Matrix, centred_fit: LassoFit | None) -> Mask | None:
        """The test on a repaired design's centred rows, which are fitted unless a fit is given."""
        if design is self.plate.design or not self.with_calls:
            return self._first_calls
        system = self._centre(design)
        fit = centred_fit or fit_centred(system, self.settings, self.detection.fit.beta)
        return self._test_loads(system, fit)

    def _test_loads(self, system: Centred, fit: LassoFit) -> Mask | None:
        if not self.with_calls:
            return None
        statistic = debias_loads(system, fit, self.settings.debiasing).statistic
        return rejects(statistic, self.settings.level)

    # What Algorithm 3 is given.

    @cached_property
    def _unflagged_fit(self) -> LassoFit:
        """The robust Lasso on (z, B), without the pools that Algorithm 2 flags."""
        flagged = self._pools_of(self.detection.flagged)
        start = self.uncentred_fit.beta
        return fit_pools(self.plate.design, self.plate.readings, self.settings, start, flagged)

    def _fit_unflagged_pools(
        self, before: Stage, detection: Detection, flagged: Indices
    ) -> LassoFit:
        if detection is self.detection:  # the first stage, whose fit is the uncentred MMER's
            return self._unflagged_fit
        start = before.fit.beta
        return fit_pools(before.design, self.plate.readings, self.settings, start, flagged)

    def _fit_all_pools(self, design: Matrix, start: Vector) -> LassoFit:
        return fit_pools(design, self.plate.readings, self.settings, start)

    def _fit_all_pairs(self, design: Matrix, start: Vector) -> LassoFit:
        """Fit the centred rows of the first pairing, so that only the matrix moves f_ape."""
        return fit_centred(self._centre(design), self.settings, start)

    def _uncorrected(self, fit: LassoFit) -> Stage:
        """Stage 0, at which nothing is tested or flagged."""
        design = self.plate.design
        no_pairs = self.system.pools[:0]
        misfit = f_ape(self.plate.readings, design, fit.beta)
        return Stage(design, fit, misfit, no_pairs, np.zeros(0), no_pairs, self.fit.beta)

    def _shuffles(self) -> Iterator[Indices]:
        """The orders of the pools, from stage 2 on. Every form of CAPE gets the same."""
        rng = copy.deepcopy(self.rng)
        pools = len(self.plate.readings)
        rng.permutation(pools)  # stage k takes the k-th, and stage 1 has no use for its own
        while True:
            yield rng.permutation(pools)

    def _centre(self, design: Matrix) -> Centred:
        plate = replace(self.plate, design=design)
        return centre(plate, self.settings.theta, self.settings.centring)

    def _pools_of(self, rows: Mask | Indices) -> Indices:
        """The pools behind some centred rows, in order."""
        return np.sort(self.system.pools[rows], axis=None)


def _fit_unflagged_pairs(_: Stage, detection: Detection, __: Indices) -> LassoFit:
    return detection.fit
