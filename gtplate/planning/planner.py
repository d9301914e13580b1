"""Compare the finalists with Dorfman's pools and with testing everyone, and recommend one."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gtlib._support.arrays import Vector
from gtlib._support.checks import require_whole
from gtlib._support.text import percent
from gtlib.experiments.compute import Compute, Rows
from gtlib.experiments.summaries import bootstrap, interval
from gtplate.planning.losses import missed_share
from gtplate.planning.plates import rough_retests, run_plates
from gtplate.planning.request import DORFMAN, EVERYONE, MOST_PLATES, Request, Scheme
from gtplate.planning.screening import (
    Screened,
    best_dorfman,
    dorfman_tests,
    finalists,
    gentle_dorfman,
    plate_grid,
    screen,
    square_grid,
)

MOST_FALSE = 0.25  # false positives on a plate, beyond those of testing everyone
WORTHWHILE = 0.8  # pooling pays if it needs at most this share of the tests
ABOUT_AS_MANY = 1.15  # times the fewest tests; among such schemes the simplest is taken
# For each of `plates`: so many are counted by plain rules, and so many decoded in full.
_COUNTED, _DECODED = 25, 0.25
_BATCH = 5  # plates in one task
_COUNTS = {
    "tests": ("Tests", "{:.0f}"),
    "steps": ("Pipetting steps", "{:.0f}"),
    "false_positives": ("False positives", "{:.2f}"),
}


@dataclass(frozen=True)
class Plan:
    """The answer of `plan`: every scheme's results, and the one that is recommended."""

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
        for measure, (title, form) in _COUNTS.items():
            triples = self.results[[measure, f"{measure}_low", f"{measure}_high"]].to_numpy()
            shown[title] = [f"{form} [{form}, {form}]".format(*row) for row in triples]
        return shown.assign(
            **{"Positives missed": self.results.missed.map(partial(percent, digits=1))}
        )

    def summary(self) -> str:
        """The table, the notes and the advice, as the command prints them."""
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
    """Compare ways to pool a set of samples, and recommend one, as `gtplate plan` does.

    Parameters
    ----------
    samples
        How many, up to 2,000.
    prevalence
        The share of them that is expected to be positive, such as 0.01.
    plates
        The effort. For each scheme, 25 times as many plates are simulated, and a quarter as many
        are decoded in full.
    seed
        For the simulation.
    compute
        Workers and cache; see `Compute`.
    **limits
        `readout`: "ct", "late-ct", "counts", "load" or "binary". `largest_pool`, `most_aliquots`
        (pools for a sample) and `wells`: upper limits. `mistakes`: how many are expected on a
        plate, by default 1. `most_missed`: the share of positives that pooling may miss, by
        default 0.05.

    Returns
    -------
    Plan
        `summary()` gives it as text, and `table()` as a table. `recommended.design()` is the
        pooling matrix. `results` has a row for each `scheme` and rate of `mistakes`, with `tests`,
        `steps` (of pipetting), `missed` and `false_positives`, each with `_low` and `_high`.

    Examples
    --------
    >>> gtplate.plan(24, 0.02, plates=4, most_aliquots=1).recommended.construction
    'dorfman'
    """
    request = Request(samples, prevalence, **limits)
    require_whole("plates", plates, 1, MOST_PLATES)
    require_whole("seed", seed, 0)
    screened = screen(request, seed)
    everyone = Scheme(EVERYONE, samples, samples)
    dorfman = best_dorfman(request)
    simple = [dorfman, gentle_dorfman(request), plate_grid(request) or square_grid(request)]
    schemes = list(dict.fromkeys([everyone, *filter(None, simple), *finalists(screened, request)]))
    runs = [(scheme, rate) for scheme in schemes for rate in dict.fromkeys([0.0, request.mistakes])]
    counted_plates = min(_COUNTED * plates, MOST_PLATES)
    decoded_plates = math.ceil(_DECODED * plates)
    results = _simulate(request, runs, counted_plates, decoded_plates, seed, compute or Compute())
    notes = [
        "Tests include the retests that gtplate decode asks for. They are means with 95% "
        f"intervals, from {counted_plates} simulated plates, of which {decoded_plates} were "
        "decoded in full. Missed positives come from a formula for dilution and mistakes. "
        f"{len(screened)} designs were screened."
    ]
    if dorfman:
        notes.append(
            f"Dorfman's formula gives {dorfman_tests(dorfman.design(), prevalence):.0f} tests for "
            f"{dorfman.name}, if no positive is lost to dilution."
        )
    return Plan(request, results, screened, *_recommend(request, schemes, results), tuple(notes))


def _simulate(
    request: Request,
    runs: list[tuple[Scheme, float]],
    counted_plates: int,
    decoded_plates: int,
    seed: int,
    compute: Compute,
) -> pd.DataFrame:
    """A row of results for each run: a scheme, at a rate of mistakes."""

    def task(run: tuple[Scheme, float], plates: int | range) -> tuple[Any, ...]:
        scheme, rate = run
        return scheme, request.prevalence, request.readout, float(rate), seed, plates

    # Count the retests roughly, on many plates.
    pooled = [run for run in runs if run[0].construction != EVERYONE]
    counts = compute.map(rough_retests, [task(run, counted_plates) for run in pooled], "counting")
    rough = {run: np.zeros(counted_plates) for run in runs}
    for run, rows in zip(pooled, counts, strict=True):
        rough[run] = np.array([row["retests"] for row in rows])

    # Decode a few in full. In one or two pools a sample, the rough count is already the decoder's.
    batches = []
    for run in runs:
        if run[0].construction == EVERYONE:
            batches.append((run, range(counted_plates)))
        elif run[0].construction not in (DORFMAN, "grid"):
            numbers = range(decoded_plates)
            batches += [(run, numbers[first : first + _BATCH]) for first in numbers[::_BATCH]]
    finished = compute.map(run_plates, [task(*batch) for batch in batches], "simulating plates")
    decoded: dict[tuple[Scheme, float], Rows] = {run: [] for run in runs}
    for (run, _), rows in zip(batches, finished, strict=True):
        decoded[run] += rows
    return pd.DataFrame(_summarised(*run, request, rough[run], decoded[run]) for run in runs)


def _summarised(
    scheme: Scheme, rate: float, request: Request, rough: Vector, decoded: Rows
) -> dict[str, Any]:
    """One run's row. Its retests are the rough count, less what the decoder saved on a few.

    Most of a plate's luck is in both counts, so their difference varies far less than either.
    """
    design = scheme.design()
    plates = pd.DataFrame(decoded).astype(float)
    retests = bootstrap(rough)
    wrong = np.zeros(len(rough))
    if decoded:
        saved = rough[: len(plates)] - (plates.tests.to_numpy() - scheme.pools)
        retests = np.maximum(retests - bootstrap(saved), 0)
        wrong = plates.false_positives.to_numpy()
    false, low, high = interval(bootstrap(wrong))
    measures = {
        "tests": interval(scheme.pools + retests),
        "steps": interval(design.sum() + retests),
        "missed": (missed_share(design, request.prevalence, request.readout, rate),) * 3,
        # Resampling cannot see what never happened, so then the rule of three gives the limit.
        "false_positives": (false, low, high or min(3 / len(wrong), 1)),
    }
    summary = {"scheme": scheme.name, "construction": scheme.construction, "mistakes": rate}
    summary |= {
        "largest_pool": int(design.sum(axis=1).max()),
        "aliquots": int(design.sum(axis=0).max()),
    }
    for name, (value, low, high) in measures.items():
        summary |= {name: value, f"{name}_low": low, f"{name}_high": high}
    return summary


def _recommend(
    request: Request, schemes: list[Scheme], results: pd.DataFrame
) -> tuple[Scheme | None, str]:
    rule = (
        f"The rule: among schemes that miss at most {100 * request.most_missed:g} points more of "
        f"the positives than testing everyone, and add at most {MOST_FALSE} false positives a "
        "plate, the one with the fewest tests; or a simpler one, if it needs at most "
        f"{ABOUT_AS_MANY - 1:.0%} more."
    )
    name, advice = _choice(request, results)
    return next((scheme for scheme in schemes if scheme.name == name), None), f"{rule}\n{advice}"


def _simplest_of_the_best(rows: pd.DataFrame) -> "pd.Series[Any]":
    """Of the schemes with about the fewest tests, the one with the least pipetting."""
    tied = rows[rows.tests <= ABOUT_AS_MANY * rows.tests.min()]
    return tied.sort_values(["aliquots", "steps"], kind="stable").iloc[0]


def _choice(request: Request, results: pd.DataFrame) -> tuple[str | None, str]:
    """The name of the scheme to use, if there is one, and why."""
    rows = results[results.mistakes == request.mistakes].set_index("scheme")
    clean = results[results.mistakes == 0].set_index("scheme")
    everyone = rows.iloc[0]
    pooled = rows.iloc[1:]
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

    def beside(best: "pd.Series[Any]") -> str:
        cheapest = pooled.loc[pooled.tests.idxmin()]
        if cheapest.name == best.name:
            return " It is also the cheapest in tests."
        return (
            f"\nThe cheapest is {cheapest.name}, with about {cheapest.tests:.0f} tests. It "
            f"misses {percent(cheapest.missed)} of the positives, and takes {cheapest.steps:.0f} "
            "pipetting steps."
        )

    if len(sound):
        best = _simplest_of_the_best(sound)
        return str(best.name), f"Recommended: {figures(best)}{beside(best)}"
    if len(usable):
        best = _simplest_of_the_best(usable[usable.missed == usable.missed.min()])
        cause = "Dilution alone loses" if diluted.all() else "Dilution and mistakes lose"
        return str(best.name), (
            f"{cause} more than the {percent(request.most_missed)} of extra positives that you "
            "allow, in every scheme that saves tests. If you cannot accept it, do not pool. "
            "The scheme that misses fewest is "
            f"{figures(best)}{beside(best)}"
        )
    if len(pooled) and paying.empty:
        advice = f"Pooling does not pay: it would save under {1 - WORTHWHILE:.0%} of the tests."
    else:
        advice = "No pooling scheme meets the limits; allow more wells or larger pools."
    if fits_unpooled:
        return str(everyone.name), f"{advice} Test everyone."
    return None, f"{advice} Nor is there a well for every sample, so split them into plates."
