"""Show where a difference of two exponentials vanishes, however they are spelt: `1 - 10^u`, `exp(u) - exp(-u)`."""

from __future__ import annotations

import sympy

from sweep.model.language import symbolic as sym
from sweep.model.language.symbolic import Expr


def is_exponential(expr: Expr) -> bool:
    """Say whether an expression is a call of `exp`, a power of one, or a power of a positive number."""
    if sym.head(expr) not in ("pow", "whole_power"):
        return sym.head(expr) == "exp"
    base = expr.args[0]
    return base.p > 0 if base.is_Rational else is_exponential(base)


def factored_difference(expr: Expr) -> Expr:
    """Write `c*exp(u) - c*exp(v)` with `sinh` if v is -u, or with `expm1` if v is constant. Return anything else as is.

    In any other case one factor could overflow where the other underflows. Call it inside `symbolic.as_typed()`.
    """
    if not expr.is_Add or len(expr.args) != 2:
        return expr
    for first, second in (expr.args, expr.args[::-1]):
        (c, u), (opposite, v) = _split(first), _split(second)
        if c != -opposite or (u - v).is_Rational:
            continue
        if u == -v:
            return 2 * c * sym.call("sinh", u)
        if u != 0 and sym.is_constant(v):
            return -second * sym.call("expm1", sym.addition(u, *(-term for term in sympy.Add.make_args(v))))
    return expr


def _split(term: Expr) -> tuple[Expr, Expr]:
    """Return c and u such that a term is c*exp(u)."""
    factors = sympy.Mul.make_args(term)
    coefficient = sym.product(*(x for x in factors if not is_exponential(x)))
    return coefficient, sym.addition(*(_logarithm(x) for x in factors if is_exponential(x)))


def _logarithm(expr: Expr) -> Expr:
    """Return the logarithm of an exponential or of a positive number."""
    if expr.is_Rational:
        return sym.call("log", expr)
    return expr.args[0] if sym.head(expr) == "exp" else sym.product(expr.args[1], _logarithm(expr.args[0]))
