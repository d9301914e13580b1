"""The evidence again under other interpretations of the paper, on fewer settings and plates."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gtlib._support.checks import require_whole
from gtlib.compendium.as_published import by_threshold
from gtlib.compendium.claims.evidence import Evidence, Variation, own_changes, trials_of
from gtlib.compendium.claims.rules import uncentred_baselines
from gtlib.compendium.notebooks import SCORED, STAGED, sweep_of
from gtlib.compendium.run import Run
from gtlib.model.case import Case

PUBLISHED, OURS = "full run", "our reading"


def _other_n(case: Case) -> Case:
    """The case with n counted the other way: as pools, or as pairs of them."""
    if case.centring != "pairs":  # the supplement says that it keeps every pool
        return case
    return case.replace(reading="literal" if case.reading == "doubled" else "doubled")


# Each is a change to the cases, and the method that stands for CAPE.
_RERUN: dict[str, tuple[Callable[[Case], Case], str]] = {
    OURS: (Case.replace, "cape"),
    "CAPE as printed": (Case.replace, "cape-printed"),
    "CAPE all centred": (Case.replace, "cape-centred"),
    "the other n": (_other_n, "cape"),
    "λ at the minimum": (partial(Case.replace, lambda_rule="minimum"), "cape"),
    "λ unscreened": (partial(Case.replace, lambda_rule="unscreened"), "cape"),
    "λ capped": (partial(Case.replace, lambda_rule="capped"), "cape"),
}
RESCORED = {"baselines uncentred": uncentred_baselines, "calls by threshold": by_threshold}
# Each completes the sentence "The verdict changes if …".
CONDITIONS = {
    "CAPE as printed": "CAPE follows its pseudo-code",
    "CAPE all centred": "CAPE fits all loads on centred pairs",
    "the other n": "n is counted the other way (pools or pairs)",
    "λ at the minimum": "λ minimises the cross-validation error",
    "λ unscreened": "λ skips the normality screen",
    "λ capped": "λ stays on the paper's grid",
    "baselines uncentred": "the baselines are not centred",
    "calls by threshold": "all methods call by a threshold",
}


def under_other_interpretations(
    evidence: Evidence,
    run: Run,
    plates: int,
    changes: Mapping[str, Any] | None = None,
    settings: int = 3,
) -> dict[str, Evidence]:
    """The evidence under each interpretation, by its name.

    Ours comes twice: in full, and thinned like the reruns. Rescoring needs no thinning.
    """
    require_whole("the number of settings under another interpretation", settings, 1)
    by_way: dict[str, Evidence] = {PUBLISHED: evidence}
    for way in _RERUN:
        by_way[way] = dict(evidence) | {
            name: _rerun(name, run, plates, settings, dict(changes or {}), way)
            for name in (*SCORED, *STAGED, "extensions")
        }
    for way, rescore in RESCORED.items():
        rescored = {name: rescore(evidence[name]) for name in (*SCORED, "extensions")}
        by_way[way] = dict(evidence) | rescored
    return by_way


def _rerun(
    name: str, run: Run, plates: int, settings: int, changes: dict[str, Any], way: str
) -> pd.DataFrame:
    """Rerun a notebook on fresh plates, at `settings` values of its sweep and its extreme θ."""
    sweep = sweep_of(name, changes)
    change, cape = _RERUN[way]
    values = [sweep.values[math.ceil(k)] for k in np.linspace(0, len(sweep.values) - 1, settings)]

    def thinned(cases: list[Case]) -> list[Case]:
        if name != "extensions":
            thetas = min(sweep.thetas), max(sweep.thetas)
            cases = [
                case for case in cases if case.theta in thetas and getattr(case, sweep.x) in values
            ]
        return [change(case) for case in cases]

    changes = own_changes(name, run.chosen() | changes | {"redraw": True})
    return trials_of(name, run, changes, Variation(thinned, cape, plates))
