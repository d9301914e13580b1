"""The kernel `gtlib`, which every notebook names: always this interpreter, by its full path."""

import json
import sys
from pathlib import Path

from gtlib._support.files import write_whole


def _write_specs(folder: Path, *names: str) -> None:
    spec = {
        "argv": [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"],
        "display_name": "Python 3 (gtlib)",
        "language": "python",
    }
    paths = (folder / "kernels" / name / "kernel.json" for name in names)
    write_whole(dict.fromkeys(paths, json.dumps(spec).encode()))


def kernel_environment(folder: Path) -> dict[str, str]:
    """Variables that make both kernels this interpreter, whatever the user has."""
    _write_specs(folder, "gtlib", "python3")
    return {"JUPYTER_PATH": str(folder), "IPYTHONDIR": str(folder / "ipython")}


def register() -> Path:
    """For every Jupyter and papermill of this user. Returns the kernel's folder."""
    from jupyter_core.paths import jupyter_data_dir

    _write_specs(Path(jupyter_data_dir()), "gtlib")
    return Path(jupyter_data_dir(), "kernels", "gtlib")
