"""What panels are made of: controls, groups, tables and links. Users' text is escaped."""

import base64
import html
import re
from collections.abc import Iterable, Mapping
from typing import Any

import ipywidgets as widgets
import pandas as pd

from gtlib._support.checks import InputError
from gtlib.model.mistakes import ERROR_CHOICES

FIELD: dict[str, Any] = {"style": {"description_width": "14.5em"}, "layout": {"width": "30em"}}
_IN_WORDS = {
    "ssm": "A sample added or left out",
    "asm": "Its neighbour taken instead",
    "perm": "Two pools swapped",
    "dilution": "Samples that never arrive",
    "any": "Any of these",
}
MISTAKES = {name: _IN_WORDS.get(name, name) for name in ERROR_CHOICES}
STYLE = """<style>
.gtlib-panel .widget-html-content { line-height: 1.45 !important; min-width: 0 }
.gtlib-panel p { margin: .35em 0; max-width: 68em }
.gtlib-panel table { border-collapse: collapse; margin: .4em 0 .8em }
.gtlib-panel th, .gtlib-panel td { padding: .15em .7em; text-align: left; white-space: nowrap;
  border-bottom: 1px solid #ccc }
.gtlib-panel th { white-space: normal; vertical-align: bottom }
.gtlib-panel [role=alert], .gtlib-panel [role=status] { color: #222; padding: .4em .8em;
  background: #fff4d6; white-space: pre-wrap }
.gtlib-panel [role=alert] { background: #fbe0d5 }
.gtlib-panel .widget-tab-contents { padding: .2em !important }
.gtlib-old { opacity: .3; filter: grayscale(1) }
</style>"""


def row(*children: widgets.Widget) -> widgets.Box:
    return widgets.HBox(children, layout={"flex_flow": "row wrap", "align_items": "flex-start"})


def group(heading: str, *children: widgets.Widget) -> widgets.Box:
    """Controls under a heading that says what they decide."""
    return widgets.VBox(
        [widgets.HTML(f"<b>{heading}</b>"), *children], layout={"margin": "0 1em .5em 0"}
    )


def choice(label: str, words: Mapping[Any, str], value: Any) -> widgets.Dropdown:
    """A list of values, each shown in its `words`."""
    options = [(text, option) for option, text in words.items()]
    return widgets.Dropdown(options=options, value=value, description=label, **FIELD)


def typed(label: str, value: object = "", hint: str = "") -> widgets.Text:
    """A field of text. The browser's field for numbers would drop a % sign without a word."""
    text = f"{value:g}" if isinstance(value, float) else str("" if value is None else value)
    return widgets.Text(text, description=label, placeholder=hint, **FIELD)


def number(label: str, text: str, low: float, high: float, whole: bool = False) -> Any:
    """What was typed into that field. A % sign needs a label with one; a comma may be the point."""
    cleaned = text.strip().removesuffix("%").strip() if "(%" in label else text.strip()
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", cleaned):  # thousands, or else ambiguous
        cleaned = cleaned.replace(",", "") if whole else "?"
    try:
        value = float(cleaned.replace(",", "."))
    except ValueError:
        value = float("nan")
    if not low <= value <= high or (whole and value % 1):
        kind = "a whole number" if whole else "a number"
        raise InputError(f"“{label}” must be {kind} from {low:g} to {high:g}; got {text!r}")
    return int(value) if whole else value


def paragraph(text: str) -> str:
    """Text as HTML. Its first line is the answer, and is bold."""
    first, *rest = text.split("\n")
    return f"<p><b>{html.escape(first)}</b></p>{notes(rest)}"


def notes(sentences: Iterable[str]) -> str:
    return "".join(f"<p>{html.escape(sentence)}</p>" for sentence in sentences if sentence)


def box(text: str, role: str) -> str:
    return f'<div role="{role}">{html.escape(text)}</div>'


def table(frame: pd.DataFrame) -> str:
    return f'<div style="overflow-x: auto">{frame.to_html(index=False, border=0)}</div>'


def download_links(files: Mapping[str, bytes]) -> str:
    links = (
        f'<a download="{name}" style="text-decoration: underline" href="data:application/'
        f'octet-stream;base64,{base64.b64encode(content).decode()}">{name}</a>'
        for name, content in files.items()
    )
    return f"<p>Download: {' · '.join(links)}</p>" if files else ""
