"""Rewrite the expressions that lose their digits near zero: `1 - exp(u)`, `log(1 + u)`, and quotients that read 0/0.

An Ivlev response `1 - exp(-a*x)` is exactly 0 in float64 once x is below 1e-16, although x may well recover from there.
A gate's rate `x/(1 - exp(-x))` is NaN at x = 0, although it tends to 1.
"""

from __future__ import annotations

import itertools
from functools import lru_cache

import sympy

from sweep.model.language import symbolic as sym
from sweep.model.language.symbolic import Expr
from sweep.model.structure.exponentials import factored_difference, is_exponential
from sweep.model.structure.removable import VANISHING, without_removable_singularities


def without_cancellation(expr: Expr) -> Expr:
    """Rewrite an expression so that it keeps its digits near zero, and gives its limit at a removable singularity.

    `expm1` and `log1p` are put in wherever they apply to a function of the states or the time. A constant is rewritten
    only where that removes a singularity. Call it inside `symbolic.as_typed()`.
    """
    done: dict[Expr, Expr] = {}

    def visit(part: Expr) -> Expr:
        if not part.args or sym.head(part) == "member":
            return part
        if part not in done:
            new = continued(sym.rebuild(part, [visit(argument) for argument in part.args]))
            done[part] = new if sym.is_constant(new) else _with_expm1_and_log1p(new, in_constants=False)
        return done[part]

    return visit(expr)


def continued(expr: Expr) -> Expr:
    """Rewrite a product that has a removable singularity, and return anything else as it is.

    This is the one step of `without_cancellation` that an evaluator needs as it walks an expression as typed.
    """
    return _continued(expr) if expr.is_Mul and any(x.is_Pow or x.is_Add for x in expr.args) else expr


@lru_cache(maxsize=2**14)
def _continued(product: Expr) -> Expr:
    try:
        with sym.as_typed():
            return _within_brackets(_among_factors(product))
    except OverflowError:  # its numbers, once multiplied together, are beyond float64
        return product


def _among_factors(product: Expr) -> Expr:
    """Remove the singularities at which one factor of a product vanishes with another."""
    pairs = [factor.args if factor.is_Pow else (factor, 1) for factor in product.args]
    if all(power > 0 for _, power in pairs) or not any(_is_transcendental(base) for base, _ in pairs):
        return product  # which spares most products any algebra
    prepared = sympy.Mul(
        *(_with_expm1_and_log1p(factored_difference(base), in_constants=True) ** power for base, power in pairs)
    )
    result = without_removable_singularities(prepared)
    return product if result == prepared else result


def _within_brackets(product: Expr) -> Expr:
    """Multiply a factor into a bracket if it cancels a pole there, as V does in `V*(a/(1 - exp(-V)) + b)`."""
    for bracket, factor in itertools.permutations(product.args if product.is_Mul else (), 2):
        if bracket.is_Add and not factor.is_Rational and any(map(_divides_by_transcendental, bracket.args)):
            terms = [sym.product(factor, continued(term)) for term in bracket.args]
            if (smooth := list(map(continued, terms))) != terms:
                others = (x for x in product.args if x not in (bracket, factor))
                return continued(sym.product(*others, sym.addition(*smooth)))
    return product


def _is_transcendental(expr: Expr) -> bool:
    """Say whether some term of an expression has an exponential, or one of the VANISHING functions, as a factor."""
    factors = (x for term in sympy.Add.make_args(expr) for x in sympy.Mul.make_args(term))
    return any(sym.head(x) in VANISHING or is_exponential(x) for x in factors)


def _divides_by_transcendental(term: Expr) -> bool:
    return any(x.is_Pow and x.exp.p < 0 and _is_transcendental(x.base) for x in sympy.Mul.make_args(term))


def _with_expm1_and_log1p(expr: Expr, in_constants: bool) -> Expr:
    """Rewrite one node: `log(1 + u)` as `log1p(u)`, and `c*exp(u) - c` within a sum as `c*expm1(u)`."""
    name = sym.head(expr)
    if name == "log" and expr.args[0].is_Add and sym.ONE in expr.args[0].args:
        return sym.call("log1p", expr.args[0] - 1)
    if name != "add":
        return expr
    terms = dict.fromkeys(expr.args)
    for term in expr.args:
        for factor in sympy.Mul.make_args(term):
            applies = sym.head(factor) == "exp" and (in_constants or not sym.is_constant(factor))
            if applies and term in terms and -term / factor in terms:
                del terms[term], terms[-term / factor]
                terms[term / factor * sym.call("expm1", *factor.args)] = None
    return expr if len(terms) == len(expr.args) else sym.addition(*terms)
