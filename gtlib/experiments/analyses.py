"""Where the two halves of a `Case` meet: a simulated plate, and the methods set up on it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from gtlib.experiments.penalties import for_plate
from gtlib.methods.real_plate import tuned_analysis
from gtlib.model.case import Case
from gtlib.model.observation import Observation, as_loads
from gtlib.model.simulation import Truth, density, simulate, stream
from gtlib.paper.methods import Analysis
from gtlib.paper.selection import Selection
from gtlib.paper.settings import Settings

_TUNING_STEP = 0.5  # of the grid, where every plate is cross-validated on its own


def settings_for(case: Case, selection: Selection, plate: Observation) -> Settings:
    stages: dict[str, Any] = {"max_stages": case.stages, "stop_change": None} if case.stages else {}
    return Settings(
        selection.lambda1 * case.lambda1_factor,
        selection.lambda2,
        density(case, plate),
        case.max_flagged,
        case.errors,
        case.centring,
        case.level,
        refit=case.refit,
        solver=case.solver,
        **stages,
    )


def analysis_of(case: Case, selection: Selection, seed: int, trial: int) -> tuple[Analysis, Truth]:
    """The methods at work on one trial's plate, and what they must not see."""
    plate, truth = simulate(case, seed, trial)
    plate = as_loads(plate)
    if case.lambda_rule == "estimated":
        untold, rng = replace(plate, sigma=None), stream(seed, "tuning", trial)
        tuned = tuned_analysis(untold, case.errors, rng, case.centring, _TUNING_STEP)
        plate = tuned.plate
        selection = Selection(tuned.settings.lambda1, tuned.settings.lambda2, screened=False)
    else:
        selection = for_plate(case, selection, plate)
    settings = settings_for(case, selection, plate)
    return Analysis(plate, settings, stream(seed, "shuffles", trial)), truth


def analyses(
    case: Case, selection: Selection, seed: int, trials: int
) -> Iterator[tuple[int, Analysis, Truth]]:
    for trial in range(trials):
        yield trial, *analysis_of(case, selection, seed, trial)
