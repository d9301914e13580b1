"""Numbers, lists and tables in words, and pages from templates."""

import base64
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd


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
