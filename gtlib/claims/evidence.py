"""The trials behind the verdicts: the paper's fixed instances, and redrawn ones beside them."""

from dataclasses import dataclass

import pandas as pd

from gtlib.experiments import stages, theory
from gtlib.experiments.sweeps import DILUTION_METHODS, EXTENSIONS, FOUR_PANELS, SWEEPS, THETAS
from gtlib.model.case import Case
from gtlib.notebook import Run


@dataclass(frozen=True)
class Evidence:
    sweeps: pd.DataFrame  # EA to ED, told apart by an `experiment` column
    refit: pd.DataFrame  # one setting of EA, redrawn, with the loads refitted before each repair
    fig5: pd.DataFrame
    fig6: pd.DataFrame
    table1: pd.DataFrame
    table2: pd.DataFrame
    table3: pd.DataFrame
    tableS1: pd.DataFrame
    tableS2: pd.DataFrame
    repairs: pd.DataFrame
    gaps: pd.DataFrame
    nulls: pd.DataFrame
    cancelling: pd.DataFrame
    extensions: pd.DataFrame


def gather(run: Run) -> Evidence:
    """Whatever the other notebooks have computed with the same settings comes from the cache."""

    def both(name: str) -> list[Case]:
        return [*SWEEPS[name].cases(), *SWEEPS[name].cases(redraw=True)]

    sweeps = [run.trials(both(name)).assign(experiment=name) for name in FOUR_PANELS]
    return Evidence(
        sweeps=pd.concat(sweeps, ignore_index=True),
        refit=run.trials(SWEEPS["readings"].cases(redraw=True, refit=True)),
        fig5=run.study(stages.stage_history, both("fig5")),
        fig6=run.trials(both("fig6")),
        table1=run.trials(both("table1")),
        table2=run.trials(both("table2")),
        table3=run.study(stages.stage_history, both("table3"), trials=min(run.n_trials, 20)),
        tableS1=run.trials(both("tableS1"), DILUTION_METHODS),
        tableS2=run.trials(both("tableS2"), DILUTION_METHODS),
        repairs=run.study(theory.repair_rates, SWEEPS["theorem1"].cases()),
        gaps=theory.debiasing_gaps(
            theory.DEBIASING_SIZES, theory.DEBIASING_THETAS, run.seed, run.compute
        ),
        nulls=run.study(theory.null_statistics, SWEEPS["calibration"].cases()),
        cancelling=run.study(
            stages.cancelling_errors, [Case(theta=t, error_count=0, redraw=True) for t in THETAS]
        ),
        extensions=run.trials(list(EXTENSIONS.values())),
    )
