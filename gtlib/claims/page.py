"""The verdicts as a page for a git viewer."""

import pandas as pd

from gtlib.claims.causes import CAUSES
from gtlib.claims.register import MAIN
from gtlib.claims.verdicts import SCALE, VERDICTS
from gtlib.report.tables import markdown_table


def headline(claims: pd.DataFrame) -> str:
    counts = ", ".join(f"{(claims.verdict == name).sum()} {name}" for name in VERDICTS)
    return f"Of {len(claims)} claims: {counts}."


def main_claims(claims: pd.DataFrame) -> pd.DataFrame:
    return claims.set_index("id", drop=False).loc[list(MAIN)]


def overview(claims: pd.DataFrame, page_at: str = "") -> pd.DataFrame:
    """A row for each claim, linked to its rule and evidence."""
    return pd.DataFrame(
        {
            "Claim": f"[{row.claim}]({page_at}#{row.id.lower()})",
            "Verdict": f"{row.verdict} (borderline)" if row.borderline else row.verdict,
            "Cause or caveat": row.cause or row.premises or row.caveat,
            "Flips under": row.flips_under,
        }
        for row in claims.itertuples()
    )


def page(claims: pd.DataFrame, settings: str) -> str:
    """Markdown: the main claims, all claims by section, the causes, then the details."""
    lines = [
        "# Verdicts",
        "<!-- Written by notebooks/claims.ipynb; edit gtlib/claims/ instead. -->",
        "The paper's figures were not available to us, so they are judged by what its text says "
        "about them. Each verdict holds under [our readings](readings.md). *Flips under* names the "
        "[rival readings](../figures/claim-readings.png) that change it, and a *borderline* one "
        "changes with the master seed.",
        "## The main claims",
        markdown_table(overview(main_claims(claims))),
        "## All claims",
        f"{headline(claims)} They are of unequal weight. {settings}",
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
        "*Typical* gives the medians of the rule's two sides over its checks.",
    ]
    for row in claims.itertuples():
        facts = {
            "Where": row.source,
            "Rule": row.rule,
            "Checks": row.checks,
            "Typical": row.typical,
            "Premises": row.premises,
            "Caveat": row.caveat,
        }
        items = [f"- {name}: {text}" for name, text in facts.items() if text]
        items += [f"- Taken {other}" for other in row.other_readings.split(" | ") if other]
        lines += [f"### {row.id}", f"{row.claim} **{row.verdict.capitalize()}.**", "\n".join(items)]
    return "\n\n".join(lines) + "\n"
