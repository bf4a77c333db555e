"""Write expanded formulas in the equation language. Of the file's own text only names appear, and only cleaned."""

from __future__ import annotations

import functools
import re
from collections.abc import Iterable, Mapping

from sweep.model.importers.xpp import limits
from sweep.model.importers.xpp.trees import CONDITIONS, SMALLEST_DIVISOR, Node

_RENAMED = {"heav": "heaviside", "flr": "floor", "ln": "log"}
_RESERVED = ("t", "pi", "for", "and", "or", "not")
_RESERVED_FOR_FUNCTIONS = ("heaviside", "floor", "diff")
_FRACTION = functools.reduce(lambda tail, k: f"u + {k / 2:g}/({tail})", range(16, 0, -1), "u")
_HELPERS = {  # for what XPP computes in its own way
    "nonzero": f"(u) = if(u == 0, {SMALLEST_DIVISOR}, u)   # XPP divides by this number in place of 0",
    "xpp_mod": "(a, b) = if(b > 0 or a >= 0, mod(a, abs(b)), mod(a, b) - b*sign(mod(a, b)))   # mod(a, b), if b > 0",
    "erfc": f"(u) = if(u < 3, 1 - erf(u), exp(-u^2)/sqrt(pi)/({_FRACTION}))",
}
_SUM, _PRODUCT, _POWER, _ATOM = range(4)


class Names:
    """Hands out names that the equation language accepts, each only once."""

    def __init__(self) -> None:
        self._taken = set(_RESERVED)
        self._clashes: dict[str, int] = {}

    def claim(self, wanted: str, is_function: bool = False) -> str:
        """Return `wanted`, with `_` for each sign in it, and after it if it is reserved or taken."""
        name = stem = cleaned(wanted)
        while name in self._taken or (is_function and name in _RESERVED_FOR_FUNCTIONS):
            count = self._clashes[stem] = self._clashes.get(stem, 0) + 1
            name = f"{stem}_{count if count > 1 else ''}"
        self._taken.add(name)
        return name


def cleaned(name: str) -> str:
    """Replace all but plain Latin and Greek letters and digits by `_`, and let no digit come first."""
    return re.sub(r"[^a-z0-9α-ορ-ω]|^(?=[0-9])|^$", "_", name[: limits.NAME_CHARACTERS + 8])


def numeral(value: float) -> str:
    """Write a number so that it is read back exactly."""
    return repr(value + 0.0).removesuffix(".0")


class Writer:
    """Writes formulas. `spelling` gives each of XPP's names its new one, or the formula that stands in its place."""

    def __init__(self, names: Names, spelling: Mapping[str, str | Node], zero_divisors: Iterable[Node]) -> None:
        self.names, self.spelling, self.zero_divisors = names, spelling, set(zero_divisors)
        self._helpers: dict[str, str] = {}
        self._arguments: dict[str, str] = {}

    def helpers(self) -> list[str]:
        """Return the definitions of the helpers that the formulas so far have needed."""
        return [name + _HELPERS[key] for key, name in self._helpers.items()]

    def definition(self, name: str, arguments: tuple[str, ...], body: Node) -> str:
        """Write `name = body`, or `name(arguments) = body` with arguments that hide no name in the body."""
        hidden = {"t" if x == "t" else str(self.spelling[x]) for x in body.uses()} | set(_RESERVED[1:])
        self._arguments = {}
        for argument in arguments:
            new = cleaned(argument)
            while new in hidden or new in self._arguments.values():
                new += "_"
            self._arguments[argument] = new
        left = f"{name}({', '.join(self._arguments.values())})" if arguments else name
        return f"{left} = {self.number(body)}"

    def number(self, node: Node, least: int = _SUM) -> str:
        """Write a formula as a number, in brackets if it binds less tightly than `least`."""
        text, level = self._written(node)
        return f"({text})" if level < least else text

    def condition(self, node: Node) -> str:
        """Write a formula as a condition, which holds if it is not 0."""
        if node.kind == "compare":
            return f" {node.text} ".join(self.number(child) for child in node.children)
        if node.kind == "not":
            return f"not ({self.condition(node.children[0])})"
        if node.kind in CONDITIONS:
            parts = [(self.condition(child), child.kind == "or" != node.kind) for child in node.children]
            return f" {node.kind} ".join(f"({text})" if is_looser else text for text, is_looser in parts)
        return f"{self.number(node)} != 0"

    def crossing(self, node: Node, sign: int) -> str:
        """Write the condition that a formula has risen to 0 (sign 1), or fallen to it."""
        sides = node.children if node.kind == "add" and node.text == "-" else (node, Node("number"))
        return self.condition(Node("compare", ">=" if sign > 0 else "<=", *sides))

    def _written(self, node: Node) -> tuple[str, int]:
        kind, children = node.kind, node.children
        if kind == "number":
            return numeral(node.value), _SUM if node.value < 0 else _ATOM
        if kind == "argument":
            return self._arguments[node.text], _ATOM
        if kind == "name":
            new = self.spelling[node.text]
            return (new, _ATOM) if isinstance(new, str) else self._written(new)
        if kind == "negate":
            return "-" + self.number(children[0], _POWER), _SUM
        if kind == "power":
            return "^".join(self.number(child, _ATOM) for child in children), _POWER
        if kind == "add":
            rest = (f" {sign} {self.number(x, _PRODUCT)}" for sign, x in zip(node.text, children[1:], strict=True))
            return self.number(children[0]) + "".join(rest), _SUM
        if kind == "multiply":
            first = self.number(children[0], _SUM if children[0].kind in ("negate", "number") else _PRODUCT)
            rest = (sign + self._factor(sign, x) for sign, x in zip(node.text, children[1:], strict=True))
            return first + "".join(rest), _SUM if first[0] == "-" else _PRODUCT
        if kind in CONDITIONS:
            return f"if({self.condition(node)}, 1, 0)", _ATOM
        if kind == "if":
            return f"if({self.condition(children[0])}, {', '.join(map(self.number, children[1:]))})", _ATOM
        return f"{self._function(node)}({', '.join(map(self.number, children))})", _ATOM

    def _factor(self, sign: str, node: Node) -> str:
        if sign == "/" and node in self.zero_divisors:
            return f"{self._helper('nonzero')}({self.number(node)})"
        return self.number(node, _POWER)

    def _function(self, node: Node) -> str:
        if node.kind == "call":
            return str(self.spelling[node.text])
        if node.text == "mod" and not _is_positive(node.children[1]):
            return self._helper("xpp_mod")
        return self._helper("erfc") if node.text == "erfc" else _RENAMED.get(node.text, node.text)

    def _helper(self, key: str) -> str:
        if key not in self._helpers:
            self._helpers[key] = self.names.claim(key, is_function=True)
        return self._helpers[key]


def _is_positive(node: Node) -> bool:
    """Say whether a formula is plainly positive, as `2*pi` is."""
    if node.kind == "multiply":
        return all(map(_is_positive, node.children))
    return node.value > 0 or (node.kind, node.text) == ("name", "pi")
