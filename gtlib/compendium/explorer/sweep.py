"""Run one of the paper's four experiments with a chosen set of methods."""

import shlex
from dataclasses import replace
from datetime import datetime
from html import escape

import ipywidgets as widgets
import pandas as pd

from gtlib._support.checks import InputError
from gtlib._support.files import write_whole
from gtlib._support.text import ranked
from gtlib.compendium.explorer.dashboard import Progress, Shown, SlowDashboard, Values
from gtlib.compendium.explorer.parts import (
    FIELD,
    MISTAKES,
    choice,
    group,
    notes,
    number,
    row,
    table,
    typed,
)
from gtlib.compendium.notebooks import PAPER_ERRORS, SWEEPS, THETAS, notebook_path
from gtlib.compendium.run import Run
from gtlib.drawing.style import LABELS, LOOKS
from gtlib.drawing.sweeps import plot_sweep
from gtlib.experiments.summaries import summarise
from gtlib.experiments.trials import run_trials
from gtlib.methods.table import METHODS

_EXPERIMENTS = {
    "EA": "The wrong pools (EA)",
    "EB": "The number of pools (EB)",
    "EC": "The noise (EC)",
    "ED": "The positives (ED)",
}
_SCORES = {
    "rrmse": "The error in the loads",
    "sensitivity": "The positives found",
    "specificity": "The negatives cleared",
}
_AXES = {"EA": "f_adv", "EB": "Pools", "EC": "f_σ", "ED": "Positives"}
_PLATES = "Trials a point"


class SweepPanel(SlowDashboard):
    """A panel that runs EA, EB, EC or ED, with the trials, seed, cache and folder of `run`."""

    def __init__(self, run: Run) -> None:
        methods = [name for name, method in METHODS.items() if not method.sees_truth] + ["oracle"]
        controls = {
            "experiment": choice("What varies", _EXPERIMENTS, "EA"),
            "errors": choice("Kind of mistake", {k: MISTAKES[k] for k in PAPER_ERRORS}, "ssm"),
            "theta": choice(
                "Samples in a pool (θ)", {theta: f"{theta:.0%}" for theta in THETAS}, 0.1
            ),
            "trials": typed(_PLATES, run.n_trials),
            "score": choice("Score", _SCORES, "rrmse"),
            "methods": widgets.SelectMultiple(
                options=[(LOOKS[name].label, name) for name in methods],
                value=("rl", "mmer", "cape"),
                description="Methods (Ctrl-click)",
                rows=7,
                **FIELD,
            ),
        }
        super().__init__(controls, "Run the sweep")
        self._notebook = run
        self.save_button = self.button("Save", self.save)
        self.saved = widgets.HTML()
        shown = list(controls.values())
        self.picture.layout.max_width = "min(100%, 50em)"
        groups = group("The plates", *shown[:4]), group("What is drawn", *shown[4:])
        self._lay_out(row(*groups), row(*self.actions, self.save_button, self.saved))

    def compute(self, settings: Values, progress: Progress) -> pd.DataFrame:
        if not settings["methods"]:
            raise InputError("Choose at least one of the “Methods”.")
        sweep = SWEEPS[settings["experiment"]]
        run = self._notebook
        return run_trials(
            sweep.cases(error_models=[settings["errors"]], thetas=[settings["theta"]]),
            settings["methods"],
            trials=number(_PLATES, settings["trials"], 1, 10_000, whole=True),
            seed=run.seed,
            lambda_step=run.lambda_step,
            compute=replace(run.compute, progress=progress),
        )

    def present(self, settings: Values, trials: pd.DataFrame) -> Shown:
        name = settings["experiment"]
        score = settings["score"]
        x = "pools" if name == "EB" else SWEEPS[name].x  # its n counts pairs of pools
        scored = trials.dropna(subset=score)
        absent = [
            LOOKS[method].name for method in settings["methods"] if method not in set(scored.method)
        ]
        left_out = f"Left out, since they give loads but no calls: {', '.join(absent)}."
        if scored.empty:
            raise InputError(f"{left_out} Add to the “Methods”, or choose another “Score”.")
        by = ["errors", "theta", SWEEPS[name].x, "pools", "r", "method"]
        numbers = summarise(scored, by, score)
        figure = plot_sweep(scored, x, score)
        files = {f"{name}.{form}": figure.encoded(form) for form in ("png", "pdf")}
        files[f"{name}.csv"] = numbers.to_csv(index=False).encode()
        means = numbers.groupby("method").value.mean().rename(lambda method: LOOKS[method].name)
        ranking = ranked(means.to_dict(), lowest_first=score == "rrmse")
        cells = numbers.pivot_table("value", [x, "r"], "method", sort=False).map("{:.3f}".format)
        cells = cells.rename(columns=lambda method: LOOKS[method].name, index="{:g}".format)
        cells = cells.rename_axis(columns=None).reset_index(names=[_AXES[name], "Wrong pools"])
        details = notes([left_out if absent else "", _rounding(trials)]) + table(cells)
        details += f"<p>To repeat it: <code>{escape(self._command(settings, trials))}</code></p>"
        answer = f"{LABELS[score]}, on average over {name}, best first: {ranking}."
        return Shown(answer, files[f"{name}.png"], details, files)

    def _command(self, settings: Values, trials: pd.DataFrame) -> str:
        name = settings["experiment"]
        run = self._notebook
        given = {"error_models": settings["errors"], "thetas": settings["theta"], "redraw": False}
        given |= {"methods": ",".join(settings["methods"]), "n_trials": trials.trial.nunique()}
        given |= {"seed": run.seed, "lambda_step": run.lambda_step}
        words = ["papermill", str(notebook_path(name)), f"{name}-out.ipynb"]
        return shlex.join(
            words + [word for key, value in given.items() for word in ("-p", key, str(value))]
        )

    def save(self) -> None:
        """Write the figure and its numbers to a new folder."""
        if not (result := self.result):
            raise InputError("There is nothing to save for these controls; press “Run the sweep”.")
        folder = self._notebook.output / f"sweep-{datetime.now():%Y%m%d-%H%M%S}"
        write_whole({folder / name: content for name, content in result.files.items()})
        self.saved.value = escape(f"Saved {', '.join(result.files)} in {folder}")

    def _refresh(self) -> None:
        with self._lock:
            super()._refresh()
            self.save_button.disabled = not self.result
            self.saved.value = ""


def _rounding(trials: pd.DataFrame) -> str:
    asked = (trials.error_fraction * trials.n).round(6)
    pairs = sorted(set(zip(asked[asked != trials.r], trials.r[asked != trials.r], strict=True)))
    even = ", and to an even number for swaps" if (trials.errors == "perm").any() else ""
    listed = ", ".join(f"{unrounded:g} to {r}" for unrounded, r in pairs)
    return f"The count of wrong pools is rounded up{even}: {listed}." if pairs else ""
