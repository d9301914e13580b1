"""A decoded plate with the lab's own names, for one target or for all of a run's."""

from dataclasses import dataclass, field, replace

import numpy as np

from gtlib._support.arrays import Mask, Matrix, Vector
from gtlib.model.measurement import load_to_ct
from gtplate.decoding.plate import Plate
from gtplate.parsing.wells import Well

Name = str | int  # as in the user's files, else a number from 1


@dataclass(frozen=True)
class PlateReport:
    """The answer of `decode_files`: a `Plate`, with the names and the readings behind it."""

    plate: Plate
    design: Matrix
    pools: tuple[Name, ...]
    samples: tuple[Name, ...]
    readings: Vector
    missing: Mask
    scale: str
    method: str
    files: tuple[str, str]
    notes: tuple[str, ...]  # every assumption that was made on the way
    warnings: tuple[str, ...] = ()  # reasons to doubt the calls
    contaminated: bool = False  # a negative control amplified
    targets: dict[str, "PlateReport"] = field(default_factory=dict)  # if there are several
    retested: dict[int, list[float]] = field(default_factory=dict)  # each sample's own readings
    wells: tuple[tuple[Well, ...], ...] = ()  # for each pool, its lines of the results file
    overridden: tuple[str, ...] = ()  # the failed controls that the user chose to ignore

    @property
    def calls(self) -> list[str]:
        """As `plate.calls`, but "untested" for a sample that was in no measured pool."""
        calls = self.plate.calls.tolist()
        for sample in self.plate.untested:
            calls[sample] = "untested"
        return calls

    @property
    def to_retest(self) -> list[int]:
        """The samples that need a test of their own, by index, the most informative first."""
        decoded = self.plate
        needed = np.flatnonzero(decoded.calls == "retest")
        if decoded.probability is not None:
            needed = needed[np.argsort(-decoded.probability[needed], kind="stable")]
        ranked = [] if decoded.retest_order is None else decoded.retest_order.tolist()
        return list(dict.fromkeys([*ranked, *needed.tolist()]))

    def ct_alone(self, sample: int) -> tuple[float, float, float] | None:
        """The Ct that a sample would have undiluted, and its 95% interval, if it is positive.

        Unless retests have shown the dilution, it is taken to be the size of the sample's pools.
        """
        decoded = self.plate
        if self.scale != "ct" or self.targets or not decoded.loads[sample]:
            return None
        sizes = self.design[self.design[:, sample] == 1].sum(axis=1)
        dilution = sizes.mean() if sizes.size else 1
        if decoded.learnt and decoded.learnt.gain:
            dilution = decoded.learnt.gain
        load = decoded.loads[sample]
        low, high = (
            (load, load) if decoded.load_intervals is None else decoded.load_intervals[sample]
        )
        usual, early, late = load_to_ct(dilution * np.array([load, high, low]))
        return float(usual), float(early), float(late)

    def called(self, call: str) -> list[Name]:
        """The names of the samples with that call, such as "positive" or "retest"."""
        return [name for name, made in zip(self.samples, self.calls, strict=True) if made == call]


def of_all_targets(reports: dict[str, PlateReport]) -> PlateReport:
    """Positive for any target, or negative for every one. The readings are the first target's."""
    first = next(iter(reports.values()))
    answers = [report.plate for report in reports.values()]
    calls = np.array([decoded.calls for decoded in answers])
    chances = [decoded.probability for decoded in answers if decoded.probability is not None]
    corrected = first.design.copy()
    mistakes = []
    repaired: set[int] = set()
    for decoded in answers:
        for mistake in decoded.mistakes:
            if repaired.isdisjoint(mistake.pools):
                corrected[list(mistake.pools)] = decoded.corrected_design[list(mistake.pools)]
                mistakes.append(mistake)
                repaired.update(mistake.pools)
    risks = [decoded.risk for decoded in answers if decoded.risk is not None]
    untested = set.intersection(*({*decoded.untested.tolist()} for decoded in answers))
    decoded = Plate(
        np.max([decoded.loads for decoded in answers], axis=0),
        np.max(chances, axis=0) if chances else None,
        np.select(
            [(calls == "positive").any(axis=0), (calls == "negative").all(axis=0)],
            ["positive", "negative"],
            "retest",
        ),
        np.unique(np.concatenate([decoded.suspect_pools for decoded in answers])),
        corrected,
        tuple(mistakes),
        None,
        all(decoded.converged for decoded in answers),
        np.array(sorted(untested), dtype=np.intp),
        risk=min(sum(risks), 1) if len(risks) == len(answers) else None,
    )

    def each(texts: dict[str, tuple[str, ...]]) -> tuple[str, ...]:
        """Once if every target has it, else under the target's name."""
        shared = [
            text for text in next(iter(texts.values())) if all(text in t for t in texts.values())
        ]
        particular = (
            f"{name}: {text}" for name, part in texts.items() for text in part if text not in shared
        )
        return (*shared, *(text for text in particular if "Used the target" not in text))

    return replace(
        first,
        plate=decoded,
        notes=each({name: report.notes for name, report in reports.items()}),
        warnings=each({name: report.warnings for name, report in reports.items()}),
        contaminated=any(report.contaminated for report in reports.values()),
        targets=reports,
        overridden=tuple({name: None for report in reports.values() for name in report.overridden}),
    )
