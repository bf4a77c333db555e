"""The formulas of an SBML model, as trees that hold only what the equation language can say.

The language keeps conditions apart from numbers, and refuses arithmetic on numbers that has no finite value. The
builders here therefore convert between the two kinds, and work out such arithmetic as IEEE 754 does.
"""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep.errors import InputError
from sweep.model.importers.sbml import limits

TIME = "t"
COMPARISONS: dict[str, Callable[[float, float], bool]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("exp", "log", "log10", "log2", "sqrt", "abs", "sign", "floor", "ceil")},
    **{name: getattr(np, name) for name in ("round", "mod", "sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    "min": lambda *values: np.min(values),
    "max": lambda *values: np.max(values),
}
_CONDITIONS = ("truth", "compare", "and", "or", "not")
_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "add": lambda *values: functools.reduce(operator.add, values),
    "multiply": lambda *values: functools.reduce(operator.mul, values),
    "negate": operator.neg,
    "invert": lambda value: 1 / value,
    "power": operator.pow,
}
_LONGEST_CHOICE = 12  # pieces that are tested one after another


@dataclass(frozen=True, eq=False)
class Formula:
    """A number or a condition.

    `head` is number, name, if, call (of one of the FUNCTIONS), helper (a call of the model's own function), or a key
    of _ARITHMETIC or _CONDITIONS. `text` is the name, the function or the sign of comparison.
    """

    head: str
    arguments: tuple[Formula, ...] = ()
    text: str = ""
    value: float | None = None  # of a formula that is made of numbers alone
    names: frozenset[str] = frozenset()  # all that it reads, the time included
    size: int = 1
    depth: int = 1

    @property
    def is_condition(self) -> bool:
        """Whether this is true or false, and no number."""
        return self.head in _CONDITIONS


def number(value: float) -> Formula:
    """Make a number, which may be infinite or NaN."""
    return Formula("number", value=float(value))


def name(text: str) -> Formula:
    """Make a reference to a named quantity, or to the TIME."""
    return Formula("name", text=text, names=frozenset([text]))


ZERO, ONE, UNDEFINED = number(0), number(1), number(math.nan)
PI = Formula("number", text="pi", value=math.pi)
TRUE, FALSE = Formula("truth", value=1.0), Formula("truth", value=0.0)


def _node(head: str, arguments: Sequence[Formula], text: str = "") -> Formula:
    """Make an inner node, with its value if all its arguments have one. Raises InputError beyond the limits."""
    size, depth = 1 + sum(x.size for x in arguments), 1 + max(x.depth for x in arguments)
    if size > limits.FORMULA_ELEMENTS:
        raise InputError(f"written out, a formula is larger than the limit of {limits.FORMULA_ELEMENTS:,} operations.")
    if depth > limits.FORMULA_NESTING:
        raise InputError(f"a formula is nested deeper than the limit of {limits.FORMULA_NESTING} levels.")
    value = None
    if (head in _ARITHMETIC or head == "call") and all(x.value is not None for x in arguments):
        values = [np.float64(x.value) for x in arguments]
        with np.errstate(all="ignore"):
            value = float((FUNCTIONS[text] if head == "call" else _ARITHMETIC[head])(*values))
        if value == 0 or not np.isfinite([value, *values]).all():
            return number(value)
    names = frozenset[str]().union(*(x.names for x in arguments))
    return Formula(head, tuple(arguments), text, value, names, size, depth)


def _spliced(head: str, arguments: Iterable[Formula]) -> list[Formula]:
    """List the operands of a chain, with those of any inner chain of the same kind in its place."""
    return [part for x in arguments for part in (x.arguments if x.head == head else [x])]


# Numbers


def as_number(x: Formula) -> Formula:
    """Convert a condition to 1 or 0. A number stays as it is."""
    return choice(x, ONE, ZERO) if x.is_condition else x


def add(*terms: Formula) -> Formula:
    """Add any number of terms."""
    kept = [x for x in _spliced("add", map(as_number, terms)) if x.value != 0]
    return _node("add", kept) if len(kept) > 1 else kept[0] if kept else ZERO


def multiply(*factors: Formula) -> Formula:
    """Multiply any number of factors."""
    kept = [x for x in _spliced("multiply", map(as_number, factors)) if x.value != 1]
    return _node("multiply", kept) if len(kept) > 1 else kept[0] if kept else ONE


def negate(x: Formula) -> Formula:
    """Make -x."""
    return x.arguments[0] if x.head == "negate" else _node("negate", [as_number(x)])


def subtract(x: Formula, y: Formula) -> Formula:
    """Make x - y."""
    return add(x, negate(y))


def invert(x: Formula) -> Formula:
    """Make 1/x."""
    return _node("invert", [as_number(x)])


def divide(x: Formula, y: Formula) -> Formula:
    """Make x/y."""
    if x.value is not None and y.value and (x.value / y.value).is_integer():
        return number(x.value / y.value)  # 49*(1/49) is just below 1, which floor would show
    return multiply(x, invert(y))


def power(x: Formula, exponent: Formula) -> Formula:
    """Make x^exponent."""
    return _node("power", [as_number(x), as_number(exponent)])


def call(function: str, *arguments: Formula) -> Formula:
    """Apply one of the FUNCTIONS."""
    return _node("call", [as_number(x) for x in arguments], function)


def helper(function: str, *arguments: Formula) -> Formula:
    """Apply a function that the model defines."""
    return _node("helper", [as_number(x) for x in arguments], function)


def choice(condition: Formula, if_true: Formula, if_false: Formula) -> Formula:
    """Make if(condition, if_true, if_false), or give one branch if the condition is decided."""
    condition = as_condition(condition)
    if condition.value is not None:
        return as_number(if_true if condition.value else if_false)
    return _node("if", [condition, as_number(if_true), as_number(if_false)])


def piecewise(pieces: Sequence[tuple[Formula, Formula]], otherwise: Formula) -> Formula:
    """Choose the value of the first piece (value, condition) that applies. A long list is halved, to nest less."""
    if len(pieces) > _LONGEST_CHOICE:
        first, second = pieces[: len(pieces) // 2], pieces[len(pieces) // 2 :]
        is_among_first = connect("or", *(condition for _, condition in first))
        return choice(is_among_first, piecewise(first[:-1], first[-1][0]), piecewise(second, otherwise))
    for value, condition in reversed(pieces):
        otherwise = choice(condition, value, otherwise)
    return otherwise


# Conditions


def is_truth_value(x: Formula) -> bool:
    """Say whether a formula is a condition, or a number that is plainly 0 or 1."""
    return x.is_condition or x.value in (0, 1) or (x.head == "if" and all(map(is_truth_value, x.arguments[1:])))


def as_condition(x: Formula) -> Formula:
    """Convert a number to the condition that it is not 0. A condition stays as it is."""
    if x.is_condition:
        return x
    if x.head == "if" and (x.arguments[1].value, x.arguments[2].value) == (1, 0):
        return x.arguments[0]
    return compare(">" if is_truth_value(x) else "!=", x, ZERO)


def compare(sign: str, left: Formula, right: Formula) -> Formula:
    """Make one of the COMPARISONS."""
    if left.value is not None and right.value is not None:
        return TRUE if COMPARISONS[sign](left.value, right.value) else FALSE
    return _node("compare", [as_number(left), as_number(right)], sign)


def connect(word: str, *conditions: Formula) -> Formula:
    """Join any number of conditions by "and" or by "or"."""
    decisive, neutral = (FALSE, TRUE) if word == "and" else (TRUE, FALSE)
    kept = [x for x in _spliced(word, map(as_condition, conditions)) if x is not neutral]
    return decisive if decisive in kept else _node(word, kept) if len(kept) > 1 else kept[0] if kept else neutral


def negation(condition: Formula) -> Formula:
    """Make the opposite of a condition."""
    condition = as_condition(condition)
    return _node("not", [condition]) if condition.value is None else FALSE if condition.value else TRUE


def substitute(x: Formula, values: Mapping[str, Formula]) -> Formula:
    """Replace names by formulas, all at once."""
    if not any(read in values for read in x.names):
        return x
    if x.head == "name":
        return values[x.text]
    arguments = [substitute(argument, values) for argument in x.arguments]
    if x.head in ("and", "or"):
        return connect(x.head, *arguments)
    return _BUILDERS[x.head](x.text, *arguments) if x.text else _BUILDERS[x.head](*arguments)


_BUILDERS: dict[str, Callable[..., Formula]] = {
    **{builder.__name__: builder for builder in (add, multiply, negate, invert, power, call, helper, compare)},
    **{"if": choice, "not": negation},
}
