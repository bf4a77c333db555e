"""Branches of equilibria, many at once, as curves in z: the states, and then the parameter."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from sweep.analyses.continuation import eigenvalues
from sweep.analyses.continuation.eigenvalues import Eigenvalues
from sweep.model.geometry.totals import Totals
from sweep.model.numeric.batch import Batch
from sweep.model.numeric.binding import bind, populations
from sweep.model.numeric.scope import Key
from sweep_kernels.equations import Field

_NEWTON_STEPS = 10
_CONVERGED, _STALLED = 1e-9, 1e-7  # corrections, in units of the scale. One that stops shrinking is rounding error.
_DIFFERENCE = 1e-6  # of the parameter. The derivative by it only steers; what is solved is the residual.
_NOISE = 2.0**-40  # of the terms of a sum, below which it has no sign

Rows = TypeVar("Rows", bound=tuple)


def take(rows: Rows, key: Any) -> Rows:
    """Index every array in a named tuple, and in those within it."""
    return type(rows)(*(take(part, key) if isinstance(part, tuple) else part[key] for part in rows))


def put(rows: tuple, key: Any, values: tuple) -> None:
    for part, new in zip(rows, values, strict=True):
        if isinstance(part, tuple):
            put(part, key, new)
        else:
            part[key] = new


def join(*tables: Rows) -> Rows:
    columns = zip(*tables, strict=True)
    return type(tables[0])(*(join(*part) if isinstance(part[0], tuple) else np.concatenate(part) for part in columns))


@dataclass(frozen=True)
class Lines:
    """The lines of a grid that run along one axis, and the box in which their equilibria count."""

    batch: Batch  # a point for each line
    key: Key
    low: float
    high: float
    box: tuple[np.ndarray, np.ndarray]
    totals: Totals
    angles: np.ndarray

    @property
    def populations(self) -> np.ndarray:
        return populations(self.batch.shape)

    def at(self, line: np.ndarray, value: np.ndarray) -> Batch:
        return self.batch.take(line).setting(self.key, np.ascontiguousarray(value))

    def field(self, line: np.ndarray, value: np.ndarray) -> Field:
        return bind(self.at(line, value))

    def rates(self, line: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """With their derivatives by the states. `z` is (..., len(line), states + 1)."""
        flat, shape = z.reshape(-1, z.shape[-1]), (*z.shape[:-1], z.shape[-1] - 1)
        rates, derivatives = self.field(np.resize(line, len(flat)), flat[:, -1]).rates(flat[:, :-1])
        return rates.reshape(shape), derivatives.reshape(*shape, -1)

    def residuals(self, arcs: Arcs, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As `rates`, but with the model's totals in place of the equations that follow from the others."""
        rates, derivatives = self.rates(arcs.line, z)
        if not self.totals:
            return rates, derivatives
        size = z.shape[-1] - 1
        system = np.concatenate([derivatives, rates[..., None]], axis=-1)
        for face, chosen in by_face(arcs.present):
            here, own = z[..., chosen, :].reshape(-1, size + 1), system[..., chosen, :, :]
            level_set, _ = self.totals.level_set(self.at(np.resize(arcs.line[chosen], len(here)), here[:, -1]), face)
            rows = own.reshape(-1, size, size + 1)
            rows -= level_set.shared.T @ rows[:, level_set.dependent]
            equations = np.moveaxis(level_set.equations.value, -1, 0)
            rows[:, level_set.dependent] = equations
            rows[:, level_set.dependent, -1] = (equations[..., :-1] * here[:, None, :-1]).sum(axis=2) - equations[
                ..., -1
            ]
            system[..., chosen, :, :] = rows.reshape(own.shape)
        return system[..., -1], system[..., :-1]

    def on_level_set(self, arcs: Arcs, z: np.ndarray, jacobian: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The Jacobians with the dependent states eliminated, and the states whose block then holds the eigenvalues."""
        reduced, free = jacobian.copy(), arcs.present.copy()
        for face, chosen in by_face(arcs.present) if self.totals else ():
            basis, free[chosen] = self.totals.tangent_basis(self.at(arcs.line[chosen], z[chosen, -1]), face)
            columns = np.flatnonzero(free[chosen[0]])
            reduced[np.ix_(chosen, np.arange(len(face)), columns)] = jacobian[chosen][..., face] @ basis[:, face]
        return reduced, free

    def in_box(self, z: np.ndarray, scale: np.ndarray) -> np.ndarray:
        x, slack = z[:, :-1], 1e-10 * scale[:, :-1]
        return ((x >= self.box[0] - slack) & (x <= self.box[1] + slack)).all(axis=1)


def by_face(present: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each distinct row of `present`, with the numbers of the rows that equal it."""
    distinct, which = np.unique(present, axis=0, return_inverse=True)
    return ((face, np.flatnonzero(which.reshape(-1) == k)) for k, face in enumerate(distinct))


class Places(NamedTuple):
    line: np.ndarray
    z: np.ndarray
    scale: np.ndarray  # the units in which distances from z are measured


class Arcs(NamedTuple):
    """Pieces of branch. Each starts at `z` and is measured along `tangent`, in the units of `scale`."""

    line: np.ndarray
    present: np.ndarray  # (arcs, states): the others are held at 0, which keeps a face's branch regular
    z: np.ndarray
    scale: np.ndarray
    tangent: np.ndarray
    bends: np.ndarray  # (arcs, 2, states + 1): the quadratic and cubic terms, as far as they are known

    def predicted(self, distance: np.ndarray) -> np.ndarray:
        s = distance[:, None]
        return self.z + s * (self.tangent * self.scale + s * (self.bends[:, 0] + s * self.bends[:, 1]))

    def places(self, distance: np.ndarray) -> Places:
        return Places(self.line, self.predicted(distance), self.scale)


class Points(NamedTuple):
    """On branches. `z` is NaN where Newton's method failed."""

    z: np.ndarray
    direction: np.ndarray  # unscaled, the way that the arc's tangent points
    orientation: np.ndarray  # the sign of the bordered determinant, which changes where branches cross in a face
    invasion: np.ndarray  # the eigenvalue of each state that is absent
    invasion_noise: np.ndarray
    inner: Eigenvalues  # the others


def solve(matrices: np.ndarray, right: np.ndarray) -> np.ndarray:
    """NaN where a matrix is singular."""
    try:
        return np.linalg.solve(matrices, right)
    except np.linalg.LinAlgError:
        regular, solution = np.isfinite(np.linalg.slogdet(matrices)[1]), np.full(right.shape, np.nan, right.dtype)
        solution[regular] = np.linalg.solve(matrices[regular], right[regular])
        return solution


def shifted(z: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """Copies of z with the parameter changed by each row of `changes`."""
    copies = np.tile(z, (len(changes), *[1] * z.ndim))
    copies[..., -1] += changes
    return copies


def on_face(present: np.ndarray, by_states: np.ndarray, by_parameter: np.ndarray) -> np.ndarray:
    """The derivative by z of the equations of a face: the rate of a state that is present, and any other itself."""
    square = np.where(present[:, None] & present[..., None], by_states, np.eye(present.shape[1]))
    return np.concatenate([square, np.where(present, by_parameter, 0)[..., None]], axis=-1)


def point_at(lines: Lines, arcs: Arcs, distance: np.ndarray, tolerance: float = _CONVERGED) -> Points:
    """Where each branch crosses the plane that stands across its tangent at this distance (pseudo-arclength)."""
    count, size = arcs.present.shape
    z, bordered = arcs.predicted(distance), np.zeros((count, size + 1, size + 1))
    direction, converged, last = np.full_like(z, np.nan), np.zeros(count, bool), np.full(count, np.inf)
    active = np.flatnonzero(np.isfinite(z).all(axis=1))
    for _ in range(_NEWTON_STEPS):
        if not len(active):
            break
        arc, here = take(arcs, active), z[active]
        h = _DIFFERENCE * np.maximum(abs(here[:, -1]), arc.scale[:, -1])
        rates, derivatives = lines.residuals(arc, shifted(here, np.outer([0, -1, 1], h)))
        matrix = on_face(arc.present, derivatives[0], (rates[2] - rates[1]) / (2 * h[:, None])) * arc.scale[:, None]
        rows, right = abs(matrix).max(axis=2) + 1e-300, np.zeros((len(active), size + 1, 2))
        bordered[active] = matrix = np.concatenate([matrix / rows[..., None], arc.tangent[:, None]], axis=1)
        right[:, :-1, 0], right[:, -1, 1] = np.where(arc.present, rates[0], 0) / rows, 1
        right[:, -1, 0] = ((here - arc.z) / arc.scale * arc.tangent).sum(axis=1) - distance[active]
        solution = solve(matrix, right)
        z[active], direction[active] = here - solution[..., 0] * arc.scale, solution[..., 1] * arc.scale
        change = abs(solution[..., 0]).max(axis=1)
        is_stalled = change >= 0.7 * last[active]
        converged[active], last[active] = change <= np.where(is_stalled, _STALLED, _CONVERGED), change
        active = active[~is_stalled & (change > tolerance) & (change < 10)]

    z[:, :-1][~arcs.present] = direction[:, :-1][~arcs.present] = 0
    jacobian, terms = np.full((count, size, size), np.nan), np.zeros((count, size))
    if converged.any():
        x, field = z[converged, :-1], lines.field(arcs.line[converged], z[converged, -1])
        rates, derivatives = field.rates(x)
        jacobian[converged] = field.slope_jacobian(x, np.where(arcs.present[converged], 0, rates), derivatives)
        terms[converged] = np.nansum(abs(derivatives * x[:, None]), axis=2)
    reduced, free = lines.on_level_set(arcs, z, jacobian) if lines.totals else (jacobian, arcs.present)
    inner, invasion = eigenvalues.within(reduced, free), np.einsum("kii->ki", jacobian)
    z[~converged | (np.isfinite(inner.values) != np.sort(free, axis=1)[:, ::-1]).any(axis=1)] = np.nan
    terms = np.where(lines.populations, terms, np.nan_to_num(abs(invasion)).max(axis=1, keepdims=True))
    orientation = np.linalg.slogdet(bordered)[0]
    return Points(z, direction, orientation, np.where(arcs.present, np.nan, invasion), _NOISE * terms, inner)
