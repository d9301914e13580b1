"""Pooling error models. Each is one function that lists what a planned row could have become.

The simulator draws from that list and the corrector searches it, so the two cannot disagree.
"""

import inspect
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
K = 3  # the smallest k that the assumptions A1 and A2 allow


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
    """A copy of `rows`, with one entry of each switched for every array of `columns`."""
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
    planned = scene.planned[rows]
    positives = scene.positive.nonzero()[0]
    positives = positives[(-scene.loads[positives]).argsort(kind="stable")]  # the largest first
    absent = planned[:, positives] != 1
    counts = np.minimum(len(positives) - absent.sum(axis=1), _MOST_DROPPED)
    subsets = _nonempty_subsets(int(counts.max(initial=0)))

    # Each row lists its own positives first. A subset that reaches past those does not exist.
    present_first = absent.argsort(axis=1, kind="stable")
    members = positives[present_first[:, : subsets.shape[1]]]
    shifts = -scene.loads[members] @ subsets.T
    shifts[np.arange(1, len(subsets) + 1) >= 2 ** counts[:, None]] = np.nan

    def diluted(picks: Indices) -> Matrix:
        left = planned.copy()
        left[np.arange(len(rows))[:, None], members] *= 1 - subsets[picks].astype(left.dtype)
        return left

    return Options(shifts, diluted)


@cache
def _nonempty_subsets(size: int) -> Matrix:
    """A row of 0 and 1 for each subset: the binary digits of 1, 2, 3 and so on."""
    return (np.arange(1, 2**size)[:, None] >> np.arange(size) & 1).astype(float)


def _listed_by(model: OwnFunction, scene: Scene, rows: Indices) -> Options:
    """A user's model, which gives the rows that one row could have become.

    Only their changes are kept: with thousands of samples, the rows themselves fill gigabytes.
    """
    from scipy.sparse import csr_array

    planned = scene.planned[rows]
    design = scene.planned.view()
    design.flags.writeable = False
    sees_the_plate = _needs_three_arguments(model.function)
    changes = []
    for pool, row in zip(rows.tolist(), planned, strict=True):
        context = (pool, design) if sees_the_plate else ()
        members = model.checked(partial(_as_rows, len(row)), row.copy(), *context)
        changes.append(csr_array(members - row))
    shifts = np.full((len(rows), max((each.shape[0] for each in changes), default=0)), np.nan)
    for line, change in zip(shifts, changes, strict=True):
        line[: change.shape[0]] = change @ scene.loads

    def become(picks: Indices) -> Matrix:
        changed = planned.copy()
        for row, change, pick in zip(changed, changes, picks, strict=True):
            if change.shape[0]:
                row += change[[pick]].toarray()[0]
        return changed

    return Options(shifts, become)


def _needs_three_arguments(function: Callable[..., Any]) -> bool:
    """Whether an error model is `(row, pool, design)`, and cannot be called with the row alone."""
    try:
        inspect.signature(function).bind("row")
    except TypeError:
        return True
    except ValueError:  # a compiled function may have no signature
        pass
    return False


def _as_rows(samples: int, listed: Any) -> Matrix:
    """Check what a user's error model returned, and make a matrix of it."""
    listed = list(listed) if isinstance(listed, Iterator) else listed
    if not np.size(listed):
        return np.zeros((0, samples))
    rows = as_floats("its result", np.atleast_2d(listed), 2).copy()
    if rows.shape[1] != samples or not (np.isfinite(rows) & (rows >= 0)).all():
        raise InputError(f"it must return rows of {samples} amounts, none of them negative")
    return rows


class ErrorModel(NamedTuple):
    """A kind of mistake: the paper's name for it, and its perturbation sets."""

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
    """The error models that a value of `errors` stands for."""
    if isinstance(errors, OwnFunction):
        return [ErrorModel(errors.label, partial(_listed_by, errors))]
    return list(ERROR_MODELS.values()) if errors == "any" else [ERROR_MODELS[errors]]


def flip(row: Vector, entries: Indices) -> Vector:
    """A copy of `row`, with those entries switched between 0 and 1."""
    flipped = row.copy()
    flipped[entries] = 1 - row[entries]
    return flipped


class TooFewMistakes(InputError):
    """A plate has no room for so many mistakes that change a reading."""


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
    """The matrix with exactly `count` of `rows` wrong."""
    actual = planned.copy()
    mistakes = mistakes_in_order(planned, loads, errors, count, rows, rng)
    if len(mistakes) < count:
        raise TooFewMistakes(
            f"only {len(mistakes)} of {count} {errors} errors could change a pool's load; "
            "ask for fewer errors or more positives"
        )
    for row, pooled in mistakes.items():
        actual[row] = pooled
    return actual


def mistakes_in_order(
    planned: Matrix,
    loads: Vector,
    errors: Errors,
    count: int,
    rows: Indices,
    rng: np.random.Generator,
) -> dict[int, Vector]:
    """Up to `count` of `rows`, in the order that they go wrong, each with what was really pooled.

    As in the paper, every mistake is effective: it changes its pool's load. Each row has its own
    rank and its own random numbers, so more errors, rows or positives keep the earlier mistakes.
    """
    mistakes: dict[int, Vector] = {}
    models = models_for(errors)
    base_seed = int(rng.integers(2**62))
    waiting = np.argsort(rng.random(len(rows)))  # places in `rows`, in random order
    least_shift = 1e-9 * loads.max()
    while len(mistakes) < count and waiting.size:
        place = int(waiting[0])
        waiting = waiting[1:]
        row = int(rows[place])
        row_rng = np.random.default_rng(_row_seeds(base_seed, place))
        scene = Scene(planned, loads, loads > 0, rows[waiting])
        order = row_rng.permutation(len(models)) if len(models) > 1 else [0]

        # The row takes the first kind of mistake that can change its load.
        for model in (models[number] for number in order):
            options = model.options(scene, np.array([row]))
            members = np.flatnonzero(~np.isnan(options.shifts[0]))
            effective = np.flatnonzero(np.abs(options.shifts[0, members]) > least_shift)
            rows_hit = 2 if model.paired else 1
            if not effective.size or len(mistakes) + rows_hit > count:
                continue
            if model.paired:
                pick = effective[0]  # the partners already stand in random order
                mistakes[int(scene.partners[pick])] = planned[row]
                waiting = np.delete(waiting, pick)
            else:
                ranks = row_rng.random(len(members))
                pick = effective[ranks[effective].argmin()]
            mistakes[row] = options.rows(members[pick, None])[0]
            break
    return mistakes


def dilute(planned: Matrix, retention: float, rng: np.random.Generator) -> Matrix:
    """Cheraghchi et al.'s model: each planned sample reaches its pool with chance `retention`."""
    retained = rng.random(planned.shape) < retention
    return np.where(retained, planned, 0)


def assumptions_met(
    planned: Matrix, actual: Matrix, loads: Vector, flagged: Indices, errors: Errors, sigma: float
) -> Mask:
    """Whether each flagged pool meets A1 (first row) and A2 (second row).

    A1: its mistake stands clear of the noise. A2: so does every repair that gives a wrong load.
    """
    scene = Scene(planned, loads, loads > 0, flagged)
    gap = 2 * (K + 1) * sigma
    shifts = (actual[flagged] - planned[flagged]) @ loads
    repairs = np.hstack([model.options(scene, flagged).shifts for model in models_for(errors)])
    distances = np.abs(repairs - shifts[:, None])
    close = (distances > 1e-9 * loads.max()) & (distances < gap)
    return np.array([np.abs(shifts) >= gap, ~close.any(axis=1)])
