"""One simulated plate: change it, plant mistakes in it, and step through CAPE."""

import base64
import math
from dataclasses import dataclass, replace
from typing import Any

import ipywidgets as widgets
import numpy as np

import gtlib
from gtlib._support.arrays import Matrix
from gtlib._support.checks import InputError, require_whole, some
from gtlib.drawing.plate_figures import plot_stage
from gtlib.experiments.analyses import settings_for
from gtlib.experiments.compute import Compute
from gtlib.experiments.penalties import select_for
from gtlib.explorer.dashboard import FIELD, Dashboard, row
from gtlib.methods.table import LASSO_METHODS
from gtlib.model.case import Case
from gtlib.model.mistakes import ERROR_CHOICES
from gtlib.model.simulation import Truth, draw_truth, measure, stream
from gtlib.paper.methods import Analysis
from gtlib.paper.settings import Settings

_LAMBDA_STEP = 0.5  # coarser than the paper's 0.25, to keep up with a slider
_FITS = {
    "as in the paper": ("rl", "mmer", "cape"),
    "all uncentred": ("rl-uncentred", "mmer-uncentred", "cape"),
    "all centred": ("rl", "mmer", "cape-centred"),
    "with single pools (ours)": ("rl-uncentred", "mmer-unpaired", "cape-unpaired", "cape"),
}


@dataclass(frozen=True)
class _Setup:
    case: Case
    seed: int
    truth: Truth
    settings: Settings
    planted: frozenset[int] = frozenset()  # pools with a mistake of the user's


class OnePlate(Dashboard):
    _setup: _Setup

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
        self.automatic = widgets.Checkbox(
            True, description="Choose λ as the paper does", indent=False
        )
        self.penalties = [
            widgets.FloatSlider(4, min=1, max=7, step=0.25, description=f"ln λ{k}", **slide)
            for k in "₁₂"
        ]
        self.level = widgets.SelectionSlider(
            options=(0.001, 0.01, 0.02, 0.05, 0.1), value=0.05, description="Test level", **slide
        )
        self.fits = widgets.Dropdown(options=list(_FITS), description="Fits", **FIELD)
        self.joint = widgets.Checkbox(description="Add the joint decoder (slower)", indent=False)
        self.stage = widgets.IntSlider(1, 1, 10, description="CAPE's stage", **slide)
        narrow = {"style": {"description_width": "initial"}, "layout": {"width": "13em"}}
        self.pool = widgets.IntText(1, description="In pool", **narrow)
        self.sample = widgets.Dropdown(description="flip positive", **narrow)
        self.partner = widgets.IntText(2, description="or swap with pool", **narrow)
        self.summary, self.picture = widgets.HTML(), widgets.Image(format="png")
        self.picture.layout.max_width = "72em"
        redraw = self.guarded(self._new_plate)
        for control in self.controls.values():
            control.observe(redraw, "value")
        self._on_choice = self.guarded(lambda: self._show(self._setup))
        for control in (self.joint, self.automatic, self.level, self.fits):
            control.observe(self._on_choice, "value")
        self._moving_sliders = False
        for slider in self.penalties:
            slider.observe(self._on_penalty, "value")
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
        choices = row(*self.penalties, self.automatic, self.level, self.fits)
        self.view = widgets.VBox([row(*self.controls.values()), choices, planting, *below])
        redraw()

    def still(self) -> dict[str, Any]:
        return {"image/png": base64.b64encode(self.picture.value).decode()}

    def _on_penalty(self, _: object) -> None:
        if self._moving_sliders:
            return
        if self.automatic.value:
            self.automatic.value = False  # which redraws
        else:
            self._on_choice()

    def _chosen(self, settings: Settings) -> Settings:
        """With the user's level and λ. The sliders follow an automatic λ."""
        if self.automatic.value:
            self._moving_sliders = True
            self.penalties[0].value = math.log(settings.lambda1)
            self.penalties[1].value = math.log(settings.lambda2)
            self._moving_sliders = False
        lambda1, lambda2 = (math.exp(slider.value) for slider in self.penalties)
        return replace(settings, lambda1=lambda1, lambda2=lambda2, level=self.level.value)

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
        seed = value["seed"]
        truth = draw_truth(case, seed, None)
        (selection,) = select_for([case], seed, _LAMBDA_STEP, Compute(jobs=1))
        # r_U is a fifth of the centred rows, as in the paper's experiments.
        plate = measure(case, truth, stream(seed, "explorer"))
        settings = replace(settings_for(case, selection, plate), max_flagged=case.pools // 10)
        self._show(_Setup(case, seed, truth, settings))
        self.sample.options = (np.flatnonzero(truth.loads) + 1).tolist()
        self.sample.index = 0

    def plant_flip(self) -> None:
        pool, sample = self._index(self.pool), self.sample.value - 1
        actual = self._setup.truth.actual.copy()
        actual[pool, sample] = 1 - actual[pool, sample]
        self._plant(actual, "ssm", [pool])

    def plant_swap(self) -> None:
        pools = [self._index(self.pool), self._index(self.partner)]
        if pools[0] == pools[1]:
            raise InputError("a swap needs two different pools")
        actual = self._setup.truth.actual.copy()
        actual[pools] = actual[pools[::-1]]
        self._plant(actual, "perm", pools)

    def _index(self, field: widgets.IntText) -> int:
        require_whole("the pool", field.value, 1, self._setup.case.pools)
        return field.value - 1

    def _plant(self, actual: Matrix, errors: str, pools: list[int]) -> None:
        setup, settings = self._setup, self._setup.settings
        if errors != settings.errors:  # CAPE repairs only what it is told to look for
            settings = replace(settings, errors="any")
        truth, planted = replace(setup.truth, actual=actual), setup.planted.union(pools)
        self._show(replace(setup, truth=truth, settings=settings, planted=planted))

    def _show(self, setup: _Setup) -> None:
        """If the methods refuse `setup`, the plate on show stays as it is."""
        plate = measure(setup.case, setup.truth, stream(setup.seed, "explorer"))
        analysis = Analysis(plate, self._chosen(setup.settings), stream(setup.seed, "shuffles"))
        *baselines, cape = _FITS[self.fits.value]
        estimates = {name: LASSO_METHODS[name](analysis).loads for name in baselines}
        if self.joint.value:
            estimates["joint"] = gtlib.decode(plate.design, plate.readings, sigma=plate.sigma).loads
        self._stages = LASSO_METHODS[cape](analysis).stages
        self._setup, self._estimates = setup, estimates
        self.stage.unobserve(self._on_stage, "value")  # a shorter range may move the slider
        self.stage.max = len(self._stages) - 1
        self.stage.observe(self._on_stage, "value")
        self._draw()

    def _draw(self) -> None:
        number, truth = self.stage.value, self._setup.truth
        stage = self._stages[number]
        planted, left = truth.wrong_pools(), truth.wrong_pools(stage.design)
        lines = [
            f"Wrong pools: {some([*planted + 1], 12) or 'none'}. After stage {number} of "
            f"{self.stage.max}: {len(np.setdiff1d(planted, left))} repaired, "
            f"{len(np.intersect1d(planted, left))} left, {len(np.setdiff1d(left, planted))} newly "
            "spoilt."
        ]
        for pool in sorted(self._setup.planted):
            fate = "is not repaired yet" if pool in left else "was found and repaired"
            lines.append(
                f"Your mistake in pool {pool + 1} {fate if pool in planted else 'changes nothing'}."
            )
        self.summary.value = " ".join(lines)
        figure = plot_stage(truth, self._stages, number, self._estimates, self.level.value)
        self.picture.value = figure.encoded("png", 96)
