"""What a kind of number must offer besides + - * /, and the calculus that all kinds share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any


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


PIECEWISE = ("abs", "sign", "min", "max")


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
    x, call = arguments[0], algebra.call
    if name == "pow":
        exponent, zero = arguments[1], algebra.exact(0.0)
        vanishes = is_zero(algebra, value if by else exponent)
        return algebra.select(vanishes, zero, value * call("log", x) if by else exponent * call("pow", x, exponent - 1))
    rules: dict[str, Callable[[], Any]] = {
        "exp": lambda: value,
        "expm1": lambda: call("exp", x),
        "log": lambda: 1 / x,
        "log1p": lambda: 1 / (1 + x),
        "sqrt": lambda: 0.5 / value,
        "sin": lambda: call("cos", x),
        "cos": lambda: -call("sin", x),
        "tan": lambda: 1 + value * value,
        "sinh": lambda: call("cosh", x),
        "cosh": lambda: call("sinh", x),
        "tanh": lambda: _square(1 / call("cosh", x)),  # 1 - tanh² would cancel
        "atan": lambda: 1 / (1 + x * x),
    }
    return rules[name]()


def _square(x: Any) -> Any:
    return x * x


def is_zero(algebra: Algebra, number: Any) -> Any:
    """The condition that every part of a number is exactly 0."""
    first, *others = (abs(part) <= 0 for part in algebra.split(number))
    for other in others:
        first = first & other
    return algebra.condition(first)
