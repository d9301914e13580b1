"""Open the explorer in JupyterLab."""

import json
import os
import subprocess
import sys
import sysconfig
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from gtlib._support.files import RESOURCES, workspace, write_whole
from gtlib.runner.kernels import kernel_environment

# Tornado drops the connection at 10 MiB, without a word. Far past our own limit, an upload still
# arrives, and can be refused by its size.
_LARGEST_MESSAGE = 2**31


def copy_notebooks(workspace: Path) -> list[str]:
    """Give an installed copy's user notebooks to edit, and the example plate. Edits are kept.

    Returns the names of the copies whose cells differ from the installed ones.
    """
    patterns = ("notebooks/[!.]*.ipynb", "notebooks/[!.]*.md", "data/examples/[!.]*.csv")
    originals = [path for pattern in patterns for path in RESOURCES.glob(pattern)]
    copies = {workspace / path.relative_to(RESOURCES): path for path in originals}
    write_whole({copy: path.read_bytes() for copy, path in copies.items() if not copy.exists()})
    return [copy.name for copy, path in copies.items() if _cells(copy) != _cells(path)]


def _cells(path: Path) -> list[str] | None:
    try:
        return ["".join(cell["source"]) for cell in json.loads(path.read_bytes())["cells"]]
    except (ValueError, KeyError, TypeError):
        return None


def _terminal_shell() -> list[str]:
    """Jupyter's own choice can be a login shell, whose profile would replace our PATH."""
    shell = {"shell_command": [os.environ.get("SHELL") or "sh"]}
    return [] if os.name == "nt" else [f"--ServerApp.terminado_settings={shell}"]


def open_lab(jupyter_arguments: Sequence[str]) -> NoReturn:
    """Become a JupyterLab on loopback, with its token left on."""
    root = workspace() or RESOURCES
    if root != RESOURCES and (differing := copy_notebooks(root)):
        print(
            f"Keeping your copies of {', '.join(differing)} in {root / 'notebooks'}. "
            "They differ from this version's; move one away to get it afresh.",
            file=sys.stderr,
        )
    command = [
        *(
            sys.executable,
            "-P",
            "-m",
            "jupyterlab",
            "--ip=127.0.0.1",
            f"--ServerApp.root_dir={root}",
        ),
        "--LabApp.default_url=/lab/tree/notebooks/explorer.ipynb",
        f"--ServerApp.tornado_settings={ {'websocket_max_message_size': _LARGEST_MESSAGE} }",
        f"--ServerApp.max_buffer_size={_LARGEST_MESSAGE}",
        "--ServerApp.allow_root=True",
        "--ServerApp.answer_yes=True",  # Ctrl-C ends it without a question
        *_terminal_shell(),
        *jupyter_arguments,
    ]
    environment = os.environ | kernel_environment(root / "build" / "jupyter")
    # The panels print commands of this environment, which need not be activated.
    environment["PATH"] = os.pathsep.join([sysconfig.get_path("scripts"), *os.get_exec_path()])
    if os.name == "nt":  # its exec returns to the prompt, and splits arguments at spaces
        sys.exit(subprocess.call(command, env=environment))
    os.execve(sys.executable, command, environment)
