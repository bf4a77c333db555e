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
    steps: list[Step]
    results: list[int]


def program_for(results: Sequence[Value]) -> Program:
    positions: dict[Step, int] = {}
    done: dict[Value, int] = {}
    pending = list(reversed(results))  # a stack of our own, as a long sum is deeper than Python's
    while pending:
        value = pending[-1]
        arguments = value.arguments if isinstance(value, Node) else ()
        if waiting := [argument for argument in arguments if argument not in done]:
            pending += reversed(waiting)
            continue
        step = Step(value.name if isinstance(value, Node) else value, tuple(done[argument] for argument in arguments))
        done[pending.pop()] = positions.setdefault(step, len(positions))
    return Program(list(positions), [done[value] for value in results])
