"""The paper's experiments: choose λ once for each case, then score the methods over its trials."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from gtlib.checks import InputError, require_choice, require_whole
from gtlib.experiments.compute import Compute, Rows, Task
from gtlib.experiments.metrics import call_scores, rrmse, separation
from gtlib.experiments.oracle import oracle
from gtlib.experiments.penalties import by_theory, select_for
from gtlib.model.case import Case
from gtlib.model.simulation import Truth, simulate, stream
from gtlib.paper.centring import centre
from gtlib.paper.decoder import as_loads
from gtlib.paper.distance_decoder import allowance, distance_decode
from gtlib.paper.methods import PAPER_METHODS, Analysis
from gtlib.paper.selection import Selection
from gtlib.paper.settings import Settings
from gtlib.plate import Observation

if TYPE_CHECKING:
    import pandas as pd

SEED = 1
DEFAULT_METHODS = (*PAPER_METHODS, "oracle")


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


def analyses(
    case: Case, selection: Selection, seed: int, trials: int
) -> Iterator[tuple[int, Analysis, Truth]]:
    """Each trial's number, the methods at work on its plate, and what they must not see."""
    for trial in range(trials):
        plate, truth = simulate(case, seed, trial)
        plate = as_loads(plate)
        if case.lambda_rule == "theory":
            selection = by_theory(centre(plate, case.theta, case.centring))
        settings = settings_for(case, selection)
        yield trial, Analysis(plate, settings, stream(seed, "shuffles", trial)), truth


def _paper_scores(analysis: Analysis, truth: Truth, method: str) -> dict[str, float]:
    estimate = PAPER_METHODS[method](analysis)
    by_size = call_scores(estimate.loads > analysis.load_threshold, truth.loads)
    scores = {
        "rrmse": rrmse(estimate.loads, truth.loads),
        **call_scores(estimate.positive, truth.loads),
        # The other calling rule, a threshold on the loads. Each rule serves every method.
        "sensitivity_by_size": by_size["sensitivity"],
        "specificity_by_size": by_size["specificity"],
    }
    if analysis.settings.errors == "dilution":
        scores["separation"] = separation(estimate.loads, truth.loads)
    if estimate.stages:
        planted, wrong = truth.wrong_pools(), truth.wrong_pools(estimate.design)
        scores["planted_left"] = np.isin(planted, wrong).sum()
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
    methods: Sequence[str] = DEFAULT_METHODS,
    *,
    trials: int = 100,
    seed: int = SEED,
    lambda_step: float = 0.25,
    compute: Compute | None = None,
) -> "pd.DataFrame":
    """One row for each case, trial and method, with its RRMSE, sensitivity and specificity."""
    if isinstance(methods, str) or not methods:
        raise InputError(f"methods must be a list of names; got {methods!r}")
    for method in methods:
        require_choice("a method", method, [*PAPER_METHODS, *_OTHERS])
    return run_study(
        score_trials,
        cases,
        tuple(methods),
        trials=trials,
        seed=seed,
        lambda_step=lambda_step,
        compute=compute,
    )
