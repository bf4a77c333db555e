"""Use what a study's values say about the exponents in its equations, so that `x^h` with h = 2 is just `x^2`."""

from __future__ import annotations

import dataclasses
from functools import lru_cache

import sympy

from sweep.model.geometry.intervals import Intervals
from sweep.model.geometry.values import StudyValues
from sweep.model.language import symbolic as sym
from sweep.model.language.symbolic import Expr
from sweep.model.language.system import System

_LARGEST_WRITTEN_IN = 64


def with_known_exponents(system: System, values: StudyValues) -> System:
    """Substitute into the system each exponent that is one whole number throughout the study.

    The result also lists the other exponents that are at least 1, since such a power of a state has that state as a
    factor.
    """
    if not (exponents := _exponents(system)):
        return system
    intervals = Intervals(system, values)
    ranges = {exponent: intervals(exponent) for exponent in exponents}
    whole = {h: int(a) for h, (a, b) in ranges.items() if a == b and abs(a) <= _LARGEST_WRITTEN_IN and a % 1 == 0}
    at_least_one = frozenset(h for h, (low, _) in ranges.items() if low >= 1 and h not in whole)
    return _specialised(system, tuple(whole.items()), at_least_one)


@lru_cache(maxsize=64)
def _exponents(system: System) -> tuple[Expr, ...]:
    """List the exponents that depend only on parameters and indices, in powers of the states or the time."""
    parts = sym.subexpressions(equation.slope for equation in system.equations)
    found = (part.args[1] for part in parts if sym.head(part) == "pow" and not sym.is_constant(part))
    return tuple(dict.fromkeys(h for h in found if sym.is_constant(h) and not h.is_Rational))


@lru_cache(maxsize=64)
def _specialised(system: System, whole: tuple[tuple[Expr, int], ...], at_least_one: frozenset[Expr]) -> System:
    """Build the system with these exponents. It is cached, so that studies which agree on them share one System."""
    numbers = {exponent: sympy.Integer(value) for exponent, value in whole}

    def rule(expr: Expr) -> Expr:
        is_known = sym.head(expr) == "pow" and expr.args[1] in numbers
        return sym.power(expr.args[0], numbers[expr.args[1]]) if is_known else expr

    with sym.as_typed():
        equations = tuple(equation._replace(slope=sym.rewrite(equation.slope, rule)) for equation in system.equations)
    return dataclasses.replace(system, equations=equations, at_least_one=at_least_one)
