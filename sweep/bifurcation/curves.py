"""Branches of equilibria, many at once, as curves in (states, q). q runs from 0 to 1 along the chosen axis."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sweep.numeric.batch import Batch
from sweep.numeric.binding import bind
from sweep.numeric.scope import Key
from sweep_kernels.equations import Field

_NEWTON_STEPS, _CONVERGED = 10, 1e-9
_NUDGE = 1e-7  # of q. The derivative by q only steers; what is solved is the residual.
_NOISE = 2.0**-42  # of the largest eigenvalue: a real part below this has no sign


@dataclass(frozen=True)
class Lines:
    """The lines of a grid that run along one axis."""

    batch: Batch  # a point for each line
    key: Key
    low: float
    high: float
    is_log: bool

    def value(self, q: np.ndarray) -> np.ndarray:
        return self.low * (self.high / self.low) ** q if self.is_log else self.low + (self.high - self.low) * q

    def share(self, value: np.ndarray) -> np.ndarray:
        if self.is_log:
            return np.log(value / self.low) / np.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)

    def at(self, line: np.ndarray, q: np.ndarray) -> Batch:
        return self.batch.take(line).setting(self.key, self.value(q))

    def field(self, line: np.ndarray, q: np.ndarray) -> Field:
        return bind(self.at(line, q))


class Arcs(NamedTuple):
    """Pieces of branch. Each starts at `z` and is measured along `tangent`, in the units of `scale`."""

    line: np.ndarray
    present: np.ndarray  # (arcs, states): the others are held at 0, which keeps a face's branch regular
    z: np.ndarray  # (arcs, states + 1)
    scale: np.ndarray
    tangent: np.ndarray

    def take(self, key: Any) -> Arcs:
        return Arcs(*(array[key] for array in self))


class Points(NamedTuple):
    """NaN where Newton's method failed."""

    z: np.ndarray
    direction: np.ndarray  # of the branch, unscaled, the way that the arc's tangent points
    eigenvalues: np.ndarray  # by falling real part
    tests: np.ndarray  # their real parts, and then a number with the determinant's sign

    def take(self, key: Any) -> Points:
        return Points(*(array[key] for array in self))


def solve(matrices: np.ndarray, right: np.ndarray) -> np.ndarray:
    """NaN where a matrix is singular."""
    try:
        return np.linalg.solve(matrices, right)
    except np.linalg.LinAlgError:
        regular, solution = np.isfinite(np.linalg.slogdet(matrices)[1]), np.full(right.shape, np.nan, right.dtype)
        solution[regular] = np.linalg.solve(matrices[regular], right[regular])
        return solution


def point_at(lines: Lines, arcs: Arcs, distance: np.ndarray, guess: np.ndarray | None = None) -> Points:
    """Where each branch crosses the plane that stands across its tangent at this distance (pseudo-arclength)."""
    count, size = arcs.present.shape
    z = arcs.z + distance[:, None] * arcs.tangent * arcs.scale if guess is None else guess.copy()
    direction, converged, active = np.full_like(z, np.nan), np.zeros(count, bool), np.arange(count)
    for _ in range(_NEWTON_STEPS):
        if not len(active):
            break
        arc, here = arcs.take(active), z[active]
        field = lines.field(np.tile(arc.line, 2), np.concatenate([here[:, -1], here[:, -1] + _NUDGE]))
        rates, derivatives = field.rates(np.tile(here[:, :-1], (2, 1)))
        residual = np.where(arc.present, rates[: len(active)], 0)
        matrix, right = np.zeros((len(active), size + 1, size + 1)), np.zeros((len(active), size + 1, 2))
        matrix[:, :-1, :-1] = np.where(
            arc.present[:, None] & arc.present[..., None], derivatives[: len(active)], np.eye(size)
        )
        matrix[:, :-1, -1] = np.where(arc.present, rates[len(active) :] - residual, 0) / _NUDGE
        matrix *= arc.scale[:, None]
        rows = abs(matrix[:, :-1]).max(axis=2) + 1e-300
        matrix[:, :-1], matrix[:, -1] = matrix[:, :-1] / rows[..., None], arc.tangent
        right[:, :-1, 0], right[:, -1, 1] = residual / rows, 1
        right[:, -1, 0] = ((here - arc.z) / arc.scale * arc.tangent).sum(axis=1) - distance[active]
        solution = solve(matrix, right)
        z[active], direction[active] = here - solution[..., 0] * arc.scale, solution[..., 1] * arc.scale
        change = abs(solution[..., 0]).max(axis=1)
        converged[active] = change <= _CONVERGED
        active = active[(change > _CONVERGED) & (change < 10)]

    z[:, :-1][~arcs.present] = 0
    eigenvalues, good = np.full((count, size), np.nan, complex), np.flatnonzero(converged)
    if len(good):
        jacobian = lines.field(arcs.line[good], z[good, -1]).jacobian(z[good, :-1])
        finite = np.isfinite(jacobian).all(axis=(1, 2))
        eigenvalues[good[finite]] = np.sort(np.linalg.eigvals(jacobian[finite]), axis=1)[:, ::-1]
    z[np.isnan(eigenvalues[:, 0])] = np.nan
    return Points(z, direction, eigenvalues, _tests(eigenvalues))


def _tests(eigenvalues: np.ndarray) -> np.ndarray:
    """Each changes sign where eigenvalues cross the axis, and so never at a neutral saddle.

    The last is for a model without friction, whose eigenvalues reach zero along the imaginary axis.
    """
    is_odd = ((eigenvalues.imag == 0) & (eigenvalues.real < 0)).sum(axis=1) % 2
    return np.column_stack([eigenvalues.real, (1 - 2 * is_odd) * abs(eigenvalues).min(axis=1)])


def signs(points: Points) -> np.ndarray:
    noise = _NOISE * abs(points.eigenvalues).max(axis=1, keepdims=True)
    return np.where(abs(points.tests) > noise, np.sign(points.tests), 0)
