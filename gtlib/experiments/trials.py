"""The paper's experiments: choose λ once for each case, then score the methods over its trials."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from gtlib.arrays import Mask, Vector
from gtlib.checks import InputError, require_choice, require_whole
from gtlib.experiments.compute import Compute, Rows, Task
from gtlib.experiments.metrics import call_scores, erased, rrmse, separation
from gtlib.experiments.oracle import oracle
from gtlib.experiments.own_methods import Method, OwnMethod, own_methods
from gtlib.experiments.penalties import for_plate, select_for
from gtlib.model.case import Case
from gtlib.model.simulation import Truth, simulate, stream
from gtlib.paper.decoder import as_loads, tuned_analysis
from gtlib.paper.distance_decoder import allowance, distance_decode
from gtlib.paper.methods import PAPER_METHODS, Analysis
from gtlib.paper.selection import Selection
from gtlib.paper.settings import Settings
from gtlib.plate import Observation

if TYPE_CHECKING:
    import pandas as pd

SEED = 1
DEFAULT_METHODS = (*PAPER_METHODS, "oracle")
_TUNING_STEP = 0.5  # of the grid, where every plate is cross-validated on its own


def settings_for(case: Case, selection: Selection) -> Settings:
    stages: dict[str, Any] = {"max_stages": case.stages, "stop_change": None} if case.stages else {}
    return Settings(
        selection.lambda1,
        selection.lambda2,
        case.theta,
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
    return Analysis(plate, settings_for(case, selection), stream(seed, "shuffles", trial)), truth


def analyses(
    case: Case, selection: Selection, seed: int, trials: int
) -> Iterator[tuple[int, Analysis, Truth]]:
    for trial in range(trials):
        yield trial, *analysis_of(case, selection, seed, trial)


def _scores(
    analysis: Analysis, truth: Truth, loads: Vector, called: Mask | None
) -> dict[str, float]:
    """`*_by_size` call by a threshold on the loads, as do the others without `called`."""
    by_size = call_scores(loads > analysis.load_threshold, truth.loads)
    scores = {
        "rrmse": rrmse(loads, truth.loads),
        **(by_size if called is None else call_scores(called, truth.loads)),
        "sensitivity_by_size": by_size["sensitivity"],
        "specificity_by_size": by_size["specificity"],
        "erased": float(erased(loads, truth.loads).any()),
    }
    if analysis.settings.errors == "dilution":
        scores["separation"] = separation(loads, truth.loads)
    return scores


def _paper_scores(analysis: Analysis, truth: Truth, method: str) -> dict[str, float]:
    estimate = PAPER_METHODS[method](analysis)
    scores = _scores(analysis, truth, estimate.loads, estimate.positive)
    if estimate.stages:
        planted, wrong = truth.wrong_pools(), truth.wrong_pools(estimate.design)
        scores["planted_left"] = np.isin(planted, wrong).sum()
        scores["left_by_stage_1"] = np.isin(
            planted, truth.wrong_pools(estimate.stages[1].design)
        ).sum()
        scores["hit_cutoff"] = len(estimate.stages[1].flagged) == analysis.settings.max_flagged
    return scores


def _dist_d(case: Case, plate: Observation, truth: Truth, best: bool) -> dict[str, float]:
    if case.retention is None:
        raise InputError("Dist-D needs a case with errors='dilution' and a retention")
    outcomes = truth.actual @ truth.loads > 0  # its measurements: Boolean, and free of noise
    choices = [allowance(case.pools, case.theta, case.retention)]
    if best:
        choices = np.unique(plate.design[~outcomes].sum(axis=0)).tolist()
    scores = [call_scores(distance_decode(plate.design, outcomes, e), truth.loads) for e in choices]
    chosen = max(scores, key=lambda score: score["sensitivity"] + score["specificity"])
    # It has one calling rule only, which stands in both pairs of columns.
    chosen |= {f"{rate}_by_size": chosen[rate] for rate in ("sensitivity", "specificity")}
    return chosen | {"separation": separation(-plate.design[~outcomes].sum(axis=0), truth.loads)}


# Scorers outside the paper's own methods. "oracle" and "dist-d-best" use the truth.
_OTHERS: dict[str, Callable[[Case, Observation, Truth], dict[str, float]]] = {
    "oracle": lambda _, plate, truth: {"rrmse": rrmse(oracle(plate, truth), truth.loads)},
    "dist-d": partial(_dist_d, best=False),
    "dist-d-best": partial(_dist_d, best=True),
}


def score_trials(
    case: Case, selection: Selection, seed: int, trials: int, methods: tuple[str, ...]
) -> Rows:
    rows = []
    for trial, analysis, truth in analyses(case, selection, seed, trials):
        for method in methods:
            if method in PAPER_METHODS:
                scores = _paper_scores(analysis, truth, method)
            else:
                scores = _OTHERS[method](case, analysis.plate, truth)
            rows.append({"trial": trial, "method": method, **scores})
    return rows


def score_own_trials(
    case: Case, selection: Selection, seed: int, trials: int, methods: tuple[OwnMethod, ...]
) -> Rows:
    return [
        {"trial": trial, "method": method.label}
        | _scores(analysis, truth, *method.answer(analysis, case, seed, trial))
        for trial, analysis, truth in analyses(case, selection, seed, trials)
        for method in methods
    ]


def check_run(cases: Sequence[Case], trials: int, seed: int) -> None:
    require_whole("the number of trials", trials, 1)
    require_whole("seed", seed, 0)
    if not cases or not all(isinstance(case, Case) for case in cases):
        raise InputError("there are no cases to run: a list of settings is empty")


def tidy(labels: Sequence[dict[str, Any]], results: Sequence[Rows]) -> "pd.DataFrame":
    """Each task's rows, with the columns that say which task it was."""
    import pandas as pd

    rows = pd.DataFrame([row for rows in results for row in rows])
    owners = np.repeat(np.arange(len(labels)), [len(rows) for rows in results])
    labelled = pd.DataFrame(labels).iloc[owners].reset_index(drop=True)
    return pd.concat([labelled.drop(columns=rows.columns, errors="ignore"), rows], axis=1)


def run_study(
    task: Task,
    cases: Sequence[Case],
    *extra: Any,
    trials: int = 100,
    seed: int = SEED,
    lambda_step: float = 0.25,
    compute: Compute | None = None,
) -> "pd.DataFrame":
    """`task(case, selection, seed, trials, *extra)` for every case, as one tidy frame."""
    cases, compute = list(cases), compute or Compute()
    check_run(cases, trials, seed)
    chosen = list(zip(cases, select_for(cases, seed, lambda_step, compute), strict=True))
    results = compute.map(task, [(*c, int(seed), int(trials), *extra) for c in chosen], "trials")
    return tidy([case.describe() | asdict(selection) for case, selection in chosen], results)


def run_trials(
    cases: Sequence[Case],
    methods: Sequence[str | Method] = DEFAULT_METHODS,
    *,
    trials: int = 100,
    seed: int = SEED,
    lambda_step: float = 0.25,
    compute: Compute | None = None,
) -> "pd.DataFrame":
    """One row for each case, trial and method, with its RRMSE, sensitivity and specificity.

    A method is a name, or your own function of a plate that returns loads, or loads and calls.
    """
    import pandas as pd

    if isinstance(methods, str) or callable(methods) or not methods:
        raise InputError(f"methods must be a list of names or functions; got {methods!r}")
    known, cases = [*PAPER_METHODS, *_OTHERS], list(cases)
    names = tuple(method for method in methods if not callable(method))
    for name in names:
        require_choice("a method", name, known)
    own = own_methods([method for method in methods if callable(method)], taken=known)
    study = partial(run_study, trials=trials, seed=seed, lambda_step=lambda_step, compute=compute)
    parts = [
        study(task, cases, group)
        for task, group in ((score_trials, names), (score_own_trials, own))
        if group
    ]
    return pd.concat(parts, ignore_index=True)
