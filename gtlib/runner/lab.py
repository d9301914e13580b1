"""Open the explorer in JupyterLab."""

import os
import shutil
import sys
from collections.abc import Sequence
from typing import NoReturn

from gtlib.files import RESOURCES, project_root
from gtlib.runner.execute import kernel_environment


def open_lab(jupyter_arguments: Sequence[str]) -> NoReturn:
    """Become a JupyterLab on loopback, with its token left on."""
    root = project_root()
    if not (root / "notebooks" / "explorer.ipynb").exists():  # an installed copy
        shutil.copytree(RESOURCES / "notebooks", root / "notebooks", copy_function=shutil.copyfile)
    command = [
        *(sys.executable, "-m", "jupyterlab", "--ip=127.0.0.1", f"--ServerApp.root_dir={root}"),
        "--LabApp.default_url=/lab/tree/notebooks/explorer.ipynb",
        *["--allow-root"] * (os.geteuid() == 0),
        *jupyter_arguments,
    ]
    os.execve(sys.executable, command, os.environ | kernel_environment(root / "build" / "jupyter"))
