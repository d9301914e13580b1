"""Pooling error models. Each is one function that lists what a planned row could have become.

The simulator draws from that list and the corrector searches it, so the two cannot disagree.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache, partial
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from gtlib._support.arrays import Indices, Mask, Matrix, Vector
from gtlib._support.checks import InputError, as_floats
from gtlib.model.own import OwnFunction

# Subsets double with each sample, so only a row's largest loads may drop out.
_MOST_DROPPED = 10


@dataclass(frozen=True)
class Scene:
    """What a perturbation set depends on."""

    planned: Matrix
    loads: Vector  # true in the simulator, estimated in the corrector
    positive: Mask
    partners: Indices  # rows that a row may have been swapped with

    @cached_property
    def pool_loads(self) -> Vector:
        return self.planned @ self.loads


class Options(NamedTuple):
    """The perturbation sets of several rows."""

    shifts: Matrix  # rows × members; NaN where a row has no such member
    rows: Callable[[Indices], Matrix]  # what the rows become, given one member of each


def _switched(rows: Matrix, *columns: Indices) -> Matrix:
    rows, each = rows.copy(), np.arange(len(rows))
    for column in columns:
        rows[each, column] = 1 - rows[each, column]
    return rows


def _single_switches(scene: Scene, rows: Indices) -> Options:
    """SSM: one sample is left out or put in."""
    planned = scene.planned[rows]
    return Options((1 - 2 * planned) * scene.loads, partial(_switched, planned))


def _adjacent_switches(scene: Scene, rows: Indices) -> Options:
    """ASM: a sample's neighbour is pipetted in its place. The last sample neighbours the first."""
    planned = scene.planned[rows]
    following = np.arange(1, planned.shape[1] + 1) % planned.shape[1]
    steps = planned[:, following] - planned
    shifts = np.where(steps == 0, np.nan, steps * (scene.loads - scene.loads[following]))
    return Options(shifts, lambda left: _switched(planned, left, following[left]))


def _swaps(scene: Scene, rows: Indices) -> Options:
    """Permutation: the reading belongs to one of the partner rows."""
    shifts = scene.pool_loads[scene.partners] - scene.pool_loads[rows, None]
    return Options(shifts, lambda picks: scene.planned[scene.partners[picks]])


def _dilutions(scene: Scene, rows: Indices) -> Options:
    """Dilution: any subset of the pool's positives fails to reach it."""
    planned, positives = scene.planned[rows], scene.positive.nonzero()[0]
    positives = positives[(-scene.loads[positives]).argsort(kind="stable")]
    absent = planned[:, positives] != 1
    counts = np.minimum(len(positives) - absent.sum(axis=1), _MOST_DROPPED)
    subsets = _nonempty_subsets(int(counts.max(initial=0)))
    members = positives[absent.argsort(axis=1, kind="stable")[:, : subsets.shape[1]]]
    shifts = -scene.loads[members] @ subsets.T
    shifts[np.arange(1, len(subsets) + 1) >= 2 ** counts[:, None]] = np.nan

    def diluted(picks: Indices) -> Matrix:
        left = planned.copy()
        left[np.arange(len(rows))[:, None], members] *= 1 - subsets[picks].astype(left.dtype)
        return left

    return Options(shifts, diluted)


@cache
def _nonempty_subsets(size: int) -> Matrix:
    return (np.arange(1, 2**size)[:, None] >> np.arange(size) & 1).astype(float)


def _listed_by(model: OwnFunction, scene: Scene, rows: Indices) -> Options:
    """A user's model, which gives the rows that one row could have become."""
    planned = scene.planned[rows]
    sets = [model.checked(partial(_as_rows, len(row)), row.copy()) for row in planned]
    shifts = np.full((len(rows), max(map(len, sets), default=0)), np.nan)
    for line, row, members in zip(shifts, planned, sets, strict=True):
        line[: len(members)] = (members - row) @ scene.loads

    def become(picks: Indices) -> Matrix:
        each = zip(planned, sets, picks, strict=True)
        return np.array([members[pick] if len(members) else row for row, members, pick in each])

    return Options(shifts, become)


def _as_rows(samples: int, listed: Any) -> Matrix:
    listed = list(listed) if isinstance(listed, Iterator) else listed
    if not np.size(listed):
        return np.zeros((0, samples))
    rows = as_floats("its result", np.atleast_2d(listed), 2).copy()
    if rows.shape[1] != samples or not (np.isfinite(rows) & (rows >= 0)).all():
        raise InputError(f"it must return rows of {samples} amounts, none of them negative")
    return rows


class ErrorModel(NamedTuple):
    label: str
    options: Callable[[Scene, Indices], Options]
    paired: bool = False  # the mistake hits the row and one of its partners


ERROR_MODELS = MappingProxyType(
    {
        "ssm": ErrorModel("SSM", _single_switches),
        "asm": ErrorModel("ASM", _adjacent_switches),
        "perm": ErrorModel("permutation", _swaps, paired=True),
        "dilution": ErrorModel("dilution", _dilutions),
    }
)
ERROR_CHOICES = (*ERROR_MODELS, "any")
Errors = str | OwnFunction


def models_for(errors: Errors) -> list[ErrorModel]:
    if isinstance(errors, OwnFunction):
        return [ErrorModel(errors.label, partial(_listed_by, errors))]
    return list(ERROR_MODELS.values()) if errors == "any" else [ERROR_MODELS[errors]]


def flip(row: Vector, entries: Indices) -> Vector:
    flipped = row.copy()
    flipped[entries] = 1 - row[entries]
    return flipped


@lru_cache(maxsize=2048)
def _row_seeds(base: int, row: int) -> np.random.SeedSequence:
    return np.random.SeedSequence([base, row])


def corrupt(
    planned: Matrix,
    loads: Vector,
    errors: Errors,
    count: int,
    rows: Indices,
    rng: np.random.Generator,
) -> Matrix:
    """The matrix with exactly `count` of `rows` wrong.

    As in the paper, every mistake is effective: it changes its pool's load. Each row has its own
    rank and its own random numbers, so more errors, rows or positives keep the earlier mistakes.
    """
    actual, models = planned.copy(), models_for(errors)
    base, least, positive = int(rng.integers(2**62)), 1e-9 * loads.max(), loads > 0
    waiting, left = np.argsort(rng.random(len(rows))), count
    while left > 0 and waiting.size:
        own, row = np.random.default_rng(_row_seeds(base, int(waiting[0]))), int(rows[waiting[0]])
        waiting = waiting[1:]
        scene = Scene(planned, loads, positive, rows[waiting])
        for model in [models[m] for m in own.permutation(len(models))] if models[1:] else models:
            (shifts,), become = model.options(scene, np.array([row]))
            members = (~np.isnan(shifts)).nonzero()[0]
            effective = (np.abs(shifts[members]) > least).nonzero()[0]
            if effective.size and left > model.paired:
                pick = effective[0]  # partners already stand in random order
                if model.paired:
                    actual[scene.partners[pick]] = planned[row]
                    waiting = np.delete(waiting, pick)
                else:
                    pick = effective[own.random(len(members))[effective].argmin()]
                actual[row] = become(members[pick, None])
                left -= 1 + model.paired
                break
    if left > 0:
        raise InputError(
            f"only {count - left} of {count} {errors} errors could change a pool's load; "
            "ask for fewer errors or more positives"
        )
    return actual


def dilute(planned: Matrix, retention: float, rng: np.random.Generator) -> Matrix:
    """Cheraghchi et al.'s model: each planned sample reaches its pool with chance `retention`."""
    return planned * (rng.random(planned.shape) < retention)
