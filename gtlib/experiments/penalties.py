"""λ for each case, by one of four rules. All but the last use pilot readings of the fixed plate.

minimum      the paper's words: the least cross-validation error among pairs that pass the screen
steady       of the pairs no significantly worse than the best, the one nearest to (σ√n, 1.345σ)
             that passes the screen, if any does
unscreened   the same, without the screen
theory       σ√(2n log p) and σ√(2 log n), as the proofs need, from each plate's own σ
"""

import math
from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np

from gtlib.experiments.compute import Compute, Rows
from gtlib.model.case import Case
from gtlib.model.simulation import draw_truth, measure, stream
from gtlib.paper import selection
from gtlib.paper.centring import Centred, centre
from gtlib.paper.decoder import as_loads
from gtlib.paper.selection import Pair, Selection, penalty_grid

# These act only once λ is chosen, so cases that differ in no other setting share a pilot.
_LATER = ("redraw", "stages", "refit", "matched_cutoff", "solver", "level", "cutoff_fraction")


def _pilots(case: Case, seed: int, numbers: range) -> list[Centred]:
    """On noise that no trial uses."""
    truth = draw_truth(case, seed, None)
    plates = (as_loads(measure(case, truth, stream(seed, "pilot", k))) for k in numbers)
    return [centre(plate, case.theta, case.centring) for plate in plates]


def cross_validate(case: Case, seed: int, lambda_step: float) -> Rows:
    """The pairs that each rule would try, in its order."""
    (pilot,), grid = _pilots(case, seed, range(1)), penalty_grid(lambda_step)
    residuals = selection.held_out_residuals(pilot, grid, stream(seed, "folds", len(pilot.y)))
    near = selection.near_best(residuals, grid, pilot.sigma)
    return [{"steady": near, "unscreened": near, "minimum": selection.rank_pairs(residuals)}]


def screen_penalties(case: Case, seed: int, lambda_step: float, pairs: list[Pair]) -> Rows:
    draws = None
    if case.screen_draws and case.lambda_rule != "unscreened":
        repeats = _pilots(case, seed, range(1, 1 + case.screen_draws))
        draws = replace(repeats[0], y=np.array([repeat.y for repeat in repeats]))
    return [asdict(selection.first_to_pass(pairs, penalty_grid(lambda_step), draws))]


def by_theory(system: Centred) -> Selection:
    n, p = system.A.shape
    penalties = math.sqrt(2 * n * math.log(p)), math.sqrt(2 * math.log(n))
    return Selection(system.sigma * penalties[0], system.sigma * penalties[1], screened=False)


def select_for(
    cases: Sequence[Case], seed: int, lambda_step: float, compute: Compute
) -> list[Selection]:
    """NaN for the rule "theory", whose λ is not one for the whole case."""
    penalty_grid(lambda_step)
    plain = [case.replace(**{name: getattr(Case, name) for name in _LATER}) for case in cases]
    piloted = [case for case in plain if case.lambda_rule != "theory"]
    shared = int(seed), float(lambda_step)
    arguments = [(case.replace(lambda_rule="steady"), *shared) for case in piloted]
    orders = compute.map(cross_validate, arguments, "choosing λ")
    pairs = (order[case.lambda_rule] for case, (order,) in zip(piloted, orders, strict=True))
    chosen = compute.map(
        screen_penalties, [(c, *shared, next(pairs)) for c in piloted], "screening λ"
    )
    found = {case: Selection(**row) for case, (row,) in zip(piloted, chosen, strict=True)}
    return [found.get(case, Selection(math.nan, math.nan, screened=False)) for case in plain]
