"""Find the populations: the states whose equation has the Kolmogorov form x' = x*g, with a per-capita rate g.

Such a state can neither leave zero nor cross it.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import sympy

from sweep.model.language import symbolic as sym
from sweep.model.language.symbolic import Expr
from sweep.model.language.system import System
from sweep.model.structure.cancellation import without_cancellation
from sweep.model.structure.exponentials import factored_difference
from sweep.model.structure.rational import cancelled, may_vanish

_TINY = sympy.Rational(1, 10**290)
_PASS_ON_POLES = {"add", "multiply", "whole_power", "pow", "total", "if", "min", "max", "abs", "sqrt"}
_PASS_ON_POLES |= {"floor", "ceil", "round", "mod"}


class Rate(NamedTuple):
    """The expression that kernels compute for one equation, and whether it is a per-capita rate."""

    expr: Expr  # the slope; for a population, the slope divided by the state
    is_population: bool


@lru_cache(maxsize=64)
def rates(system: System) -> tuple[Rate, ...]:
    """Return each equation's Rate, rewritten to avoid cancellation near zero."""
    with sym.as_typed():
        quotients = [
            None if x.state in system.discrete else _per_capita_rate(x.slope, x.state, system.at_least_one)
            for x in system.equations
        ]
        return tuple(
            Rate(without_cancellation(equation.slope if quotient is None else quotient), quotient is not None)
            for equation, quotient in zip(system.equations, quotients, strict=True)
        )


def _per_capita_rate(slope: Expr, x: Expr, at_least_one: frozenset[Expr]) -> Expr | None:
    """Return slope/x if x is a factor of the slope and the quotient has no pole at x = 0, and otherwise None.

    `at_least_one` holds the exponents h that are known to be 1 or more, so that x is a factor of x^h.
    """
    try:
        quotient = _divided(slope, x, at_least_one)
    except OverflowError:  # its numbers, once multiplied together, are beyond float64
        return None
    return None if quotient is None or _has_pole(quotient, x, {h - 1 for h in at_least_one}) else quotient


def _has_pole(expr: Expr, x: Expr, not_negative: set[Expr]) -> bool:
    """Say whether `expr` divides by something that vanishes with x.

    Then x*expr need not vanish at x = 0: x*(a/x - 1) is a - x. `not_negative` holds exponents that are known to be at
    least 0, whatever sign they are written with.
    """
    name = sym.head(expr)
    if sym.base(x) not in sym.symbols_in(expr):
        return False
    if name in ("whole_power", "pow") and expr.args[1].could_extract_minus_sign() and expr.args[1] not in not_negative:
        return _is_zero(_at_zero(factored_difference(expr.args[0]), x))
    return name in _PASS_ON_POLES and any(_has_pole(argument, x, not_negative) for argument in expr.args)


def _is_zero(expr: Expr | None) -> bool:
    """Say whether an expression is plainly zero, taking 0^a for 0, as it is for the usual, positive exponents."""
    if expr is None or expr.is_Atom:
        return expr == 0
    name = sym.head(expr)
    if name in ("whole_power", "pow", "sqrt", "abs"):
        return _is_zero(expr.args[0]) and not expr.args[-1].could_extract_minus_sign()
    if name in ("mod", "atan2"):
        return _is_zero(expr.args[0])
    return name in ("add", "multiply") and (all if name == "add" else any)(map(_is_zero, expr.args))


def _divided(expr: Expr, x: Expr, at_least_one: frozenset[Expr]) -> Expr | None:
    """Return expr/x if x is found to be a factor of the expression, and otherwise None."""
    if expr in (x, 0):
        return sym.ONE if expr == x else sym.ZERO
    if sym.base(x) not in sym.symbols_in(expr):
        return None
    name, arguments = sym.head(expr), expr.args
    if name == "multiply":
        for k, factor in enumerate(arguments):
            if (quotient := _divided(factor, x, at_least_one)) is not None:
                return sym.product(*arguments[:k], quotient, *arguments[k + 1 :])
    elif name == "add":
        quotients = [_divided(term, x, at_least_one) for term in arguments]
        rest = sympy.Add(*(term for term, quotient in zip(arguments, quotients, strict=True) if quotient is None))
        if (quotient := _divided_exactly(rest, x)) is not None:
            return sym.addition(quotient, *(quotient for quotient in quotients if quotient is not None))
    elif name in ("whole_power", "pow") and (
        arguments[1] in at_least_one or (arguments[1].is_Rational and arguments[1] > 1)
    ):
        if (quotient := _divided(arguments[0], x, at_least_one)) is not None:
            return sym.product(quotient, sym.power(arguments[0], arguments[1] - 1))
    elif name == "total":
        if (quotient := _divided(arguments[0], x, at_least_one)) is not None:
            return sym.total(quotient, *arguments[1:])
    elif name in ("if", "min", "max"):
        first, second = (_divided(branch, x, at_least_one) for branch in arguments[-2:])
        if first is not None and second is not None:
            if name == "if":
                return sym.where(arguments[0], first, second)
            # Dividing by a negative state turns min into max. The test is against -_TINY, since a test
            # against 0 would be undecided, within rounding error, at x = 0.
            other = sym.call("max" if name == "min" else "min", first, second)
            return sym.where(sym.compare("less", x, -_TINY), other, sym.call(name, first, second))
    return None


def _divided_exactly(expr: Expr, x: Expr) -> Expr | None:
    """Return expr/x where the factor x shows only over a common denominator, and otherwise None."""
    if expr == 0:
        return sym.ZERO
    if not may_vanish(expr, x) or (fraction := cancelled(expr)) is None:
        return None
    terms = sympy.Add.make_args(fraction[0])
    if not all(term == 0 or term.as_powers_dict().get(x, 0) > 0 for term in terms):
        return None
    return sym.addition(*(term / x for term in terms)) / fraction[1]


def _at_zero(slope: Expr, state: Expr) -> Expr | None:
    """Substitute 0 for a state, or return None if the expression has no value there."""
    try:
        return sym.substitute(slope, {state: sym.ZERO})
    except (ArithmeticError, ValueError):
        return None


@lru_cache(maxsize=64)
def stays_zero(system: System) -> tuple[bool, ...]:
    """Say, for each equation, whether its slope vanishes with its state.

    That holds for every population, and also for a slope such as `1 - exp(-x)`, which has no factor x.
    """
    with sym.as_typed():
        return tuple(
            rate.is_population or _at_zero(rate.expr, equation.state) == 0
            for equation, rate in zip(system.equations, rates(system), strict=True)
        )
