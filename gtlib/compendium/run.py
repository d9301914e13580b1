"""What every notebook needs around its experiment: parameters checked, and results saved."""

import ast
import itertools
import os
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import pandas as pd
import psutil
from IPython import get_ipython
from IPython.display import Image, Markdown, display
from matplotlib.transforms import Bbox
from tqdm import tqdm

from gtlib._support.checks import InputError, listed, require_flag, require_whole, unknown_name
from gtlib._support.files import project_root, write_whole
from gtlib._support.text import markdown_table, result_csv
from gtlib.compendium.as_published import TABLES
from gtlib.compendium.notebooks import PLUMBING
from gtlib.compendium.tables import latex
from gtlib.drawing.style import Picture, Result, own_style
from gtlib.experiments.compute import Compute, Task
from gtlib.experiments.trials import DEFAULT_METHODS, SEED, AnyMethod, run_study, run_trials
from gtlib.model.case import Case

SHARED_SETTINGS = ("n_trials", "seed", "lambda_step")
OUTER_RUN = "_outer_run"  # the variable that holds another notebook's run, if that is running ours


class _Default:
    """Marks a number that the caller did not choose, so that another notebook's may stand."""


class _DefaultInt(int, _Default): ...


class _DefaultFloat(float, _Default): ...


@dataclass(frozen=True)
class Run:
    """One run of a notebook: it runs trials with a cache, and saves the results.

    Parameters
    ----------
    n_trials
        The number of plates for each case.
    seed
        The master seed.
    lambda_step
        The step of the grid of ln λ.
    jobs, scheduler
        As in `Compute`.
    cache_dir, output_dir
        Folders. Empty ones mean build/cache/ and build/by-hand/.
    quick
        Mark what is saved as a quick run, and not a result.
    results_dir
        The folder whose data/results/ `stored` reads. An empty one means the project's.

    Examples
    --------
    >>> gtlib.Run.here({"n_trials": 20, "seed": None}).n_trials
    20
    """

    n_trials: int = _DefaultInt(100)
    seed: int = _DefaultInt(SEED)
    lambda_step: float = _DefaultFloat(0.25)
    jobs: int = 0
    scheduler: str = ""
    cache_dir: str = ""
    output_dir: str = ""
    quick: bool = False
    results_dir: str = ""

    def __post_init__(self) -> None:
        refuse_unknown_parameters()
        require_whole("n_trials", self.n_trials, 1)
        require_whole("seed", self.seed, 0)
        require_whole("jobs", self.jobs, 0)
        require_flag("quick", self.quick)

    @classmethod
    def here(cls, variables: Mapping[str, Any]) -> "Run":
        """Make one from a notebook's `globals()`. What is absent or None keeps its default."""
        values = {setting.name: variables.get(setting.name) for setting in fields(cls)}
        given: dict[str, Any] = {name: value for name, value in values.items() if value is not None}
        for name in given.keys() & {"cache_dir", "output_dir", "results_dir"}:
            given[name] = as_typed(name, given[name])
        if OUTER_RUN in variables:
            return replace(variables[OUTER_RUN], **given)
        return cls(**given)

    def chosen(self) -> dict[str, Any]:
        """Those of the trials, the seed and the grid's step that it was given."""
        values = {name: getattr(self, name) for name in SHARED_SETTINGS}
        return {name: value for name, value in values.items() if not isinstance(value, _Default)}

    @property
    def compute(self) -> Compute:
        """The workers and the cache of this run, with a progress bar."""
        cache = Path(str(self.cache_dir or project_root() / "build" / "cache"))
        return Compute(self.jobs, self.scheduler, cache, _ProgressBar())

    @property
    def output(self) -> Path:
        """The folder that `save` writes to."""
        return Path(str(self.output_dir or project_root() / "build" / "by-hand"))

    def trials(
        self,
        cases: Sequence[Case],
        methods: Sequence[AnyMethod] = DEFAULT_METHODS,
        first: int | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """`run_trials`, with this run's number of trials, seed, workers and cache."""
        options = self._options(self.n_trials) | options
        return run_trials(cases, listed("methods", methods), first=first, **options)

    def study(
        self,
        task: Task,
        cases: Sequence[Case],
        trials: int | None = None,
        *extra: Any,
        first: int | None = None,
    ) -> pd.DataFrame:
        """Like `trials`, for a `task` that measures something else, such as each stage of CAPE."""
        options = self._options(self.n_trials if trials is None else trials)
        return run_study(task, cases, *extra, first=first, **options)

    def _options(self, trials: int) -> dict[str, Any]:
        shared = {"seed": self.seed, "lambda_step": self.lambda_step, "compute": self.compute}
        return {"trials": trials, **shared}

    def save(
        self,
        result_id: str,
        numbers: pd.DataFrame,
        figure: Picture | None = None,
        show: bool = True,
    ) -> None:
        """Write data/results/<id>.csv and figures/<id>.png and .pdf, and show the figure."""
        files = self._files(result_id, numbers, figure)
        if show:
            _publish(files)
        else:
            write_whole(files)
        self._say_where([result_id])

    def save_each(self, drawings: Mapping[str, Callable[[], Result]]) -> None:
        """`save` for many results, drawn on every core."""
        drawn = dict(self.compute.on_cores(self._draw, list(drawings.items())))
        for result_id in drawings:
            _publish(drawn[result_id])
        self._say_where(list(drawings))

    def _say_where(self, result_ids: list[str]) -> None:
        """Tell the user of a notebook that is run by hand where its output went."""
        if get_ipython() is None or "GTLIB_RUNNER" in os.environ:
            return
        folder = self.output.resolve()
        if folder.is_relative_to(project_root()):
            folder = folder.relative_to(project_root())
        print(f"Saved {', '.join(result_ids)} under {folder}{os.sep}")

    def _draw(self, job: tuple[str, Callable[[], Result]]) -> tuple[str, dict[Path, bytes]]:
        result_id, drawing = job
        return result_id, self._files(result_id, *drawing())

    def _files(
        self, result_id: str, numbers: pd.DataFrame, figure: Picture | None
    ) -> dict[Path, bytes]:
        """The contents of each of a result's files."""
        results = self.output / "data" / "results"
        files = {}
        if result_id in TABLES:
            mark = "% quick run: not a result\n" if self.quick else ""
            files[results / f"{result_id}.tex"] = (mark + latex(result_id, numbers)).encode()
        if self.quick:
            numbers = numbers.assign(run="quick")
        files[results / f"{result_id}.csv"] = result_csv(numbers)
        if figure is None:
            return files

        if self.quick:
            with own_style():
                figure.text(0.5, 0.5, "QUICK RUN", size=40, alpha=0.15, ha="center", rotation=15)
        png = self.output / "figures" / f"{result_id}.png"
        files[png] = figure.encoded("png", 80 if self.quick else 120)
        figure.set_layout_engine(None)  # already laid out, which is half of the cost
        # The layout's last digits change from run to run, and a PDF would show them.
        for axes in figure.axes:
            corners = axes.get_position(original=True).get_points()
            axes.set_position(Bbox(corners.round(6)))
        files[png.with_suffix(".pdf")] = figure.encoded("pdf", draft=self.quick)
        return files

    def stored(self, result_id: str) -> pd.DataFrame:
        """The numbers of a result that another notebook has saved."""
        root = Path(str(self.results_dir or project_root()))
        path = root / "data" / "results" / f"{result_id}.csv"
        try:
            return pd.read_csv(path)
        except (FileNotFoundError, ValueError):
            state = "damaged" if path.exists() else "missing"
            raise InputError(
                f"{path} is {state}; make it with 'gtlib reproduce {result_id}'"
            ) from None

    def save_page(self, name: str, markdown: str) -> None:
        """Write docs/<name>."""
        write_whole({self.output / "docs" / name: markdown.encode()})
        self._say_where([name])


def _publish(files: dict[Path, bytes]) -> None:
    """Write the files, and show the picture among them."""
    write_whole(files)
    for path, content in files.items():
        if path.suffix == ".png":
            display(Image(content, alt=path.stem))


def say(markdown: str) -> None:
    """Show a sentence that was computed."""
    display(Markdown(markdown))


def table(frame: pd.DataFrame) -> None:
    """Show a table, without its index."""
    say(markdown_table(frame))


class _ProgressBar:
    """A `Compute.progress` that draws a bar."""

    def __call__(self, what: str, done: int, total: int) -> None:
        if done == 0:
            shape = {"ncols": 70, "mininterval": 2, "leave": False}
            self._bar = tqdm(total=total, desc=f"  {what}", file=sys.stderr, **shape)
        self._bar.update(done - self._bar.n)
        if done == total:
            self._bar.close()


def refuse_unknown_parameters() -> None:
    """Refuse a misspelt parameter. papermill only warns, and runs the default.

    This applies only in a run without a user, to a cell like papermill's under one like ours.
    """
    shell = get_ipython()
    kernel = getattr(shell, "kernel", None)
    if kernel is None or kernel.get_parent().get("content", {}).get("allow_stdin", True):
        return
    for declared, injected in itertools.pairwise(shell.user_ns.get("In", [])):
        known = _assigned(declared)
        if injected.startswith("# Parameters\n") and {"seed", "changes"} & set(known):
            for name in _assigned(injected):
                if name not in (*known, *PLUMBING) and not name.startswith("PAPERMILL_"):
                    raise InputError(unknown_name("parameter", name, [*known, *PLUMBING]))


def as_typed(name: str, value: Any) -> str:
    """A parameter that holds a name or a path, as text.

    papermill makes a number of 2026_12_25 or 007. Only its command line still has what was typed.
    """
    if isinstance(value, int | float):
        with suppress(psutil.Error):
            parent = psutil.Process().parent()
            words = parent.cmdline() if parent else []
            for flag, key, typed in zip(words, words[1:], words[2:], strict=False):
                with suppress(ValueError):
                    if flag in ("-p", "--parameters") and key == name and float(typed) == value:
                        return typed
    return str(value)


def _assigned(cell: str) -> list[str]:
    """The names that a cell gives values to, or none if it does anything else."""
    try:
        statements = ast.parse(cell).body
    except SyntaxError:
        return []
    targets = [line.targets[0] if isinstance(line, ast.Assign) else None for line in statements]
    names = [target.id for target in targets if isinstance(target, ast.Name)]
    return names if len(names) == len(statements) else []
