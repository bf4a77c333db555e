"""Build the SymPy expression for a number, an operator or a built-in function, from operands that are resolved.

In a chain such as a + b - c, `signs` holds the tokens that stand between the operands.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache

import sympy

from sweep.model.language import symbolic as sym
from sweep.model.language import syntax_errors
from sweep.model.language.symbolic import Expr
from sweep.model.language.tokens import Token


@lru_cache(maxsize=1024)
def exact_number(number: str) -> Expr:
    """Convert a number as typed to an exact fraction. Raises OverflowError beyond the range of float64."""
    digits, _, exponent = number.lower().partition("e")
    if Fraction(digits) == 0:
        return sym.ZERO
    if abs(int(exponent or 0)) > 500:
        raise OverflowError
    return sym.product(sympy.Rational(*Fraction(number).as_integer_ratio()))


def signed_sum(terms: Sequence[Expr], signs: Sequence[Token]) -> Expr:
    """Build a chain of additions and subtractions."""
    first, *rest = terms
    return sym.addition(first, *(x if sign.text == "+" else -x for sign, x in zip(signs, rest, strict=True)))


def product(operands: Sequence[Expr], signs: Sequence[Token]) -> Expr:
    """Build a chain of multiplications, divisions and remainders, from left to right."""
    first, start = operands[0], 0
    for position, sign in enumerate(signs):
        if sign.text == "%":
            syntax_errors.check_no_percentage(sign)
            dividend = _product(first, operands[start + 1 : position + 1], signs[start:position])
            first, start = sym.call("mod", dividend, operands[position + 1]), position + 1
    return _product(first, operands[start + 1 :], signs[start:])


def _product(first: Expr, rest: Sequence[Expr], signs: Sequence[Token]) -> Expr:
    """Multiply or divide `first` by each of the other operands, as the sign before it says."""
    factors = [x if sign.text == "*" else sym.power(x, -sym.ONE) for sign, x in zip(signs, rest, strict=True)]
    for start in range(0, len(factors), 64):  # in pieces, so that a runaway coefficient is caught early
        first = sym.product(first, *factors[start : start + 64])
    return first


def comparison(sides: Sequence[Expr], signs: Sequence[Token]) -> Expr:
    """Build the condition for a chain of comparisons: a < x < b means a < x and x < b."""
    tests = []
    for sign, (left, right) in zip(signs, itertools.pairwise(sides), strict=True):
        name = {"<": "less", ">": "less", "<=": "at_most", ">=": "at_most"}.get(sign.text, "equal")
        test = sym.compare(name, right, left) if sign.text[0] == ">" else sym.compare(name, left, right)
        tests.append(sym.negation(test) if sign.text == "!=" else test)
    return sym.connect("and", *tests)


def apply_function(function: str, values: list[Expr]) -> Expr:
    """Apply a built-in function other than `if`. Here `min` and `max` take two or more values."""
    if function == "pow":
        return sym.power(*values)
    if function == "heaviside":
        u, at_zero = (*values, sym.ONE)[:2]
        if at_zero == 1:
            return sym.where(sym.compare("at_most", sym.ZERO, u), sym.ONE, sym.ZERO)
        at_most_zero = sym.where(sym.compare("less", u, sym.ZERO), sym.ZERO, at_zero)
        return sym.where(sym.compare("less", sym.ZERO, u), sym.ONE, at_most_zero)
    if len(values) == 1:
        return sym.call(function, *values)
    while len(values) > 1:  # pairwise, to keep the tree shallow
        pairs = [values[k : k + 2] for k in range(0, len(values), 2)]
        values = [sym.call(function, *pair) if len(pair) == 2 else pair[0] for pair in pairs]
    return values[0]
