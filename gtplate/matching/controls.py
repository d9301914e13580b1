"""A plate's control wells, and the internal control of each well: did the run work?"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gtlib._support.arrays import Vector
from gtplate.parsing import names
from gtplate.parsing.layouts import NAMING_ROLES
from gtplate.parsing.result_files import Results
from gtplate.parsing.verdicts import OMITTED
from gtplate.parsing.well_checks import FAILED_INTERNAL_CONTROL
from gtplate.parsing.wells import Well

# How a task or a sample's name marks each kind of control. The first that matches wins.
_KINDS = {
    "other": r"(blocked ?)?ipc\b|empty\b|internal|not in use",
    "negative": r"(ntc|nc|nrt|nac|npc|nec|blank|water|h2o|neg(ative)?|no (template|rt))(?![a-z])"
    r"|.*(\bntc|neg(ative)? ?(\w+ )?(control|ctrl|ctl))",
    # Generous, since a dead control that goes unseen clears a whole plate.
    "positive": r"(pc|ptc|pos(itive?|itif)?)(?![a-z])|.*(pc|ptc|pos(itive?|itif)?|\+) ?\d*$"
    r"|.*pos(itive?)? ?(\w+ )?([ck]ontrol|ctrl|ctl)",
    "standard": r"(standard|std)(?![a-z])",
    "unstated": r".*(\bcontrol|\bctrl)",
}


@dataclass(frozen=True)
class Controls:
    """The names of the controls that went wrong, and what the others show."""

    dead_positives: tuple[str, ...] = ()
    live_negatives: tuple[str, ...] = ()
    blank_negative: bool = False
    has_positive: bool = False  # a positive control or a standard was recognised
    blank_reading: float | None = None  # on loads or counts, what the blank controls read


def label(well: Well) -> str:
    """What a message calls this well: its first name, or else its line."""
    named = (well.labels[role] for role in NAMING_ROLES if well.labels.get(role))
    return next(named, f"line {well.line}")


def is_named(well: Well, name: str) -> bool:
    """Whether any of the well's labels is this name."""
    return names.key(name) in (names.key(well.labels.get(role, "")) for role in NAMING_ROLES)


def control_kind(well: Well, pools: set[str], positive_control: str | None = None) -> str | None:
    """The kind of control that this well is, or None.

    `pools` holds the `loose_key` of each pool, whose names mark no control.
    """
    labels = [well.labels.get(role, "") for role in NAMING_ROLES]
    if positive_control and is_named(well, positive_control):
        return "positive"
    task = re.sub(r"^ch\d", "", names.heading(well.labels.get("task", "")))  # QX200's Ch1NTC
    if task in ("water", "h2o") and pools & {*map(names.loose_key, labels)}:
        task = ""  # a kind of sample
    texts = [
        task,
        *(names.heading(name) for name in labels[:2] if names.loose_key(name) not in pools),
    ]
    kinds = [kind for text in texts for kind, sign in _KINDS.items() if re.match(sign, text)]
    return min(kinds, key=lambda kind: kind == "unstated", default=None)


def amplified(well: Well, ct_cutoff: float | None, scale: str, background: float = 0) -> bool:
    """Whether any of the well's values is a Ct up to the cut-off, or above the background."""
    values = [value for value in well.values if value is not None]
    if scale == "ct":
        return any(value <= (ct_cutoff or np.inf) for value in values)
    return any(value > background for value in values)


def with_internal_control(results: Results, ct_cutoff: float | None) -> list[Well]:
    """The wells, with no reading where neither target nor internal control amplified."""
    passed: dict[tuple[str, str], bool] = {}
    for well in results.control_wells:
        for place in _places(well):
            passed[place] = passed.get(place, False) or amplified(well, ct_cutoff, results.scale)

    def checked(well: Well) -> Well:
        control_passed = next((passed[place] for place in _places(well) if place in passed), True)
        if control_passed or not well.values or amplified(well, ct_cutoff, results.scale):
            return well
        return replace(well, values=(), flag=FAILED_INTERNAL_CONTROL)

    return [checked(well) for well in results.wells]


def _places(well: Well) -> list[tuple[str, str]]:
    """Where to look for a well's internal control: the same well, else the same pool."""
    roles = [role for role in reversed(NAMING_ROLES) if well.labels.get(role)]
    return [(role, names.key(well.labels[role])) for role in roles] or [("line", str(well.line))]


def check_controls(
    controls: Sequence[tuple[str, Well]], readings: Vector, scale: str, ct_cutoff: float | None
) -> Controls:
    """Judge the controls, each given with its kind.

    Standards stand in for a positive control where there is none; then one must amplify.
    """
    # Loads and counts can have a baseline, which the lowest pools show.
    background = 0.0
    if scale in ("load", "counts") and readings.size:
        lowest = np.sort(readings)[: max(len(readings) // 4, 1)]
        can_be_negative = lowest.min() < 0
        background = 3 * np.abs(lowest).max() if can_be_negative else 1.5 * lowest.max()

    def named(kind: str, live: bool) -> tuple[str, ...]:
        wells = (well for its_kind, well in controls if its_kind == kind and well.flag != OMITTED)
        chosen = (w for w in wells if amplified(w, ct_cutoff, scale, background) == live)
        return tuple(dict.fromkeys(map(label, chosen)))

    dead = named("positive", False)
    if not dead and not named("positive", True) and not named("standard", True):
        dead = named("standard", False)
    blanks = [
        value
        for kind, well in controls
        if kind == "negative" and well.flag != OMITTED and scale in ("load", "counts")
        for value in well.values
        if value is not None and value <= background
    ]
    return Controls(
        dead,
        named("negative", True),
        bool(named("negative", False)),
        any(kind in ("positive", "standard") and well.flag != OMITTED for kind, well in controls),
        float(np.median(blanks)) if blanks else None,
    )
