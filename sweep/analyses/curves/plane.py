"""The unknowns of continuation in two parameters, their bounds, and the equations of an equilibrium.

- z holds the states, then the parameters `along` and `across`, and last κ. On a Hopf curve κ is the product of the
  critical pair of eigenvalues, which is the squared frequency. On other curves it is 0.
- A *plane* is one combination of the values of the grid's other axes. Each plane is a problem of its own.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sweep.analyses.continuation.predictor_corrector import Predictors
from sweep.analyses.continuation.problem import ContinuationProblem

if TYPE_CHECKING:
    from sweep.analyses.curves.points import CurvePoints

ALONG, ACROSS, KAPPA = -3, -2, -1  # columns of z
STATES, PARAMETERS = slice(ALONG), slice(ALONG, KAPPA)


class Linearisation(NamedTuple):
    """The Jacobian of the flow at some points, split into the part within the face and the part across it."""

    block: np.ndarray  # (..., states, states): on the level set of the totals. It is zero outside the `free` states
    free: np.ndarray  # the states that are present, and do not follow from a total
    invasion: np.ndarray  # the growth rate of each absent state, and NaN for the others

    def eigenvalues(self) -> np.ndarray:
        """Compute the eigenvalues within the face, (..., states), in no order and padded with NaN."""
        reach = abs(self.block).sum(axis=(-2, -1))[..., None] + 1e-300  # no eigenvalue is larger
        finite, block = np.isfinite(4 * reach[..., 0]), self.block.copy()
        # A state that is not free gets an eigenvalue to the left of all true ones, by which it is recognised.
        np.einsum("...ii->...i", block)[:] -= np.where(self.free, 0, 4 * reach)
        values = np.full(self.free.shape, np.nan, complex)
        values[finite] = np.linalg.eigvals(block[finite])
        return np.where(values.real < -2 * reach, np.nan, values)


@dataclass(frozen=True)
class Planes:
    """The problems of a batch of planes. An argument `plane` holds indices into that batch."""

    problems: tuple[ContinuationProblem, ContinuationProblem]  # of continuation in `along`, and in `across`
    is_log: np.ndarray  # for each of the two axes

    @property
    def size(self) -> int:
        """The number of states."""
        return self.problems[0].batch.shape.count

    @cached_property
    def bounds(self) -> np.ndarray:
        """The least and the greatest value of each entry of z, as (2, states + 3)."""
        axes = np.array([[problem.low, problem.high] for problem in self.problems]).T
        return np.column_stack([self.problems[0].box, axes, [0, np.inf]])

    @cached_property
    def angles(self) -> np.ndarray:
        """The mask of the entries of z that count modulo 2 pi."""
        return np.append(self.problems[0].angles, np.zeros(3, bool))

    def wrapped(self, z: np.ndarray) -> np.ndarray:
        """Bring the angles in z, or in a difference of two z, into (-pi, pi], with room for rounding at pi."""
        return np.where(self.angles, z - 2 * np.pi * np.round((z - 1e-7) / (2 * np.pi)), z) if self.angles.any() else z

    def fractions(self, parameters: np.ndarray) -> np.ndarray:
        """Map pairs of parameters, (..., 2), to the unit square, on the scales on which the axes are drawn."""
        values, (low, high) = (
            np.where(self.is_log, np.log(abs(x)), x) for x in (parameters, self.bounds[:, PARAMETERS])
        )
        return (values - low) / (high - low)

    def parameters(self, fractions: np.ndarray) -> np.ndarray:
        """Map points of the unit square to pairs of parameters. This is the inverse of `fractions`."""
        low, high = self.bounds[:, PARAMETERS]
        return np.where(self.is_log, low * (high / low) ** fractions, low + (high - low) * fractions)

    def parameter_scales(self, parameters: np.ndarray) -> np.ndarray:
        """Return the unit of distance for each parameter: a tenth of its axis, or less where it is near zero."""
        (low, high), size = self.bounds[:, PARAMETERS], abs(parameters)
        linear = np.minimum(0.1 * (high - low), size + 0.01 * (high - low))
        return np.maximum(np.where(self.is_log, size * np.minimum(0.1 * np.log(high / low), 1), linear), 1e-3 * size)

    def lines(self, axis: int, plane: np.ndarray, other: np.ndarray) -> ContinuationProblem:
        """Return the problem of continuation along one axis, with a line for each value of the `other` parameter."""
        return replace(self.problems[axis], batch=self.problems[1 - axis].at(plane, other))

    def _as_lines(self, points: CurvePoints, z: np.ndarray) -> tuple[ContinuationProblem, Predictors]:
        """Put each row of `z`, (..., points, states + 3), on a line of its own, as `continuation` takes it."""
        flat = z.reshape(-1, z.shape[-1])
        own, within_line = np.resize(np.arange(len(points.plane)), len(flat)), flat[:, :ACROSS]
        unused = [np.empty(0)] * 3
        rows = Predictors(np.arange(len(flat)), points.present[own], within_line, *unused)
        return self.lines(0, points.plane[own], flat[:, ACROSS]), rows

    def residuals(self, points: CurvePoints, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Evaluate the equations F of an equilibrium and their derivatives by the states, on the faces of `points`.

        `z` has the shape (..., points, states + 3). An absent state has the residual 0, and a row of the identity.
        """
        problem, rows = self._as_lines(points, z)
        rates, derivatives = problem.residuals(rows, rows.z)
        square = np.where(rows.present[:, None] & rows.present[..., None], derivatives, np.eye(self.size))
        shape = (*z.shape[:-1], self.size)
        return np.where(rows.present, rates, 0).reshape(shape), square.reshape(*shape, self.size)

    def linearisation(self, points: CurvePoints, z: np.ndarray) -> Linearisation:
        """Evaluate the Jacobian of the flow at `z`, (..., points, states + 3), on the faces of `points`."""
        problem, rows = self._as_lines(points, z)
        x, field = rows.z[:, :-1], problem.field(rows.line, rows.z[:, -1])
        rates, derivatives = field.rates(x)
        jacobian = field.slope_jacobian(x, np.where(rows.present, 0, rates), derivatives)
        reduced, free = problem.reduced_jacobian(rows, rows.z, jacobian)
        block, shape = np.where(free[:, None] & free[..., None], reduced, 0), (*z.shape[:-1], self.size)
        invasion = np.where(rows.present, np.nan, np.einsum("kii->ki", jacobian))
        return Linearisation(block.reshape(*shape, self.size), free.reshape(shape), invasion.reshape(shape))
