"""A right-hand side as a graph of operations. It holds numbers only: none of a user's text reaches a kernel."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np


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
    | add, subtract, multiply, divide, negate | numbers | |
    | call | numbers | a name in lanes.elementary.FUNCTIONS |
    | compare | two numbers | one of < <= == |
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
    target: str  # "slope" or "temporary"
    address: int  # nodes
    value: int
    loops: tuple[Loop, ...] = ()


class Program(NamedTuple):
    nodes: tuple[Node, ...]
    assignments: tuple[Assignment, ...]
    states: int | None  # None for families, whose sizes are read from the layout at run time
    constants: int | None


# The first entries of every layout. The rest mean what a program's `layout` nodes make of them.
STATES, CONSTANTS, TEMPORARIES = range(3)
LAYOUT_HEADER = 3


class Inputs(NamedTuple):
    """What a program reads, for a batch of points. The rows are its constants, then the initial state."""

    layout: np.ndarray  # (entries,) int64
    fixed: np.ndarray  # (rows,) the values that all points share
    varying_rows: np.ndarray  # (varying,) int64
    varying: np.ndarray  # (varying, points)
