"""The evidence again under other interpretations of the paper, on fewer settings and plates."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gtlib._support.checks import require_whole
from gtlib.claims.evidence import SCORED, STAGED, Evidence, Variation, own_changes, trials_of
from gtlib.claims.rules import uncentred_baselines
from gtlib.experiments.sweeps import sweep_of
from gtlib.methods.calling import by_threshold
from gtlib.model.case import Case
from gtlib.notebook import Run

PUBLISHED, OURS = "full run", "our reading"


def _other_n(case: Case) -> Case:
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
    """Ours comes twice: in full, and thinned like the reruns. Rescoring needs no thinning."""
    require_whole("the number of settings under another interpretation", settings, 1)
    found: dict[str, Evidence] = {PUBLISHED: evidence}
    for way in _RERUN:
        found[way] = dict(evidence) | {
            name: _rerun(name, run, plates, settings, dict(changes or {}), way)
            for name in (*SCORED, *STAGED, "extensions")
        }
    for way, rescore in RESCORED.items():
        rescored = {name: rescore(evidence[name]) for name in (*SCORED, "extensions")}
        found[way] = dict(evidence) | rescored
    return found


def _rerun(
    name: str, run: Run, plates: int, settings: int, changes: dict[str, Any], way: str
) -> pd.DataFrame:
    """On fresh plates, at `settings` values spread over the sweep, and the least and largest θ."""
    sweep, (change, cape) = sweep_of(name, changes), _RERUN[way]
    values = [sweep.values[math.ceil(k)] for k in np.linspace(0, len(sweep.values) - 1, settings)]

    def thinned(cases: list[Case]) -> list[Case]:
        if name != "extensions":
            thetas = min(sweep.thetas), max(sweep.thetas)
            cases = [c for c in cases if c.theta in thetas and getattr(c, sweep.x) in values]
        return [change(case) for case in cases]

    changes = own_changes(name, run.chosen() | changes | {"redraw": True})
    return trials_of(name, run, changes, Variation(thinned, cape, plates))
