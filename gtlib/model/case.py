"""The settings of one simulated experiment."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

from gtlib.checks import InputError, require_choice, require_flag, require_number, require_whole
from gtlib.model.designs import CONSTRUCTIONS, require_size
from gtlib.model.mistakes import ERROR_CHOICES, models_for
from gtlib.model.noise import NOISE_MODELS
from gtlib.solver.lasso import SOLVERS

READINGS = ("doubled", "literal")
CENTRINGS = ("pairs", "mean", "reference")
LOAD_RANGES = ("paper", "wide")
LAMBDA_RULES = ("steady", "minimum", "unscreened", "capped", "anchor", "theory", "estimated")


def round_up(value: float) -> int:
    return math.ceil(round(value, 9))  # 0.07 × 100 is a hair over 7


@dataclass(frozen=True)
class Case:
    """The settings of one simulated experiment. The defaults are the paper's base setting.

    Parameters
    ----------
    n
        The paper's n: the number of centred rows, so that there are 2n pools. See `reading`.
    p
        The number of samples.
    theta
        θ, the chance that a sample joins a pool.
    positives
        s, the number of positive samples.
    noise_level
        f_σ, the noise's standard deviation over a typical pool's load. It is in cycles for the Ct
        and log-normal models.
    errors
        The kind of pooling mistake: "ssm" (a sample is added or left out), "asm" (its neighbour
        is taken instead), "perm" (two pools are swapped), "dilution" or "any".
    error_fraction
        f_adv. The number of wrong pools, r, is f_adv·n, rounded up.
    error_count
        r itself. It replaces `error_fraction`.
    retention
        ϑ, the chance that a sample reaches its pool, in every pool. It needs `errors="dilution"`,
        and replaces the two settings above.
    reading
        What n counts: "doubled" (centred rows, from 2n pools) or "literal" (pools).
    centring
        What is subtracted from a pool: "pairs" (another pool), "mean" (the mean of the pools) or
        "reference" (θ times a pool of every sample).
    matched_cutoff
        Set r_U, the most rows that may be flagged, to r.
    screen_draws
        The number of noise draws behind the Lilliefors test that screens λ. 0 leaves it out.
    stages
        Run exactly this many stages of CAPE. None stops when f_ape changes by less than ε.
    refit
        Undo the Lasso's shrinkage before repairs are scored. This is not in the paper.
    solver
        "active-set", or the slow reference "cvxpy".
    redraw
        Draw a new design, loads and mistakes in every trial. The paper redraws only the noise.
    noise
        "gaussian", "lognormal", "lognormal-by-cycles", "ct" or "counts".
    construction
        The design: "bernoulli", as in the paper, "reed-solomon", "steiner", "grid" or "dorfman".
    load_range
        "paper" (uniform from 100 to 1,000) or "wide" (log-uniform from 10 to 100,000).
    lambda_rule
        How λ₁ and λ₂ are chosen. "minimum" takes the least cross-validation error. "steady" takes,
        of the pairs that are about as good, the one nearest to "anchor", which is (σ√n, 1.345σ).
        "unscreened" and "capped" are "steady" without the screen, and on the paper's grid alone.
        "theory" is as the proofs need. "estimated" takes λ and σ from each plate's readings.
    level
        The significance level of every two-sided test.
    cutoff_fraction
        r_U as a share of n.
    separated
        Draw each plate again until its wrong rows meet the paper's assumptions A1 and A2.
    lambda1_factor
        Multiplies the λ₁ that the rule chose.

    Examples
    --------
    >>> case = gtlib.Case(n=50, errors="perm", error_fraction=0.06)
    >>> case.pools, case.r
    (100, 4)
    """

    n: int = 80
    p: int = 200
    theta: float = 0.5
    positives: int = 10
    noise_level: float = 0.01
    errors: str = "ssm"
    error_fraction: float = 0.02
    error_count: int | None = None
    retention: float | None = None
    reading: str = "doubled"
    centring: str = "pairs"
    matched_cutoff: bool = False
    screen_draws: int = 25
    stages: int | None = None
    refit: bool = False
    solver: str = "active-set"
    redraw: bool = False
    noise: str = "gaussian"
    construction: str = "bernoulli"
    load_range: str = "paper"
    lambda_rule: str = "steady"
    level: float = 0.05
    cutoff_fraction: float = 0.2
    separated: bool = False
    lambda1_factor: float = 1.0

    def __post_init__(self) -> None:
        require_whole("n", self.n, 4)
        require_whole("p", self.p, 2)
        require_whole("positives", self.positives, 1, self.p)
        require_number("theta", self.theta, 0, 1, exclusive=True)
        require_number("noise_level", self.noise_level, 0, exclusive=True)
        require_number("error_fraction", self.error_fraction, 0, 1)
        if self.error_count is not None:
            require_whole("error_count", self.error_count, 0, self.n)
        if self.retention is not None:
            require_number("retention", self.retention, 0, 1)
        if self.stages is not None:
            require_whole("stages", self.stages, 1, 100)
        if self.screen_draws != 0:
            require_whole("screen_draws (unless 0)", self.screen_draws, 5, 100)
        require_number("level", self.level, 0, 1, exclusive=True)
        require_number("cutoff_fraction", self.cutoff_fraction, 0, 1)
        require_number("lambda1_factor", self.lambda1_factor, 0, exclusive=True)
        require_choice("lambda_rule", self.lambda_rule, LAMBDA_RULES)
        require_choice("solver", self.solver, SOLVERS)
        require_flag("refit", self.refit)
        require_choice("errors", self.errors, ERROR_CHOICES)
        require_choice("reading", self.reading, READINGS)
        require_choice("centring", self.centring, CENTRINGS)
        require_choice("noise", self.noise, NOISE_MODELS)
        require_choice("construction", self.construction, CONSTRUCTIONS)
        require_choice("load_range", self.load_range, LOAD_RANGES)
        require_flag("matched_cutoff", self.matched_cutoff)
        require_flag("redraw", self.redraw)
        require_flag("separated", self.separated)
        require_size(self.pools, self.p)
        if self.retention is not None and self.errors != "dilution":
            raise InputError("retention needs errors='dilution'")
        # Seeds and cache keys come from these values, so 1, 1.0 and np.int64(1) must agree.
        for name, kind in _NUMBERS.items():
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, kind(round(value + 0, 12)))

    def replace(self, **changes: Any) -> "Case":
        """A copy with some settings changed."""
        for name in changes:
            require_choice("a setting's name", name, vars(self))
        return dataclasses.replace(self, **changes)

    def in_effect(self, **changes: Any) -> "Case":
        """The same plates, with their errors given as a count, so that equal cases are equal."""
        counted = {"error_count": self.r, "error_fraction": 0} if self.r <= self.n else {}
        return dataclasses.replace(self, **counted | changes)

    @property
    def pools(self) -> int:
        """Physical pools."""
        return 2 * self.n if self.reading == "doubled" else self.n

    @property
    def r(self) -> int:
        """Wrong rows: rounded up, and to an even number where they come in pairs."""
        if self.retention is not None:
            return 0
        count = self.error_count
        if count is None:
            count = round_up(self.error_fraction * self.n)
        return count + count % 2 * all(model.paired for model in models_for(self.errors))

    @property
    def max_flagged(self) -> int:
        """The paper's r_U."""
        return self.r if self.matched_cutoff else round_up(self.cutoff_fraction * self.n)

    @property
    def unused(self) -> dict[str, str]:
        """The settings that have no effect on this case, each with the reason."""
        rules = [
            ("error_fraction", self.error_count is not None, "error_count is set"),
            ("error_fraction", self.retention is not None, "retention is set"),
            ("error_count", self.retention is not None, "retention is set"),
            ("noise_level", self.noise == "counts", "counts have Poisson noise"),
            ("cutoff_fraction", self.matched_cutoff, "matched_cutoff is set"),
            ("theta", self.construction != "bernoulli", "only a Bernoulli design uses it"),
        ]
        return {name: reason for name, applies, reason in rules if applies}

    def describe(self) -> dict[str, Any]:
        """The settings as columns of a tidy frame."""
        derived = {"pools": self.pools, "r": self.r, "sparsity": self.positives / self.p}
        return vars(self) | derived


# The columns of a table of trials that tell its cases apart. `r` stands for both ways of asking
# for errors, since two shares can round to one count.
SETTINGS = (
    *(f.name for f in dataclasses.fields(Case) if f.name not in ("error_fraction", "error_count")),
    "r",
)
# Those of them that decide the plates. The others decide only how a plate is analysed.
PLATE_SETTINGS = (
    *("n", "p", "theta", "positives", "noise_level", "errors", "retention", "reading", "redraw"),
    *("noise", "construction", "load_range", "separated", "r"),
)
_NUMBERS = {
    field.name: kind
    for field in dataclasses.fields(Case)
    for kind in (int, float, bool)
    if field.type in (kind, kind | None)
}
