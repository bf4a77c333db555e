"""Try one step along each branch, and judge it: a step stands only if all that happens on it is accounted for."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sweep.analyses.continuation.branch_points import solve_crossings
from sweep.analyses.continuation.branches import Arcs, Lines, Points, point_at, take
from sweep.analyses.continuation.eigenvalues import Order
from sweep.analyses.continuation.test_functions import Columns, TestFunctions, test_functions

_SHORT = 1e-6  # a step this short may pass a kink, or a signal that touches zero
_SHORT_AT_A_CROSSING = 1e-3
_BEND = 0.15  # how far a step may end from its tangent, as a share of its length
_TURN = 0.85  # the least cosine between the directions at its two ends


class Brackets(NamedTuple):
    """Between the ends of each arc, one signal changes its sign."""

    arcs: Arcs
    length: np.ndarray
    order: Order
    column: np.ndarray
    values: np.ndarray  # (brackets, 2)


class Step(NamedTuple):
    accepted: np.ndarray
    end: Points
    crossing: np.ndarray  # the z at which another branch of the same face was crossed, or NaN
    brackets: Brackets  # of the accepted steps


def try_step(lines: Lines, arcs: Arcs, start: Points, h: np.ndarray) -> Step:
    arcs, middle, end = _explore(lines, arcs, h)
    columns = Columns.of(arcs.present.shape[1])
    order = Order.along(start.inner, middle.inner, end.inner)
    a, m, b = (test_functions(lines, arcs, points, order) for points in (start, middle, end))
    changes, is_reversed = a.signs * b.signs < 0, start.orientation != end.orientation

    stray = np.linalg.norm((end.z - arcs.z) / arcs.scale - h[:, None] * arcs.tangent, axis=1) + 0 * middle.z[:, 0]
    is_straight = (stray <= _BEND * h) & (np.linalg.norm(end.direction / arcs.scale, axis=1) * _TURN <= 1)
    is_resolved = _is_resolved(a, m, b)

    # Eigenvalues that cross the axis are a pair all along the step, or real all along it.
    crosses, complex_at = changes[:, columns.growth], np.sum([x.is_complex for x in (a, m, b)], axis=0)
    is_pair, is_real = crosses & (complex_at == 3), crosses & (complex_at == 0)
    is_clear = (crosses == (is_pair | is_real)).all(axis=1)
    unexplained = is_real.sum(axis=1) - changes[:, columns.turn].sum(axis=1) - changes[:, columns.density].sum(axis=1)
    corank, crossing = np.maximum(unexplained, is_reversed), np.full_like(arcs.z, np.nan)
    if (tried := is_straight & (corank > 0) & is_clear & (is_resolved | (h <= _SHORT_AT_A_CROSSING))).any():
        crossing[tried] = solve_crossings(lines, take(arcs, tried), h[tried], corank[tried])

    meets_zero = changes[:, columns.turn].any(axis=1) | changes[:, columns.density].any(axis=1)
    is_passable = (h <= _SHORT) & (stray <= 3 * h) & (is_clear | meets_zero)
    accepted = np.where(corank > 0, np.isfinite(crossing[:, 0]), (is_straight & is_resolved & is_clear) | is_passable)

    growth = b.values[:, columns.growth]
    is_pair[:, 1:] &= growth[:, 1:] != growth[:, :-1]  # a pair counts once
    changes[:, columns.growth] = is_pair
    arc, column = np.nonzero(changes & accepted[:, None])
    values = np.column_stack([a.values[arc, column], b.values[arc, column]])
    return Step(accepted, end, crossing, Brackets(take(arcs, arc), h[arc], take(order, arc), column, values))


def _explore(lines: Lines, arcs: Arcs, h: np.ndarray) -> tuple[Arcs, Points, Points]:
    """The middle and the end of each step, and the arcs bent to pass through both."""
    s, straight = h[:, None], arcs
    middle = point_at(lines, arcs, h / 2)
    early = (middle.z - straight.predicted(h / 2)) / (s / 2) ** 2
    end = point_at(lines, arcs._replace(bends=np.stack([early, np.zeros_like(early)], axis=1)), h)
    late = (end.z - straight.predicted(h)) / s**2
    return arcs._replace(bends=np.stack([2 * early - late, 2 * (late - early) / s], axis=1)), middle, end


def _is_resolved(start: TestFunctions, middle: TestFunctions, end: TestFunctions) -> np.ndarray:
    """Whether each signal is so straight that two changes of sign cannot hide, and ends clear of zero."""
    a, m, b = start.values, middle.values, end.values
    room = np.where(a * b > 0, 0.5 * np.minimum(abs(a), abs(b)), 0.1 * abs(b - a))
    is_zero = np.sum([x.signs == 0 for x in (start, middle, end)], axis=0) >= 2
    return (((abs(m - (a + b) / 2) <= room) & (end.signs != 0)) | is_zero).all(axis=1)
