"""Build and inspect the SymPy expressions of a model.

Symbols are numbered, never named by the user. Functions are inert (undefined, to SymPy), so it neither evaluates
`9^9^9` nor rewrites `sqrt(x)^2` as `x`. Only sums, products and small whole powers are SymPy's own.

An atom here is a symbol or a member of a family. A constant is free of the states and the time. A condition that is
decided is the number 0 or 1.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
import sympy
from sympy.core.parameters import distribute

from sweep.errors import InputError
from sweep_kernels.functions import FUNCTIONS, on_arrays

Expr: TypeAlias = Any  # a sympy.Expr; SymPy has no usable types

ZERO, ONE, TIME = sympy.S.Zero, sympy.S.One, sympy.Symbol("t")
STATE, PARAMETER, INDEX = "x", "p", "i"
FALSE, TRUE = ZERO, ONE
COMPARISONS = {"less": "<", "at_most": "<=", "equal": "=="}

# The functions whose value at rational numbers is rational.
_RATIONAL: dict[str, Callable[..., Expr]] = {
    **{"min": min, "max": max, "abs": abs, "sign": sympy.sign, "floor": sympy.floor, "ceil": sympy.ceiling},
    "round": lambda x: sympy.Integer(round(Fraction(x.p, x.q))),
    "mod": lambda x, divisor: x - divisor * (x.p * divisor.q // (x.q * divisor.p)),
}
_LARGEST_WHOLE_POWER = 64
_EXACT_BITS = 2200  # of a numerator or a denominator: enough to hold any float64 exactly
_lock = threading.RLock()
_inert = lru_cache(maxsize=None)(sympy.Function)
_cached = lru_cache(maxsize=2**17)


class BeyondRange(InputError, OverflowError):
    """An exact number has left the range of float64.

    It reaches the user as bad input, unless the algebra that ran into it catches it and goes on another way.
    """


@contextmanager
def as_typed() -> Iterator[None]:
    """Keep SymPy from multiplying out `0.1*(V + 40)` within this context, which would cost both time and digits.

    All symbolic work happens inside it, one thread at a time, since SymPy's cache does not know of the setting.
    """
    with _lock, distribute(False):
        yield


def symbol(role: str, number: int) -> Expr:
    """Return the symbol with this number among the states, the parameters or the indices."""
    return sympy.Symbol(f"{role}{number:06}")


def role(atom: Expr) -> str:
    """Return what a symbol or a member stands for: STATE, PARAMETER, INDEX or "t"."""
    return base(atom).name[0]


def head(expr: Expr) -> str:
    """Name an expression's outermost operation: number, symbol, add, multiply, whole_power, or an inert function."""
    if expr.is_Atom:
        return "symbol" if expr.is_Symbol else "number"
    return "add" if expr.is_Add else "multiply" if expr.is_Mul else "whole_power" if expr.is_Pow else expr.func.__name__


def member(family: Expr, *subscripts: Expr) -> Expr:
    """Build `family[subscripts]`. Without subscripts, that is the symbol itself."""
    return _inert("member")(family, *subscripts) if subscripts else family


def base(atom: Expr) -> Expr:
    """Return the symbol of a member's family. A plain symbol is its own base."""
    return atom if atom.is_Symbol else atom.args[0]


def subscripts(atom: Expr) -> tuple[Expr, ...]:
    """Return a member's subscripts. A plain symbol has none."""
    return atom.args[1:]


def total(term: Expr, index: Expr, first: Expr, last: Expr) -> Expr:
    """Build the symbolic sum of `term` for `index` from `first` to `last`, both included."""
    return ZERO if term == 0 else _inert("total")(term, index, first, last)


def product(*factors: Expr) -> Expr:
    """Multiply expressions, keeping the digits of the coefficient bounded."""
    return _limit_digits(sympy.Mul(*factors))


def addition(*terms: Expr) -> Expr:
    """Add expressions, keeping the digits of the numerical term bounded."""
    return _limit_digits(sympy.Add(*terms))


def _limit_digits(expr: Expr) -> Expr:
    """Round a coefficient to float64 once its exact fraction grows too long. Raises BeyondRange beyond float64."""
    number, rest = expr.as_coeff_Add() if expr.is_Add else expr.as_coeff_Mul()
    if max(number.p.bit_length(), number.q.bit_length()) < 1000:
        return expr
    if (rounded := abs(as_float(number))) in (0, math.inf):
        raise BeyondRange("the model's numbers, multiplied together, are beyond the range of float64", key=("model",))
    if max(number.p.bit_length(), number.q.bit_length()) < _EXACT_BITS:
        return expr
    number = sympy.Rational(rounded if number > 0 else -rounded)
    return number + rest if expr.is_Add else number * rest


def as_float(number: Expr) -> float:
    """Convert an exact rational to a float.

    The result is infinite where numbers that were each in range have been multiplied beyond it.
    """
    try:
        return number.p / number.q
    except OverflowError:
        return math.inf if number > 0 else -math.inf


def power(x: Expr, exponent: Expr) -> Expr:
    """Build `x^exponent`: SymPy's own power for a small whole exponent, and otherwise an inert `sqrt` or `pow`.

    Raises ArithmeticError or ValueError for numbers whose power is no float64.
    """
    if x.is_Rational and exponent.is_Rational:
        if x == 0:
            return ONE if exponent == 0 else sympy.Integer(int(0.0 ** float(exponent)))
        if math.pow(x, exponent) == 0:
            raise OverflowError
    if exponent.is_Integer and abs(exponent) <= _LARGEST_WHOLE_POWER:
        return _limit_digits(sympy.Pow(x, exponent))
    return call("sqrt", x) if exponent == sympy.S.Half else _inert("pow")(x, exponent)


def call(name: str, *arguments: Expr) -> Expr:
    """Apply one of the FUNCTIONS. Raises ArithmeticError or ValueError for a number outside its domain."""
    if all(argument.is_Rational for argument in arguments):
        if name in _RATIONAL:
            return _RATIONAL[name](*arguments)
        if name == "atan2":
            return ZERO if arguments[0] == 0 and arguments[1] >= 0 else _inert(name)(*arguments)
        if (point := FUNCTIONS[name].exact) and arguments[0] == point[0]:
            return sympy.Integer(point[1])
        with np.errstate(all="ignore"):
            value = on_arrays(name)(x := float(arguments[0]))
        if not math.isfinite(value):  # a finite argument that is not at the end of the domain has overflowed
            raise OverflowError if math.isinf(value) and abs(x) > 1 else ValueError
    return _inert(name)(*arguments)


def compare(name: str, left: Expr, right: Expr) -> Expr:
    """Build one of the COMPARISONS, or give TRUE or FALSE if its sides are identical or are both numbers."""
    if left == right or (left.is_Rational and right.is_Rational):
        holds = name != "less" if left == right else name != "equal" and left < right
        return TRUE if holds else FALSE
    return _inert(name)(left, right)


def negation(condition: Expr) -> Expr:
    """Build the logical "not" of a condition."""
    return ONE - condition if condition.is_Integer else _inert("not")(condition)


def connect(name: str, *conditions: Expr) -> Expr:
    """Build the "and" or the "or" of conditions, simplifying those that are decided."""
    decisive = FALSE if name == "and" else TRUE
    if decisive in conditions:
        return decisive
    undecided = [condition for condition in conditions if not condition.is_Integer]
    return _inert(name)(*undecided) if len(undecided) > 1 else undecided[0] if undecided else ONE - decisive


def where(condition: Expr, if_true: Expr, if_false: Expr) -> Expr:
    """Build `if(condition, if_true, if_false)`, or give one branch if the choice is decided or does not matter."""
    if condition.is_Integer or if_true == if_false:
        return if_true if condition == TRUE else if_false
    return _inert("if")(condition, if_true, if_false)


def substitute(expr: Expr, values: Mapping[Expr, Expr]) -> Expr:
    """Replace atoms, and fold what becomes exact. Raises ArithmeticError or ValueError at a pole."""
    done = dict(values)

    def visit(expr: Expr) -> Expr:
        if expr not in done:
            done[expr] = rebuild(expr, [visit(argument) for argument in expr.args])
        return done[expr]

    return visit(expr)


def rewrite(expr: Expr, rule: Callable[[Expr], Expr]) -> Expr:
    """Apply `rule` to every part that is not constant, the innermost first."""
    done: dict[Expr, Expr] = {}

    def visit(expr: Expr) -> Expr:
        if expr not in done:
            is_leaf = is_constant(expr) or head(expr) in ("symbol", "member")
            done[expr] = expr if is_leaf else rule(rebuild(expr, [visit(argument) for argument in expr.args]))
        return done[expr]

    return visit(expr)


def rebuild(expr: Expr, arguments: list[Expr]) -> Expr:
    """Apply an expression's outermost operation to other arguments, folding it where it becomes exact."""
    if tuple(arguments) == expr.args:
        return expr
    name = head(expr)
    builders: dict[str, Callable[..., Expr]] = {
        "add": addition,
        "multiply": product,
        "whole_power": power,
        "pow": power,
    }
    builders |= {"member": member, "total": total, "not": negation, "if": where}
    if name in builders:
        return builders[name](*arguments)
    return (compare if name in COMPARISONS else connect if name in ("and", "or") else call)(name, *arguments)


@_cached
def symbols_in(expr: Expr) -> frozenset[Expr]:
    """Return an expression's free symbols, which leaves out the indices that its own sums bind."""
    if expr.is_Symbol:
        return frozenset([expr])
    found = frozenset().union(*map(symbols_in, expr.args))
    return found - {expr.args[1]} if head(expr) == "total" else found


@_cached
def roles_in(expr: Expr) -> frozenset[str]:
    """Return the roles of all the symbols in an expression."""
    return frozenset([role(expr)]) if expr.is_Symbol else frozenset().union(*map(roles_in, expr.args))


def is_constant(expr: Expr) -> bool:
    """Say whether an expression stays the same along a trajectory, being free of the states and the time."""
    return roles_in(expr) <= {PARAMETER, INDEX}


def indices_in(expr: Expr) -> list[Expr]:
    """List an expression's free indices, the outermost first."""
    if INDEX not in roles_in(expr):
        return []
    return sorted((atom for atom in symbols_in(expr) if role(atom) == INDEX), key=lambda atom: atom.name)


@_cached
def size_and_depth(expr: Expr) -> tuple[int, int]:
    """Return an expression's number of nodes and its depth, counting a shared subexpression every time."""
    sizes, depths = zip((1, 0), *map(size_and_depth, expr.args), strict=True)
    return sum(sizes), max(depths) + 1


@_cached
def states_in(expr: Expr) -> frozenset[Expr]:
    """Return the states, and the members of families of states, that an expression reads."""
    if STATE not in roles_in(expr):
        return frozenset()
    if head(expr) in ("symbol", "member"):
        return frozenset([expr])
    return frozenset().union(*map(states_in, expr.args))


def subexpressions(exprs: Iterable[Expr]) -> Iterator[Expr]:
    """Yield each distinct part of some expressions once, in a fixed order, without entering constants or members."""
    seen, pending = set(), list(exprs)[::-1]
    while pending:
        if (expr := pending.pop()) not in seen:
            seen.add(expr)
            yield expr
            if not is_constant(expr) and head(expr) != "member":
                pending += expr.args[::-1]
