"""What happened on one plate: each method's answer, and what the chosen one flagged and why."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from gtlib._support.arrays import Indices, Matrix, Vector
from gtlib._support.checks import InputError
from gtlib._support.text import counted, some
from gtlib.compendium.explorer.dashboard import Shown, Values
from gtlib.compendium.explorer.parts import notes, table
from gtlib.compendium.plate_figures import draw_residuals, draw_statistics, plot_plate
from gtlib.experiments.own_methods import Given, Method, answer_from
from gtlib.experiments.search import FAILED_ABOVE
from gtlib.methods.real_plate import anchored_settings
from gtlib.methods.table import METHODS, settings_at
from gtlib.model.case import Case
from gtlib.model.measurement import Observation
from gtlib.model.scores import erased, rrmse
from gtlib.model.simulation import Truth, measure, stream
from gtlib.paper.algorithms import Stage
from gtlib.paper.odrlt import rejects
from gtlib.paper.settings import Settings

_SLOW = ("Message passing",)  # too slow to run at each move of a slider
_NOT_RUN = "Choose it to run it"
_BASELINES = METHODS["rl"], METHODS["mmer"]
# The paper's own baselines and the benchmark's field, by label.
SHOWN = {
    method.label: method
    for method in (*_BASELINES, *(method for method in METHODS.values() if method.in_field))
}


@dataclass(frozen=True)
class Decoded:
    """One plate, and what each method made of it."""

    case: Case
    truth: Truth
    plate: Observation
    settings: Settings  # of the paper's methods, as the panel has them
    answers: dict[str, Any]  # each method's `Answer`, or the words for why it has none


def decode_with_each(
    case: Case, truth: Truth, seed: int, settings: Values, slow_methods: Mapping[str, Method]
) -> Decoded:
    """Run every method of ours at the panel's settings, and a slow one if it is chosen."""
    plate = measure(case, truth, stream(seed, "explorer"))
    kinds = {case.errors, *(kind for kind, *_ in settings["planted"])}
    errors = "any" if len(kinds) > 1 else case.errors  # a method repairs only what it looks for
    usual = anchored_settings(plate, plate.sigma or 0, errors, case.theta)

    answers: dict[str, Any] = {}
    for label, method in SHOWN.items():
        chosen = {name: settings[name] for name in method.grid if name in settings}
        if label in _SLOW and label != settings["method"]:
            answers[label] = _NOT_RUN
            continue
        try:
            answers[label] = method.answer_at(plate, usual, **chosen)
        except InputError:
            answers[label] = "Needs more samples"
            if label == settings["method"]:
                raise InputError(
                    f"{label} cannot run on this plate: the paper's test needs more “Samples”. "
                    "Raise those, or choose another “Method”."
                ) from None
    for label, slow in slow_methods.items():
        answers[label] = _NOT_RUN
        if label == settings["method"]:
            answers[label] = answer_from(slow.function, Given(**vars(plate), settings=usual), {})
    return Decoded(case, truth, plate, settings_at(plate, usual, settings), answers)


class _Flags(NamedTuple):
    """How a method came to flag its pools."""

    pools: Indices  # a row for each flag: one pool, or a pair
    reasons: list[str]  # for each row
    wrong: Indices  # the pools that were wrong at the time
    draw: Callable[[Axes], None]
    sentences: list[str]


def _flags_of_pairs(decoded: Decoded, number: int) -> _Flags:
    """At one of CAPE's stages. Its first stage flags what MMER does."""
    stages = decoded.answers["CAPE"].stages
    stage = stages[number]
    level = decoded.settings.level
    wrong = decoded.truth.wrong_pools(stages[number - 1].design)
    draw = partial(draw_statistics, stage, wrong, number, level)
    sentences = _why_flagged(stage, wrong, number, decoded.settings)
    return _Flags(stage.flagged, _reasons(stage, level), wrong, draw, sentences)


def _flags_of_pools(decoded: Decoded, label: str, settings: Values) -> _Flags:
    """For a method without the test of pairs. One of ours flags only if it has a limit for that."""
    plate = decoded.plate
    answer = decoded.answers[label]
    has_limit = label in SHOWN and "flag_at" in SHOWN[label].grid
    flagged = np.zeros(0, np.intp)
    sentences = ["It flags no pools, and lets the fit absorb the wrong ones."]
    if answer.flagged is not None and (has_limit or label in _SLOW or label not in SHOWN):
        flagged = np.asarray(answer.flagged)
        sentences = []
    misfit = (plate.readings - plate.design @ answer.loads) / plate.sigma
    wrong = decoded.truth.wrong_pools()
    limit = settings["flag_at"] if has_limit else None
    draw = partial(draw_residuals, misfit, wrong, flagged, limit)
    reasons = [f"Its plan misses by {abs(misfit[pool]):.1f} σ" for pool in flagged]
    return _Flags(flagged[:, None], reasons, wrong, draw, sentences)


def tell(decoded: Decoded, settings: Values) -> Shown:
    """The answer in a sentence, its picture, and tables of the flagged pools and of the methods."""
    label = settings["method"]
    truth = decoded.truth
    answer = decoded.answers[label]
    repairs = label not in SHOWN or SHOWN[label].repairs
    repaired = answer.design if repairs else None
    estimates = {label: answer.loads}
    title = "Repaired"
    name = label
    when = ""
    if label == "CAPE":
        last = len(answer.stages) - 1
        number = min(settings["stage"], last)
        flags = _flags_of_pairs(decoded, number)
        if number > 1:
            flags.sentences.append("Lower “CAPE's stage” to see what the earlier stages found.")
        when = f" after stage {number}"
        name = f"CAPE after stage {number}" + (", its last" if number == last else f" of {last}")
        repaired = answer.stages[number].design
        estimates = {method.label: decoded.answers[method.label].loads for method in _BASELINES}
        estimates[label] = answer.stages[number].fit.beta
        title = f"Stage {number}"
    elif label in SHOWN and SHOWN[label].uses_test:
        flags = _flags_of_pairs(decoded, 1)
    else:
        flags = _flags_of_pools(decoded, label, settings)

    figure = plot_plate(truth, repaired, title, flags.draw, estimates)
    lines = [
        _outcome(name, estimates[label], truth),
        _what_is_wrong(decoded, settings),
        " ".join(flags.sentences),
        _planted(settings, truth, repaired, flags.pools, when),
    ]
    remark = (
        f"The usual penalties are (σ√n, 1.345σ). Here λ₁ = {decoded.settings.lambda1:.3g} and "
        f"λ₂ = {decoded.settings.lambda2:.3g}. Every method in the table has these settings, and "
        "not its best. CAPE is there after its last stage."
    )
    details = (
        _flagged_table(flags, truth, repaired) + table(_every_method(decoded)) + notes([remark])
    )
    return Shown("\n".join(lines), figure.encoded("png", 96), details)


def _outcome(name: str, loads: Vector, truth: Truth) -> str:
    error = rrmse(loads, truth.loads)
    lost = int(erased(loads, truth.loads).sum())
    return (
        f"{name}: {'this plate fails' if error > FAILED_ABOVE else 'this plate is decoded'}. The "
        f"error in the loads is {error:.1%}, with {counted(lost or 'no', 'positive')} lost."
    )


def _what_is_wrong(decoded: Decoded, settings: Values) -> str:
    wrong = decoded.truth.wrong_pools()
    words = (
        f"Wrong pools, {len(wrong)} of {decoded.case.pools}: {some([*wrong + 1], 12) or 'none'}."
    )
    if decoded.case.r != settings["count"]:
        words += f" Swaps come in pairs, so {settings['count']} was rounded up to {decoded.case.r}."
    return words


def _pairs_flagged(stage: Stage) -> Any:
    return np.isin(stage.pairing[:, 0], stage.flagged)


def _why_flagged(stage: Stage, wrong: Indices, number: int, settings: Settings) -> list[str]:
    above = rejects(stage.statistic, settings.level)
    flagged = _pairs_flagged(stage)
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
        limit = settings.max_flagged
        sentences.append(
            f"Only the {limit} strongest may be flagged, which left out {cut} above it."
        )
    return sentences


def _reasons(stage: Stage, level: float) -> list[str]:
    above = rejects(stage.statistic, level)[_pairs_flagged(stage)]
    return [
        "Above the line" if is_above else "Found when the test was repeated" for is_above in above
    ]


def _flagged_table(flags: _Flags, truth: Truth, repaired: Matrix | None) -> str:
    def among(pools: Indices, chosen: Indices) -> str:
        return " and ".join(map(str, np.intersect1d(pools, chosen) + 1)) or "None"

    if not len(flags.pools):
        return ""
    columns = {
        "Flagged pools": [among(pools, pools) for pools in flags.pools],
        "Why": flags.reasons,
        "Really wrong": [among(pools, flags.wrong) for pools in flags.pools],
    }
    if repaired is not None:
        left = truth.wrong_pools(repaired)
        columns["Wrong after the repair"] = [among(pools, left) for pools in flags.pools]
    return table(pd.DataFrame(columns))


def _planted(
    settings: Values, truth: Truth, repaired: Matrix | None, flagged: Indices, when: str
) -> str:
    """Say what became of each mistake that the user planted. `when` names CAPE's stage."""
    pools = set()
    for kind, pool, other in settings["planted"]:
        pools |= {pool, other} if kind == "perm" else {pool}
    sentences = []
    for pool in sorted(pools):
        if pool not in truth.wrong_pools():
            fate = "changes no reading"
        elif repaired is not None:
            fate = "is not repaired" if pool in truth.wrong_pools(repaired) else "is repaired"
            fate += when
        else:
            fate = "is flagged" if pool in flagged else "is not flagged"
        sentences.append(f"Your mistake in pool {pool + 1} {fate}.")
    return " ".join(sentences)


def _every_method(decoded: Decoded) -> pd.DataFrame:
    true_loads = decoded.truth.loads
    rows = []
    for label, answer in decoded.answers.items():
        if isinstance(answer, str):
            rows.append([label, answer, ""])
        else:
            lost = erased(answer.loads, true_loads).sum()
            rows.append([label, f"{rrmse(answer.loads, true_loads):.1%}", str(lost)])
    return pd.DataFrame(rows, columns=["Method", "Error in the loads", "Positives lost"])
