"""Active-set method for ½‖y − Aβ − δ‖² + λ₁‖β‖₁ + λ₂‖δ‖₁.

Each round solves the problem exactly on the basis, then admits the worst violators of the
optimality conditions. The objective falls in every round, so ties and duplicate columns cannot
make it cycle, and it can start from any earlier solution.

Pooling matrices often have many optima. Ties go to the earlier variable, so that a processor's
rounding does not choose among them.
"""

from typing import NamedTuple

import numpy as np

from gtlib.arrays import Indices, Mask, Matrix, Vector
from gtlib.compiled import allocating_kernel, inner_kernel, kernel
from gtlib.solver import cholesky
from gtlib.solver.basis import Basis, admit, empty_basis, evict, refresh_misfit, restart
from gtlib.solver.cholesky import add_multiple, add_rows, dot, dot_rows

_TOLERANCE = 1e-9  # on the optimality conditions, relative to the penalty
_ROUNDING = 2e-14  # what float64 can resolve of a gradient, relative to ‖aⱼ‖‖y‖
_TIE = 1e-10  # relative; closer than this, two gradients or two steps differ by rounding alone
_DUST = 1e-12  # a variable that adds less than this share of ‖y‖ to the fit counts as zero
_ROUNDS_PER_FACTORISATION = 200


class Workspace(NamedTuple):
    size: float  # ‖y‖
    norms: Vector  # of the columns of [A, I]
    gradient: Vector  # [A, I]ᵀ(y − Aβ − δ)
    pull: Vector  # minus the objective's gradient on the basis columns
    step: Vector
    fit_step: Vector
    delta_step: Vector
    candidates: Indices
    scores: Vector
    rows: Indices  # all of them


@allocating_kernel
def _workspace(A: Matrix, y: Vector) -> Workspace:
    n, p = A.shape
    norms = np.zeros(p + n)
    for i in range(n):
        for j in range(p):
            norms[j] += A[i, j] ** 2
    for j in range(p + n):
        norms[j] = np.sqrt(norms[j]) if j < p else 1.0
    room = min(n, p) + 1
    return Workspace(
        np.sqrt(dot(y, y)),
        norms,
        np.empty(p + n),
        np.empty(room),
        np.empty(room),
        np.empty(n),
        np.empty(n),
        np.empty(p + n, np.intp),
        np.empty(p + n),
        np.arange(n),
    )


@inner_kernel
def _clear_dust(work: Workspace, values: Vector) -> None:
    dust = _DUST * work.size
    for variable in range(values.size):
        if abs(values[variable]) * work.norms[variable] <= dust:
            values[variable] = 0.0


@inner_kernel
def _advance(basis: Basis, work: Workspace, limit: float, noise: float) -> tuple[float, int]:
    """Move along (step, delta_step) until `limit`, or until a variable reaches zero.

    Returns the distance and that variable, or −1. Components below `noise` never block.
    """
    n, p = basis.A.shape
    blocker, dust = -1, _DUST * work.size
    for m in range(basis.counts[0] + n):
        i = m - basis.counts[0]
        variable = basis.members[m] if i < 0 else p + i
        speed = -basis.sign[variable] * (work.step[m] if i < 0 else work.delta_step[i])
        if speed > 0.0 and speed * work.norms[variable] > noise:
            room = basis.sign[variable] * basis.value[variable]
            room = room if room * work.norms[variable] > dust else 0.0
            if room < limit * speed * (1.0 - _TIE):
                limit, blocker = room / speed, variable
    if 0.0 < limit < np.inf:
        for m in range(basis.counts[0]):
            basis.value[basis.members[m]] += limit * work.step[m]
        add_multiple(basis.value[p:], limit, work.delta_step)
    return limit, blocker


@inner_kernel
def _newton_step(basis: Basis, work: Workspace) -> None:
    """`step` ← the way to the optimum on the basis, less new columns that would go the wrong way.

    Such a column would block at once, and dropping it here spares working out the step's fit.
    """
    stuck = 0
    while stuck >= 0:
        k, stuck = basis.counts[0], -1
        for m in range(k):
            work.step[m] = work.pull[m]
        cholesky.solve_transposed(basis.factor, k, work.step)
        cholesky.solve(basis.factor, k, work.step)
        for m in range(k - 1, -1, -1):
            variable = basis.members[m]
            speed = -basis.sign[variable] * work.step[m] * work.norms[variable]
            if stuck < 0 and basis.value[variable] == 0.0 and speed > _DUST * work.size:
                stuck = variable
        if stuck >= 0:
            for m in range(evict(basis, stuck), k - 1):
                work.pull[m] = work.pull[m + 1]


@inner_kernel
def _descend(basis: Basis, work: Workspace, lambda1: float, lambda2: float) -> None:
    """Minimise over the basis with its signs fixed, evicting variables that reach zero."""
    n, p = basis.A.shape
    row_signs, delta, residual = basis.sign[p:], basis.value[p:], work.gradient[p:]
    for i in range(n):
        residual[i] = basis.misfit[i] if row_signs[i] == 0.0 else lambda2 * row_signs[i]
    dot_rows(work.pull, basis.columns, basis.slots, residual, basis.counts[0])
    for m in range(basis.counts[0]):
        work.pull[m] -= lambda1 * basis.sign[basis.members[m]]
    while True:
        _newton_step(basis, work)
        k = basis.counts[0]
        work.fit_step[:] = 0.0
        add_rows(work.fit_step, basis.columns, basis.slots, work.step, k)
        for i in range(n):
            target = basis.misfit[i] - work.fit_step[i] - lambda2 * row_signs[i]
            work.delta_step[i] = 0.0 if row_signs[i] == 0.0 else target - delta[i]
        distance, blocker = _advance(basis, work, 1.0, _DUST * work.size)
        add_multiple(basis.misfit, -distance, work.fit_step)
        if blocker < 0:
            break
        for m in range(k):
            work.pull[m] *= 1.0 - distance
        if blocker >= p:
            excess = basis.misfit[blocker - p] - lambda2 * basis.sign[blocker]
            for m in range(k):
                work.pull[m] += excess * basis.A[blocker - p, basis.members[m]]
            evict(basis, blocker)
        else:
            for m in range(evict(basis, blocker), k - 1):
                work.pull[m] = work.pull[m + 1]
    for i in range(n):
        residual[i] = basis.misfit[i] - delta[i]


@inner_kernel
def _exchange(basis: Basis, work: Workspace, variable: int, sign: float) -> None:
    """Bring in a dependent variable, along the direction that leaves the fit unchanged."""
    n, p = basis.A.shape
    amount = 0.0
    while True:
        for m in range(basis.counts[0]):
            work.step[m] = -sign * basis.spare[m]
        for i in range(n):
            work.delta_step[i] = 0.0 if basis.sign[p + i] == 0.0 else sign * basis.atom[i]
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
    basis: Basis, work: Workspace, lambda1: float, lambda2: float, rounding: float
) -> tuple[int, bool]:
    """List the worst violators outside the basis; say whether those inside are stationary."""
    n, p = basis.A.shape
    work.gradient[:p] = 0.0
    add_rows(work.gradient[:p], basis.A, work.rows, work.gradient[p:], n)
    batch = 6 + (basis.counts[0] + basis.counts[1]) // 4
    found, stationary = 0, True
    for variable in range(basis.value.size):
        penalty = lambda1 if variable < p else lambda2
        allowed = _TOLERANCE * penalty + rounding * work.norms[variable]
        if basis.sign[variable] != 0.0:
            if not abs(work.gradient[variable] - penalty * basis.sign[variable]) <= allowed:
                stationary = False
        elif abs(work.gradient[variable]) > penalty + allowed:
            score = (abs(work.gradient[variable]) - penalty) / work.norms[variable]
            beaten = score - _TIE * abs(work.gradient[variable]) / work.norms[variable]
            place = found
            while place > 0 and work.scores[place - 1] < beaten:
                work.scores[place] = work.scores[place - 1]
                work.candidates[place] = work.candidates[place - 1]
                place -= 1
            work.scores[place], work.candidates[place] = score, variable
            found = min(found + 1, batch)
    return found, stationary


@inner_kernel
def _violation_sign(
    basis: Basis, work: Workspace, variable: int, lambda1: float, lambda2: float
) -> float:
    """The sign with which a variable should enter now, or zero if it no longer should."""
    n, p = basis.A.shape
    if variable >= p:
        gradient, penalty = work.gradient[variable], lambda2
    else:
        gradient, penalty = 0.0, lambda1
        for i in range(n):
            gradient += basis.A[i, variable] * work.gradient[p + i]
    return np.sign(gradient) if abs(gradient) > penalty * (1.0 + _TOLERANCE) else 0.0


@inner_kernel
def _optimise(basis: Basis, work: Workspace, lambda1: float, lambda2: float, rounds: int) -> bool:
    """Run until the optimality conditions hold; False if `rounds` were not enough."""
    rounding = _ROUNDING * work.size
    refresh_misfit(basis)
    for done in range(1, rounds + 1):
        if done % _ROUNDS_PER_FACTORISATION == 0:  # sheds the rounding error of many updates
            for variable in range(basis.value.size):
                work.scores[variable] = basis.value[variable]
            restart(basis, work.scores)
            refresh_misfit(basis)
        _descend(basis, work, lambda1, lambda2)
        found, stationary = _price(basis, work, lambda1, lambda2, rounding)
        if found == 0 and stationary:
            return True
        moved = pending = False
        for variable in work.candidates[:found]:
            sign = np.sign(work.gradient[variable])
            if moved:
                sign = _violation_sign(basis, work, variable, lambda1, lambda2)
            if sign != 0.0 and not admit(basis, variable, sign):
                if pending:  # an exchange only descends from the optimum on the basis
                    _descend(basis, work, lambda1, lambda2)
                    moved, pending = True, False
                    sign = _violation_sign(basis, work, variable, lambda1, lambda2)
                    if sign == 0.0:
                        continue
                    pending = admit(basis, variable, sign)
                if not pending:
                    _exchange(basis, work, variable, sign)
            pending = pending or sign != 0.0
    return False


@kernel
def solve_path(
    A: Matrix, y: Vector, penalties: Matrix, start: Vector, rounds: int
) -> tuple[Matrix, Mask]:
    """Solutions (β, then δ) for each row (λ₁, λ₂) of `penalties`, and which of them converged.

    The first starts from the loads `start`, and each later one from the one before.
    """
    n, p = A.shape
    basis, work = empty_basis(A, y), _workspace(A, y)
    solutions = np.zeros((len(penalties), p + n))
    converged = np.zeros(len(penalties), np.bool_)
    if not dot(work.norms, work.norms) + dot(y, y) < np.inf:  # fast maths would drop isfinite
        return solutions, converged
    first = solutions[0]
    if dot(start, start) > 0.0:
        started = 0
        for j in range(p):
            first[j] = start[j]
            started += start[j] != 0.0
        for i in range(n):
            misfit = y[i] - dot(A[i], start)
            first[p + i] = np.sign(misfit) * max(abs(misfit) - penalties[0, 1], 0.0)
        _clear_dust(work, first)
        restart(basis, first)
        if basis.counts[0] < started:
            # Too many outliers left no room for the loads, which are the better half of the start.
            first[p:] = 0.0
            restart(basis, first)
    for index in range(len(penalties)):
        converged[index] = _optimise(basis, work, penalties[index, 0], penalties[index, 1], rounds)
        for variable in range(p + n):
            solutions[index, variable] = basis.value[variable]
        _clear_dust(work, solutions[index])
    return solutions, converged
