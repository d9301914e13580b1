"""Algorithm 2: find the centred rows that hold a pooling error. Line numbers are the paper's."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from gtlib._support.arrays import Indices, Vector
from gtlib.paper.centring import Centred
from gtlib.paper.odrlt import debias_errors, rejects
from gtlib.paper.settings import Settings
from gtlib.solver.lasso import LassoFit, solve


@dataclass(frozen=True)
class Detection:
    """The rows that were flagged, and the system without them."""

    flagged: Indices  # rows of the centred system: the paper's J
    statistic: Vector  # from the first pass, over all rows
    kept: Centred
    _refit: Callable[[], LassoFit]

    @cached_property
    def fit(self) -> LassoFit:
        """On the kept rows. It is solved on demand, as CAPE's later stages seldom need it."""
        return self._refit()


def detect(system: Centred, fit: LassoFit, settings: Settings, *, repeat: bool = True) -> Detection:
    """Flag rows, refit without them, and test again until no more, or r_U, are flagged.

    Without `repeat` it is one pass of the test, as in Algorithm 3.
    """
    n = len(system.y)
    r_U = min(settings.max_flagged, n - 2)
    strength = np.zeros(n)  # |statistic| for the rows in J, and zero for the others
    kept, rows = system, np.arange(n)
    first_pass = statistic = debias_errors(system, fit, settings.debiasing).statistic  # line 3
    while (rejected := rejects(statistic, settings.level)).any():  # line 13
        strength[rows[rejected]] = np.abs(statistic[rejected])  # lines 4 and 16
        strength = keep_strongest(strength, r_U)  # line 9
        rows = np.flatnonzero(strength == 0)
        kept = system.keep(rows)
        refit = partial(_fit_kept, kept, n, settings, fit.beta)
        if n - len(rows) == r_U or not repeat:  # lines 6 to 10
            return Detection(np.flatnonzero(strength), first_pass, kept, refit)
        fit = refit()
        statistic = debias_errors(kept, fit, settings.debiasing).statistic  # line 12
    return Detection(np.flatnonzero(strength), first_pass, kept, lambda: fit)


def keep_strongest(strength: Vector, r_U: int) -> Vector:
    """The cut at r_U: all but the r_U largest entries become zero. Ties keep the earlier row."""
    cut = strength.copy()
    cut[np.argsort(-strength, kind="stable")[r_U:]] = 0
    return cut


def _fit_kept(kept: Centred, n: int, settings: Settings, start: Vector) -> LassoFit:
    """λ₁ shrinks with the root of the share of rows kept, as in the error bound for MMER."""
    lambda1 = settings.lambda1 * math.sqrt(len(kept.y) / n)
    return solve(kept.A, kept.y, lambda1, settings.lambda2, start, settings.solver)
