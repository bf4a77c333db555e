"""The syntax tree of an XPP formula, and XPP's built-in functions."""

from __future__ import annotations

from collections.abc import Iterator

from sweep.errors import InputError, Place

FUNCTIONS = {  # each with its number of arguments
    **dict.fromkeys(("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "exp", "ln", "log"), 1),
    **dict.fromkeys(("log10", "sqrt", "abs", "heav", "sign", "flr", "erf", "erfc"), 1),
    **dict.fromkeys(("atan2", "max", "min", "mod"), 2),
}
UNSUPPORTED_FUNCTIONS = {
    **dict.fromkeys(("delay", "del_shft"), "delays are not supported"),
    **dict.fromkeys(("ran", "normal", "poisson"), "random numbers (noise) are not supported"),
    **dict.fromkeys(("besselj", "bessely", "besseli"), "Bessel functions are not supported"),
    **{name: f"the function {name} is not supported" for name in ("lgamma", "hom_bcs", "ishift", "set")},
}
KEYWORDS = {*FUNCTIONS, *UNSUPPORTED_FUNCTIONS, "t", "pi", "if", "then", "else", "not", "sum", "of", "shift"}
CONDITIONS = ("compare", "and", "or", "not")
SMALLEST_DIVISOR = 2.23e-15  # what XPP divides by in place of 0


class Unsupported(InputError):
    """Valid XPP that has no translation. It does no harm in a definition that the model does not use."""


class Node:
    """A node of a formula.

    | kind | text | children |
    | --- | --- | --- |
    | number | | none: it has a `value` |
    | name, argument | a quantity's name, `t` or `pi`; the name of a function's argument | none |
    | add, multiply | the sign before each child but the first | the operands |
    | compare | the sign | the two sides |
    | power, negate, and, or, not, if | | the operands |
    | builtin, call | the name of XPP's function; of the file's function, table or network | the arguments |
    | sum, index | | the bounds and the term; none, as it is the `i'` of a sum |
    | shift | the name to count from | the distance |

    Nodes may be shared, so `size` and `depth` describe the tree as it would be written.
    """

    __slots__ = ("children", "depth", "kind", "place", "size", "text", "value")

    def __init__(self, kind: str, text: str = "", *children: Node, value: float = 0, place: Place | None = None):
        self.kind, self.text, self.children, self.value, self.place = kind, text, children, value, place
        self.size: int = 1 + sum(child.size for child in children)
        self.depth: int = 1 + max((child.depth for child in children), default=0)

    def walk(self) -> Iterator[Node]:
        """Yield this node and all below it."""
        pending = [self]
        while pending:
            yield (node := pending.pop())
            pending += node.children

    def uses(self) -> set[str]:
        """Return the names of the quantities, and of the file's own functions, that stand in this tree."""
        return {node.text for node in self.walk() if node.kind in ("name", "call")}


def number(value: float) -> Node:
    """Make a node for a number."""
    return Node("number", value=float(value))


def total(terms: list[Node]) -> Node:
    """Add up any number of terms."""
    return Node("add", "+" * (len(terms) - 1), *terms) if len(terms) > 1 else terms[0] if terms else number(0)
