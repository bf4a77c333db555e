"""The kernel that evaluates a right-hand side and its Jacobian at one state, a column of the Jacobian a lane."""

from __future__ import annotations

from collections.abc import Callable

from sweep_kernels.equations.emit import Model, with_derivative
from sweep_kernels.equations.program import CONSTANTS, STATES, Program
from sweep_kernels.lanes.bridge import formula
from sweep_kernels.lanes.ops import as_rows, lane_count, only_lane, put, where
from sweep_kernels.lanes.values import Floats, Ints, Lanes, Rows


def build(program: Program) -> Callable[..., None]:
    @formula
    def differentiate(layout: Ints, work: Rows, t: Lanes) -> None:
        state, direction, slope, column, temporaries = (
            work + layout[CONSTANTS] + layout[STATES] * block for block in range(5)
        )
        with_derivative(program, Model(layout, work, temporaries), t, [state, direction], [slope, column])

    def probe(layout: Ints, fixed: Floats, t: float, memory: Floats, slope: Floats, jacobian: Floats) -> None:
        size, work = layout[STATES], as_rows(memory, 0)
        for row in range(layout[CONSTANTS] + size):
            work[row] = fixed[row]
        direction = work + layout[CONSTANTS] + size
        first = 0
        while first < size:
            for j in range(size):
                direction[j] = where(only_lane(j - first), 1.0, 0.0)
            differentiate(layout, work, t)
            for i in range(size):
                put(slope, i, direction[size + i], 0)
                for lane in range(min(lane_count(), size - first)):
                    put(jacobian, i * size + first + lane, direction[2 * size + i], lane)
            first += lane_count()

    return probe
