"""What a kind of number must offer besides + - * /, and the calculus that all kinds share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

from sweep_kernels.functions import FUNCTIONS


class Algebra(ABC):
    parts = 1  # how many plain numbers hold one of these

    @abstractmethod
    def exact(self, value: Any) -> Any:
        """A plain number, taken as free of error and constant."""

    @abstractmethod
    def call(self, name: str, *arguments: Any) -> Any:
        """A function of the equation language."""

    @abstractmethod
    def compare(self, sign: str, left: Any, right: Any) -> Any:
        """A condition, which supports & | and ~."""

    @abstractmethod
    def select(self, condition: Any, if_true: Any, if_false: Any) -> Any: ...

    def condition(self, mask: Any) -> Any:
        """A plain condition, taken as beyond doubt."""
        return mask

    def split(self, number: Any) -> list[Any]:
        """Its plain parts, the value first."""
        return [number]

    def join(self, parts: Sequence[Any]) -> Any:
        return parts[0]


PIECEWISE = tuple(name for name, function in FUNCTIONS.items() if function.derivative is None)


def piecewise(algebra: Algebra, name: str, x: Any, other: Any = None) -> Any:
    """The functions with a kink or a jump, as choices, so that each kind of number treats them as it treats `if`."""
    if name in ("min", "max"):
        return algebra.select(algebra.compare("<", *((other, x) if name == "min" else (x, other))), other, x)
    zero = algebra.exact(0.0)
    if name == "abs":
        return algebra.select(algebra.compare("<", x, zero), -x, x)
    at_most_zero = algebra.select(algebra.compare("<", x, zero), algebra.exact(-1.0), x * zero)
    return algebra.select(algebra.compare("<", zero, x), algebra.exact(1.0), at_most_zero)


def partial(algebra: Algebra, name: str, arguments: Sequence[Any], value: Any, by: int) -> Any:
    """The derivative of a smooth function, whose `value` is known, by one of its arguments."""
    if name == "pow":  # where a factor of the derivative is zero, the other may be infinite
        vanishes, zero = is_zero(algebra, value if by else arguments[1]), algebra.exact(0.0)
        if by:
            return algebra.select(vanishes, zero, value * algebra.call("log", arguments[0]))
    derivative = FUNCTIONS[name].derivative
    assert derivative is not None
    slope = derivative(algebra.call, value, *arguments)
    return algebra.select(vanishes, zero, slope) if name == "pow" else slope


def is_zero(algebra: Algebra, number: Any) -> Any:
    """The condition that every part of a number is exactly 0."""
    first, *others = (abs(part) <= 0 for part in algebra.split(number))
    for other in others:
        first = first & other
    return algebra.condition(first)
