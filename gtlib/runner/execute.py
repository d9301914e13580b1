"""Execute one notebook with papermill, in this interpreter's kernel, leaving nothing running."""

import json
import logging
import os
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from gtlib.files import write_whole


class NotebookError(RuntimeError):
    """A notebook stopped. The message names it and the cause."""


def kernel_environment(folder: Path) -> dict[str, str]:
    """Variables that make the kernel named python3 this interpreter, whatever the user has."""
    spec = {
        "argv": [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"],
        "display_name": "Python 3 (gtlib)",
        "language": "python",
    }
    write_whole({folder / "kernels" / "python3" / "kernel.json": json.dumps(spec).encode()})
    return {"JUPYTER_PATH": str(folder), "IPYTHONDIR": str(folder / "ipython")}


def declared_parameters(notebook: Path) -> dict[str, Any]:
    """The names and defaults in the cell tagged `parameters`."""
    import ast

    cells = json.loads(notebook.read_text("utf-8"))["cells"]
    cell = next(cell for cell in cells if "parameters" in cell["metadata"].get("tags", []))
    return {
        ast.unparse(line.targets[0]): ast.literal_eval(line.value)
        for line in ast.parse("".join(cell["source"])).body
        if isinstance(line, ast.Assign)
    }


@contextmanager
def _environment(variables: dict[str, str]) -> Iterator[None]:
    before = dict(os.environ)
    os.environ.update(variables)
    try:
        yield
    finally:
        os.environ.clear()
        os.environ.update(before)


def _kill_descendants(spare: set[psutil.Process]) -> None:
    doomed = set(psutil.Process().children(recursive=True)) - spare
    for process in doomed:
        with suppress(psutil.Error):
            process.kill()


def execute(notebook: Path, executed: Path, parameters: dict[str, Any], scratch: Path) -> None:
    import papermill
    from nbclient.exceptions import DeadKernelError

    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    executed.parent.mkdir(parents=True, exist_ok=True)
    earlier = set(psutil.Process().children(recursive=True))
    variables = kernel_environment(scratch) | {"OPENBLAS_NUM_THREADS": "1"}
    # Off the main thread, nbclient cannot take over Ctrl-C and wait for the cell to finish.
    with _environment(variables), ThreadPoolExecutor(1) as thread:
        running = thread.submit(
            papermill.execute_notebook,
            notebook,
            executed,
            parameters,
            kernel_name="python3",
            progress_bar=False,
            stderr_file=sys.stderr,
            request_save_on_cell_execute=False,
            extra_arguments=["--IPKernelApp.log_level=ERROR", "--HistoryManager.enabled=False"],
        )
        try:
            running.result()
        except papermill.PapermillExecutionError as error:
            cause = (
                error.evalue if error.ename == "InputError" else f"{error.ename}: {error.evalue}"
            )
            raise NotebookError(f"{notebook.name} failed: {cause} (see {executed})") from None
        except DeadKernelError:
            raise NotebookError(f"the kernel died while running {notebook.name}") from None
        finally:
            while not running.done():  # interrupted; the kernel may be only just starting
                _kill_descendants(earlier)
                with suppress(TimeoutError):
                    running.exception(timeout=0.2)
