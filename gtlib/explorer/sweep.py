"""Run one of the paper's four experiments with a chosen set of methods."""

import html
import shlex
from dataclasses import replace
from datetime import datetime

import ipywidgets as widgets

from gtlib._support.checks import InputError
from gtlib._support.files import write_whole
from gtlib.drawing.sweeps import plot_sweep
from gtlib.experiments.summaries import summarise
from gtlib.experiments.sweeps import FOUR_PANELS, PAPER_ERRORS, SWEEPS, THETAS
from gtlib.experiments.trials import DEFAULT_METHODS, run_trials
from gtlib.explorer.dashboard import FIELD, Dashboard, row
from gtlib.methods.table import UNPAIRED_METHODS
from gtlib.notebook import Run


class SweepPanel(Dashboard):
    def __init__(self, run: Run) -> None:
        super().__init__()
        self._run = run
        self._files: dict[str, bytes] = {}
        names = [(f"{name}: {SWEEPS[name].x.replace('_', ' ')}", name) for name in FOUR_PANELS]
        self.experiment = widgets.Dropdown(options=names, description="Experiment", **FIELD)
        self.errors = widgets.Dropdown(options=PAPER_ERRORS, description="Errors", **FIELD)
        self.theta = widgets.Dropdown(options=THETAS, description="Density θ", **FIELD)
        self.metric = widgets.Dropdown(
            options=("rrmse", "sensitivity", "specificity"), description="Show", **FIELD
        )
        self.trials = widgets.IntText(run.n_trials, description="Trials", **FIELD)
        self.methods = widgets.SelectMultiple(
            options=(*DEFAULT_METHODS, *UNPAIRED_METHODS),
            value=("rl", "mmer", "cape"),
            description="Methods",
            **FIELD,
        )
        self.progress, self.command = widgets.IntProgress(description="idle"), widgets.HTML()
        self.saved, self.picture = widgets.HTML(), widgets.Image(format="png")
        self.picture.layout = {"max_width": "44em", "display": "none"}
        self.view = widgets.VBox(
            [
                row(
                    self.experiment, self.errors, self.theta, self.metric, self.trials, self.methods
                ),
                row(
                    self.button("Run the sweep", self.start),
                    self.progress,
                    self.button("Save", self.save),
                ),
                *(self.message, self.saved, self.picture, self.command),
            ]
        )

    def _show_progress(self, what: str, done: int, total: int) -> None:
        self.progress.description, self.progress.max, self.progress.value = what, total, done

    def start(self) -> None:
        name, run, metric = self.experiment.value, self._run, self.metric.value
        sweep, methods = SWEEPS[name], self.methods.value
        trials = run_trials(
            sweep.cases(error_models=[self.errors.value], thetas=[self.theta.value]),
            methods,
            trials=self.trials.value,
            seed=run.seed,
            lambda_step=run.lambda_step,
            compute=replace(run.compute, progress=self._show_progress),
        )
        if trials[metric].isna().all():
            raise InputError(f"the oracle has no {metric}; choose another method as well")
        self._show_progress("done", 1, 1)
        figure = plot_sweep(trials, sweep.x, metric)
        numbers = summarise(trials, ["errors", "theta", sweep.x, "pools", "method"], [metric])
        self._files = {f"{name}.{form}": figure.encoded(form) for form in ("png", "pdf")}
        self._files[f"{name}.csv"] = numbers.to_csv(index=False).encode()
        self.picture.value, self.picture.layout.display = self._files[f"{name}.png"], None
        parameters = {"error_models": self.errors.value, "thetas": self.theta.value}
        parameters |= {"methods": ",".join(methods), "redraw": False, "n_trials": self.trials.value}
        parameters |= {"seed": run.seed, "lambda_step": run.lambda_step}
        words = ["papermill", f"notebooks/{name}.ipynb", f"{name}-out.ipynb"]
        words += [word for key, value in parameters.items() for word in ("-p", key, str(value))]
        self.command.value = f"To repeat it: <code>{html.escape(shlex.join(words))}</code>"

    def save(self) -> None:
        if not self._files:
            raise InputError("there is nothing to save yet; run the sweep first")
        folder = self._run.output / f"sweep-{datetime.now():%Y%m%d-%H%M%S}"
        write_whole({folder / name: content for name, content in self._files.items()})
        self.saved.value = html.escape(f"Saved {', '.join(self._files)} in {folder}")
