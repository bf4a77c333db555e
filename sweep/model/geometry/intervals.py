"""Interval arithmetic on a model's expressions, to find their signs throughout a study.

Ends are not rounded outwards. These intervals choose a domain; they take no part in the proof of a root.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from sweep.model.geometry.values import Interval, StudyValues
from sweep.model.language import symbolic as sym
from sweep.model.language.symbolic import Expr
from sweep.model.language.system import System
from sweep.model.structure.cancellation import continued
from sweep_kernels.functions import FUNCTIONS, on_arrays

ZERO, NONNEGATIVE, REAL = (0.0, 0.0), (0.0, math.inf), (-math.inf, math.inf)
_FALSE, _TRUE, _EITHER = ZERO, (1.0, 1.0), (0.0, 1.0)
_CANCELLED = 1e-15  # a sum this far below its terms is zero


class Intervals:
    """The range of any expression, given the range of each state. Call it with the expression.

    `assumed` narrows the ranges of particular subexpressions, such as 1 - x where x is a fraction.
    """

    def __init__(
        self,
        system: System,
        values: StudyValues,
        state: Callable[[Expr], Interval] = lambda atom: REAL,
        assumed: Mapping[Expr, Interval] | None = None,
    ) -> None:
        self.system, self.values, self.state, self.assumed = system, values, state, assumed or {}
        self._known: dict[Expr, Interval] = {}
        self._constants = self._known

    def given(self, state: Callable[[Expr], Interval], assumed: Mapping[Expr, Interval] | None = None) -> Intervals:
        """Return the evaluator of the same study with other ranges for the states, sharing the constants' ranges."""
        other = Intervals(self.system, self.values, state, assumed)
        other._constants = self._constants
        return other

    def __call__(self, expr: Expr) -> Interval:
        known = self._constants if sym.is_constant(expr) else self._known
        if expr not in known:
            low, high = self._evaluate(expr)
            least, most = self.assumed.get(expr, REAL)
            known[expr] = (max(low, least), min(high, most)) if low <= high else (least, most)  # NaN says nothing
        return known[expr]

    def _evaluate(self, expr: Expr) -> Interval:
        """Bound an expression's outermost operation. A sum over a range keeps only the sign of its terms."""
        name = sym.head(expr)
        if name == "number":
            return sym.as_float(expr), sym.as_float(expr)
        if name in ("symbol", "member"):
            return self._atom(expr)
        if name == "whole_power":
            return _whole_power(self(expr.base), int(expr.exp))
        if (smooth := continued(expr)) != expr:
            return self(smooth)
        if name == "total":
            low, high = self(expr.args[0])
            return -math.inf if low < 0 else 0.0, math.inf if high > 0 else 0.0
        arguments = [self(argument) for argument in expr.args]
        return _RULES[name](*arguments) if name in _RULES else _image(name, *arguments)

    def _atom(self, atom: Expr) -> Interval:
        """Return the range of an index, a parameter, the time or a state."""
        role = sym.role(atom)
        if role == sym.INDEX:
            loop = self.system.ranges.get(atom)
            return REAL if loop is None else (self(loop.first)[0], self(loop.last)[1])
        if role == sym.PARAMETER:
            return self.values.interval(self.system.name_of[sym.base(atom)]) or REAL
        return NONNEGATIVE if atom == sym.TIME else self.state(atom)


def _sum(*terms: Interval) -> Interval:
    """Add intervals, taking an end that cancels to within rounding error as exactly 0."""

    def end(values: list[float]) -> float:
        total = sum(values)
        return 0.0 if abs(total) < _CANCELLED * sum(map(abs, values)) else total

    return end([low for low, _ in terms]), end([high for _, high in terms])


def _product(a: Interval, b: Interval) -> Interval:
    """Multiply two intervals. Zero times an unbounded end counts as 0, but zero times a pole does not."""
    if any(math.isinf(x[0]) and x[0] == x[1] and y[0] <= 0 <= y[1] for x, y in ((a, b), (b, a))):
        return REAL if ZERO in (a, b) or min(a[0], b[0]) < 0 else NONNEGATIVE  # zero times a pole
    corners = [x * y if x and y else 0.0 for x in a for y in b]
    return min(corners), max(corners)


def _absolute(x: Interval) -> Interval:
    """Return the range of abs(x)."""
    return max(x[0], -x[1], 0.0), max(-x[0], x[1])


def _scalar_power(base: float, exponent: float) -> float:
    """Raise a number to a power, giving infinity on overflow or division by zero."""
    try:
        return base**exponent
    except (OverflowError, ZeroDivisionError):
        return math.inf


def _whole_power(x: Interval, exponent: int) -> Interval:
    """Return the range of x to a whole power, which may be negative."""
    ends = _absolute(x) if exponent % 2 == 0 else x
    low, high = (math.copysign(_scalar_power(abs(end), abs(exponent)), end) for end in ends)
    if exponent > 0:
        return low, high
    if low >= 0:
        return _scalar_power(abs(high), -1), _scalar_power(abs(low), -1)
    return (-_scalar_power(-low, -1) if low else -math.inf, -_scalar_power(abs(high), -1))[::-1] if high <= 0 else REAL


def _power(base: Interval, exponent: Interval) -> Interval:
    """Return the range of a general power, from the corners of the box of bases and exponents."""
    if base[0] < 0 and (exponent[0] != exponent[1] or exponent[0] % 1 == 0):
        return REAL  # a whole exponent gives a negative base a value
    corners = [_scalar_power(max(x, 0.0), y) for x in base for y in exponent]
    return min(corners), max(corners)


def _decided(is_true: bool, is_false: bool) -> Interval:
    """Encode a condition as an interval: (1, 1) if surely true, (0, 0) if surely false, and else (0, 1)."""
    return _TRUE if is_true else _FALSE if is_false else _EITHER


def _choice(condition: Interval, a: Interval, b: Interval) -> Interval:
    """Return the range of `if(condition, a, b)`: that of one branch, or the hull of both."""
    return a if condition == _TRUE else b if condition == _FALSE else (min(a[0], b[0]), max(a[1], b[1]))


def _least(*xs: Interval) -> Interval:
    """Return the range of the minimum, which for conditions is their "and"."""
    return min(x[0] for x in xs), min(x[1] for x in xs)


def _greatest(*xs: Interval) -> Interval:
    """Return the range of the maximum, which for conditions is their "or"."""
    return max(x[0] for x in xs), max(x[1] for x in xs)


def _angle(y: Interval, x: Interval) -> Interval:
    """Return the range of atan2(y, x), from the quadrants that the point can be in."""
    widest = math.pi / 2 if x[0] >= 0 else math.pi
    return -widest if y[0] < 0 else 0.0, widest if y[1] > 0 or (y[1] == 0 and x[0] < 0) else 0.0


def _image(name: str, x: Interval) -> Interval:
    """Give the range of a function of one argument, from what its declaration says."""
    function = FUNCTIONS[name]
    if function.is_step:  # an end that rounding has moved across a jump would be off by a whole step
        x = x[0] - _CANCELLED * abs(x[0]), x[1] + _CANCELLED * abs(x[1])
    if domain := function.monotone_on:
        with np.errstate(all="ignore"):
            low, high = on_arrays(name)(np.clip(_absolute(x) if function.is_even else x, *domain)).tolist()
        return (low, high) if function.increases_on else (high, low)
    if function.exact and x == (function.exact[0],) * 2:
        return function.exact[1], function.exact[1]
    return function.image


_RULES: dict[str, Any] = {
    "add": _sum,
    "multiply": lambda *factors: reduce(_product, sorted(factors, key=ZERO.__ne__)),  # so that a zero meets any pole
    "pow": _power,
    "mod": lambda x, divisor: ZERO if x == ZERO else (min(divisor[0], 0.0), max(divisor[1], 0.0)),
    "atan2": _angle,
    "min": _least,
    "max": _greatest,
    "less": lambda a, b: _decided(a[1] < b[0], a[0] >= b[1]),
    "at_most": lambda a, b: _decided(a[1] <= b[0], a[0] > b[1]),
    "equal": lambda a, b: _decided(a[0] == a[1] == b[0] == b[1], a[1] < b[0] or a[0] > b[1]),
    "not": lambda x: (1 - x[1], 1 - x[0]),
    "and": _least,
    "or": _greatest,
    "if": _choice,
}
