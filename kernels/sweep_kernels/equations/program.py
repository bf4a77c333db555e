"""A right-hand side as a graph of operations. It holds numbers only: none of a user's text reaches a kernel."""

from __future__ import annotations

from typing import Any, NamedTuple


class Node(NamedTuple):
    """One operation. Equal subexpressions are one node, so each is computed once.

    | op | operands | detail |
    | --- | --- | --- |
    | number, integer | | the value |
    | time | | |
    | index | | which loop's counter |
    | layout | position | |
    | state, constant, temporary | address | |
    | offset | integers a, b, c: a + b*c | |
    | clamp | an address, kept within the states | |
    | add, subtract, multiply, reciprocal, negate | numbers | |
    | call | numbers | a name in functions.FUNCTIONS |
    | compare | two numbers | one of < <= == |
    | flag | a constant that is 1 where a condition holds | |
    | and, or, not | conditions | |
    | if | a condition, two numbers | |
    | sum | first, last, term | which loop |
    """

    op: str
    operands: tuple[int, ...] = ()  # earlier nodes
    detail: Any = None


class Loop(NamedTuple):
    counter: int
    first: int  # nodes; both ends are included
    last: int


class Assignment(NamedTuple):
    target: str  # "slope", "rate" (a population's, per capita) or "temporary"
    address: int  # nodes
    value: int
    loops: tuple[Loop, ...] = ()


class Program(NamedTuple):
    """It computes a rate for each state: the slope, or for a population the slope divided by the state."""

    nodes: tuple[Node, ...]
    assignments: tuple[Assignment, ...]
    populations: tuple[bool, ...] | None  # None for families, whose sizes are read from the layout at run time
    constants: int | None

    @property
    def has_populations(self) -> bool:
        return any(assignment.target == "rate" for assignment in self.assignments)

    @property
    def states(self) -> int | None:
        return None if self.populations is None else len(self.populations)

    @property
    def weight(self) -> int:
        """Roughly its length in instructions."""
        return sum(25 if node.op == "call" else 1 for node in self.nodes)

    def calls(self, *functions: str) -> bool:
        return any(node.op == "call" and node.detail in functions for node in self.nodes)

    def uses(self, *ops: str) -> bool:
        return any(node.op in ops for node in self.nodes)


# The first entries of every layout, an int64 array. The rest mean what a program's `layout` nodes make of them.
# POPULATIONS tells where a run of flags starts, one for each state.
STATES, CONSTANTS, TEMPORARIES, POPULATIONS = range(4)
LAYOUT_HEADER = 4
