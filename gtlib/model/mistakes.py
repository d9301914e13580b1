"""Pooling error models. Each is one function that lists what a planned row could have become.

The simulator draws from that list and the corrector searches it, so the two cannot disagree.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from gtlib.arrays import Indices, Mask, Matrix, Vector
from gtlib.checks import InputError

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


class Perturbations(NamedTuple):
    """A perturbation set, scored without being built."""

    shifts: Vector  # (b̄ − b)β for each member b̄
    flipped: Callable[[int], Indices]  # the entries in which one member differs from b


def single_switches(scene: Scene, row: int) -> Perturbations:
    """SSM: one sample is left out or put in."""
    return Perturbations((1 - 2 * scene.planned[row]) * scene.loads, lambda j: np.array([j]))


def adjacent_switches(scene: Scene, row: int) -> Perturbations:
    """ASM: a sample's neighbour is pipetted in its place. The last sample neighbours the first."""
    entries = scene.planned[row]
    following = np.arange(1, len(entries) + 1) % len(entries)
    left = np.flatnonzero(entries != entries[following])
    right = following[left]
    shifts = (entries[right] - entries[left]) * (scene.loads[left] - scene.loads[right])
    return Perturbations(shifts, lambda k: np.array([left[k], right[k]]))


def swaps(scene: Scene, row: int) -> Perturbations:
    """Permutation: the reading belongs to one of the partner rows."""
    planned, partners = scene.planned, scene.partners
    shifts = scene.pool_loads[partners] - scene.pool_loads[row]
    return Perturbations(shifts, lambda k: (planned[partners[k]] != planned[row]).nonzero()[0])


def dilutions(scene: Scene, row: int) -> Perturbations:
    """Dilution: any subset of the pool's positives fails to reach it."""
    members = np.flatnonzero(scene.positive & (scene.planned[row] == 1))
    members = members[np.argsort(-scene.loads[members], kind="stable")[:_MOST_DROPPED]]
    subsets = _nonempty_subsets(len(members))
    return Perturbations(-(subsets @ scene.loads[members]), lambda k: members[subsets[k] == 1])


@cache
def _nonempty_subsets(size: int) -> Matrix:
    return (np.arange(1, 2**size)[:, None] >> np.arange(size) & 1).astype(float)


@dataclass(frozen=True)
class ErrorModel:
    label: str
    perturbations: Callable[[Scene, int], Perturbations]
    paired: bool = False  # the mistake hits the row and one of its partners


ERROR_MODELS = {
    "ssm": ErrorModel("SSM", single_switches),
    "asm": ErrorModel("ASM", adjacent_switches),
    "perm": ErrorModel("permutation", swaps, paired=True),
    "dilution": ErrorModel("dilution", dilutions),
}
ERROR_CHOICES = (*ERROR_MODELS, "any")


def models_for(errors: str) -> list[ErrorModel]:
    return list(ERROR_MODELS.values()) if errors == "any" else [ERROR_MODELS[errors]]


def flip(row: Vector, entries: Indices) -> Vector:
    flipped = row.copy()
    flipped[entries] = 1 - row[entries]
    return flipped


def corrupt(
    planned: Matrix, loads: Vector, errors: str, count: int, rows: Indices, rng: np.random.Generator
) -> Matrix:
    """The matrix with exactly `count` of `rows` wrong.

    As in the paper, every mistake is effective: it changes its pool's load. Each row has its own
    rank and its own random numbers, so more errors, rows or positives keep the earlier mistakes.
    """
    actual, models = planned.copy(), models_for(errors)
    base = int(rng.integers(2**62))
    waiting, left = np.argsort(rng.random(len(rows))), count
    while left > 0 and waiting.size:
        own, row = np.random.default_rng([base, waiting[0]]), int(rows[waiting[0]])
        waiting = waiting[1:]
        scene = Scene(planned, loads, loads > 0, rows[waiting])
        for model in (models[m] for m in own.permutation(len(models))):
            options = model.perturbations(scene, row)
            effective = np.flatnonzero(np.abs(options.shifts) > 1e-9 * loads.max())
            if effective.size and left > model.paired:
                pick = int(effective[0])  # partners already stand in random order
                if model.paired:
                    actual[scene.partners[pick]] = planned[row]
                    waiting = np.delete(waiting, pick)
                else:
                    pick = int(effective[own.random(len(options.shifts))[effective].argmin()])
                actual[row] = flip(planned[row], options.flipped(pick))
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
