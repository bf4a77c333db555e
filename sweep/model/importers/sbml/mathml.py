"""Convert the MathML of an SBML model, as libSBML has parsed it, to formulas."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import libsbml

from sweep.errors import InputError
from sweep.model.importers.sbml import formula as f
from sweep.model.importers.sbml import limits
from sweep.model.importers.sbml.formula import Formula
from sweep.model.importers.sbml.naming import Names

RATE = "'"  # after a name, it stands for the rate of that quantity
_AVOGADRO = 6.02214179e23  # as SBML Level 3 fixes it
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680)
_KINDS = {getattr(libsbml, word): word.removeprefix("AST_").lower() for word in dir(libsbml) if word.startswith("AST_")}


class Function(NamedTuple):
    """A function that the model defines."""

    name: str
    arguments: tuple[str, ...]
    body: Formula


def _root(degree: Formula, x: Formula) -> Formula:
    return f.call("sqrt", x) if degree.value == 2 else f.power(x, f.invert(degree))


def _logarithm(base: Formula, x: Formula) -> Formula:
    if base.value in (2, 10):
        return f.call(f"log{base.value:g}", x)
    return f.divide(f.call("log", x), f.call("log", base))


def _quotient(x: Formula, y: Formula) -> Formula:
    """Divide, and round towards zero."""
    ratio = f.divide(x, y)
    return f.multiply(f.call("sign", ratio), f.call("floor", f.call("abs", ratio)))


def _remainder(x: Formula, y: Formula) -> Formula:
    """Give what `_quotient` leaves, which has the sign of x."""
    return f.multiply(f.call("sign", x), f.call("mod", f.call("abs", x), f.call("abs", y)))


def _factorial(n: Formula) -> Formula:
    """Give n! by Stirling's series, rounded, which is exact up to 15!. It is undefined unless n is a natural number."""
    if n.value is not None:
        is_natural = n.value >= 0 and n.value.is_integer()
        return f.number(math.nan if not is_natural else math.inf if n.value > 170 else math.factorial(int(n.value)))
    series = [f.divide(f.number(c), f.power(n, f.number(2 * k + 1))) for k, c in enumerate(_STIRLING)]
    exponent = f.add(f.multiply(n, f.call("log", n)), f.negate(n), *series)
    stirling = f.multiply(f.call("sqrt", f.multiply(f.number(2), f.PI, n)), f.call("exp", exponent))
    is_unnatural = f.connect("or", f.compare("<", n, f.ZERO), f.compare(">", n, f.call("floor", n)))
    return f.piecewise(
        [(f.UNDEFINED, is_unnatural), (f.ONE, f.compare("<", n, f.number(2)))], f.call("round", stirling)
    )


def _exclusive_or(*conditions: Formula) -> Formula:
    """Make the condition that an odd number of the conditions hold."""
    if len(conditions) < 2:
        return f.connect("or", *conditions)
    a, b = _exclusive_or(*conditions[::2]), _exclusive_or(*conditions[1::2])
    return f.connect("or", f.connect("and", a, f.negation(b)), f.connect("and", f.negation(a), b))


def _chain(sign: str, *sides: Formula) -> Formula:
    return f.connect("and", *(f.compare(sign, left, right) for left, right in itertools.pairwise(sides)))


def _extreme(function: str, *values: Formula) -> Formula:
    return f.call(function, *values) if len(values) > 1 else f.as_number(values[0])


def _piecewise(*parts: Formula) -> Formula:
    """Read value, condition, value, condition, ..., and perhaps a last value, without which the rest is undefined."""
    return f.piecewise(list(zip(parts[::2], parts[1::2], strict=False)), parts[-1] if len(parts) % 2 else f.UNDEFINED)


def _reciprocal_of(function: str, x: Formula) -> Formula:
    return f.invert(f.call(function, x))


def _of_reciprocal(function: str, x: Formula) -> Formula:
    return f.call(function, f.invert(x))


def _rate_of(x: Formula) -> Formula:
    if x.head != "name" or x.text == f.TIME or x.text.endswith(RATE):
        raise InputError("rateOf takes the id of a quantity, and no other formula.")
    return f.name(x.text + RATE)


_ANY = range(limits.FORMULA_ELEMENTS)
_CIRCULAR = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_RECIPROCALS = dict(zip(("csc", "sec", "cot", "csch", "sech", "coth"), _CIRCULAR, strict=True))
_SIGNS = {"lt": "<", "leq": "<=", "gt": ">", "geq": ">=", "eq": "=="}
_UNARY: dict[str, Callable[..., Formula]] = {
    **{word: functools.partial(f.call, word) for word in (*_CIRCULAR, "exp", "abs", "floor")},
    **{f"arc{word}": functools.partial(f.call, f"a{word}") for word in _CIRCULAR},
    **{word: functools.partial(_reciprocal_of, other) for word, other in _RECIPROCALS.items()},
    **{f"arc{word}": functools.partial(_of_reciprocal, f"a{other}") for word, other in _RECIPROCALS.items()},
    "ln": functools.partial(f.call, "log"),
    "ceiling": functools.partial(f.call, "ceil"),
    "factorial": _factorial,
    "rate_of": _rate_of,
}
# By libSBML's name for the kind of node: how many arguments it may have, and what builds its formula.
_OPERATORS: dict[str, tuple[Sequence[int], Callable[..., Formula]]] = {
    **{f"function_{word}": ([1], builder) for word, builder in _UNARY.items()},
    **{f"relational_{word}": (_ANY, functools.partial(_chain, sign)) for word, sign in _SIGNS.items()},
    **{f"logical_{word}": (_ANY, functools.partial(f.connect, word)) for word in ("and", "or")},
    **{f"function_{word}": (_ANY[1:], functools.partial(_extreme, word)) for word in ("min", "max")},
    **dict.fromkeys(("power", "function_power"), ([2], f.power)),
    "plus": (_ANY, f.add),
    "times": (_ANY, f.multiply),
    "minus": ([1, 2], lambda x, y=None: f.negate(x) if y is None else f.subtract(x, y)),
    "divide": ([2], f.divide),
    "function_root": ([1, 2], lambda *parts: _root(*(f.number(2), *parts)[-2:])),
    "function_log": ([1, 2], lambda *parts: _logarithm(*(f.number(10), *parts)[-2:])),
    "function_quotient": ([2], _quotient),
    "function_rem": ([2], _remainder),
    "function_piecewise": (_ANY, _piecewise),
    "relational_neq": ([2], functools.partial(f.compare, "!=")),
    "logical_not": ([1], f.negation),
    "logical_xor": (_ANY, _exclusive_or),
    "logical_implies": ([2], lambda a, b: f.connect("or", f.negation(a), b)),
}
_CONSTANTS = {
    "name_time": f.name(f.TIME),
    "name_avogadro": f.number(_AVOGADRO),
    "constant_e": f.call("exp", f.ONE),
    "constant_pi": f.PI,
    "constant_true": f.TRUE,
    "constant_false": f.FALSE,
}


class MathReader:
    """Converts the formulas of one model, and gathers in `helpers` those of its functions that can stay functions.

    The others are written out where they are called: the language's functions take numbers, give a number, and have
    at least one argument.
    """

    def __init__(self, model: Any, names: Names) -> None:
        self.helpers: dict[str, Function] = {}
        self._definitions = {x.getId(): x for x in model.getListOfFunctionDefinitions()}
        self._names = names
        self._functions: dict[str, Function] = {}
        self._open: list[str] = []  # the functions that are being read
        self._written_out = 0

    def read(self, root: Any, scope: Mapping[str, Formula]) -> Formula:
        """Convert a tree, in which `scope` gives each id its meaning.

        This does not recurse, since libSBML makes a sum of n terms a tree that is n deep.
        """
        done: list[Formula] = []
        pending: list[tuple[Any, int | None]] = [(root, None)]
        while pending:
            node, count = pending.pop()
            if count is None:
                operands = _operands(node)
                pending += [(node, len(operands)), *((operand, None) for operand in reversed(operands))]
            else:
                first = len(done) - count
                done[first:] = [self._convert(node, done[first:], scope)]
        return done[0]

    def _convert(self, node: Any, arguments: list[Formula], scope: Mapping[str, Formula]) -> Formula:
        """Convert one node, whose arguments have been converted."""
        kind = _KINDS.get(node.getType(), "unknown")
        if kind in _CONSTANTS:
            return _CONSTANTS[kind]
        if node.isNumber():
            return _number(node, kind)
        if kind == "name":
            if (meaning := scope.get(node.getName())) is None:
                where = "an argument of the function" if self._open else "the id of anything that has a value"
                raise InputError(f"{node.getName()[:100]!r} is not {where}.")
            return meaning
        if kind == "function":
            return self._call(node.getName(), arguments)
        if kind == "function_delay":
            if len(arguments) == 2 and arguments[1].value == 0:
                return arguments[0]
            raise InputError("delays are not supported, and this uses the function delay.")
        word = kind.rpartition("_")[2]
        if kind not in _OPERATORS:
            what = "random numbers are" if kind.startswith("distrib") else "this MathML is"
            raise InputError(f"{what} not supported: {word}.")
        counts, builder = _OPERATORS[kind]
        if len(arguments) not in counts:
            raise InputError(f"<{word}> cannot take {len(arguments)} argument{'s' * (len(arguments) != 1)}.")
        return builder(*arguments)

    def _call(self, called: str, arguments: list[Formula]) -> Formula:
        """Apply one of the model's functions, as a helper or written out."""
        function = self._function(called)
        body, formal = function.body, function.arguments
        if len(arguments) != len(formal):
            raise InputError(f"the function '{called}' takes {len(formal)} arguments, not {len(arguments)}.")
        is_numerical = not f.is_truth_value(body) and not any(x.is_condition for x in arguments)
        if is_numerical and body.names <= set(formal) and any(x.value is None for x in arguments):
            self.helpers[function.name] = function
            return f.helper(function.name, *arguments)
        values = dict(zip(formal, arguments, strict=True))
        values |= {x + RATE: _rate_of(value) for x, value in values.items() if x + RATE in body.names}
        self._written_out += body.size
        if self._written_out > limits.ELEMENTS:
            raise InputError(f"written out, the functions are larger than the limit of {limits.ELEMENTS:,} operations.")
        return f.substitute(body, values)

    def _function(self, called: str) -> Function:
        """Read a function's definition, the first time that it is called."""
        if called not in self._functions:
            if called not in self._definitions or self._definitions[called].getBody() is None:
                raise InputError(f"the function {called[:100]!r} is not defined.")
            if called in self._open:
                raise InputError(f"the function '{called}' calls itself.")
            if len(self._open) == limits.FORMULA_NESTING:
                raise InputError(f"functions call each other deeper than the limit of {limits.FORMULA_NESTING} levels.")
            self._open.append(called)
            try:
                self._functions[called] = self._defined(self._definitions[called])
            except InputError as error:
                if not error.cause.startswith("in the function"):
                    error.cause = f"in the function '{called}', {error.cause}"
                raise
            self._open.pop()
        return self._functions[called]

    def _defined(self, definition: Any) -> Function:
        """Convert a definition. Before Level 3 Version 2, only an annotation can mark it as random or as rateOf."""
        ids = [definition.getArgument(k).getName() or "" for k in range(definition.getNumArguments())]
        if len(set(ids)) < len(ids):
            raise InputError("two arguments have the same name.")
        local, annotation = Names(ids).of, definition.getAnnotationString()
        self._names.taken.update(local.values())  # so that no argument hides a name that is made up later
        scope = {x: f.name(local[x]) for x in ids}
        if "annotations/distribution" in annotation:
            raise InputError("random numbers are not supported.")
        is_rate = "wiki/Derivative" in annotation and len(ids) == 1
        body = _rate_of(scope[ids[0]]) if is_rate else self.read(definition.getBody(), scope)
        return Function(self._names.of[definition.getId()], tuple(local[x] for x in ids), body)


def _operands(node: Any) -> list[Any]:
    """List a node's children. Those of sums within a sum, and of products within a product, take their places."""
    kind, found, pending = node.getType(), [], [node]
    while pending:
        child = pending.pop()
        if child is node or (kind in (libsbml.AST_PLUS, libsbml.AST_TIMES) and child.getType() == kind):
            pending += [child.getChild(k) for k in reversed(range(child.getNumChildren()))]
        else:
            found.append(child)
    return found


def _number(node: Any, kind: str) -> Formula:
    """Convert a number of any type, to the float64 that is nearest to what was written."""
    if kind == "rational":
        return f.divide(f.number(node.getNumerator()), f.number(node.getDenominator()))
    if kind == "real_e" and math.isfinite(node.getMantissa()):
        return f.number(float(f"{Decimal(repr(node.getMantissa())):f}e{node.getExponent()}"))
    return f.number(node.getValue())
