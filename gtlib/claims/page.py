"""The verdicts as a page for a git viewer."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from gtlib.claims.causes import CAUSES
from gtlib.claims.register import MAIN
from gtlib.claims.verdicts import SCALE, VERDICTS
from gtlib.drawing.tables import markdown_table

PAPER = "https://arxiv.org/abs/2601.13641"
_FACTS = {
    "source": "Where",
    "rule": "Rule",
    "checks": "Checks",
    "typical": "In a typical check",
    "fixed_plate": "On the paper's one fixed plate",
    "control": "With a method that repairs nothing in CAPE's place",
    "like_for_like": "Like for like",
    "premises": "Measured",
    "caveat": "Caveat",
    "flips_under": "Changes to",
}


def headline(claims: pd.DataFrame) -> str:
    counts = ", ".join(f"{(claims.verdict == name).sum()} {name}" for name in VERDICTS)
    passes = claims.control_passes.sum() if "control_passes" in claims else 0
    control = f" A control that repairs nothing does as well on {passes}." if passes else ""
    return f"Of {len(claims)} claims: {counts}.{control}"


def main_claims(claims: pd.DataFrame) -> pd.DataFrame:
    return claims.set_index("id", drop=False).loc[list(MAIN)]


def in_words(claim: Mapping[str, Any]) -> str:
    """A verdict with its marks. A folder from an earlier release has none."""
    words = claim["verdict"] + (" (borderline)" if claim.get("borderline") else "")
    return f"{words}; also holds without repair" if claim.get("control_passes") else words


def like_for_like(claim: Mapping[str, Any]) -> str:
    """That verdict with its counts, and a mark if a single check would change it."""
    notes = [claim.get("like_for_like_checks", "")]
    notes += ["one check would change it"] * bool(claim.get("like_for_like_close"))
    return claim.get("like_for_like", "") + (f" ({'; '.join(notes)})" if notes[0] else "")


def remarks(claim: Mapping[str, Any]) -> str:
    cause = f"{claim['cause']}." if claim["cause"] else ""
    return " ".join(filter(None, [cause, claim["caveat"], claim.get("premises")]))


def facts(claim: Mapping[str, Any]) -> list[str]:
    """A claim's rule and evidence, a line each."""
    claim = {**claim, "like_for_like": like_for_like(claim)}
    lines = [f"{title}: {claim[name]}" for name, title in _FACTS.items() if claim.get(name)]
    return lines + [f"Judged {other}" for other in claim["other_readings"].split(" | ") if other]


def overview(claims: pd.DataFrame, page_at: str = "") -> pd.DataFrame:
    """A row for each claim, linked to its rule and evidence. An empty column is left out."""
    rows = pd.DataFrame(
        {
            "Claim": f"[{claim['claim']}]({page_at}#{claim['id'].lower()})",
            "Verdict": in_words(claim),
            "Like for like": like_for_like(claim),
            "Cause or caveat": remarks(claim),
            "Changes to": claim.get("flips_under", ""),
        }
        for claim in claims.to_dict("records")
    )
    return rows.loc[:, (rows != "").any()]


def short_table(claims: pd.DataFrame) -> str:
    """Markdown for the foot of a notebook."""
    rows = overview(claims, "../docs/verdicts.md")
    return markdown_table(rows[[c for c in ("Claim", "Verdict", "Like for like") if c in rows]])


def page(claims: pd.DataFrame, settings: str) -> str:
    """Markdown: the main claims, all claims by section, the causes, then the details."""
    lines = [
        "# Verdicts",
        "<!-- Written by notebooks/claims.ipynb; edit gtlib/claims/ instead. -->",
        f"[The paper]({PAPER})'s figures were not available to us, so they are judged by what its "
        "text says about them. Each verdict rests on [our interpretation](readings.md) of the "
        "paper. [The glossary](glossary.md) explains the terms.",
        "- *Like for like* is the verdict when the baselines, like CAPE, are not centred.\n"
        "- *Changes to* gives the verdict under [other interpretations]"
        "(../figures/claim-readings.png), where it differs.\n"
        "- *Also holds without repair* means that a method which repairs nothing earns the same "
        "verdict.\n"
        "- A *borderline* verdict changes with the random seed.",
        "## The main claims",
        markdown_table(overview(main_claims(claims))),
        "## All claims",
        f"{headline(claims)} Some claims matter much more than others. {settings}",
        SCALE,
    ]
    for section, group in claims.groupby("section", sort=False):
        lines += [f"### {section}", markdown_table(overview(group))]
    lines.append("## Causes")
    lines += [
        f"**{title}.** {text}" for title, text in CAUSES.values() if title in set(claims.cause)
    ]
    lines += [
        "## Rules and evidence",
        "A rule has one check for each setting. A *typical check* gives the median of each of its "
        "numbers over those settings.",
    ]
    for claim in claims.to_dict("records"):
        lines += [
            f"### {claim['id']}",
            f"{claim['claim']} **{in_words(claim).capitalize()}.**",
            "\n".join(f"- {fact}" for fact in facts(claim)),
        ]
    return "\n\n".join(lines) + "\n"
