"""λ for each case. The first four rules use pilot readings of the fixed plate.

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
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial

import numpy as np

from gtlib.experiments.compute import Compute, Rows
from gtlib.model.case import Case
from gtlib.model.observation import Observation, as_loads
from gtlib.model.simulation import density, draw_truth, measure, stream
from gtlib.paper import selection
from gtlib.paper.centring import Centred, centre
from gtlib.paper.selection import Pair, Selection, anchor, penalty_grid

PILOTED = ("steady", "minimum", "unscreened", "capped")
_LIFTED_CAP = 10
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
    """On noise that no trial uses."""
    truth = draw_truth(case, seed, None)
    return [as_loads(measure(case, truth, stream(seed, "pilot", k))) for k in numbers]


def _centred(case: Case, plate: Observation) -> Centred:
    return centre(plate, density(case, plate), case.centring)


def _grid_shift(pilot: Centred, step: float) -> float:
    """Zero while the anchor lies on the grid. Else the whole steps of ln λ that centre it.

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
    grid, folds = penalty_grid(lambda_step), partial(stream, seed, "folds", len(pilot.y))
    residuals = selection.held_out_residuals(pilot, grid, folds())
    near = capped = selection.near_best(residuals, grid, pilot.sigma)
    minimum, shift = selection.rank_pairs(residuals), _grid_shift(pilot, lambda_step)
    if shift or len(grid) - 1 in capped[0]:
        grid = penalty_grid(lambda_step, _LIFTED_CAP) * math.exp(shift)
        residuals = selection.held_out_residuals(pilot, grid, folds(), None if shift else residuals)
        near = selection.near_best(residuals, grid, pilot.sigma)
    on_papers_grid = {"capped": (capped, 0.0), "minimum": (minimum, 0.0)}
    return [{"steady": (near, shift), "unscreened": (near, shift), **on_papers_grid}]


def screen_penalties(
    case: Case, seed: int, lambda_step: float, pairs: list[Pair], shift: float
) -> Rows:
    count = 0 if case.lambda_rule == "unscreened" else case.screen_draws
    (pilot, *others), draws = _pilots(case, seed, range(1 + count)), None
    if repeats := [_centred(case, plate) for plate in others]:
        draws = replace(repeats[0], y=np.array([repeat.y for repeat in repeats]))
    grid = penalty_grid(lambda_step, _LIFTED_CAP) * math.exp(shift)
    return [asdict(selection.first_to_pass(pairs, grid, draws)) | {"pilot_sigma": pilot.sigma}]


def by_theory(system: Centred) -> Selection:
    n, p = system.A.shape
    penalties = math.sqrt(2 * n * math.log(p)), math.sqrt(2 * math.log(n))
    return Selection(system.sigma * penalties[0], system.sigma * penalties[1], screened=False)


def for_plate(case: Case, chosen: Selection, plate: Observation) -> Selection:
    """A fresh plate has a σ of its own, so the pilot's λ is scaled to it."""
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
    """NaN for the rules whose λ is not one for the whole case."""
    penalty_grid(lambda_step)
    plain = [case.in_effect(**{name: getattr(Case, name) for name in _LATER}) for case in cases]
    piloted = [case for case in plain if case.lambda_rule in PILOTED]
    shared = int(seed), float(lambda_step)
    arguments = [(as_steady(case), *shared) for case in piloted]
    orders = compute.map(cross_validate, arguments, "choosing λ")
    tasks = [
        (
            case if case.lambda_rule == "unscreened" else as_steady(case),
            *shared,
            *order[case.lambda_rule],
        )
        for case, (order,) in zip(piloted, orders, strict=True)
    ]
    chosen = compute.map(screen_penalties, tasks, "screening λ")
    found = {case: Selection(**row) for case, (row,) in zip(piloted, chosen, strict=True)}
    return [found.get(case, Selection(math.nan, math.nan, screened=False)) for case in plain]


def as_steady(case: Case) -> Case:
    """The piloted rules differ only in which pair they take, so they share all other work."""
    return case.replace(lambda_rule="steady") if case.lambda_rule in PILOTED else case
