"""Versions of `math`'s functions, and of Python's `max` and `min`, that accept stand-ins."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial, reduce, update_wrapper
from numbers import Real
from types import BuiltinFunctionType
from typing import Any

from sweep.model.tracing.operations import RULES, Value, apply
from sweep.model.tracing.refusal import may_catch_errors, refuse
from sweep.model.tracing.standins import Traced, holds_traced, refuse_function, unwrap, wrap

_AS_IN_NUMPY = "exp exp2 expm1 log2 log10 log1p sqrt cbrt sin cos tan sinh cosh tanh fabs copysign fmod degrees radians"


def _log(x: Value, base: Value | None = None) -> Value:
    return apply("log", x) if base is None else apply("/", apply("log", x), apply("log", base))


def _hypot(*sides: Value) -> Value:
    return apply("sqrt", reduce(partial(apply, "+"), (apply("^", side, 2.0) for side in sides)))


_RULES: dict[str, Callable[..., Value]] = {
    **{name: RULES[name] for name in _AS_IN_NUMPY.split()},
    **{f"a{name}": RULES[f"arc{name}"] for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")},
    **{"pow": RULES["power"], "erf": partial(apply, "erf"), "log": _log, "hypot": _hypot},
}
_BY_OPERATORS = ("floor", "ceil", "trunc", "prod")  # these ask their arguments, so they need no other version


def _call_math(function: Callable, /, *arguments: Any, **options: Any) -> Any:
    if not holds_traced(arguments):
        return function(*arguments, **options)
    if (name := function.__name__) not in _RULES:
        refuse_function(f"math.{name}")
    with suppress(ValueError, ArithmeticError):  # Python's own error for a wrong number of arguments
        function(*[1.0] * len(arguments), **options)
    if may_catch_errors():
        raise refuse(
            f"math.{name} cannot be traced in a function with `try`, as equations raise no errors to catch. "
            "Test the argument with `if` instead."
        )
    return wrap(_RULES[name](*map(unwrap, arguments)))


def _fsum(terms: Any, /) -> Any:
    terms = list(terms)
    return sum(terms) if holds_traced(terms) else math.fsum(terms)


def _extreme(function: Callable, /, *arguments: Any, **options: Any) -> Any:
    """Record `max` or `min` of numbers as one operation. Any other use is left to Python, and may open branches."""
    entries = list(arguments[0] if len(arguments) == 1 else arguments)
    if "key" in options or not holds_traced(entries) or not all(isinstance(x, Traced | Real) for x in entries):
        return function(entries, **options)
    return wrap(reduce(partial(apply, function.__name__), map(unwrap, entries)))


# What takes the place of each built-in function while a function is traced.
VERSIONS: dict[Callable, Callable] = {
    **{
        function: update_wrapper(partial(_call_math, function), function)
        for name, function in vars(math).items()
        if isinstance(function, BuiltinFunctionType) and name not in _BY_OPERATORS
    },
    max: update_wrapper(partial(_extreme, max), max),
    min: update_wrapper(partial(_extreme, min), min),
    math.fsum: _fsum,
}
