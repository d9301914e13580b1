"""What every method is given."""

from dataclasses import dataclass

from gtlib.arrays import Matrix, Vector


@dataclass(frozen=True)
class Observation:
    """All that a method may see of a plate."""

    design: Matrix
    readings: Vector
    sigma: float | None
    scale: str = "load"
    reference: float | None = None  # the load of a pool of every sample, if it was measured
