"""The kernel `gtlib`, which is always this interpreter, and JupyterLab with the explorer open."""

import json
import os
import subprocess
import sys
import sysconfig
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from gtlib._support.files import RESOURCES, workspace, write_whole

# Tornado drops the connection at 10 MiB, without a word. Far past our own limit, an upload still
# arrives, and can be refused by its size.
_LARGEST_MESSAGE = 2**31
WIDGET_VIEW = "application/vnd.jupyter.widget-view+json"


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
    """Offer the kernel to every Jupyter and papermill of this user. Returns its folder."""
    from jupyter_core.paths import jupyter_data_dir

    _write_specs(Path(jupyter_data_dir()), "gtlib")
    return Path(jupyter_data_dir(), "kernels", "gtlib")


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


def before_saving(model: dict[str, Any], path: str, contents_manager: Any, **_: Any) -> None:
    """Jupyter's hook that keeps live panels out of a file, where they would be dead next time.

    Each leaves its still picture. If no cell was edited either, the file stays as it is.
    """
    if model["type"] != "notebook":
        return
    cells = model["content"]["cells"]
    outputs = [output for cell in cells for output in cell.get("outputs", [])]
    views = [output.get("data", {}).pop(WIDGET_VIEW, None) for output in outputs]
    file = Path(contents_manager.root_dir, path.strip("/"))
    sources = ["".join(cell["source"]) for cell in cells]
    if any(views) and file.is_file() and _cells(file) == sources:
        import nbformat

        model["content"] = nbformat.read(file, nbformat.NO_CONVERT)


def _terminal_shell() -> list[str]:
    """The option that sets the terminal's shell. A login shell would replace our PATH."""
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
        *(sys.executable, "-P", "-m", "jupyterlab"),
        "--ip=127.0.0.1",
        f"--ServerApp.root_dir={root}",
        "--LabApp.default_url=/lab/tree/notebooks/explorer.ipynb",
        f"--ServerApp.tornado_settings={ {'websocket_max_message_size': _LARGEST_MESSAGE} }",
        f"--ServerApp.max_buffer_size={_LARGEST_MESSAGE}",
        f"--ContentsManager.pre_save_hook={__name__}.before_saving",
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
