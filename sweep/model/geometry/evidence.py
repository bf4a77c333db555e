"""Evidence that a state is a quantity, such as a density or a concentration, whose negative values mean nothing.

That a state cannot turn negative is not enough: x' = h + x - x^3 keeps x positive, yet has a stable point below 0.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator
from functools import lru_cache

from sweep.model.geometry.intervals import NONNEGATIVE, REAL, Intervals
from sweep.model.geometry.variables import Variables
from sweep.model.language import symbolic as sym
from sweep.model.language.symbolic import Expr
from sweep.model.language.system import System
from sweep.model.structure.lotka_volterra import lotka_volterra_terms
from sweep.model.structure.terms import terms

_NEED_A_SIGN = ("pow", "sqrt", "log", "log2", "log10", "acosh")


@lru_cache(maxsize=64)
def singular_arguments(system: System) -> tuple[tuple[Expr, Expr], ...]:
    """List each denominator, root, general power or logarithm of the states, paired with its base or argument."""
    return tuple(
        (part, part.args[0])
        for part in sym.subexpressions(equation.slope for equation in system.equations)
        if (sym.head(part) in _NEED_A_SIGN or (part.is_Pow and part.exp < 0)) and sym.states_in(part.args[0])
    )


def undefined_below_zero(variables: Variables, study: Intervals, nonnegative: Collection[Expr]) -> frozenset[Expr]:
    """Find the variables at whose negative values the equations have a pole, a fractional power or a logarithm."""
    found: set[Expr] = set()

    def keeps_its_sign(argument: Expr, freed: Expr | None) -> bool:
        """Say whether `argument` has one sign if the nonnegative variables, except `freed`, are at least 0."""
        low, high = study.given(lambda x: NONNEGATIVE if freed != variables.of(x) in nonnegative else REAL)(argument)
        return low >= 0 or high <= 0

    for _, argument in singular_arguments(variables.system):
        if (untested := variables.within([argument]).intersection(nonnegative) - found) and keeps_its_sign(
            argument, None
        ):
            found |= {variable for variable in untested if not keeps_its_sign(argument, variable)}
    return frozenset(found)


@lru_cache(maxsize=64)
def interacting(variables: Variables) -> frozenset[Expr]:
    """Find the variables in a nonlinear term that several equations share, as in predation, infection or reaction."""
    system = variables.system
    if lotka_volterra_terms(system) is not None:
        is_community = len(variables.all) > 1 or any(state.rank for state in system.states.values())
        return frozenset(variables.all if is_community else ())
    with sym.as_typed():
        pairs = [(equation.state, monomial) for equation in system.equations for monomial in _monomials(equation.slope)]
    uses = Counter(monomial for _, monomial in pairs)
    # In a family's loop, one product of two members stands for a term in each of their equations.
    shared = [(x, m) for x, m in pairs if uses[m] > 1 or (sym.indices_in(m) and len(sym.states_in(m)) > 1)]
    return variables.within(expr for pair in shared for expr in pair)


@lru_cache(maxsize=64)
def reactants(variables: Variables) -> frozenset[Expr]:
    """Find the variables that are lost together at one and the same rate, as A and B are by the mass action k*A*B."""
    with sym.as_typed():
        losses = Counter(
            (monomial, coefficient.as_coeff_Mul()[1])
            for equation in variables.system.equations
            for monomial, coefficient in terms(equation.slope).items()
            if equation.state in monomial.as_powers_dict() and coefficient.as_coeff_Mul()[0] < 0 and monomial.is_Mul
        )
    return variables.within(monomial for (monomial, _), count in losses.items() if count > 1)


def _monomials(slope: Expr) -> Iterator[Expr]:
    """Yield the monomials of a slope that depend on the states, other than a state by itself."""
    return (x for x in terms(slope) if sym.states_in(x) and sym.head(x) not in ("symbol", "member"))


def with_followers(variables: Variables, known: Collection[Expr], candidates: Collection[Expr]) -> frozenset[Expr]:
    """Extend `known` by the candidates that merely follow those variables.

    A follower's equation is linear in the follower itself, and otherwise reads only known variables and other
    followers. At a stable equilibrium at which those that it reads are not negative, it is not negative either.
    """
    found = set(known)

    def follows(variable: Expr) -> bool:
        with sym.as_typed():
            return (
                bool(variables.slopes[variable])
                and variables.reads[variable] - {variable} <= found
                and all(
                    variable
                    not in variables.within([monomial / state if state in monomial.as_powers_dict() else monomial])
                    for state, slope in variables.slopes[variable]
                    for monomial in terms(slope)
                )
            )

    pending = set(candidates) - found
    while pending:
        if follows(variable := pending.pop()):
            found.add(variable)
            pending |= set(variables.readers[variable]).intersection(candidates) - found
    return frozenset(found)
