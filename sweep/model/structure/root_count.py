"""Bound the number of equilibria on a face. A search that proves that many has provably found them all.

A face is the set where some states are zero and the others are not.

The equations are put in block-triangular order, and each block is bounded by Bézout's product of the degrees of its
numerators. Reaching that bound with regular roots also rules out a continuum.
"""

from __future__ import annotations

import math
from collections import Counter
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sweep.model.language import symbolic as sym
from sweep.model.language.symbolic import Expr
from sweep.model.language.system import System
from sweep.model.structure.populations import rates


class RootCount(NamedTuple):
    """An upper bound on the number of isolated equilibria on a face, or the rates that may rule out any."""

    most: int | None = None  # None where there is no bound
    obstacles: tuple[Expr, ...] = ()  # constant rates: unless all are zero, the face has no equilibrium


class Replacement(NamedTuple):
    """A conserved total or a constraint, which takes the place of the `dependent` state's equation."""

    dependent: Expr
    members: tuple[Expr, ...]
    shared: tuple[tuple[Expr, int], ...]  # the states from whose rates that of the dependent one is taken, with a sign


class _NotRational(Exception):
    """An equation is not a rational function of the unknowns, so Bézout's bound does not apply."""

    pass


@lru_cache(maxsize=4096)
def root_count(system: System, present: frozenset[Expr], totals: tuple[Replacement, ...] = ()) -> RootCount:
    """Bound the number of equilibria at which only the states in `present` are other than zero.

    The model must be written out. The count is for one level set of the `totals`.
    """
    from scipy.sparse import csgraph, csr_array

    zeros = {equation.state: sym.ZERO for equation in system.equations if equation.state not in present}
    pairs = [pair for pair in zip(system.equations, rates(system), strict=True) if pair[0].state in present]
    unknowns = [equation.state for equation, _ in pairs]
    try:
        with sym.as_typed():
            own = {equation.state: sym.substitute(rate.expr, zeros) for equation, rate in pairs}
            for dependent, members, shared in totals:
                own |= {state: own[state] - sign * own[dependent] for state, sign in shared}
                own[dependent] = sym.addition(*members)  # its weights and its value do not change the bound
            functions = list(own.values())
    except (ArithmeticError, ValueError):
        return RootCount()
    if obstacles := tuple(filter(sym.is_constant, functions)):
        return RootCount(obstacles=obstacles)
    if not unknowns:
        return RootCount(1)
    pattern = np.array([[function.has(unknown) for unknown in unknowns] for function in functions])
    matching = csgraph.maximum_bipartite_matching(csr_array(pattern), perm_type="column")
    if (matching < 0).any():
        return RootCount()
    blocks = csgraph.connected_components(csr_array(pattern[:, matching]), connection="strong")[1]
    try:
        degrees = [
            _degree(function, [unknowns[k] for k in matching[blocks == block]])[0]
            for function, block in zip(functions, blocks, strict=True)
        ]
    except _NotRational:
        return RootCount()
    return RootCount(math.prod(degrees) or None)


def _degree(expr: Expr, unknowns: list[Expr]) -> tuple[int, Counter[tuple[Expr, int]]]:
    """Return a bound on the degree of an expression's numerator in the unknowns, and its denominator.

    The denominator maps each pair (factor, degree of that factor) to its power.
    """
    if expr in unknowns or not expr.has(*unknowns):
        return int(expr in unknowns), Counter()
    name = sym.head(expr)
    if name == "whole_power":
        (degree, denominator), power = _degree(expr.base, unknowns), int(expr.exp)
        if power < 0:
            return -power * _denominator_degree(denominator), Counter({(expr.base, degree): -power})
        return power * degree, Counter({factor: power * count for factor, count in denominator.items()})
    if name not in ("add", "multiply"):
        raise _NotRational
    parts, common = [_degree(argument, unknowns) for argument in expr.args], Counter[tuple[Expr, int]]()
    for _, denominator in parts:
        common = common | denominator if name == "add" else common + denominator
    if name == "multiply":
        return sum(degree for degree, _ in parts), common
    return max(degree + _denominator_degree(common - denominator) for degree, denominator in parts), common


def _denominator_degree(denominator: Counter[tuple[Expr, int]]) -> int:
    """Return the total degree of a denominator, as `_degree` gives it."""
    return sum(degree * power for (_, degree), power in denominator.items())
