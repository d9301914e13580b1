"""Write the README's findings, from the stored results."""

import re
import textwrap
from pathlib import Path

import gtlib
from gtlib.compendium.findings import three_findings

README = Path(__file__).resolve().parent.parent / "README.md"
_BETWEEN = re.compile(r"(?s)(<!-- Written by scripts/readme_findings.py -->\n).*?(\n<!-- End -->)")


def _list_item(number: int, text: str) -> str:
    """Wrap it so that no later line begins as a list item does, with "3. "."""
    glued = re.sub(r" (?=\d+\. )", "~", text)
    wrapped = textwrap.fill(glued, 100, initial_indent=f"{number}. ", subsequent_indent="   ")
    return wrapped.replace("~", " ")


def page() -> str:
    """The README, with the findings as they stand."""
    findings = three_findings(gtlib.Run().stored)
    items = [_list_item(number, text) for number, text in enumerate(findings, 1)]
    text = README.read_text("utf-8")
    return _BETWEEN.sub(lambda match: match[1] + "\n".join(items) + match[2], text)


if __name__ == "__main__":
    README.write_text(page(), encoding="utf-8")
