"""The linear relations that hold along a trajectory, and the level set that they pick at each point of a study."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sweep.errors import Place
from sweep.model.geometry.conservation import Row, reduced_rows
from sweep.model.language import symbolic as sym
from sweep.model.language.symbolic import Expr
from sweep.model.numeric.batch import Batch
from sweep.model.numeric.scope import ARRAY_BALLS, Scope, snapped_to_zero
from sweep_kernels.arithmetic.ball import EPSILON, Ball
from sweep_kernels.equations import LevelSet

_TYPED = 1e-6  # the relative error allowed in a constraint, so that three shares of 0.333333 make a whole


class Total(NamedTuple):
    """A weighted sum of states that keeps its value: a conserved total, or the left side of a `constraint`."""

    weights: Row
    level: Expr | None = None  # that of a constraint. A conserved total has the value that the initial state gives it
    place: Place | None = None  # of the constraint


class Elimination(NamedTuple):
    """How the totals replace equations where only some states are present."""

    kept: list[int]  # the totals that are independent there
    echelon: dict[int, Row]  # the same, solved for one dependent state each
    emptied: list[Row]  # the combinations of totals that hold none of those states, and so must be zero


class Totals:
    """The independent totals of one shape, constraints first, and their use in place of equations.

    `preference` orders the states by how well their own equation can be spared, for a total to take its place.
    """

    def __init__(self, totals: Sequence[Total], preference: Sequence[int], populations: np.ndarray) -> None:
        self.listed, self.preference, self.populations = list(totals), list(preference), populations
        self.size, self.constraints = len(populations), sum(total.level is not None for total in totals)
        self._eliminations: dict[bytes, Elimination] = {}

    def __len__(self) -> int:
        return len(self.listed)

    def preferring(self, states: Sequence[int]) -> Totals:
        """Return the same totals, with these states as the first choices for the dependent ones."""
        return Totals(self.listed, list(dict.fromkeys([*states, *self.preference])), self.populations)

    def elimination(self, present: np.ndarray) -> Elimination:
        """Solve each total for one dependent state, by exact Gauss-Jordan elimination.

        This is for the face on which the states in the mask `present` are free, and the others are zero.
        """
        if (key := present.tobytes()) not in self._eliminations:
            columns = [k for k in self.preference if present[k]]
            # A column of its own for each total tells which of them went into each row.
            tagged = [{**total.weights, self.size + k: sym.ONE} for k, total in enumerate(self.listed)]
            with sym.as_typed():
                rows = reduced_rows(tagged, [*columns, *range(self.size + len(self) - 1, self.size - 1, -1)])
            self._eliminations[key] = Elimination(
                [k for k in range(len(self)) if self.size + k not in rows],
                {p: {k: x for k, x in row.items() if k < self.size} for p, row in rows.items() if p < self.size},
                [{k - self.size: x for k, x in row.items()} for p, row in rows.items() if p >= self.size],
            )
        return self._eliminations[key]

    def equations(self, batch: Batch) -> Ball:
        """Evaluate each total's weights and then its level, as balls of shape (totals, states + 1, points or 1)."""
        scope = batch.scope(ARRAY_BALLS)
        weights, x = _matrix(scope, [total.weights for total in self.listed], self.size), batch.initial_state()
        x = x[:, :1] if (x == x[:, :1]).all() else x
        levels = [
            sum((weights[c, k] * Ball(x[k], EPSILON * abs(x[k])) for k in total.weights), ARRAY_BALLS.exact(0.0))
            if total.level is None
            else scope(total.level)
            for c, total in enumerate(self.listed)
        ]
        columns = [*(weights[:, k] for k in range(self.size)), _stacked(levels, 0)]
        return _stacked(columns, 1)

    def off_constraints(self, batch: Batch) -> np.ndarray:
        """Say whether the initial state misses each constraint by more than typed decimals can explain.

        The result has the shape (constraints, points).
        """
        equations = self.equations(batch).value[: self.constraints]
        terms = equations[:, :-1] * batch.initial_state()
        return abs(terms.sum(axis=1) - equations[:, -1]) > _TYPED * (abs(terms).sum(axis=1) + abs(equations[:, -1]))

    def level_set(self, batch: Batch, present: np.ndarray) -> tuple[LevelSet, np.ndarray]:
        """Return the totals on one face as kernels take them, and whether each point's level set meets that face."""
        (kept, echelon, emptied), scope = self.elimination(present), batch.scope(ARRAY_BALLS)
        equations, meets = self.equations(batch), np.ones(batch.count, bool)
        for row in emptied:
            total = sum((scope(x) * equations[k, -1] for k, x in row.items()), ARRAY_BALLS.exact(0.0))
            meets &= snapped_to_zero(total).value == 0
        solved = _matrix(scope, list(echelon.values()), self.size)
        dependent = np.array(list(echelon), np.int64)
        return LevelSet(equations[kept], solved, dependent, self.shared_rates(echelon)), meets

    def tangent_basis(self, batch: Batch, present: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Return a basis of the directions within the level set and the face, and the mask of the free states.

        The basis has the shape (points or 1, states, free states). Each direction moves one free state by 1, and the
        dependent ones with it. So `jacobian[:, free] @ basis` is the Jacobian of the flow on the level set.
        """
        free = np.ones(self.size, bool) if present is None else present.copy()
        echelon = self.elimination(free).echelon if self else {}
        free[list(echelon)] = False
        solved = _matrix(batch.scope(ARRAY_BALLS), list(echelon.values()), self.size).value
        basis = np.tile(np.eye(self.size), (solved.shape[-1], 1, 1))
        basis[:, list(echelon)] = -solved.transpose(2, 0, 1)
        return basis[..., free], free

    def shared_rates(self, echelon: dict[int, Row]) -> np.ndarray:
        """Find the multiples of each dependent population's rate to subtract from the others: (totals, states).

        In a total of populations alone, the multiple is the sign of each state's weight, except for the dependent
        state. Elsewhere it is 0. The rates are thus compared with that of the dependent state. To drop that state's
        equation, as is done for other totals, would admit false roots at which it is zero but its rate is not.
        """
        signs = np.zeros((len(echelon), self.size), np.int64)
        for number, (pivot, row) in enumerate(echelon.items()):
            for k, weight in row.items() if self.populations[pivot] else ():
                signs[number, k] = 0 if k == pivot else -1 if weight.could_extract_minus_sign() else 1
        return signs


def _matrix(scope: Scope, rows: Sequence[Row], size: int) -> Ball:
    """Evaluate sparse symbolic rows as a dense matrix of balls, (rows, size, points or 1)."""
    entries = {(c, k): scope(weight) for c, row in enumerate(rows) for k, weight in row.items()}
    parts = np.zeros(
        (2, len(rows), size, np.broadcast_shapes((1,), *(entry.value.shape for entry in entries.values()))[0])
    )
    for (c, k), entry in entries.items():
        parts[0, c, k], parts[1, c, k] = entry.value, entry.radius
    return Ball(*parts)


def _stacked(balls: Sequence[Ball], axis: int) -> Ball:
    """Broadcast balls to one shape, and stack them along a new axis."""
    parts = np.broadcast_arrays(*(part for ball in balls for part in ARRAY_BALLS.split(ball)))
    return Ball(np.stack(parts[0::2], axis), np.stack(parts[1::2], axis))
