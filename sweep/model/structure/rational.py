"""Exact algebra, for what the shape of an expression does not show. It is bounded, since expanding can explode."""

from __future__ import annotations

import math

import sympy

from sweep.model.language import symbolic as sym
from sweep.model.language.symbolic import Expr

_MOST_TERMS = 300  # once multiplied out
_LARGEST = 400  # operations


def _term_count(expr: Expr) -> float:
    """About how many terms its numerator and denominator have."""
    name = sym.head(expr)
    if name == "whole_power":
        return min(_term_count(expr.base), 1e6) ** min(abs(int(expr.exp)), 40) * (1 if abs(expr.exp) < 40 else math.inf)
    if name not in ("add", "multiply"):
        return 1
    counts = [_term_count(argument) for argument in expr.args]
    if name == "multiply":
        return math.prod(counts)
    denominators = {p for term in expr.args for p in sympy.Mul.make_args(term) if p.is_Pow and p.exp < 0}
    return sum(counts) * math.prod(map(_term_count, denominators))


def cancelled(expr: Expr) -> tuple[Expr, Expr] | None:
    """Its numerator and denominator, multiplied out and without a common factor. None if that would be costly."""
    if sym.size_and_depth(expr)[0] > _LARGEST or _term_count(expr) > _MOST_TERMS:
        return None
    opaque: dict[Expr, Expr] = {}

    def hide(part: Expr) -> Expr:
        if part.is_Atom:
            return part
        if sym.head(part) in ("add", "multiply", "whole_power"):
            return part.func(*map(hide, part.args))
        return opaque.setdefault(part, sympy.Symbol(f"hidden{len(opaque):04}"))

    with sympy.core.parameters.distribute(True):  # SymPy's polynomials rely on it
        numerator, denominator = sympy.fraction(sympy.cancel(hide(expr)))
    shown = {stand_in: part for part, stand_in in opaque.items()}
    return numerator.xreplace(shown), denominator.xreplace(shown)


def may_vanish(expr: Expr, atom: Expr) -> bool:
    """A quick and necessary test that `expr` is 0 as a rational function where `atom` is: one value, modulo a prime."""
    prime, known = 2**61 - 1, {atom: 0}

    def value(part: Expr) -> int:
        if part not in known:
            name = sym.head(part)
            if name == "number":
                known[part] = part.p * pow(part.q, -1, prime) % prime
            elif name == "whole_power":
                known[part] = pow(value(part.base), int(part.exp), prime)
            elif name in ("add", "multiply"):
                known[part] = (sum if name == "add" else math.prod)(map(value, part.args)) % prime
            else:
                known[part] = pow(5, 1000003 * (len(known) + 7) ** 3, prime)
        return known[part]

    try:
        return value(expr) == 0
    except ValueError:  # a pole, which may yet cancel
        return True
