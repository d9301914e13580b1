"""RL, ODRLT, MMER and CAPE on one plate, and the variants that the paper's text allows.

Centring is for the tests alone: CAPE flags pairs on (y, A), and fits its loads on (z, B̂).
"""

import copy
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from gtlib._support.arrays import Indices, Mask, Matrix, Vector
from gtlib._support.checks import InputError
from gtlib.model.observation import Observation
from gtlib.paper.cape import Stage, correct_in_stages, f_ape
from gtlib.paper.centring import Centred, centre
from gtlib.paper.detection import Detection, detect
from gtlib.paper.fits import fit_centred, fit_pools
from gtlib.paper.odrlt import Debiased, debias_loads, rejects
from gtlib.paper.settings import Settings
from gtlib.solver.lasso import LassoFit


@dataclass(frozen=True)
class Estimate:
    """One method's answer."""

    loads: Vector
    test: Callable[[], Mask]  # of its debiased loads
    flagged: Indices  # pools that the method distrusts or has changed
    design: Matrix
    stages: tuple[Stage, ...] = ()

    @cached_property
    def positive(self) -> Mask:
        """Its calls. The test runs only when they are asked for."""
        return self.test()


class Analysis:
    """The paper's methods on one plate. Each builds on the one before, so they share their work."""

    def __init__(self, plate: Observation, settings: Settings, rng: np.random.Generator) -> None:
        if plate.scale != "load" or plate.sigma is None:
            raise InputError("the paper's methods need readings as loads, and their noise level")
        self.plate, self.settings, self.sigma = plate, settings, plate.sigma
        self._rng = rng

    def afresh(self) -> "Analysis":
        """The same, with none of the work done."""
        return Analysis(self.plate, self.settings, self._rng)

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
        return detect(self.system, self.fit, self.settings)

    @cached_property
    def uncentred_fit(self) -> LassoFit:
        """The robust Lasso on (z, B)."""
        return self._fit_all_pools(self.plate.design, self.fit.beta)

    @cached_property
    def _debiased(self) -> Debiased:
        return debias_loads(self.system, self.fit, self.settings.debiasing)

    @cached_property
    def _unflagged_fit(self) -> LassoFit:
        """The robust Lasso on (z, B), without the pools that Algorithm 2 flags."""
        plate, flagged = self.plate, self.system.pools[self.detection.flagged]
        return fit_pools(
            plate.design, plate.readings, self.settings, self.uncentred_fit.beta, flagged
        )

    def rl(self, centred: bool = True) -> Estimate:
        """The robust Lasso, on (y, A) or on (z, B)."""
        design = self.plate.design
        if centred:
            flagged = _in_order(self.system.pools[self.fit.delta != 0])
            return Estimate(self.fit.beta, self._first_calls, flagged, design)
        loads, flagged = self.uncentred_fit.beta, np.flatnonzero(self.uncentred_fit.delta)
        return Estimate(loads, partial(self.test_pool_fit, design, loads), flagged, design)

    def odrlt(self) -> Estimate:
        """The debiased robust Lasso, with one pass of the error test and no row removed."""
        rows = rejects(self.detection.statistic, self.settings.level)
        flagged = _in_order(self.system.pools[rows])
        return Estimate(self._debiased.estimate, self._first_calls, flagged, self.plate.design)

    def mmer(self, centred: bool = True) -> Estimate:
        """The robust Lasso without the rows that Algorithm 2 flags."""
        found, design = self.detection, self.plate.design
        flagged = _in_order(self.system.pools[found.flagged])
        if centred:
            calls = partial(self._test_loads, found.kept, found.fit)
            return Estimate(found.fit.beta, calls, flagged, design)
        loads = self._unflagged_fit.beta
        return Estimate(loads, partial(self.test_pool_fit, design, loads, flagged), flagged, design)

    def cape(self, guarded: bool = False, centred: bool = False, printed: bool = False) -> Estimate:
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
        design, fit = stages[-1].design, stages[-1].fit
        changed = np.flatnonzero((design != self.plate.design).any(axis=1))
        calls = partial(self._test_repaired, design, fit if centred else None)
        return Estimate(fit.beta, calls, changed, design, tuple(stages))

    def test_pool_fit(self, design: Matrix, loads: Vector, without: Indices | None = None) -> Mask:
        """The paper's test on loads that were fitted to the pools, perhaps `without` some.

        The test needs centred rows, so it is given the fit's own residuals, centred.
        """
        limit, predicted = self.settings.uncentred_penalties[1], design @ loads
        residual = np.clip(self.plate.readings - predicted, -limit, limit)  # the rest is δ̂
        if without is not None:
            residual[without] = 0
        cleaned = replace(self.plate, design=design, readings=predicted + residual)
        system = centre(cleaned, self.settings.theta, self.settings.centring)
        return self._test_loads(system, LassoFit(loads, np.zeros(len(system.y)), True))

    def _first_calls(self) -> Mask:
        return rejects(self._debiased.statistic, self.settings.level)

    def _test_repaired(self, design: Matrix, centred_fit: LassoFit | None) -> Mask:
        if design is self.plate.design:
            return self._first_calls()
        system = self._centre(design)
        fit = centred_fit or fit_centred(system, self.settings, self.detection.fit.beta)
        return self._test_loads(system, fit)

    def _fit_unflagged_pools(self, before: Stage, found: Detection, flagged: Indices) -> LassoFit:
        if found is self.detection:  # the first stage, whose fit is the uncentred MMER's
            return self._unflagged_fit
        readings, start = self.plate.readings, before.fit.beta
        return fit_pools(before.design, readings, self.settings, start, without=flagged)

    def _fit_all_pools(self, design: Matrix, start: Vector) -> LassoFit:
        return fit_pools(design, self.plate.readings, self.settings, start)

    def _fit_all_pairs(self, design: Matrix, start: Vector) -> LassoFit:
        """Always on the first pairing, so that f_ape moves only when the matrix does."""
        return fit_centred(self._centre(design), self.settings, start)

    def _uncorrected(self, fit: LassoFit) -> Stage:
        design, none = self.plate.design, self.system.pools[:0]
        value = f_ape(self.plate.readings, design, fit.beta)
        return Stage(design, fit, value, none, np.zeros(0), none, self.fit.beta)

    def _shuffles(self) -> Iterator[Indices]:
        """Stage k takes the generator's k-th permutation, in every form of CAPE."""
        rng, pools = copy.deepcopy(self._rng), len(self.plate.readings)
        return itertools.islice((rng.permutation(pools) for _ in itertools.count()), 1, None)

    def _centre(self, design: Matrix) -> Centred:
        plate = replace(self.plate, design=design)
        return centre(plate, self.settings.theta, self.settings.centring)

    def _test_loads(self, system: Centred, fit: LassoFit) -> Mask:
        statistic = debias_loads(system, fit, self.settings.debiasing).statistic
        return rejects(statistic, self.settings.level)


def _fit_unflagged_pairs(_: Stage, found: Detection, __: Indices) -> LassoFit:
    return found.fit


def _in_order(pools: Indices) -> Indices:
    return np.sort(pools, axis=None)
