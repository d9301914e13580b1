"""Apply the rules to the evidence, and tabulate the verdicts."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from gtlib._support.checks import InputError, require_choice
from gtlib._support.files import RESOURCES
from gtlib.compendium.claims.causes import CAUSES
from gtlib.compendium.claims.evidence import Evidence
from gtlib.compendium.claims.interpretations import CONDITIONS, OURS, PUBLISHED, RESCORED
from gtlib.compendium.claims.page import AS_CLAIMED, LIKE_FOR_LIKE, short_table
from gtlib.compendium.claims.register import SECTIONS
from gtlib.compendium.claims.register.claim import Claim
from gtlib.compendium.claims.rules import without_repair
from gtlib.compendium.claims.verdicts import (
    IN_PART,
    REPRODUCED,
    UNDECIDED,
    Check,
    effect_size,
    hangs_on_one_check,
    tally,
    typical,
    verdict,
)
from gtlib.compendium.notebooks import STUDIES
from gtlib.experiments.summaries import failed_rows

# Written by `benchmarks/run.sh verdicts`.
SEEDS_FILE = RESOURCES / "data" / "benchmarks" / "verdicts-by-seed.csv"


def _with_trials(evidence: Evidence) -> Iterator[tuple[str, Claim, pd.DataFrame]]:
    """The claims that this evidence bears on; those without a rule only if it is complete."""
    stacked: dict[tuple[str, ...], pd.DataFrame] = {(): pd.DataFrame()}
    for section, claims in SECTIONS.items():
        for claim in claims:
            names = tuple(name for name in claim.notebooks if name in evidence)
            if names not in stacked:
                frames = [evidence[name].assign(experiment=name) for name in names]
                stacked[names] = pd.concat(frames, ignore_index=True)
            if names or len(evidence) == len(STUDIES):
                yield section, claim, stacked[names]


def _fresh_and_fixed(trials: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The trials that a verdict rests on, and any on the paper's one fixed plate beside them."""
    if "redraw" not in trials:
        return trials, trials[:0]
    fresh = trials.redraw == trials.redraw.max()
    return trials[fresh], trials[~fresh]


def _with_tally(checks: list[Check]) -> str:
    return f"{verdict(checks)} ({tally(checks) or 'no checks'})"


def _outcome(claim: Claim, trials: pd.DataFrame, checks: list[Check]) -> str:
    return verdict(checks) if claim.is_decided_by(trials) else UNDECIDED


def _control(claim: Claim, trials: pd.DataFrame, outcome: str) -> dict[str, Any]:
    """Judge the control, which passes if its verdict is as good as CAPE's under one rule."""
    if not claim.credits_cape:
        return {"control": "", "control_passes": False}
    rule = claim.control_rule or claim.checks
    control = verdict(rule(without_repair(trials)))
    capes = verdict(rule(trials)) if claim.control_rule else outcome
    as_good = control == REPRODUCED or (control == IN_PART and capes == IN_PART)
    return {"control": control, "control_passes": as_good and outcome in (REPRODUCED, IN_PART)}


def _like_for_like(claim: Claim, trials: pd.DataFrame) -> dict[str, Any]:
    checks = claim.like_for_like(trials) if claim.like_for_like else []
    return {
        "like_for_like": verdict(checks) if claim.like_for_like else "",
        "like_for_like_checks": tally(checks),
        "like_for_like_effect": effect_size(checks),
        "like_for_like_close": hangs_on_one_check(checks),
    }


def judge(evidence: Evidence) -> pd.DataFrame:
    """A row for each claim that the evidence bears on, with its verdict and what that rests on."""
    rows = []
    for section, claim, both in _with_trials(evidence):
        trials, fixed = _fresh_and_fixed(both)
        checks = claim.checks(trials)
        outcome = _outcome(claim, trials, checks)
        on_fixed_plate = ""
        if len(fixed) and claim.is_decided_by(fixed):
            on_fixed_plate = _with_tally(claim.checks(fixed))
        others = (f"{name}: {_with_tally(rule(trials))}" for name, rule in claim.readings.items())
        rows.append(
            {
                "id": claim.name,
                "section": section,
                "claim": claim.claim,
                "verdict": outcome,
                "source": claim.source,
                "rule": claim.rule,
                "checks": tally(checks),
                "typical": typical(checks),
                "effect": effect_size(checks),
                "caveat": claim.caveat,
                "other_readings": " | ".join(others),
                "cause": CAUSES[claim.cause][0] if claim.cause and outcome != REPRODUCED else "",
                "premises": claim.premises(trials) if claim.premises else "",
                "notebooks": " ".join(claim.notebooks),
                "fixed_plate": on_fixed_plate,
            }
            | _control(claim, trials, outcome)
            | _like_for_like(claim, trials)
        )
    return pd.DataFrame(rows)


def every_check(evidence: Evidence) -> pd.DataFrame:
    """A row for each check behind `judge`'s tallies, with its setting, estimate and interval."""
    rows = []
    for _, claim, both in _with_trials(evidence):
        trials, fixed = _fresh_and_fixed(both)
        ways = {AS_CLAIMED: claim.checks(trials)}
        if claim.like_for_like:
            ways[LIKE_FOR_LIKE] = claim.like_for_like(trials)
        ways |= {name: rule(trials) for name, rule in claim.readings.items()}
        if claim.credits_cape:
            ways["without repair"] = (claim.control_rule or claim.checks)(without_repair(trials))
        if len(fixed) and claim.is_decided_by(fixed):
            ways["on the fixed plate"] = claim.checks(fixed)
        for way, checks in ways.items():
            for check in checks:
                about = claim.name, way, check.setting, check.outcome
                rows.append([*about, *check.margin, *check.sides, check.in_words])
    columns = ["id", "judged", "setting", "outcome", "margin", "low", "high", "A", "B", "compares"]
    return pd.DataFrame(rows, columns=columns)


def verdicts_on(notebook: str, trials: pd.DataFrame) -> "Verdicts":
    """Judge the paper's claims that rest on one notebook's trials.

    Parameters
    ----------
    notebook
        Its name, such as "EA".
    trials
        Its trials, as from `trials_of`.

    Returns
    -------
    Verdicts
        A notebook shows it as a table of the claims and their verdicts.

    Examples
    --------
    >>> small = {"thetas": [0.5], "error_models": ["ssm"]}
    >>> trials = gtlib.trials_of("EA", gtlib.Run(n_trials=2, lambda_step=2), small)
    >>> verdicts = gtlib.verdicts_on("EA", trials)
    """
    require_choice("a notebook with claims", notebook, STUDIES)
    if failed_rows(trials).any():
        raise InputError("some of these trials failed, and a verdict needs every plate")
    return Verdicts(judge({notebook: trials}))


class Verdicts:
    """Some claims with their verdicts, which a notebook shows as a table."""

    def __init__(self, claims: pd.DataFrame) -> None:
        self.claims = claims

    def __repr__(self) -> str:
        return "\n".join(f"{row.id}: {row.verdict}" for row in self.claims.itertuples())

    def _repr_markdown_(self) -> str:
        return short_table(self.claims)


def by_interpretation(readings: Mapping[str, Evidence]) -> pd.DataFrame:
    """Each claim's verdict under each interpretation, and whether that changes the published one.

    A rerun has fewer plates, so it must also be decided, and differ from ours on those plates.
    """
    rows = []
    for reading, evidence in readings.items():
        for _, claim, both in _with_trials(evidence):
            trials = _fresh_and_fixed(both)[0]
            if reading not in (PUBLISHED, *RESCORED):  # a rerun has only some of the settings
                claim = replace(claim, names={})
            outcome = _outcome(claim, trials, claim.checks(trials))
            rows.append({"id": claim.name, "reading": reading, "verdict": outcome})
    table = pd.DataFrame(rows)

    def differs_from(reading: str) -> "pd.Series[bool]":
        theirs = table[table.reading == reading].set_index("id").verdict
        return table.verdict != table.id.map(theirs)

    real = table.reading.isin(RESCORED) | (differs_from(OURS) & (table.verdict != UNDECIDED))
    return table.assign(flips=real & differs_from(PUBLISHED if PUBLISHED in readings else OURS))


def _changes(flipped: pd.DataFrame) -> str:
    """Such as: “in part” if λ stays on the paper's grid, or if the baselines are not centred."""
    return "; ".join(
        f"“{outcome}” if {', or if '.join(CONDITIONS.get(way, way) for way in rows.reading)}"
        for outcome, rows in flipped.groupby("verdict", sort=False)
    )


def with_marks(claims: pd.DataFrame, readings: pd.DataFrame) -> pd.DataFrame:
    """Add the interpretations that change each verdict, and whether it changes with the seed."""
    flips = {name: _changes(rows) for name, rows in readings[readings.flips].groupby("id")}
    unsteady: list[str] = []
    if SEEDS_FILE.exists():
        kinds = pd.read_csv(SEEDS_FILE).groupby("id").verdict.nunique()
        unsteady = kinds.index[kinds > 1].tolist()
    return claims.assign(
        flips_under=[flips.get(name, "") for name in claims.id], borderline=claims.id.isin(unsteady)
    )
