"""CAPE, MMER and ODRLT for a matrix and its readings: the code that `run_trials` scores."""

import inspect
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from gtlib._support.arrays import Indices, Mask, Matrix, Vector
from gtlib._support.checks import (
    InputError,
    as_indices,
    one_each,
    require_number,
    require_whole,
)
from gtlib._support.labels import in_row_order
from gtlib.methods.blind_spots import blind_spots
from gtlib.methods.real_plate import (
    anchored_settings,
    on_real_plate,
)
from gtlib.methods.table import METHODS
from gtlib.model.measurement import checked_plate
from gtlib.model.mistakes import ERROR_CHOICES, Scene
from gtlib.model.own import ingredient
from gtlib.paper.algorithms import Stage, correct

Penalties = tuple[float, float]


@dataclass(frozen=True)
class Fit:
    """The answer of `cape`, `mmer` or `odrlt`. Pools and samples count from 0.

    Attributes
    ----------
    loads
        β̂, one for each sample. Those of negative samples are near zero, on either side.
    positive
        The calls of the paper's two-sided test on the debiased loads. At the level 0.05 it calls
        7 to 11% of the negatives positive. For a lab's plate, use `gtplate.decode`.
    flagged
        The pools that CAPE changed, or both pools of each pair that MMER or ODRLT flagged.
    design
        B̂, the matrix after CAPE's repairs. The other methods leave it as it was.
    stages
        CAPE before its first stage and after each, with its `design`, `fit`, `f_ape` and the
        pairs that were `flagged`. Empty for the other methods.
    p_values
        Of ODRLT's two-sided test that a pair of pools holds no mistake. Each pool has its pair's.
        The last of an odd number of pools has no partner, and NaN.
    sigma, penalties
        The σ and the (λ₁, λ₂) that were used.
    """

    loads: Vector
    positive: Mask
    flagged: Indices
    design: Matrix
    stages: tuple[Stage, ...]
    p_values: Vector
    sigma: float
    penalties: Penalties


_SHARED = """

    Parameters
    ----------
    design
        B, the planned matrix of 0 and 1, pools × samples. Of 2n pools, pool i is paired with
        pool n + i: the centred rows (y, A) are their differences over √(2θ(1−θ)).
    readings
        z, one number for each pool, with additive noise. A Series is matched to a DataFrame by
        their labels.
    sigma
        σ, that noise's standard deviation. None estimates it from the pools' residuals.{errors}
    penalties
        (λ₁, λ₂) of the robust Lasso, ½‖y − Aβ − δ‖² + λ₁‖β‖₁ + λ₂‖δ‖₁. None takes (σ√n, 1.345σ)
        for the σ of y, as `Case(lambda_rule="anchor")` does. The paper's cross-validation
        leaves λ's scale open, and our default rule for experiments ends near this pair.
    seed
        A number or a NumPy generator, for CAPE's shuffles. The other methods draw nothing.{cutoff}
    level
        The significance level of every test.
    theta
        θ. None takes the design's share of ones.

    Returns
    -------
    Fit

    Warns
    -----
    UserWarning
        Where the test is blind: for samples in no pool, with a twin, that pairing cancels, or
        that only a fit without centring finds; and if the readings have a background, or look
        like Ct values.

    References
    ----------
    Banerjee, Srivastava, Saunderson and Rajwade, "Correction of Pooling Matrix Mis-specifications
    in Compressed Sensing Based Group Testing", arXiv:2601.13641, {section}.
    The robust Lasso is from Nguyen and Tran, "Robust Lasso with missing and grossly corrupted
    observations" (2013). ODRLT is from the paper's authors' earlier "Robust non-adaptive group
    testing under errors in group membership specifications", arXiv:2409.05345.

    Examples
    --------
    >>> plate, truth = gtlib.simulate(gtlib.Case(theta=0.1, wrong_share=0.02))
    >>> fit = gtlib.{name}(plate.design, plate.readings, plate.sigma)
    >>> set(truth.wrong_pools()) <= set(fit.flagged)
    True
    """
_ERRORS = """
    errors
        The kind of mistake to repair: "ssm", "asm", "perm", "dilution" or "any". Or your function
        `row -> the rows that it could have become`."""
_CUTOFF = """
    cutoff
        r_U, the most pairs that may be flagged at once. None takes the paper's 0.2n."""


def _documented(section: str, errors: str = "", cutoff: str = "") -> Callable[[Any], Any]:
    """Make a decorator that adds the help which the three functions share."""

    def document(function: Any) -> Any:
        shared = _SHARED.format(
            name=function.__name__, section=section, errors=errors, cutoff=cutoff
        )
        function.__doc__ = f"{inspect.getdoc(function)}\n\n{inspect.cleandoc(shared).strip()}"
        return function

    return document


@_documented("Algorithms 1 and 3", _ERRORS, _CUTOFF)
def cape(
    design: ArrayLike,
    readings: ArrayLike,
    sigma: float | None = None,
    errors: Any = "ssm",
    penalties: Penalties | None = None,
    seed: int | np.random.Generator = 0,
    *,
    cutoff: int | None = None,
    level: float = 0.05,
    theta: float | None = None,
) -> Fit:
    """Find the wrong pools, repair the matrix and estimate the loads, by the paper's CAPE.

    Each stage flags pairs of pools with ODRLT, and fits β̂ to the other pools. A flagged pool gets
    the row b̂ᵢ = argmin |zᵢ − b̄β̂|, over its planned row and the rows b̄ that it could have become.
    The pools are then paired afresh, until ‖z − B̂β̂‖² settles. The loads are the robust Lasso on
    (z, B̂), with λ₁θ(1−θ) and λ₂√(θ(1−θ)).
    """
    return _fit("cape", design, readings, sigma, errors, penalties, seed, cutoff, level, theta)


@_documented("Algorithm 2", cutoff=_CUTOFF)
def mmer(
    design: ArrayLike,
    readings: ArrayLike,
    sigma: float | None = None,
    penalties: Penalties | None = None,
    seed: int | np.random.Generator = 0,
    *,
    cutoff: int | None = None,
    level: float = 0.05,
    theta: float | None = None,
) -> Fit:
    """Find the wrong pools, drop them and estimate the loads, by the paper's MMER.

    ODRLT flags pairs of pools, and is repeated on the rest until no more, or r_U, are flagged. The
    loads are the robust Lasso on the m centred rows that are left, with λ₁√(m/n).
    """
    return _fit("mmer", design, readings, sigma, "any", penalties, seed, cutoff, level, theta)


@_documented("Section II-C and Theorem 2")
def odrlt(
    design: ArrayLike,
    readings: ArrayLike,
    sigma: float | None = None,
    penalties: Penalties | None = None,
    seed: int | np.random.Generator = 0,
    *,
    level: float = 0.05,
    theta: float | None = None,
) -> Fit:
    """Test each pair of pools for a mistake, and each sample for a load, by the paper's ODRLT.

    With the robust Lasso's residual ρ = y − Aβ̂ − δ̂, Theorem 2's W, and M = I − AWᵀ/n, the debiased
    errors are δ̂ + Mρ, with the covariance σ²MMᵀ. The loads are the debiased β̂ + Wᵀρ/n. Each entry
    over its standard error is taken as standard normal.
    """
    return _fit("odrlt", design, readings, sigma, "any", penalties, seed, None, level, theta)


def repair(
    design: ArrayLike,
    readings: ArrayLike,
    flagged: ArrayLike,
    loads: ArrayLike,
    errors: Any = "ssm",
) -> Matrix:
    """Repair the pools that your own detector flagged, by the paper's Algorithm 1.

    A flagged pool gets the row b̂ᵢ = argmin |zᵢ − b̄β̂|, over its planned row and the rows b̄ that it
    could have become. A tie keeps the planned row.

    Parameters
    ----------
    design, readings
        B, the planned matrix of 0 and 1, pools × samples; and z, one number for each pool.
    flagged
        The pools to repair: their numbers from 0, or one True or False for each pool. A swap is
        looked for among these.
    loads
        β̂, one for each sample. Under dilution, any sample with a load above zero may drop out.
    errors
        The kind of mistake, as in `cape`.

    Returns
    -------
    array, pools × samples
        B̂, the repaired matrix.

    Examples
    --------
    >>> gtlib.repair([[1, 0], [1, 1]], [8, 8], flagged=[0], loads=[5, 3]).tolist()
    [[1.0, 1.0], [1.0, 1.0]]
    """
    plate = checked_plate(design, readings, None)
    pools, samples = plate.design.shape
    if np.asarray(flagged).dtype == bool:
        flagged = in_row_order("flagged", flagged, design)
    rows = np.unique(as_indices("flagged", flagged, pools))
    estimate = one_each("loads", loads, samples)
    errors = ingredient("errors", errors, ERROR_CHOICES)
    if not rows.size:
        return plate.design
    scene = Scene(plate.design, estimate, estimate > 0, rows)
    return correct(plate.design, plate.readings, rows, scene, errors)


def _fit(
    method: str,
    design: Any,
    readings: Any,
    sigma: float | None,
    errors: Any,
    penalties: Penalties | None,
    seed: int | np.random.Generator,
    cutoff: int | None,
    level: float,
    theta: float | None,
) -> Fit:
    """Check the arguments, and run one of the table's methods."""
    if not isinstance(seed, np.random.Generator):
        require_whole("seed", seed, 0)
    plate = checked_plate(design, readings, sigma)
    analysis = on_real_plate(plate, errors, np.random.default_rng(seed))

    # What the caller gave replaces the usual settings.
    settings = analysis.settings
    if theta is not None:
        require_number("theta", theta, 0, 1, exclusive=True)
        settings = anchored_settings(plate, analysis.sigma, errors, theta)
    if penalties is not None:
        if np.shape(penalties) != (2,):
            raise InputError(f"penalties must be the pair (λ₁, λ₂); got {penalties!r}")
        settings = replace(settings, lambda1=penalties[0], lambda2=penalties[1])
    if cutoff is not None:
        require_whole("cutoff", cutoff, 0)
        settings = replace(settings, max_flagged=cutoff)
    analysis = replace(analysis, settings=replace(settings, level=level))

    answer = METHODS[method].function(analysis)
    if reasons := blind_spots(analysis, answer.positive):
        advice = "The paper's test can miss a positive here; gtplate.decode allows for that."
        warnings.warn(" ".join([*reasons, advice]), stacklevel=3)
    p_values = np.full(len(plate.readings), np.nan)
    p_values[analysis.system.pools] = 2 * ndtr(-np.abs(analysis.detection.statistic))[:, None]
    used = float(settings.lambda1), float(settings.lambda2)
    parts = answer.loads, answer.positive, answer.flagged, answer.design, answer.stages
    return Fit(*parts, p_values, analysis.sigma, used)
