"""Where a method breaks down: the share of wrong pools at which it fails on half of the plates."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import expit

from gtlib._support.checks import InputError, require_whole
from gtlib.experiments.compute import Compute, Rows
from gtlib.experiments.own_methods import Method, OwnMethod
from gtlib.experiments.trials import (
    SEED,
    as_cases,
    as_methods,
    check_run,
    refuse_summary_columns,
    tidy,
)
from gtlib.experiments.tuning import (
    FIRST_TUNING_PLATE,
    Trial,
    at_edge,
    by_setting,
    has_choices,
    middle,
    tuned,
    with_grids,
)
from gtlib.model.case import Case

if TYPE_CHECKING:
    import pandas as pd

FAILED_ABOVE = 0.1  # in RRMSE
MOST_WRONG = 0.9
# The chance of failure is taken to rise as a logistic curve, of some boundary and some width.
_BOUNDARIES = np.linspace(-0.1, MOST_WRONG + 0.1, 1101)
_WIDTHS = np.geomspace(0.01, 0.08, 7)
_FLUKES = 0.02  # the share of plates that go against the curve, however far from the boundary
# Plates at the boundary alone would leave the width open, and the interval too narrow.
_PROBES = (0, 0.025, -0.025, 0.0125, -0.0125)
_TUNING_OFFSETS = (0, 0.025, 0.05, 0.075)  # past the boundary, since tuning should move it


def search(fails: Callable[[int, float], tuple[float, bool]], plates: int) -> dict[str, float]:
    """The boundary's posterior median, and its 95% interval. Each plate is tried near that median.

    `fails(number, share)` tries a plate near that share, and gives its own share and the outcome.
    """
    log_posterior = np.zeros((len(_BOUNDARIES), len(_WIDTHS)))

    def quantile(level: float) -> float:
        mass = np.exp(log_posterior - log_posterior.max()).sum(axis=1).cumsum()
        boundary = _BOUNDARIES[np.searchsorted(mass, level * mass[-1])]
        return round(float(np.clip(boundary, 0, MOST_WRONG)), 3)

    for number in range(plates):
        share, failed = fails(number, quantile(0.5) + _PROBES[number % len(_PROBES)])
        chance = _FLUKES + (1 - 2 * _FLUKES) * expit((share - _BOUNDARIES[:, None]) / _WIDTHS)
        log_posterior += np.log(chance if failed else 1 - chance)
    return {"value": quantile(0.5), "low": quantile(0.025), "high": quantile(0.975)}


def _near(case: Case, share: float) -> Case:
    """The case with the whole number of wrong pools that is nearest to that share."""
    share = min(max(share, 0), MOST_WRONG)
    return case.replace(wrong_share=round(share * case.pools) / case.pools)


def _boundary(
    method: OwnMethod, cases: Sequence[Case], seed: int, first: int, plates: int
) -> dict[str, float]:
    """Search for a method's boundary on the plates from number `first`. The cases take turns."""

    cut_short = []  # the shares of the plates that had no room for what was asked

    def fails(number: int, share: float) -> tuple[float, bool]:
        case = _near(cases[number % len(cases)], share)
        trial = Trial.of(case, seed, first + number)
        planted = trial.case.r / case.pools
        if trial.case != case:
            cut_short.append(planted)
        return planted, trial.error_of(method) > FAILED_ABOVE

    limits = search(fails, plates)
    if len(cut_short) <= plates / 2:
        return limits
    return {name: min(share, float(np.median(cut_short))) for name, share in limits.items()}


def tuned_for_reach(
    method: OwnMethod, cases: Sequence[Case], seed: int, tuning_plates: int
) -> OwnMethod:
    """Tune a method just past its boundary, and again while that moves the boundary far."""
    before = chosen = middle(method)
    tuned_at = -np.inf
    far = _TUNING_OFFSETS[-1]
    while has_choices(method):
        rough = _boundary(chosen, cases, seed, 2 * FIRST_TUNING_PLATE, tuning_plates)["value"]
        if rough < tuned_at - far:  # plates that all fail tell no settings apart
            chosen = before
        if rough <= tuned_at + far:
            break
        hard = [_near(case, rough + offset) for offset in _TUNING_OFFSETS for case in cases]
        before = chosen
        chosen = tuned(method, hard, seed, tuning_plates)
        tuned_at = rough
    return chosen


def tune_and_search(
    cases: tuple[Case, ...], method: OwnMethod, seed: int, plates: int, tuning_plates: int
) -> Rows:
    """Tune a method for its reach, and then find its boundary."""
    chosen = tuned_for_reach(method, cases, seed, tuning_plates)
    row: dict[str, Any] = {"method": method.label, "metric": "breakdown", "statistic": "median"}
    row |= _boundary(chosen, cases, seed, 0, plates)
    return [row | {"trials": plates, **chosen.settings, "at_edge": at_edge(method, chosen)}]


def breakdown(
    cases: Case | Sequence[Case],
    methods: Sequence[Method | Callable[..., Any]],
    *,
    plates: int = 90,
    tuning_plates: int = 24,
    seed: int = SEED,
    compute: Compute | None = None,
) -> "pd.DataFrame":
    """Find the share of wrong pools that each method survives, with its best settings.

    That is the share at which half of the plates have an RRMSE over 0.1. Each plate is tried near
    the best estimate so far, under a logistic curve for the chance of failure. The settings are
    chosen first, as in `tuned_trials`, on other plates just past the method's own boundary.

    Parameters
    ----------
    cases
        As for `tuned_trials`. The search sets their `wrong_share`. Cases that differ only in
        `errors` give one boundary, and take turns.
    methods
        As from `field`: functions, or a `Method` with the grid of its settings.
    plates
        The number of scored plates for each boundary.
    tuning_plates
        The number of other plates behind each choice of settings.
    seed, compute
        As for `run_trials`.

    Returns
    -------
    DataFrame
        A row for each boundary, as from `summarise`, with the chosen settings and `at_edge`. A
        `value` of 0 means that the method fails without any mistake, and the search stops at 0.9,
        or where most plates have no room for another mistake that changes a reading.

    Examples
    --------
    >>> cases = gtlib.vary(gtlib.Case(pools=80), errors=["ssm", "perm"])
    >>> limits = gtlib.breakdown(cases, gtlib.field()[:1], plates=20, tuning_plates=4)
    >>> bool(0 < limits.value[0] < 0.3)
    True
    """
    require_whole("tuning_plates", tuning_plates, 1)
    cases = as_cases(cases)
    check_run(cases, plates, seed)
    if any(case.retention is not None for case in cases):
        raise InputError("the search sets the share of wrong pools, so leave retention out")
    clean = [case.replace(wrong_share=0, error_count=None) for case in cases]
    entered = with_grids(as_methods(methods))
    refuse_summary_columns(name for method in entered for name in method.settings)

    tasks = []
    labels = []
    for group in by_setting(clean, plates, seed):
        kinds = " ".join(str(case.errors) for case in group)
        for method in entered:
            tasks.append((group, method, int(seed), int(plates), int(tuning_plates)))
            labels.append(group[0].describe() | {"errors": kinds, "seed": seed})
    results = (compute or Compute()).map(tune_and_search, tasks, "boundaries")
    return tidy(labels, results).drop(columns=["wrong_share", "error_fraction", "error_count", "r"])
