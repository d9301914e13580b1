"""Apply the rules to the evidence, and tabulate the verdicts."""

from collections.abc import Iterator, Mapping

import pandas as pd

from gtlib.checks import require_choice
from gtlib.claims.causes import CAUSES
from gtlib.claims.evidence import STUDIES, Evidence
from gtlib.claims.register import SECTIONS
from gtlib.claims.register.claim import Claim
from gtlib.claims.rivals import OURS
from gtlib.claims.verdicts import REPRODUCED, tally, typical, verdict
from gtlib.files import RESOURCES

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


def judge(evidence: Evidence) -> pd.DataFrame:
    rows = []
    for section, claim, trials in _with_trials(evidence):
        checks = claim.checks(trials)
        outcome = verdict(checks)
        others = {name: rule(trials) for name, rule in claim.readings.items()}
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
                "caveat": claim.caveat,
                "other_readings": " | ".join(
                    f"{name}: {verdict(found)} ({tally(found)})" for name, found in others.items()
                ),
                "cause": CAUSES[claim.cause][0] if claim.cause and outcome != REPRODUCED else "",
                "premises": claim.premises(trials) if claim.premises else "",
                "notebooks": " ".join(claim.notebooks),
            }
        )
    return pd.DataFrame(rows)


def verdicts_on(notebook: str, trials: pd.DataFrame) -> "Verdicts":
    """The verdicts that one notebook's own trials give. It shows as a list in a notebook."""
    require_choice("a notebook with claims", notebook, STUDIES)
    return Verdicts(judge({notebook: trials}))


class Verdicts:
    def __init__(self, claims: pd.DataFrame) -> None:
        self.claims = claims

    def __repr__(self) -> str:
        return "\n".join(f"{row.id}: {row.verdict}" for row in self.claims.itertuples())

    def _repr_markdown_(self) -> str:
        items = []
        for row in self.claims.itertuples():
            details = [f"Rule: {row.rule}", f"Checks: {row.checks}." if row.checks else ""]
            details += [row.premises, row.caveat]
            details += [f"Taken {other}." for other in row.other_readings.split(" | ") if other]
            if " " in row.notebooks:
                details.append("[The overall verdict](claims.ipynb) adds other notebooks' trials.")
            lines = [f"- **{row.verdict.capitalize()}:** {row.claim}"]
            items.append("\n    - ".join(lines + [text for text in details if text]))
        return "\n".join(items)


def by_reading(readings: Mapping[str, Evidence]) -> pd.DataFrame:
    """Each claim's verdict under each reading, and whether it differs from that under ours."""
    found = pd.DataFrame(
        {"id": claim.name, "reading": reading, "verdict": verdict(claim.checks(trials))}
        for reading, evidence in readings.items()
        for _, claim, trials in _with_trials(evidence)
    )
    ours = found[found.reading == OURS].set_index("id").verdict
    return found.assign(flips=found.verdict != found.id.map(ours))


def with_marks(claims: pd.DataFrame, readings: pd.DataFrame) -> pd.DataFrame:
    """Add the readings under which each verdict flips, and whether it changes with the seed."""
    flips = readings[readings.flips].groupby("id").reading.agg(", ".join)
    unsteady: list[str] = []
    if SEEDS_FILE.exists():
        kinds = pd.read_csv(SEEDS_FILE).groupby("id").verdict.nunique()
        unsteady = kinds.index[kinds > 1].tolist()
    return claims.assign(
        flips_under=claims.id.map(flips).fillna(""), borderline=claims.id.isin(unsteady)
    )
