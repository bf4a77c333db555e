"""Parse XPP's formulas, by precedence climbing.

XPP has three levels, and all group from the left: `+ - |`, then `* / &` with a leading `-` or `not`, then `^` with the
comparisons. So `2^3^2` is 64, and `a*x>b` is `a*(x>b)`.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from sweep.errors import InputError, Place, suggest
from sweep.model.importers.xpp import limits
from sweep.model.importers.xpp.source import Line
from sweep.model.importers.xpp.trees import FUNCTIONS, UNSUPPORTED_FUNCTIONS, Node, number

NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_TOKEN = re.compile(rf"(?P<number>{NUMBER})|(?P<name>[iI]'|[^\W\d]\w*)|\*\*|[<>=!]=|\S")
_COMPARISONS = ("<", ">", "<=", ">=", "==", "!=")
_SUM, _PRODUCT, _POWER = 1, 2, 3
_LEVELS = {
    **dict.fromkeys("+-|", _SUM),
    **dict.fromkeys("*/&", _PRODUCT),
    **dict.fromkeys(("^", "**", *_COMPARISONS), _POWER),
}
_KINDS = {"+": "add", "-": "add", "*": "multiply", "/": "multiply", "|": "or", "&": "and", "^": "power", "**": "power"}


class Formula(NamedTuple):
    """The part of a line that holds a formula, and the names of its arguments if it is a function's."""

    line: Line
    start: int
    end: int | None = None
    arguments: tuple[str, ...] = ()

    @property
    def place(self) -> Place:
        """Where the formula starts."""
        return self.line.place(self.start)


class _Token(NamedTuple):
    kind: str | None
    text: str
    offset: int


class Parser:
    """A parser for the formulas of one file. `arity` has each declared name's number of arguments, 0 for a quantity."""

    def __init__(self, arity: Mapping[str, int], warn: Callable[[str, Place], None]) -> None:
        self.arity, self.warn = {"t": 0, "pi": 0, **arity}, warn
        # XPP takes the longest declared name that fits, so a name may hold signs: `Na+`, `k.on`, `v-half`.
        self.odd_names: dict[str, list[str]] = {}
        for name in sorted(arity, key=len, reverse=True):
            if (start := re.match(r"\w*", name)) and start[0] != name:
                self.odd_names.setdefault(start[0], []).append(name)
        self.operations = 0

    def parse(self, formula: Formula) -> Node:
        """Return a formula's tree, with every name checked against the declarations."""
        self.line, self.arguments = formula.line, formula.arguments
        self.tokens, self.position, self.depth = self._tokens(formula), 0, 0
        self.bracketed: set[Node] = set()
        self.operations += len(self.tokens)
        if self.operations > 2 * limits.OPERATIONS:
            raise formula.line.error(f"the model is larger than the limit of {limits.OPERATIONS:,} operations")
        tree = self._expression()
        if self._next.kind != "end":
            raise self._unexpected("an operator or the end of the formula")
        return tree

    def _tokens(self, formula: Formula) -> list[_Token]:
        text, position, tokens = formula.line.text[: formula.end], formula.start, []
        while match := _TOKEN.search(text, position):
            start, position = match.span()
            for name in self.odd_names.get(match[0].lower(), ()):
                if text[start : start + len(name)].lower() == name:
                    position = start + len(name)
                    break
            tokens.append(_Token(match.lastgroup, text[start:position].lower(), start))
        return [*tokens, _Token("end", "", len(text))]

    @property
    def _next(self) -> _Token:
        return self.tokens[self.position]

    def _take(self) -> _Token:
        self.position += 1
        return self.tokens[self.position - 1]

    def _accept(self, text: str) -> bool:
        found = self._next.text == text
        self.position += found
        return found

    def _expect(self, text: str) -> None:
        if not self._accept(text):
            raise self._unexpected(f"'{text}'")

    def _unexpected(self, wanted: str) -> InputError:
        found = repr(self._next.text[:40]) if self._next.text else "the end of the formula"
        return self.line.error(f"expected {wanted}, not {found}", self._next.offset)

    def _too_deep(self) -> InputError:
        return self.line.error(f"this is nested deeper than the limit of {limits.NESTING} levels", self._next.offset)

    def _expression(self) -> Node:
        """Parse a whole formula, or what stands in brackets. Only here may a sign come first."""
        self.depth += 1
        if self.depth > limits.NESTING:
            raise self._too_deep()
        self._accept("+")
        if self._accept("-"):
            first = self._checked(Node("negate", "", self._chain(self._operand(), _POWER)))
        else:
            first = self._term()
        tree = self._chain(first, _SUM)
        self.depth -= 1
        self.bracketed.add(tree)
        return tree

    def _term(self) -> Node:
        """Parse an operand that may have `not` before it."""
        return Node("not", "", self._chain(self._operand(), _POWER)) if self._accept("not") else self._operand()

    def _chain(self, left: Node, least: int) -> Node:
        """Parse the operators of level `least` or above that follow `left`."""
        while (level := _LEVELS.get(self._next.text, 0)) >= least:
            kind, signs, operands = _KINDS.get(self._next.text, "compare"), "", [left]
            while not signs or (kind in ("add", "multiply") and _KINDS.get(self._next.text) == kind):
                signs += self._take().text
                operands.append(self._chain(self._term() if level == _SUM else self._operand(), level + 1))
            left = self._checked(Node(kind, signs, *operands))
        return left

    def _checked(self, node: Node) -> Node:
        """Return an operator's node, after a look at its depth and at comparisons that bind in a surprising way."""
        if node.depth > limits.NESTING:
            raise self._too_deep()
        is_arithmetic = node.kind in ("add", "multiply", "negate", "power")
        if is_arithmetic and any(x.kind == "compare" and x not in self.bracketed for x in node.children):
            cause = "as in XPP, a comparison binds before + - * and /, so x>a+b is (x>a)+b. Brackets would settle it"
            self.warn(cause, self.line.place(next(x.offset for x in self.tokens if x.text in _COMPARISONS)))
        return node

    def _operand(self) -> Node:
        token = self._next
        if token.text in ("-", "not"):
            raise self.line.error(f"XPP needs brackets here, as in ({token.text} x)", token.offset)
        if token.text == "(":
            return self._listed(1)[0]
        if token.kind == "number":
            return number(finite(self._take().text, self.line, token.offset))
        if token.kind != "name":
            raise self._unexpected("a number, a name or '('")
        name, place = self._take().text, self.line.place(token.offset)
        if name in self.arguments:
            return Node("argument", name)
        if self.arity.get(name) == 0:
            return Node("name", name, place=place)
        if name == "i'":
            return Node("index", place=place)
        return self._call(name, place)

    def _call(self, name: str, place: Place) -> Node:
        if name == "if":
            return Node("if", "", *self._listed(1), *self._listed(1, "then"), *self._listed(1, "else"))
        if name == "sum":
            return Node("sum", "", *self._listed(2), *self._listed(1, "of"), place=place)
        if name == "shift":
            origin, distance = self._listed(2)
            if origin.kind != "name":
                raise InputError("shift counts from the name of a variable or a parameter", place)
            return Node("shift", origin.text, distance, place=place)
        if name in self.arity:
            return Node("call", name, *self._listed(self.arity[name]), place=place)
        if name in FUNCTIONS or name in UNSUPPORTED_FUNCTIONS:
            return Node("builtin", name, *self._listed(FUNCTIONS.get(name)), place=place)
        near = suggest(name, list(self.arity)[:2000])
        raise InputError(f"'{name[:100]}' is not defined.{near if near.endswith('?') else ''}", place)

    def _listed(self, count: int | None, keyword: str = "") -> Sequence[Node]:
        """Parse formulas in brackets, with commas between them, after the keyword if there is one."""
        if keyword:
            self._expect(keyword)
        start = self._next.offset
        self._expect("(")
        items = [self._expression()]
        while self._accept(","):
            items.append(self._expression())
        self._expect(")")
        if count is not None and len(items) != count:
            raise self.line.error(f"expected {count} value{'s' * (count > 1)} here, not {len(items)}", start)
        return items


def finite(text: str, line: Line, offset: int = 0) -> float:
    """Convert the text of a number, refusing one that is too large."""
    if not math.isfinite(value := float(text)):
        raise line.error("this number is beyond the range of float64", offset)
    return value
