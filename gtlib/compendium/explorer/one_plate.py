"""One simulated plate: change it, plant mistakes in it, and watch a method at work."""

import base64
from collections.abc import Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import ipywidgets as widgets
import numpy as np

from gtlib._support.checks import InputError
from gtlib.compendium.explorer.dashboard import Dashboard, Progress, Shown, Values
from gtlib.compendium.explorer.parts import FIELD, MISTAKES, box, choice, number, row, typed
from gtlib.compendium.explorer.plate_story import SHOWN, Decoded, decode_with_each, tell
from gtlib.experiments.own_methods import Method
from gtlib.model.case import Case
from gtlib.model.simulation import Truth, draw_truth

_PLATE = ("pools", "samples", "theta", "positives", "errors", "count", "seed")  # they draw it
_MOST_STAGES = 10
_SETTINGS_IN_WORDS = {
    "lambda_scale": "Both λ, × the usual",
    "lambda_ratio": "λ₁ alone, × again",
    "test_level": "Level of the test of pairs",
    "cutoff": "Most pairs flagged (share)",
    "flag_at": "Flag one pool beyond (σ)",
}


def _slider(label: str, values: Sequence[Any], value: Any, form: str = "{:g}") -> widgets.Widget:
    options = [(form.format(option), option) for option in values]
    return widgets.SelectionSlider(
        options=options, value=value, description=label, continuous_update=False, **FIELD
    )


class OnePlate(Dashboard):
    """A panel that redraws one plate whenever a control moves.

    `seed` picks the first plate. `slow_methods` are offered beside ours, and run only when chosen.
    """

    def __init__(self, seed: int = 1, slow_methods: Sequence[Method] = ()) -> None:
        self._slow_methods = {method.label: method for method in slow_methods}
        labels = [*SHOWN, *self._slow_methods]
        grids = {
            name: sorted(values)
            for method in SHOWN.values()
            for name, values in method.grid.items()
            if name in _SETTINGS_IN_WORDS
        }
        self._tunable = tuple(grids)
        percents = [count / 100 for count in range(1, 51)]
        controls = {
            "pools": _slider("Pools", range(20, 241, 2), 160),
            "samples": _slider("Samples", range(20, 501, 10), 200),
            "theta": _slider("Samples in a pool (θ)", percents[4::5], 0.1, "{:.0%}"),
            "positives": _slider("Positives", range(1, 41), 10),
            "noise": _slider("Noise, of a pool's load", percents[:10], 0.01, "{:.0%}"),
            "errors": choice("Kind of mistake", MISTAKES, "ssm"),
            "count": widgets.IntSlider(
                3, max=120, description="Wrong pools", continuous_update=False, **FIELD
            ),
            "seed": typed("Plate number", seed),
            "method": choice("Method", {label: label for label in labels}, "CAPE"),
            "stage": _slider("CAPE's stage, at most", range(1, _MOST_STAGES + 1), _MOST_STAGES),
        }
        for name, values in grids.items():
            controls[name] = _slider(_SETTINGS_IN_WORDS[name], values, values[len(values) // 2])
        super().__init__(controls)
        self._planted: tuple[tuple[str, int, int], ...] = ()
        self.pool = typed("In pool", 1)
        self.partner = typed("Or swap it with pool", 2)
        self.sample = widgets.Dropdown(description="Add or leave out positive", **FIELD)
        planting = row(
            self.button("Plant a flip", self.plant_flip),
            self.button("Plant a swap", self.plant_swap),
            self.button("Remove mine", self._plant_only),
        )
        of_the_plate = ("pools", "samples", "theta", "positives", "noise", "seed")
        mistakes = controls["errors"], controls["count"], self.pool, self.sample, self.partner
        # In tabs, so that the controls and the picture fit a laptop's screen together.
        pages = {
            "The plate": row(*(controls[name] for name in of_the_plate)),
            "Its mistakes": row(*mistakes, planting),
            "How it is decoded": row(*(controls[name] for name in ("method", "stage", *grids))),
        }
        self.picture.layout.max_width = "min(100%, 68em, 84vh)"
        self._lay_out(widgets.Tab(list(pages.values()), titles=list(pages)))
        self._changed()

    @property
    def settings(self) -> Values:
        return MappingProxyType({**super().settings, "planted": self._planted})

    def _changed(self, change: Any = None) -> None:
        is_another_plate = change and any(change.owner is self.controls[name] for name in _PLATE)
        dropped = is_another_plate and self._planted
        if is_another_plate:
            self._planted = ()
        method = self.controls["method"].value
        heeded = SHOWN[method].grid if method in SHOWN else {}
        for name in self._tunable:
            self.controls[name].disabled = name not in heeded
        self.controls["stage"].disabled = method != "CAPE"
        self._work(*self._begin(), lambda *_: None)
        if dropped and self.result:
            words = "This is another plate, so the mistakes that you planted are gone."
            self.notice.value = box(words, "status")

    def compute(self, settings: Values, progress: Progress) -> Decoded:
        for part, whole in (("count", "pools"), ("positives", "samples")):
            if settings[part] > settings[whole]:
                labels = (self.controls[name].description for name in (part, whole))
                raise InputError("“{}” cannot be more than “{}”.".format(*labels))
        case = Case().replace(
            pools=settings["pools"],
            p=settings["samples"],
            theta=settings["theta"],
            positives=settings["positives"],
            noise_level=settings["noise"],
            errors=settings["errors"],
            wrong_share=settings["count"] / settings["pools"],
        )
        seed = number("Plate number", settings["seed"], 0, 10**9, whole=True)
        try:
            truth = draw_truth(case, seed, None)
        except InputError:
            raise InputError(
                "This plate has no room for so many mistakes that change a reading. Lower “Wrong "
                "pools”, or raise “Positives”."
            ) from None
        truth = _with_planted(truth, settings["planted"])
        return decode_with_each(case, truth, seed, settings, self._slow_methods)

    def present(self, settings: Values, decoded: Decoded) -> Shown:
        positives = tuple((np.flatnonzero(decoded.truth.loads) + 1).tolist())
        if self.sample.options != positives:
            self.sample.options, self.sample.index = positives, 0
        return tell(decoded, settings)

    def plant_flip(self) -> None:
        """Add the chosen positive to the chosen pool, or leave it out."""
        self._plant_only(*self._planted, ("ssm", self._index(self.pool), self.sample.value - 1))

    def plant_swap(self) -> None:
        """Swap the two chosen pools."""
        pools = self._index(self.pool), self._index(self.partner)
        if pools[0] == pools[1]:
            raise InputError("A swap needs two different pools.")
        self._plant_only(*self._planted, ("perm", *pools))

    def _index(self, typed_in: widgets.Text) -> int:
        """The pool whose number was typed into that field, counted from 0."""
        if not self.result:
            raise InputError("There is no plate to plant it in. Change the controls first.")
        pools = self.controls["pools"].value
        return number(typed_in.description, typed_in.value, 1, pools, whole=True) - 1

    def _plant_only(self, *mistakes: tuple[str, int, int]) -> None:
        self._planted = mistakes
        self._changed()

    def still(self) -> dict[str, Any]:
        return {"image/png": base64.b64encode(self.picture.value).decode()}


def _with_planted(truth: Truth, planted: Sequence[tuple[str, int, int]]) -> Truth:
    actual = truth.actual.copy()
    for kind, pool, other in planted:
        if kind == "perm":
            actual[[pool, other]] = actual[[other, pool]]
        else:
            actual[pool, other] = 1 - actual[pool, other]
    return replace(truth, actual=actual)
