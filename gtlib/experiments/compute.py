"""Run tasks on this machine's cores or on a Dask cluster, skipping those already cached."""

import functools
import json
import multiprocessing
import os
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from gtlib._support.checks import InputError, require_whole
from gtlib._support.fingerprint import code_digest, modules_behind
from gtlib.experiments import cache
from gtlib.experiments.workers import holds_code, is_cacheable, is_ours, on_cluster, parcels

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
        keys = []
        done: dict[str, Rows] = {}
        jobs: dict[str, _Job] = {}  # by key, so that equal tasks run once
        module = task.__module__ if is_ours(task) else ""
        for place, given in enumerate(arguments):
            cacheable = bool(module) and is_cacheable(given)
            key = cache.task_key(task, given) if cacheable else str(place)
            keys.append(key)
            folder = self.cache_dir if cacheable else None
            rows = cache.load(folder, key) if folder else None
            if rows is None:
                work = functools.partial(task, *given)
                jobs[key] = _Job(key, work, module, cache.code_version(module), folder)
            else:
                done[key] = rows

        if jobs:
            report = self.progress or (lambda *_: None)
            has_users_code = not module or holds_code(list(arguments))
            results = self._start(list(jobs.values()), has_users_code)
            report(what, 0, len(jobs))
            for count, (key, text) in enumerate(results, 1):
                done[key] = json.loads(text)
                folder = jobs[key].cache_dir
                if folder and not any(FAILURE in row for row in done[key]):
                    cache.store(folder, key, text)
                report(what, count, len(jobs))
        return [done[key] for key in keys]

    def _start(self, jobs: list[_Job], has_users_code: bool) -> Iterator[tuple[str, str]]:
        """Each job's key and JSON as it finishes: in this process, on the cores or on Dask."""
        if not self.scheduler and self._stays_here(len(jobs)):
            return map(_run, jobs)
        if has_users_code:
            try:
                packed = parcels([job.work for job in jobs])
            except InputError as error:
                if self.scheduler:
                    raise
                warnings.warn(f"{error}, so it runs on one core", stacklevel=3)
                return map(_run, jobs)
            jobs = [replace(job, work=work) for job, work in zip(jobs, packed, strict=True)]
        if self.scheduler:  # its workers may not see our folders
            return on_cluster(self.scheduler, _run, [replace(job, cache_dir=None) for job in jobs])
        return self.on_cores(_run, jobs)

    def _stays_here(self, count: int) -> bool:
        """Whether so many tasks run in this process: there is one of them, or one core."""
        if self.jobs == 1 or count == 1:
            return True
        from joblib import effective_n_jobs

        return effective_n_jobs(self.jobs or -1) == 1

    def has(self, task: Task, arguments: tuple[Any, ...]) -> bool:
        """Whether that result is cached."""
        if not is_cacheable(arguments):
            return False
        key = cache.task_key(task, arguments)
        return bool(self.cache_dir and (self.cache_dir / f"{key}.json").exists())

    def on_cores(self, function: Callable[[Item], Made], items: Sequence[Item]) -> Iterator[Made]:
        """`function(item)` for each item, on this machine, in the order that they finish."""
        from joblib import Parallel, delayed

        if self._stays_here(len(items)):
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


def stop_workers() -> None:
    """End this machine's worker processes now, with what they are doing. New work starts others."""
    for process in multiprocessing.active_children():
        if process.name.startswith("LokyProcess"):  # joblib's, and not the user's own
            process.terminate()


@functools.cache
def _thread_pools() -> Any:
    """The controller of the BLAS libraries' threads. Finding them takes longer than a task."""
    import scipy.linalg  # noqa: F401  (it brings a BLAS of its own)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _run(job: _Job) -> tuple[str, str]:
    """Do one job, unless another notebook has meanwhile. Returns its key, and its rows as JSON."""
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
    """End this worker when its parent ends. It would outlive a killed kernel by minutes."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
