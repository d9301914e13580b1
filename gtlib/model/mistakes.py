"""Pooling error models. Each is one function that lists what a planned row could have become.

The simulator draws from that list and the corrector searches it, so the two cannot disagree.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache, partial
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


@dataclass(frozen=True)
class PerturbationSets:
    """A model that is written for many rows at once, which is quicker, and asked about one."""

    of: Callable[[Scene, Indices], Options]

    def __call__(self, scene: Scene, row: int) -> Perturbations:
        (shifts,), become = self.of(scene, np.array([row]))
        members = (~np.isnan(shifts)).nonzero()[0]
        return Perturbations(
            shifts[members], lambda k: (become(members[k, None]) != scene.planned[row]).nonzero()[1]
        )


single_switches = PerturbationSets(_single_switches)
adjacent_switches = PerturbationSets(_adjacent_switches)
swaps = PerturbationSets(_swaps)
dilutions = PerturbationSets(_dilutions)


@dataclass(frozen=True)
class ErrorModel:
    label: str
    perturbations: Callable[[Scene, int], Perturbations]
    paired: bool = False  # the mistake hits the row and one of its partners

    def options(self, scene: Scene, rows: Indices) -> Options:
        if isinstance(self.perturbations, PerturbationSets):
            return self.perturbations.of(scene, rows)
        sets = [self.perturbations(scene, row) for row in rows]
        shifts = np.full((len(rows), max((len(own.shifts) for own in sets), default=0)), np.nan)
        for line, own in zip(shifts, sets, strict=True):
            line[: len(own.shifts)] = own.shifts

        def become(picks: Indices) -> Matrix:
            changed = scene.planned[rows]
            for line, own, pick in zip(changed, sets, picks, strict=True):
                line[:] = flip(line, own.flipped(pick)) if own.shifts.size else line
            return changed

        return Options(shifts, become)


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


@lru_cache(maxsize=2048)
def _row_seeds(base: int, row: int) -> np.random.SeedSequence:
    return np.random.SeedSequence([base, row])


def corrupt(
    planned: Matrix, loads: Vector, errors: str, count: int, rows: Indices, rng: np.random.Generator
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
