"""Active-set method for ½‖y − Aβ − δ‖² + λ₁‖β‖₁ + λ₂‖δ‖₁.

Each round solves the problem exactly on the basis, then admits the worst violators of the
optimality conditions. The objective falls in every round, so ties and duplicate columns cannot
make it cycle, and it can start from any earlier solution.

Pooling matrices often have many optima. Near-ties are settled by the variables' order, so that a
processor's rounding does not choose among them.
"""

import numpy as np

from gtlib._support.arrays import Indices, Mask, Matrix, Vector
from gtlib.solver.basis import (
    COLUMNS,
    INLIERS,
    Basis,
    admit,
    admit_columns,
    empty_basis,
    refresh_misfit,
    restart,
)
from gtlib.solver.compiled import jit, jit_inlined, jit_inner
from gtlib.solver.compiled.lanes import WIDTH
from gtlib.solver.compiled.products import add_rows, dot
from gtlib.solver.descent import TIE, Workspace, descend, exchange, workspace_for, zero_negligible
from gtlib.solver.sketch import correlate

_TOLERANCE = 1e-9  # on the optimality conditions, relative to the penalty
_ROUNDING = 2e-14  # what float64 can resolve of a gradient, relative to ‖aⱼ‖‖y‖
_ROUNDS_PER_FACTORISATION = 200
_ROUGH_ROUNDS = 40  # after these, false candidates from the sketch cannot hold up a solve


@jit_inner
def _price(
    basis: Basis, work: Workspace, lambda1: float, lambda2: float, rough: bool
) -> tuple[int, bool]:
    """List the worst violators outside the basis; say whether those inside are stationary."""
    gradient = work.gradient
    norms = work.norms
    scores = work.scores
    candidates = work.candidates
    n, p = basis.A.shape
    sign = basis.sign
    rounding = _ROUNDING * work.size
    if rough:
        correlate(work.sketch, gradient[p:], gradient)
        lambda1 *= 1.003  # so that the sketch's error makes few false candidates
    else:
        gradient[:p] = 0.0
        add_rows(gradient, 0, basis.A, work.rows, gradient[p:], n)
    batch = WIDTH + basis.counts[COLUMNS] // 6 + (n - basis.counts[INLIERS]) // 32
    violators = 0
    stationary = True
    for variable in range(p + n):
        penalty = lambda1 if variable < p else lambda2
        slope = gradient[variable]
        allowed = _TOLERANCE * penalty + rounding * norms[variable]
        stationary &= (sign[variable] == 0.0) | (abs(slope - penalty * sign[variable]) <= allowed)
        if (sign[variable] == 0.0) & (abs(slope) > penalty + allowed):
            score = (abs(slope) - penalty) / norms[variable]
            beaten = score - TIE * abs(slope) / norms[variable]
            place = violators
            while place > 0 and scores[place - 1] < beaten:
                scores[place] = scores[place - 1]
                candidates[place] = candidates[place - 1]
                place -= 1
            scores[place], candidates[place] = score, variable
            violators = min(violators + 1, batch)
    return violators, stationary


@jit_inlined
def _still_violates(
    basis: Basis, work: Workspace, variable: int, lambda1: float, lambda2: float
) -> bool:
    """Whether a candidate violates its condition still, after a descent.

    A descent brings only the rows' gradient up to date, so a column's is worked out here.
    """
    A, gradient = basis.A, work.gradient
    n, p = A.shape
    if variable < p:
        slope = 0.0
        for i in range(n):
            slope += A[i, variable] * gradient[p + i]
        gradient[variable] = slope
    return abs(gradient[variable]) > (lambda1 if variable < p else lambda2) * (1.0 + _TOLERANCE)


@jit_inner
def _enter(
    basis: Basis, work: Workspace, variables: Indices, lambda1: float, lambda2: float
) -> None:
    """Admit those that are independent, or else exchange one. The basis is at its optimum."""
    gradient = work.gradient
    p = basis.A.shape[1]
    first = variables[0]
    columns = 0
    free = basis.counts[INLIERS] - basis.counts[COLUMNS]
    together = variables.size > 2
    for variable in variables:
        if variable < p and together:
            variables[columns] = variable
            columns += 1
        else:
            admit(basis, variable, np.sign(gradient[variable]))
    if columns > 0:
        admit_columns(basis, variables[:columns], gradient)
    if free == basis.counts[INLIERS] - basis.counts[COLUMNS]:
        sign = np.sign(work.gradient[first])
        if not admit(basis, first, sign) and _still_violates(basis, work, first, lambda1, lambda2):
            exchange(basis, work, first, sign)


@jit_inner
def _optimise(basis: Basis, work: Workspace, lambda1: float, lambda2: float, rounds: int) -> bool:
    """Run until the optimality conditions hold; False if `rounds` were not enough."""
    candidates = work.candidates
    violators = 0
    taken = 0
    done = 0
    while True:
        descend(basis, work, lambda1, lambda2)
        # Candidates for which the basis had no room get their turn before the next pass over A.
        room = max(basis.counts[INLIERS] - basis.counts[COLUMNS], 1)
        count = 0
        while taken < violators and count < room:
            candidates[count] = candidates[taken]
            if _still_violates(basis, work, candidates[taken], lambda1, lambda2):
                count += 1
            taken += 1
        if count == 0:
            rough = work.sketch.codes.size > 0 and done < _ROUGH_ROUNDS and room > WIDTH
            if rough:
                violators, stationary = _price(basis, work, lambda1, lambda2, True)
            if not rough or violators == 0:
                violators, stationary = _price(basis, work, lambda1, lambda2, False)
            taken = count = min(violators, room)
            done += 1
            if (violators == 0 and stationary) or done == rounds:
                return violators == 0 and stationary
            if done % _ROUNDS_PER_FACTORISATION == 0:  # sheds the rounding error of many updates
                restart(basis, basis.value, candidates)
                refresh_misfit(basis)
                violators = count = 0
        if count > 0:
            _enter(basis, work, candidates[:count], lambda1, lambda2)


@jit_inner
def _begin(
    basis: Basis, work: Workspace, start: Vector, first: Vector, lambda1: float, lambda2: float
) -> None:
    """Set up the basis from the clear loads of `start`, and write the first point to `first`.

    Small loads fitted another problem's noise, and would only mislead.
    """
    n, p = basis.A.shape
    support = work.candidates
    count = 0
    outliers = 0
    for j in range(p):
        first[j] = start[j] if abs(start[j]) * work.norms[j] ** 2 > lambda1 else 0.0
        if first[j] != 0.0:
            support[count] = j
            count += 1
    for i in range(n if count > 0 else 0):
        misfit = basis.y[i]
        for j in support[:count]:
            misfit -= basis.A[i, j] * first[j]
        first[p + i] = np.sign(misfit) * max(abs(misfit) - lambda2, 0.0)
        if first[p + i] != 0.0:
            outliers += 1
    if count + outliers > n:  # they leave no room for the loads, the better half of the start
        first[p:] = 0.0
    zero_negligible(work, first)
    restart(basis, first, work.candidates)
    refresh_misfit(basis)


@jit
def solve_path(
    A: Matrix, y: Vector, penalties: Matrix, start: Vector, rounds: int
) -> tuple[Matrix, Mask]:
    """Solutions (β, then δ) for each row (λ₁, λ₂) of `penalties`, and which of them converged.

    The first starts from the loads `start`, and each later one from the one before.
    """
    n, p = A.shape
    basis = empty_basis(A, y)
    work = workspace_for(basis)
    solutions = np.zeros((len(penalties), p + n))
    converged = np.zeros(len(penalties), np.bool_)
    if not dot(work.norms, work.norms, p) + work.size < np.inf:  # fast maths would drop isfinite
        return solutions, converged
    _begin(basis, work, start, solutions[0], penalties[0, 0], penalties[0, 1])
    for index in range(len(penalties)):
        converged[index] = _optimise(basis, work, penalties[index, 0], penalties[index, 1], rounds)
        for variable in range(p + n):
            solutions[index, variable] = basis.value[variable]
        zero_negligible(work, solutions[index])
    return solutions, converged
