"""The methods of the benchmark, each with the grid of its own settings."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gtlib._support.checks import require_flag
from gtlib._support.fingerprint import code_digest
from gtlib.experiments.own_methods import Answer, Given, Method, answer_from, as_method
from gtlib.methods.nnlad import ROUNDS, nnlad, reweight, reweighted_nnlad
from gtlib.methods.unpaired import (
    clear_loads,
    drop_single_pools,
    flag_pools,
    repair_single_pools,
    repaired_design,
)
from gtlib.model.case import round_up
from gtlib.paper import fits
from gtlib.paper.methods import Analysis, Estimate
from gtlib.paper.selection import HUBER
from gtlib.paper.settings import Settings
from gtlib.solver.lasso import solve

# The search starts from the middle of each list, the usual value, and from its first, which flags
# the fewest pools. The good (λ₁, λ₂) lie along a ridge, so they go by their ratio and scale.
_PENALTIES = {
    "lambda_ratio": [0.125, 0.25, 0.5, 1, 2, 4, 8],  # multiplies λ₁
    "lambda_scale": [0.125, 0.25, 0.5, 1, 2, 4, 8],  # multiplies both
}
_PAIRS = _PENALTIES | {
    "cutoff": [0.025, 0.1, 0.2, 0.4, 0.6],  # r_U, as a share of the pairs
    "test_level": [0.0001, 0.005, 0.05, 0.2, 0.5],
}
_SINGLE = _PENALTIES | {"flag_at": [24, 12, 6, 3, 2, 1.5, 1]}  # in σ
_FURTHER_ROUNDS = 2


def settings_at(plate: Given, lambda_ratio: float, lambda_scale: float, **pairs: float) -> Settings:
    """The plate's own, moved to one point of a grid. `pairs` are those of the paper's test."""
    usual = plate.settings
    lambda1, lambda2 = lambda_scale * lambda_ratio * usual.lambda1, lambda_scale * usual.lambda2
    if pairs:
        limit = round_up(pairs["cutoff"] * (len(plate.readings) // 2))
        usual = replace(usual, max_flagged=limit, level=pairs["test_level"])
    return replace(usual, lambda1=lambda1, lambda2=lambda2)


def _tolerate(plate: Given, **chosen: float) -> Answer:
    return Answer(fits.fit_pools(plate.design, plate.readings, settings_at(plate, **chosen)).beta)


def _by_pairs(repair: bool, plate: Given, **chosen: float) -> Estimate:
    analysis = Analysis(plate, settings_at(plate, **chosen), np.random.default_rng(0))
    return analysis.cape() if repair else analysis.mmer(centred=False)


def _by_single_pools(repair: bool, plate: Given, flag_at: float, **penalties: float) -> Answer:
    settings = settings_at(plate, **penalties)
    first = fits.fit_pools(plate.design, plate.readings, settings)
    if repair:
        design, fit = repair_single_pools(plate, settings, first, flag_at)
        return Answer(fit.beta, flagged=flag_pools(plate, fit.beta, flag_at), design=design)
    dropped, fit = drop_single_pools(plate, settings, first, flag_at)
    return Answer(fit.beta, flagged=dropped)


def _on_arrays(decoder: Callable[..., Any], plate: Given) -> Answer:
    return Answer(decoder(plate.design, plate.readings))


def _reweighted_further(repair: bool, plate: Given) -> Answer:
    design, loads = plate.design, reweighted_nnlad(plate.design, plate.readings)
    for _ in range(_FURTHER_ROUNDS):
        design = repaired_design(plate, loads, plate.settings.errors) if repair else design
        loads = reweight(design, plate.readings, loads, ROUNDS - 1)
    return Answer(loads, design=design)


def _ours(name: str, function: Callable[..., Any], grid: dict[str, Any] | None = None) -> Method:
    return Method(function, grid or {}, name, version=code_digest([__name__]))


def field(*yours: Method | Callable[..., Any], refit: bool = False) -> list[Method]:
    """Get the benchmark's methods, each with the grid of its settings, and add your own.

    They tolerate the wrong pools (the robust Lasso), drop or repair them in pairs (MMER uncentred,
    and CAPE) or one by one (our amendment), or are NNLAD, plain and reweighted.

    Parameters
    ----------
    *yours
        Functions of a plate, or a `Method` with a grid for each one that has settings.
    refit
        End every method, yours too, with the same robust regression on its clear loads. That undoes
        shrinkage, and can lose a weak positive.

    Returns
    -------
    list of Method
        For `tuned_trials` and `breakdown`.

    Examples
    --------
    >>> [method.label for method in gtlib.field()][:3]
    ['Tolerating', 'Dropping pairs', 'CAPE']
    """
    require_flag("refit", refit)
    methods = [
        _ours("Tolerating", _tolerate, _PENALTIES),
        _ours("Dropping pairs", partial(_by_pairs, False), _PAIRS),
        _ours("CAPE", partial(_by_pairs, True), _PAIRS),
        _ours("Dropping single pools", partial(_by_single_pools, False), _SINGLE),
        _ours("Repairing single pools", partial(_by_single_pools, True), _SINGLE),
        _ours("NNLAD", partial(_on_arrays, nnlad)),
        _ours("Reweighted NNLAD", partial(_on_arrays, reweighted_nnlad)),
        *map(as_method, yours),
    ]
    return [_with_refit(method) for method in methods] if refit else methods


def nnlad_twins() -> Sequence[Method]:
    """Reweighted NNLAD for two more rounds, with the pools repaired before each, and without."""
    return [
        _ours("Reweighted NNLAD, longer, with repair", partial(_reweighted_further, True)),
        _ours("Reweighted NNLAD, longer", partial(_reweighted_further, False)),
    ]


def _with_refit(method: Method) -> Method:
    version = method.version and f"{method.version}, refit {code_digest([__name__])}"
    return Method(partial(_refitted, method.function), method.settings, method.label, version)


def _refitted(function: Callable[..., Any], plate: Given, **settings: Any) -> Answer:
    """Huber's regression on the clear loads, then least squares on the pools that it fits."""
    answer = answer_from(function, plate, settings)
    if answer.loads is None:
        return answer
    plate = plate if answer.design is None else replace(plate, design=answer.design)
    loads = clear_loads(plate, answer.loads)
    if (clear := loads > 0).any():
        columns = np.ascontiguousarray(plate.design[:, clear])
        loads[clear] = solve(columns, plate.readings, 0, HUBER * (plate.sigma or 0)).beta
        loads = clear_loads(plate, loads)
        loads = fits.refit(plate.design, plate.readings, loads, flag_pools(plate, loads))
    return replace(answer, loads=loads)
