"""Upload a design and its results, and read the plate's report."""

import html
import tempfile
from pathlib import Path

import ipywidgets as widgets

from gtlib._support.checks import InputError
from gtlib.explorer.dashboard import FIELD, Dashboard, download_link, row
from gtlib.lab.parsing.table import MAX_FILE_BYTES
from gtlib.lab.pipeline import decode_files
from gtlib.lab.writing import outputs
from gtlib.lab.writing.sheets import as_csv


class YourPlate(Dashboard):
    def __init__(self) -> None:
        super().__init__()
        self.design = widgets.FileUpload(description="Design")
        self.results = widgets.FileUpload(description="Results")
        self.cutoff = widgets.FloatText(0, description="Ct cutoff (0: none)", **FIELD)
        self.cutoff.style.description_width = "initial"
        self.target = widgets.Text(
            description="Target", placeholder="one of several, or all", **FIELD
        )
        self.encoding = widgets.Text(
            description="Encoding", placeholder="if not Unicode, as cp1250", **FIELD
        )
        self.column = widgets.Text(description="Column", placeholder="if not recognised", **FIELD)
        self.roles = widgets.Textarea(
            description="Roles", placeholder="one a line, as results:Cq=reading", **FIELD
        )
        self.control = widgets.Text(
            description="Positive control", placeholder="if not recognised", **FIELD
        )
        self.choices = {
            name: widgets.Dropdown(
                options=[("automatic", None), *((o, o) for o in options)],
                description=label,
                **FIELD,
            )
            for name, label, options in (
                ("scale", "Scale", ("ct", "load", "counts", "binary")),
                ("empty", "Empty cells", ("missing", "negative")),
                ("rows", "Design rows", ("pools", "samples")),
            )
        }
        self.downloads, self.report = widgets.HTML(), widgets.HTML()
        self.chosen = widgets.HTML()
        for upload in (self.design, self.results):
            upload.observe(self.guarded(self._received), "value")
        uploads = row(self.design, self.results, self.button("Decode", self.decode), self.chosen)
        options = row(
            self.cutoff,
            self.target,
            self.column,
            self.roles,
            self.control,
            *self.choices.values(),
            self.encoding,
        )
        self.view = widgets.VBox([uploads, options, self.message, self.downloads, self.report])

    def _received(self) -> None:
        self.downloads.value = self.report.value = ""  # never show one plate's calls for another
        files = [file for upload in (self.design, self.results) for file in upload.value]
        self.chosen.value = html.escape("Received: " + ", ".join(file["name"] for file in files))
        for file in files:
            if file["size"] > MAX_FILE_BYTES:
                raise InputError(
                    f"{file['name']} is larger than {MAX_FILE_BYTES // 2**20} MiB; "
                    "export only the results, and upload those"
                )

    def decode(self) -> None:
        self._received()
        with tempfile.TemporaryDirectory() as scratch:
            paths = []
            for role, upload in (("design", self.design), ("results", self.results)):
                if not upload.value:
                    raise InputError(f"upload the {role} first")
                path = Path(scratch, role, Path(upload.value[0]["name"]).name)
                path.parent.mkdir()
                path.write_bytes(upload.value[0]["content"])
                paths.append(path)
            report = decode_files(
                paths[0],
                paths[1],
                ct_cutoff=self.cutoff.value or None,
                target=self.target.value.strip() or None,
                column=self.column.value.strip() or None,
                roles=[_as_request(line) for line in self.roles.value.splitlines() if line.strip()],
                positive_control=self.control.value.strip() or None,
                encoding=self.encoding.value.strip() or None,
                **{name: choice.value for name, choice in self.choices.items()},
            )
        page = outputs.as_html(report)
        calls = as_csv(outputs.sample_rows(report)).encode()
        links = download_link("samples.csv", calls), download_link("report.html", page.encode())
        self.downloads.value = " · ".join(links)
        style = "width: 100%; height: 55em; border: 0; background: white"
        frame = f'sandbox title="Plate report" style="{style}"'
        self.report.value = f'<iframe {frame} srcdoc="{html.escape(page)}"></iframe>'


def _as_request(line: str) -> str:
    """A refusal's advice can be pasted in as it stands."""
    return line.strip().removeprefix("--role").strip().strip("'")
