"""RL, ODRLT, MMER and CAPE (Algorithm 3) on one plate, with their rival readings.

Centring is for the tests alone: CAPE flags pairs on (y, A), and fits its loads on (z, B̂).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gtlib.arrays import Indices, Mask, Matrix, Vector
from gtlib.checks import InputError
from gtlib.model.mistakes import Scene
from gtlib.paper.centring import Centred, centre
from gtlib.paper.correction import correct
from gtlib.paper.detection import Debiased, Detection, debias_loads, detect, fit_centred, threshold
from gtlib.paper.settings import Settings
from gtlib.plate import Observation
from gtlib.solver.lasso import LassoFit, solve

_ROUNDING = 1e-9  # relative; a repair that the fit ignores moves f_ape by less


@dataclass(frozen=True)
class Stage:
    """The state after one stage of CAPE. Stage 0 is the uncorrected plate."""

    design: Matrix
    fit: LassoFit
    f_ape: float
    flagged: Indices  # pools, one row for each flagged centred row
    statistic: Vector  # ODRLT's, for each centred row of this stage
    pairing: Indices  # the pools behind each of those rows
    tested_loads: Vector  # the centred fit behind that statistic, from which the next one starts


@dataclass(frozen=True)
class Estimate:
    loads: Vector
    positive: Mask  # by the test on the debiased loads of the method's centred system
    flagged: Indices  # pools that the method distrusts or has changed
    design: Matrix
    stages: tuple[Stage, ...] = ()


class Analysis:
    """The paper's methods on one plate. Each builds on the one before, so they share their work."""

    def __init__(self, plate: Observation, settings: Settings, rng: np.random.Generator) -> None:
        if plate.scale != "load" or plate.sigma is None:
            raise InputError("the paper's methods need readings as loads, and their noise level")
        self.plate, self.settings, self.sigma = plate, settings, plate.sigma
        self._rng, self._shuffles = rng, list[Indices]()
        self._stages: dict[tuple[bool, bool, tuple[int, ...]], Stage] = {}
        self.system = self._centre(plate.design)
        self.fit = fit_centred(self.system, settings)

    @cached_property
    def detection(self) -> Detection:
        return detect(self.system, self.fit, self.settings)

    @cached_property
    def load_threshold(self) -> Vector:
        """The test's cut-off times σ/‖aⱼ‖, the error that a load would have if fitted alone."""
        norms = np.sqrt(np.einsum("ij,ij->j", self.system.A, self.system.A) + 1e-24)
        return threshold(self.settings.level) * self.system.sigma / norms

    @cached_property
    def uncentred_fit(self) -> LassoFit:
        return self._fit_pools(self.plate.design, self.fit.beta)

    @cached_property
    def _debiased(self) -> Debiased:
        return debias_loads(self.system, self.fit, self.settings.debiasing)

    @cached_property
    def _positive_on_all(self) -> Mask:
        return np.abs(self._debiased.statistic) > threshold(self.settings.level)

    @cached_property
    def _positive_on_kept(self) -> Mask:
        return self._significant(self.detection.kept, self.detection.fit)

    @cached_property
    def _unflagged_fit(self) -> LassoFit:
        flagged = self.system.pools[self.detection.flagged]
        return self._fit_pools(self.plate.design, self.uncentred_fit.beta, flagged)

    def rl(self, centred: bool = True) -> Estimate:
        """The robust Lasso, on (y, A) or on (z, B)."""
        fit = self.fit if centred else self.uncentred_fit
        flagged = self.system.pools[fit.delta != 0] if centred else fit.delta.nonzero()[0]
        return Estimate(fit.beta, self._positive_on_all, _in_order(flagged), self.plate.design)

    def odrlt(self) -> Estimate:
        """The debiased robust Lasso, with one pass of the error test and no row removed."""
        cut = threshold(self.settings.level)
        flagged = _in_order(self.system.pools[np.abs(self.detection.statistic) > cut])
        return Estimate(self._debiased.estimate, self._positive_on_all, flagged, self.plate.design)

    def mmer(self, centred: bool = True) -> Estimate:
        """The robust Lasso without the rows that Algorithm 2 flags."""
        fit = self.detection.fit if centred else self._unflagged_fit
        flagged = _in_order(self.system.pools[self.detection.flagged])
        return Estimate(fit.beta, self._positive_on_kept, flagged, self.plate.design)

    def cape(self, guarded: bool = False, centred: bool = False, printed: bool = False) -> Estimate:
        """Detect and correct in stages until f_ape settles.

        The guard, which is not in the paper, discards a stage unless it lowers f_ape. `printed`
        scores repairs with the fit on (y, A), as Algorithm 1 does. `centred` fits every load there.
        """
        settings = self.settings
        nothing = self.system.pools[:0]
        fit = self.fit if centred else self.uncentred_fit
        f_ape = self._f_ape(self.plate.design, fit)
        stages = [
            Stage(self.plate.design, fit, f_ape, nothing, np.zeros(0), nothing, self.fit.beta)
        ]
        history: tuple[int, ...] = ()
        for number in range(settings.max_stages):
            before, attempt = stages[-1], (*history, number)
            if (centred, printed, attempt) not in self._stages:
                self._stages[centred, printed, attempt] = self._run_stage(
                    before, number, centred, printed
                )
            after = self._stages[centred, printed, attempt]
            change = after.f_ape - before.f_ape
            if guarded and change >= -_ROUNDING * before.f_ape:
                after = replace(after, design=before.design, fit=before.fit, f_ape=before.f_ape)
            else:
                history = attempt
            stages.append(after)
            # Stage 1 never stops the loop: Algorithm 3 starts from its result.
            epsilon = settings.stop_change
            if number > 0 and epsilon is not None and abs(change) <= epsilon * self.sigma**2:
                break
        last = stages[-1]
        changed, positive = np.zeros(0, np.intp), self._positive_on_all
        if last.design is not self.plate.design:
            system = self._centre(last.design)
            start = self.detection.fit.beta if settings.centring == "pairs" else last.tested_loads
            fit = last.fit if centred else fit_centred(system, settings, start)
            positive = self._significant(system, fit)
            changed = (last.design != self.plate.design).any(axis=1).nonzero()[0]
        return Estimate(last.fit.beta, positive, changed, last.design, tuple(stages))

    def _run_stage(self, before: Stage, number: int, centred: bool, printed: bool) -> Stage:
        plate, settings = self.plate, self.settings
        if number == 0:
            system, tested, found = self.system, self.fit, self.detection
        else:
            system = self._centre(before.design, self._shuffle(number))
            same_rows = settings.centring != "pairs" and number > 1
            tested = fit_centred(
                system, settings, before.tested_loads if same_rows else before.fit.beta
            )
            found = detect(system, tested, settings, repeat=False)
        flagged = system.pools[found.flagged]
        test = flagged, found.statistic, system.pools, tested.beta
        if not flagged.size:
            return Stage(before.design, before.fit, before.f_ape, *test)
        if centred or printed:
            loads = found.fit.beta
        elif number == 0:
            loads = self._unflagged_fit.beta
        else:
            loads = self._fit_pools(before.design, before.fit.beta, flagged).beta
        if settings.refit:
            loads = _refit(before.design, plate.readings, flagged, loads > 0)
        positive = loads > 0
        if settings.errors in ("dilution", "any"):
            positive &= self._significant(found.kept, found.fit)
        scene = Scene(plate.design, loads, positive, flagged.ravel())
        design = correct(before.design, plate.readings, flagged.ravel(), scene, settings.errors)
        if (design[flagged] == before.design[flagged]).all():
            return Stage(before.design, before.fit, before.f_ape, *test)
        if centred:  # always the first pairing, so that f_ape moves only when the matrix does
            fit = fit_centred(self._centre(design), settings, loads)
        else:
            fit = self._fit_pools(design, loads)
        return Stage(design, fit, self._f_ape(design, fit), *test)

    def _shuffle(self, stage: int) -> Indices:
        """The same for every form of CAPE, whichever reaches that stage first."""
        while len(self._shuffles) <= stage:
            self._shuffles.append(self._rng.permutation(len(self.plate.readings)))
        return self._shuffles[stage]

    def _fit_pools(self, design: Matrix, start: Vector, without: Indices | None = None) -> LassoFit:
        """The robust Lasso on (z, design). The pair for A is the pair for B/√(θ(1−θ))."""
        settings, readings = self.settings, self.plate.readings
        if without is not None:
            kept = np.ones(len(readings), dtype=bool)
            kept[without] = False
            design, readings = design[kept], readings[kept]
        variance = settings.theta * (1 - settings.theta)
        penalties = settings.lambda1 * variance, settings.lambda2 * math.sqrt(variance)
        return solve(design, readings, *penalties, start, settings.solver)

    def _centre(self, design: Matrix, order: Indices | None = None) -> Centred:
        plate = replace(self.plate, design=design)
        return centre(plate, self.settings.theta, self.settings.centring, order)

    def _f_ape(self, design: Matrix, fit: LassoFit) -> float:
        misfit = self.plate.readings - design @ fit.beta
        return float(misfit @ misfit) / len(misfit)

    def _significant(self, system: Centred, fit: LassoFit) -> Mask:
        statistic = debias_loads(system, fit, self.settings.debiasing).statistic
        return np.abs(statistic) > threshold(self.settings.level)


def _in_order(pools: Indices) -> Indices:
    return np.sort(pools, axis=None)


def _refit(design: Matrix, readings: Vector, flagged: Indices, support: Mask) -> Vector:
    """Least squares on the support and the unflagged pools, which undoes the Lasso's shrinkage."""
    trusted = np.setdiff1d(np.arange(len(readings)), flagged)
    loads = np.zeros(len(support))
    loads[support] = np.linalg.lstsq(design[np.ix_(trusted, support)], readings[trusted])[0]
    return loads


PAPER_METHODS: dict[str, Callable[[Analysis], Estimate]] = {
    "rl": Analysis.rl,
    "odrlt": Analysis.odrlt,
    "mmer": Analysis.mmer,
    "cape": Analysis.cape,
    "cape-guarded": lambda analysis: analysis.cape(guarded=True),
    "cape-printed": lambda analysis: analysis.cape(printed=True),
    "cape-centred": lambda analysis: analysis.cape(centred=True),
    "rl-uncentred": lambda analysis: analysis.rl(centred=False),
    "mmer-uncentred": lambda analysis: analysis.mmer(centred=False),
}
