"""The record of a calculation, and NumPy's functions in terms of the operations that equations have."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from sweep.model.tracing.refusal import refuse
from sweep_kernels.functions import UNARY, on_arrays

COMPARISONS = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}
CONNECTIVES = {"and": np.logical_and, "or": np.logical_or, "not": np.logical_not}
FUNCTIONS = {name: on_arrays(name) for name in (*UNARY, "min", "max", "mod")}
ARITHMETIC = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power, "negate": np.negative}
NUMERIC: dict[str, Callable] = {**ARITHMETIC, **FUNCTIONS, **COMPARISONS, **CONNECTIVES, "if": np.where}


class Node:
    """An operation in NUMERIC with its arguments, or with no arguments the name of a state, a parameter or `t`."""

    __slots__ = ("arguments", "name")

    def __init__(self, name: str, *arguments: Value) -> None:
        self.name, self.arguments = name, arguments


Value: TypeAlias = Node | float


def is_condition(value: Value) -> bool:
    """Say whether a value is a recorded comparison or logical operation."""
    return (
        isinstance(value, Node) and bool(value.arguments) and (value.name in COMPARISONS or value.name in CONNECTIVES)
    )


def as_number(value: Value) -> Value:
    """Convert a condition to 1 or 0, and leave a number as it is."""
    return Node("if", value, 1.0, 0.0) if is_condition(value) else value


def as_condition(value: Value) -> Value:
    """Convert a number to the condition that it is not 0, and leave a condition as it is."""
    return value if is_condition(value) else apply("!=", value, 0.0)


def apply(name: str, *arguments: Value) -> Value:
    """Record an operation on numbers, or compute it at once if no argument is traced.

    Operations with zeros, ones and infinities are simplified, so a sparse matrix leaves few terms.
    """
    if not any(isinstance(argument, Node) for argument in arguments):
        with np.errstate(all="ignore"):
            return float(NUMERIC[name](*arguments))
    operation: tuple[Any, ...] = (name, *map(as_number, arguments))
    match operation:
        case ("+", x, 0) | ("+", 0, x) | ("-", x, 0) | ("*", x, 1) | ("*", 1, x) | ("/", x, 1) | ("^", x, 1):
            return x
        case ("min", x, math.inf) | ("min", math.inf, x):
            return x
        case ("max", x, bound) | ("max", bound, x) if -math.inf in (x, bound):
            return bound if x == -math.inf else x
        case ("*", _, 0) | ("*", 0, _) | ("/", _, math.inf):
            return 0.0
        case ("-", 0, x):
            return Node("negate", x)
        case (_, x, y) if name in COMPARISONS and {x, y} & {math.inf, -math.inf}:
            return apply(name, *(0.0 if isinstance(side, Node) else side for side in (x, y)))
    return Node(*operation)


def where(condition: Value, if_true: Value, if_false: Value) -> Value:
    """Record a choice between two values, or make it at once if the condition is not traced."""
    if isinstance(condition, Node):
        return Node("if", as_condition(condition), as_number(if_true), as_number(if_false))
    return if_true if condition else if_false


def _connect(name: str, left: Value, right: Value) -> Value:
    """Record the "and" or the "or" of two values, simplifying it if one is not traced."""
    left, right = as_condition(left), as_condition(right)
    for known, other in ((left, right), (right, left)):
        if not isinstance(known, Node):
            return known if bool(known) == (name == "or") else other
    return Node(name, left, right)


def _not(value: Value) -> Value:
    return Node("not", value) if is_condition(value) else apply("==", value, 0.0)


def _xor(left: Value, right: Value) -> Value:
    return apply("!=", as_condition(left), as_condition(right))


def _on_conditions(rule: Callable[..., Value]) -> Callable[..., Value]:
    """Restrict a logical rule to conditions, 0 and 1, on which the bitwise operators agree with it."""

    def checked(*arguments: Value) -> Value:
        if not all(is_condition(argument) or argument in (0, 1) for argument in arguments):
            raise refuse(
                "The signs & | ^ ~ join conditions, each in brackets: (x > 0) & (y > 0). For a power write **."
            )
        return rule(*arguments)

    return checked


_add, _subtract, _multiply, _divide, _power, _negate = (partial(apply, name) for name in ARITHMETIC)
_exp, _log, _sqrt, _atan, _abs, _sign = (partial(apply, name) for name in ("exp", "log", "sqrt", "atan", "abs", "sign"))


def _hypot(x: Value, y: Value) -> Value:
    return _sqrt(_add(_power(x, 2.0), _power(y, 2.0)))


def _arctan2(y: Value, x: Value) -> Value:
    """Record arctan2 through the arctangent of y/x or of x/y, whichever is at most 1 in size."""
    quarter_turn = where(apply("<", y, 0.0), -math.pi / 2, math.pi / 2)
    near_x_axis = _add(_atan(_divide(y, x)), where(apply("<", x, 0.0), _multiply(2.0, quarter_turn), 0.0))
    near_y_axis = where(apply("==", y, 0.0), 0.0, _subtract(quarter_turn, _atan(_divide(x, y))))
    return where(apply(">", _abs(x), _abs(y)), near_x_axis, near_y_axis)


def _arcsin(x: Value) -> Value:
    """Record arcsin through the arctangent, by the half-angle formula."""
    return _multiply(2.0, _atan(_divide(x, _add(1.0, _sqrt(_subtract(1.0, _power(x, 2.0)))))))


def _arcsinh(x: Value) -> Value:
    """Record arcsinh through the logarithm, using its odd symmetry to avoid cancellation at negative x."""
    root = _hypot(x, 1.0)
    return where(apply("<", x, 0.0), _negate(_log(_subtract(root, x))), _log(_add(root, x)))


def _logaddexp(x: Value, y: Value) -> Value:
    """Record log(exp(x) + exp(y)), shifted by the larger argument to avoid overflow."""
    larger = apply("max", x, y)
    return _add(larger, _log(_add(_exp(_subtract(x, larger)), _exp(_subtract(y, larger)))))


# How to record each ufunc that can be traced, by its name.
RULES: dict[str, Callable[..., Value]] = {
    **{ufunc.__name__: partial(apply, name) for name, ufunc in {**ARITHMETIC, **FUNCTIONS, **COMPARISONS}.items()},
    "logical_and": partial(_connect, "and"),
    "logical_or": partial(_connect, "or"),
    "logical_xor": _xor,
    "logical_not": _not,
    "bitwise_and": _on_conditions(partial(_connect, "and")),
    "bitwise_or": _on_conditions(partial(_connect, "or")),
    "bitwise_xor": _on_conditions(_xor),
    "invert": _on_conditions(_not),
    "positive": as_number,
    "conjugate": as_number,
    "fabs": _abs,
    "float_power": _power,
    "fmin": partial(apply, "min"),
    "fmax": partial(apply, "max"),
    "clip": lambda x, low, high: apply("min", apply("max", x, low), high),
    "heaviside": lambda x, at_zero: where(apply(">", x, 0.0), 1.0, where(apply("<", x, 0.0), 0.0, at_zero)),
    "copysign": lambda x, y: where(apply("<", y, 0.0), _negate(_abs(x)), _abs(x)),
    "square": lambda x: _power(x, 2.0),
    "reciprocal": lambda x: _divide(1.0, x),
    "cbrt": lambda x: _multiply(_sign(x), _power(_abs(x), 1 / 3)),
    "hypot": _hypot,
    "floor_divide": lambda x, y: apply("floor", _divide(x, y)),
    "trunc": lambda x: where(apply("<", x, 0.0), apply("ceil", x), apply("floor", x)),
    "fmod": lambda x, y: apply("mod", x, where(apply("<", x, 0.0), _negate(_abs(y)), _abs(y))),
    "exp2": lambda x: _power(2.0, x),
    # Equations have several of the following under their own names. But a store holds the text that was traced, and
    # can be finished only while the same function gives the same text.
    # Unlike exp(x) - 1, this keeps its digits near zero.
    "expm1": lambda x: _multiply(apply("tanh", _divide(x, 2.0)), _add(_exp(x), 1.0)),
    "log2": lambda x: _divide(_log(x), math.log(2)),
    "log10": lambda x: _divide(_log(x), math.log(10)),
    "log1p": lambda x: _log(_add(1.0, x)),
    "logaddexp": _logaddexp,
    "expit": lambda x: _divide(1.0, _add(1.0, _exp(_negate(x)))),
    "logit": lambda x: _log(_divide(x, _subtract(1.0, x))),
    "arctan2": _arctan2,
    "arcsin": _arcsin,
    "arccos": lambda x: _subtract(math.pi / 2, _arcsin(x)),
    "arcsinh": _arcsinh,
    "arccosh": lambda x: _log(_add(x, _sqrt(_subtract(_power(x, 2.0), 1.0)))),
    "arctanh": lambda x: _divide(_log(_divide(_add(1.0, x), _subtract(1.0, x))), 2.0),
    **dict.fromkeys(("deg2rad", "radians"), lambda x: _multiply(x, math.pi / 180)),
    **dict.fromkeys(("rad2deg", "degrees"), lambda x: _multiply(x, 180 / math.pi)),
}
