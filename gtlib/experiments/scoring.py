"""Run methods on a case's plates, and score each answer against the truth."""

import copy
import dataclasses
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from gtlib._support.checks import InputError
from gtlib.experiments.compute import FAILURE, Rows
from gtlib.experiments.own_methods import OwnMethod
from gtlib.experiments.penalties import analysis_of
from gtlib.methods.table import BY_NAME_OR_LABEL
from gtlib.model.case import Case
from gtlib.model.own import cause_of
from gtlib.model.scores import call_scores, erased, misnamed, rrmse, separation
from gtlib.model.simulation import Truth
from gtlib.paper.algorithms import Stage
from gtlib.paper.methods import Analysis, Answer
from gtlib.paper.selection import Selection

# The columns that `run_trials` adds to those of a `Case`.
RECORDED = (
    *("seed", "trial", "method", "lambda1", "lambda2", "screened", "pilot_sigma"),
    *("rrmse", "erased", "sensitivity", "specificity", "exact", "separation", "seconds", "failure"),
    *("sensitivity_by_size", "specificity_by_size", "exact_by_size"),
    *("planted_left", "left_by_stage_1", "hit_cutoff", "at_edge"),
    *("positives_missed", "negatives_named"),
)


Score = Callable[[Answer, Truth], float]


@dataclass(frozen=True)
class Scoring:
    """What is recorded besides the usual scores. Its `repr` is part of the cache's key."""

    scores: Mapping[str, Score] = field(default_factory=dict)
    timed: bool = False
    keep_going: bool = field(default=False, repr=False)  # a failure is never cached

    @property
    def cacheable(self) -> bool:
        return not (self.scores or self.timed)


def _usual_scores(analysis: Analysis, truth: Truth, answers: list[Answer]) -> Rows:
    """The scores that every answer gets. One that needs a part that the answer lacks is NaN.

    `*_by_size` call by a threshold on the loads. They never stand in for a method's own calls,
    since a threshold and a test cannot be compared.
    """
    if not answers:
        return []
    # All the answers are scored at once, with zeros for a part that one lacks.
    zeros = np.zeros(len(truth.loads))
    loads = np.array([zeros if answer.loads is None else answer.loads for answer in answers])
    calls = [zeros if answer.positive is None else answer.positive for answer in answers]
    of_calls = call_scores(np.array(calls, dtype=bool), truth.loads)
    by_size = call_scores(loads > analysis.load_threshold(), truth.loads)
    columns = {
        "rrmse": rrmse(loads, truth.loads),
        **of_calls,
        **{f"{name}_by_size": values for name, values in by_size.items()},
        "erased": erased(loads, truth.loads).any(axis=1).astype(float).tolist(),
        **misnamed(loads, truth.loads),
    }
    if analysis.settings.errors == "dilution":
        columns["separation"] = [separation(estimate, truth.loads) for estimate in loads]

    rows: Rows = [{} for _ in answers]
    for name, values in columns.items():
        for row, answer, value in zip(rows, answers, values, strict=True):
            part = answer.positive if name in of_calls else answer.loads
            row[name] = np.nan if part is None else value
    return rows


def _repair_scores(stages: Sequence[Stage], analysis: Analysis, truth: Truth) -> dict[str, Any]:
    """What CAPE left of the planted mistakes, at the end and after its first stage."""
    first = stages[1]
    last = stages[-1]
    planted, at_end, after_one = truth.are_wrong(truth.planned, last.design, first.design)
    return {
        "planted_left": int(np.count_nonzero(planted & at_end)),
        "left_by_stage_1": int(np.count_nonzero(planted & after_one)),
        "hit_cutoff": len(first.flagged) == analysis.settings.max_flagged,
    }


def _own_score(name: str, score: Score, answer: Answer, truth: Truth) -> float:
    """Call a user's score on copies, and check that it gives one number."""
    try:
        value = score(*copy.deepcopy((answer, truth)))
    except Exception as error:
        raise InputError(f"the score {name!r} raised {cause_of(error)}") from error
    if not isinstance(value, Real | np.bool_):
        raise InputError(f"the score {name!r} must return one number; got {type(value).__name__}")
    return float(value)


def _answer(
    method: str | OwnMethod, case: Case, analysis: Analysis, truth: Truth, scoring: Scoring
) -> tuple[Answer, dict[str, Any]]:
    """Run one method. Returns its answer, and its scores beyond the usual ones."""
    named = None if isinstance(method, OwnMethod) else BY_NAME_OR_LABEL[method]

    def run(analysis: Analysis) -> Answer:
        if isinstance(method, OwnMethod):
            return method.answer(analysis)
        assert named
        secrets = (truth, case) if named.sees_truth else ()
        return named.function(analysis, *secrets)

    answer = run(analysis)
    scores: dict[str, Any] = {}
    if answer.stages:
        scores |= _repair_scores(answer.stages, analysis, truth)
    if named and named.special_scores:
        scores |= named.special_scores(answer, analysis, truth)
    if scoring.timed:  # again, now that it is loaded, and without the others' shared work
        started = time.perf_counter()
        run(analysis.afresh())
        scores["seconds"] = time.perf_counter() - started
    for name, score in scoring.scores.items():
        scores[name] = _own_score(name, score, answer, truth)
    return answer, scores


def score_trials(
    case: Case,
    selection: Selection,
    seed: int,
    trials: int | range,
    methods: tuple[str | OwnMethod, ...],
    scoring: Scoring,
) -> Rows:
    """A row for each of the first `trials` plates, or of those in a range, and for each method."""

    def failure(error: Exception, what: str, trial: int) -> dict[str, str]:
        if scoring.keep_going:
            return {FAILURE: cause_of(error)}
        raise failed_on(what, case, seed, trial, error) from error

    labels = [
        {"method": method}
        if isinstance(method, str)
        else {"method": method.label, **method.settings}
        for method in methods
    ]
    table: Rows = []
    for trial in range(trials) if isinstance(trials, int) else trials:
        rows: Rows = [{"trial": trial, **label} for label in labels]
        table += rows  # they are filled in below
        try:
            analysis, truth = analysis_of(case, selection, seed, trial)
        except InputError as error:
            for row in rows:
                row |= failure(error, "the simulation", trial)
            continue

        answered = []
        for method, row in zip(methods, rows, strict=True):
            try:
                answer, further_scores = _answer(method, case, analysis, truth, scoring)
                answered.append((row, answer, further_scores))
            except Exception as error:
                row |= failure(error, f"the method {row['method']!r}", trial)
        usual = _usual_scores(analysis, truth, [answer for _, answer, _ in answered])
        for (row, _, further_scores), scores in zip(answered, usual, strict=True):
            row |= scores | further_scores
    return table


def failed_on(what: str, case: Case, seed: int, trial: int, error: Exception) -> InputError:
    """An error that says how to draw the plate again."""
    changed = [
        f"{setting.name}={getattr(case, setting.name)!r}"
        for setting in dataclasses.fields(case)
        if getattr(case, setting.name) != setting.default
    ]
    call = f"gtlib.simulate(gtlib.Case({', '.join(changed)}), seed={seed}, trial={trial})"
    return InputError(f"{what} failed on the plate {call}: {cause_of(error)}")
