"""How an expression varies between two switches, while every `if`, `abs`, `floor` and the like keeps its branch."""

from __future__ import annotations

from functools import lru_cache

from sweep.model.language import symbolic as sym
from sweep.model.language.symbolic import Expr

STAIRCASES = ("floor", "ceil", "round")
_PIECEWISE_CONSTANT = (*STAIRCASES, "sign", *sym.COMPARISONS, "and", "or", "not")
_NONLINEAR = 2


@lru_cache(maxsize=2**15)
def varies_with(expr: Expr, discrete: frozenset[Expr]) -> frozenset[str]:
    """Return what an expression varies with continuously: `sym.STATE`, "t", both or neither.

    `discrete` holds the states that only events change.
    """
    name = sym.head(expr)
    if sym.is_constant(expr) or name in _PIECEWISE_CONSTANT or expr in discrete:
        return frozenset()
    if name in ("symbol", "member"):
        return frozenset([sym.role(expr)])
    return frozenset().union(*(varies_with(argument, discrete) for argument in expr.args))


def is_affine(expr: Expr, discrete: frozenset[Expr]) -> bool:
    """Say whether an expression is plainly affine in the states and the time, between two switches."""
    return _degree(expr, discrete) < _NONLINEAR


@lru_cache(maxsize=2**15)
def _degree(expr: Expr, discrete: frozenset[Expr]) -> int:
    """Return 0 for what is constant between two switches, 1 for what is affine, and more for anything else."""
    name = sym.head(expr)
    if not varies_with(expr, discrete):
        return 0
    if name in ("symbol", "member"):
        return 1
    degrees = [_degree(argument, discrete) for argument in expr.args]
    if name == "multiply":
        return sum(degrees)
    # A sum inside a sum may be stored, which keeps only one of its derivatives.
    is_plain_sum = name == "total" and all(sym.head(part) != "total" for part in sym.subexpressions(expr.args))
    keeps_degree = name in ("add", "if", "abs", "min", "max") or is_plain_sum or (name == "mod" and not degrees[1])
    return max(degrees) if keeps_degree else _NONLINEAR


def leading_term(expr: Expr, discrete: frozenset[Expr]) -> tuple[int, Expr] | None:
    """Return the degree and the leading coefficient of a polynomial in t, between two switches, or else None."""
    name = sym.head(expr)
    if not varies_with(expr, discrete):
        return 0, expr
    if expr == sym.TIME:
        return 1, sym.ONE
    parts = [part for argument in expr.args if (part := leading_term(argument, discrete))]
    if not parts or len(parts) < len(expr.args):
        return None
    if name == "add":
        degree = max(own for own, _ in parts)
        return degree, sym.addition(*(coefficient for own, coefficient in parts if own == degree))
    if name == "multiply":
        return sum(own for own, _ in parts), sym.product(*(coefficient for _, coefficient in parts))
    if name == "whole_power" and expr.args[1] == 2:
        return 2 * parts[0][0], sym.product(parts[0][1], parts[0][1])
    return parts[0] if name == "mod" and not parts[1][0] else None
