"""The settings of one simulated experiment."""

import dataclasses
import inspect
import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gtlib._support.checks import (
    InputError,
    listed,
    require_choice,
    require_flag,
    require_number,
    require_whole,
)
from gtlib.model.designs import CONSTRUCTIONS, require_size
from gtlib.model.measurement import NOISE_MODELS
from gtlib.model.mistakes import ERROR_CHOICES, models_for
from gtlib.model.own import OwnFunction, ingredient, is_matrix
from gtlib.solver.lasso import SOLVERS

READINGS = ("doubled", "literal")
CENTRINGS = ("pairs", "mean", "reference")
LOAD_RANGES = ("paper", "wide")
LAMBDA_RULES = ("steady", "minimum", "unscreened", "capped", "anchor", "theory", "estimated")
_INGREDIENTS = {
    "construction": CONSTRUCTIONS,
    "errors": ERROR_CHOICES,
    "load_range": LOAD_RANGES,
    "noise": NOISE_MODELS,
}


def round_up(value: float) -> int:
    """Round up, but not for a rounding error: 0.07 × 100 is a hair over 7."""
    return math.ceil(round(value, 9))


def _with_sizes(given: dict[str, Any], reading: str) -> dict[str, Any]:
    """`given`, with `pools`, or the shape of a matrix, put in terms of `Case`'s fields."""
    given = dict(given)
    pools = given.pop("pools", None)
    if is_matrix(given.get("construction")):
        matrix = ingredient("construction", given["construction"], ())
        given["construction"] = matrix
        given.setdefault("p", matrix.shape[1])
        if pools is None and "n" not in given:
            pools = matrix.shape[0]
    if pools is None:
        if "n" in given:
            given.setdefault("odd_pool", False)
        return given
    pools_per_row = 2 if given.get("reading", reading) == "doubled" else 1
    require_whole("pools", pools, 4 * pools_per_row)
    n, left_over = divmod(pools, pools_per_row)
    if given.get("n", n) != n:
        raise InputError(f"pools={pools} means n={n}, not {given['n']}; give only one of them")
    return given | {"n": n, "odd_pool": left_over > 0}


def _taking_pools(cls: Any) -> Any:
    """Let the constructor take `pools`, which is no field: it would go stale when n changes."""
    usual_init = cls.__init__
    signature = inspect.signature(usual_init)
    pools = inspect.Parameter("pools", inspect.Parameter.KEYWORD_ONLY, default=None)
    signature = signature.replace(parameters=[*signature.parameters.values(), pools])

    def construct(self: Any, *arguments: Any, **named: Any) -> None:
        given = signature.bind(self, *arguments, **named).arguments if arguments else named
        usual_init(**{"self": self} | _with_sizes(given, cls.reading))

    vars(construct)["__signature__"] = signature
    cls.__init__ = construct
    return cls


@_taking_pools
@dataclass(frozen=True)
class Case:
    """The settings of one simulated experiment. The defaults are the paper's base setting.

    The first group makes the plates. The second decides only how they are analysed. A function
    of your own must draw its random numbers from the `rng` that it is given. Its name labels it.

    Parameters
    ----------
    pools
        The number of pools. Give this or `n`.
    n
        The paper's n: the number of centred rows, so that there are 2n pools. See `reading`.
    odd_pool
        There is one more pool than 2n. An odd `pools` sets this.
    reading
        What n counts: "doubled" (centred rows, from 2n pools) or "literal" (pools).
    p
        The number of samples.
    construction
        The design: "bernoulli", as in the paper, "reed-solomon", "steiner", "grid" or "dorfman".
        Or your matrix of 0 and 1, pools × samples, which sets both sizes. Or your function
        `(pools, samples, rng) -> matrix`.
    theta
        θ, the chance that a sample joins a pool of the Bernoulli design.
    positives
        s, the number of positive samples.
    load_range
        "paper" (uniform from 100 to 1,000) or "wide" (log-uniform from 10 to 100,000). Or your
        function `(count, rng) -> the positives' loads`.
    errors
        The kind of pooling mistake: "ssm" (a sample is added or left out), "asm" (its neighbour
        is taken instead), "perm" (two pools are swapped), "dilution" or "any". Or your function
        `row -> the rows that it could have become`, which may also take `(row, pool, design)`.
        The simulator draws one of those that change the pool's load, and CAPE searches them all.
    wrong_share
        The share of the pools that are wrong, rounded up. They fall anywhere on the plate.
    error_fraction
        The paper's f_adv: r = f_adv·n pools are wrong, rounded up. So 0.1 makes 5% of the 2n pools
        wrong. As in the paper they fall among the first n, which is the first half of the plate:
        a method could exploit that. `wrong_share` replaces it.
    error_count
        r itself, also among the first n pools. It replaces `error_fraction`.
    retention
        ϑ, the chance that a sample reaches its pool, in every pool. It needs `errors="dilution"`,
        and replaces the two settings above.
    noise
        "gaussian", "lognormal", "lognormal-by-cycles", "ct" or "counts". Or your function
        `(clean, rng) -> (readings, sigma)`, where `sigma` is the one number that methods are told.
    noise_level
        f_σ, the noise's standard deviation over a typical pool's load. It is in cycles for the Ct
        and log-normal models.
    separated
        Draw each plate again until its wrong rows meet the paper's assumptions A1 and A2.
    redraw
        Draw a new design, loads and mistakes in every trial. The paper redraws only the noise.

    Other Parameters
    ----------------
    centring
        What is subtracted from a pool: "pairs" (another pool), "mean" (the mean of the pools) or
        "reference" (θ times a pool of every sample, which is then measured too).
    lambda_rule
        How λ₁ and λ₂ are chosen. "minimum" takes the least cross-validation error on the paper's
        grid. "steady" takes, of the pairs that are about as good, the one nearest to "anchor",
        which is (σ√n, 1.345σ); it moves the grid if the anchor lies off it. "unscreened" and
        "capped" are "steady" without the screen, and on the paper's grid alone. "theory" is as
        the proofs need. "estimated" takes λ and σ from each plate's readings.
    lambda1_factor
        Multiplies the λ₁ that the rule chose.
    screen_draws
        The number of noise draws behind the Lilliefors test that screens λ. 0 leaves it out.
    level
        The significance level of every two-sided test.
    cutoff_fraction
        r_U, the most rows that may be flagged, as a share of n.
    matched_cutoff
        Set r_U to r.
    stages
        Run exactly this many stages of CAPE. None stops when f_ape changes by less than ε.
    refit
        Undo the Lasso's shrinkage before repairs are scored. This is not in the paper.
    solver
        "active-set", or the slow reference "cvxpy".

    Examples
    --------
    >>> case = gtlib.Case(n=50, errors="perm", error_fraction=0.06)
    >>> case.pools, case.r
    (100, 4)
    >>> def left_out(row):
    ...     return row - np.eye(len(row))[row == 1]
    >>> gtlib.Case(pools=60, wrong_share=0.1, errors=left_out).r
    6
    """

    # Programs may pass these by position, so their order is fixed.
    n: int = 80
    p: int = 200
    theta: float = 0.5
    positives: int = 10
    noise_level: float = 0.01
    errors: Any = "ssm"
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
    noise: Any = "gaussian"
    construction: Any = "bernoulli"
    load_range: Any = "paper"
    lambda_rule: str = "steady"
    level: float = 0.05
    cutoff_fraction: float = 0.2
    separated: bool = False
    lambda1_factor: float = 1.0
    wrong_share: float | None = None
    odd_pool: bool = False

    def __post_init__(self) -> None:
        for name, choices in _INGREDIENTS.items():
            object.__setattr__(self, name, ingredient(name, getattr(self, name), choices))
        self._check_plates()
        self._check_analysis()
        # Seeds and cache keys come from these values, so 1, 1.0 and np.int64(1) must agree.
        for name, kind in _NUMBERS.items():
            value = getattr(self, name)
            if value is not None:
                number = value + 0  # which turns −0.0 into 0.0, and NumPy's Booleans into numbers
                object.__setattr__(self, name, kind(round(number, 12)))

    def _check_plates(self) -> None:
        require_whole("n", self.n, 4)
        require_whole("p", self.p, 2)
        require_whole("positives", self.positives, 1, self.p)
        require_number("theta", self.theta, 0, 1, exclusive=True)
        require_number("noise_level", self.noise_level, 0, exclusive=True)
        require_choice("reading", self.reading, READINGS)
        require_flag("redraw", self.redraw)
        require_flag("separated", self.separated)
        require_flag("odd_pool", self.odd_pool)

        # The mistakes.
        require_number("error_fraction", self.error_fraction, 0, 1)
        if self.error_count is not None:
            require_whole("error_count", self.error_count, 0, self.n)
        if self.wrong_share is not None:
            require_number("wrong_share", self.wrong_share, 0, 1)
            if self.error_count is not None or self.retention is not None:
                raise InputError("give only one of wrong_share, error_count and retention")
        if self.retention is not None:
            require_number("retention", self.retention, 0, 1)
            if self.errors != "dilution":
                raise InputError("retention needs errors='dilution'")

        # The sizes, and a user's own ingredients.
        require_size(self.pools, self.p)
        if is_matrix(self.construction) and self.construction.shape != (self.pools, self.p):
            pools, samples = self.construction.shape
            raise InputError(
                f"the design has {pools} pools and {samples} samples, and sets those sizes; to "
                "vary them, give a function (pools, samples, rng)"
            )
        if self.separated and isinstance(self.noise, OwnFunction):
            raise InputError("separated needs noise_level to set σ, so not a noise of your own")

    def _check_analysis(self) -> None:
        if self.stages is not None:
            require_whole("stages", self.stages, 1, 100)
        if self.screen_draws != 0:
            require_whole("screen_draws (unless 0)", self.screen_draws, 5, 100)
        require_number("level", self.level, 0, 1, exclusive=True)
        require_number("cutoff_fraction", self.cutoff_fraction, 0, 1)
        require_number("lambda1_factor", self.lambda1_factor, 0, exclusive=True)
        require_choice("lambda_rule", self.lambda_rule, LAMBDA_RULES)
        require_choice("solver", self.solver, SOLVERS)
        require_choice("centring", self.centring, CENTRINGS)
        require_flag("refit", self.refit)
        require_flag("matched_cutoff", self.matched_cutoff)

    def replace(self, **changes: Any) -> "Case":
        """A copy with some settings changed."""
        for name in changes:
            require_choice("a setting's name", name, ["pools", *vars(self)])
        return dataclasses.replace(self, **_with_sizes(changes, self.reading))

    def in_effect(self, **changes: Any) -> "Case":
        """The same plates, with their errors given as a count, so that equal cases are equal."""
        counted: dict[str, Any] = {}
        if self.wrong_share is not None:
            counted = {"wrong_share": min(self.r / self.pools, 1), "error_fraction": 0.0}
        elif self.r <= self.n:
            counted = {"error_count": self.r, "error_fraction": 0.0}
        return dataclasses.replace(self, **counted | changes)

    @property
    def pools(self) -> int:
        """Physical pools."""
        if self.reading == "literal":
            return self.n
        return 2 * self.n + 1 if self.odd_pool else 2 * self.n

    @property
    def own_functions(self) -> list[OwnFunction]:
        """The functions of your own that make its plates."""
        ingredients = [getattr(self, name) for name in _INGREDIENTS]
        return [value for value in ingredients if callable(value)]

    @property
    def r(self) -> int:
        """Wrong rows: rounded up, and to an even number where they come in pairs."""
        if self.retention is not None:
            return 0
        if self.wrong_share is not None:
            count = round_up(self.wrong_share * self.pools)
        elif self.error_count is not None:
            count = self.error_count
        else:
            count = round_up(self.error_fraction * self.n)
        if all(model.paired for model in models_for(self.errors)):
            count += count % 2
        return count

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
            ("error_fraction", self.wrong_share is not None, "wrong_share is set"),
            ("noise_level", callable(self.noise), "the noise is a function of your own"),
            ("error_count", self.retention is not None, "retention is set"),
            ("noise_level", self.noise == "counts", "counts have Poisson noise"),
            ("cutoff_fraction", self.matched_cutoff, "matched_cutoff is set"),
            ("theta", self.construction != "bernoulli", "only a Bernoulli design uses it"),
        ]
        return {name: reason for name, applies, reason in rules if applies}

    def describe(self) -> dict[str, Any]:
        """The settings as columns of a tidy frame."""
        columns = vars(self) | {name: str(getattr(self, name)) for name in _INGREDIENTS}
        if self.wrong_share is not None:
            columns["error_fraction"] = math.nan
        if callable(self.noise):
            columns["noise_level"] = math.nan
        if callable(self.construction):
            columns["theta"] = math.nan
        elif is_matrix(self.construction):
            columns["theta"] = float(np.mean(np.asarray(self.construction)))
        return columns | {"pools": self.pools, "r": self.r, "sparsity": self.positives / self.p}


# The columns of a table of trials that tell its cases apart. `r` stands for both ways of asking
# for errors, since two shares can round to one count.
SETTINGS = (
    *(f.name for f in dataclasses.fields(Case) if f.name not in ("error_fraction", "error_count")),
    "r",
)
# Those of them that decide the plates. The others decide only how a plate is analysed.
PLATE_SETTINGS = (
    *("n", "p", "theta", "positives", "noise_level", "errors", "retention", "reading", "redraw"),
    *("noise", "construction", "load_range", "separated", "wrong_share", "odd_pool", "r"),
)
_NUMBERS = {
    field.name: kind
    for field in dataclasses.fields(Case)
    for kind in (int, float, bool)
    if field.type in (kind, kind | None)
}


def vary(base: Case, **axes: Any) -> list[Case]:
    """Make one case for each combination of the given settings.

    Parameters
    ----------
    base
        The case whose other settings stay fixed.
    **axes
        Settings of `Case`, `pools` among them, each with a list of values or one value.

    Returns
    -------
    list of Case
        In order, with the last setting changing fastest.

    Examples
    --------
    >>> [(case.theta, case.n) for case in gtlib.vary(gtlib.Case(), theta=[0.1, 0.5], n=[50, 70])]
    [(0.1, 50), (0.1, 70), (0.5, 50), (0.5, 70)]
    """
    if is_matrix(axes.get("construction")):  # one value, and not a list of its rows
        axes["construction"] = [axes["construction"]]
    lists = {name: listed(name, values) for name, values in axes.items()}
    cases = [base.replace(**combination) for combination in combinations(lists)]
    for name, values in lists.items():
        if len(values) > 1 and all(name in case.unused for case in cases):
            raise InputError(f"varying {name} would change nothing, as {cases[0].unused[name]}")
    return cases


def combinations(lists: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    """Every way to take one value from each list, with the last list changing fastest."""
    return [dict(zip(lists, row, strict=True)) for row in itertools.product(*lists.values())]
