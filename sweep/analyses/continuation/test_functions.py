"""The test functions: numbers that are smooth along a branch, and change their sign at an event."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sweep.analyses.continuation.branches import Arcs, Lines, Points
from sweep.analyses.continuation.eigenvalues import Order

_LEVEL = 1e-11  # a slope of the branch that has no sign


class Columns(NamedTuple):
    """Where each sort of signal is."""

    turn: slice  # the parameter's part of the branch's direction: a fold
    invasion: slice  # the growth rate of each absent state: a branch point
    density: slice  # each population that is present: the same branch point, seen from its other branch
    growth: slice  # the real parts of the eigenvalues in the face: a Hopf point, and never a neutral saddle

    @classmethod
    def of(cls, size: int) -> Columns:
        return cls(slice(0, 1), *(slice(1 + k * size, 1 + (k + 1) * size) for k in range(3)))


class TestFunctions(NamedTuple):
    values: np.ndarray  # (points, signals), NaN for those that a face does not have
    signs: np.ndarray  # 0 within rounding error
    is_complex: np.ndarray  # (points, states), for the eigenvalues


def test_functions(lines: Lines, arcs: Arcs, points: Points, order: Order | None = None) -> TestFunctions:
    direction, inner = points.direction / arcs.scale, points.inner.ordered(order) if order else points.inner
    turn = direction[:, -1:] / np.linalg.norm(direction, axis=1, keepdims=True)
    density = np.where(arcs.present & lines.populations, points.z[:, :-1], np.nan)
    values = np.hstack([turn, points.invasion, density, inner.values.real]) + 0 * points.z[:, :1]
    noise = np.hstack([np.full_like(turn, _LEVEL), points.invasion_noise, np.zeros_like(density), inner.noise])
    return TestFunctions(values, np.where(abs(values) > noise, np.sign(values), 0), inner.is_complex)
