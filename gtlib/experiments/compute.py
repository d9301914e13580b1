"""Run tasks on this machine's cores or on a Dask cluster, skipping those already cached."""

import functools
import json
import os
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from gtlib._support.checks import InputError, require_whole
from gtlib._support.fingerprint import code_digest, modules_behind
from gtlib.experiments import cache
from gtlib.experiments.cluster import on_cluster
from gtlib.experiments.shipping import holds_code, is_cacheable, is_ours, parcels

Rows = list[dict[str, Any]]
Task = Callable[..., Rows]
Item = TypeVar("Item")
Made = TypeVar("Made")

FAILURE = "failure"  # the column that gives the cause, in a row that could not be computed


@dataclass(frozen=True)
class _Job:
    key: str
    work: Callable[[], Rows]
    module: str  # the task's, if it is one of ours
    code_version: str
    cache_dir: Path | None  # where another notebook may have finished it meanwhile


@dataclass(frozen=True)
class Compute:
    """Where and how to compute. None of this changes the numbers.

    Parameters
    ----------
    jobs
        The number of worker processes. 0 is one for each core. They get your functions and your own
        modules as they stand, but import installed libraries afresh.
    scheduler
        The address of a Dask scheduler, to use a cluster instead.
    cache_dir
        A folder that keeps finished work, so that a rerun skips it. None keeps nothing.
    progress
        A function that is told what is running, how many tasks are done, and their total.

    Examples
    --------
    >>> case, one_core = gtlib.Case(lambda_rule="anchor"), gtlib.Compute(jobs=1)
    >>> len(gtlib.run_trials([case], ["rl"], trials=2, compute=one_core))
    2
    """

    jobs: int = 0
    scheduler: str = ""
    cache_dir: Path | None = None
    progress: Callable[[str, int, int], None] | None = None

    def __post_init__(self) -> None:
        require_whole("jobs", self.jobs, 0)
        if not isinstance(self.cache_dir, str | os.PathLike | None):
            raise InputError(f"cache_dir must be a folder's path; got {self.cache_dir!r}")
        object.__setattr__(self, "cache_dir", Path(self.cache_dir) if self.cache_dir else None)

    def map(self, task: Task, arguments: Sequence[tuple[Any, ...]], what: str) -> list[Rows]:
        """`task(*a)` for each `a`. Arguments need a `repr` that shows all they hold.

        Only gtlib's own code is cached, and never a result that holds a failure.
        """
        module = task.__module__ if is_ours(task) else ""
        kept = [bool(module) and is_cacheable(own) for own in arguments]
        keys = [cache.task_key(task, a) if kept[k] else str(k) for k, a in enumerate(arguments)]
        folders = {key: self.cache_dir if kept[k] else None for k, key in enumerate(keys)}
        done = {key: folder and cache.load(folder, key) for key, folder in folders.items()}
        left = {key: own for key, own in zip(keys, arguments, strict=True) if done[key] is None}
        works: list[Callable[[], Rows]] = [functools.partial(task, *own) for own in left.values()]
        here = not self.scheduler and (self.jobs == 1 or len(works) == 1)
        if not here and (not module or holds_code(list(left.values()))):
            try:
                works = parcels(works)
            except InputError as error:
                if self.scheduler:
                    raise
                warnings.warn(f"{error}, so it runs on one core", stacklevel=2)
                here = True
        waiting = [
            _Job(
                key,
                work,
                module,
                cache.code_version(module),
                None if self.scheduler else folders[key],
            )
            for key, work in zip(left, works, strict=True)
        ]
        if waiting:
            report = self.progress or (lambda *_: None)
            report(what, 0, len(waiting))
            if self.scheduler:
                results = on_cluster(self.scheduler, _run, waiting)
            else:
                results = map(_run, waiting) if here else self.on_cores(_run, waiting)
            for count, (key, text) in enumerate(results, 1):
                done[key] = rows = json.loads(text)
                if (folder := folders[key]) and not any(FAILURE in row for row in rows):
                    cache.store(folder, key, text)
                report(what, count, len(waiting))
        return [done[key] or [] for key in keys]

    def has(self, task: Task, arguments: tuple[Any, ...]) -> bool:
        """Whether that result is cached."""
        if not is_cacheable(arguments):
            return False
        key = cache.task_key(task, arguments)
        return bool(self.cache_dir and (self.cache_dir / f"{key}.json").exists())

    def on_cores(self, function: Callable[[Item], Made], items: Sequence[Item]) -> Iterator[Made]:
        """`function(item)` for each item, on this machine, in the order that they finish."""
        from joblib import Parallel, delayed

        if self.jobs == 1 or len(items) == 1:
            return map(function, items)
        parallel = Parallel(
            self.jobs or -1,
            return_as="generator_unordered",
            batch_size=1,
            max_nbytes=None,
            initializer=_exit_with_parent,
            initargs=(os.getpid(),),
        )
        return parallel(delayed(function)(item) for item in items)


@functools.cache
def _thread_pools() -> Any:
    """Finding the libraries takes longer than a short task."""
    import scipy.linalg  # noqa: F401  (it brings a BLAS of its own)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _run(job: _Job) -> tuple[str, str]:
    module = job.module
    on_disk = code_digest(modules_behind(module), on_disk=True)
    if job.code_version != cache.code_version(module) or not job.code_version.startswith(on_disk):
        raise InputError(
            "gtlib's code or libraries differ from those this run started with; "
            "restart the kernel and any workers on one version"
        )
    if job.cache_dir and (text := cache.load_text(job.cache_dir, job.key)):
        return job.key, text
    with _thread_pools().limit(limits=1):  # threaded BLAS sums in an order set by the core count
        return job.key, json.dumps(job.work(), default=lambda number: number.item())


def _exit_with_parent(parent: int) -> None:
    """A worker would otherwise outlive a killed kernel by minutes."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
