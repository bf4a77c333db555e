"""Multiply an expression out into terms: constant coefficients times monomials in the states and the time."""

from __future__ import annotations

import sympy

from sweep.model.language import symbolic as sym
from sweep.model.language.symbolic import Expr

_MOST_TERMS = 256  # of one product. A larger one is left whole.


def terms(expr: Expr) -> dict[Expr, Expr]:
    """Multiply an expression out, and return the coefficient of each monomial.

    A function or a denominator counts as one factor of a monomial. Call it inside `symbolic.as_typed()`.
    """
    name = sym.head(expr)
    if sym.is_constant(expr):
        return {sym.ONE: expr}
    if name == "add":
        return _collected([pair for term in expr.args for pair in terms(term).items()])
    if name == "multiply":
        return _multiplied(expr, expr.args)
    if name == "whole_power" and expr.exp > 1 and expr.base.is_Add:
        return _multiplied(expr, [expr.base] * int(expr.exp))
    return {expr: sym.ONE}


def _multiplied(expr: Expr, factors: list[Expr]) -> dict[Expr, Expr]:
    """Multiply out `expr`, the product of `factors`, or leave it as one term if it would have too many."""
    product = {sym.ONE: sym.ONE}
    for factor in map(terms, factors):
        if len(product) * len(factor) > _MOST_TERMS and min(len(product), len(factor)) > 1:
            constant = sympy.Mul(*filter(sym.is_constant, factors))
            return {expr / constant: constant}
        product = _collected([(m * n, a * b) for m, a in product.items() for n, b in factor.items()])
    return product


def _collected(pairs: list[tuple[Expr, Expr]]) -> dict[Expr, Expr]:
    """Add up the coefficients of equal monomials, and drop those that come to zero."""
    lists: dict[Expr, list[Expr]] = {}
    for monomial, coefficient in pairs:
        lists.setdefault(monomial, []).append(coefficient)
    sums = {monomial: sympy.Add(*coefficients) for monomial, coefficients in lists.items()}
    return {monomial: coefficient for monomial, coefficient in sums.items() if coefficient != 0}
