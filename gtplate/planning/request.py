"""What a lab wants to test, its limits, and the ways of testing that are compared."""

from dataclasses import dataclass

import numpy as np

from gtlib._support.arrays import Matrix
from gtlib._support.checks import require_choice, require_number, require_whole
from gtlib.model.designs import grid, make_design
from gtplate.evaluation.assay import READOUTS

MOST_SAMPLES = 2000
MOST_PLATES = 2000
MOST_MISSED = 0.05
EVERYONE, DORFMAN = "everyone", "dorfman"


@dataclass(frozen=True)
class Request:
    """A lab's samples and its limits. `plan` explains each."""

    samples: int
    prevalence: float
    readout: str = "ct"
    largest_pool: int | None = None
    most_aliquots: int | None = None  # that a sample allows for pools, with one left to retest
    wells: int | None = None  # for the first round of tests
    mistakes: float = 1.0  # expected on a plate
    most_missed: float = MOST_MISSED  # the share of positives, beyond testing everyone

    def __post_init__(self) -> None:
        require_whole("samples", self.samples, 2, MOST_SAMPLES)
        require_number("prevalence (a share, such as 0.01)", self.prevalence, 0, 1, exclusive=True)
        require_choice("readout", self.readout, READOUTS)
        for name in ("largest_pool", "most_aliquots", "wells"):
            if getattr(self, name) is not None:
                require_whole(name.replace("_", " "), getattr(self, name), 1)
        require_number("mistakes", self.mistakes, 0, 100)
        require_number("most missed", self.most_missed, 0, 1)

    def allows(self, design: Matrix) -> bool:
        """Whether a design keeps within the limits."""
        sizes = design.sum(axis=1).max(), design.sum(axis=0).max(), len(design)
        limits = self.largest_pool, self.most_aliquots, self.wells
        return all(
            limit is None or size <= limit for size, limit in zip(sizes, limits, strict=True)
        )


@dataclass(frozen=True)
class Scheme:
    """One of our constructions, Dorfman's pools, or testing everyone."""

    construction: str
    pools: int
    samples: int
    theta: float = 0.1  # for the Bernoulli construction
    rows: int | None = None  # of a grid; None is about square

    @property
    def name(self) -> str:
        if self.construction == EVERYONE:
            return "test everyone"
        size = f"{self.rows} × {self.pools - self.rows}" if self.rows else self.pools
        return f"{self.construction} {size}"

    def design(self) -> Matrix:
        """Its pools × samples."""
        if self.rows:
            return grid(self.rows, self.pools - self.rows, self.samples)
        construction = DORFMAN if self.construction == EVERYONE else self.construction
        return lab_design(construction, self.pools, self.samples, self.theta, seed=0)

    @property
    def command(self) -> str | None:
        """The command that writes its sheet and its pick list."""
        if self.construction == EVERYONE:
            return None
        size = f"--pools {self.pools}"
        if self.rows:
            size = f"--rows {self.rows} --columns {self.pools - self.rows}"
        theta = f" --theta {self.theta:g}" if self.construction == "bernoulli" else ""
        sizes = f"{size} --samples {self.samples}{theta}"
        return f"gtplate design {self.construction} {sizes} --out sheet.csv --pick-list picks.csv"


def lab_design(construction: str, pools: int, samples: int, theta: float, seed: int) -> Matrix:
    """`make_design` for real use: no sample is left without a pool."""
    require_whole("seed", seed, 0)
    rng = np.random.default_rng(seed)
    matrix = make_design(construction, pools, samples, theta, rng)
    left_out = np.flatnonzero(~matrix.any(axis=0))
    matrix[rng.integers(pools, size=len(left_out)), left_out] = 1
    return matrix
