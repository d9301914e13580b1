"""Run methods on a case's plates, and score each answer against the truth."""

import copy
import dataclasses
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from gtlib._support.checks import InputError
from gtlib.experiments.analyses import analysis_of
from gtlib.experiments.compute import FAILURE, Rows
from gtlib.experiments.metrics import call_scores, erased, rrmse, separation
from gtlib.experiments.oracle import oracle
from gtlib.experiments.own_methods import Answer, OwnMethod
from gtlib.methods.calling import RATES, load_threshold
from gtlib.methods.table import LASSO_METHODS, NNLAD_METHODS
from gtlib.model.case import Case
from gtlib.model.own import cause_of
from gtlib.model.simulation import Truth
from gtlib.paper.distance_decoder import allowance, distance_decode
from gtlib.paper.fits import fit_pools
from gtlib.paper.methods import Analysis
from gtlib.paper.selection import Selection

Score = Callable[[Answer, Truth], float]
Scored = tuple[Answer, dict[str, Any]]  # with any scores that only this method has


@dataclass(frozen=True)
class Scoring:
    """What is recorded besides the usual scores. Its `repr` is part of the cache's key."""

    scores: Mapping[str, Score] = field(default_factory=dict)
    timed: bool = False
    keep_going: bool = field(default=False, repr=False)  # a failure is never cached

    @property
    def cacheable(self) -> bool:
        return not (self.scores or self.timed)


def _lasso(name: str, _: Case, analysis: Analysis, truth: Truth) -> Scored:
    found, repairs = LASSO_METHODS[name](analysis), {}
    if found.stages:
        first = found.stages[1]
        planted, left, after_one = truth.are_wrong(truth.planned, found.design, first.design)
        repairs = {
            "planted_left": int(np.count_nonzero(planted & left)),
            "left_by_stage_1": int(np.count_nonzero(planted & after_one)),
            "hit_cutoff": len(first.flagged) == analysis.settings.max_flagged,
        }
    return Answer(found.loads, found.positive, found.flagged, found.design), repairs


def _nnlad(name: str, _: Case, analysis: Analysis, __: Truth) -> Scored:
    return Answer(NNLAD_METHODS[name](analysis.plate.design, analysis.plate.readings)), {}


def _dist_d(case: Case, analysis: Analysis, truth: Truth, best: bool) -> Scored:
    design, theta = analysis.plate.design, analysis.settings.theta
    if case.retention is None:
        raise InputError("Dist-D needs a case with errors='dilution' and a retention")
    outcomes = truth.actual @ truth.loads > 0  # its measurements: Boolean, and free of noise
    missed = design[~outcomes].sum(axis=0)
    choices = np.unique(missed) if best else [allowance(case.pools, theta, case.retention)]
    calls = distance_decode(design, outcomes, np.c_[choices])
    scores = call_scores(calls, truth.loads)
    pick = np.add(scores["sensitivity"], scores["specificity"]).argmax()
    # It has one calling rule only, which stands in both pairs of columns.
    rates = {f"{rate}_by_size": scores[rate][pick] for rate in RATES}
    return Answer(positive=calls[pick]), rates | {"separation": separation(-missed, truth.loads)}


def _true_matrix(_: Case, analysis: Analysis, truth: Truth) -> Scored:
    """The same robust Lasso on the matrix that was really pooled: the limit of any repair."""
    start = analysis.uncentred_fit.beta
    loads = fit_pools(truth.actual, analysis.plate.readings, analysis.settings, start).beta
    return Answer(loads, design=truth.actual), {}


def _oracle(_: Case, analysis: Analysis, truth: Truth) -> Scored:
    """It is told the positives, so it has no score for finding them."""
    unscored = [f"{rate}_by_size" for rate in (*RATES, "exact")] + ["erased"]
    unscored += ["separation"] * (analysis.settings.errors == "dilution")
    return Answer(oracle(analysis.plate, truth), design=truth.actual), dict.fromkeys(
        unscored, np.nan
    )


# What `run_trials` knows by name. The oracle, "true-matrix" and "dist-d-best" use the truth.
NAMED: dict[str, Callable[[Case, Analysis, Truth], Scored]] = {
    **{name: partial(_lasso, name) for name in LASSO_METHODS},
    **{name: partial(_nnlad, name) for name in NNLAD_METHODS},
    "oracle": _oracle,
    "true-matrix": _true_matrix,
    "dist-d": partial(_dist_d, best=False),
    "dist-d-best": partial(_dist_d, best=True),
}


def _usual_scores(analysis: Analysis, truth: Truth, answers: list[Answer]) -> Rows:
    """A score that needs the part that an answer lacks is NaN.

    `*_by_size` call by a threshold on the loads. They never stand in for a method's own calls,
    since a threshold and a test cannot be compared.
    """
    if not answers:
        return []
    nothing = np.zeros(len(truth.loads))
    loads = np.array([nothing if own.loads is None else own.loads for own in answers])
    called = np.array([nothing > 0 if own.positive is None else own.positive for own in answers])
    by_size = call_scores(loads > load_threshold(analysis), truth.loads)
    of_calls = call_scores(called, truth.loads)
    scores = {
        "rrmse": rrmse(loads, truth.loads),
        **of_calls,
        **{f"{name}_by_size": values for name, values in by_size.items()},
        "erased": (1.0 * erased(loads, truth.loads).any(axis=1)).tolist(),
    }
    if analysis.settings.errors == "dilution":
        scores["separation"] = [separation(own, truth.loads) for own in loads]
    return [
        {
            name: np.nan if (own.positive if name in of_calls else own.loads) is None else values[k]
            for name, values in scores.items()
        }
        for k, own in enumerate(answers)
    ]


def _own_score(name: str, score: Score, answer: Answer, truth: Truth) -> float:
    try:
        value = score(*copy.deepcopy((answer, truth)))
    except Exception as error:
        raise InputError(f"the score {name!r} raised {cause_of(error)}") from error
    if not isinstance(value, Real | np.bool_):
        raise InputError(f"the score {name!r} must return one number; got {type(value).__name__}")
    return float(value)


def _answer(
    method: str | OwnMethod, case: Case, analysis: Analysis, truth: Truth, scoring: Scoring
) -> Scored:
    started = time.perf_counter()
    if isinstance(method, OwnMethod):
        answer, more = method.answer(analysis), dict[str, Any]()
    else:
        answer, more = NAMED[method](case, analysis, truth)
        if scoring.timed:  # again, now that it is compiled, and without the others' shared work
            started = time.perf_counter()
            NAMED[method](case, analysis.afresh(), truth)
    if scoring.timed or isinstance(method, OwnMethod):
        more["seconds"] = time.perf_counter() - started
    own = {name: _own_score(name, score, answer, truth) for name, score in scoring.scores.items()}
    return answer, more | own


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

    names = [
        {"method": own} if isinstance(own, str) else {"method": own.label, **own.settings}
        for own in methods
    ]
    found: Rows = []
    for trial in range(trials) if isinstance(trials, int) else trials:
        found += (rows := [{"trial": trial, **name} for name in names])
        try:
            analysis, truth = analysis_of(case, selection, seed, trial)
        except InputError as error:
            for row in rows:
                row |= failure(error, "the simulation", trial)
            continue
        answered = []
        for method, row in zip(methods, rows, strict=True):
            try:
                answered.append((row, *_answer(method, case, analysis, truth, scoring)))
            except Exception as error:
                row |= failure(error, f"the method {row['method']!r}", trial)
        usual = _usual_scores(analysis, truth, [answer for _, answer, _ in answered])
        for (row, _, more), scores in zip(answered, usual, strict=True):
            row |= scores | more
    return found


def failed_on(what: str, case: Case, seed: int, trial: int, error: Exception) -> InputError:
    """An error that says how to draw the plate again."""
    own = ((f.name, getattr(case, f.name), f.default) for f in dataclasses.fields(case))
    changed = ", ".join(f"{name}={value!r}" for name, value, default in own if value != default)
    plate = f"gtlib.simulate(gtlib.Case({changed}), seed={seed}, trial={trial})"
    return InputError(f"{what} failed on the plate {plate}: {cause_of(error)}")
