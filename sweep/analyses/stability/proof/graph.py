"""Expressions as a graph with shared nodes, in which states can be eliminated without multiplying anything out.

SymPy's trees would repeat each substituted expression, and grow exponentially along a chain of eliminations.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

_MOST_NODES = 20_000
_MOST_BITS = 4000  # of an exact number


class TooLarge(Exception):
    """The equations, or their numbers, have grown beyond what is worth a proof."""


@dataclass(frozen=True, eq=False, repr=False)
class Node:
    """One operation. Equal operations are the same object.

    | op | operands | detail |
    | --- | --- | --- |
    | input | | what it stands for: a key that the graph's user can evaluate |
    | state | | its address |
    | sum | the terms | the Fraction that multiplies each |
    | product | the factors; none for the number 1 | the whole power of each |
    | call | the arguments | a name in FUNCTIONS |
    | if | a number, the value where that is negative, and the value elsewhere | |
    | eliminated | what a state has been solved to be | that state's address |
    """

    op: str
    operands: tuple[Node, ...]
    detail: Any
    serial: int  # operands have lower ones
    states: frozenset[int]  # those that it depends on


class Graph:
    """A maker of nodes, which gathers like terms and like factors."""

    def __init__(self) -> None:
        self._nodes: dict[tuple, Node] = {}
        self.one, self.zero = self.node("product", (), ()), self.node("sum", (), ())

    def node(self, op: str, operands: tuple[Node, ...] = (), detail: Any = None) -> Node:
        """Return the node with these fields, as they are."""
        if (key := (op, operands, detail)) not in self._nodes:
            if len(self._nodes) > _MOST_NODES:
                raise TooLarge
            states = frozenset([detail] if op == "state" else ()).union(*(x.states for x in operands))
            self._nodes[key] = Node(op, operands, detail, len(self._nodes), states)
        return self._nodes[key]

    def number(self, value: Fraction | int) -> Node:
        """Return the node of an exact number."""
        return self.sum([(self.one, value)])

    def as_number(self, node: Node) -> Fraction | None:
        """Return the value of a node that is an exact number, and otherwise None."""
        if node.op == "sum" and node.operands in ((), (self.one,)):
            return sum(node.detail, Fraction(0))
        return Fraction(1) if node is self.one else None

    def sum(self, terms: Iterable[tuple[Node, Fraction | int]]) -> Node:
        """Add up nodes, each times a number."""
        gathered: dict[Node, Fraction] = {}
        for term, weight in terms:
            for inner, own in pairs(term) if term.op == "sum" else [(term, 1)]:
                gathered[inner] = gathered.get(inner, Fraction(0)) + weight * own
        if any(x.numerator.bit_length() + x.denominator.bit_length() > _MOST_BITS for x in gathered.values()):
            raise TooLarge
        return self._gathered("sum", gathered)

    def product(self, factors: Iterable[tuple[Node, int]]) -> Node:
        """Multiply nodes, each to a whole power. Raises ZeroDivisionError for a division by an exact 0."""
        gathered: dict[Node, int] = {}
        weight, is_zero = Fraction(1), False
        for factor, power in factors:
            if factor is self.zero:
                if power < 0:
                    raise ZeroDivisionError
                is_zero = True
                continue
            if factor.op == "sum" and len(factor.operands) == 1:
                weight, factor = weight * factor.detail[0] ** power, factor.operands[0]
            for inner, own in pairs(factor) if factor.op == "product" else [(factor, 1)]:
                gathered[inner] = gathered.get(inner, 0) + power * own
        return self.zero if is_zero else self.sum([(self._gathered("product", gathered), weight)])

    def _gathered(self, op: str, gathered: dict[Node, Any]) -> Node:
        """Make a sum or a product, with its operands in the order in which they were made."""
        kept = sorted((x for x, detail in gathered.items() if detail), key=lambda x: x.serial)
        if len(kept) == 1 and gathered[kept[0]] == 1:
            return kept[0]
        return self.node(op, tuple(kept), tuple(gathered[x] for x in kept))

    def times(self, *factors: Node) -> Node:
        """Multiply nodes."""
        return self.product((factor, 1) for factor in factors)

    def minus(self, first: Node, second: Node) -> Node:
        """Subtract one node from another."""
        return self.sum([(first, 1), (second, -1)])

    def with_operands(self, node: Node, operands: list[Node]) -> Node:
        """Repeat a node's operation on other operands."""
        if node.op in ("sum", "product"):
            return getattr(self, node.op)(zip(operands, node.detail, strict=True))
        return self.node(node.op, tuple(operands), node.detail)

    def substitution(self, state: int, value: Node) -> Callable[[Node], Node]:
        """Return the function that puts `value` in the place of a state."""
        done: dict[Node, Node] = {}

        def substitute(node: Node) -> Node:
            if state in node.states and node not in done:
                done[node] = (
                    value if node.op == "state" else self.with_operands(node, [*map(substitute, node.operands)])
                )
            return done.get(node, node)

        return substitute

    def linear_parts(self, node: Node, state: int) -> tuple[Node, Node] | None:
        """Write a node as a*x + b, with a and b free of the state x. Return (a, b), or None if it is not linear."""
        done: dict[Node, tuple[Node, Node] | None] = {}

        def split(node: Node) -> tuple[Node, Node] | None:
            if state not in node.states:
                return self.zero, node
            if node not in done:
                done[node] = self._linear_parts(node, state, split)
            return done[node]

        return split(node)

    def _linear_parts(self, node: Node, state: int, split: Callable[[Node], Any]) -> tuple[Node, Node] | None:
        """Split one node that holds the state, given the function that splits its operands."""
        if node.op == "state":
            return self.one, self.zero
        if node.op == "eliminated":
            return split(node.operands[0])
        if node.op == "sum" and all(parts := [split(term) for term in node.operands]):
            slopes, rests = zip(*parts, strict=True)
            return self.with_operands(node, list(slopes)), self.with_operands(node, list(rests))
        if node.op == "product":
            (factor, power), *others = [pair for pair in pairs(node) if state in pair[0].states]
            if power == 1 and not others and (both := split(factor)):
                rest = self.product(pair for pair in pairs(node) if pair[0] is not factor)
                return self.times(rest, both[0]), self.times(rest, both[1])
        return None


def pairs(node: Node) -> list[tuple[Node, Any]]:
    """List the operands of a sum or a product, each with its weight or its power."""
    return list(zip(node.operands, node.detail, strict=True))


def reachable(roots: Iterable[Node]) -> list[Node]:
    """List the nodes that some others are made of, themselves included, each after its operands."""
    seen: set[Node] = set()
    pending = list(roots)
    while pending:
        if (node := pending.pop()) not in seen:
            seen.add(node)
            pending += node.operands
    return sorted(seen, key=lambda node: node.serial)
