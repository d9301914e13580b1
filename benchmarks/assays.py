"""The joint decoder on the simulated assays, which share nothing with its model."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

import gtlib
from benchmarks.measure import PLATES, Table
from gtlib._support.arrays import Mask, Matrix, Vector
from gtlib.model import designs
from gtlib.model.measurement import Observation
from gtlib.model.mistakes import corrupt
from gtlib.model.simulation import stream
from gtplate.decoding.jointly import decode_jointly
from gtplate.decoding.plate import Plate
from gtplate.evaluation import assay
from gtplate.joint.prepare import Assay

SEED = int(os.environ.get("GTLIB_BENCHMARK_SEED", "1"))  # the decoder was tuned on 901 and 902
DESIGNS: dict[str, Callable[[], Matrix]] = {
    "36 × 81": partial(designs.reed_solomon, 9, 4, 81),
    "48 × 384": partial(designs.reed_solomon, 8, 6, 384),
    "30 × 120": lambda: designs.steiner(31)[1:, designs.steiner(31)[0] == 0][:, :120],
    "20 × 96 grid": partial(designs.grid, 8, 12),
}


@dataclass(frozen=True)
class Setting:
    design: str
    readout: str = "ct"
    positives: tuple[int, ...] = (1, 2, 3)
    mistakes: tuple[str, ...] = ("perm",)  # one is drawn; "" is none
    # The most that positives' loads may differ, if all are to be detectable. None: as in real life.
    spread: float | None = None

    def plate(self, number: int) -> tuple[Observation, Vector, Mask]:
        """With each sample's copies, and which positives are detectable."""
        rng, readout = stream(SEED, "assay", number, repr(self)), assay.READOUTS[self.readout]
        planned = DESIGNS[self.design]()
        alone, count = np.zeros(planned.shape[1]), int(rng.choice(self.positives))
        loads = assay.copies_alone(count, rng)
        if self.spread:
            loads = (
                2 * readout.faintest * planned.sum(axis=1).max() * self.spread ** rng.random(count)
            )
        alone[rng.choice(len(alone), count, replace=False)] = loads
        actual, kind = planned, str(rng.choice(self.mistakes))
        if kind:
            actual = corrupt(
                planned, alone, kind, 1 + (kind == "perm"), np.arange(len(planned)), rng
            )
        readings = readout.read(assay.pooled_copies(actual, alone, rng), rng)
        plate = Observation(planned, readings, None, readout.scale)
        return plate, alone, assay.detectable(planned, alone, readout)


def _decoded(plate: Observation, seed: int = 0, effort: int = 1) -> Plate:
    return decode_jointly(plate, Assay(), np.random.default_rng(seed), effort=effort)


def _each(work: Callable[[Setting, int], list[float]], setting: Setting, plates: int = 0) -> Matrix:
    return np.array(list(gtlib.Compute().on_cores(partial(work, setting), range(plates or PLATES))))


def _two_seeds(setting: Setting, number: int) -> list[float]:
    first, second = (_decoded(setting.plate(number)[0], seed) for seed in (0, 1))
    return [np.abs(first.probability - second.probability).max(), first.converged]


def seeds() -> Table:
    for design in ("36 × 81", "48 × 384"):
        gaps, converged = _each(_two_seeds, Setting(design)).T
        yield {
            "Plate, Ct, one swap": design,
            "Two seeds within 0.1": f"{np.mean(gaps <= 0.1):.1%}",
            "Converged": f"{converged.mean():.1%}",
        }


def _scores(setting: Setting, number: int) -> list[float]:
    plate, alone, detectable = setting.plate(number)
    found = _decoded(plate)
    sure = [found.probability >= 0.99, found.probability <= 0.01]
    return [
        np.array_equal(found.calls == "positive", alone > 0),
        np.sum(detectable & (found.calls == "negative")),
        detectable.sum(),
        np.sum(found.calls == "retest"),
        *(np.sum(called) for called in sure),
        np.sum(sure[0] & (alone == 0)),
        np.sum(sure[1] & (alone > 0)),
        bool(found.warnings),
        found.risk,
        np.sum((alone > 0) & ~detectable & (found.calls == "negative")),
    ]


_MIXED = ("", "", "", "", "ssm", "asm", "perm", "dilution")
SETTINGS = [
    Setting("30 × 120", positives=(2, 3)),
    Setting("30 × 120", positives=(2, 3), mistakes=("",)),
    Setting("48 × 384", mistakes=_MIXED),
    Setting("20 × 96 grid", mistakes=_MIXED),
    *(
        Setting("48 × 384", readout, mistakes=_MIXED, spread=spread)
        for readout, spread in (("counts", 10), ("load", 3), ("late-ct", 100), ("binary", 100))
    ),
]


def readouts() -> Table:
    for setting in SETTINGS:
        exact, cleared, detectable, retests, *sure, warned, risk, faint = _each(_scores, setting).T
        yes, no, false, missed = (int(column.sum()) for column in sure)
        yield {
            "Plate": f"{setting.design}, {setting.readout}",
            "Mistakes": {("perm",): "a swap", ("",): "none", _MIXED: "0 or 1"}[setting.mistakes],
            "Exact": f"{exact.mean():.1%}",
            "Plates that clear a detectable positive": f"{np.mean(cleared > 0):.1%}",
            "Those positives cleared": f"{cleared.sum() / detectable.sum():.1%}",
            "Undetectable ones cleared": f"{faint.sum():g}, against {cleared.sum():g}",
            "Retests, median / mean": f"{np.median(retests):g} / {retests.mean():.1f}",
            "Wrong at ≥ 0.99: positive": f"{false} of {yes}",
            "negative": f"{missed} of {no}",
            "Median risk": f"{np.median(risk):.1%}",
            "Warned": f"{warned.mean():.1%}",
        }


def _usual_and_long(setting: Setting, number: int) -> list[float]:
    """The usual run doubles as often as it needs, so the long one is sized by the clock."""
    plate, alone, _ = setting.plate(number)
    clocks = [time.process_time()]
    usual = _decoded(plate)
    clocks.append(time.process_time())
    _decoded(plate, effort=8)
    clocks.append(time.process_time())
    spent, by_eight = np.diff(clocks)
    long = _decoded(plate, effort=max(100, round(100 * 8 * spent / by_eight)))
    exact = [np.array_equal(found.calls == "positive", alone > 0) for found in (usual, long)]
    return [*exact, np.abs(usual.probability - long.probability).max()]


def long_runs() -> Table:
    """On a fifth of the plates, since each takes a hundred times as long."""
    setting = Setting("36 × 81", mistakes=_MIXED)
    usual, long, gaps = _each(_usual_and_long, setting, PLATES // 5).T
    yield {
        "Plates": f"{len(gaps)} of {setting.design}, Ct, 0 or 1 mistakes",
        "Exact": f"{usual.mean():.1%}",
        "100 times as long": f"{long.mean():.1%}",
        "Largest gap in a probability": f"{gaps.max():.2f}",
    }
