"""Numbers, lists and tables in words, and pages from templates."""

import base64
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd


_STARTS_A_FORMULA = re.compile(r"[-=+@]|[#*] ")  # or a comment


def as_spreadsheet_text(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    return f"'{cell}" if isinstance(cell, str) and _STARTS_A_FORMULA.match(cell) else cell


def result_csv(numbers: "pd.DataFrame") -> bytes:
    """A result's numbers as a CSV file, in which text stays text."""
    safe = numbers.rename(columns=as_spreadsheet_text)
    for column in safe.select_dtypes(exclude=["number", "bool"]):
        safe[column] = safe[column].map(as_spreadsheet_text)
    return safe.to_csv(index=False, float_format="%.6g", lineterminator="\n").encode()


def percent(rate: float, digits: int = 0) -> str:
    """Write a rate as a percentage. Only exactly 0 and 1 become 0% and 100%.

    Parameters
    ----------
    rate
        From 0 to 1.
    digits
        The fewest decimals to show.

    Returns
    -------
    str

    Examples
    --------
    >>> from gtlib.plots import percent
    >>> percent(0.25), percent(0.004)
    ('25%', '0.4%')
    """
    for shown in (digits, max(digits, 1)):
        text = f"{100 * rate:.{shown}f}"
        if rate in (0, 1) or float(text) not in (0, 100):
            return f"{text}%"
    return "under 0.1%" if rate < 0.5 else "over 99.9%"


def some(names: Sequence[object], most: int = 8) -> str:
    """A list in words, such as "1, 2 and 5 more"."""
    shown = ", ".join(str(name) for name in names[:most])
    return shown + (f" and {len(names) - most} more" if len(names) > most else "")


def counted(count: int | str, noun: str) -> str:
    """Such as "1 well" or "3 wells". The count may be a range in words, such as "2 to 3"."""
    return f"{count} {noun}" if str(count) == "1" else f"{count} {noun}s"


def with_and(parts: Iterable[str]) -> str:
    """Such as "1, 2 and 3"."""
    *first, last = parts
    return f"{', '.join(first)} and {last}" if first else last


def ranked(scores: Mapping[str, float], lowest_first: bool) -> str:
    """Such as "A and B (tied) 0.010; C 0.020". Scores that read alike are a tie."""
    by_score: dict[str, list[str]] = {}
    for name in sorted(scores, key=scores.__getitem__, reverse=not lowest_first):
        by_score.setdefault(f"{scores[name]:.3f}", []).append(name)
    return "; ".join(
        f"{with_and(names)}{' (tied)' if names[1:] else ''} {score}"
        for score, names in by_score.items()
    )


def markdown_table(frame: "pd.DataFrame") -> str:
    """A table in Markdown, without its index."""

    def line(cells: Iterable[object]) -> str:
        texts = [f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells]
        escaped = [text.replace("|", "\\|") for text in texts]
        return f"| {' | '.join(escaped)} |"

    rule = ["---"] * frame.shape[1]
    return "\n".join(map(line, [frame.columns, rule, *frame.itertuples(index=False)]))


def render(template: str, package: str, /, **values: Any) -> str:
    """Fill one of `package`'s HTML templates, which may extend ours. Every value is escaped."""
    from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

    loader = ChoiceLoader([PackageLoader(package), PackageLoader("gtlib._support")])
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    return environment.get_template(template).render(**values)


def embedded(png: bytes) -> str:
    """A picture as the text of a data URL."""
    return base64.b64encode(png).decode()
