"""Upload a design, its results and any retests, and read the plate's report."""

import html
import re
import tempfile
from pathlib import Path
from typing import Any

import ipywidgets as widgets

from gtlib._support.checks import InputError
from gtlib._support.text import some
from gtlib.compendium.explorer.dashboard import Progress, Shown, SlowDashboard, Values
from gtlib.compendium.explorer.parts import FIELD, choice, group, number, row, typed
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
        super().__init__(controls, "Decode")
        self.received = widgets.HTML()
        uploads = row(
            *(controls[name] for name in _FILES),
            self.button("Remove the retests", self._forget_retests),
        )
        options = row(
            group("The assay", *(controls[name] for name in _ASSAY)),
            group("How the files are read", *(controls[name] for name in _READING)),
            group(
                "The calls", *(controls[name] for name in ("risk", "sensitivity", "specificity"))
            ),
        )
        self._lay_out(group("The files", uploads, self.received), options, row(*self.actions))

    def _forget_retests(self) -> None:
        self.controls["retests"].value = ()

    def _changed(self, change: Any = None) -> None:
        if change and any(change.owner is self.controls[name] for name in ("design", "results")):
            self._forget_retests()  # they were another plate's, whose samples may share names
        files = [(label, self.controls[name].value) for name, label in _FILES.items()]
        names = (
            f"{label}: {some([file['name'] for file in uploaded]) or 'none'}."
            for label, uploaded in files
        )
        self.received.value = html.escape(" ".join(names))
        super()._changed()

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
        options["roles"] = [
            _as_request(line) for line in settings["roles"].splitlines() if line.strip()
        ]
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
        lines = [
            f"Positive: {some(positive, 30) or 'none'}. To retest: {some(retest, 30) or 'none'}."
        ]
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


def _as_request(line: str) -> str:
    """A typed line as a role's request, so that a refusal's advice can be pasted as it stands."""
    return re.sub(r"^(--role|“Roles” =)", "", line.strip()).strip().strip("'")
