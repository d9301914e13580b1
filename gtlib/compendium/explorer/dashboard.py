"""What the panels share. What a panel shows belongs to its controls as they stand.

A result is kept with the settings that made it. While they differ from the controls, or after a run
was stopped or refused, it is marked as old and cannot be saved.
"""

import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any

import ipywidgets as widgets

from gtlib._support.checks import InputError
from gtlib.compendium.explorer.parts import STYLE, box, download_links, paragraph
from gtlib.experiments.compute import stop_workers

Values = Mapping[str, Any]  # of the controls, by name
Progress = Callable[[str, int, int], None]

_WORKING = '<i class="fa fa-spinner fa-spin"></i> {}…'
_DRAWING = threading.Lock()  # matplotlib's style is one for all threads


@dataclass(frozen=True)
class Shown:
    """A result, as a panel shows it."""

    answer: str  # plain text
    picture: bytes = b""
    details: str = ""  # HTML
    files: Mapping[str, bytes] = field(default_factory=dict)


class Dashboard:
    """A panel gives `compute` and `present`. This class decides what is on the screen."""

    def __init__(self, controls: Mapping[str, widgets.Widget]) -> None:
        self.controls = controls
        self.message = widgets.HTML()
        self.notice = widgets.HTML()
        self.answer = widgets.HTML()
        self.notice.layout.min_height = "2.4em"  # so that the picture stays put while it redraws
        self.downloads = widgets.HTML()
        self.details = widgets.HTML()
        self.picture = widgets.Image(format="png", layout={"max_width": "min(100%, 68em)"})
        self.body = widgets.VBox([self.answer, self.downloads, self.picture, self.details])
        self._shown: tuple[Values, Shown] | None = None
        self._refused: tuple[Values, str] | None = None
        self._run: object = None  # tells the run that counts from those that were given up
        self._finished = False
        self._lock = threading.RLock()
        for control in controls.values():
            control.observe(self._changed, "value")

    def compute(self, settings: Values, progress: Progress) -> Any:
        """The slow part. It may read nothing but `settings`."""
        raise NotImplementedError

    def present(self, settings: Values, computed: Any) -> Shown:
        """What `compute` found, in words and pictures."""
        raise NotImplementedError

    def reworded(self, message: str) -> str:
        """A message of the library's, in the names of this panel's controls."""
        return message

    @property
    def settings(self) -> Values:
        """The controls as they stand."""
        return MappingProxyType({name: control.value for name, control in self.controls.items()})

    @property
    def result(self) -> Shown | None:
        """What is shown, unless it is old."""
        if self._finished and self._shown and self._shown[0] == self.settings:
            return self._shown[1]
        return None

    def _lay_out(self, *parts: widgets.Widget) -> None:
        parts = (widgets.HTML(STYLE), *parts, self.message, self.notice, self.body)
        self.view = widgets.VBox(parts).add_class("gtlib-panel")
        self._refresh()

    def _changed(self, *_: Any) -> None:
        self._refresh()

    def _begin(self) -> tuple[object, Values]:
        """Start a run that outdates any other. Returns its token, and the settings for it."""
        with self._lock:
            self._run = object()
            self._refused = None
            self._finished = False
            self._refresh()
            return self._run, self.settings

    def _work(self, run: object, settings: Values, progress: Progress) -> None:
        """Compute and present a result, unless this run has been given up."""
        result, refusal = None, "The run was stopped."
        try:
            if run is not self._run:
                return
            computed = self.compute(settings, progress)
            with _DRAWING:
                result = self.present(settings, computed)
        except KeyboardInterrupt:
            pass
        except Exception as error:  # a callback's traceback would go to a log that nobody sees
            refusal = self.reworded(str(error)) if isinstance(error, InputError) else repr(error)
        self._end(run, settings, result or refusal)

    def _end(self, run: object, settings: Values, outcome: Shown | str) -> None:
        """Show a run's result, or the words of its refusal, if it is still the one that counts."""
        with self._lock:
            if run is not self._run:
                return
            self._run = None
            self._finished = isinstance(outcome, Shown)
            if isinstance(outcome, Shown):
                self._shown = settings, outcome
                self.answer.value = paragraph(outcome.answer)
                self.details.value = outcome.details
                self.picture.value = outcome.picture
            else:
                self._refused = settings, outcome
            self._refresh()

    def _refresh(self) -> None:
        with self._lock:
            current, refused = self.result, self._refused
            applies = refused and refused[0] == self.settings
            self.message.value = box(refused[1], "alert") if refused and applies else ""
            old = self._shown and not current
            words = "Old result: it is not the answer for the controls as they stand."
            self.notice.value = box(words, "status") if old else ""
            if old:
                self.body.add_class("gtlib-old")
            else:
                self.body.remove_class("gtlib-old")
            self.downloads.value = download_links(current.files) if current else ""
            self.picture.layout.display = None if self.picture.value else "none"

    def button(self, label: str, action: Callable[[], None]) -> widgets.Button:
        """Make a button. If its action is refused, the panel says why, and stays as it is."""

        def act(_: object) -> None:
            self._refresh()
            try:
                action()
            except (InputError, OSError) as error:
                self.message.value = box(self.reworded(str(error)), "alert")

        button = widgets.Button(description=label, layout={"width": "auto"})
        button.on_click(act)
        return button

    def still(self) -> dict[str, Any]:
        """What a reader sees of a stored notebook, by MIME type."""
        return {}

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        notice = {"text/plain": "Run the notebook to use this panel."}
        return self.view._repr_mimebundle_() | notice | self.still()


class SlowDashboard(Dashboard):
    """A panel that runs when asked, on another thread, so that its controls go on working."""

    def __init__(self, controls: Mapping[str, widgets.Widget], verb: str) -> None:
        super().__init__(controls)
        self._thread = ThreadPoolExecutor(1)
        self._working: Future[None] | None = None
        self._uses_workers = False
        self.start_button = self.button(verb, self.start)
        self.stop_button = self.button("Stop", self.stop)
        self.start_button.button_style = "primary"
        self.bar = widgets.IntProgress()
        self.status = widgets.HTML()
        self.actions = self.start_button, self.stop_button, self.bar, self.status

    def start(self) -> None:
        """Run the controls as they stand. A run that is under way is given up."""
        self.bar.value = 0
        self.status.value = _WORKING.format("Working")
        run, settings = self._begin()
        self._stop_workers()

        def progress(what: str, done: int, total: int) -> None:
            with self._lock:
                if run is not self._run:
                    raise KeyboardInterrupt
                self._uses_workers = done < total
                self.bar.max, self.bar.value, self.bar.layout.display = total, done, None
                self.status.value = _WORKING.format(f"Working: {what}, {done} of {total}")

        self._working = self._thread.submit(self._work, run, settings, progress)
        self._working.add_done_callback(lambda _: self._refresh())

    def stop(self) -> None:
        """Give up the run, and end its workers. Work in this process ends with its present task."""
        if self._run:
            self._end(self._run, self.settings, "The run was stopped.")
            self._stop_workers()

    def _stop_workers(self) -> None:
        if self._uses_workers:
            self._uses_workers = False
            stop_workers()

    def wait(self) -> None:
        """Wait until nothing is running."""
        self._thread.submit(int).result()

    def _refresh(self) -> None:
        with self._lock:
            super()._refresh()
            self.stop_button.disabled = not self._run
            self.bar.layout.display = None if self._run and self.bar.value else "none"
            if not self._run:
                is_busy = self._working and not self._working.done() and not self._finished
                self.status.value = _WORKING.format("Stopping") if is_busy else ""
