"""Recognise x' = x*(r + A x), and say where each entry of r and A comes from."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

from sweep.model.language import symbolic as sym
from sweep.model.language.symbolic import Expr
from sweep.model.language.system import Range, System
from sweep.model.structure.populations import rates
from sweep.model.structure.rational import cancelled


class Term(NamedTuple):
    """A term `coefficient * state` of a per-capita rate, summed over `loops`. With no state, it is a part of r."""

    coefficient: Expr
    state: Expr | None = None
    loops: tuple[Range, ...] = ()


@lru_cache(maxsize=64)
def lotka_volterra_terms(system: System) -> tuple[list[Term], ...] | None:
    """List the terms of each equation's per-capita rate, or return None if the model is not of Lotka-Volterra form."""
    found = []
    for rate in rates(system):
        with sym.as_typed():
            terms = _terms(rate.expr) if rate.is_population else None
            if terms is None and rate.is_population and (fraction := cancelled(rate.expr)):
                terms = _terms(fraction[0] / fraction[1])
        if terms is None:
            return None
        found.append(terms)
    return tuple(found)


def _terms(expr: Expr) -> list[Term] | None:
    """Split an expression into Terms, or return None unless it is affine in the states and free of the time."""
    name, arguments = sym.head(expr), expr.args
    if sym.is_constant(expr):
        return [Term(expr)]
    if name in ("symbol", "member"):
        return None if expr == sym.TIME else [Term(sym.ONE, expr)]
    moving = [argument for argument in arguments if not sym.is_constant(argument)]
    if name == "multiply" and len(moving) == 1:
        factor = sym.product(*filter(sym.is_constant, arguments))
        changes = [(moving[0], lambda term: term._replace(coefficient=factor * term.coefficient))]
    elif name == "add":
        changes = [(argument, lambda term: term) for argument in arguments]
    elif name == "total":
        changes = [(arguments[0], lambda term: term._replace(loops=(Range(*arguments[1:]), *term.loops)))]
    elif name == "if" and sym.is_constant(arguments[0]):
        changes = [
            (arguments[1], lambda term: term._replace(coefficient=sym.where(arguments[0], term.coefficient, sym.ZERO))),
            (arguments[2], lambda term: term._replace(coefficient=sym.where(arguments[0], sym.ZERO, term.coefficient))),
        ]
    else:
        return None
    result: list[Term] = []
    for part, change in changes:
        if (terms := _terms(part)) is None:
            return None
        result += map(change, terms)
    return result
