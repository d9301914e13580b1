"""Open the explorer in JupyterLab."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from gtlib.files import RESOURCES, project_root, write_whole
from gtlib.runner.execute import kernel_environment


def copy_notebooks(workspace: Path) -> None:
    """Give an installed copy's user notebooks to edit, and the example plate. Edits are kept."""
    originals = [*RESOURCES.glob("notebooks/*.ipynb"), *RESOURCES.glob("data/examples/*.csv")]
    copies = {workspace / path.relative_to(RESOURCES): path for path in originals}
    write_whole({copy: path.read_bytes() for copy, path in copies.items() if not copy.exists()})


def open_lab(jupyter_arguments: Sequence[str]) -> NoReturn:
    """Become a JupyterLab on loopback, with its token left on."""
    root = project_root()
    if root != RESOURCES:
        root /= "gtlib-lab"  # the current folder may have a notebooks/ of its own
        copy_notebooks(root)
    command = [
        *(sys.executable, "-m", "jupyterlab", "--ip=127.0.0.1", f"--ServerApp.root_dir={root}"),
        "--LabApp.default_url=/lab/tree/notebooks/explorer.ipynb",
        *["--allow-root"] * (os.geteuid() == 0),
        *jupyter_arguments,
    ]
    os.execve(sys.executable, command, os.environ | kernel_environment(root / "build" / "jupyter"))
