"""Numbers that know their denominators, so that Newton's method can work on numerators.

A pole repels Newton's method and hides the roots near it. For f = n/d, the step for n alone is the step for f with
f*grad(log d) added to the Jacobian. That leaves the roots as they are, so a denominator may safely be forgotten.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from sweep_kernels.arithmetic.algebra import Algebra
from sweep_kernels.arithmetic.dual import Dual, Duals
from sweep_kernels.lanes.ops import equal, larger, where
from sweep_kernels.lanes.values import Lanes, lanes


@dataclass(frozen=True, eq=False)
class Factor:
    """One factor of a denominator, known only by the derivatives of its logarithm and compared by identity."""

    log_slopes: Mapping[int, Any]


@dataclass(frozen=True)
class Quotient:
    """A dual number, together with the factors of its denominator."""

    dual: Dual
    denominator: Mapping[Factor, Lanes] = field(default_factory=dict)  # the denominator's factors, with their powers

    def log_slopes(self, start: Mapping[int, Any] | None = None) -> dict[int, Any]:
        """Return the derivatives of the denominator's logarithm, by direction, added to `start`."""
        total = dict(start or {})
        for factor, power in self.denominator.items():
            total |= {d: total.get(d, 0.0) + power * slope for d, slope in factor.log_slopes.items()}
        return total

    def _common(self, other: Quotient) -> dict[Factor, Lanes]:
        """Find the least common denominator of two terms.

        A term that vanishes, as an absent species' does, brings no factor: that would make a root of its pole.
        """
        common: dict[Factor, Lanes] = {}
        for term in (self, other):
            for factor, power in term.denominator.items():
                power = where(equal(term.dual.value, 0), 0, power)
                common[factor] = larger(power, common[factor]) if factor in common else power
        return common

    def __neg__(self) -> Quotient:
        return Quotient(-self.dual, self.denominator)

    def __add__(self, other: Quotient) -> Quotient:
        return Quotient(self.dual + other.dual, self._common(other))

    def __sub__(self, other: Quotient) -> Quotient:
        return Quotient(self.dual - other.dual, self._common(other))

    def __mul__(self, other: Quotient) -> Quotient:
        shared = {
            factor: power + other.denominator[factor]
            for factor, power in self.denominator.items()
            if factor in other.denominator
        }
        return Quotient(self.dual * other.dual, {**self.denominator, **other.denominator, **shared})

    def __rtruediv__(self, one: float) -> Quotient:
        reciprocal = one / self.dual
        return Quotient(reciprocal, {Factor(self.log_slopes(self.dual.scaled(reciprocal.value))): lanes(1.0)})


class Quotients(Algebra):
    """The algebra of duals that know their denominators.

    A denominator is forgotten when the number is stored in memory, is a function's argument, or is a branch of a
    choice.
    """

    def __init__(self, duals: Duals) -> None:
        self.duals, self.parts = duals, duals.parts

    def exact(self, value: Any) -> Quotient:
        return Quotient(self.duals.exact(value))

    def split(self, number: Quotient) -> list[Any]:
        return self.duals.split(number.dual)

    def join(self, parts: Sequence[Any]) -> Quotient:
        return Quotient(self.duals.join(parts))

    def compare(self, sign: str, left: Quotient, right: Quotient) -> Any:
        return self.duals.compare(sign, left.dual, right.dual)

    def select(self, condition: Any, if_true: Quotient, if_false: Quotient) -> Quotient:
        return Quotient(self.duals.select(condition, if_true.dual, if_false.dual))

    def call(self, name: str, *arguments: Quotient) -> Quotient:
        return Quotient(self.duals.call(name, *(x.dual for x in arguments)))
