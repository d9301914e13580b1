"""The paper's experiments: choose λ once for each case, then score the methods over its trials."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from gtlib._support.checks import InputError, require_choice, require_flag, require_whole
from gtlib.experiments.compute import FAILURE, Compute, Rows, Task
from gtlib.experiments.metrics import RECORDED
from gtlib.experiments.own_methods import Method, own_methods
from gtlib.experiments.penalties import as_steady, select_for
from gtlib.experiments.scoring import NAMED, Score, Scoring, score_trials
from gtlib.experiments.shipping import is_ours
from gtlib.methods.table import PAPER_METHODS
from gtlib.model.case import Case
from gtlib.model.own import name_of
from gtlib.model.simulation import require_repeatable
from gtlib.paper.selection import Selection

if TYPE_CHECKING:
    import pandas as pd

SEED = 1
DEFAULT_METHODS = (*PAPER_METHODS, "oracle")
AnyMethod = str | Method | Callable[..., Any]


def check_run(cases: Sequence[Case], trials: int, seed: int) -> None:
    require_whole("the number of trials", trials, 1)
    require_whole("seed", seed, 0)
    if not cases:
        raise InputError("there are no cases to run: a list of settings is empty")
    labelled: dict[tuple[str, str], object] = {}
    for case in cases:
        if not isinstance(case, Case):
            raise InputError(f"cases must be a Case or a list of them; got {case!r}")
        for own in case.own_functions:
            if labelled.setdefault((own.setting, own.label), own) != own:
                raise InputError(
                    f"two functions for {own.setting} are both called {own.label!r}; give each its "
                    "own __name__, or use functools.partial with keywords"
                )
        if case.own_functions:
            require_repeatable(case)


def as_cases(cases: Case | Iterable[Case]) -> list[Case]:
    return list(cases) if isinstance(cases, Iterable) else [cases]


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
    by_plate: bool = False,
) -> "pd.DataFrame":
    """`task(case, selection, seed, trials, *extra)` for every case, as one tidy frame.

    With `first`, only so many of the trials; they are taken from the whole, where that is cached.
    With `by_plate`, each trial is a task of its own, which gets a range in place of `trials`.
    """
    cases, compute = as_cases(cases), compute or Compute()
    check_run(cases, trials, seed)
    if first is not None:
        require_whole("first", first, 1)
    cases = list(dict.fromkeys(cases))  # the same plates twice would narrow the intervals
    chosen = list(zip(cases, select_for(cases, seed, lambda_step, compute), strict=True))
    plain = [_in_effect(*pair) for pair in chosen] if is_ours(task) else chosen
    parts = [range(k, k + 1) for k in range(trials)[:first]] if by_plate else [int(trials)]
    tasks = [(*pair, int(seed), part, *extra) for pair in plain for part in parts]
    if first is not None and first < trials and not by_plate:
        tasks = [a if compute.has(task, a) else (*a[:3], int(first), *extra) for a in tasks]
    results = compute.map(task, tasks, "trials")
    if first is not None:
        results = [[row for row in rows if row["trial"] < first] for rows in results]
    labels = [case.describe() | asdict(own) | {"seed": int(seed)} for case, own in chosen]
    return tidy([label for label in labels for _ in parts], results)


def run_trials(
    cases: Case | Sequence[Case],
    methods: Sequence[AnyMethod] = DEFAULT_METHODS,
    *,
    trials: int = 100,
    seed: int = SEED,
    lambda_step: float = 0.25,
    compute: Compute | None = None,
    first: int | None = None,
    scores: Sequence[Score] | Mapping[str, Score] = (),
    timed: bool = False,
    keep_going: bool = False,
) -> "pd.DataFrame":
    """Simulate plates, run each method on them, and score the answers.

    Parameters
    ----------
    cases
        A `Case`, or a list of them as `vary` makes.
    methods
        Names, such as "rl", "mmer", "cape" and "cape-unpaired" (docs/method.md has them all), or
        functions of your own. A function gets a `Given` plate. It returns one load for each
        sample, one True or False for each, the pair (loads, calls), an `Answer` or a `Fit`. Wrap
        it in a `Method` to sweep its settings or to cache it.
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
    scores
        Functions of your own, as a list or by name. Each gets an `Answer` and the `Truth`, and
        returns a number for a column of its name. The trials are then not cached.
    timed
        Add `seconds`, each method's time on one core, without the choice of λ. Unlike every other
        column it differs from run to run.
    keep_going
        If a plate or a method fails, go on. Its row has no scores, and the cause in `failure`.
        Summaries count such rows in `failed`, and figures in their captions.

    Returns
    -------
    DataFrame
        One row for each case, trial and method. Its columns are:

        - the fields of `Case`, with `pools`, `r` (the wrong pools) and `sparsity` (s/p);
        - `seed`, `trial`, `method`, and the settings of any `Method`;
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

    if isinstance(methods, str | Method) or callable(methods) or not methods:
        raise InputError(f"methods must be a list of names or functions; got {methods!r}")
    require_flag("timed", timed)
    require_flag("keep_going", keep_going)
    cases, scoring = as_cases(cases), Scoring(_by_name(scores), keep_going=keep_going)
    yours = [method for method in methods if callable(method) or isinstance(method, Method)]
    names = [method for method in methods if not any(method is own for own in yours)]
    for name in names:
        require_choice("a method", name, NAMED)
    own = own_methods(yours, taken=NAMED)
    require_free_columns([*scoring.scores, *{name for method in own for name in method.settings}])
    study = partial(
        run_study,
        score_trials,
        cases,
        trials=trials,
        seed=seed,
        lambda_step=lambda_step,
        compute=compute,
        first=first,
    )
    parts = [study(tuple(dict.fromkeys(names)), replace(scoring, timed=timed))] if names else []
    if uncached := tuple(method for method in own if not method.cacheable):
        parts.append(study(uncached, scoring))
    if cached := [method for method in own if method.cacheable]:
        _warn_unless_kept(cases, scoring, compute)
        parts += [study((method,), scoring, by_plate=True) for method in cached]
    found = pd.concat(parts, ignore_index=True)
    if keep_going:
        found[FAILURE] = found[FAILURE].fillna("") if FAILURE in found else ""
        found = found.reindex(columns=list(dict.fromkeys([*found, "rrmse", *scoring.scores])))
    return found if timed else found.drop(columns="seconds", errors="ignore")


def _by_name(scores: Any) -> dict[str, Score]:
    given = [scores] if callable(scores) else scores
    functions = list(given.values() if isinstance(given, Mapping) else given)
    if not all(map(callable, functions)):
        raise InputError(f"scores must be functions of (answer, truth); got {scores!r}")
    names = list(given if isinstance(given, Mapping) else map(name_of, functions))
    require_free_columns(names)
    return dict(zip(names, functions, strict=True))


def require_free_columns(names: list[str]) -> None:
    for name in names:
        if name in RECORDED or name in Case().describe() or names.count(name) > 1:
            raise InputError(f"there is a column {name!r} already; rename that score or setting")


def _warn_unless_kept(cases: list[Case], scoring: Scoring, compute: Compute | None) -> None:
    if not (compute and compute.cache_dir):
        cause = "there is no cache; pass compute=gtlib.Compute(cache_dir=...)"
    elif scoring.scores or any(case.own_functions for case in cases):
        cause = "your functions for the plates or the scores may have changed"
    else:
        return
    warnings.warn(f"a method with a version is not cached, since {cause}", stacklevel=3)
