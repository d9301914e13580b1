"""What the explorer's panels share: a layout, and errors shown in place."""

import base64
import html
from collections.abc import Callable
from typing import Any

import ipywidgets as widgets

from gtlib._support.checks import InputError

FIELD = {"style": {"description_width": "7.5em"}, "layout": {"width": "21em"}}


def row(*children: widgets.Widget) -> widgets.Box:
    return widgets.HBox(children, layout={"flex_flow": "row wrap"})


def download_link(name: str, content: bytes) -> str:
    data = base64.b64encode(content).decode()
    link = f'download="{name}" href="data:application/octet-stream;base64,{data}"'
    return f'<a {link} style="text-decoration: underline">Download {name}</a>'


class Dashboard:
    """Shows `view` in a notebook. An action that fails leaves a message, and the panel works on."""

    view: widgets.Widget

    def __init__(self) -> None:
        self.message = widgets.HTML()

    def guarded(self, action: Callable[[], None]) -> Callable[..., None]:
        def run(*_: Any) -> None:
            try:
                action()
                self.message.value = ""
            except Exception as error:  # a callback's traceback would go to a log that nobody sees
                text = str(error) if isinstance(error, InputError) else repr(error)
                style = "background: #fbe0d5; color: #222; padding: .3em .8em"
                self.message.value = f'<div role="alert" style="{style}">{html.escape(text)}</div>'

        return run

    def button(self, label: str, action: Callable[[], None]) -> widgets.Button:
        button = widgets.Button(description=label)
        button.on_click(self.guarded(action))
        return button

    def still(self) -> dict[str, Any]:
        """What a reader sees of a stored notebook, by MIME type."""
        return {}

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        notice = {"text/plain": "Run the notebook to use this panel."}
        return self.view._repr_mimebundle_() | notice | self.still()
