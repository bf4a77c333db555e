"""The equations F(z) = 0 whose solution curves are the branches of equilibria.

- z holds the states x, and then the continuation parameter p.
- A *line* is one combination of the values of the grid's other axes. Each line is a problem of its own.
- A state's *rate* is its time derivative, or for a population its growth rate per capita.
- A *face* is an invariant coordinate subspace, given by the mask `present`. The other states are *absent*: zero.

On a face, F is the rate of each state that is present, and the value of each that is absent. So a branch stays regular
where it crosses the branch of another face, as it does at an invasion threshold.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from sweep.model.geometry.totals import Totals
from sweep.model.numeric.batch import Batch
from sweep.model.numeric.binding import bind, populations
from sweep.model.numeric.scope import Key
from sweep_kernels.equations import VectorField

if TYPE_CHECKING:
    from sweep.analyses.continuation.predictor_corrector import Predictors


@dataclass(frozen=True)
class ContinuationProblem:
    """The continuation problems of a batch of lines, and the box in which their equilibria count.

    An argument `line` holds indices into `batch`, and `value` the continuation parameter for each.
    """

    batch: Batch  # a point for each line
    key: Key  # the continuation parameter
    low: float  # the ends of its axis
    high: float
    box: tuple[np.ndarray, np.ndarray]  # the lowest and the highest value of each state
    totals: Totals  # the conserved totals
    angles: np.ndarray  # the mask of the states that count modulo 2 pi

    @property
    def populations(self) -> np.ndarray:
        """The mask of the states that are populations, whose rates are per capita."""
        return populations(self.batch.shape)

    def at(self, line: np.ndarray, value: np.ndarray) -> Batch:
        """Return a batch with a point for each pair of a line and a value of the parameter."""
        return self.batch.take(line).with_value(self.key, np.ascontiguousarray(value))

    def field(self, line: np.ndarray, value: np.ndarray) -> VectorField:
        """Return the vector field for each pair of a line and a value of the parameter."""
        return bind(self.at(line, value))

    def rates(self, line: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Evaluate the rates and their derivatives by the states, at `z` of shape (..., len(line), states + 1)."""
        flat, shape = z.reshape(-1, z.shape[-1]), (*z.shape[:-1], z.shape[-1] - 1)
        rates, derivatives = self.field(np.resize(line, len(flat)), flat[:, -1]).rates(flat[:, :-1])
        return rates.reshape(shape), derivatives.reshape(*shape, -1)

    def residuals(self, predictors: Predictors, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Evaluate the equations of an equilibrium and their derivatives by the states.

        These are the `rates`, except that each conserved total replaces an equation that follows from the others, which
        would make the Jacobian singular. `predictors` gives the line and the face of each row of `z`.
        """
        rates, derivatives = self.rates(predictors.line, z)
        if not self.totals:
            return rates, derivatives
        size = z.shape[-1] - 1
        system = np.concatenate([derivatives, rates[..., None]], axis=-1)
        for face, chosen in by_face(predictors.present):
            here, own = z[..., chosen, :].reshape(-1, size + 1), system[..., chosen, :, :]
            batch = self.at(np.resize(predictors.line[chosen], len(here)), here[:, -1])
            level_set, _ = self.totals.level_set(batch, face)
            rows = own.reshape(-1, size, size + 1)
            rows -= level_set.shared.T @ rows[:, level_set.dependent]
            equations = np.moveaxis(level_set.equations.value, -1, 0)
            rows[:, level_set.dependent] = equations
            sums = (equations[..., :-1] * here[:, None, :-1]).sum(axis=2)
            rows[:, level_set.dependent, -1] = sums - equations[..., -1]
            system[..., chosen, :, :] = rows.reshape(own.shape)
        return system[..., -1], system[..., :-1]

    def reduced_jacobian(
        self, predictors: Predictors, z: np.ndarray, jacobian: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Restrict the Jacobians to the level set of the conserved totals, by eliminating the dependent states.

        Also returns the mask of the states that remain free. Their block of each matrix holds the eigenvalues.
        """
        reduced, free = jacobian.copy(), predictors.present.copy()
        for face, chosen in by_face(predictors.present) if self.totals else ():
            basis, free[chosen] = self.totals.tangent_basis(self.at(predictors.line[chosen], z[chosen, -1]), face)
            columns = np.flatnonzero(free[chosen[0]])
            reduced[np.ix_(chosen, np.arange(len(face)), columns)] = jacobian[chosen][..., face] @ basis[:, face]
        return reduced, free

    def in_box(self, z: np.ndarray, scale: np.ndarray) -> np.ndarray:
        """Say whether the states of each z lie in the box, to within 1e-10 of their scale."""
        x, slack = z[:, :-1], 1e-10 * scale[:, :-1]
        return ((x >= self.box[0] - slack) & (x <= self.box[1] + slack)).all(axis=1)


def by_face(present: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield each distinct row of `present`, with the indices of the rows that equal it."""
    distinct, which = np.unique(present, axis=0, return_inverse=True)
    return ((face, np.flatnonzero(which.reshape(-1) == k)) for k, face in enumerate(distinct))


def shift_parameter(z: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """Stack copies of z, with the parameter shifted by each row of `changes`, for finite differences."""
    copies = np.tile(z, (len(changes), *[1] * z.ndim))
    copies[..., -1] += changes
    return copies


def face_jacobian(present: np.ndarray, by_states: np.ndarray, by_parameter: np.ndarray) -> np.ndarray:
    """Assemble the derivative of F by z, (points, states, states + 1), from the derivatives of the residuals.

    The equation of an absent state is x = 0, so it has a row of the identity.
    """
    square = np.where(present[:, None] & present[..., None], by_states, np.eye(present.shape[1]))
    return np.concatenate([square, np.where(present, by_parameter, 0)[..., None]], axis=-1)
