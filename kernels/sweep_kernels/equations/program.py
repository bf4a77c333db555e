"""A right-hand side as a graph of operations.

It holds numbers only: none of a user's text reaches a kernel.
"""

from __future__ import annotations

from typing import Any, NamedTuple


class Node(NamedTuple):
    """One operation of the graph.

    Equal subexpressions are one node, so each is computed once.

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
    """A loop whose counter runs from the value of one node to that of another."""

    counter: int
    first: int  # this and `last` are the numbers of nodes; both ends are included
    last: int


class Assignment(NamedTuple):
    """An instruction to store a node's value at an address, for every turn of the loops around it."""

    target: str  # "slope", "rate" (a population's, per capita) or "temporary"
    address: int  # this and `value` are the numbers of nodes
    value: int
    loops: tuple[Loop, ...] = ()


class Program(NamedTuple):
    """The graph and the assignments that compute a rate for each state.

    The rate is the slope, or for a population the slope divided by the state.
    """

    nodes: tuple[Node, ...]
    assignments: tuple[Assignment, ...]
    populations: tuple[bool, ...] | None  # None for families, whose sizes are read from the layout at run time
    constants: int | None

    @property
    def has_populations(self) -> bool:
        return any(assignment.target == "rate" for assignment in self.assignments)

    @property
    def states(self) -> int | None:
        """The number of states, or None if it is known only at run time."""
        return None if self.populations is None else len(self.populations)

    @property
    def weight(self) -> int:
        """A rough count of the instructions that it takes."""
        return sum(25 if node.op == "call" else 1 for node in self.nodes)

    def calls(self, *functions: str) -> bool:
        """Say whether the program calls any of these functions."""
        return any(node.op == "call" and node.detail in functions for node in self.nodes)

    def uses(self, *ops: str) -> bool:
        """Say whether the program has a node with any of these operations."""
        return any(node.op in ops for node in self.nodes)


# The first entries of every layout, an int64 array. The rest mean what a program's `layout` nodes make of them.
# POPULATIONS tells where a run of flags starts, one for each state.
STATES, CONSTANTS, TEMPORARIES, POPULATIONS = range(4)
LAYOUT_HEADER = 4
