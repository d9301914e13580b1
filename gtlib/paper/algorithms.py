"""The paper's three algorithms: repair, detect, and both in stages. Line numbers are the paper's.

Centring is for the tests. Which fit gives the loads is left to the caller, since the paper's text
and its pseudo-code differ on that.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from gtlib._support.arrays import Indices, Matrix, Vector
from gtlib.model.measurement import Observation
from gtlib.model.mistakes import Errors, Scene, models_for
from gtlib.paper.fits import Centred, centre, fit_centred, refit
from gtlib.paper.odrlt import debias_errors, debias_loads, rejects
from gtlib.paper.settings import Settings
from gtlib.solver.lasso import LassoFit, solve

_ROUNDING = 1e-9  # relative; a repair that the fit ignores moves f_ape by less


def correct(
    current: Matrix, readings: Vector, rows: Indices, scene: Scene, errors: Errors
) -> Matrix:
    """Algorithm 1: give each of `rows` the candidate with the least absolute prediction error.

    The candidates are the planned row, the row as it stands in `current`, and the perturbations of
    the planned row, so a wrong repair can be undone. Ties go to them in that order.
    """
    tie = 1e-9 * np.abs(readings).max()
    chosen = current[rows]
    least_errors = np.abs(readings[rows] - chosen @ scene.loads)

    # The planned rows.
    planned = scene.planned[rows]
    misfits = readings[rows] - planned @ scene.loads
    better = np.abs(misfits) <= least_errors + tie
    chosen[better] = planned[better]
    least_errors[better] = np.abs(misfits[better])

    # The best perturbation of each kind.
    for model in models_for(errors):
        options = model.options(scene, rows)
        if not options.shifts.size:
            continue
        prediction_errors = np.abs(misfits[:, None] - options.shifts)
        least = np.fmin.reduce(prediction_errors, axis=1, keepdims=True)
        picks = (prediction_errors <= least + tie).argmax(axis=1)
        picked_errors = prediction_errors[np.arange(len(rows)), picks]
        better = picked_errors < least_errors - tie
        chosen[better] = options.rows(picks)[better]
        least_errors[better] = picked_errors[better]

    corrected = current.copy()
    corrected[rows] = chosen
    return corrected


@dataclass(frozen=True)
class Detection:
    """The rows that were flagged, and the system without them."""

    flagged: Indices  # rows of the centred system: the paper's J
    statistic: Vector  # from the first pass, over all rows
    kept: Centred
    _refit: Callable[[], LassoFit]

    @cached_property
    def fit(self) -> LassoFit:
        """On the kept rows. It is solved on demand, as CAPE's later stages seldom need it."""
        return self._refit()


def detect(system: Centred, fit: LassoFit, settings: Settings, *, repeat: bool = True) -> Detection:
    """Algorithm 2: flag rows, refit without them, and test again until no more are flagged.

    At most r_U are flagged. Without `repeat` it is one pass of the test, as in Algorithm 3.
    """
    n = len(system.y)
    r_U = min(settings.max_flagged, n - 2)
    strength = np.zeros(n)  # |statistic| for the rows in J, and zero for the others
    rows = np.arange(n)  # those not in J
    kept = system
    first_pass = debias_errors(system, fit, settings.debiasing).statistic  # line 3
    statistic = first_pass
    while (rejected := rejects(statistic, settings.level)).any():  # line 13
        strength[rows[rejected]] = np.abs(statistic[rejected])  # lines 4 and 16
        strength = keep_strongest(strength, r_U)  # line 9
        rows = np.flatnonzero(strength == 0)
        kept = system.keep(rows)
        fit_kept = partial(_fit_kept, kept, n, settings, fit.beta)
        if n - len(rows) == r_U or not repeat:  # lines 6 to 10
            return Detection(np.flatnonzero(strength), first_pass, kept, fit_kept)
        fit = fit_kept()
        statistic = debias_errors(kept, fit, settings.debiasing).statistic  # line 12
    return Detection(np.flatnonzero(strength), first_pass, kept, lambda: fit)


def keep_strongest(strength: Vector, r_U: int) -> Vector:
    """The cut at r_U: all but the r_U largest entries become zero. Ties keep the earlier row."""
    cut = strength.copy()
    cut[np.argsort(-strength, kind="stable")[r_U:]] = 0
    return cut


def _fit_kept(kept: Centred, n: int, settings: Settings, start: Vector) -> LassoFit:
    """The robust Lasso on the kept rows.

    λ₁ shrinks with the root of their share, as in the error bound for MMER.
    """
    lambda1 = settings.lambda1 * math.sqrt(len(kept.y) / n)
    return solve(kept.A, kept.y, lambda1, settings.lambda2, start, settings.solver)


@dataclass(frozen=True)
class Stage:
    """The state after one stage of CAPE. Stage 0 is the uncorrected plate."""

    design: Matrix
    fit: LassoFit
    f_ape: float
    flagged: Indices  # pools, one row for each flagged centred row
    statistic: Vector  # ODRLT's, for each centred row of this stage
    pairing: Indices  # the pools behind each of those rows
    tested_loads: Vector  # the centred fit behind that statistic


# The loads that score repairs, from the stage before, the detection and its flagged pools.
ScoringFit = Callable[[Stage, Detection, Indices], LassoFit]
# The loads for f_ape and for the answer, from a corrected design and a guess at them.
FinalFit = Callable[[Matrix, Vector], LassoFit]


def correct_in_stages(
    plate: Observation,
    settings: Settings,
    uncorrected: Stage,
    first_test: tuple[Centred, LassoFit, Detection],
    shuffles: Iterator[Indices],
    scoring_fit: ScoringFit,
    final_fit: FinalFit,
    guarded: bool = False,
) -> list[Stage]:
    """Algorithm 3: every stage from `uncorrected` on. The last fit is CAPE's answer (line 11).

    Stage 1 is the algorithm's input: it corrects the rows of `first_test`, which is Algorithm 2 on
    the pools in their own order. `guarded` is not in the paper: it discards a stage's corrections
    unless they lower f_ape.
    """
    stages = [uncorrected]
    system, tested, detection = first_test
    for number in range(1, settings.max_stages + 1):
        before = stages[-1]
        if number > 1:
            current = replace(plate, design=before.design)
            system = centre(current, settings.theta, settings.centring, next(shuffles))  # line 3
            tested = fit_centred(system, settings, before.fit.beta)  # line 4
            detection = detect(system, tested, settings, repeat=False)  # lines 5 and 6

        flagged = system.pools[detection.flagged]
        design = before.design
        fit = before.fit
        if flagged.size:  # line 7
            loads = scoring_fit(before, detection, flagged).beta
            if settings.refit:
                loads = refit(design, plate.readings, loads, flagged)
            scene = _perturbation_sets(plate, settings, loads, detection, flagged)
            repaired = correct(design, plate.readings, flagged.ravel(), scene, settings.errors)
            if (repaired[flagged] != design[flagged]).any():
                design = repaired
                fit = final_fit(repaired, loads)

        new_f_ape = f_ape(plate.readings, design, fit.beta)  # line 8
        change = new_f_ape - before.f_ape
        if guarded and change >= -_ROUNDING * before.f_ape:
            design = before.design
            fit = before.fit
            new_f_ape = before.f_ape
        stages.append(
            Stage(design, fit, new_f_ape, flagged, detection.statistic, system.pools, tested.beta)
        )
        if number > 1 and has_settled(change, settings, plate.sigma or 0):  # line 10
            break
    return stages


def f_ape(readings: Vector, design: Matrix, loads: Vector) -> float:
    """The stopping function ‖z − B̂β̂‖²/n."""
    misfit = readings - design @ loads
    return float(misfit @ misfit) / len(misfit)


def has_settled(change: float, settings: Settings, sigma: float) -> bool:
    """Whether f_ape changed by at most ε. The text says so; the pseudo-code has it inverted."""
    return settings.stop_change is not None and abs(change) <= settings.stop_change * sigma**2


def _perturbation_sets(
    plate: Observation, settings: Settings, loads: Vector, detection: Detection, flagged: Indices
) -> Scene:
    """What the perturbation sets of the flagged pools are built from.

    Under dilution any subset of a pool's positives may be lost, so those must pass the test.
    """
    positive = loads > 0
    if settings.errors in ("dilution", "any"):
        statistic = debias_loads(detection.kept, detection.fit, settings.debiasing).statistic
        positive &= rejects(statistic, settings.level)
    return Scene(plate.design, loads, positive, np.ravel(flagged))
