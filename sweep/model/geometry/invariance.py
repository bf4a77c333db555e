"""The sets that a flow cannot leave: where states are not negative, and where some are zero together."""

from __future__ import annotations

from collections.abc import Callable, Collection
from functools import cache

from sweep.errors import InputError
from sweep.model.geometry.intervals import NONNEGATIVE, REAL, ZERO, Intervals
from sweep.model.geometry.values import Interval
from sweep.model.geometry.variables import Variables
from sweep.model.language import symbolic as sym
from sweep.model.language.symbolic import Expr
from sweep.model.structure.rational import cancelled
from sweep.model.structure.terms import terms

_MOST_REMAINDERS = 24
_MOST_MINIMISED = 200  # variables. Finding a minimal siphon costs the square of their number.


def initial_ranges(variables: Variables, study: Intervals) -> dict[Expr, Interval]:
    """Find the range of each variable's initial values. A variable that has none is left out."""
    system, ranges = variables.system, dict[Expr, Interval]()
    for variable in variables.all:
        if given := study.values.interval(variables.name(variable)):
            ranges[variable] = given
    for line in system.initial:
        low, high = study.given(lambda atom: ranges.get(variables.of(atom), NONNEGATIVE))(line.slope)
        for variable in variables.all:
            if variables.of(line.state) in (variable, sym.base(variable)):
                least, most = ranges.get(variable, (low, high))
                ranges[variable] = min(low, least), max(high, most)
    return ranges


def nonnegative_variables(variables: Variables, study: Intervals) -> frozenset[Expr]:
    """Find the variables that start at 0 or above and cannot turn negative, and those declared `nonnegative`.

    By Nagumo's theorem, that is the largest set in which each slope is at least 0 wherever its own state is 0 and the
    others are at least 0. A remainder such as N - E - I - R, which stands for a state that was eliminated, can take
    part in the set like a state. What events assign to a member of the set must be at least 0 too.
    """
    starts, declared = initial_ranges(variables, study), variables.declared("nonnegative")
    for variable in declared:
        name = variables.name(variable)
        if variable.is_Symbol and (study.values.interval(name) or ZERO)[0] < 0:
            place = next(domain.place for domain in variables.system.domains if domain.state == variable)
            raise InputError(f"'{name}' is declared nonnegative, but it has a negative initial value", place)
    signed = variables.declared("real") | variables.declared("angle")
    candidates = declared | {x for x in variables.all if x not in signed and starts.get(x, ZERO)[0] >= 0}

    def closure(remainders: Collection[Expr]) -> frozenset[Expr]:
        """Find the largest set that meets Nagumo's condition, assuming that these remainders are at least 0."""
        assumed = dict.fromkeys(remainders, NONNEGATIVE)

        def holds(variable: Expr, members: Collection[Expr]) -> bool:
            if variable in declared:
                return True
            inside = study.given(_domain(variables, members), assumed)
            return all(
                study.given(_domain(variables, members, zero=state.__eq__), assumed)(slope)[0] >= 0
                for state, slope in variables.slopes[variable]
            ) and all(_is_nonnegative(value, inside) for value in variables.jumps.get(variable, ()))

        return _largest_subset(variables, candidates, holds)

    found = closure(())
    if found == candidates or not variables.system.is_written_out:
        return found
    at_start = study.given(lambda atom: starts.get(atom, ZERO))
    remainders = [expr for expr in _remainders(variables, study) if at_start(expr)[0] >= 0]
    remainders = [expr for expr in remainders if variables.within([expr]).isdisjoint(variables.jumps)]
    while remainders:
        members = closure(remainders)
        inside = study.given(_domain(variables, members), dict.fromkeys(remainders, NONNEGATIVE))
        if (
            members == found
            or (kept := [x for x in remainders if _stays_nonnegative(x, variables, inside)]) == remainders
        ):
            return members
        remainders = kept
    return found


def siphons(variables: Variables, study: Intervals, nonnegative: Collection[Expr]) -> list[frozenset[Expr]]:
    """Find disjoint minimal sets of variables that stay at zero once all of them are zero, such as E and I in SEIR.

    The name is from the theory of Petri nets. A population is such a set by itself, and is not listed. Nor
    is a set with a member that an event assigns to.
    """

    @cache
    def vanishes(variable: Expr, zero: frozenset[Expr]) -> bool:
        ranges = study.given(_domain(variables, nonnegative, zero=lambda atom: variables.of(atom) in zero))
        return all(ranges(slope) == ZERO for _, slope in variables.slopes[variable])

    def largest(within: Collection[Expr]) -> frozenset[Expr]:
        return _largest_subset(
            variables, within, lambda x, members: vanishes(x, variables.reads[x].intersection(members))
        )

    found, left = [], frozenset(variables.all) - variables.populations - variables.jumps.keys()
    while left := largest(left):
        siphon = left
        for variable in variables.all if len(left) <= _MOST_MINIMISED else ():
            if variable in siphon:
                siphon = largest(siphon - {variable}) or siphon
        found.append(siphon)
        left -= siphon
    return sorted(found, key=lambda siphon: min(map(variables.all.index, siphon)))


def _domain(
    variables: Variables, nonnegative: Collection[Expr], zero: Callable[[Expr], bool] = lambda atom: False
) -> Callable[[Expr], Interval]:
    """Make the function that gives a state's range: 0 where `zero` says so, else at least 0 or the whole line."""
    return lambda atom: ZERO if zero(atom) else NONNEGATIVE if variables.of(atom) in nonnegative else REAL


def _is_nonnegative(expr: Expr, inside: Intervals) -> bool:
    """Say whether an expression is plainly at least 0, as it stands or term by term, as S - p*S is for p <= 1."""
    with sym.as_typed():
        return inside(expr)[0] >= 0 or all(inside(x * c)[0] >= 0 for x, c in terms(expr).items())


def _largest_subset(
    variables: Variables, candidates: Collection[Expr], holds: Callable[[Expr, Collection[Expr]], bool]
) -> frozenset[Expr]:
    """Drop the candidates for which `holds(variable, members)` fails, until it fails for none."""
    members, pending = set(candidates), set(candidates)
    while pending:
        if not holds(variable := pending.pop(), members):
            members.remove(variable)
            pending |= members.intersection(variables.readers[variable])
    return frozenset(members)


def _remainders(variables: Variables, study: Intervals) -> list[Expr]:
    """Find the sums in the slopes that are a positive constant less some states, such as 1 - x."""
    found = []
    with sym.as_typed():
        for expr in sym.subexpressions(slope for own in variables.slopes.values() for _, slope in own):
            if expr.is_Add and not sym.is_constant(expr) and sym.size_and_depth(expr)[0] < 100:
                parts = terms(expr)
                is_positive = study(parts.pop(sym.ONE, sym.ZERO))[0] > 0
                if is_positive and parts and all(x in variables.slopes and study(c)[1] < 0 for x, c in parts.items()):
                    found.append(expr)
    return found[:_MOST_REMAINDERS]


def _stays_nonnegative(remainder: Expr, variables: Variables, inside: Intervals) -> bool:
    """Say whether a remainder's derivative along the flow is plainly at least 0 wherever the remainder is 0."""
    slopes = {equation.state: equation.slope for equation in variables.system.equations}
    with sym.as_typed():
        weights = {x: c for x, c in terms(remainder).items() if x != sym.ONE}
        try:
            derivative = sym.substitute(
                sym.addition(*(c * slopes[x] for x, c in weights.items())), {remainder: sym.ZERO}
            )
            # Where the remainder is 0, any one of its states can be written in terms of the others.
            solved = [{x: (weights[x] * x - remainder) / weights[x]} for x in weights]
            forms = [terms(sym.substitute(derivative, replacement)) for replacement in ({}, *solved)]
        except (ArithmeticError, ValueError):
            return False
        return any(all(inside(x * _simplified(c))[0] >= 0 for x, c in form.items()) for form in forms)


def _simplified(coefficient: Expr) -> Expr:
    """Put a sum over one denominator and cancel, where that is cheap, so that its sign is easier to bound."""
    fraction = cancelled(coefficient) if coefficient.is_Add else None
    return coefficient if fraction is None else fraction[0] / fraction[1]
