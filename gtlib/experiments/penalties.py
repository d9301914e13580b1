"""λ for each case, and the methods set up with it. The first four rules use pilot readings.

minimum      the paper's words: the least cross-validation error among pairs that pass the screen
steady       of the pairs no significantly worse than the best, the one nearest to the anchor that
             passes the screen, if any does; the grid goes on past e⁷ where that cap binds, and
             is moved if the anchor lies off it
unscreened   the same, without the screen
capped       the same as steady, on the paper's grid alone
anchor       σ√n and 1.345σ, from each plate's own σ
theory       σ√(2n log p) and σ√(2 log n), as the proofs need
estimated    as on a real plate: λ and σ both from each plate's own readings
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from gtlib.experiments.compute import Compute, Rows
from gtlib.methods.real_plate import tuned_analysis
from gtlib.model.case import Case
from gtlib.model.measurement import Observation, as_loads
from gtlib.model.simulation import Truth, density, draw_truth, measure, simulate, stream
from gtlib.paper import selection
from gtlib.paper.fits import Centred, centre
from gtlib.paper.methods import Analysis
from gtlib.paper.selection import Pair, Selection, anchor, penalty_grid
from gtlib.paper.settings import Settings

PILOTED = ("steady", "minimum", "unscreened", "capped")
NO_PILOT = Selection(math.nan, math.nan, screened=False)  # for the other rules
_LIFTED_CAP = 10
_TUNING_STEP = 0.5  # of the grid, where every plate is cross-validated on its own
# These act only once λ is chosen, so cases that differ in no other setting share a pilot.
_LATER = (
    "redraw",
    "stages",
    "refit",
    "matched_cutoff",
    "solver",
    "level",
    "cutoff_fraction",
    "lambda1_factor",
)


def _pilots(case: Case, seed: int, numbers: range) -> list[Observation]:
    """Readings of the case's fixed plate, with noise that no trial uses."""
    truth = draw_truth(case, seed, None)
    return [as_loads(measure(case, truth, stream(seed, "pilot", k))) for k in numbers]


def _centred(case: Case, plate: Observation) -> Centred:
    return centre(plate, density(case, plate), case.centring)


def _grid_shift(pilot: Centred, step: float) -> float:
    """How far to move the grid of ln λ, in whole steps, if the anchor lies off it.

    The paper's grid suits the size of its own loads and noise. At its edge the tests misfire.
    """
    lambda1, lambda2 = np.log(anchor(pilot.sigma, len(pilot.y)))
    low, high = np.log(penalty_grid(step)[[0, -1]])
    if lambda2 > low - step / 2 and lambda1 < _LIFTED_CAP + step / 2:
        return 0.0
    return step * round((lambda1 + lambda2 - low - high) / 2 / step)


def cross_validate(case: Case, seed: int, lambda_step: float) -> Rows:
    """The pairs that each rule would try, in its order, and how far its grid is moved."""
    pilot = _centred(case, _pilots(case, seed, range(1))[0])
    folds = partial(stream, seed, "folds", len(pilot.y))
    grid = penalty_grid(lambda_step)
    residuals = selection.held_out_residuals(pilot, grid, folds())
    minimum = selection.rank_pairs(residuals)
    capped = selection.near_best(residuals, grid, pilot.sigma)

    # Go beyond the paper's grid where the anchor lies off it, or the first choice is at its cap.
    steady = capped
    shift = _grid_shift(pilot, lambda_step)
    at_cap = len(grid) - 1 in capped[0]
    if shift or at_cap:
        grid = penalty_grid(lambda_step, _LIFTED_CAP) * math.exp(shift)
        known = None if shift else residuals
        residuals = selection.held_out_residuals(pilot, grid, folds(), known)
        steady = selection.near_best(residuals, grid, pilot.sigma)
    orders = dict.fromkeys(["steady", "unscreened"], (steady, shift))
    return [orders | {"capped": (capped, 0.0), "minimum": (minimum, 0.0)}]


def screen_penalties(
    case: Case, seed: int, lambda_step: float, pairs: list[Pair], shift: float
) -> Rows:
    """The first of `pairs` that passes the normality screen, as the fields of a `Selection`."""
    count = 0 if case.lambda_rule == "unscreened" else case.screen_draws
    pilot, *others = _pilots(case, seed, range(1 + count))
    repeats = [_centred(case, plate) for plate in others]
    draws = replace(repeats[0], y=np.array([repeat.y for repeat in repeats])) if repeats else None
    grid = penalty_grid(lambda_step, _LIFTED_CAP) * math.exp(shift)
    chosen = selection.first_to_pass(pairs, grid, draws)
    return [asdict(chosen) | {"pilot_sigma": pilot.sigma}]


def by_theory(system: Centred) -> Selection:
    """The λ that the proofs need."""
    n, p = system.A.shape
    lambda1 = system.sigma * math.sqrt(2 * n * math.log(p))
    lambda2 = system.sigma * math.sqrt(2 * math.log(n))
    return Selection(lambda1, lambda2, screened=False)


def for_plate(case: Case, chosen: Selection, plate: Observation) -> Selection:
    """The λ of one plate. A fresh plate has a σ of its own, so the pilot's λ is scaled to it."""
    if case.lambda_rule in PILOTED:
        ratio = (plate.sigma or 0) / chosen.pilot_sigma
        if not case.redraw or math.isnan(ratio):
            return chosen
        return replace(chosen, lambda1=ratio * chosen.lambda1, lambda2=ratio * chosen.lambda2)
    system = _centred(case, plate)
    if case.lambda_rule == "theory":
        return by_theory(system)
    return Selection(*anchor(system.sigma, len(system.y)), screened=False)


def select_for(
    cases: Sequence[Case], seed: int, lambda_step: float, compute: Compute
) -> list[Selection]:
    """Choose λ for each case. It is NaN under the rules that give each plate its own."""
    penalty_grid(lambda_step)  # refuses a bad step
    defaults = {name: getattr(Case, name) for name in _LATER}
    plain = [case.in_effect(**defaults) for case in cases]
    piloted = [case for case in plain if case.lambda_rule in PILOTED]
    shared = int(seed), float(lambda_step)

    tasks: list[tuple[Any, ...]] = [(as_steady(case), *shared) for case in piloted]
    orders = compute.map(cross_validate, tasks, "choosing λ")

    tasks = []
    for case, (by_rule,) in zip(piloted, orders, strict=True):
        pairs, shift = by_rule[case.lambda_rule]
        to_screen = case if case.lambda_rule == "unscreened" else as_steady(case)
        tasks.append((to_screen, *shared, pairs, shift))
    screened = compute.map(screen_penalties, tasks, "screening λ")

    chosen = {case: Selection(**row) for case, (row,) in zip(piloted, screened, strict=True)}
    return [chosen.get(case, NO_PILOT) for case in plain]


def as_steady(case: Case) -> Case:
    """The case under the steady rule, if its own is piloted.

    The piloted rules differ only in which pair they take, so they share all other work.
    """
    return case.replace(lambda_rule="steady") if case.lambda_rule in PILOTED else case


def settings_for(case: Case, selection: Selection, plate: Observation) -> Settings:
    """What the paper's methods are told about one plate of a case."""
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
        untold = replace(plate, sigma=None)
        rng = stream(seed, "tuning", trial)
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
    """`analysis_of` each of the first trials, after its number."""
    for trial in range(trials):
        yield trial, *analysis_of(case, selection, seed, trial)
