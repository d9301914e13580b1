"""Compare the finalists with Dorfman's pools and with testing everyone, and recommend one."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gtlib.checks import require_whole
from gtlib.experiments.compute import Compute, Rows
from gtlib.experiments.metrics import bootstrap, interval
from gtlib.lab.planning.plates import run_plates
from gtlib.lab.planning.request import EVERYONE, MOST_PLATES, Request, Scheme
from gtlib.lab.planning.screening import (
    Screened,
    best_dorfman,
    dorfman_tests,
    finalists,
    gentle_dorfman,
    screen,
    square_grid,
)
from gtlib.percent import percent

MOST_FALSE = 0.25  # false positives on a plate, beyond those of testing everyone
WORTHWHILE = 0.8  # pooling pays if it needs at most this share of the tests
_BATCH = 4  # plates in one task
_MEASURES = {
    "tests": ("Tests", "{:.0f}"),
    "steps": ("Pipetting steps", "{:.0f}"),
    "missed": ("Positives missed", "{:.0%}"),
    "false_positives": ("False positives", "{:.2f}"),
}


@dataclass(frozen=True)
class Plan:
    request: Request
    results: pd.DataFrame  # for each scheme and rate of mistakes, each measure with `_low`, `_high`
    screened: list[Screened]
    recommended: Scheme | None
    advice: str
    notes: tuple[str, ...]

    def table(self) -> pd.DataFrame:
        """Means for a plate, with 95% intervals, as text."""
        shown = self.results[["scheme", "largest_pool", "aliquots", "mistakes"]]
        shown = shown.rename(columns=lambda name: name.replace("_", " ").capitalize())
        for measure, (title, form) in _MEASURES.items():
            triples = self.results[[measure, f"{measure}_low", f"{measure}_high"]].to_numpy()
            shown[title] = [f"{form} [{form}, {form}]".format(*row) for row in triples]
        return shown

    def summary(self) -> str:
        command = self.recommended.command if self.recommended else None
        parts = [self.table().to_string(index=False), "\n".join(self.notes), self.advice, command]
        return "\n\n".join(part for part in parts if part)


def plan(
    samples: int,
    prevalence: float,
    *,
    plates: int = 40,
    seed: int = 1,
    compute: Compute | None = None,
    **limits: Any,
) -> Plan:
    """How to pool `samples` samples. `limits` are the other fields of `Request`."""
    request = Request(samples, prevalence, **limits)
    require_whole("plates", plates, 1, MOST_PLATES)
    require_whole("seed", seed, 0)
    screened = screen(request, seed)
    everyone, dorfman = Scheme(EVERYONE, samples, samples), best_dorfman(request)
    simple = filter(None, [dorfman, gentle_dorfman(request, seed), square_grid(request)])
    schemes = list(dict.fromkeys([everyone, *simple, *finalists(screened, request)]))
    runs = [(scheme, rate) for scheme in schemes for rate in dict.fromkeys([0.0, request.mistakes])]
    # At a low prevalence most plates are empty, and say nothing about missed positives.
    plates = min(plates * round(min(max(2 / (samples * prevalence), 1), 10)), MOST_PLATES)
    batches = [range(k, min(k + _BATCH, plates)) for k in range(0, plates, _BATCH)]
    tasks = [
        (scheme, prevalence, request.readout, float(rate), seed, numbers)
        for scheme, rate in runs
        for numbers in batches
    ]
    done = iter((compute or Compute()).map(run_plates, tasks, "simulating plates"))
    results = pd.DataFrame(
        _summarised(scheme, rate, [row for _ in batches for row in next(done)])
        for scheme, rate in runs
    )
    notes = [
        f"Means over {plates} simulated plates, with 95% intervals. Tests include the retests that "
        "gtlib decode asks for, and missed positives those lost to dilution. "
        f"{len(screened)} designs were screened."
    ]
    if dorfman:
        notes.append(
            f"Dorfman's formula gives {dorfman_tests(dorfman.design(), prevalence):.0f} tests for "
            f"{dorfman.name}, if no positive is lost to dilution."
        )
    return Plan(request, results, screened, *_recommend(request, schemes, results), tuple(notes))


def _summarised(scheme: Scheme, rate: float, rows: Rows) -> dict[str, Any]:
    design, plates = scheme.design(), pd.DataFrame(rows).astype(float)
    summary = {"scheme": scheme.name, "construction": scheme.construction, "mistakes": rate}
    summary |= {
        "largest_pool": int(design.sum(axis=1).max()),
        "aliquots": int(design.sum(axis=0).max()),
    }
    for measure in _MEASURES:
        means = bootstrap(plates[measure].to_numpy())
        if measure == "missed":
            means /= np.maximum(bootstrap(plates.positives.to_numpy()), 1e-9)
        value, low, high = interval(means)
        if not plates[
            measure
        ].any():  # resampling cannot see what never happened: the rule of three
            high = min(3 / max(plates.positives.sum() if measure == "missed" else len(rows), 1), 1)
        summary |= {measure: value, f"{measure}_low": low, f"{measure}_high": high}
    return summary


def _recommend(
    request: Request, schemes: list[Scheme], results: pd.DataFrame
) -> tuple[Scheme | None, str]:
    rule = (
        f"The rule: among schemes that miss at most {100 * request.most_missed:g} points more of "
        f"the positives than testing everyone, and add at most {MOST_FALSE} false positives a "
        "plate, the fewest tests; or the least pipetting, where the tests' intervals overlap."
    )
    name, advice = _choice(request, results)
    return next((scheme for scheme in schemes if scheme.name == name), None), f"{rule}\n{advice}"


def _simplest_of_the_best(rows: pd.DataFrame) -> "pd.Series[Any]":
    tied = rows[rows.tests_low <= rows.tests_high[rows.tests.idxmin()]]
    return tied.sort_values(["aliquots", "steps"], kind="stable").iloc[0]


def _choice(request: Request, results: pd.DataFrame) -> tuple[str | None, str]:
    """The name of the scheme to use, if there is one, and why."""
    rows, clean = (
        results[results.mistakes == rate].set_index("scheme") for rate in (request.mistakes, 0)
    )
    everyone, pooled = rows.iloc[0], rows.iloc[1:]
    fits_unpooled = request.samples <= (request.wells or request.samples)
    paying = pooled[pooled.tests <= WORTHWHILE * request.samples] if fits_unpooled else pooled
    usable = paying[paying.false_positives <= everyone.false_positives + MOST_FALSE]
    sound = usable[usable.missed <= everyone.missed + request.most_missed]
    diluted = clean.missed[usable.index] > clean.missed.iloc[0] + request.most_missed

    def figures(best: "pd.Series[Any]") -> str:
        return (
            f"{best.name}, with about {best.tests:.0f} tests and {best.steps:.0f} pipetting steps "
            f"for {request.samples} samples. It misses {percent(best.missed)} of the positives, "
            f"against {percent(everyone.missed)} for testing everyone."
        )

    if len(sound):
        best = _simplest_of_the_best(sound)
        return str(best.name), f"Recommended: {figures(best)}"
    if len(usable):
        best = _simplest_of_the_best(usable[usable.missed == usable.missed.min()])
        cause = "Dilution alone loses" if diluted.all() else "Dilution and mistakes lose"
        return str(best.name), (
            f"{cause} more positives than that, in every scheme that saves tests. If you cannot "
            f"accept it, do not pool. The scheme that misses fewest is {figures(best)}"
        )
    if len(pooled) and paying.empty:
        advice = f"Pooling does not pay: it would save under {1 - WORTHWHILE:.0%} of the tests."
    else:
        advice = "No pooling scheme meets the limits; allow more wells or larger pools."
    if fits_unpooled:
        return str(everyone.name), f"{advice} Test everyone."
    return None, f"{advice} Nor is there a well for every sample, so split them into plates."
