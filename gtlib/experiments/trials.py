"""The paper's experiments: choose λ once for each case, then score the methods over its trials."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from gtlib.checks import InputError, require_choice, require_whole
from gtlib.experiments.compute import Compute, Rows, Task
from gtlib.experiments.metrics import call_scores, erased, rrmse, separation
from gtlib.experiments.oracle import oracle
from gtlib.experiments.own_methods import Answer, Method, OwnMethod, own_methods
from gtlib.experiments.penalties import as_steady, for_plate, select_for
from gtlib.experiments.shipping import is_ours
from gtlib.model.case import Case
from gtlib.model.simulation import Truth, density, simulate, stream
from gtlib.paper.decoder import as_loads, tuned_analysis
from gtlib.paper.distance_decoder import allowance, distance_decode
from gtlib.paper.fits import fit_pools
from gtlib.paper.methods import PAPER_METHODS, Analysis
from gtlib.paper.selection import Selection
from gtlib.paper.settings import Settings
from gtlib.unpaired import LASSO_METHODS

if TYPE_CHECKING:
    import pandas as pd

SEED = 1
DEFAULT_METHODS = (*PAPER_METHODS, "oracle")
_TUNING_STEP = 0.5  # of the grid, where every plate is cross-validated on its own


def settings_for(case: Case, selection: Selection) -> Settings:
    stages: dict[str, Any] = {"max_stages": case.stages, "stop_change": None} if case.stages else {}
    return Settings(
        selection.lambda1 * case.lambda1_factor,
        selection.lambda2,
        density(case),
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


def _scores(analysis: Analysis, truth: Truth, answers: list[Answer]) -> Rows:
    """Of some loads and calls. A score that needs the part that an answer lacks is NaN.

    `*_by_size` call by a threshold on the loads. They never stand in for a method's own calls,
    since a threshold and a test cannot be compared.
    """
    if not answers:
        return []
    nothing = np.zeros(len(truth.loads))
    loads = np.array([nothing if own is None else own for own, _ in answers])
    called = np.array([nothing > 0 if own is None else own for _, own in answers])
    by_size = call_scores(loads > analysis.load_threshold, truth.loads)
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
            name: np.nan if (calls if name in of_calls else own) is None else values[k]
            for name, values in scores.items()
        }
        for k, (own, calls) in enumerate(answers)
    ]


def _lasso_scores(analysis: Analysis, truth: Truth, methods: list[str]) -> dict[str, Any]:
    estimates = [LASSO_METHODS[method](analysis) for method in methods]
    rows = _scores(analysis, truth, [(own.loads, own.positive) for own in estimates])
    for row, estimate in zip(rows, estimates, strict=True):
        if estimate.stages:
            first = estimate.stages[1]
            planted, left, after_one = truth.are_wrong(truth.planned, estimate.design, first.design)
            row["planted_left"] = int(np.count_nonzero(planted & left))
            row["left_by_stage_1"] = int(np.count_nonzero(planted & after_one))
            row["hit_cutoff"] = len(first.flagged) == analysis.settings.max_flagged
    return dict(zip(methods, rows, strict=True))


def _dist_d(case: Case, analysis: Analysis, truth: Truth, best: bool) -> dict[str, float]:
    plate = analysis.plate
    if case.retention is None:
        raise InputError("Dist-D needs a case with errors='dilution' and a retention")
    outcomes = truth.actual @ truth.loads > 0  # its measurements: Boolean, and free of noise
    missed = plate.design[~outcomes].sum(axis=0)
    choices = np.unique(missed) if best else [allowance(case.pools, density(case), case.retention)]
    scores = call_scores(distance_decode(plate.design, outcomes, np.c_[choices]), truth.loads)
    pick = np.add(scores["sensitivity"], scores["specificity"]).argmax()
    chosen = {name: values[pick] for name, values in scores.items()}
    # It has one calling rule only, which stands in both pairs of columns.
    chosen |= {f"{rate}_by_size": chosen[rate] for rate in ("sensitivity", "specificity")}
    return chosen | {"separation": separation(-missed, truth.loads)}


def _true_matrix(_: Case, analysis: Analysis, truth: Truth) -> dict[str, float]:
    """The same robust Lasso on the matrix that was really pooled: the limit of any repair."""
    start = analysis.uncentred_fit.beta
    loads = fit_pools(truth.actual, analysis.plate.readings, analysis.settings, start).beta
    return _scores(analysis, truth, [(loads, None)])[0]


# Scorers outside the paper's own methods. All but "dist-d" use the truth.
_OTHERS: dict[str, Callable[[Case, Analysis, Truth], dict[str, float]]] = {
    "oracle": lambda _, own, truth: {"rrmse": rrmse(oracle(own.plate, truth), truth.loads)},
    "true-matrix": _true_matrix,
    "dist-d": partial(_dist_d, best=False),
    "dist-d-best": partial(_dist_d, best=True),
}


def score_trials(
    case: Case, selection: Selection, seed: int, trials: int, methods: tuple[str, ...]
) -> Rows:
    rows, lassos = [], [method for method in methods if method in LASSO_METHODS]
    for trial, analysis, truth in analyses(case, selection, seed, trials):
        scored = _lasso_scores(analysis, truth, lassos)
        for method in methods:
            scores = scored.get(method) or _OTHERS[method](case, analysis, truth)
            rows.append({"trial": trial, "method": method, **scores})
    return rows


def score_own_trials(
    case: Case, selection: Selection, seed: int, trials: int, methods: tuple[OwnMethod, ...]
) -> Rows:
    rows = []
    for trial, analysis, truth in analyses(case, selection, seed, trials):
        answers = [method.answer(analysis, case, seed, trial) for method in methods]
        for method, scores in zip(methods, _scores(analysis, truth, answers), strict=True):
            rows.append({"trial": trial, "method": method.label, **scores})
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


def _in_effect(case: Case, selection: Selection) -> tuple[Case, Selection]:
    """Without what no longer matters once λ is chosen, so that equal trials run only once."""
    return as_steady(case).in_effect(), replace(selection, screened=False)


def run_study(
    task: Task,
    cases: Sequence[Case],
    *extra: Any,
    trials: int = 100,
    seed: int = SEED,
    lambda_step: float = 0.25,
    compute: Compute | None = None,
    first: int | None = None,
) -> "pd.DataFrame":
    """`task(case, selection, seed, trials, *extra)` for every case, as one tidy frame.

    With `first`, only so many of the trials; they are taken from the whole, where that is cached.
    """
    cases, compute = list(cases), compute or Compute()
    check_run(cases, trials, seed)
    if first is not None:
        require_whole("first", first, 1)
    cases = list(dict.fromkeys(cases))  # the same plates twice would narrow the intervals
    chosen = list(zip(cases, select_for(cases, seed, lambda_step, compute), strict=True))
    plain = [_in_effect(*pair) for pair in chosen] if is_ours(task) else chosen
    tasks = [(*pair, int(seed), int(trials), *extra) for pair in plain]
    if first is not None and first < trials:
        tasks = [a if compute.has(task, a) else (*a[:3], int(first), *extra) for a in tasks]
    results = compute.map(task, tasks, "trials")
    if first is not None:
        results = [[row for row in rows if row["trial"] < first] for rows in results]
    labels = [case.describe() | asdict(own) | {"seed": int(seed)} for case, own in chosen]
    return tidy(labels, results)


def run_trials(
    cases: Sequence[Case],
    methods: Sequence[str | Method] = DEFAULT_METHODS,
    *,
    trials: int = 100,
    seed: int = SEED,
    lambda_step: float = 0.25,
    compute: Compute | None = None,
    first: int | None = None,
) -> "pd.DataFrame":
    """Simulate plates, run each method on them, and score the answers.

    Parameters
    ----------
    cases
        A list of `Case`, as `vary` makes.
    methods
        Names, such as "rl", "mmer", "cape" and "cape-unpaired" (docs/method.md has them all), or
        functions of your own. A function gets a `Given` plate. It returns one load for each
        sample, one True or False for each, or the pair (loads, calls).
    trials
        The number of plates for each case. Every method gets the same plates.
    seed
        The master seed.
    lambda_step
        The step of the grid of ln λ.
    compute
        Workers and cache; see `Compute`. By default, all cores and no cache.
    first
        Run only this many of the trials.

    Returns
    -------
    DataFrame
        One row for each case, trial and method. Its columns are:

        - the fields of `Case`, with `pools`, `r` (the wrong pools) and `sparsity` (s/p);
        - `seed`, `trial` and `method`;
        - `lambda1`, `lambda2`, `screened` and `pilot_sigma`: the λ that was chosen, whether it
          passed the screen, and the σ of the plate that it was chosen on;
        - `rrmse`, ‖β̂ − β‖/‖β‖; and `erased`, whether a positive got under a tenth of its load;
        - `sensitivity`, `specificity` and `exact` (no wrong call), of the method's own calls;
        - the same three with `_by_size`, of calls by one threshold on the loads;
        - for CAPE, `planted_left` and `left_by_stage_1`, the wrong pools that are left at the end
          and after one stage, and `hit_cutoff`, whether the flagged rows reached r_U.

    Examples
    --------
    >>> trials = gtlib.run_trials([gtlib.Case(lambda_rule="anchor")], ["rl", "cape"], trials=3)
    >>> len(trials), bool(trials.rrmse.max() < 0.2)
    (6, True)
    """
    import pandas as pd

    if isinstance(methods, str) or callable(methods) or not methods:
        raise InputError(f"methods must be a list of names or functions; got {methods!r}")
    known, cases = [*LASSO_METHODS, *_OTHERS], list(cases)
    given = [method for method in methods if not callable(method)]
    for name in given:
        require_choice("a method", name, known)
    names = tuple(dict.fromkeys(given))
    own = own_methods([method for method in methods if callable(method)], taken=known)
    study = partial(run_study, trials=trials, seed=seed, lambda_step=lambda_step, compute=compute)
    parts = [
        study(task, cases, group, first=first)
        for task, group in ((score_trials, names), (score_own_trials, own))
        if group
    ]
    return pd.concat(parts, ignore_index=True)
