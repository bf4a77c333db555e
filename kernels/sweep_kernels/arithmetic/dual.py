"""Dual numbers, which carry their exact derivatives (forward-mode automatic differentiation)."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sweep_kernels.arithmetic.algebra import PIECEWISE, Algebra, is_zero, partial_derivative, piecewise
from sweep_kernels.functions import FUNCTIONS


@dataclass(frozen=True)
class Dual:
    """A value, and its derivatives along any number of directions."""

    value: Any
    slopes: Mapping[int, Any]  # by direction; one that is left out is exactly zero and costs nothing

    def scaled(self, factor: Any) -> dict[int, Any]:
        """Return the derivatives, each multiplied by a factor, as the chain rule needs them."""
        return {direction: slope * factor for direction, slope in self.slopes.items()}

    def __neg__(self) -> Dual:
        return Dual(-self.value, {direction: -slope for direction, slope in self.slopes.items()})

    def __add__(self, other: Any) -> Dual:
        other = _dual(other)
        return Dual(self.value + other.value, _added(self.slopes, other.slopes))

    def __sub__(self, other: Any) -> Dual:
        return self + -_dual(other)

    def __mul__(self, other: Any) -> Dual:
        other = _dual(other)
        return Dual(self.value * other.value, _added(self.scaled(other.value), other.scaled(self.value)))

    def __rtruediv__(self, number: float) -> Dual:
        """Divide a plain number by a dual.

        This is the only division that duals need: programs multiply by reciprocals, which equations can share.
        """
        quotient = number / self.value
        inverse = quotient if number == 1 else quotient * (1 / number)
        # One factor at a time: the square overflows for a minute denominator, whose own slope is as minute.
        return Dual(quotient, {direction: (slope * inverse) * -quotient for direction, slope in self.slopes.items()})

    __radd__, __rmul__ = __add__, __mul__


def _dual(number: Any) -> Dual:
    return number if isinstance(number, Dual) else Dual(number, {})


def _added(first: Mapping[int, Any], second: Mapping[int, Any]) -> dict[int, Any]:
    """Add two sets of derivatives, direction by direction."""
    return {**first, **{d: first[d] + slope if d in first else slope for d, slope in second.items()}}


class Duals(Algebra):
    """The algebra of dual numbers over any other algebra, which may itself be one of duals.

    A dual that is stored in memory, by way of `split` and `join`, keeps only its direction 0.
    """

    def __init__(self, base: Algebra) -> None:
        self.base, self.parts = base, 2 * base.parts

    def exact(self, value: Any) -> Dual:
        return Dual(self.base.exact(value), {})

    def slope(self, number: Dual, direction: int = 0) -> Any:
        """Return a number's derivative along one direction, which is zero if it has none there."""
        return number.slopes[direction] if direction in number.slopes else self.base.exact(0.0)

    def condition(self, mask: Any) -> Any:
        return self.base.condition(mask)

    def split(self, number: Dual) -> list[Any]:
        return self.base.split(number.value) + self.base.split(self.slope(number))

    def join(self, parts: Sequence[Any]) -> Dual:
        return Dual(self.base.join(parts[: self.base.parts]), {0: self.base.join(parts[self.base.parts :])})

    def compare(self, sign: str, left: Dual, right: Dual) -> Any:
        return self.base.compare(sign, left.value, right.value)

    def select(self, condition: Any, if_true: Dual, if_false: Dual) -> Dual:
        def choose(part: Callable[[Dual], Any]) -> Any:
            return self.base.select(condition, part(if_true), part(if_false))

        directions = sorted(if_true.slopes.keys() | if_false.slopes.keys())
        return Dual(choose(lambda x: x.value), {d: choose(lambda x, d=d: self.slope(x, d)) for d in directions})  # type: ignore[misc]

    def call(self, name: str, *arguments: Dual) -> Dual:
        if name in PIECEWISE:
            return piecewise(self, name, *arguments)
        values = [x.value for x in arguments]
        value, slopes = self.base.call(name, *values), dict[int, Any]()
        for position, x in enumerate(arguments):
            if x.slopes and not FUNCTIONS[name].is_step:
                terms = x.scaled(partial_derivative(self.base, name, values, value, position))
                if FUNCTIONS[name].has_branch_point:
                    # The slope of sqrt(x) at 0 is infinite, but not in a direction along which x stands still.
                    terms = {d: self.base.select(is_zero(self.base, s), s, terms[d]) for d, s in x.slopes.items()}
                if FUNCTIONS[name].saturates and self.base.parts == 1:
                    terms = {direction: self._unless_overflowed(term) for direction, term in terms.items()}
                slopes = _added(slopes, terms)
        return Dual(value, slopes)

    def _unless_overflowed(self, slope: Any) -> Any:
        """Put 0 in place of a plain derivative that is not finite, so that 1/(1 + exp(800)) has 0 and not NaN."""
        is_finite = self.base.compare("<", abs(slope), self.base.exact(math.inf))
        return self.base.select(is_finite, slope, self.base.exact(0.0))
