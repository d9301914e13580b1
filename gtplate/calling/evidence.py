"""All that a plate's calls rest on, and what follows from it directly."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gtlib._support.arrays import Indices, Mask, Matrix, Vector
from gtplate.calling.by_hand import FEW_POOLS, Classical

POSITIVE_ABOVE = 0.8
NEGATIVE_BELOW = 0.05


@dataclass(frozen=True)
class CallInputs:
    """The plate and the model's findings, as the rules see them. Rows past `pooled` are retests."""

    design: Matrix
    pooled: int
    scale: str
    signals: Vector  # each row's reading above the background
    positive_rows: Mask
    groups: Indices  # samples that the readings cannot tell apart share a number
    probability: Vector
    detectable: Mask  # draws × samples
    doubted: Mask  # the samples that the model does not fit
    mistaken: bool  # some pool is suspect
    corrected: Matrix | None = None  # the pools, with the mistakes that were named undone
    flat: bool = False  # no pool stands out from the others
    ruled_out: Mask | bool = True  # the samples that the amounts show to be negative
    confirmed: bool = True  # the runs found one mode
    disputed: Mask | bool = False  # within that mode, the samples on which the runs disagree
    risk: float | None = None  # the most that the user accepts

    @property
    def pools(self) -> Matrix:
        """The design without the retests."""
        return self.design[: self.pooled]

    @property
    def positive_pools(self) -> Mask:
        """`positive_rows` without the retests."""
        return self.positive_rows[: self.pooled]

    @property
    def few_pools(self) -> bool:
        """Whether the design gives no sample more than a few pools, so that one mistake matters."""
        return bool(self.pools.sum(axis=0).max() <= FEW_POOLS)

    @property
    def tries(self) -> Vector:
        """How many retests each sample has had."""
        return self.design[self.pooled :].sum(axis=0)

    @property
    def shown(self) -> Vector:
        """How many of each sample's retests were positive."""
        return self.positive_rows[self.pooled :] @ self.design[self.pooled :]

    @property
    def likely(self) -> Mask:
        """The samples that the model alone would call positive."""
        return self.probability >= POSITIVE_ABOVE

    @cached_property
    def classical(self) -> Classical:
        """What the positive and the empty rows show, without the model."""
        return Classical.of(self.design, self.positive_rows)

    @property
    def clean(self) -> bool:
        """Whether nothing points to a mistake on the plate."""
        return self.classical.consistent and not self.mistaken

    @property
    def contradicted(self) -> Mask:
        """Samples whose retests disagree, or go against their pools with no mistake to blame.

        The probabilities include the retests, so they agree with one that a mistake explains.
        """
        tries = self.tries
        shown = self.shown
        chance = self.probability
        lost = (tries > 0) & (shown == 0) & (chance > 0.5)
        gained = (shown > 0) & (chance < 0.5) & (~self.positive_pools @ self.pools > 0)
        return lost | gained | ((shown > 0) & (shown < tries))

    def with_their_like(self, samples: Mask) -> Mask:
        """These, and all that the readings cannot tell from one of them."""
        return np.isin(self.groups, self.groups[samples])
