"""The trials behind the figures and the verdicts, made by running each notebook's own cells."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from gtlib._support.checks import InputError, listed, require_choice, unknown_name
from gtlib.compendium import stages
from gtlib.compendium.notebooks import (
    PLUMBING,
    STUDIES,
    cells_to_trials,
    parameters_of,
)
from gtlib.compendium.run import OUTER_RUN, SHARED_SETTINGS, Run
from gtlib.experiments.compute import Task
from gtlib.experiments.trials import DEFAULT_METHODS, AnyMethod
from gtlib.model.case import Case

Evidence = Mapping[str, pd.DataFrame]  # by notebook


@dataclass(frozen=True)
class Variation:
    """Another way to run a notebook's experiment."""

    cases: Callable[[list[Case]], list[Case]] = list
    cape: str = "cape"  # the method that stands for CAPE
    first: int | None = None  # only so many of the trials


@dataclass(frozen=True)
class _VariedRun(Run):
    """The `Run` that a notebook's cells get from `trials_of`. It follows a `Variation`."""

    variation: Variation = field(default_factory=Variation)

    def trials(
        self,
        cases: Sequence[Case],
        methods: Sequence[AnyMethod] = DEFAULT_METHODS,
        first: int | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        cape = self.variation.cape
        methods = [cape if method == "cape" else method for method in listed("methods", methods)]
        return super().trials(cases, methods, self.variation.first or first, **options)

    def study(
        self,
        task: Task,
        cases: Sequence[Case],
        trials: int | None = None,
        *extra: Any,
        first: int | None = None,
    ) -> pd.DataFrame:
        if task in (stages.stage_history, stages.cancelling_errors):
            first = self.variation.first or first
            if self.variation.cape != "cape":  # else as the notebook asks, to share its cache
                extra = ((self.variation.cape,),)
        return super().study(task, cases, trials, *extra, first=first)


def trials_of(
    notebook: str,
    run: Run,
    changes: Mapping[str, Any] | None = None,
    variation: Variation | None = None,
) -> pd.DataFrame:
    """Get the trials of one of the notebooks, from the cache if it has run.

    It runs the notebook's cells down to the one tagged `trials`, so it follows any edit to them.

    Parameters
    ----------
    notebook
        Its name, such as "EA", "table1" or "theorem1".
    run
        A `Run`. If it was given a number of trials, a seed or a step, they replace the notebook's.
    changes
        New values for the notebook's parameters, by name. They outrank `run`.
    variation
        Another interpretation of the paper, as our verdicts try them. None is ours.

    Returns
    -------
    DataFrame
        As from `run_trials`. Notebooks on stages or theorems have columns of their own.

    Examples
    --------
    >>> small = {"thetas": [0.5], "error_models": ["ssm"], "methods": ["rl"]}
    >>> set(gtlib.trials_of("EA", gtlib.Run(n_trials=1, lambda_step=2), small).method)
    {'rl'}
    """
    require_choice("a notebook with trials", notebook, STUDIES)
    changes = declared_by([notebook], changes)
    variation = variation or Variation()
    *preparing, running = cells_to_trials(notebook)

    variables: dict[str, Any] = {OUTER_RUN: _VariedRun(**vars(run) | {"variation": variation})}
    for cell in preparing:
        if "parameters" in cell.tags:
            variables |= parameters_of(notebook, run.chosen() | changes)
        else:
            exec(cell.source, variables)
    for name in {"cases", "cancelling_cases"} & variables.keys():
        variables[name] = variation.cases(variables[name])
    exec(running.source, variables)

    trials = variables["trials"]
    if "method" not in trials:
        return trials
    return trials.assign(method=trials.method.replace(variation.cape, "cape"))


def declared_by(notebooks: Sequence[str], changes: Mapping[str, Any] | None) -> dict[str, Any]:
    """The changes that are not None. One that none of `notebooks` declares is never silent."""
    changes = {name: value for name, value in (changes or {}).items() if value is not None}
    known = [name for notebook in notebooks for name in parameters_of(notebook)]
    for name in sorted(changes.keys() - {*known, *SHARED_SETTINGS, *PLUMBING}):
        problem = unknown_name(f"parameter of {', '.join(notebooks)}:", name, dict.fromkeys(known))
        # Earlier notebooks give one set of changes to several experiments.
        if not any(name in parameters_of(other) for other in STUDIES):
            raise InputError(problem)
        warnings.warn(f"left out: {problem}", stacklevel=3)
    return changes


def gather(
    run: Run, changes: Mapping[str, Any] | None = None, notebooks: Sequence[str] = STUDIES
) -> Evidence:
    """`trials_of` each notebook, with those of `changes` that it declares."""
    changes = declared_by(notebooks, changes)
    return {name: trials_of(name, run, own_changes(name, changes)) for name in notebooks}


def own_changes(notebook: str, changes: Mapping[str, Any]) -> dict[str, Any]:
    """Those of `changes` that the notebook has parameters for."""
    return {name: changes[name] for name in parameters_of(notebook) if name in changes}
