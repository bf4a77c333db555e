"""Ball (midpoint-radius) arithmetic: each value has a radius that bounds its error.

The radius covers the errors of the inputs and every rounding since. It is computed in ordinary rounding, with room to
spare, and for a function only to first order. So it is a bound only while radii are minute.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sweep_kernels.arithmetic.algebra import PIECEWISE, Algebra, partial_derivative, piecewise
from sweep_kernels.functions import FUNCTIONS

EPSILON = 2.0**-52  # twice a rounding error, which leaves room for the rounding of the radius itself
TINY = 1e-300  # stands for what underflow may have lost
TIGHT = 2.0**-33  # a part of an eigenvalue may count as zero only if it is known to this share of the modulus
_EDGE = 2.0  # within this many radii of zero, the base of a root or a power may be zero
_CLEARANCE = 1024.0  # within this many radii of a pole, a value is unknown. Its radius could make it pass for zero.


@dataclass(frozen=True)
class Ball:
    """The interval value ± radius, where both are plain numbers: lanes, arrays or floats."""

    value: Any
    radius: Any = 0.0  # the Python float 0.0 costs nothing in a kernel

    __array_ufunc__ = None  # so that `array * ball` comes here

    @property
    def is_exact(self) -> bool:
        """Whether the radius is the Python float 0, which is known while a kernel is compiled."""
        return isinstance(self.radius, float) and self.radius == 0

    @property
    def positive(self) -> Any:
        """Where the whole ball lies above zero."""
        return self.value > self.radius

    @property
    def negative(self) -> Any:
        """Where the whole ball lies below zero."""
        return -self.value > self.radius

    @property
    def contains_zero(self) -> Any:
        """Where the ball contains zero."""
        return abs(self.value) <= self.radius

    @property
    def finite(self) -> Any:
        """Where both the value and the radius are finite."""
        return abs(self.value) + self.radius < math.inf

    def __getitem__(self, key: Any) -> Ball:
        return Ball(self.value[key], self.radius[key])

    def __neg__(self) -> Ball:
        return Ball(-self.value, self.radius)

    def __add__(self, other: Any) -> Ball:
        other = _ball(other)
        return _rounded(self.value + other.value, *(x.radius for x in (self, other) if not x.is_exact))

    def __sub__(self, other: Any) -> Ball:
        return self + -_ball(other)

    def __rsub__(self, other: Any) -> Ball:
        return -self + other

    def __mul__(self, other: Any) -> Ball:
        other = _ball(other)
        errors = [] if self.is_exact else [self.radius * abs(other.value)]
        if not other.is_exact:
            errors.append(other.radius * (abs(self.value) if self.is_exact else abs(self.value) + self.radius))
        return _rounded(self.value * other.value, *errors)

    def __truediv__(self, other: Any) -> Ball:
        other = _ball(other)
        return self._divided_by(other, abs(other.value) - other.radius)

    def __rtruediv__(self, other: Any) -> Ball:
        """Divide a plain number by a ball, which is how a model's equations divide.

        The radius is not finite if the divisor is within _CLEARANCE radii of zero.
        """
        return _ball(other)._divided_by(self, abs(self.value) - _CLEARANCE * self.radius)

    def _divided_by(self, divisor: Ball, room: Any) -> Ball:
        """Divide by a ball whose magnitude is taken to be at least `room`."""
        # room + |room| is 0 if the divisor is too near zero, and the radius is then not finite.
        quotient = self.value / divisor.value
        return _rounded(quotient, 2 * (self.radius + abs(quotient) * divisor.radius) / (room + abs(room)))

    __radd__, __rmul__ = __add__, __mul__


def _ball(number: Any) -> Ball:
    return number if isinstance(number, Ball) else Ball(number)


def _rounded(value: Any, *errors: Any) -> Ball:
    """Make the ball of a computed value, whose radius is the sum of `errors` and of its own rounding error."""
    return Ball(value, sum(errors, EPSILON * abs(value)))


@dataclass(frozen=True)
class BallCondition:
    """A condition on balls: how it comes out for their values, and whether their errors could change that."""

    holds: Any
    doubtful: Any = None

    def _merged(self, other: BallCondition) -> Any:
        """Return where either of two conditions is in doubt, or None if neither keeps track of that."""
        doubts = [x.doubtful for x in (self, other) if x.doubtful is not None]
        return doubts[0] | doubts[-1] if doubts else None

    def __and__(self, other: BallCondition) -> BallCondition:
        return BallCondition(self.holds & other.holds, self._merged(other))

    def __or__(self, other: BallCondition) -> BallCondition:
        return BallCondition(self.holds | other.holds, self._merged(other))

    def __invert__(self) -> BallCondition:
        return BallCondition(~self.holds, self.doubtful)


class Balls(Algebra):
    """The algebra of balls, over an algebra of plain numbers.

    With `checks_branches`, a choice whose condition is in doubt and whose branches differ has an infinite radius: it
    lies on a jump or a kink. So has a function such as `floor` whose argument may be at one of its jumps.

    `tiny` is the radius of an exponential that underflows. In a kernel it must not be subnormal, which is slow.
    """

    parts = 2

    def __init__(self, plain: Algebra, checks_branches: bool = True, tiny: float = TINY) -> None:
        self.plain, self.checks_branches, self.tiny = plain, checks_branches, tiny

    def exact(self, value: Any) -> Ball:
        return Ball(self.plain.exact(value))

    def condition(self, mask: Any) -> BallCondition:
        return BallCondition(mask)

    def split(self, number: Ball) -> list[Any]:
        return [number.value, self.plain.exact(number.radius)]

    def join(self, parts: Sequence[Any]) -> Ball:
        return Ball(*parts)

    def compare(self, sign: str, left: Ball, right: Ball) -> BallCondition:
        return BallCondition(
            self.plain.compare(sign, left.value, right.value),
            (left - right).contains_zero if self.checks_branches else None,
        )

    def select(self, condition: BallCondition, if_true: Ball, if_false: Ball) -> Ball:
        choose = self.plain.select
        value, radius = (
            choose(condition.holds, *pair) for pair in zip(*map(self.split, (if_true, if_false)), strict=True)
        )
        if condition.doubtful is not None:
            gap = if_true - if_false
            radius = choose(condition.doubtful, choose(gap.contains_zero, 2 * gap.radius, math.inf), radius)
        return Ball(value, radius)

    def call(self, name: str, *arguments: Ball) -> Ball:
        """Apply a function, with a radius from its own error in ulps and from its slope times each argument's radius.

        The radius is infinite near a pole. For a root or a power of a base that may be zero, it comes from the
        function's value at the far end of the base's ball, with room to spare.
        """
        if name in PIECEWISE:
            return piecewise(self, name, *arguments)
        if FUNCTIONS[name].to_jump:
            return self._with_jumps(name, arguments)
        function, base, values = FUNCTIONS[name], arguments[0], [x.value for x in arguments]
        at_edge = None
        if name in ("sqrt", "pow") and not base.is_exact:
            # A base that may be zero is not taken for negative, and no derivative bounds the error there.
            at_edge = abs(base.value) < _EDGE * base.radius
            at_edge = at_edge & (values[1] > 0) if name == "pow" else at_edge
            values[0] = self.plain.select(at_edge, abs(base.value), base.value)
        if function.to_end and not base.is_exact:  # likewise, one that may be at the end is not taken for beyond it
            low, high = (self.plain.exact(end) for end in function.monotone_on or ())
            inside = self.plain.call("min", high, self.plain.call("max", low, base.value))
            values[0] = self.plain.select(function.to_end(base.value) < _EDGE * base.radius, inside, base.value)
        value = self.plain.call(name, *values)
        radius = function.ulps * EPSILON * abs(value) + (self.tiny if function.underflows else 0.0)
        for position, x in enumerate(arguments):
            if not x.is_exact:  # for a minute radius, twice the first-order term covers the rest
                slope = abs(partial_derivative(self.plain, name, values, value, position))
                if position:  # a power of a negative number has a whole exponent, which is exact; so is that of 0^0
                    slope = self.plain.select(values[0] <= 0, 0.0, slope)
                radius = radius + self.plain.select(x.radius <= 0, 0.0, 2 * slope * x.radius)
        if not base.is_exact:
            radius = self._with_higher_orders(name, values, value, base.radius, radius)
        if at_edge is not None:
            radius = self.plain.select(at_edge, self.plain.call(name, 2 * _EDGE * base.radius, *values[1:]), radius)
        if function.to_end and not base.is_exact:
            # Over a distance d, asin, acos and acosh change by at most π √(d/2).
            anywhere = function.ulps * EPSILON * abs(value) + 4 * self.plain.call("sqrt", self.plain.exact(base.radius))
            radius = self.plain.select(function.to_end(base.value) <= _CLEARANCE * base.radius, anywhere, radius)
        if name == "pow" and not base.is_exact:
            radius = self.plain.select((_CLEARANCE * base.radius > abs(base.value)) & (values[1] < 0), math.inf, radius)
        if function.to_pole and not base.is_exact:
            radius = self.plain.select(_CLEARANCE * base.radius > function.to_pole(value, *values), math.inf, radius)
        return Ball(value, radius)

    def _with_jumps(self, name: str, arguments: Sequence[Ball]) -> Ball:
        """Apply a function that is smooth between its jumps: a step function, mod or atan2."""
        function, plain = FUNCTIONS[name], self.plain
        assert function.to_jump is not None
        values, radii = zip(*map(self.split, arguments), strict=True)
        value = plain.call(name, *values)
        radius, reach = function.ulps * EPSILON * abs(value), sum(radii[1:], radii[0])
        for position, x in enumerate(arguments):
            if not (x.is_exact or function.is_step):
                slope = abs(partial_derivative(plain, name, values, value, position))
                radius = radius + plain.select(x.radius <= 0, 0.0, 2 * slope * x.radius)
        is_known = reach < math.inf
        if name == "atan2":  # its slopes have a pole at the origin
            is_known = _CLEARANCE * reach <= abs(values[0]) + abs(values[1])
        if self.checks_branches:
            # An error in the divisor moves a jump of mod by as much as it moves the value, and once more.
            reach = reach + radius if name == "mod" else reach
            is_known = is_known & (function.to_jump(plain.call, value, *values) > reach)
        return Ball(value, plain.select(is_known, radius, math.inf))

    def _with_higher_orders(self, name: str, values: Sequence[Any], value: Any, spread: Any, radius: Any) -> Any:
        """Widen a first-order `radius` where it is too small: at a stationary point, or for a large `spread`.

        `spread` is the radius of the first argument. A function with a pole needs none of this, being kept far from it.
        """
        function = FUNCTIONS[name]
        if function.to_pole or function.to_end:
            return radius
        if not function.monotone_on and name != "pow":  # sin, cos or sinc, whose second derivative is at most 1
            return radius + spread * spread
        for end in (values[0] - spread, values[0] + spread):
            change = (1 + 2.0**-20) * abs(self.plain.call(name, end, *values[1:]) - value)
            radius = self.plain.select(change > radius, change, radius)
        return radius
