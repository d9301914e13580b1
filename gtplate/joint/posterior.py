"""Sample from where the pilot chains ended, until two independent runs agree."""

from dataclasses import dataclass, replace
from itertools import cycle, islice

import numpy as np

from gtlib._support.arrays import Mask, Vector
from gtplate.joint.baseline_pools import BaselinePools
from gtplate.joint.chain import CROWDED, Draws, TemperedChains
from gtplate.joint.pilots import SMALL, Shape, run_pilot_chains
from gtplate.joint.state import (
    CLEAN,
    Data,
)

MOST_R_HAT = 1.05

_APART_R_HAT = 1.4
_SAMPLING_WORK = 14_000
_INVERSE_TEMPERATURES = 1.0, 0.76, 0.58
_PRECISE = 0.027  # the standard error of every probability at which sampling stops
_BATCHES = 6  # into which a run is cut, to estimate that error


@dataclass(frozen=True)
class Posterior:
    """The sampler's draws, and whether they can be trusted."""

    draws: Draws
    disputed: Mask  # the samples on which the runs do not agree
    confirmed: bool  # several pilot chains reached the best mode, and the runs kept to it

    @property
    def probability(self) -> Vector:
        return (self.draws.loads > 0).mean(axis=0)

    @property
    def converged(self) -> bool:
        return self.confirmed and not self.disputed.any()

    @property
    def least_risk(self) -> float:
        """The lowest chance of a missed positive that the draws can vouch for.

        Draws that did not converge count only as their runs or batches. By the rule of succession,
        what m independent looks never saw still has the chance 1/(m + 2).
        """
        if self.converged:
            return 0
        looks = 2 * _BATCHES if self.confirmed else 2
        return 1 / (looks + 2)


def sample_posterior(
    data: Data, baseline: BaselinePools, rng: np.random.Generator, effort: int = 1
) -> Posterior:
    """Draw from the posterior. `effort` multiplies the run's length, to check the usual one by."""
    shape = Shape.of(data)
    ends, confirmed = run_pilot_chains(data, baseline, shape, rng, effort)
    starts = [end.chain for end in ends]
    if ends[0].wrong_share > CROWDED and data.pooled > SMALL:
        shape = replace(shape, crowded=True)
    ladder: tuple[float, ...] = _INVERSE_TEMPERATURES
    if not shape.tempered:
        ladder = 1.0, 1 - 0.5 / np.sqrt(len(data.levels))

    # Two independent samplers. They share no start, unless there is only one.
    samplers = []
    for half in (starts[0::2], starts[1::2] or starts):
        chains = list(islice(cycle(half), len(ladder)))
        samplers.append(TemperedChains(data, chains, ladder))
    draws = 500 if shape.tempered else 60
    runs = [sampler.run(rng, draws, effort, effort * draws // 4) for sampler in samplers]

    # No length of run makes up for pilot chains that never agreed.
    doublings = _most_doublings(shape, runs[0]) if confirmed else 0
    for doubling in range(1, 1 + doublings):
        samples, pools = _events(runs)
        error = standard_error(samples)
        if shape.tempered:
            error = max(error, 0.75 * standard_error(pools))
        if error <= _PRECISE and split_r_hat(samples) <= MOST_R_HAT:
            break
        for number, sampler in enumerate(samplers):  # twice as long, with as many draws
            thinned = Draws._make(array[1::2] for array in runs[number])
            further = sampler.run(rng, draws // 2, effort * 2**doubling)
            runs[number] = _joined([thinned, further])
    samples = _events(runs)[0]
    apart = _went_apart(samples)
    disputed = r_hats(np.array([run.loads > 0 for run in runs])) > MOST_R_HAT
    return Posterior(_joined(runs), disputed, confirmed and not apart)


def _went_apart(samples: Mask) -> bool:
    """Whether the two runs hold to different positives. Then the truth is often in neither."""
    first, second = samples.mean(axis=1)
    differing = np.abs(first - second).sum() > max(2, 0.05 * (first + second).sum())
    return bool(differing and split_r_hat(samples) > _APART_R_HAT)


def _most_doublings(shape: Shape, first: Draws) -> int:
    """How often a run may be doubled. A sweep costs more with more samples and positives."""
    if not shape.tempered:
        return 1 if shape.large else 3
    work = first.loads.shape[1] + 100 * np.count_nonzero(first.loads) / len(first.loads)
    return int(np.clip(np.log2(_SAMPLING_WORK / work), 2, 5))


def _joined(blocks: list[Draws]) -> Draws:
    return Draws(*map(np.concatenate, zip(*blocks, strict=True)))


def _events(runs: list[Draws]) -> tuple[Mask, Mask]:
    """For each run and draw, which samples are positive, and which pools have a mistake."""
    samples = np.array([run.loads > 0 for run in runs])
    pools = np.array([run.fates[..., 0] != CLEAN for run in runs])
    return samples[..., samples.any(axis=(0, 1))], pools


def split_r_hat(events: Mask) -> float:
    """The largest of `r_hats`."""
    return float(r_hats(events).max(initial=1))


def r_hats(events: Mask) -> Vector:
    """Gelman and Rubin's split R̂ of each quantity, for yes-or-no runs × draws × quantities."""
    length = events.shape[1] // 2
    means = events[:, : 2 * length].reshape(2 * len(events), length, events.shape[2]).mean(axis=1)
    within = (means * (1 - means)).mean(axis=0) * length / (length - 1)
    pooled = within * (length - 1) / length + means.var(axis=0, ddof=1)
    return np.where(pooled > 0, np.sqrt(pooled / np.maximum(within, 1e-12)), 1)


def standard_error(events: Mask) -> float:
    """The largest Monte Carlo error of a probability: by batch means, or between the runs."""
    length = events.shape[1] // _BATCHES
    whole = events[:, : _BATCHES * length]
    batches = whole.reshape(_BATCHES * len(events), length, events.shape[2]).mean(axis=1)
    runs = events.mean(axis=1)
    errors = [means.std(axis=0, ddof=1) / np.sqrt(len(means)) for means in (batches, runs)]
    return float(np.maximum(*errors).max(initial=0))
