"""The benchmark's task: fixed plates with ever more mistakes, and the rule that scores answers.

A plate has its mistakes in a fixed order. Each rung of its ladder has 5% more wrong pools than the
one below, and the same design, loads and noise. A method is given one rung at a time.
"""

import itertools
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gtlib._support.arrays import Mask, Matrix, Vector
from gtlib._support.checks import InputError, require_whole
from gtlib.experiments.compute import Compute, Rows
from gtlib.experiments.own_methods import Given, OwnMethod, answer_from
from gtlib.experiments.search import FAILED_ABOVE, tuned_for_reach
from gtlib.experiments.summaries import interval, resamples
from gtlib.experiments.trials import as_methods, refuse_summary_columns, tidy
from gtlib.experiments.tuning import at_edge, best_on_grid, has_choices, with_grids
from gtlib.methods.real_plate import anchored_settings
from gtlib.model.case import Case
from gtlib.model.designs import bernoulli
from gtlib.model.measurement import Observation
from gtlib.model.mistakes import mistakes_in_order
from gtlib.model.own import cause_of
from gtlib.model.scores import misnamed, rrmse
from gtlib.model.simulation import stream
from gtlib.paper.methods import Answer

NAME = "wrong-pools-1"  # whatever changes a plate or the scoring rule needs a new name
SAMPLES = 200
POSITIVES = 10
NOISE_LEVEL = 0.01
RUNGS = np.arange(19) / 20  # the share of wrong pools on each
CALLS_RUNG = 2  # where missed and false positives are counted

_PLATES_A_JOB = 15
_RUNGS_A_UNIT = 3  # of the tuning's loss, so that one unlucky plate does not end a comparison


class Setting(NamedTuple):
    """A design's density and size."""

    theta: float
    pools: int


@dataclass(frozen=True)
class Ladder:
    """One plate, with its readings on every rung."""

    id: str
    setting: Setting
    errors: str
    memberships: Mask  # the design, in an eighth of the memory
    readings: Matrix  # pools × rungs
    sigma: float
    loads: Vector

    def given(self, rung: int) -> Given:
        """What a method is told on that rung."""
        plate = Observation(self.memberships.astype(float), self.readings[:, rung], self.sigma)
        settings = anchored_settings(plate, self.sigma, self.errors, self.setting.theta)
        return Given(**vars(plate), settings=settings)


@dataclass(frozen=True)
class BenchmarkTask:
    """The plates of a benchmark. The defaults are the frozen task, and any other is a variant."""

    thetas: tuple[float, ...] = (0.1, 0.5)
    pool_counts: tuple[int, ...] = (80, 160)
    error_models: tuple[str, ...] = ("ssm", "asm", "perm")  # they take turns
    plates: int = 90  # of each setting
    tuning_plates: int = 24
    seed: int = 1

    def __post_init__(self) -> None:
        require_whole("the number of plates", self.plates, 1)
        require_whole("tuning_plates", self.tuning_plates, 1)
        require_whole("seed", self.seed, 0)

    @property
    def name(self) -> str:
        return NAME if self == BenchmarkTask() else f"a variant of {NAME}"

    @property
    def settings(self) -> list[Setting]:
        return [Setting(*pair) for pair in itertools.product(self.thetas, self.pool_counts)]

    def cases(self, setting: Setting) -> list[Case]:
        """Cases whose plates are like that setting's, to tune on."""
        sizes = {"p": SAMPLES, "positives": POSITIVES, "pools": setting.pools}
        case = Case(theta=setting.theta, noise_level=NOISE_LEVEL, redraw=True).replace(**sizes)
        return [case.replace(errors=kind, lambda_rule="anchor") for kind in self.error_models]

    def ladder(self, setting: Setting, number: int, purpose: str = "plate") -> Ladder:
        """One plate, by its number from 0. Those for the purpose "tuning" are others."""
        errors = self.error_models[number % len(self.error_models)]
        return _ladder(self.seed, purpose, setting, number, errors)


@lru_cache(maxsize=400)
def _ladder(seed: int, purpose: str, setting: Setting, number: int, errors: str) -> Ladder:
    """Draw a plate, which shares nothing with any other."""
    theta, pools = setting
    name = f"{purpose}_theta{100 * theta:g}_pools{pools}_{number + 1:03}"
    rng = stream(seed, NAME, name)
    design = bernoulli(pools, SAMPLES, theta, rng)
    loads = np.zeros(SAMPLES)
    loads[rng.permutation(SAMPLES)[:POSITIVES]] = rng.uniform(100, 1000, POSITIVES)
    planned = design @ loads
    sigma = NOISE_LEVEL * float(planned.mean())
    noise = sigma * rng.standard_normal(pools)

    # A plate with no room for all its mistakes has the same readings on its top rungs.
    counts = (2 * np.round(RUNGS * pools / 2)).astype(int)  # even, since a swap makes two
    mistakes = mistakes_in_order(design, loads, errors, counts[-1], np.arange(pools), rng)
    readings = np.tile(planned[:, None], len(RUNGS))
    for place, (pool, pooled) in enumerate(mistakes.items()):
        readings[pool, counts > place] = pooled @ loads
    return Ladder(name, setting, errors, design > 0, readings + noise[:, None], sigma, loads)


class Attempt(NamedTuple):
    """A method's answer on one rung, and the seconds that it took, if they are known."""

    answer: Answer
    seconds: float = np.nan


def score_ladder(ladder: Ladder, attempt_at: Callable[[int], Attempt]) -> dict[str, Any]:
    """Find by bisection where a method's answers on one plate turn from decoded to failed.

    That looks at four or five rungs. *Near the boundary* means the two that it ends between.
    """
    attempts: dict[int, Attempt] = {}

    def loads_at(rung: int) -> Vector:
        if rung not in attempts:
            attempts[rung] = attempt_at(rung)
        return np.asarray(attempts[rung].answer.loads)

    calls = misnamed(loads_at(CALLS_RUNG), ladder.loads)
    decoded, failed = -1, len(RUNGS)
    rung = CALLS_RUNG  # first, so that a method that fails there gets no credit for luck above it
    while failed - decoded > 1:
        if rrmse(loads_at(rung), ladder.loads) <= FAILED_ABOVE:
            decoded = rung
        else:
            failed = rung
        rung = (decoded + failed) // 2

    near = [attempts[rung] for rung in (decoded, failed) if rung in attempts]
    said = [attempt.answer.converged for attempt in near]
    return {
        "errors": ladder.errors,
        "rungs_decoded": failed,
        "survived": RUNGS[max(decoded, 0)],
        **calls,
        "unconverged": np.nan if None in said else 1 - np.mean(np.array(said, dtype=float)),
        "seconds": np.mean([attempt.seconds for attempt in near]),
    }


def tune(task: BenchmarkTask, setting: Setting, method: OwnMethod) -> Rows:
    """The method's best settings for one setting of the task, and which lie at an edge.

    Plates past the boundary can favour a gamble that fails on easy ones too. So each setting then
    takes one step back towards its usual value, if that decodes more of the tuning plates' rungs.
    """
    bold = tuned_for_reach(method, task.cases(setting), task.seed, task.tuning_plates)
    steps = {}
    for name, values in method.settings.items():
        place = values.index(bold.settings[name])
        towards_the_middle = np.sign(len(values) // 2 - place)
        steps[name] = [values[place], values[place + towards_the_middle]]

    def loss(settings: dict[str, Any], number: int) -> float:
        ladder = task.ladder(setting, number, "tuning")
        attempt_at = partial(_attempt, replace(method, settings=settings), ladder)
        return -score_ladder(ladder, attempt_at)["rungs_decoded"] / _RUNGS_A_UNIT

    chosen = bold
    if has_choices(method):
        best = best_on_grid(steps, [bold.settings], loss, task.tuning_plates)
        chosen = replace(method, settings=best)
    return [{"settings": chosen.settings, "at_edge": at_edge(method, chosen)}]


def climb(task: BenchmarkTask, setting: Setting, method: OwnMethod, numbers: range) -> Rows:
    """A row for each of those plates, for a method whose settings are chosen."""
    rows = []
    for number in numbers:
        ladder = task.ladder(setting, number)
        scores = score_ladder(ladder, partial(_attempt, method, ladder))
        rows.append({"trial": number, "method": method.label} | scores)
    return rows


def _attempt(method: OwnMethod, ladder: Ladder, rung: int) -> Attempt:
    plate = ladder.given(rung)
    started = time.perf_counter()
    try:
        answer = answer_from(method.function, plate, method.settings)
        if answer.loads is None:
            raise InputError("it gave no loads, and the benchmark goes by their error")
    except Exception as error:
        where = f"{ladder.id}, with {RUNGS[rung]:.0%} wrong pools"
        raise InputError(f"{method.label!r} failed on {where}: {cause_of(error)}") from error
    return Attempt(answer, time.perf_counter() - started)


def run_task(
    task: BenchmarkTask,
    methods: Sequence[Any],
    compute: Compute | None = None,
    first: int | None = None,
) -> pd.DataFrame:
    """Tune each method for each setting, and score it. A row for each method and plate.

    With `first`, only so many of each setting's plates.
    """
    compute = compute or Compute()
    entered = with_grids(as_methods(methods))
    refuse_summary_columns(name for method in entered for name in method.settings)
    pairs = list(itertools.product(task.settings, entered))
    choices = compute.map(tune, [(task, *pair) for pair in pairs], "tuning")

    numbers = range(task.plates)[:first]
    jobs = []
    labels = []
    for (setting, method), (choice,) in zip(pairs, choices, strict=True):
        chosen = replace(method, settings=choice["settings"])
        label = {"task": task.name, **setting._asdict(), **chosen.settings}
        for start in numbers[::_PLATES_A_JOB]:
            jobs.append((task, setting, chosen, numbers[start : start + _PLATES_A_JOB]))
            labels.append(label | {"at_edge": choice["at_edge"]})
    return tidy(labels, compute.map(climb, jobs, "plates"))


def share_survived(rungs_decoded: Any, level: float) -> Any:
    """The share of wrong pools at which `level` of the plates are still decoded.

    Between two rungs, the share of such plates is taken to fall in a straight line. Several sets of
    plates, in rows, give one each.
    """
    still_decoded = (rungs_decoded[..., None] > np.arange(len(RUNGS))).mean(axis=-2)
    below, above = still_decoded[..., :-1], still_decoded[..., 1:]
    # Of each step between rungs, the part on which the line is at the level or over it.
    parts = np.where(above >= level, 1, (below - level) / np.maximum(below - above, 1e-9))
    return np.maximum(parts, 0) @ np.diff(RUNGS)


def summarise_task(plates: pd.DataFrame) -> pd.DataFrame:
    """A row for each setting and method, from those of `run_task`, with 95% bootstrap intervals."""
    rows = []
    for (theta, pools, method), scored in plates.groupby(["theta", "pools", "method"], sort=False):
        counts = scored.rungs_decoded.to_numpy()
        resampled = np.vstack([counts, counts[resamples(len(counts))]])
        value, low, high = interval(share_survived(resampled, 0.5))
        row = {"theta": theta, "pools": pools, "error_count": value * pools, "method": method}
        row |= {"metric": "breakdown", "statistic": "median"}
        row |= {"value": value, "low": low, "high": high, "trials": len(counts)}
        names = "nine_in_ten", "nine_in_ten_low", "nine_in_ten_high"
        row |= dict(zip(names, interval(share_survived(resampled, 0.9)), strict=True))
        row |= scored[["positives_missed", "negatives_named", "unconverged"]].mean().to_dict()
        # The median, which a slow first call does not move.
        row["seconds"] = scored.seconds.median() if scored.seconds.notna().any() else np.nan
        rows.append(row | {"task": scored.task.iloc[0]})
    return pd.DataFrame(rows)
