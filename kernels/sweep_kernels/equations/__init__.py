"""A model's right-hand side as data, the lane code that is generated from it, and its derivatives at given states."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sweep_kernels import native
from sweep_kernels.arithmetic.ball import Ball
from sweep_kernels.equations.program import CONSTANTS, POPULATIONS, STATES, Program
from sweep_kernels.equations.workspace import offsets
from sweep_kernels.table import Table

DERIVATIVES_MEMORY = {1: (1, 1, 1), 3: (1, 6, 0)}  # by order: the arguments of `offsets`


class LevelSet(NamedTuple):
    """The linear relations, such as conserved totals, that the states keep on one face.

    A face is the part of the state space in which a given set of states is zero. Points are the last axis.
    """

    equations: Ball  # (totals, states + 1, points or 1): the weights of each, and then its value
    echelon: Ball  # (totals, states, points or 1): the weights again, each row solved for its dependent state
    dependent: np.ndarray  # (totals,): the state whose equation each one replaces
    shared: np.ndarray  # (totals, states): how many times each equation has that of the dependent state taken from it


class VectorField(NamedTuple):
    """A model's vector field at each point of a batch: its program, and the layout and constants which that reads.

    States and directions are arrays of shape (points, states). A state's *slope* is its time derivative. Its *rate* is
    the same, except that a population's is per capita: the slope divided by the state.
    """

    program: Program
    layout: np.ndarray  # the sizes and addresses that the program reads at run time
    constants: Table
    plan: np.ndarray | None = None  # of a level set: how many totals, where their numbers start, `dependent`, `shared`

    @property
    def size(self) -> int:
        """The number of states."""
        return int(self.layout[STATES])

    @property
    def populations(self) -> np.ndarray:
        """For each state, whether it is a population."""
        return self.layout[self.layout[POPULATIONS] :][: self.size] > 0

    def take(self, points: np.ndarray) -> VectorField:
        """Return the field at some of its points, which are given by their positions."""
        return self._replace(constants=self.constants.take(points))

    @property
    def dependent(self) -> np.ndarray:
        """For each state, whether a total replaces its equation."""
        return np.isin(np.arange(self.size), () if self.plan is None else self.plan[2 : 2 + self.plan[0]])

    def on_level_set(self, level_set: LevelSet, as_balls: bool) -> VectorField:
        """Return the same field with a level set attached, on which kernels then look for equilibria.

        `as_balls` says whether the field's constants are balls or plain numbers.
        """
        parts = [[x.value, x.radius] if as_balls else [x.value] for x in (level_set.equations, level_set.echelon)]
        blocks = [np.stack(part, axis=2).reshape(-1, part[0].shape[-1]) for part in parts]
        count, layout = len(level_set.dependent), self.layout.copy()
        layout[CONSTANTS] += count * (2 * self.size + 1)
        plan = np.array([count, self.layout[CONSTANTS], *level_set.dependent, *level_set.shared.flat], np.int64)
        return VectorField(
            self.program, layout, self.constants.followed_by(Table.of(blocks, self.constants.points)), plan
        )

    def rates(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the rates, (points, states), and their Jacobians, (points, states, states).

        The rates of populations are per capita.
        """
        both = self._derivatives(1, [x], (self.size, self.size + 1))
        return both[..., -1], both[..., :-1]

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        """Return the Jacobians of the slopes, and not of the per capita rates, as (points, states, states)."""
        return self.slope_jacobian(x, *self.rates(x))

    def slope_jacobian(self, x: np.ndarray, rates: np.ndarray, derivatives: np.ndarray) -> np.ndarray:
        """Turn the rates and their Jacobians into the Jacobians of the slopes, by the product rule.

        An absent population's row has only its rate, on the diagonal, even if that rate's derivatives are not finite.
        """
        factors, diagonal = np.where(self.populations, x, 1)[..., None], np.flatnonzero(self.populations)
        jacobian = np.where(factors == 0, 0, derivatives) * factors
        jacobian[:, diagonal, diagonal] += rates[:, diagonal]
        return jacobian

    def multilinear_forms(
        self, x: np.ndarray, u: np.ndarray, v: np.ndarray, w: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the slopes' second derivative along u and v, and their third along u, v and w.

        These are the multilinear forms B(u, v) and C(u, v, w) of normal form theory, each (points, states).
        """
        both = self._derivatives(3, [x, u, v, w], (2, self.size))
        return both[:, 0], both[:, 1]

    def _derivatives(self, order: int, vectors: list[np.ndarray], shape: tuple[int, int]) -> np.ndarray:
        """Run the kernel for the derivatives of order 1 or 3, and return its result as (points, *shape)."""
        out = np.empty((self.constants.points, *shape))
        if len(out):
            kernel = native.kernel("sweep_kernels.equations.derivatives", self.program, order, vectors=1)
            heap = kernel.rows(offsets(self.layout, *DERIVATIVES_MEMORY[order])[-1])
            kernel(**self.constants.joined(np.hstack(vectors).T).arguments(), layout=self.layout, heap=heap, out=out)
        return out
