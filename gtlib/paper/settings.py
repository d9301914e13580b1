"""What the paper's methods are told, besides the plate."""

import math
from dataclasses import dataclass
from typing import Any

from gtlib._support.checks import require_choice, require_flag, require_number, require_whole
from gtlib.model.case import CENTRINGS
from gtlib.model.mistakes import ERROR_CHOICES
from gtlib.model.own import ingredient
from gtlib.solver.lasso import SOLVERS

DEBIASINGS = ("closed-form", "programme")


@dataclass(frozen=True)
class Settings:
    """The penalties and limits of the paper's methods.

    `lambda1` and `lambda2` fit the centred rows; see `uncentred_penalties` for the pools.
    """

    lambda1: float
    lambda2: float
    theta: float
    max_flagged: int  # r_U
    errors: Any = "any"  # a name, or a function as `Case` takes
    centring: str = "pairs"
    level: float = 0.05  # of every two-sided test
    max_stages: int = 10
    # CAPE's ε, as a multiple of σ²: about the sampling error of f_ape over 160 pools.
    # None runs every stage.
    stop_change: float | None = 0.1
    refit: bool = False  # not in the paper: undo the Lasso's shrinkage before scoring repairs
    solver: str = "active-set"
    debiasing: str = "closed-form"
    pool_penalties: tuple[float, float] | None = None  # if the fits to the pools are tuned apart

    def __post_init__(self) -> None:
        require_number("lambda1", self.lambda1, 0)
        require_number("lambda2", self.lambda2, 0)
        require_number("theta", self.theta, 0, 1, exclusive=True)
        require_number("level", self.level, 0, 1, exclusive=True)
        require_whole("max_flagged", self.max_flagged, 0)
        require_whole("max_stages", self.max_stages, 1)
        if self.stop_change is not None:
            require_number("stop_change", self.stop_change, 0)
        require_flag("refit", self.refit)
        object.__setattr__(self, "errors", ingredient("errors", self.errors, ERROR_CHOICES))
        require_choice("centring", self.centring, CENTRINGS)
        require_choice("solver", self.solver, SOLVERS)
        require_choice("debiasing", self.debiasing, DEBIASINGS)

    @property
    def uncentred_penalties(self) -> tuple[float, float]:
        """(λ₁, λ₂) for the robust Lasso on a plate's own design and readings, as CAPE uses them.

        They are λ₁θ(1−θ) and λ₂√(θ(1−θ)), which is the centred pair applied to B/√(θ(1−θ)).
        """
        if self.pool_penalties:
            return self.pool_penalties
        variance = self.theta * (1 - self.theta)
        return self.lambda1 * variance, self.lambda2 * math.sqrt(variance)
