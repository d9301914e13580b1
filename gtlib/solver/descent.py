"""Steps that lower the objective within a basis, or trade one of its variables for another."""

from typing import NamedTuple

import numpy as np

from gtlib._support.arrays import Indices, Vector
from gtlib.solver import cholesky
from gtlib.solver.basis import (
    COLUMNS,
    INLIERS,
    Basis,
    admit,
    evict,
    refresh_misfit,
)
from gtlib.solver.compiled import jit_allocating, jit_inlined, jit_inner
from gtlib.solver.compiled.lanes import WIDTH
from gtlib.solver.compiled.products import add_rows, dot, dot_rows
from gtlib.solver.sketch import Sketch, sketch_and_norms

TIE = 1e-10  # relative; closer than this, two gradients or two steps differ by rounding alone
ZERO_TOLERANCE = 1e-12  # a variable that adds less than this share of ‖y‖ to the fit counts as zero


class Workspace(NamedTuple):
    """What a solve works with besides its basis, allocated once."""

    size: float  # ‖y‖
    norms: Vector  # of the columns of [A, I]
    gradient: Vector  # [A, I]ᵀ(y − Aβ − δ)
    pull: Vector  # minus the objective's gradient on the basis columns
    step: Vector
    delta_step: Vector  # in the basis's order of the rows
    crossed: Indices  # the outliers that a step has taken to zero, and their entries of it
    speeds: Vector
    candidates: Indices
    scores: Vector
    rows: Indices  # all of them
    sketch: Sketch


@jit_allocating
def workspace_for(basis: Basis) -> Workspace:
    """A workspace of the right size for this basis."""
    A = basis.A
    y = basis.y
    room = basis.spare.size
    length = basis.misfit.size
    n, p = A.shape
    sketch, norms = sketch_and_norms(A)
    return Workspace(
        np.sqrt(dot(y, y, n)),
        norms,
        np.zeros(p + n),
        np.zeros(room),
        np.zeros(room),
        np.zeros(length),
        np.zeros(n, np.intp),
        np.zeros(n),
        np.zeros(p + n, np.intp),
        np.zeros(p + n),
        np.arange(n),
        sketch,
    )


@jit_inner
def zero_negligible(work: Workspace, values: Vector) -> None:
    """Set to zero the values that add nothing to the fit but rounding error."""
    tolerance = ZERO_TOLERANCE * work.size
    for variable in range(values.size):
        if abs(values[variable]) * work.norms[variable] <= tolerance:
            values[variable] = 0.0


@jit_inlined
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
    speed = -size * step
    room = max(size * basis.value[variable] - ZERO_TOLERANCE * work.size, 0.0)
    if room < limit * speed * (1.0 - TIE) and speed > noise:
        return room / speed, variable
    return limit, blocker


@jit_inlined
def _advance(basis: Basis, work: Workspace, limit: float, noise: float) -> tuple[float, int]:
    """Move along (step, delta_step) until `limit`, or until a variable reaches zero.

    Returns the distance and that variable, or −1. Components below `noise` never block.
    """
    members = basis.members
    order = basis.order
    value = basis.value
    step, delta_step = work.step, work.delta_step
    n, p = basis.A.shape
    k = basis.counts[COLUMNS]
    inliers = basis.counts[INLIERS]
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


@jit_inlined
def _evict_column(basis: Basis, work: Workspace, variable: int) -> None:
    """Evict a column, and close its gap in the pull."""
    pull = work.pull
    for m in range(evict(basis, variable), basis.counts[COLUMNS]):
        pull[m] = pull[m + 1]


@jit_inlined
def _newton_step(basis: Basis, work: Workspace) -> None:
    """`step` ← the way to the optimum on the basis, less new columns that would go the wrong way.

    Such a column would block at once, and dropping it here spares working out the step's fit.
    """
    spare = basis.spare
    pull = work.pull
    k = -1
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
            if (
                -basis.sign[variable] * work.step[m] * work.norms[variable]
                > ZERO_TOLERANCE * work.size
            ):
                _evict_column(basis, work, variable)


@jit_inlined
def _set_out(basis: Basis, work: Workspace, lambda1: float, lambda2: float) -> None:
    """Give each outlier its best δ, and work out the pull."""
    order = basis.order
    misfit = basis.misfit
    residual = basis.atom
    n, p = basis.A.shape
    for place in range(basis.counts[INLIERS], n):
        variable = p + order[place]
        basis.value[variable] = misfit[place] - lambda2 * basis.sign[variable]
        if basis.value[variable] * basis.sign[variable] < -ZERO_TOLERANCE * work.size:
            evict(basis, variable)
    for place in range(n):
        residual[place] = misfit[place] - basis.value[p + order[place]]
    dot_rows(work.pull, basis.columns, basis.slots, basis.counts[COLUMNS], residual, n)
    for m in range(basis.counts[COLUMNS]):
        work.pull[m] -= lambda1 * basis.sign[basis.members[m]]


@jit_inlined
def _search_line(basis: Basis, work: Workspace, lambda2: float) -> bool:
    """Go along `step` while the objective falls. True if no variable had to leave on the way.

    An outlier that turns inlier adds only a little curvature, so the search goes on past it.
    """
    A = basis.A
    misfit = basis.misfit
    pull = work.pull
    delta_step = work.delta_step
    n, p = A.shape
    k = basis.counts[COLUMNS]
    inliers = basis.counts[INLIERS]
    delta_step[inliers & -WIDTH :] = 0.0
    add_rows(delta_step, inliers, basis.columns, basis.slots, work.step, k)
    for place in range(inliers, n):
        delta_step[place] = -delta_step[place]
    slope = curvature = dot(pull, work.step, k)
    blocker = p
    limit = 1.0
    gone = 0.0
    crossed = 0
    while blocker >= p and limit > 0.0:
        distance, blocker = _advance(basis, work, limit, ZERO_TOLERANCE * work.size)
        slope = slope - distance * curvature
        gone = gone + distance
        if blocker >= p:
            place = basis.places[blocker - p]
            work.crossed[crossed] = blocker
            work.speeds[crossed] = delta_step[place]
            curvature += delta_step[place] ** 2
            limit = slope / curvature
            delta_step[place] = 0.0
            crossed = crossed + 1
    for m in range(k):
        pull[m] *= 1.0 - gone
    for place in range(inliers, n):
        misfit[place] += gone * delta_step[place]
    for number, variable in enumerate(work.crossed[:crossed]):
        excess = misfit[basis.places[variable - p]] + gone * work.speeds[number]
        excess -= lambda2 * basis.sign[variable]
        for m in range(k):
            pull[m] += excess * A[variable - p, basis.members[m]]
        evict(basis, variable)
    if 0 <= blocker < p:
        _evict_column(basis, work, blocker)
    return blocker < 0 and crossed == 0


@jit_inner
def descend(basis: Basis, work: Workspace, lambda1: float, lambda2: float) -> None:
    """Minimise over the basis with its signs fixed, evicting variables that reach zero."""
    _set_out(basis, work, lambda1, lambda2)
    arrived = False
    p = basis.A.shape[1]
    while not arrived:
        _newton_step(basis, work)
        arrived = _search_line(basis, work, lambda2)
    refresh_misfit(basis)
    for place, row in enumerate(basis.order):
        work.gradient[p + row] = basis.misfit[place] - basis.value[p + row]


@jit_inner
def exchange(basis: Basis, work: Workspace, variable: int, sign: float) -> None:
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
