"""Rewrite the two common expressions that lose all their digits near zero, `1 - exp(u)` and `log(1 + u)`.

An Ivlev response `1 - exp(-a*x)` is exactly 0 in float64 once x is below 1e-16, although x may well recover from there.
"""

from __future__ import annotations

import sympy

from sweep.model.language import symbolic as sym
from sweep.model.language.symbolic import Expr


def without_cancellation(expr: Expr) -> Expr:
    """Rewrite an expression with `expm1` and `log1p`, wherever they apply to a function of the states or the time."""
    return sym.rewrite(expr, _rule)


def _rule(expr: Expr) -> Expr:
    """Rewrite one node: `log(1 + u)` as `log1p(u)`, and `c*exp(u) - c` within a sum as `c*expm1(u)`."""
    name = sym.head(expr)
    if name == "log" and expr.args[0].is_Add and sym.ONE in expr.args[0].args:
        return sym.call("log1p", expr.args[0] - 1)
    if name != "add":
        return expr
    terms = dict.fromkeys(expr.args)
    for term in expr.args:
        for factor in sympy.Mul.make_args(term):
            if sym.head(factor) == "exp" and not sym.is_constant(factor) and term in terms and -term / factor in terms:
                del terms[term], terms[-term / factor]
                terms[term / factor * sym.call("expm1", *factor.args)] = None
    return expr if len(terms) == len(expr.args) else sym.addition(*terms)
