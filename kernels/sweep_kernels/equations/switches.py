"""The switches of a program that depend on the time and on no state, such as `t > 5` or `max(sin(t), 0)`."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

from sweep_kernels.arithmetic.algebra import PIECEWISE
from sweep_kernels.equations.program import Node, Program


@lru_cache(maxsize=64)
def time_switches(program: Program) -> frozenset[Node]:
    """Find the comparisons and the piecewise functions whose branch follows from the time and the constants alone."""
    reads: list[frozenset[str]] = []
    stored: frozenset[str] = (
        frozenset()
    )  # what the temporaries read. Each is assigned before the first node that uses it
    temporaries = {assignment.value for assignment in program.assignments if assignment.target == "temporary"}
    for position, node in enumerate(program.nodes):
        own = stored if node.op == "temporary" else frozenset({node.op} & {"time", "state"})
        reads.append(own.union(*(reads[operand] for operand in node.operands)))
        stored |= reads[-1] if position in temporaries else frozenset()
    return frozenset(
        node
        for node, read in zip(program.nodes, reads, strict=True)
        if read == {"time"} and (node.op == "compare" or (node.op == "call" and node.detail in PIECEWISE))
    )


def branch_condition(node: Node, zero: Any, operands: list[Any]) -> tuple[str, Any, Any]:
    """Return the sign and the two sides of the comparison that decides which branch a switch takes."""
    if node.op == "compare":
        return node.detail, operands[0], operands[1]
    return "<", operands[0], operands[1] if len(operands) > 1 else zero
