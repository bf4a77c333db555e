"""A recorded calculation as a list of steps, in which each distinct step appears once."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from sweep.model.tracing.operations import Node, Value


class Step(NamedTuple):
    """An operation on the results of earlier steps. With no arguments, `what` is a name or a number."""

    what: str | float
    arguments: tuple[int, ...] = ()


class Program(NamedTuple):
    """The steps of a calculation in an order in which they can be done, and the position of each result."""

    steps: list[Step]
    results: list[int]


def program_for(results: Sequence[Value]) -> Program:
    """Flatten the graph of recorded Nodes into a Program, merging common subexpressions."""
    positions: dict[Step, int] = {}
    done: dict[Value, int] = {}
    pending = list(reversed(results))  # an explicit stack, since a long sum would pass Python's recursion limit
    while pending:
        value = pending[-1]
        arguments = value.arguments if isinstance(value, Node) else ()
        if waiting := [argument for argument in arguments if argument not in done]:
            pending += reversed(waiting)
            continue
        step = Step(value.name if isinstance(value, Node) else value, tuple(done[argument] for argument in arguments))
        done[pending.pop()] = positions.setdefault(step, len(positions))
    return Program(list(positions), [done[value] for value in results])
