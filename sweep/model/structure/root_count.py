"""How many equilibria a face can hold. A search that proves that many has provably found them all.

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
    most: int | None = None  # None where there is no bound
    obstacles: tuple[Expr, ...] = ()  # constant rates: unless all are zero, the face has no equilibrium


class Replacement(NamedTuple):
    """A total that takes the place of one state's equation."""

    dependent: Expr
    members: tuple[Expr, ...]
    shared: tuple[tuple[Expr, int], ...]  # the states from whose rates that of the dependent one is taken, with a sign


class _NotRational(Exception):
    pass


@lru_cache(maxsize=4096)
def root_count(system: System, present: frozenset[Expr], totals: tuple[Replacement, ...] = ()) -> RootCount:
    """For a model that is written out, with only the states in `present` other than zero, on a level set of totals."""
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
    """A bound on the numerator's degree, and the denominator: powers of (factor, its degree)."""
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
    return sum(degree * power for (_, degree), power in denominator.items())
