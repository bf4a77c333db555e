"""What a kind of number must offer besides + - * /, and the calculus that all kinds share."""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import reduce
from typing import Any

from sweep_kernels.functions import FUNCTIONS


class Algebra(ABC):
    """The operations on one kind of number, apart from the arithmetic operators that the numbers have themselves."""

    parts = 1  # how many plain numbers hold one of these

    @abstractmethod
    def exact(self, value: Any) -> Any:
        """Convert a plain number to this kind, taking it as constant and free of error."""

    @abstractmethod
    def call(self, name: str, *arguments: Any) -> Any:
        """Apply the function that has this name in `FUNCTIONS`."""

    @abstractmethod
    def compare(self, sign: str, left: Any, right: Any) -> Any:
        """Compare two numbers by one of the signs <, <= and ==.

        The result is a condition, which supports the operators `&`, `|` and `~`.
        """

    @abstractmethod
    def select(self, condition: Any, if_true: Any, if_false: Any) -> Any:
        """Choose between two numbers by a condition, in each lane or element."""

    def condition(self, mask: Any) -> Any:
        """Convert a plain mask to a condition of this algebra, taking it as beyond doubt."""
        return mask

    def split(self, number: Any) -> list[Any]:
        """List the plain numbers that hold a number, its value first."""
        return [number]

    def join(self, parts: Sequence[Any]) -> Any:
        """Build a number from the plain parts that `split` lists."""
        return parts[0]


PIECEWISE = tuple(name for name, function in FUNCTIONS.items() if function.derivative is None)


def piecewise(algebra: Algebra, name: str, x: Any, other: Any = None) -> Any:
    """Evaluate min, max, abs or sign as a choice between smooth branches.

    Each kind of number then treats their kinks and jumps as it treats those of `if`.
    """
    if name in ("min", "max"):
        return algebra.select(algebra.compare("<", *((other, x) if name == "min" else (x, other))), other, x)
    zero = algebra.exact(0.0)
    if name == "abs":
        return algebra.select(algebra.compare("<", x, zero), -x, x)
    at_most_zero = algebra.select(algebra.compare("<", x, zero), algebra.exact(-1.0), x * zero)
    return algebra.select(algebra.compare("<", zero, x), algebra.exact(1.0), at_most_zero)


def partial_derivative(algebra: Algebra, name: str, arguments: Sequence[Any], value: Any, by: int) -> Any:
    """Return the derivative of a function that is not PIECEWISE by argument number `by`, given its `value` there."""
    if name == "pow":  # where a factor of the derivative is zero, the other may be infinite
        vanishes, zero = is_zero(algebra, value if by else arguments[1]), algebra.exact(0.0)
        if by:
            return algebra.select(vanishes, zero, value * algebra.call("log", arguments[0]))
    derivative = FUNCTIONS[name].by_second if by else FUNCTIONS[name].derivative
    assert derivative is not None
    slope = derivative(algebra.call, value, *arguments)
    if series := FUNCTIONS[name].series:
        (x,) = arguments
        near_zero = power_series(x, [float(degree * term) for degree, term in enumerate(series)][1:])
        return algebra.select(algebra.compare("<", x * x, algebra.exact(1.0)), near_zero, slope)
    return algebra.select(vanishes, zero, slope) if name == "pow" else slope


def power_series(x: Any, coefficients: Sequence[float]) -> Any:
    """Evaluate a polynomial of any kind of number, given its coefficients from the lowest degree up.

    Its even and odd parts are taken apart, each by Horner's rule in x², so that a part that vanishes costs nothing.
    """
    square = x * x

    def horner(terms: Sequence[float]) -> Any:
        highest, *lower = itertools.dropwhile(lambda term: term == 0, terms[::-1])
        return reduce(lambda total, term: square * total + term, lower, highest)

    even, odd = coefficients[::2], coefficients[1::2]
    if not any(odd):
        return horner(even)
    return x * horner(odd) + horner(even) if any(even) else x * horner(odd)


def is_zero(algebra: Algebra, number: Any) -> Any:
    """Return the condition that every part of a number is exactly 0."""
    first, *others = (abs(part) <= 0 for part in algebra.split(number))
    for other in others:
        first = first & other
    return algebra.condition(first)
