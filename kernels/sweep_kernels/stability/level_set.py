"""Restrict the equations of an equilibrium, and its Jacobian, to the level set of a model's conserved totals.

With k totals, k of the equations follow from the others. Each total takes the place of one of them, that of its
*dependent* state. No state is eliminated, so one that is a minute part of its total keeps all its digits.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from sweep_kernels.lanes.flow import each, when
from sweep_kernels.lanes.numbers import Numbers
from sweep_kernels.lanes.values import Array, Integer, Ints, lanes


class LevelSetRows:
    """A kernel's view of a `LevelSet`: the integers of its `plan`, and its numbers among the constants."""

    def __init__(self, plan: Ints, constants: Numbers, size: Integer) -> None:
        self.count, self.size, algebra = plan[0], size, constants.algebra
        start = constants.rows + plan[1] * algebra.parts
        self.dependent, self.shared = Array(plan.address(2)), Array(plan.address(2 + self.count))
        self.equations = Numbers(algebra, start, size + 1)
        self.echelon = Numbers(algebra, start + self.count * (size + 1) * algebra.parts, size)

    def restrict_equations(self, system: Numbers, state: Callable[[Integer], Any]) -> None:
        """Turn Newton's system for the rates, (size, size + 1), into that for the equilibria on the level set."""
        size = self.size
        for c in each(self.count):
            for i in each(size):
                with when(~(sign := self.shared[c * size + i]).equals(0)):
                    for k in each(size + 1):
                        system[i, k] -= system[self.dependent[c], k] * lanes(sign)
        for c in each(self.count):
            row = self.dependent[c]
            system[row, size] = -self.equations[c, size]
            for j in each(size):
                system[row, j] = weight = self.equations[c, j]
                system[row, size] += weight * state(j)

    def restrict_jacobian(self, jacobian: Numbers) -> None:
        """Eliminate the dependent states' columns, so that the block of the others is the Jacobian on the level set."""
        for c in each(self.count):
            for i in each(self.size):
                entry = jacobian[i, self.dependent[c]]
                for j in each(self.size):
                    jacobian[i, j] -= entry * self.echelon[c, j]
