"""Apply every rule, and write the verdicts as a table and as a page."""

import pandas as pd

from gtlib.claims.causes import CAUSES
from gtlib.claims.evidence import Evidence
from gtlib.claims.register import SECTIONS
from gtlib.claims.verdicts import REPRODUCED, SCALE, VERDICTS, tally, typical, verdict


def judge(evidence: Evidence) -> pd.DataFrame:
    rows = []
    for section, claims in SECTIONS.items():
        for claim in claims:
            checks = claim.checks(evidence)
            outcome = verdict(checks)
            others = {name: rule(evidence) for name, rule in claim.readings.items()}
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
                        f"{name}: {verdict(found)} ({tally(found)})"
                        for name, found in others.items()
                    ),
                    "cause": CAUSES[claim.cause][0]
                    if claim.cause and outcome != REPRODUCED
                    else "",
                }
            )
    return pd.DataFrame(rows)


def headline(claims: pd.DataFrame) -> str:
    counts = ", ".join(f"{(claims.verdict == name).sum()} {name}" for name in VERDICTS)
    return f"Of {len(claims)} claims: {counts}."


def page(claims: pd.DataFrame, settings: str) -> str:
    """Markdown for a git viewer: the tally, a table of verdicts, the causes, then the details."""
    lines = [
        "# Verdicts",
        "<!-- Written by notebooks/claims.ipynb; edit gtlib/claims/ instead. -->",
        f"**{headline(claims)}** {settings}",
        "The paper's figures were not available to us, so they are judged by what its text says "
        "about them. The paper cannot be run as printed; each verdict holds under "
        "[our readings](readings.md), and a different reading may well be the authors'.",
        SCALE,
    ]
    for section, group in claims.groupby("section", sort=False):
        rows = (
            f"| [{row.claim}](#{row.id.lower()}) | {row.verdict} | {row.cause or row.caveat} |"
            for row in group.itertuples()
        )
        lines += [
            f"## {section}",
            "\n".join(["| Claim | Verdict | Cause or caveat |", "| --- | --- | --- |", *rows]),
        ]
    lines.append("## Causes")
    lines += [
        f"**{title}.** {text}" for title, text in CAUSES.values() if title in set(claims.cause)
    ]
    lines += [
        "## Rules and evidence",
        "*Typical* gives the medians of the rule's two sides over its checks.",
    ]
    for row in claims.itertuples():
        facts = {
            "Where": row.source,
            "Rule": row.rule,
            "Checks": row.checks,
            "Typical": row.typical,
            "Caveat": row.caveat,
        }
        items = [f"- {name}: {text}" for name, text in facts.items() if text]
        items += [f"- Taken {other}" for other in row.other_readings.split(" | ") if other]
        lines += [f"### {row.id}", f"{row.claim} **{row.verdict.capitalize()}.**", "\n".join(items)]
    return "\n\n".join(lines) + "\n"
