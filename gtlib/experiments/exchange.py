"""Take the benchmark's task to another language as MATLAB files, and read the answers back."""

import hashlib
import io
import json
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.io import loadmat, savemat
from scipy.sparse import issparse

from gtlib._support.checks import InputError
from gtlib._support.files import write_whole
from gtlib.experiments.task import (
    NAME,
    RUNGS,
    SAMPLES,
    Attempt,
    BenchmarkTask,
    Ladder,
    score_ladder,
)
from gtlib.paper.methods import Answer

FORMAT = 1
_INSTRUCTIONS = f"""The benchmark task {{name}}, from gtlib

Each file of plates/ is one plate of {SAMPLES} samples:
  design       pools x samples, of 0 and 1: the plan
  readings     pools x {len(RUNGS)}: a column for each rung, with ever more wrong pools
  sigma        the standard deviation of the noise
  errors       the kind of mistake: "ssm" (a sample added or left out), "asm" (its
               neighbour taken instead) or "perm" (two pools swapped)
tuning/ holds other plates, with their true loads and each rung's wrong_share too.

The rules
  Decode each column on its own, from design, sigma and errors. The other columns have
  the same loads, so using them, or the column's number, is cheating.
  Choose your settings on tuning/ only, once for each theta and number of pools.

For each plate, write a file of the same name into answers/, in MAT format 7 or earlier:
  loads        samples x {len(RUNGS)}; zeros where your method gives no answer
  seconds      optional: the time for each rung
  converged    optional: 1 or 0 for each rung

In MATLAB or Octave:
  for file = dir('plates/*.mat')'
    plate = load(fullfile('plates', file.name));
    loads = zeros(size(plate.design, 2), size(plate.readings, 2));
    for rung = 1:size(plate.readings, 2)
      loads(:, rung) = lsqnonneg(plate.design, plate.readings(:, rung));
    end
    save(fullfile('answers', file.name), 'loads', '-v7');
  end
R reads and writes these files with R.matlab, and Julia with MAT.jl.

Then: gtlib benchmark score THIS_FOLDER --name "My method"
"""


def _ladders(task: BenchmarkTask, purpose: str = "plate") -> Iterator[tuple[int, Ladder]]:
    """Every scored plate, or every tuning plate, with its number in its setting."""
    count = task.plates if purpose == "plate" else task.tuning_plates
    for setting in task.settings:
        for number in range(count):
            yield number, task.ladder(setting, number, purpose)


def plates_digest(task: BenchmarkTask) -> str:
    """A short text that changes if any scored plate does, but not with a processor's rounding."""
    digest = hashlib.sha256()
    for _, ladder in _ladders(task):
        digest.update(np.packbits(ladder.memberships).tobytes())
        digest.update(np.rint(ladder.readings).astype("<i8").tobytes())
    return digest.hexdigest()[:16]


def _mat_file(ladder: Ladder, **more: Any) -> bytes:
    variables = {
        "design": ladder.memberships.astype(float),
        "readings": ladder.readings,
        "sigma": ladder.sigma,
        "errors": ladder.errors,
        **more,
    }
    buffer = io.BytesIO()
    savemat(buffer, variables, do_compression=True)
    return buffer.getvalue()


def export(folder: Path, task: BenchmarkTask | None = None) -> int:
    """Write the task into a new folder, or an earlier export's. Returns the number of plates."""
    task = task or BenchmarkTask()
    if folder.exists() and any(folder.iterdir()):
        if not (folder / "task.json").exists():
            raise InputError(f"{folder} holds other files; name a new or an empty folder")
        if _task_in(folder) != task:
            raise InputError(f"{folder} holds another task; name a new or an empty folder")

    record = {"format": FORMAT, "name": task.name, "digest": plates_digest(task)}
    record["task"] = asdict(task)
    files = {
        folder / "task.json": json.dumps(record, indent=1).encode(),
        folder / "README.txt": _INSTRUCTIONS.format(name=task.name).encode(),
    }
    for _, ladder in _ladders(task):
        files[folder / "plates" / f"{ladder.id}.mat"] = _mat_file(ladder)
    for _, ladder in _ladders(task, "tuning"):
        truth = {"loads": ladder.loads[:, None], "wrong_share": RUNGS}
        files[folder / "tuning" / f"{ladder.id}.mat"] = _mat_file(ladder, **truth)
    write_whole(files, durable=False)
    (folder / "answers").mkdir(exist_ok=True)
    return task.plates * len(task.settings)


def _task_in(folder: Path) -> BenchmarkTask:
    """The task that was exported there, if this gtlib draws the very same plates."""
    path = folder / "task.json"
    try:
        record = json.loads(path.read_text("utf-8"))
        fields: dict[str, Any] = {
            name: tuple(value) if isinstance(value, list) else value
            for name, value in record["task"].items()
        }
        task = BenchmarkTask(**fields)
        is_newer = record["format"] > FORMAT
        digest = record["digest"]
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        raise InputError(
            f"{path} is missing or damaged; name the folder that 'gtlib benchmark export' wrote"
        ) from None
    if is_newer or digest != plates_digest(task):
        raise InputError(
            f"the plates in {folder} are not those of {NAME} as this gtlib and numpy draw it; "
            "score them with the versions that exported them"
        )
    return task


def _variable(path: Path, variables: dict[str, Any], name: str, shape: tuple[int, ...]) -> Any:
    """One variable of an answer, as finite real numbers of that shape."""
    values = variables[name]
    values = values.toarray() if issparse(values) else np.asarray(values)
    if len(shape) == 1:  # a row and a column are alike
        values = values.squeeze()
    if values.dtype.kind not in "biuf":
        raise InputError(f"{path}: {name} must be real numbers")
    if values.shape != shape:
        wanted, given = (" × ".join(map(str, sizes)) or "1" for sizes in (shape, values.shape))
        order = " (samples × rungs)" if len(shape) == 2 else ""
        raise InputError(f"{path}: {name} must be {wanted}{order}, and is {given}")
    if not np.isfinite(values).all():
        raise InputError(f"{path}: {name} holds NaN or Inf; write zeros where there is no answer")
    return values.astype(float)


def _attempts_in(path: Path) -> list[Attempt]:
    """The answer on each rung, from one file."""
    if not path.exists():
        raise InputError(f"{path} is missing; every plate needs an answer")
    try:
        variables = loadmat(path)
    except Exception:  # scipy raises many kinds, by where the bytes stop making sense
        raise InputError(f"{path} is not in MAT format 7 or earlier; save it with '-v7'") from None
    if "loads" not in variables:
        raise InputError(f"{path} has no variable 'loads'")

    loads = _variable(path, variables, "loads", (SAMPLES, len(RUNGS)))
    seconds = np.full(len(RUNGS), np.nan)
    converged = [None] * len(RUNGS)
    if "seconds" in variables:
        seconds = _variable(path, variables, "seconds", RUNGS.shape)
    if "converged" in variables:
        converged = (_variable(path, variables, "converged", RUNGS.shape) != 0).tolist()
    return [
        Attempt(Answer(loads[:, rung], converged=converged[rung]), seconds[rung])
        for rung in range(len(RUNGS))
    ]


def score_answers(folder: Path, name: str) -> pd.DataFrame:
    """Score the answers in an export's folder. A row for each plate, as from `run_task`."""
    task = _task_in(folder)
    rows = []
    for number, ladder in _ladders(task):
        attempts = _attempts_in(folder / "answers" / f"{ladder.id}.mat")
        row = {"task": task.name, **ladder.setting._asdict(), "trial": number, "method": name}
        rows.append(row | score_ladder(ladder, attempts.__getitem__))
    return pd.DataFrame(rows)
