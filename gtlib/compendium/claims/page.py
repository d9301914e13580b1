"""The verdicts as a page for a git viewer."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from gtlib._support.text import markdown_table
from gtlib.compendium.claims.causes import CAUSES
from gtlib.compendium.claims.register import MAIN
from gtlib.compendium.claims.verdicts import SCALE, VERDICTS

PAPER = "https://arxiv.org/abs/2601.13641"
AS_CLAIMED, LIKE_FOR_LIKE = "as claimed", "like for like"
_CHECKS = "../data/results/claim-checks.csv"
_FACTS = {
    "source": "Where",
    "rule": "Rule",
    "checks": "Checks",
    "effect": "Effect",
    "typical": "In a typical check",
    "fixed_plate": "On the paper's one fixed plate",
    "control": "With a method that repairs nothing in CAPE's place",
    "like_for_like": "Like for like",
    "premises": "Measured",
    "caveat": "Caveat",
    "flips_under": "Changes to",
}


def headline(claims: pd.DataFrame) -> str:
    """A sentence that counts the verdicts."""
    counts = ", ".join(f"{(claims.verdict == name).sum()} {name}" for name in VERDICTS)
    passes = claims.control_passes.sum() if "control_passes" in claims else 0
    control = f" A control that repairs nothing does as well on {passes}." if passes else ""
    return f"Of {len(claims)} claims: {counts}.{control}"


def main_claims(claims: pd.DataFrame) -> pd.DataFrame:
    """The rows of the claims that the paper stands on."""
    return claims.set_index("id", drop=False).loc[list(MAIN)]


def in_words(claim: Mapping[str, Any]) -> str:
    """A verdict with its marks. A folder from an earlier release has none."""
    words = claim["verdict"] + (" (borderline)" if claim.get("borderline") else "")
    return f"{words}; also holds without repair" if claim.get("control_passes") else words


def like_for_like(claim: Mapping[str, Any]) -> str:
    """That verdict with its counts, and a mark if a single check would change it."""
    notes = [claim.get("like_for_like_checks", "")]
    if claim.get("like_for_like_close"):
        notes.append("one check would change it")
    return claim.get("like_for_like", "") + (f" ({'; '.join(notes)})" if notes[0] else "")


def remarks(claim: Mapping[str, Any]) -> str:
    """A claim's cause, its caveat and what was measured of its premises."""
    cause = f"{claim['cause']}." if claim["cause"] else ""
    return " ".join(filter(None, [cause, claim["caveat"], claim.get("premises")]))


def facts(claim: Mapping[str, Any]) -> list[str]:
    """A claim's rule and evidence, a line each."""
    claim = {**claim, "like_for_like": like_for_like(claim)}
    if claim.get("effect") in (claim["typical"], claim["checks"]):
        del claim["effect"]
    lines = [f"{title}: {claim[name]}" for name, title in _FACTS.items() if claim.get(name)]
    return lines + [f"Judged {other}" for other in claim["other_readings"].split(" | ") if other]


def overview(claims: pd.DataFrame, page_at: str = "") -> pd.DataFrame:
    """A row for each claim, linked to its rule and evidence. An empty column is left out."""
    rows = pd.DataFrame(
        {
            "Claim": f"[{claim['claim']}]({page_at}#{claim['id'].lower()})",
            "Verdict": in_words(claim),
            "Effect": claim.get("effect", "") if claim["id"] in MAIN else "",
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


def _linked_tally(checks: pd.DataFrame | None, name: str, way: str, tally: str) -> str:
    """The counts, as a link to their own lines in the file of checks."""
    if checks is None or not tally:
        return tally
    lines = ((checks.id == name) & (checks.judged == way)).to_numpy().nonzero()[0] + 2
    return f"[{tally}]({_CHECKS}#L{lines[0]}-L{lines[-1]})"


def _row(claim: Mapping[str, Any], checks: pd.DataFrame | None, main: bool) -> dict[str, str]:
    def cell(outcome: str, way: str, prefix: str) -> str:
        counts = _linked_tally(checks, claim["id"], way, claim.get(f"{prefix}checks", ""))
        effect = claim.get(f"{prefix}effect", "") if main else ""
        parts = [outcome and f"**{outcome}**", "" if effect in counts else effect, counts]
        return "<br>".join(filter(None, parts))

    row = {
        "Claim": f'<a id="{claim["id"].lower()}"></a>{claim["claim"]} `{claim["id"]}`',
        "Verdict": cell(in_words(claim), AS_CLAIMED, ""),
        "Like for like": cell(claim.get("like_for_like", ""), LIKE_FOR_LIKE, "like_for_like_"),
    }
    if claim.get("like_for_like_close"):
        row["Like for like"] += "<br>one check would change it"
    if not main:
        row["Rule and remarks"] = claim["rule"] + (
            f" *{remark}*" if (remark := remarks(claim)) else ""
        )
    return row


def _table(claims: pd.DataFrame, checks: pd.DataFrame | None, main: bool = False) -> str:
    rows = pd.DataFrame(_row(claim, checks, main) for claim in claims.to_dict("records"))
    return markdown_table(rows.loc[:, (rows != "").any()])


def _notes(claims: pd.DataFrame) -> str:
    """Claims with the same rule and remarks share a line."""
    ids: dict[str, list[str]] = {}
    for claim in claims.to_dict("records"):
        changes = f"It changes to {claim['flips_under']}." if claim.get("flips_under") else ""
        for note in filter(None, (claim["rule"], f"{remarks(claim)} {changes}".strip())):
            ids.setdefault(note, []).append(f"`{claim['id']}`")
    return "\n".join(f"- {', '.join(names)}: {note}" for note, names in ids.items())


def page(claims: pd.DataFrame, settings: str, checks: pd.DataFrame | None = None) -> str:
    """Markdown: each claim once, the main ones first; then the causes."""
    lines = [
        "# Verdicts",
        "<!-- Written by notebooks/claims.ipynb; edit gtlib/compendium/claims/ instead. -->",
        f"{headline(claims)} {settings} [The paper]({PAPER})'s figures were not available to us, "
        "so they are judged by what its text says about them. Each verdict rests on "
        "[our interpretation](readings.md) of the paper, and [one picture]"
        "(../figures/claim-readings.png) shows which depend on it. *Like for like* is the verdict "
        "when the baselines, like CAPE, are not centred. A *borderline* one changes with the seed.",
        f"Each count links to its lines in [the file of checks]({_CHECKS}). A line gives the "
        "setting, the two numbers A and B that it compares, and the margin by which the claim is "
        "met, with its interval. That file also judges the claims on the paper's fixed plate, "
        "without repair, and in the other senses that their words allow.",
        "## The main claims",
        "An effect is the median over the settings, with its range in brackets.",
        _table(main_claims(claims), checks, main=True),
        _notes(main_claims(claims)),
        "## How we judge",
        SCALE,
    ]
    for section, group in claims[~claims.id.isin(MAIN)].groupby("section", sort=False):
        lines += [f"## {section}: other claims", _table(group, checks)]
    lines.append("## Causes")
    lines += [
        f"**{title}.** {text}" for title, text in CAUSES.values() if title in set(claims.cause)
    ]
    return "\n\n".join(lines) + "\n"
