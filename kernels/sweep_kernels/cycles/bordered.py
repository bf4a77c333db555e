"""Solve Newton's equations for one orbit: a cyclic system for its mesh points, bordered by one equation.

The width of every interval is an unknown, so the mesh points could slide along the orbit. Further equations make them
and the widths change least, in the sense of least squares, and take the place of a phase condition. A spike or a jump
so takes its intervals with it while the slow phases stretch, and stiffness does not shorten the steps along a branch.

Reflections eliminate one mesh point after another, which is stable however large the multipliers are (Wright, SIAM J.
Sci. Stat. Comput. 13, 1992).
"""

from __future__ import annotations

from typing import Any, NamedTuple

from sweep_kernels.cycles.dense import triangularise
from sweep_kernels.cycles.orbit import Orbit, velocity
from sweep_kernels.cycles.radau import BY_PARAMETER, BY_RESIDUAL, BY_WIDTH, HEADER, LOG_WIDTH
from sweep_kernels.native.compiler import compiled

STRETCH = 2.5  # the change in the logarithm of a width that counts as much as a displacement of one unit
CORRECTION, TANGENT, BORDER = range(3)


class Work(NamedTuple):
    """The working memory of the solution. A mesh point has d unknowns: its free states, and then its width."""

    changes: Any  # (3, intervals, d): the correction, the new tangent, and the bordering equation
    parameter: Any  # (3,): the parameter's part of each
    rows: Any  # (2 d + 1, 3 d + 4): the equations that are being eliminated
    pivots: Any  # (intervals, d, 3 d + 4): those that were set aside
    vector: Any  # (d + 1,)


@compiled
def square(orbit: Orbit, work: Work, which: int) -> float:
    """Return the squared length of a change: the mean over the mesh, and the parameter's part."""
    total = 0.0
    for j in range(orbit.intervals):
        for a in range(orbit.free + orbit.flow):
            total += work.changes[which, j, a] ** 2
    return total / orbit.intervals + work.parameter[which] ** 2


@compiled
def _enter(orbit: Orbit, rows: Any, mobility: float, j: int, top: int, own: int, following: int) -> None:
    """Write the equations of interval j from the row `top` on. Its two mesh points have the columns that are given."""
    free, d = orbit.free, orbit.free + orbit.flow
    for a in range(d):
        for b in range(3 * d + 4):
            rows[top + a, b] = 0.0
    for a in range(free):
        for b in range(free):
            rows[top + a, own + b] = -orbit.maps[j, a, b]
        if orbit.flow:
            rows[top + a, own + free] = -STRETCH * orbit.maps[j, a, free + BY_WIDTH]
        rows[top + a, following + a] = 1.0
        rows[top + a, 3 * d] = -orbit.maps[j, a, free + BY_PARAMETER]
        rows[top + a, 3 * d + 2] = orbit.maps[j, a, free + BY_RESIDUAL]
    if orbit.flow:  # no shift of the interval's end along the orbit would lessen the sum of squares
        after = orbit.width[j + 1 if j + 1 < orbit.intervals else 0]
        scale = min(after / orbit.width[j], 1.0)
        rows[top + free, own + free], rows[top + free, following + free] = scale, -scale * orbit.width[j] / after
        for a in range(free):
            rows[top + free, following + a] = scale * mobility * velocity(orbit, j, a)


@compiled
def factorise(orbit: Orbit, work: Work, slope: float, is_fixed: bool, amplitude: float) -> None:
    """Eliminate all mesh points but the first, and leave a triangular system for that and the parameter.

    The border holds the parameter if it `is_fixed`, and otherwise keeps the correction orthogonal to the orbit's
    tangent, of which `slope` is the parameter's part. The new tangent is as long as the old one along the border.

    The columns are the current mesh point, the next, the first, the parameter, the sum of the bordering equation's terms
    in all later points, and the right-hand sides of the correction and the tangent.
    """
    d, rows, border = orbit.free + orbit.flow, work.rows, work.changes[BORDER]
    # Next to a Hopf point, the error that sliding brings would outweigh the orbit's own small effect on the parameter.
    columns, mobility = 3 * d + 4, STRETCH * max(amplitude * amplitude, 1e-6)
    for j in range(orbit.intervals):
        for a in range(orbit.free):
            border[j, a] = 0.0 if is_fixed else orbit.mesh[j, 1, HEADER + orbit.order[a]] / orbit.unit[orbit.order[a]]
        border[j, orbit.free] = 0.0 if is_fixed else orbit.mesh[j, 1, LOG_WIDTH] / STRETCH
    work.parameter[BORDER] = slope
    length = square(orbit, work, BORDER) ** 0.5
    scale = 1 / (length * orbit.intervals)
    _enter(orbit, rows, mobility, 0, 0, 2 * d, 0)
    for b in range(d):
        rows[d, b], rows[d, d + b], rows[d, 2 * d + b] = 0.0, 0.0, scale * border[0, b]
    rows[d, 3 * d], rows[d, 3 * d + 1], rows[d, 3 * d + 2], rows[d, 3 * d + 3] = slope / length, scale, 0.0, length
    for j in range(1, orbit.intervals):
        for a in range(d + 1):
            for b in range(d):
                rows[a, b] += rows[a, 3 * d + 1] * border[j, b]
        _enter(orbit, rows, mobility, j, d + 1, 0, d if j + 1 < orbit.intervals else 2 * d)
        triangularise(rows, 2 * d + 1, d, columns)
        for a in range(d):
            for b in range(columns):
                work.pivots[j, a, b] = rows[a, b]
        for a in range(d + 1):
            for b in range(d):
                rows[a, b] = rows[d + a, d + b]
                rows[a, d + b] = 0.0
            for b in range(2 * d, columns):
                rows[a, b] = rows[d + a, b]
    for a in range(d + 1):
        for b in range(d + 4):
            rows[a, b] = rows[a, 2 * d + b]
    triangularise(rows, d + 1, d + 1, d + 4)


@compiled
def substitute(orbit: Orbit, work: Work, which: int) -> None:
    """Finish the solution for the correction or the tangent, after `factorise`."""
    d, change, rows, first = orbit.free + orbit.flow, work.changes[which], work.rows, work.vector
    for a in range(d, -1, -1):
        value = rows[a, d + 2 + which]
        for b in range(a + 1, d + 1):
            value -= rows[a, b] * first[b]
        first[a] = value / rows[a, a]
    for a in range(d):
        change[0, a] = first[a]
    work.parameter[which], later = first[d], 0.0
    for j in range(orbit.intervals - 1, 0, -1):
        pivots, after = work.pivots[j], j + 1 if j + 1 < orbit.intervals else 0
        for a in range(d - 1, -1, -1):
            value = pivots[a, 3 * d + 2 + which] - pivots[a, 3 * d] * first[d] - pivots[a, 3 * d + 1] * later
            for b in range(d):
                value -= pivots[a, 2 * d + b] * first[b] + pivots[a, d + b] * change[after, b]
            for b in range(a + 1, d):
                value -= pivots[a, b] * change[j, b]
            change[j, a] = value / pivots[a, a]
        for a in range(d):
            later += work.changes[BORDER, j, a] * change[j, a]
