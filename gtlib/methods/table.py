"""The one table of methods. `run_trials`, the benchmark, the figures and the explorer read it.

To add a method, write a function from an `Analysis` to an `Answer`, and give it a row.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from types import MappingProxyType
from typing import Any

import numpy as np

from gtlib._support.looks import BLUE, BROWN, GREEN, GREY, ORANGE, PINK, RED, SKY, Look
from gtlib.methods import nnlad, unpaired, with_truth
from gtlib.methods.greedy import robust_omp
from gtlib.methods.passing.decoder import by_message_passing
from gtlib.methods.reweighted_lasso import reweighted_lasso
from gtlib.model.case import round_up
from gtlib.model.measurement import Observation
from gtlib.paper.methods import Analysis
from gtlib.paper.settings import Settings

# Tuning starts from the middle of each list, the usual value, and from its first, which flags the
# fewest pools. The good (λ₁, λ₂) lie along a ridge, so they go by their ratio and scale.
_PENALTIES = {
    "lambda_ratio": [0.125, 0.25, 0.5, 1, 2, 4, 8],  # multiplies λ₁
    "lambda_scale": [0.125, 0.25, 0.5, 1, 2, 4, 8],  # multiplies both
}
_TEST_OF_PAIRS = _PENALTIES | {
    "cutoff": [0, 0.025, 0.1, 0.2, 0.4, 0.6],  # r_U, as a share of the pairs; 0 turns the test off
    "test_level": [0.0001, 0.005, 0.05, 0.2, 0.5],
}
# Where the loads are fitted to the pools, the test's own fit has penalties of its own.
_TEST_APART = _TEST_OF_PAIRS | {
    "test_ratio": [0.25, 0.5, 1, 2, 4],
    "test_scale": [0.25, 0.5, 1, 2, 4],
}
_GREEDY = {"pool_weight": [0.5, 0.7, 0.85, 1, 1.2, 1.4, 2], "stop_at": [8, 4, 2, 1.4, 1, 0.7, 0.5]}
_TEST_OF_POOLS = _PENALTIES | {"flag_at": [24, 12, 6, 3, 2, 1.5, 1]}  # in σ

_NOTHING, _SIGMA, _SIGMA_AND_KIND = "Nothing", "σ", "σ, the kind of mistake"


@dataclass(frozen=True)
class NamedMethod:
    """One of gtlib's own methods."""

    name: str  # in code, and in the `method` column of `run_trials`
    function: Callable[..., Any]  # (analysis, **settings) -> Answer
    look: Look  # with its label, which is its name for a reader
    told: str  # what it needs besides the design and the readings
    grid: Mapping[str, Sequence[Any]] = field(default_factory=dict)  # the settings to tune
    in_field: bool = True  # it enters the benchmark, and the explorer's plate
    sees_truth: bool = False  # then its function is (analysis, truth, case) -> Answer
    special_scores: Callable[..., dict[str, Any]] | None = None  # (answer, analysis, truth)

    @property
    def label(self) -> str:
        """Its name in figures, in tables and in the benchmark."""
        return self.look.name

    @property
    def uses_lasso(self) -> bool:
        """Whether it is built on the robust Lasso, and so has penalties."""
        return "lambda_scale" in self.grid

    @property
    def uses_test(self) -> bool:
        """Whether the paper's test of pairs is a part of it."""
        return "test_level" in self.grid

    @property
    def repairs(self) -> bool:
        """Whether it changes the design, which takes knowing the kind of mistake."""
        return self.told == _SIGMA_AND_KIND

    def answer_at(self, plate: Observation, usual: Settings, **chosen: Any) -> Any:
        """Its `Answer` at one point of its grid. It has calls only if it uses the test."""
        settings = settings_at(plate, usual, chosen)
        analysis = Analysis(plate, settings, np.random.default_rng(0), with_calls=self.uses_test)
        keywords = {name: value for name, value in chosen.items() if name not in _TEST_APART}
        return self.function(analysis, **keywords)


def settings_at(plate: Observation, usual: Settings, chosen: Mapping[str, Any]) -> Settings:
    """The `usual` settings, with the penalties and the test that a point of a grid asks for."""

    def with_penalties(whose: str) -> Settings:
        scale = chosen.get(f"{whose}_scale", 1)
        lambda1 = scale * chosen.get(f"{whose}_ratio", 1) * usual.lambda1
        return replace(usual, lambda1=lambda1, lambda2=scale * usual.lambda2)

    settings = with_penalties("lambda")
    if "test_scale" in chosen:
        settings = replace(with_penalties("test"), pool_penalties=settings.uncentred_penalties)
    if "test_level" not in chosen:
        return settings
    pairs = len(plate.readings) // 2
    max_flagged = round_up(chosen["cutoff"] * pairs)
    return replace(settings, max_flagged=max_flagged, level=chosen["test_level"])


_outside_the_field = partial(NamedMethod, in_field=False)
_seeing_the_truth = partial(NamedMethod, in_field=False, sees_truth=True)

# In the order of a legend.
_ROWS = [
    _outside_the_field("rl", Analysis.rl, Look("RL", BLUE, "o"), _SIGMA, _PENALTIES),
    NamedMethod(
        "rl-uncentred",
        partial(Analysis.rl, centred=False),
        Look("Tolerating", BLUE, "x", "--"),
        _SIGMA,
        _PENALTIES,
    ),
    _outside_the_field("odrlt", Analysis.odrlt, Look("ODRLT", SKY, "v"), _SIGMA, _TEST_OF_PAIRS),
    _outside_the_field("mmer", Analysis.mmer, Look("MMER", GREEN, "s"), _SIGMA, _TEST_OF_PAIRS),
    NamedMethod(
        "mmer-uncentred",
        partial(Analysis.mmer, centred=False),
        Look("Dropping pairs", GREEN, "+", "--"),
        _SIGMA,
        _TEST_APART,
    ),
    NamedMethod("cape", Analysis.cape, Look("CAPE", RED, "D"), _SIGMA_AND_KIND, _TEST_APART),
    _outside_the_field(
        "cape-printed",
        partial(Analysis.cape, printed=True),
        Look("CAPE, as printed", PINK, "p", "--"),
        _SIGMA_AND_KIND,
        _TEST_OF_PAIRS,
    ),
    _outside_the_field(
        "cape-centred",
        partial(Analysis.cape, centred=True),
        Look("CAPE, all centred", BROWN, "d", "--"),
        _SIGMA_AND_KIND,
        _TEST_OF_PAIRS,
    ),
    _outside_the_field(
        "cape-guarded",
        partial(Analysis.cape, guarded=True),
        Look("CAPE, guarded (not in the paper)", ORANGE, "^", "--"),
        _SIGMA_AND_KIND,
        _TEST_OF_PAIRS,
    ),
    _outside_the_field(
        "mmer-unpaired",
        unpaired.mmer_unpaired,
        Look("Dropping single pools once", "#88aa22", "1", ":"),
        _SIGMA,
        _TEST_OF_POOLS,
    ),
    NamedMethod(
        "mmer-unpaired-iterated",
        unpaired.mmer_unpaired_iterated,
        Look("Dropping single pools", "#117733", "v", "-."),
        _SIGMA,
        _TEST_OF_POOLS,
    ),
    NamedMethod(
        "cape-unpaired",
        unpaired.cape_unpaired,
        Look("Repairing single pools", "#aa3377", "^"),
        _SIGMA_AND_KIND,
        _TEST_OF_POOLS,
    ),
    NamedMethod("nnlad", nnlad.plain, Look("NNLAD", GREY, "<"), _NOTHING),
    NamedMethod(
        "nnlad-reweighted", nnlad.reweighted, Look("Reweighted NNLAD", ORANGE, ">"), _NOTHING
    ),
    _outside_the_field(
        "nnlad-longer-repair",
        partial(nnlad.longer, repair=True),
        Look("Reweighted NNLAD, longer, with repair", "#996600", "8"),
        _SIGMA_AND_KIND,
    ),
    _outside_the_field(
        "nnlad-longer",
        partial(nnlad.longer, repair=False),
        Look("Reweighted NNLAD, longer", "#996600", "4", "--"),
        _NOTHING,
    ),
    NamedMethod(
        "lasso-reweighted",
        reweighted_lasso,
        Look("Reweighted Lasso", "#0077bb", "s"),
        _SIGMA,
        _PENALTIES,
    ),
    NamedMethod("omp", robust_omp, Look("Robust OMP", "#999933", "P"), _SIGMA, _GREEDY),
    NamedMethod(
        "message-passing", by_message_passing, Look("Message passing", "#44aa99", "h"), _SIGMA
    ),
    _seeing_the_truth(
        "true-matrix",
        with_truth.true_matrix,
        Look("Lasso on the true matrix (knows the mistakes)", "0.3", "", "--"),
        "σ, the true matrix",
    ),
    _seeing_the_truth(
        "oracle",
        with_truth.least_squares,
        Look("Oracle (knows the truth)", "black", "", ":"),
        "The positives, the true matrix",
        special_scores=with_truth.oracle_scores,
    ),
    _seeing_the_truth(
        "dist-d",
        with_truth.dist_d,
        Look("Dist-D", PINK, "P"),
        "Which pools hold a positive, the retention",
        special_scores=with_truth.dist_d_scores,
    ),
    _seeing_the_truth(
        "dist-d-best",
        partial(with_truth.dist_d, best=True),
        Look("Dist-D, best e (uses the truth)", GREY, "X", "--"),
        "Which pools hold a positive, the positives",
        special_scores=with_truth.dist_d_scores,
    ),
]

# Read-only, since the cache would not notice an entry that was changed at run time.
METHODS = MappingProxyType({method.name: method for method in _ROWS})
BY_NAME_OR_LABEL = MappingProxyType(METHODS | {method.label: method for method in _ROWS})
