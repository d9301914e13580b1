"""Put the notebooks into the wheel without their outputs."""

import json
import shutil
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class BareNotebooks(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self.folder = Path(tempfile.mkdtemp())
        if version == "editable":
            return
        for path in Path(self.root, "notebooks").glob("[!.]*.ipynb"):
            notebook = json.loads(path.read_text("utf-8"))
            defaults: dict[str, Any] = {}
            notebook["metadata"]["gtlib"] = {"defaults": defaults}  # to tell a user's edits by
            for cell in notebook["cells"]:
                if cell["cell_type"] == "code":
                    cell |= {"outputs": [], "execution_count": None}
                if "parameters" in cell["metadata"].get("tags", []):
                    exec("".join(cell["source"]), {}, defaults)
            (self.folder / path.name).write_text(json.dumps(notebook, indent=1) + "\n")
        shutil.copy(Path(self.root, "notebooks", "README.md"), self.folder)
        build_data["force_include"][str(self.folder)] = "gtlib/bundled/notebooks"

    def finalize(self, *_: Any) -> None:
        shutil.rmtree(self.folder)
