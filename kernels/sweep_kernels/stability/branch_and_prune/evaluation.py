"""Evaluate a tape over a box: the natural interval extension of its functions."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from sweep_kernels.native.compiler import compiled
from sweep_kernels.stability.branch_and_prune import intervals
from sweep_kernels.stability.branch_and_prune.intervals import INF, NAN, Pair, has_zero
from sweep_kernels.stability.branch_and_prune.tape import Op

CONSTANTS, VALUES, DERIVATIVES, NUMERATORS = range(4)  # the sections of a tape


class Workspace(NamedTuple):
    """The arrays that the parts of the kernel share. An array of intervals holds the two ends of each in turn."""

    size: int  # the number of unknowns
    operations: Any  # these five are the fields of the `Tape`
    ends: Any
    equations: Any
    jacobian: Any
    tests: Any
    test_count: int
    traits: Any
    ranges: Any  # the interval of each row of the tape
    x: Any  # the interval of each unknown, for the next evaluation


@compiled
def read(array: Any, k: int) -> Pair:
    """Return interval k of an array."""
    return array[2 * k], array[2 * k + 1]


@compiled
def write(array: Any, k: int, x: Pair) -> None:
    """Set interval k of an array."""
    array[2 * k], array[2 * k + 1] = x


@compiled
def range_of(operations: Any, ranges: Any, traits: Any, row: int, clips: bool) -> Pair:
    """Apply one operation to the ranges of its operands. With `clips`, WITHIN cuts its operand down to its limits."""
    op, a, b, c = operations[4 * row], operations[4 * row + 1], operations[4 * row + 2], operations[4 * row + 3]
    x = read(ranges, a)
    if math.isnan(x[0]):
        return x
    if op == Op.WHOLE_POWER:
        return intervals.whole_power(x, b)
    if op == Op.MONOTONE:
        return intervals.monotone(b, x, traits)
    y = read(ranges, b)
    if op == Op.IF:
        return y if x[1] < 0 else read(ranges, c) if x[0] > 0 else intervals.hull(y, read(ranges, c))
    if math.isnan(y[0]):  # an operation with one operand has it in both places
        return y
    if op == Op.MULTIPLY:
        return intervals.multiply(x, y)
    if op == Op.ADD:
        return intervals.add(x, y)
    if op == Op.SUBTRACT:
        return intervals.add(x, intervals.negate(y))
    if op == Op.RECIPROCAL:
        return intervals.reciprocal(x)
    if op == Op.WITHIN:
        return intervals.meet(x, (y[0], ranges[2 * c + 1])) if clips else x
    if op == Op.POWER:
        return intervals.power(x, y)
    if op == Op.MEET:
        return intervals.meet(x, y)
    if op == Op.SIN:
        return intervals.sine(x)
    if op == Op.COS:
        return intervals.cosine(x)
    if op == Op.TAN:
        return intervals.tangent(x)
    if op == Op.ABS:
        return intervals.absolute(x)
    if op == Op.MAX:
        return max(x[0], y[0]), max(x[1], y[1])
    if op == Op.JUMP:
        return (-INF, INF) if has_zero(x) else (0.0, 0.0)
    return NAN, NAN


@compiled
def evaluate(space: Workspace, section: int, clips: bool) -> bool:
    """Evaluate one section of the tape over the box `space.x`, and say whether any range was clipped."""
    operations, ranges, was_clipped = space.operations, space.ranges, False
    for row in range(space.ends[section - 1] if section else 0, space.ends[section]):
        op, a = operations[4 * row], operations[4 * row + 1]
        if op == Op.UNKNOWN:
            write(ranges, row, read(space.x, a))
        elif op != Op.INPUT:
            result = range_of(operations, ranges, space.traits, row, clips)
            write(ranges, row, result)
            if op == Op.WITHIN:
                was_clipped |= result[0] != ranges[2 * a] or result[1] != ranges[2 * a + 1]
    return was_clipped


@compiled
def fails_a_test(space: Workspace, section: int) -> bool:
    """Say whether a test in this section, or an earlier one, shows that the box just evaluated holds no root."""
    for k in range(space.test_count):
        row = space.tests[k]
        if row < space.ends[section] and not has_zero(read(space.ranges, row)):
            return True
    return False
