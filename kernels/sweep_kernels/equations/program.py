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
    | switch | the address of its mode, two numbers | a `Switch` |
    | unless_nan | a number, and two more: it is NaN if either of those is | |
    """

    op: str
    operands: tuple[int, ...] = ()  # earlier nodes
    detail: Any = None


class Switch(NamedTuple):
    """A place where the equations change their branch. Its *mode* is a number that says which branch is taken.

    With a rule < or <=, the mode is 1 where that comparison holds and 0 elsewhere, and the node is a condition. With
    floor, ceil or round, the mode and the node are that function of the first number. With mod, the mode is the floor
    of the quotient, and the node is the remainder.
    """

    rule: str
    is_kink: bool  # whether the branches are known to agree where they meet, as those of abs do
    reads_state: bool  # whether its numbers vary with a state, while other switches keep their modes
    reads_time: bool
    is_affine: bool  # whether they are affine in the states and the time

    @property
    def is_comparison(self) -> bool:
        return self.rule in ("<", "<=")


class Loop(NamedTuple):
    """A loop whose counter runs from the value of one node to that of another."""

    counter: int
    first: int  # this and `last` are the numbers of nodes; both ends are included
    last: int


class Assignment(NamedTuple):
    """An instruction to store a node's value at an address, for every turn of the loops around it."""

    # "slope", "rate" (a population's, per capita), "temporary", "output", or "state" within an event. With "switch",
    # nothing is stored: it lists a switch, after those that this one reads. "sharpness" is 1/w² during a pulse
    # exp(-(t/w)²), and 0 outside it.
    target: str
    address: int  # this and `value` are the numbers of nodes
    value: int
    loops: tuple[Loop, ...] = ()


class Event(NamedTuple):
    """Assignments to states that are made as a condition turns true, or at set times. The integers are nodes."""

    loops: tuple[Loop, ...]
    trigger: int  # its number among all events, with each member of a family counted
    assignments: tuple[Assignment, ...]  # their loops run inside the event's own
    stops: bool
    condition: int | None
    held_at_start: int | None  # whether the condition counts as true already before t = 0
    start: int | None  # without a condition: the time at which it first fires
    period: int | None


class Program(NamedTuple):
    """The graph and the assignments that compute a rate for each state.

    The rate is the slope, or for a population the slope divided by the state.
    """

    nodes: tuple[Node, ...]
    assignments: tuple[Assignment, ...]
    populations: tuple[bool, ...] | None  # None for families, whose sizes are read from the layout at run time
    constants: int | None
    events: tuple[Event, ...] = ()
    is_forced: bool = False  # whether the rates or the events depend on the time

    def count_of(self, target: str) -> int:
        """Count the assignments with this target. One inside a loop counts once."""
        return sum(assignment.target == target for assignment in self.assignments)

    @property
    def switches(self) -> list[Switch]:
        return [node.detail for node in self.nodes if node.op == "switch"]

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

    def counters_needed(self) -> list[frozenset[int]]:
        """List, for each node, the loops' counters that it depends on."""
        needed: list[frozenset[int]] = []
        for op, operands, detail in self.nodes:
            needs = frozenset().union(*(needed[operand] for operand in operands))
            needed.append(needs | {detail} if op == "index" else needs - {detail} if op == "sum" else needs)
        return needed

    def calls(self, *functions: str) -> bool:
        """Say whether the program calls any of these functions."""
        return any(node.op == "call" and node.detail in functions for node in self.nodes)

    def uses(self, *ops: str) -> bool:
        """Say whether the program has a node with any of these operations."""
        return any(node.op in ops for node in self.nodes)


MODES_HEADER = 2  # rows before the modes of the switches: see `switches`

# The first entries of every layout, an int64 array. The rest mean what a program's `layout` nodes make of them.
# POPULATIONS tells where a run of flags starts, one for each state. SWITCHES and TRIGGERS are counts.
STATES, CONSTANTS, TEMPORARIES, POPULATIONS, SWITCHES, TRIGGERS = range(LAYOUT_HEADER := 6)
