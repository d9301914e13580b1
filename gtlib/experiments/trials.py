"""The paper's experiments: choose λ once for each case, then score the methods over its trials."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from gtlib._support.checks import InputError, require_choice, require_flag, require_whole
from gtlib.experiments.compute import FAILURE, Compute, Rows, Task
from gtlib.experiments.own_methods import Method, own_methods
from gtlib.experiments.penalties import as_steady, select_for
from gtlib.experiments.scoring import RECORDED, Score, Scoring, score_trials
from gtlib.experiments.workers import is_ours
from gtlib.methods.table import BY_NAME_OR_LABEL, METHODS
from gtlib.model.case import Case
from gtlib.model.own import name_of
from gtlib.model.simulation import require_repeatable
from gtlib.paper.selection import Selection

if TYPE_CHECKING:
    import pandas as pd

SEED = 1
SUMMARY_COLUMNS = (
    *("metric", "statistic", "value", "low", "high", "trials"),
    *("failed", "against", "comparison", "based_on"),
)
DEFAULT_METHODS = (
    *("rl", "odrlt", "mmer", "cape", "cape-guarded", "cape-printed", "cape-centred"),
    *("rl-uncentred", "mmer-uncentred", "oracle"),
)
AnyMethod = str | Method | Callable[..., Any]


def check_run(cases: Sequence[Case], trials: int, seed: int) -> None:
    """Refuse bad sizes, and cases whose plates could not be told apart or drawn again."""
    require_whole("the number of trials", trials, 1)
    require_whole("seed", seed, 0)
    if not cases:
        raise InputError("there are no cases to run: a list of settings is empty")
    labelled: dict[tuple[str, str], object] = {}
    for case in cases:
        if not isinstance(case, Case):
            raise InputError(f"cases must be a Case or a list of them; got {case!r}")
        for function in case.own_functions:
            if labelled.setdefault((function.setting, function.label), function) != function:
                raise InputError(
                    f"two functions for {function.setting} are both called {function.label!r}; "
                    "give each its own __name__, or use functools.partial with keywords"
                )
        if case.own_functions:
            require_repeatable(case)


def as_cases(cases: Case | Iterable[Case]) -> list[Case]:
    """One case or several, as a list."""
    return list(cases) if isinstance(cases, Iterable) else [cases]


def tidy(labels: Sequence[dict[str, Any]], results: Sequence[Rows]) -> "pd.DataFrame":
    """Each task's rows, with the columns that say which task it was."""
    import pandas as pd

    rows = pd.DataFrame([row for rows in results for row in rows])
    owners = np.repeat(np.arange(len(labels)), [len(rows) for rows in results])
    labelled = pd.DataFrame(labels).iloc[owners].reset_index(drop=True)
    return pd.concat([labelled.drop(columns=rows.columns, errors="ignore"), rows], axis=1)


def _in_effect(case: Case, selection: Selection) -> tuple[Case, Selection]:
    """The pair without what no longer matters once λ is chosen, so equal trials run once."""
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
    cases = as_cases(cases)
    compute = compute or Compute()
    check_run(cases, trials, seed)
    if first is not None:
        require_whole("first", first, 1)
    wanted = int(min(first or trials, trials))
    cases = list(dict.fromkeys(cases))  # the same plates twice would narrow the intervals

    tasks = []
    labels = []
    for case, selection in zip(cases, select_for(cases, seed, lambda_step, compute), strict=True):
        label = case.describe() | asdict(selection) | {"seed": int(seed)}
        if is_ours(task):
            case, selection = _in_effect(case, selection)
        leading = case, selection, int(seed)
        parts: list[int | range] = [wanted]
        if by_plate:
            parts = [range(trial, trial + 1) for trial in range(wanted)]
        elif wanted < trials and compute.has(task, (*leading, int(trials), *extra)):
            parts = [int(trials)]
        tasks += [(*leading, part, *extra) for part in parts]
        labels += [label] * len(parts)

    results = compute.map(task, tasks, "trials")
    if first is not None:
        results = [[row for row in rows if row["trial"] < first] for rows in results]
    return tidy(labels, results)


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
        Names, such as "rl", "mmer", "cape" and "nnlad" (docs/library.md has them all), or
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
        Add `seconds`, each method's time on one core, without the choice of λ. Every method is run
        twice, and the second run is timed. Such trials are not cached, and do not repeat exactly.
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
        - `positives_missed` and `negatives_named`, by a threshold at half of the weakest true load;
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

    methods = as_methods(methods)
    cases = as_cases(cases)
    scoring = scoring_for(scores, timed, keep_going)
    yours = [method for method in methods if callable(method) or isinstance(method, Method)]
    names: list[Any] = [method for method in methods if not any(method is mine for mine in yours)]
    for name in names:
        if not (isinstance(name, str) and name in BY_NAME_OR_LABEL):
            require_choice("a method", name, METHODS)
    entries = own_methods(yours, taken=[*METHODS, *names])
    settings = {name for method in entries for name in method.settings}
    require_free_columns([*scoring.scores, *settings])

    # Our methods share their work on a plate. One of yours with a version is cached by the plate.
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
    parts = [study(tuple(dict.fromkeys(names)), scoring)] if names else []
    if uncached := tuple(method for method in entries if not method.cacheable):
        parts.append(study(uncached, scoring))
    if cached := [method for method in entries if method.cacheable]:
        _warn_unless_kept(cases, scoring, compute)
        parts += [study((method,), scoring, by_plate=True) for method in cached]
    return with_every_column(pd.concat(parts, ignore_index=True), scoring)


def as_methods(methods: Any) -> list[Any]:
    """The methods as a list, which can be gone through twice."""
    listed = list(methods) if isinstance(methods, Iterable) and not isinstance(methods, str) else []
    if not listed:
        raise InputError(f"methods must be a list of names or functions; got {methods!r}")
    return listed


def scoring_for(scores: Any, timed: bool, keep_going: bool) -> Scoring:
    """Check those arguments of `run_trials`, and put them together."""
    require_flag("timed", timed)
    require_flag("keep_going", keep_going)
    return Scoring(_by_name(scores), bool(timed), keep_going)


def with_every_column(table: "pd.DataFrame", scoring: Scoring) -> "pd.DataFrame":
    """After `keep_going`, add the columns that are missing if every plate failed, or none did."""
    if not scoring.keep_going:
        return table
    table[FAILURE] = table[FAILURE].fillna("") if FAILURE in table else ""
    return table.reindex(columns=list(dict.fromkeys([*table, "rrmse", *scoring.scores])))


def refuse_summary_columns(names: Iterable[str]) -> None:
    """Refuse a setting whose column a summary would write over."""
    for name in set(names) & set(SUMMARY_COLUMNS):
        raise InputError(f"a summary has a column {name!r} of its own; rename that setting")


def _by_name(scores: Any) -> dict[str, Score]:
    """A user's scores, given as one function, a list or a dict, by their columns' names."""
    given = [scores] if callable(scores) else scores
    functions = list(given.values() if isinstance(given, Mapping) else given)
    if not all(map(callable, functions)):
        raise InputError(f"scores must be functions of (answer, truth); got {scores!r}")
    names = list(given if isinstance(given, Mapping) else map(name_of, functions))
    require_free_columns(names)
    return dict(zip(names, functions, strict=True))


def require_free_columns(names: list[str]) -> None:
    """Refuse a name for a new column that is in use, or is given twice."""
    for name in names:
        if name in RECORDED or name in Case().describe() or names.count(name) > 1:
            raise InputError(f"there is a column {name!r} already; rename that score or setting")


def _warn_unless_kept(cases: list[Case], scoring: Scoring, compute: Compute | None) -> None:
    """Say why methods with a version will not be cached after all."""
    if not (compute and compute.cache_dir):
        cause = "there is no cache; pass compute=gtlib.Compute(cache_dir=...)"
    elif scoring.timed:
        cause = "it is timed"
    elif scoring.scores or any(case.own_functions for case in cases):
        cause = "your functions for the plates or the scores may have changed"
    else:
        return
    warnings.warn(f"a method with a version is not cached, since {cause}", stacklevel=3)
