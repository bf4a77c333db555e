"""Interval arithmetic: the range of an expression while its arguments vary over wide intervals.

Balls are for minute errors, and these are for wide ranges. The ends are rounded to nearest and not outwards, so an
interval holds what floating-point evaluation gives, up to rounding, and proves nothing about the exact value.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

from sweep_kernels.arithmetic.algebra import Algebra
from sweep_kernels.functions import FUNCTIONS, whole_quotient

_BELOW_HALF_A_TURN = 3.0  # an interval this short holds at most one extremum of sin or cos, or one pole of tan


@dataclass(frozen=True)
class IntervalCondition:
    """A condition on intervals: whether it holds throughout them, and whether it may hold anywhere in them."""

    always: Any
    sometimes: Any

    def __and__(self, other: IntervalCondition) -> IntervalCondition:
        return IntervalCondition(self.always & other.always, self.sometimes & other.sometimes)

    def __or__(self, other: IntervalCondition) -> IntervalCondition:
        return IntervalCondition(self.always | other.always, self.sometimes | other.sometimes)

    def __invert__(self) -> IntervalCondition:
        return IntervalCondition(~self.sometimes, ~self.always)


@dataclass(frozen=True)
class Interval:
    """The numbers from `low` to `high`. Both are NaN if the expression is undefined throughout."""

    low: Any
    high: Any
    algebra: Intervals

    def __neg__(self) -> Interval:
        return Interval(-self.high, -self.low, self.algebra)

    def _lifted(self, other: Interval | float) -> Interval:
        return other if isinstance(other, Interval) else self.algebra.exact(float(other))

    def __add__(self, other: Interval | float) -> Interval:
        other = self._lifted(other)
        return Interval(self.low + other.low, self.high + other.high, self.algebra)

    def __sub__(self, other: Interval | float) -> Interval:
        return self + -other

    def __mul__(self, other: Interval | float) -> Interval:
        other = self._lifted(other)
        if other is self:  # a square is not negative
            size = self.algebra.call("abs", self)
            return Interval(size.low * size.low, size.high * size.high, self.algebra)
        return self.algebra.hull([x * y for x in (self.low, self.high) for y in (other.low, other.high)])

    def __rtruediv__(self, numerator: float) -> Interval:
        quotient = self.algebra.hull([numerator / self.low, numerator / self.high])
        return self.algebra.choose((self.low < 0) & (self.high > 0), self.algebra.everything, quotient)

    def __truediv__(self, other: Interval) -> Interval:
        return self * (1 / other)

    __radd__, __rmul__ = __add__, __mul__


class Intervals(Algebra):
    """The algebra of intervals, over an algebra of plain numbers."""

    parts = 2

    def __init__(self, plain: Algebra) -> None:
        self.plain = plain

    @property
    def everything(self) -> Interval:
        """The whole real line."""
        return self.between(-math.inf, math.inf)

    def between(self, low: Any, high: Any) -> Interval:
        """Make the interval with these ends."""
        return Interval(self.plain.exact(low), self.plain.exact(high), self)

    def hull(self, values: Sequence[Any]) -> Interval:
        """Return the least interval that holds these plain numbers. It is unbounded if just some of them are NaN."""
        low, high = (reduce(lambda a, b: self.plain.call(name, a, b), values) for name in ("min", "max"))
        defined = [abs(value) >= 0 for value in values]
        is_mixed = reduce(lambda a, b: a | b, defined) & ~reduce(lambda a, b: a & b, defined)
        return self.choose(is_mixed, self.everything, self.between(low, high))

    def choose(self, mask: Any, if_true: Interval, if_false: Interval) -> Interval:
        """Select between two intervals by a plain condition."""
        select = self.plain.select
        return Interval(select(mask, if_true.low, if_false.low), select(mask, if_true.high, if_false.high), self)

    def exact(self, value: Any) -> Interval:
        return self.between(value, value)

    def condition(self, mask: Any) -> IntervalCondition:
        return IntervalCondition(mask, mask)

    def split(self, number: Interval) -> list[Any]:
        return [number.low, number.high]

    def join(self, parts: Sequence[Any]) -> Interval:
        return self.between(*parts)

    def compare(self, sign: str, left: Interval, right: Interval) -> IntervalCondition:
        if sign == "==":
            return self.compare("<=", left, right) & self.compare("<=", right, left)
        compare = self.plain.compare
        return IntervalCondition(compare(sign, left.high, right.low), compare(sign, left.low, right.high))

    def select(self, condition: IntervalCondition, if_true: Interval, if_false: Interval) -> Interval:
        either = self.hull([*self.split(if_true), *self.split(if_false)])
        return self.choose(condition.always, if_true, self.choose(condition.sometimes, either, if_false))

    def call(self, name: str, *arguments: Interval) -> Interval:
        function, x, call = FUNCTIONS[name], arguments[0], self.plain.call
        if name in ("min", "max"):
            return self.between(call(name, x.low, arguments[1].low), call(name, x.high, arguments[1].high))
        if name in ("mod", "atan2"):
            return (self._mod if name == "mod" else self._atan2)(*arguments)
        # The member nearest to zero is where an even function or a power has its turning point or its pole.
        nearest = call("max", x.low, call("min", x.high, self.plain.exact(0.0)))
        if name == "pow":
            power = arguments[1]
            corners = self.hull([call(name, base, p) for base in (x.low, nearest, x.high) for p in self.split(power)])
            return self.choose((x.low < 0) & (x.high >= 0) & (power.low < 0), self.everything, corners)
        ends = [call(name, x.low), call(name, x.high)]
        if name == "sinc":
            return self._sinc(x, nearest, ends)
        if function.monotone_on:
            # Both ends may lie outside a domain such as that of asin, with all of it between them.
            needs_middle = function.is_even or function.monotone_on[1] < math.inf
            return self.hull([*ends, call(name, nearest)] if needs_middle else ends)
        return self._periodic(name, x, ends)

    def _mod(self, x: Interval, divisor: Interval) -> Interval:
        """Bound a remainder: by its values at the corners if no jump lies between them, and else by the divisor."""
        call, zero = self.plain.call, self.plain.exact(0.0)
        corners = [(a, b) for a in self.split(x) for b in self.split(divisor)]
        values = [call("mod", *corner) for corner in corners]
        quotients = self.hull([whole_quotient(call, y, *corner) for y, corner in zip(values, corners, strict=True)])
        least = call("max", divisor.low, -divisor.high)  # in magnitude, and not positive if the divisor may be 0
        is_smooth = (quotients.high - quotients.low <= 0) & (x.high - x.low < least)
        anywhere = self.between(call("min", divisor.low, zero), call("max", divisor.high, zero))
        return self.choose(is_smooth, self.hull(values), anywhere)

    def _atan2(self, y: Interval, x: Interval) -> Interval:
        """Bound the angle of a box by those of its corners, unless it lies across the negative x-axis."""
        corners = self.hull([self.plain.call("atan2", a, b) for a in self.split(y) for b in self.split(x)])
        return self.choose((x.low < 0) & (y.low < 0) & (y.high >= 0), self.between(-math.pi, math.pi), corners)

    def _sinc(self, x: Interval, nearest: Any, ends: Sequence[Any]) -> Interval:
        """Bound sin(x)/x, which falls with |x| up to beyond 4. `nearest` is the member nearest to zero."""
        central = self.hull([*ends, self.plain.call("sinc", nearest)])
        anywhere = self.choose(abs(nearest) > 1, self.call("sin", x) / x, self.between(*FUNCTIONS["sinc"].image))
        return self.choose((x.low > -4) & (x.high < 4), central, anywhere)

    def _periodic(self, name: str, x: Interval, ends: Sequence[Any]) -> Interval:
        """Bound sin, cos or tan, from its values and the signs of its slopes at the two ends."""
        function, select, inner = FUNCTIONS[name], self.plain.select, self.hull(ends)
        assert function.derivative is not None
        first, last = (function.derivative(self.plain.call, y, end) for y, end in zip(ends, self.split(x), strict=True))
        least, greatest = function.image
        bounds = self.between(
            select((first < 0) & (last > 0), least, inner.low), select((first > 0) & (last < 0), greatest, inner.high)
        )
        has_no_pole = ~((first > 0) & (last > 0) & (ends[1] < ends[0]))
        return self.choose((x.high - x.low < _BELOW_HALF_A_TURN) & has_no_pole, bounds, self.between(least, greatest))
