"""Algorithm 3: detect and correct in stages. Line numbers are the paper's.

Centring is for the tests. Which fit gives the loads is left to the caller, since the paper's text
and its pseudo-code differ on that.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from gtlib._support.arrays import Indices, Matrix, Vector
from gtlib.model.mistakes import Scene
from gtlib.model.observation import Observation
from gtlib.paper.centring import Centred, centre
from gtlib.paper.correction import correct
from gtlib.paper.detection import Detection, detect
from gtlib.paper.fits import fit_centred, refit
from gtlib.paper.odrlt import debias_loads, rejects
from gtlib.paper.settings import Settings
from gtlib.solver.lasso import LassoFit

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
    """Every stage, from `uncorrected` to the last, whose fit is CAPE's answer (line 11).

    Stage 1 is the algorithm's input: it corrects the rows of `first_test`, which is Algorithm 2 on
    the pools in their own order. `guarded` is not in the paper: it discards a stage's corrections
    unless they lower f_ape.
    """
    stages, (system, tested, found) = [uncorrected], first_test
    for k in range(1, settings.max_stages + 1):
        before = stages[-1]
        if k > 1:
            current = replace(plate, design=before.design)
            system = centre(current, settings.theta, settings.centring, next(shuffles))  # line 3
            tested = fit_centred(system, settings, before.fit.beta)  # line 4
            found = detect(system, tested, settings, repeat=False)  # lines 5 and 6
        flagged, design, fit = system.pools[found.flagged], before.design, before.fit
        if flagged.size:
            loads = scoring_fit(before, found, flagged).beta
            if settings.refit:
                loads = refit(design, plate.readings, loads, flagged)
            scene = _perturbation_sets(plate, settings, loads, found, flagged)
            rows, errors = flagged.ravel(), settings.errors
            repaired = correct(design, plate.readings, rows, scene, errors)  # line 7
            if (repaired[flagged] != design[flagged]).any():
                design, fit = repaired, final_fit(repaired, loads)
        value = f_ape(plate.readings, design, fit.beta)  # line 8
        change = value - before.f_ape
        if guarded and change >= -_ROUNDING * before.f_ape:
            design, fit, value = before.design, before.fit, before.f_ape
        stages.append(
            Stage(design, fit, value, flagged, found.statistic, system.pools, tested.beta)
        )
        if k > 1 and has_settled(change, settings, plate.sigma or 0):  # line 10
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
    plate: Observation, settings: Settings, loads: Vector, found: Detection, flagged: Indices
) -> Scene:
    """Under dilution any subset of a pool's positives may be lost, so those must pass the test."""
    positive = loads > 0
    if settings.errors in ("dilution", "any"):
        statistic = debias_loads(found.kept, found.fit, settings.debiasing).statistic
        positive &= rejects(statistic, settings.level)
    return Scene(plate.design, loads, positive, np.ravel(flagged))
