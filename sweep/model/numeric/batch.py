"""Points that share their sizes, with the value of every parameter and initial state at each."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sweep.model.language import symbolic as sym
from sweep.model.language.symbolic import Expr
from sweep.model.language.system import System
from sweep.model.numeric.scope import ARRAY_BALLS, ARRAYS, Key, Scope, Values, snapped_to_zero
from sweep.model.numeric.shape import Shape, shape_of
from sweep_kernels.arithmetic.algebra import Algebra
from sweep_kernels.arithmetic.ball import Ball


@dataclass(frozen=True)
class Batch:
    """A set of `count` points of a study that share one Shape, with their parameters and initial values."""

    shape: Shape
    values: Values
    count: int

    @property
    def system(self) -> System:
        """The model's equations."""
        return self.shape.system

    def scope(self, algebra: Algebra = ARRAYS) -> Scope:
        """Return the evaluator of constant expressions at these points."""
        return Scope(self.system, self.values, algebra)

    def take(self, points: Any) -> Batch:
        """Return the batch of some of the points, given as a slice or an array of positions."""
        count = len(range(self.count)[points]) if isinstance(points, slice) else len(points)
        return Batch(self.shape, {key: x[points] if x.shape[-1] != 1 else x for key, x in self.values.items()}, count)

    def in_system(self, system: System) -> Batch:
        """Return the same points in another reading of their model: with outputs, or with events that take effect."""
        return replace(self, shape=shape_of(system, self.shape.sizes))

    def repeated(self, times: int) -> Batch:
        """Return the batch with each point `times` times in a row."""
        return self.take(np.repeat(np.arange(self.count), times))

    def with_value(self, key: Key, values: np.ndarray) -> Batch:
        """Return the batch with other values for one parameter or initial state."""
        return replace(self, values={**self.values, key: values})

    def at(self, x: np.ndarray, t: Any = 0.0, algebra: Algebra = ARRAYS) -> Scope:
        """Return the evaluator of expressions where the states are `x`, (states, points), and the time is `t`."""

        def moving(atom: Expr, scope: Scope) -> Any:
            if atom == sym.TIME:
                return algebra.exact(t)
            # An address is out of range only in a branch that is not taken.
            return algebra.exact(x[np.clip(self.shape.address(atom, scope)[..., 0], 0, len(x) - 1)])

        return Scope(self.system, self.values, algebra, moving=moving)

    def slopes(self, x: np.ndarray, t: Any = 0.0) -> np.ndarray:
        """Evaluate the right-hand side at `x`, (states, points), in NumPy.

        For a few points, that is quicker than compiling a kernel.
        """
        return self._by_state(self.at(x, t), x.shape)[0]

    def slopes_with_error(self, x: np.ndarray, t: Any = 0.0) -> Ball:
        """Evaluate the right-hand side as `slopes` does, with a bound on the rounding error of each entry."""
        return Ball(*self._by_state(self.at(x, t, ARRAY_BALLS), x.shape))

    def _by_state(self, outer: Scope, shape: tuple[int, ...]) -> np.ndarray:
        """Evaluate every equation, as an array (parts, states, points). A ball's parts are its value and radius."""
        parts = np.empty((outer.algebra.parts, *shape))
        for equation in self.system.equations:
            scope = outer.enter(equation.loops)
            for rows, part in zip(parts, scope.algebra.split(scope(equation.slope)), strict=True):
                _scatter(rows, self.shape.address(equation.state, scope), part, scope.mask)
        return parts

    def initial_state(self) -> np.ndarray:
        """Return the initial values, (states, points), with NaN where there is none."""
        return np.vstack([np.broadcast_to(block, (len(block), self.count)) for block in self.initial()])

    def initial(self) -> list[np.ndarray]:
        """Return the initial values in blocks of (states, points or 1), in the states' order.

        A given value outranks a line `x(0) = ...`. Where there is neither, the value is NaN.
        """
        blocks = self._given_initial()
        if not self.system.initial:
            return blocks
        x = np.vstack([np.broadcast_to(block, (len(block), self.count)) for block in blocks])
        is_given = ~np.isnan(x)
        for line in self.system.initial:
            scope, computed = self.at(x, algebra=ARRAY_BALLS).enter(line.loops), x.copy()
            value = snapped_to_zero(scope(line.slope)).value  # 1 - 0.7 - 0.3 is not a negative number
            if line.state.is_Symbol:
                computed[self.shape.members_of(line.state)] = value
            else:
                _scatter(computed, self.shape.address(line.state, scope), value, scope.mask)
            x = np.where(is_given, x, computed)
        return [x]

    def _given_initial(self) -> list[np.ndarray]:
        """Return the initial values that are given as numbers, in one block for each family."""
        blocks = []
        for name, family in self.shape.families.items():
            members = np.array(list(family.members()), dtype=int).reshape(
                math.prod(family.lengths), len(family.lengths)
            )
            values = {key: x for key, x in self.values.items() if key[0] == name} if family.lengths else self.values
            if (name, ()) in values and (listed := values[name, ()]).ndim > 1:
                # A list starts with the family's first member, whatever its number.
                members = members - family.lowest + 1
                values = {(name, tuple(np.subtract(k, family.lowest) + 1)): x for (_, k), x in values.items() if k}
                values[name, ()] = listed
            value = Scope(self.system, values).given(name, members.T[..., None])
            blocks.append(np.broadcast_to(value, (len(members), value.shape[-1])))
        return blocks


def _scatter(rows: np.ndarray, address: np.ndarray, values: np.ndarray, mask: np.ndarray) -> None:
    """Put the values of an expression, for every combination of indices that occurs, into the rows at `address`."""
    used = mask[..., 0]
    rows[address[..., 0][used]] = np.broadcast_to(values, (*used.shape, rows.shape[1]))[used]
