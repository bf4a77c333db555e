"""Exact algebra on rational functions, for facts that an expression as typed does not show.

The work is bounded, since multiplying out can give exponentially many terms.
"""

from __future__ import annotations

import math

import sympy

from sweep.model.language import symbolic as sym
from sweep.model.language.symbolic import Expr

_MOST_TERMS = 300  # once multiplied out
_LARGEST = 400  # the most operations in an expression that is to be cancelled


def _term_count(expr: Expr) -> float:
    """Estimate how many terms an expression's numerator and denominator have, once multiplied out."""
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
    """Return an expression's numerator and denominator, multiplied out and without a common factor.

    Return None if that would be costly. Each part that is not rational, such as exp(x), counts as a symbol of its own.
    """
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
    """Test quickly whether `expr`, as a rational function, can be identically 0 where `atom` is 0.

    This is polynomial identity testing: one evaluation at a pseudo-random point, modulo a prime. False is certain, and
    True is not.
    """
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
