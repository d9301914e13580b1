"""Upload a design, its results and any retests, and read the plate's report."""

import html
import re
import shlex
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from types import MappingProxyType
from typing import Any

import ipywidgets as widgets

from gtlib._support.checks import InputError
from gtlib._support.files import RESOURCES
from gtlib._support.text import some
from gtlib.compendium.explorer.dashboard import Progress, Shown, SlowDashboard, Values
from gtlib.compendium.explorer.parts import FIELD, box, choice, group, number, row, typed
from gtplate.parsing.table import MAX_FILE_BYTES
from gtplate.pipeline import decode_files
from gtplate.report import PlateReport
from gtplate.writing import outputs

_FILES = {"design": "Design", "results": "Results", "retests": "Retests"}
_TEXTS = {
    "target": ("Target", "one of several, or all"),
    "positive_control": ("Positive control", "its name or well"),
    "internal_control": ("Internal control", "its target, or none"),
    "column": ("Column of readings", "its heading"),
    "negative_word": ("Word for negative", "your own, for nothing amplified"),
    "encoding": ("Encoding", "such as cp1250"),
}
# Each field's label, its hint, and its least and largest value.
_NUMBERS = {
    "ct_cutoff": ("Ct cutoff (cycles)", "none", 1, 60),
    "risk": ("Retest to a risk of (%)", "as a lab would by hand", 0.01, 99),
    "sensitivity": ("Sensitivity (%)", "of a yes or no: 98", 50, 100),
    "specificity": ("Specificity (%)", "of a yes or no: 99.5", 50, 100),
}
_CHOICES = {
    "scale": ("Scale", ("ct", "load", "counts", "binary")),
    "empty": ("Empty cells", ("missing", "negative")),
    "rows": ("Rows of the design", ("pools", "samples")),
}
_ASSAY = ("ct_cutoff", "target", "positive_control", "internal_control", "ignore_controls")
_READING = ("scale", "column", "negative_word", "empty", "rows", "encoding", "roles")


class YourPlate(SlowDashboard):
    """A panel for `gtplate decode`, from the uploaded files to the final calls."""

    def __init__(self) -> None:
        controls = {
            name: widgets.FileUpload(description=label, multiple=name == "retests")
            for name, label in _FILES.items()
        }
        controls |= {name: typed(label, "", hint) for name, (label, hint) in _TEXTS.items()}
        controls |= {name: typed(label, "", hint) for name, (label, hint, *_) in _NUMBERS.items()}
        for name, (label, options) in _CHOICES.items():
            controls[name] = choice(label, {"": "automatic"} | {word: word for word in options}, "")
        hint = "one a line, as results:Cq=reading"
        controls["roles"] = widgets.Textarea(description="Roles", placeholder=hint, **FIELD)
        controls["ignore_controls"] = widgets.Checkbox(
            description="Ignore failed controls", **FIELD
        )
        # An upload control holds only its latest files, so the panel keeps them itself.
        self._files: dict[str, tuple[Any, ...]] = dict.fromkeys(_FILES, ())
        self._is_the_example = False
        super().__init__(controls, "Decode")
        self.received = widgets.HTML()
        uploads = row(
            *(controls[name] for name in _FILES),
            self.button("Remove the retests", self._forget_retests),
            self.button("Try the example", self.try_the_example),
        )
        options = row(
            group("The assay", *(controls[name] for name in _ASSAY)),
            group("How the files are read", *(controls[name] for name in _READING)),
            group(
                "The calls", *(controls[name] for name in ("risk", "sensitivity", "specificity"))
            ),
        )
        self._lay_out(group("The files", uploads, self.received), options, row(*self.actions))

    @property
    def settings(self) -> Values:
        files = {**self._files, "example": self._is_the_example}
        return MappingProxyType({**super().settings, **files})

    def try_the_example(self) -> None:
        """Decode the simulated plate of data/examples/, in place of any uploads."""
        remarks = self._begin_another_plate()
        for name in ("design", "results"):
            path = RESOURCES / "data" / "examples" / f"simulated_{name}.csv"
            content = path.read_bytes()
            self._drop(name)
            self._files[name] = ({"name": path.name, "size": len(content), "content": content},)
        self._is_the_example = True
        self._show_files(remarks)
        self.start()

    def _forget_retests(self) -> None:
        self._drop("retests")
        self._show_files()

    def _drop(self, name: str) -> None:
        self._files[name] = ()
        self.controls[name].value = ()  # or it would not notice the same file again

    def _begin_another_plate(self) -> list[str]:
        """Drop what belonged to the last plate, whose samples may share names. Says what it was."""
        remarks = []
        if self._files["retests"]:
            remarks.append(f"Dropped the last plate's retests: {_names(self._files['retests'])}.")
            self._drop("retests")
        if self._is_the_example:
            self._files |= {"design": (), "results": ()}
            self._is_the_example = False
        if self.controls["ignore_controls"].value:
            remarks.append("“Ignore failed controls” is off again.")
            self.controls["ignore_controls"].value = False
        return remarks

    def _changed(self, change: Any = None) -> None:
        owner = change.owner if change else None
        name = next((name for name in _FILES if self.controls[name] is owner), None)
        if name is None or not change.new:
            super()._changed()
            return
        remarks = []
        if name == "retests":  # they add up, but the same file counts once
            held = [bytes(file["content"]) for file in self._files[name]]
            self._files[name] += tuple(f for f in change.new if bytes(f["content"]) not in held)
        else:
            remarks = self._begin_another_plate()
            self._files[name] = tuple(change.new)
        self._show_files(remarks)

    def _show_files(self, remarks: Sequence[str] = ()) -> None:
        held = [f"{label}: {_names(self._files[name])}." for name, label in _FILES.items()]
        self.received.value = html.escape(" ".join(held))
        if remarks:
            self.received.value += box(" ".join(remarks), "status")
        self._refresh()

    def reworded(self, message: str) -> str:
        def control(flag: re.Match[str]) -> str:
            name = {"role": "roles"}.get(flag[1], flag[1].replace("-", "_"))
            if name not in self.controls:
                return flag[0]
            value = f"{100 * float(flag[2]):g}" if name == "risk" and flag[2] else flag[2]
            label = f"“{self.controls[name].description}”"
            return f"{label} = {value}" if value else label

        return outputs.FLAG.sub(control, message)

    def compute(self, settings: Values, progress: Progress) -> PlateReport:
        options: dict[str, Any] = {name: settings[name].strip() or None for name in _TEXTS}
        options |= {name: settings[name] or None for name in _CHOICES}
        options["ignore_controls"] = settings["ignore_controls"]
        lines = settings["roles"].splitlines()
        options["roles"] = [request for line in lines for request in _requests_in(line)]
        for name, (label, _, low, high) in _NUMBERS.items():
            if settings[name].strip():
                value = number(label, settings[name], low, high)
                options[name] = value / 100 if "%" in label else value
        with tempfile.TemporaryDirectory() as scratch:
            design, results, retests = (_written(scratch, name, settings[name]) for name in _FILES)
            return decode_files(design[0], results[0], retests=retests, **options)

    def present(self, settings: Values, report: PlateReport) -> Shown:
        files = {path.name: content for path, content in outputs.output_files(report, "").items()}
        positive, retest, untested = map(report.called, ("positive", "retest", "untested"))
        # An untested sample needs a test as much as any.
        retest += untested
        whose = "The simulated example. " if settings["example"] else ""
        positives = f"Positive: {some(positive, 30) or 'none'}."
        lines = [f"{whose}{positives} To retest: {some(retest, 30) or 'none'}."]
        lines += outputs.override_in_words(report)
        if untested:
            lines.append(f"In no measured pool, and so untested: {some(untested, 30)}.")
        lines += [f"Warning: {self.reworded(warning)}" for warning in report.warnings]
        if retest:
            lines.append(
                "To finish the plate, test those samples alone. Fill their results into "
                "to_retest.csv, upload it under “Retests”, and press “Decode” again."
            )
        page = html.escape(outputs.as_html(report, self.reworded))
        style = "width: 100%; height: 55em; border: 0; background: white"
        frame = f'<iframe sandbox title="Plate report" style="{style}" srcdoc="{page}"></iframe>'
        return Shown("\n".join(lines), details=frame, files=files)


def _written(scratch: str, role: str, uploaded: Any) -> list[Path]:
    """Write the files of one upload under `scratch`, and return their paths."""
    if not uploaded and role != "retests":
        raise InputError(f"Upload a file under “{_FILES[role]}” first.")
    paths = []
    for place, file in enumerate(uploaded):
        if file["size"] > MAX_FILE_BYTES:
            raise InputError(
                f"{file['name']} is larger than {MAX_FILE_BYTES // 2**20} MiB; "
                "export only the results, and upload those"
            )
        paths.append(Path(scratch, f"{role}{place}", Path(file["name"]).name))
        paths[-1].parent.mkdir()
        paths[-1].write_bytes(file["content"])
    return paths


def _names(files: Sequence[Any]) -> str:
    return some([file["name"] for file in files]) or "none"


def _requests_in(line: str) -> list[str]:
    """The roles that a typed line asks for. A refusal's advice can be pasted as it stands."""
    requests = []
    for part in re.split(r"--role|“?Roles” =", line):
        request = part.strip().rstrip(".,;")
        if request.startswith("'"):  # quoted for a shell
            with suppress(ValueError):
                request = shlex.split(request)[0]
        requests.append(request)
    return [request for request in requests if request]
