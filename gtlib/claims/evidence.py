"""The trials behind the verdicts: what each notebook computes, at the settings that it declares."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from gtlib.checks import require_choice
from gtlib.experiments import stages, theory
from gtlib.experiments.sweeps import FOUR_PANELS, parameters_of, sweep_of, vary
from gtlib.model.case import Case
from gtlib.notebook import Run
from gtlib.parameters import listed

Evidence = Mapping[str, pd.DataFrame]  # by notebook

SCORED = (*FOUR_PANELS, "fig6", "table1", "table2", "tableS1", "tableS2")
STAGED = ("fig5", "table3")
STUDIES = (*SCORED, *STAGED, "theorem1", "theorem2", "calibration", "extensions")


@dataclass(frozen=True)
class Variation:
    """Another way to run a notebook's experiment."""

    cases: Callable[[list[Case]], list[Case]] = list
    cape: str = "cape"  # the method that stands for CAPE


def trials_of(
    notebook: str,
    run: Run,
    changes: Mapping[str, Any] | None = None,
    variation: Variation | None = None,
) -> pd.DataFrame:
    """The trials of another notebook, with `changes` to its parameters; cached if it has run."""
    require_choice("a notebook with trials", notebook, STUDIES)
    given, how = parameters_of(notebook, changes), variation or Variation()
    run = replace(run, **{k: given[k] for k in ("n_trials", "seed", "lambda_step") if k in given})
    if notebook == "theorem2":
        return theory.debiasing_gaps(given["sizes"], given["thetas"], run.seed, run.compute)
    cases = how.cases(_cases(notebook, given))
    if notebook == "theorem1":
        return theory.repair_study(cases, run.seed, run.n_trials, run.compute)
    if notebook == "calibration":
        return run.study(theory.null_statistics, cases)
    which = (
        [] if how.cape == "cape" else [(how.cape,)]
    )  # as the notebooks ask, to share their cache
    if notebook in STAGED:
        trials = run.study(stages.stage_history, cases, None, *which)
    else:
        methods = [how.cape if m == "cape" else m for m in listed("methods", given["methods"])]
        trials = run.trials([case for case in cases if not _cancels(notebook, case)], methods)
        if hidden := [case for case in cases if _cancels(notebook, case)]:
            trials = pd.concat([trials, run.study(stages.cancelling_errors, hidden, None, *which)])
    return trials.assign(method=trials.method.replace(how.cape, "cape"))


def _cancels(notebook: str, case: Case) -> bool:
    return notebook == "extensions" and case.error_count == 0


def _cases(notebook: str, given: dict[str, Any]) -> list[Case]:
    """As the notebook builds them; a test holds the two together."""
    sweep = sweep_of(notebook, given)
    if notebook == "extensions":
        base = sweep.base
        return [
            base.replace(noise="counts"),
            base.replace(errors="any"),
            *vary(base.replace(error_count=0), theta=given["thetas"]),
        ]
    if notebook in ("theorem1", "calibration"):
        large = {k.removeprefix("large_"): v for k, v in given.items() if k.startswith("large_")}
        return sweep.cases() + sweep.cases(large.get(sweep.x), **large)
    return [case for kind in listed("redraw", given["redraw"]) for case in sweep.cases(redraw=kind)]


def gather(run: Run, changes: Mapping[str, Any] | None = None) -> Evidence:
    return {notebook: trials_of(notebook, run, changes) for notebook in STUDIES}
