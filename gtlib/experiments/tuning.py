"""One procedure that picks every method's settings, on plates that it is not scored on."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, Any

from gtlib._support.checks import InputError, require_choice, require_whole
from gtlib.experiments.compute import Compute, Rows
from gtlib.experiments.own_methods import Method, OwnMethod, as_method
from gtlib.experiments.penalties import NO_PILOT, analysis_of
from gtlib.experiments.scoring import Score, Scoring, failed_on, score_trials
from gtlib.experiments.trials import (
    SEED,
    as_cases,
    as_methods,
    check_run,
    require_free_columns,
    scoring_for,
    tidy,
    with_every_column,
)
from gtlib.methods.table import METHODS
from gtlib.model.case import Case
from gtlib.model.mistakes import TooFewMistakes
from gtlib.model.scores import rrmse
from gtlib.model.simulation import Truth
from gtlib.paper.methods import Analysis

if TYPE_CHECKING:
    import pandas as pd

Choice = dict[str, Any]  # one value of each setting

FIRST_TUNING_PLATE = 10**9  # no scored plate has a number this high
_GAIN = 0.005  # in mean ln RRMSE; a smaller one is no reason to leave the usual value
_HOPELESS = 6  # in summed ln RRMSE: about two failed plates. A value this far behind is given up


@dataclass(frozen=True)
class Trial:
    """One simulated plate, on which a method can be tried many times."""

    case: Case
    seed: int
    trial: int
    analysis: Analysis
    truth: Truth

    @classmethod
    def of(cls, case: Case, seed: int, trial: int) -> "Trial":
        """That plate of the case, with as many of its wrong pools as there is room for."""
        while True:
            try:
                return cls(case, seed, trial, *analysis_of(case, NO_PILOT, seed, trial))
            except TooFewMistakes:
                case = case.replace(wrong_share=max(case.r - 2, 0) / case.pools, error_count=None)

    def error_of(self, method: OwnMethod) -> float:
        """The method's RRMSE on this plate."""
        try:
            loads = method.answer(self.analysis).loads
            if loads is None:
                raise InputError("it gave no loads, and the benchmark goes by their error")
        except Exception as error:
            what = f"the method {method.label!r}"
            raise failed_on(what, self.case, self.seed, self.trial, error) from error
        return rrmse(loads, self.truth.loads)


def middle(method: OwnMethod) -> OwnMethod:
    """From a method whose settings are grids: the same, with the middle value of each."""
    settings = {name: values[len(values) // 2] for name, values in method.settings.items()}
    return replace(method, settings=settings)


def has_choices(method: OwnMethod) -> bool:
    """Whether any of its settings has more than one value to try."""
    return any(len(values) > 1 for values in method.settings.values())


def best_on_grid(
    grid: Mapping[str, Sequence[Any]],
    starts: Sequence[Choice],
    loss: Callable[[Choice, int], float],
    plates: int,
) -> Choice:
    """From each start, try every value of one setting at a time until none helps; keep the best.

    `loss` is that of one choice on one of the plates, which are numbered from 0.
    """

    @cache
    def remembered(values: tuple[Any, ...], number: int) -> float:
        return loss(dict(zip(grid, values, strict=True)), number)

    def loss_of(choice: Choice, number: int) -> float:
        return remembered(tuple(choice.values()), number)

    def better(held: Choice, tried: Choice) -> Choice:
        behind = 0.0
        for number in range(plates):
            behind += loss_of(tried, number) - loss_of(held, number)
            if behind > _HOPELESS:
                return held
        return tried if behind < -_GAIN * plates else held

    def descend(best: Choice) -> Choice:
        before = None
        while best != before:
            before = best
            for name, values in grid.items():
                for value in values:
                    best = better(best, best | {name: value})
        return best

    ends = [descend(start) for start in starts]
    return min(ends, key=lambda end: sum(loss_of(end, number) for number in range(plates)))


def tuned(
    method: OwnMethod, cases: Sequence[Case], seed: int, count: int, keep_going: bool = False
) -> OwnMethod:
    """The method with the settings that give the least mean ln RRMSE on `count` tuning plates.

    From the middle alone, the search can miss a choice that needs two settings to change at once.
    With `keep_going`, a failure counts as the error of answering nothing.
    """
    if not has_choices(method):
        return middle(method)
    numbers = range(FIRST_TUNING_PLATE, FIRST_TUNING_PLATE + count)

    @cache
    def trial_at(place: int) -> Trial:
        return Trial.of(cases[place % len(cases)], seed, numbers[place])

    def loss(settings: Choice, place: int) -> float:
        try:
            error = trial_at(place).error_of(replace(method, settings=settings))
        except InputError:
            if not keep_going:
                raise
            error = 1
        return math.log(max(error, 1e-12))

    firsts = {name: values[0] for name, values in method.settings.items()}
    best = best_on_grid(method.settings, [middle(method).settings, firsts], loss, count)
    return replace(method, settings=best)


def at_edge(method: OwnMethod, chosen: OwnMethod) -> str:
    """The numerical settings whose best value is an end of their grid, so may lie beyond it."""
    names = []
    for name, values in method.settings.items():
        numerical = not any(isinstance(value, str | bool) for value in values)
        if numerical and len(values) > 1 and chosen.settings[name] in (min(values), max(values)):
            names.append(name)
    return " ".join(names)


def by_setting(cases: Case | Sequence[Case], trials: int, seed: int) -> list[tuple[Case, ...]]:
    """The cases on fresh plates at the anchor's λ, in groups that differ only in their mistakes."""
    cases = as_cases(cases)
    check_run(cases, trials, seed)
    fresh = [case.replace(redraw=True, lambda_rule="anchor") for case in cases]
    groups: dict[tuple[Any, ...], list[Case]] = {}
    for case in dict.fromkeys(fresh):
        other_settings = tuple(value for name, value in vars(case).items() if name != "errors")
        groups.setdefault(other_settings, []).append(case)
    return [tuple(group) for group in groups.values()]


def with_grids(methods: Sequence[Any]) -> list[OwnMethod]:
    """Each method with its whole grid in place of its settings."""
    given = [as_method(method) for method in methods]
    labels = [method.label for method in given]
    for label in labels:
        if labels.count(label) > 1 or label in METHODS:
            raise InputError(f"two methods are called {label!r}; give each Method its own name")
    require_free_columns([*{name for method in given for name in method.settings}])
    return [
        OwnMethod(method.label, dict(method.settings), method.version, method.function)
        for method in given
    ]


def tune_and_score(
    cases: tuple[Case, ...],
    method: str | OwnMethod,
    seed: int,
    numbers: list[range],
    tuning_plates: int,
    scoring: Scoring,
) -> Rows:
    """Tune one method on a group of cases, and score it on each one's plates of those `numbers`."""
    chosen, edge = method, ""
    if isinstance(method, OwnMethod):
        chosen = tuned(method, cases, seed, tuning_plates, scoring.keep_going)
        edge = at_edge(method, chosen)
    return [
        case.describe() | row | {"at_edge": edge}
        for case, trials in zip(cases, numbers, strict=True)
        for row in score_trials(case, NO_PILOT, seed, trials, (chosen,), scoring)
    ]


def tuned_trials(
    cases: Case | Sequence[Case],
    methods: Sequence[str | Method | Callable[..., Any]],
    *,
    trials: int = 20,
    tuning_plates: int = 24,
    seed: int = SEED,
    compute: Compute | None = None,
    timed: bool = False,
    scores: Sequence[Score] | Mapping[str, Score] = (),
    keep_going: bool = False,
    independent: bool = False,
) -> "pd.DataFrame":
    """Give each method its best settings on tuning plates, and score it on other plates.

    The best settings have the least mean ln RRMSE. The search changes one setting at a time until
    none helps. It runs twice: from the middle of every list of values, and from their first.

    Parameters
    ----------
    cases
        As for `run_trials`. Plates are always fresh, and a method is offered the anchor's λ. Cases
        that differ only in `errors` are tuned together.
    methods
        As from `field`: functions, or a `Method` with the grid of its settings. A name of
        `run_trials`, such as "oracle", runs as it is.
    trials
        The number of scored plates for each case.
    tuning_plates
        The number of other plates behind each choice.
    seed, compute, timed, scores, keep_going
        As for `run_trials`. The tuning always goes by the RRMSE.
    independent
        Draw each kind of mistake on plates of its own, so that they can be counted together. By
        default the kinds share their designs and loads.

    Returns
    -------
    DataFrame
        As from `run_trials`, with the chosen settings as columns. `at_edge` names those that lie at
        an end of their grid.

    Examples
    --------
    >>> case = gtlib.Case(wrong_share=0.1)
    >>> trials = gtlib.tuned_trials(case, gtlib.field()[:1], trials=2, tuning_plates=3)
    >>> bool(trials.lambda_ratio[0] > 1)
    True
    """
    require_whole("tuning_plates", tuning_plates, 1)
    methods = as_methods(methods)
    scoring = scoring_for(scores, timed, keep_going)
    names = list(dict.fromkeys(method for method in methods if isinstance(method, str)))
    for name in names:
        require_choice("a method", name, METHODS)
    with_settings = with_grids([method for method in methods if not isinstance(method, str)])
    require_free_columns([*scoring.scores, *{name for m in with_settings for name in m.settings}])

    tasks = []
    for group in by_setting(cases, trials, seed):
        firsts = [place * int(trials) if independent else 0 for place in range(len(group))]
        numbers = [range(first, first + trials) for first in firsts]
        for method in (*with_settings, *names):
            tasks.append((group, method, int(seed), numbers, int(tuning_plates), scoring))
    results = (compute or Compute()).map(tune_and_score, tasks, "tuning")
    return with_every_column(tidy([{"seed": int(seed)}] * len(tasks), results), scoring)
