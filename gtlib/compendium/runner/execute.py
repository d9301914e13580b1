"""Execute notebooks with papermill, in this interpreter's kernel, leaving nothing running."""

import logging
import os
import sys
import tempfile
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from gtlib._support.files import INSTALLED, RESOURCES
from gtlib.compendium.runner.jupyter import kernel_environment

_VARIABLES = {
    "OPENBLAS_NUM_THREADS": "1",
    "PYTHONWARNINGS": "ignore:resource_tracker",  # `close` leaves it a clean-up on purpose
    # Else glibc gives the solver's working memory back after each solve, and faults it in again.
    "MALLOC_MMAP_THRESHOLD_": str(32 * 2**20),
    "MALLOC_TRIM_THRESHOLD_": str(32 * 2**20),
    "MATPLOTLIBRC": os.devnull,
    "GTLIB_RUNNER": "1",  # it moves what a notebook saves, and says itself where that went
}
# What outlives a reset is the libraries, which the collector need not search again and again.
_RESET = "%reset -f\n__import__('gc').collect(); __import__('gc').freeze()"
_PATIENCE = 120  # seconds, for a kernel to start or to clear


class NotebookError(RuntimeError):
    """A notebook stopped. The message names it and the cause."""


def _literal(path: Path) -> str:
    """A path with its braces doubled, since papermill would fill them with parameters."""
    return str(path).replace("{", "{{").replace("}", "}}")


class Kernel:
    """One kernel for a whole run, cleared between notebooks.

    Its imports and its workers then start once instead of once a notebook, which saves minutes.
    """

    def __init__(self, scratch: Path) -> None:
        self._scratch = scratch
        # Jupyter needs a file that only we can read, which the project's mount may not allow.
        self._private = tempfile.TemporaryDirectory(prefix="gtlib-", ignore_cleanup_errors=True)
        self._earlier = set(psutil.Process().children(recursive=True))
        # Off the main thread, nbclient cannot take over Ctrl-C and wait for the cell to finish.
        self._thread = ThreadPoolExecutor(1)
        self._running: Future[None] | None = None
        self._manager: Any = None
        self._clients: list[Any] = []
        self._closed = False

    def execute(self, notebook: Path, executed: Path, parameters: dict[str, Any]) -> None:
        """Run a notebook with these parameters, and save it as `executed`."""
        import papermill
        from nbclient.exceptions import DeadKernelError

        if self._closed:
            raise NotebookError(f"the run was stopped before {notebook.name}")
        executed.parent.mkdir(parents=True, exist_ok=True)
        self._running = self._thread.submit(self._execute, notebook, executed, parameters)
        try:
            self._running.result()
        except papermill.PapermillExecutionError as error:
            ours = error.ename in ("InputError", "Refusal")
            cause = error.evalue if ours else f"{error.ename}: {error.evalue}"
            raise NotebookError(f"{notebook.name} failed: {cause} (see {executed})") from None
        except DeadKernelError:
            raise NotebookError(f"the kernel died while running {notebook.name}") from None

    def _execute(self, notebook: Path, executed: Path, parameters: dict[str, Any]) -> None:
        import papermill

        logging.getLogger("papermill").setLevel(logging.CRITICAL)
        if self._manager is None:
            self._start()
        else:
            self._clear()
        try:
            papermill.execute_notebook(
                _literal(notebook),
                _literal(executed),
                parameters,
                kernel_name="gtlib",
                km=self._manager,
                progress_bar=False,
                stderr_file=sys.stderr,
                request_save_on_cell_execute=False,
                start_timeout=_PATIENCE,
            )
        finally:
            while self._clients:  # nbclient closes its client only if the kernel is its own
                self._clients.pop().stop_channels()

    def _clear(self) -> None:
        """Clear the kernel's variables, over the shell channel alone: the others are slow."""
        if not self._manager.is_alive():
            raise NotebookError("the kernel died between two notebooks")
        client = self._manager.blocking_client()
        try:
            client.execute(_RESET, store_history=False, reply=True, timeout=_PATIENCE)
        finally:
            client.stop_channels()

    def _start(self) -> None:
        from jupyter_client import KernelManager
        from jupyter_client.kernelspec import KernelSpecManager

        clients = self._clients

        class Manager(KernelManager):
            def client(self, **options: Any) -> Any:
                clients.append(super().client(**options))
                return clients[-1]

        variables = kernel_environment(self._scratch) | _VARIABLES
        if not INSTALLED:
            paths = filter(None, [str(RESOURCES), os.environ.get("PYTHONPATH")])
            variables["PYTHONPATH"] = os.pathsep.join(paths)
        specs = KernelSpecManager(kernel_dirs=[str(self._scratch / "kernels")])
        self._manager = Manager(
            kernel_name="gtlib",
            kernel_spec_manager=specs,
            connection_file=str(Path(self._private.name, "connection.json")),
            client_class="jupyter_client.asynchronous.AsyncKernelClient",
        )
        self._manager.start_kernel(
            env=os.environ | variables,
            extra_arguments=[
                "--IPKernelApp.log_level=ERROR",
                "--HistoryManager.enabled=False",
                "--InteractiveShellApp.ignore_cwd=True",  # it may hold another gtlib
            ],
        )

    def close(self) -> None:
        """Stop the kernel and its workers, busy or not. All that they write is written whole."""
        self._closed = True
        while True:
            finished = self._running is None or self._running.done()
            started = set(psutil.Process().children(recursive=True)) - self._earlier
            for process in started:
                with suppress(psutil.Error):
                    # The tracker ends by itself, once it has freed the workers' semaphores.
                    if "resource_tracker" not in " ".join(process.cmdline()):
                        process.kill()
            if finished:
                break
            time.sleep(0.2)  # the kernel may have been only just starting
        if self._manager is not None:  # the garbage collector can wait for ever on an open socket
            self._thread.submit(self._manager.cleanup_resources)
        self._thread.shutdown()
        self._private.cleanup()
