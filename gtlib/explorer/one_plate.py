"""One simulated plate: change it, plant mistakes in it, and step through CAPE."""

from dataclasses import replace

import ipywidgets as widgets
import numpy as np

from gtlib.checks import InputError, require_whole
from gtlib.decoding import decode
from gtlib.experiments.trials import choose_penalties, settings_for
from gtlib.explorer.panel import FIELD, Panel, row
from gtlib.lab.names import some
from gtlib.model.case import Case
from gtlib.model.mistakes import ERROR_CHOICES
from gtlib.model.simulation import draw_truth, measure, stream
from gtlib.paper.methods import Analysis
from gtlib.paper.selection import Selection
from gtlib.report.plate_figures import plot_stage

_LAMBDA_STEP = 0.75  # coarser than the paper's 0.25, to keep up with a slider


class OnePlate(Panel):
    def __init__(self, seed: int = 1) -> None:
        super().__init__()
        slide = {"continuous_update": False, **FIELD}
        self.controls = {
            "pools": widgets.IntSlider(160, 20, 240, 2, description="Pools", **slide),
            "samples": widgets.IntSlider(200, 20, 500, 10, description="Samples", **slide),
            "theta": widgets.FloatSlider(
                0.1, min=0.05, max=0.5, step=0.05, description="θ", **slide
            ),
            "positives": widgets.IntSlider(10, 1, 40, description="Positives", **slide),
            "noise": widgets.FloatSlider(
                0.01, min=0.01, max=0.1, step=0.01, description="Noise", **slide
            ),
            "errors": widgets.Dropdown(options=ERROR_CHOICES, description="Error model", **FIELD),
            "count": widgets.IntSlider(3, 0, 40, description="Wrong pools", **slide),
            "seed": widgets.IntText(seed, description="Seed", **FIELD),
        }
        self.joint = widgets.Checkbox(description="Add the joint decoder (slower)", indent=False)
        self.stage = widgets.IntSlider(1, 1, 10, description="CAPE's stage", **slide)
        narrow = {"style": {"description_width": "initial"}, "layout": {"width": "13em"}}
        self.pool = widgets.IntText(1, description="In pool", **narrow)
        self.sample = widgets.Dropdown(description="flip positive", **narrow)
        self.partner = widgets.IntText(2, description="or swap with pool", **narrow)
        self.summary, self.picture = widgets.HTML(), widgets.Image(format="png")
        self.picture.layout.max_width = "60em"
        redraw = self.guarded(self._new_plate)
        for control in self.controls.values():
            control.observe(redraw, "value")
        self.joint.observe(self.guarded(self._analyse), "value")
        self._on_stage = self.guarded(self._draw)
        self.stage.observe(self._on_stage, "value")
        planting = row(
            self.pool,
            self.sample,
            self.button("Plant a flip", self.plant_flip),
            self.partner,
            self.button("Plant a swap", self.plant_swap),
            self.button("Remove mine", self._new_plate),
        )
        below = [row(self.stage, self.joint), self.message, self.summary, self.picture]
        self.view = widgets.VBox([row(*self.controls.values()), planting, *below])
        redraw()

    def _new_plate(self) -> None:
        value = {name: control.value for name, control in self.controls.items()}
        require_whole("the seed", value["seed"], 0)
        case = Case(
            n=value["pools"],
            p=value["samples"],
            theta=value["theta"],
            positives=value["positives"],
            noise_level=value["noise"],
            errors=value["errors"],
            error_count=value["count"],
            reading="literal",
            screen_draws=0,
        )
        truth = draw_truth(case, value["seed"], None)
        selection = Selection(**choose_penalties(case, value["seed"], _LAMBDA_STEP)[0])
        self._case, self._seed, self._truth = case, value["seed"], truth
        # r_U is a fifth of the centred rows, as in the paper's experiments.
        self._settings = replace(settings_for(case, selection), max_flagged=case.pools // 10)
        self._planted: list[int] = []
        self.sample.options = (np.flatnonzero(truth.loads) + 1).tolist()
        self.sample.index = 0
        self._analyse()

    def plant_flip(self) -> None:
        pool, sample = self._index(self.pool), self.sample.value - 1
        self._truth.actual[pool, sample] = 1 - self._truth.actual[pool, sample]
        self._plant("ssm", [pool])

    def plant_swap(self) -> None:
        pools = [self._index(self.pool), self._index(self.partner)]
        if pools[0] == pools[1]:
            raise InputError("a swap needs two different pools")
        self._truth.actual[pools] = self._truth.actual[pools[::-1]]
        self._plant("perm", pools)

    def _index(self, field: widgets.IntText) -> int:
        require_whole("the pool", field.value, 1, self._case.pools)
        return field.value - 1

    def _plant(self, errors: str, pools: list[int]) -> None:
        self._planted = sorted({*self._planted, *pools})
        if errors != self._settings.errors:  # CAPE repairs only what it is told to look for
            self._settings = replace(self._settings, errors="any")
        self._analyse()

    def _analyse(self) -> None:
        plate = measure(self._case, self._truth, stream(self._seed, "explorer"))
        analysis = Analysis(plate, self._settings, stream(self._seed, "shuffles"))
        self._stages = analysis.cape().stages
        self._estimates = {"rl": analysis.rl().loads, "mmer": analysis.mmer().loads}
        if self.joint.value:
            self._estimates["joint"] = decode(plate.design, plate.readings, sigma=plate.sigma).loads
        self.stage.unobserve(self._on_stage, "value")  # a shorter range may move the slider
        self.stage.max = len(self._stages) - 1
        self.stage.observe(self._on_stage, "value")
        self._draw()

    def _draw(self) -> None:
        number, truth = self.stage.value, self._truth
        stage = self._stages[number]
        planted, left = truth.wrong_pools(), truth.wrong_pools(stage.design)
        lines = [
            f"Wrong pools: {some([*planted + 1], 12) or 'none'}. After stage {number} of "
            f"{self.stage.max}: {len(np.setdiff1d(planted, left))} repaired, "
            f"{len(np.intersect1d(planted, left))} left, {len(np.setdiff1d(left, planted))} newly "
            "spoilt."
        ]
        for pool in self._planted:
            fate = "is not repaired yet" if pool in left else "was found and repaired"
            lines.append(
                f"Your mistake in pool {pool + 1} {fate if pool in planted else 'changes nothing'}."
            )
        self.summary.value = " ".join(lines)
        self.picture.value = plot_stage(truth, self._stages, number, self._estimates).encoded(
            "png", 96
        )
