"""What happened on one plate: each method's answer, and what the chosen one flagged and why."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import gtlib
from gtlib._support.arrays import Indices, Matrix
from gtlib._support.checks import InputError, counted, some
from gtlib.benchmark.field import field, settings_at
from gtlib.benchmark.search import FAILED_ABOVE
from gtlib.drawing.plate_figures import draw_residuals, draw_statistics, plot_plate
from gtlib.experiments.metrics import erased, rrmse
from gtlib.experiments.own_methods import Answer, Given
from gtlib.explorer.dashboard import Shown, Values
from gtlib.explorer.parts import notes, table
from gtlib.methods.real_plate import anchored_settings
from gtlib.model.case import Case
from gtlib.model.simulation import Truth, measure, stream
from gtlib.paper.cape import Stage
from gtlib.paper.methods import Analysis
from gtlib.paper.odrlt import rejects

JOINT, RL, MMER = "Joint decoder", "RL, centred as in the paper", "MMER, centred as in the paper"
_FIELD = {method.label: method for method in field()}
_OF_PAIRS = tuple(_FIELD["CAPE"].settings)
# Each method, and the controls that it heeds.
METHODS: dict[str, tuple[str, ...]] = {
    RL: tuple(_FIELD["Tolerating"].settings),
    MMER: _OF_PAIRS,
    **{name: tuple(method.settings) for name, method in _FIELD.items()},
    "CAPE": (*_OF_PAIRS, "stage"),
    JOINT: (),
}
_LOOKS = {RL: "rl", MMER: "mmer"}


@dataclass(frozen=True)
class Decoded:
    case: Case
    truth: Truth
    analysis: Analysis  # the paper's methods, at the panel's settings
    answers: dict[str, Any]  # each with `loads`, `flagged` and `design`


def decode_with_each(case: Case, truth: Truth, seed: int, settings: Values) -> Decoded:
    """The joint decoder is slow, so it runs only when chosen."""
    plate, chosen = measure(case, truth, stream(seed, "explorer")), settings["method"]
    kinds = {case.errors, *(kind for kind, *_ in settings["planted"])}
    errors = "any" if len(kinds) > 1 else case.errors  # a method repairs only what it looks for
    given = Given(
        **vars(plate), settings=anchored_settings(plate, plate.sigma or 0, errors, case.theta)
    )
    paired = settings_at(given, **{name: settings[name] for name in _OF_PAIRS})
    analysis = Analysis(plate, paired, np.random.default_rng(0))
    answers = {}
    for name in METHODS:
        try:
            if name in _FIELD:
                own = {key: settings[key] for key in _FIELD[name].settings}
                answers[name] = _FIELD[name].function(given, **own)
            elif name != JOINT:
                answers[name] = Answer(analysis.fit.beta) if name == RL else analysis.mmer()
            elif name == chosen:
                found = gtlib.decode(
                    plate.design, plate.readings, "joint", errors, sigma=plate.sigma
                )
                loads = found.loads * np.asarray(found.probability)
                answers[name] = Answer(loads, None, found.suspect_pools, found.corrected_design)
        except InputError:
            if name == chosen:
                raise InputError(
                    f"{name} cannot run on this plate: the paper's test needs more “Samples”. "
                    "Raise those, or choose another “Method”."
                ) from None
    return Decoded(case, truth, analysis, answers)


def tell(found: Decoded, settings: Values) -> Shown:
    """The answer in a sentence, its picture, and tables of the flagged pools and of the methods."""
    name, truth, plate = str(settings["method"]), found.truth, found.analysis.plate
    answer, wrong = found.answers[name], truth.wrong_pools()
    design, loads, title = answer.design, answer.loads, "Repaired"
    if "test_level" in METHODS[name]:
        stages = found.answers["CAPE"].stages  # its first stage flags what MMER does
        number = min(settings["stage"], len(stages) - 1) if name == "CAPE" else 1
        stage, level, title = stages[number], settings["test_level"], f"Stage {number}"
        before = truth.wrong_pools(stages[number - 1].design)
        if name == "CAPE":
            design, loads = stage.design, stage.fit.beta
        why = _why_flagged(stage, before, number, found.analysis)
        if name == "CAPE" and number < settings["stage"]:
            why.append(f"CAPE stopped after stage {number}.")
        flagged, test = stage.flagged, partial(draw_statistics, stage, before, number, level)
        reasons = _reasons(stage, level)
    else:
        flagged, before = np.c_[[] if answer.flagged is None else answer.flagged].astype(int), wrong
        misfit = (plate.readings - plate.design @ loads) / plate.sigma
        limit = settings["flag_at"] if "flag_at" in METHODS[name] else None
        test = partial(draw_residuals, misfit, wrong, flagged.ravel(), limit)
        why = []
        if answer.flagged is None:
            why.append("It flags no pools, and lets the fit absorb the wrong ones.")
        reasons = [f"Its plan misses by {abs(misfit[pool]):.1f} σ" for (pool,) in flagged]
    repaired = design if name in ("CAPE", "Repairing single pools", JOINT) else None
    shown = {_LOOKS.get(name, name): loads}
    if name == "CAPE":
        shown = {"rl": found.answers[RL].loads, "mmer": found.answers[MMER].loads, "cape": loads}
    figure = plot_plate(truth, repaired, title, test, shown)
    lines = [_outcome(name, answer, truth), _what_is_wrong(found, settings), " ".join(why)]
    lines += _planted(settings, truth, repaired, flagged)
    details = _flagged_table(flagged, reasons, before, truth, repaired)
    penalties = found.analysis.settings
    remark = (
        f"The usual penalties are (σ√n, 1.345σ). Here λ₁ = {penalties.lambda1:.3g} and λ₂ = "
        f"{penalties.lambda2:.3g}. Every method in the table has these settings, and not its best."
    )
    details += table(_every_method(found)) + notes([remark])
    return Shown("\n".join(lines), figure.encoded("png", 96), details)


def _outcome(name: str, answer: Any, truth: Truth) -> str:
    error, lost = rrmse(answer.loads, truth.loads), int(erased(answer.loads, truth.loads).sum())
    return (
        f"{name}: {'this plate fails' if error > FAILED_ABOVE else 'this plate is decoded'}. The "
        f"error in the loads is {error:.1%}, with {counted(lost or 'no', 'positive')} lost."
    )


def _what_is_wrong(found: Decoded, settings: Values) -> str:
    wrong = found.truth.wrong_pools()
    words = f"Wrong pools, {len(wrong)} of {found.case.pools}: {some([*wrong + 1], 12) or 'none'}."
    if found.case.r != settings["count"]:
        words += f" Swaps come in pairs, so {settings['count']} was rounded up to {found.case.r}."
    return words


def _pairs_flagged(stage: Stage) -> Any:
    return np.isin(stage.pairing[:, 0], stage.flagged)


def _why_flagged(stage: Stage, wrong: Indices, number: int, analysis: Analysis) -> list[str]:
    above, flagged = rejects(stage.statistic, analysis.settings.level), _pairs_flagged(stage)
    alarms = int((~np.isin(stage.flagged, wrong).any(axis=1)).sum())
    sentences = [
        f"At stage {number}, the test puts {counted(int(above.sum()), 'pair')} above the line, and "
        f"flags {flagged.sum()}, with {counted(alarms or 'no', 'false alarm')}."
    ]
    if added := int((flagged & ~above).sum()):
        sentences.append(
            "The picture shows its first pass. It then leaves out the flagged pairs, fits again "
            f"and tests the rest, and that found {added} more."
        )
    if cut := int((above & ~flagged).sum()):
        limit = analysis.settings.max_flagged
        sentences.append(
            f"Only the {limit} strongest may be flagged, which left out {cut} above it."
        )
    return sentences


def _reasons(stage: Stage, level: float) -> list[str]:
    above = rejects(stage.statistic, level)[_pairs_flagged(stage)]
    return ["Above the line" if own else "Found when the test was repeated" for own in above]


def _flagged_table(
    flagged: Indices, reasons: list[str], wrong: Indices, truth: Truth, repaired: Matrix | None
) -> str:
    def among(pools: Indices, chosen: Indices) -> str:
        return " and ".join(map(str, np.intersect1d(pools, chosen) + 1)) or "None"

    rows = {
        "Flagged pools": [among(pools, pools) for pools in flagged],
        "Why": reasons,
        "Really wrong": [among(pools, wrong) for pools in flagged],
    }
    if repaired is not None:
        left = truth.wrong_pools(repaired)
        rows["Wrong after the repair"] = [among(pools, left) for pools in flagged]
    return table(pd.DataFrame(rows)) if len(flagged) else ""


def _planted(
    settings: Values, truth: Truth, repaired: Matrix | None, flagged: Indices
) -> list[str]:
    pools = {
        own
        for kind, pool, other in settings["planted"]
        for own in (pool, other)[: 1 + (kind == "perm")]
    }
    sentences = []
    for pool in sorted(pools):
        if pool not in truth.wrong_pools():
            fate = "changes no reading"
        elif repaired is not None:
            fate = "is not repaired" if pool in truth.wrong_pools(repaired) else "is repaired"
        else:
            fate = "is flagged" if pool in flagged else "is not flagged"
        sentences.append(f"Your mistake in pool {pool + 1} {fate}.")
    return [" ".join(sentences)]


def _every_method(found: Decoded) -> pd.DataFrame:
    rows = []
    for name in METHODS:
        row = ["Choose it to run it" if name == JOINT else "Needs more samples", ""]
        if name in found.answers:
            loads, true = found.answers[name].loads, found.truth.loads
            row = [f"{rrmse(loads, true):.1%}", str(erased(loads, true).sum())]
        rows.append([name, *row])
    return pd.DataFrame(rows, columns=["Method", "Error in the loads", "Positives lost"])
