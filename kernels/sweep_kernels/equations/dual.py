"""Numbers that carry their exact derivatives (forward-mode differentiation), for the generated Jacobian."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from sweep_kernels.lanes.elementary import FUNCTIONS, sign
from sweep_kernels.lanes.ops import equal, where
from sweep_kernels.lanes.values import Lanes, Mask, Number


class Dual(NamedTuple):
    value: Lanes
    slopes: dict[int, Lanes]  # by direction; one that is left out is exactly zero and costs nothing


def _chain(value: Lanes, *paths: tuple[Dual, Callable[[], Number] | None]) -> Dual:
    """The chain rule. A path is an argument and the partial derivative by it, None standing for 1."""
    slopes: dict[int, Lanes] = {}
    for argument, partial in paths:
        factor = partial() if partial and argument.slopes else None
        for direction, slope in argument.slopes.items():
            term = slope if factor is None else slope * factor
            slopes[direction] = slopes[direction] + term if direction in slopes else term
    return Dual(value, slopes)


def select(condition: Mask, a: Dual, b: Dual) -> Dual:
    directions = sorted(a.slopes.keys() | b.slopes.keys())
    return Dual(
        where(condition, a.value, b.value),
        {d: where(condition, a.slopes.get(d, 0.0), b.slopes.get(d, 0.0)) for d in directions},
    )


def _divide(a: Dual, b: Dual) -> Dual:
    quotient = a.value / b.value
    return _chain(quotient, (a, lambda: 1 / b.value), (b, lambda: -quotient * (1 / b.value)))


ARITHMETIC: dict[str, Callable[..., Dual]] = {
    "add": lambda a, b: _chain(a.value + b.value, (a, None), (b, None)),
    "subtract": lambda a, b: _chain(a.value - b.value, (a, None), (b, lambda: -1.0)),
    "multiply": lambda a, b: _chain(a.value * b.value, (a, lambda: b.value), (b, lambda: a.value)),
    "divide": _divide,
    "negate": lambda a: _chain(-a.value, (a, lambda: -1.0)),
}

# In terms of the argument x and the value f.
_DERIVATIVES: dict[str, Callable[[Lanes, Lanes], Number]] = {
    "exp": lambda x, f: f,
    "log": lambda x, f: 1 / x,
    "sqrt": lambda x, f: 0.5 / f,
    "sin": lambda x, f: FUNCTIONS["cos"](x),
    "cos": lambda x, f: -FUNCTIONS["sin"](x),
    "tan": lambda x, f: 1 + f * f,
    "sinh": lambda x, f: FUNCTIONS["cosh"](x),
    "cosh": lambda x, f: FUNCTIONS["sinh"](x),
    "tanh": lambda x, f: 1 / (FUNCTIONS["cosh"](x) * FUNCTIONS["cosh"](x)),  # 1 - f*f would cancel
    "atan": lambda x, f: 1 / (1 + x * x),
    "abs": lambda x, f: sign(x),
    "sign": lambda x, f: 0.0,
}


def apply(name: str, *arguments: Dual) -> Dual:
    value = FUNCTIONS[name](*(argument.value for argument in arguments))
    a, b = arguments[0], arguments[-1]
    if name in ("min", "max"):
        return Dual(value, select(equal(value, a.value), a, b).slopes)
    if name == "pow":
        result = _chain(
            value,
            (a, lambda: where(equal(b.value, 0), 0, b.value * FUNCTIONS["pow"](a.value, b.value - 1))),
            (b, lambda: where(equal(value, 0), 0, value * FUNCTIONS["log"](a.value))),
        )
    else:
        result = _chain(value, (a, lambda: _DERIVATIVES[name](a.value, value)))
    # The slope of sqrt(x) at 0 is infinite, but not in a direction along which x stands still.
    for direction, slope in result.slopes.items():
        moves = [~equal(x.slopes[direction], 0) for x in arguments if direction in x.slopes]
        result.slopes[direction] = where(moves[0] | moves[-1], slope, 0)
    return result
