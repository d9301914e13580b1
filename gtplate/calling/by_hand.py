"""What anyone can work out by hand from which pools are positive, with no model of the loads."""

from dataclasses import dataclass

import numpy as np

from gtlib._support.arrays import Indices, Mask, Matrix, Vector

FEW_POOLS = 4  # in up to this many pools, a weak positive may well show in only one
ENOUGH_POOLS = 3  # so many positive pools without a known positive point to the sample in them all
_HANDFUL = 9


def in_no_empty_pool(design: Matrix, positive_pools: Mask) -> Mask:
    """COMP: the samples that no empty pool clears. The mask may have a row for each plate."""
    return ~positive_pools @ design == 0


def by_hand(design: Matrix, positive_pools: Mask, positive_alone: Mask) -> tuple[Mask, Mask]:
    """The usual array protocol. Returns the samples found positive, and those retested.

    It retests every sample whose pools are all positive, and then the samples of any positive
    pool that still holds no positive.
    """
    retested = in_no_empty_pool(design, positive_pools)
    orphaned = positive_pools & ((retested & positive_alone) @ design.T == 0)
    retested |= orphaned @ design > 0
    return retested & positive_alone, retested


def tested_alone(design: Matrix) -> Mask:
    """The samples that have a pool to themselves."""
    return design[design.sum(axis=1) == 1].sum(axis=0) > 0


@dataclass(frozen=True)
class Classical:
    """COMP with definite defectives. A retest is a pool of one."""

    empty_pools: Vector  # of each sample
    possible: Mask  # in a positive pool, and in no empty one
    definite: Mask  # the only possible sample of some positive pool
    unexplained: Mask  # the positive pools without a possible sample

    @classmethod
    def of(cls, design: Matrix, positive: Mask) -> "Classical":
        possible = in_no_empty_pool(design, positive) & design.any(axis=0)
        sharing = design @ possible
        definite = possible & ((positive & (sharing == 1)) @ design > 0)
        return cls(~positive @ design, possible, definite, positive & (sharing == 0))

    @property
    def consistent(self) -> bool:
        return not self.unexplained.any()

    def undecided(self, design: Matrix) -> Mask:
        """The undecided samples; and in a pool that none explains, those one mistake away."""
        nearly = (self.empty_pools == 1) & (self.unexplained @ design > 0)
        return (self.possible & ~self.definite) | nearly


def one_swap_from_another(design: Matrix, samples: Mask) -> Mask:
    """Those of `samples` whose pools are another sample's but for one, as on every grid.

    Swapping the two pools that differ makes either sample read as the other. A sample that has a
    pool to itself was tested alone, and does not count.
    """
    counts = design.sum(axis=0)
    mimicked = np.zeros(len(samples), dtype=bool)
    shared = design[:, samples].T @ design
    mimicked[samples] = ((counts == counts[samples, None]) & (shared == counts - 1)).any(axis=1)
    return mimicked & ~tested_alone(design)


def alike(design: Matrix, readings: Vector, pooled: int) -> Indices:
    """A number for each sample, shared by those that the readings cannot tell apart.

    Colour refinement: a sample is known by its pools, and a pool by its reading and its samples.
    """
    rng = np.random.default_rng(0)

    def refined(colours: Indices, links: Matrix, others: Indices) -> Indices:
        sums = links @ rng.integers(2**36, size=len(others)).astype(float)[others]
        return np.unique(np.column_stack([colours, sums]), axis=0, return_inverse=True)[1].ravel()

    ranks = np.unique(readings, return_inverse=True)[1]
    is_a_retest = np.arange(len(ranks)) >= pooled
    pools = np.unique(np.where(is_a_retest, 2 * ranks, 2 * ranks + 1), return_inverse=True)[1]
    samples = np.zeros(design.shape[1], dtype=np.intp)
    kinds = -1
    while kinds < samples.max() + pools.max():
        kinds = samples.max() + pools.max()
        samples = refined(samples, design.T, pools)
        pools = refined(pools, design, samples)
    return samples


def resting_on_sums(design: Matrix, signals: Vector, possible: Mask) -> Mask:
    """Of a handful of possible samples, those whose call needs the signals to add up.

    However a signal saturates, a sample reads at most its weakest pool. It is proven where it alone
    can bring some pool well above what each of the others can.
    """
    unproven = np.zeros(len(possible), dtype=bool)
    if 1 < possible.sum() <= _HANDFUL:
        member = design[:, possible] > 0
        reach = member * np.where(member, signals[:, None], np.inf).min(axis=0)
        runner_up = np.sort(reach, axis=1)[:, -2:-1]
        unproven[possible] = ~(reach > 1.5 * runner_up).any(axis=0)
    return unproven
