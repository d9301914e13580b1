"""Plan a plate: the widgets of notebooks/plan.ipynb."""

import html
from dataclasses import replace

import ipywidgets as widgets

from gtlib.explorer.dashboard import FIELD, Dashboard, row
from gtlib.lab.evaluation.assay import READOUTS
from gtlib.lab.planning.figure import plot_plan
from gtlib.lab.planning.planner import plan
from gtlib.lab.planning.request import Request
from gtlib.notebook import Run

_LIMITS = {"largest_pool": "Largest pool", "most_aliquots": "Most aliquots", "wells": "Wells"}


class Planner(Dashboard):
    def __init__(self, request: Request, run: Run) -> None:
        super().__init__()
        self._run = run
        self.controls = {
            "samples": widgets.IntText(request.samples, description="Samples", **FIELD),
            "prevalence": widgets.FloatText(request.prevalence, description="Prevalence", **FIELD),
            "readout": widgets.Dropdown(
                options=list(READOUTS), value=request.readout, description="Readout", **FIELD
            ),
            "mistakes": widgets.FloatText(request.mistakes, description="Mistakes", **FIELD),
            "most_missed": widgets.FloatText(
                request.most_missed, description="Most missed", **FIELD
            ),
        }
        self.limits = {
            name: widgets.IntText(getattr(request, name) or 0, description=label, **FIELD)
            for name, label in _LIMITS.items()
        }
        self.progress, self.answer = widgets.IntProgress(description="idle"), widgets.HTML()
        self.picture = widgets.Image(format="png", layout={"max_width": "56em", "display": "none"})
        self.view = widgets.VBox(
            [
                row(*self.controls.values()),
                row(*self.limits.values(), widgets.Label("(0 is no limit)")),
                row(self.button("Plan", self.start), self.progress),
                *(self.message, self.picture, self.answer),
            ]
        )

    def _show_progress(self, _: str, done: int, total: int) -> None:
        self.progress.description, self.progress.max, self.progress.value = "plates", total, done

    def start(self) -> None:
        self.answer.value, self.picture.layout.display = "", "none"
        values = {name: control.value for name, control in self.controls.items()}
        values |= {name: control.value or None for name, control in self.limits.items()}
        found = plan(
            **values,
            plates=self._run.n_trials,
            seed=self._run.seed,
            compute=replace(self._run.compute, progress=self._show_progress),
        )
        self.progress.description = "done"
        self.picture.value, self.picture.layout.display = plot_plan(found).encoded("png"), None
        style = "line-height: 1.4; white-space: pre-wrap"
        self.answer.value = f'<pre style="{style}">{html.escape(found.summary())}</pre>'
