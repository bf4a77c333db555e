"""The matrix 1/gamma - hJ of a Rosenbrock step: full for a small model, and otherwise on the Jacobian's own pattern."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from sweep_kernels.arithmetic.dual import Dual, Duals
from sweep_kernels.equations.dependence import Dependence
from sweep_kernels.equations.emit import fill_jacobian
from sweep_kernels.integration import dynamics
from sweep_kernels.integration.state import State
from sweep_kernels.lanes.flow import each
from sweep_kernels.lanes.numbers import PLAIN, Numbers
from sweep_kernels.lanes.ops import finite, where
from sweep_kernels.lanes.values import Integer, Lanes, Rows, lanes
from sweep_kernels.linear.lu import LUFactors
from sweep_kernels.linear.pattern import COLOURS, ENTRIES, OPERATIONS, Pattern, pattern_of
from sweep_kernels.linear.sparse_lu import SparseLU, unpacked

Solver = Callable[[Rows, Rows], None]  # the right-hand side is the sum of the two, and the solution replaces the first

# Instructions beyond which straight code takes longer to compile than it is likely to save.
_MOST_STRAIGHT_OPERATIONS, _MOST_DERIVATIVES_A_NODE = 4000, 8


def factorise(state: State, gamma: float, h: Lanes) -> Solver:
    """Factorise 1/gamma - hJ, with the Jacobian J at the start of the step."""
    return (_full if state.config.unrolled else _sparse)(state, 1 / gamma, -h)


def workspace_rows(state: State) -> Integer:
    """Count the rows of `state.workspace` that `factorise` needs."""
    return 0 if state.config.unrolled else unpacked(state.pattern).counts[ENTRIES] + 1 + state.size


def _entry(state: State, derivative: Lanes) -> Lanes:
    """Put 0 in place of the infinite derivative of a root at 0."""
    return where(finite(derivative), derivative, 0) if state.program.calls("pow", "sqrt") else derivative


def _full(state: State, shift: float, scale: Lanes) -> Solver:
    size = state.size
    matrix, swaps = (Numbers.on_stack(PLAIN, size, size + 1) for _ in range(2))
    fill_jacobian(matrix, size, lambda duals, seeds, write: dynamics.differentiate(state, seeds, write))
    for i in range(size):
        if state.config.watches_rounding:
            state.jacobian_diagonal[i] = _entry(state, matrix[i, i])
        for j in range(size):
            matrix[i, j] = _entry(state, matrix[i, j]) * scale
        matrix[i, i] += shift
    factors = LUFactors(matrix, swaps, size)

    def solve(x: Rows, addend: Rows) -> None:
        for j in range(size):
            x[j] += addend[j]
        factors.solve(x)

    return solve


def _sparse(state: State, shift: float, scale: Lanes) -> Solver:
    program, entries, pattern = state.program, state.workspace, unpacked(state.pattern)
    known = None
    if program.states is not None:
        known = Pattern(*(np.asarray(field).tolist() for field in pattern_of(program, (), state.config.slides)))
    for place in each(pattern.counts[ENTRIES]):
        entries[place] = 0.0
    if known and _has_few_derivatives(state):
        _fill_in_one_pass(state, known, entries)
    else:
        _fill_by_colours(state, pattern, entries)
    for i in state.indices() if state.config.watches_rounding else ():
        state.jacobian_diagonal[i] = entries[pattern.diagonal[i]]
    if known and known.counts[OPERATIONS] + 3 * known.counts[ENTRIES] <= _MOST_STRAIGHT_OPERATIONS:
        factors = SparseLU(known, state.pattern, len(known.order), entries)
    else:
        factors = SparseLU(None, state.pattern, state.size, entries)
    factors.factorise(lanes(shift), scale)
    return factors.solve


def _has_few_derivatives(state: State) -> bool:
    """Say whether the derivatives of all nodes by all states are few enough to be emitted one by one."""
    nodes, reads = state.program.nodes, Dependence(state.program).values
    count = sum(
        reads[k].bit_count() for k, node in enumerate(nodes) if node.op in ("multiply", "reciprocal", "call", "if")
    )
    return not state.config.slides and count <= _MOST_DERIVATIVES_A_NODE * len(nodes)


def _fill_in_one_pass(state: State, pattern: Pattern, entries: Rows) -> None:
    """Compute the Jacobian with dual numbers that carry a derivative for each state that they depend on."""

    def write(i: Integer, slope: Dual) -> None:
        for place in range(pattern.first[i], pattern.stop[i]):
            if (derivative := slope.slopes.get(pattern.columns[place])) is not None:
                entries[place] = _entry(state, derivative)

    dynamics.differentiate(state, lambda j: {j: lanes(1.0)}, write)


def _fill_by_colours(state: State, pattern: Pattern, entries: Rows) -> None:
    """Compute the Jacobian in one pass for each colour, along all the columns of that colour at once."""
    for colour in each(pattern.counts[COLOURS]):

        def seeds(j: Integer, colour: Integer = colour) -> dict[int, Lanes]:
            return {0: where(pattern.colours[j].equals(colour).in_every_lane(), 1, 0)}

        def write(i: Integer, slope: Dual, colour: Integer = colour) -> None:
            entries[pattern.places[colour * state.size + i]] = _entry(state, Duals(PLAIN).slope(slope))

        dynamics.differentiate(state, seeds, write)
