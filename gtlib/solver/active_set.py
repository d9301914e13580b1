"""Active-set method for ½‖y − Aβ − δ‖² + λ₁‖β‖₁ + λ₂‖δ‖₁.

Each round solves the problem exactly on the basis, then admits the worst violators of the
optimality conditions. The objective falls in every round, so ties and duplicate columns cannot
make it cycle, and it can start from any earlier solution.

Pooling matrices often have many optima. Near-ties are settled by the variables' order, so that a
processor's rounding does not choose among them.
"""

from typing import NamedTuple

import numpy as np

from gtlib.arrays import Indices, Mask, Matrix, Vector
from gtlib.compiled import allocating_kernel, by_reference, inner_kernel, kernel
from gtlib.compiled.lanes import WIDTH
from gtlib.solver import cholesky
from gtlib.solver.basis import (
    COLUMNS,
    INLIERS,
    Basis,
    admit,
    admit_columns,
    empty_basis,
    evict,
    refresh_misfit,
    restart,
)
from gtlib.solver.products import add_rows, dot, dot_rows
from gtlib.solver.sketch import Sketch, correlate, sketch_and_norms

_TOLERANCE = 1e-9  # on the optimality conditions, relative to the penalty
_ROUNDING = 2e-14  # what float64 can resolve of a gradient, relative to ‖aⱼ‖‖y‖
_TIE = 1e-10  # relative; closer than this, two gradients or two steps differ by rounding alone
_DUST = 1e-12  # a variable that adds less than this share of ‖y‖ to the fit counts as zero
_ROUNDS_PER_FACTORISATION = 200
_ROUGH_ROUNDS = 40  # after these, false candidates from the sketch cannot hold up a solve


class Workspace(NamedTuple):
    size: float  # ‖y‖
    norms: Vector  # of the columns of [A, I]
    gradient: Vector  # [A, I]ᵀ(y − Aβ − δ)
    pull: Vector  # minus the objective's gradient on the basis columns
    step: Vector
    fit_step: Vector  # this and the next are in the basis's order of the rows
    delta_step: Vector
    candidates: Indices
    scores: Vector
    rows: Indices  # all of them
    sketch: Sketch


@allocating_kernel
def _workspace(basis: Basis) -> Workspace:
    A, y, room, length = basis.A, basis.y, basis.spare.size, basis.misfit.size
    n, p = A.shape
    sketch, norms = sketch_and_norms(A)
    return Workspace(
        np.sqrt(dot(y, y, n)),
        norms,
        np.zeros(p + n),
        np.zeros(room),
        np.zeros(room),
        np.zeros(length),
        np.zeros(length),
        np.zeros(p + n, np.intp),
        np.zeros(p + n),
        np.arange(n),
        sketch,
    )


@inner_kernel
def _clear_dust(work: Workspace, values: Vector) -> None:
    dust = _DUST * work.size
    for variable in range(values.size):
        if abs(values[variable]) * work.norms[variable] <= dust:
            values[variable] = 0.0


@inner_kernel
def _nearer(
    basis: Basis,
    work: Workspace,
    variable: int,
    step: float,
    noise: float,
    limit: float,
    blocker: int,
) -> tuple[float, int]:
    """The limit and its blocker, or this variable if it reaches zero clearly before that."""
    size = basis.sign[variable] * work.norms[variable]
    speed, room = -size * step, max(size * basis.value[variable] - _DUST * work.size, 0.0)
    if room < limit * speed * (1.0 - _TIE) and speed > noise:
        return room / speed, variable
    return limit, blocker


@inner_kernel
def _advance(basis: Basis, work: Workspace, limit: float, noise: float) -> tuple[float, int]:
    """Move along (step, delta_step) until `limit`, or until a variable reaches zero.

    Returns the distance and that variable, or −1. Components below `noise` never block.
    """
    members, order, value = basis.members, basis.order, basis.value
    step, delta_step = work.step, work.delta_step
    (n, p), k, inliers = basis.A.shape, basis.counts[COLUMNS], basis.counts[INLIERS]
    blocker = -1
    for m in range(k):
        limit, blocker = _nearer(basis, work, members[m], step[m], noise, limit, blocker)
    for place in range(inliers, n):
        variable = p + order[place]
        limit, blocker = _nearer(basis, work, variable, delta_step[place], noise, limit, blocker)
    if 0.0 < limit < np.inf:
        for m in range(k):
            value[members[m]] += limit * step[m]
        for place in range(inliers, n):
            value[p + order[place]] += limit * delta_step[place]
    return limit, blocker


@inner_kernel
def _evict_column(basis: Basis, work: Workspace, variable: int) -> None:
    pull = work.pull
    for m in range(evict(basis, variable), basis.counts[COLUMNS]):
        pull[m] = pull[m + 1]


@inner_kernel
def _newton_step(basis: Basis, work: Workspace) -> None:
    """`step` ← the way to the optimum on the basis, less new columns that would go the wrong way.

    Such a column would block at once, and dropping it here spares working out the step's fit.
    """
    spare, pull, k = basis.spare, work.pull, -1
    while k != basis.counts[COLUMNS]:
        k = basis.counts[COLUMNS]
        for m in range(k):
            spare[m] = pull[m]
        cholesky.solve_transposed(basis.factor.upper, 0, k, spare, basis.solved)
        cholesky.solve(basis.factor, k, basis.solved, work.step)
        for m in range(k - 1, -1, -1):
            variable = basis.members[m]
            if basis.value[variable] != 0.0:
                break
            if -basis.sign[variable] * work.step[m] * work.norms[variable] > _DUST * work.size:
                _evict_column(basis, work, variable)


@inner_kernel
def _descend(basis: Basis, work: Workspace, lambda1: float, lambda2: float) -> None:
    """Minimise over the basis with its signs fixed, evicting variables that reach zero."""
    A, members, order, misfit = basis.A, basis.members, basis.order, basis.misfit
    pull, fit_step, delta_step, residual = work.pull, work.fit_step, work.delta_step, basis.atom
    n, p = A.shape
    row_signs, delta, k = basis.sign[p:], basis.value[p:], basis.counts[COLUMNS]
    for place in range(n):
        inlier = place < basis.counts[INLIERS]
        residual[place] = misfit[place] if inlier else lambda2 * row_signs[order[place]]
    dot_rows(pull, basis.columns, basis.slots, k, residual, n)
    for m in range(k):
        pull[m] -= lambda1 * basis.sign[members[m]]
    while True:
        _newton_step(basis, work)
        k, inliers = basis.counts[COLUMNS], basis.counts[INLIERS]
        fit_step[inliers & -WIDTH :] = 0.0
        add_rows(fit_step, inliers, basis.columns, basis.slots, work.step, k)
        for place in range(inliers, n):
            target = misfit[place] - fit_step[place] - lambda2 * row_signs[order[place]]
            delta_step[place] = target - delta[order[place]]
        distance, blocker = _advance(basis, work, 1.0, _DUST * work.size)
        if blocker < 0:
            break
        for place in range(inliers, n):
            misfit[place] -= distance * fit_step[place]
        for m in range(k):
            pull[m] *= 1.0 - distance
        if blocker >= p:
            excess = misfit[basis.places[blocker - p]] - lambda2 * basis.sign[blocker]
            for m in range(k):
                pull[m] += excess * A[blocker - p, members[m]]
            evict(basis, blocker)
        else:
            _evict_column(basis, work, blocker)
    refresh_misfit(basis)
    for place in range(n):
        work.gradient[p + order[place]] = misfit[place] - delta[order[place]]


@inner_kernel
def _exchange(basis: Basis, work: Workspace, variable: int, sign: float) -> None:
    """Bring in a dependent variable, along the direction that leaves the fit unchanged."""
    amount = 0.0
    while True:
        for m in range(basis.counts[COLUMNS]):
            work.step[m] = -sign * basis.spare[m]
        for place in range(basis.counts[INLIERS], basis.y.size):
            work.delta_step[place] = sign * basis.atom[place]
        distance, blocker = _advance(basis, work, np.inf, 1e-9 * work.norms[variable])
        if blocker < 0:
            break
        amount += distance
        evict(basis, blocker)
        if admit(basis, variable, sign):
            basis.value[variable] = sign * amount
            break
    refresh_misfit(basis)


@inner_kernel
def _price(
    basis: Basis, work: Workspace, lambda1: float, lambda2: float, rough: bool
) -> tuple[int, bool]:
    """List the worst violators outside the basis; say whether those inside are stationary."""
    gradient, norms, scores, candidates = work.gradient, work.norms, work.scores, work.candidates
    (n, p), sign, rounding = basis.A.shape, basis.sign, _ROUNDING * work.size
    if rough:
        correlate(work.sketch, gradient[p:], gradient)
        lambda1 *= 1.003  # so that the sketch's error makes few false candidates
    else:
        gradient[:p] = 0.0
        add_rows(gradient, 0, basis.A, work.rows, gradient[p:], n)
    batch = WIDTH + (basis.counts[COLUMNS] + n - basis.counts[INLIERS]) // 6
    found, stationary = 0, True
    for variable in range(p + n):
        penalty, slope = lambda1 if variable < p else lambda2, gradient[variable]
        allowed = _TOLERANCE * penalty + rounding * norms[variable]
        stationary &= (sign[variable] == 0.0) | (abs(slope - penalty * sign[variable]) <= allowed)
        if (sign[variable] == 0.0) & (abs(slope) > penalty + allowed):
            score = (abs(slope) - penalty) / norms[variable]
            beaten, place = score - _TIE * abs(slope) / norms[variable], found
            while place > 0 and scores[place - 1] < beaten:
                scores[place], candidates[place] = scores[place - 1], candidates[place - 1]
                place -= 1
            scores[place], candidates[place] = score, variable
            found = min(found + 1, batch)
    return found, stationary


@inner_kernel
def _still_violates(
    basis: Basis, work: Workspace, variable: int, lambda1: float, lambda2: float
) -> bool:
    """After a descent, which brings only the rows' gradient up to date."""
    A, gradient = basis.A, work.gradient
    n, p = A.shape
    if variable < p:
        slope = 0.0
        for i in range(n):
            slope += A[i, variable] * gradient[p + i]
        gradient[variable] = slope
    return abs(gradient[variable]) > (lambda1 if variable < p else lambda2) * (1.0 + _TOLERANCE)


@inner_kernel
def _enter(
    basis: Basis, work: Workspace, variables: Indices, lambda1: float, lambda2: float
) -> None:
    """Admit those that are independent, or else exchange one. The basis is at its optimum."""
    gradient, p, first, columns = work.gradient, basis.A.shape[1], variables[0], 0
    free, together = basis.counts[INLIERS] - basis.counts[COLUMNS], variables.size > 2
    for variable in variables:
        sign = np.sign(gradient[variable])
        if variable < p and together:
            variables[columns] = variable
            columns += 1
        elif admit(basis, variable, sign) and variable >= p:
            basis.value[variable] = gradient[variable] - lambda2 * sign
    for place in range(0, columns, WIDTH):
        admit_columns(basis, variables[place : min(place + WIDTH, columns)], gradient)
    if free == basis.counts[INLIERS] - basis.counts[COLUMNS]:
        sign = np.sign(work.gradient[first])
        if not admit(basis, first, sign) and _still_violates(basis, work, first, lambda1, lambda2):
            _exchange(basis, work, first, sign)


@inner_kernel
def _optimise(basis: Basis, work: Workspace, lambda1: float, lambda2: float, rounds: int) -> bool:
    """Run until the optimality conditions hold; False if `rounds` were not enough."""
    candidates, found, taken, done = work.candidates, 0, 0, 0
    while True:
        _descend(basis, work, lambda1, lambda2)
        # Candidates for which the basis had no room get their turn before the next pass over A.
        room, count = max(basis.counts[INLIERS] - basis.counts[COLUMNS], 1), 0
        while taken < found and count < room:
            candidates[count] = candidates[taken]
            count += _still_violates(basis, work, candidates[taken], lambda1, lambda2)
            taken += 1
        if count == 0:
            rough = work.sketch.codes.size > 0 and done < _ROUGH_ROUNDS and room > WIDTH
            if rough:
                found, stationary = _price(basis, work, lambda1, lambda2, True)
            if not rough or found == 0:
                found, stationary = _price(basis, work, lambda1, lambda2, False)
            taken = count = min(found, room)
            done += 1
            if (found == 0 and stationary) or done == rounds:
                return found == 0 and stationary
            if done % _ROUNDS_PER_FACTORISATION == 0:  # sheds the rounding error of many updates
                restart(basis, basis.value, candidates)
                refresh_misfit(basis)
                found = count = 0
        if count > 0:
            _enter(basis, work, candidates[:count], lambda1, lambda2)


@inner_kernel
def _begin(
    basis: Basis, work: Workspace, start: Vector, first: Vector, lambda1: float, lambda2: float
) -> None:
    """From the clear loads of `start`: those that fitted another problem's noise only mislead."""
    (n, p), support, count, outliers = basis.A.shape, work.candidates, 0, 0
    for j in range(p):
        first[j] = start[j] if abs(start[j]) * work.norms[j] ** 2 > lambda1 else 0.0
        support[count] = j
        count += first[j] != 0.0
    for i in range(n if count > 0 else 0):
        misfit = basis.y[i]
        for j in support[:count]:
            misfit -= basis.A[i, j] * first[j]
        first[p + i] = np.sign(misfit) * max(abs(misfit) - lambda2, 0.0)
        outliers += first[p + i] != 0.0
    if count + outliers > n:  # they leave no room for the loads, the better half of the start
        first[p:] = 0.0
    _clear_dust(work, first)
    restart(basis, first, work.candidates)
    refresh_misfit(basis)


@inner_kernel
def _follow(
    basis: Basis,
    work: Workspace,
    penalties: Matrix,
    start: Vector,
    rounds: int,
    solutions: Matrix,
    converged: Mask,
) -> None:
    basis, work = by_reference(basis), by_reference(work)
    _begin(basis, work, start, solutions[0], penalties[0, 0], penalties[0, 1])
    for index in range(len(penalties)):
        converged[index] = _optimise(basis, work, penalties[index, 0], penalties[index, 1], rounds)
        for variable in range(basis.value.size):
            solutions[index, variable] = basis.value[variable]
        _clear_dust(work, solutions[index])


@kernel
def solve_path(
    A: Matrix, y: Vector, penalties: Matrix, start: Vector, rounds: int
) -> tuple[Matrix, Mask]:
    """Solutions (β, then δ) for each row (λ₁, λ₂) of `penalties`, and which of them converged.

    The first starts from the loads `start`, and each later one from the one before.
    """
    n, p = A.shape
    basis = empty_basis(A, y)
    work = _workspace(basis)
    solutions = np.zeros((len(penalties), p + n))
    converged = np.zeros(len(penalties), np.bool_)
    if dot(work.norms, work.norms, p) + work.size < np.inf:  # fast maths would drop isfinite
        _follow(basis, work, penalties, start, rounds, solutions, converged)
    return solutions, converged
