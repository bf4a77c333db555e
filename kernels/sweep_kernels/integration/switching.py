"""End each adaptive step at the next switch in time, so that no pulse of a forcing is stepped over.

The switches cut the run into segments, in each of which the forcing is smooth. A lane finds the end of its segment by
interval arithmetic and bisection. It steps exactly to there, and starts afresh. Within a segment, the equations are
never given a time beyond it, so the last stage of a step still sees the branch on which the step began.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from sweep_kernels.arithmetic.algebra import Algebra
from sweep_kernels.arithmetic.dual import Dual, Duals
from sweep_kernels.arithmetic.interval import Intervals
from sweep_kernels.equations.emit import Inputs, visit
from sweep_kernels.equations.program import Node
from sweep_kernels.equations.switches import branch_condition, time_switches
from sweep_kernels.integration.state import State
from sweep_kernels.lanes.flow import Cell, while_any
from sweep_kernels.lanes.numbers import PLAIN
from sweep_kernels.lanes.ops import equal, larger, no_lanes, smaller, sqrt, where
from sweep_kernels.lanes.values import Lanes, Mask

_RESOLUTION = 2.0**-51  # as a share of the time, to which a switch is located
_EARLIEST = 2.0**-40  # of t_end: before this time, the resolution no longer shrinks
_FLICKER = 2.0**-34  # as a share of the time: a segment this short may be due to rounding in its condition
_MOST_TRIALS = 1000  # after these, a segment ends where the search has got to, which does no harm


def find_segment(state: State, due: Mask, start: Lanes) -> None:
    """Find the segment that begins at `start`, in the lanes that are `due`.

    The search moves on over each interval in which no switch can flip, and halves any other. Interval arithmetic
    overestimates, so where a condition is touched but not crossed, it may stay in doubt down to rounding error. The
    search passes such a place in intervals that grow, by the branches at their ends.

    Where a condition is flat, rounding makes it flicker around its true switch. So each brief segment keeps the
    branches of one instant, and doubles the stretch that the next search passes over.
    """
    t_end, skipped = state.settings.t_end, where(start > 0, state.skipped, 0)
    first = smaller(start + skipped, t_end)
    branches = _branches(state, first)
    reached, width, flipped_by = Cell(first), Cell(t_end - first), Cell(2 * t_end)
    coarseness, active = Cell(1.0), Cell(due)
    end = Cell(first)
    for _ in while_any(_MOST_TRIALS, active):
        low = reached.value
        resolution = _RESOLUTION * larger(low, _EARLIEST * t_end)
        high = smaller(low + larger(width.value, resolution), t_end)
        is_same, is_doubtful = equal(_branches(state, high), branches), _may_flip(state, low, high)
        moves = active.value & is_same & (~is_doubtful | (width.value <= coarseness.value * resolution))
        is_found = active.value & ~is_same & (width.value <= resolution)
        reached.value, end.value = where(moves, high, low), where(moves | is_found, high, end.value)
        flipped_by.value = where(is_same, where(reached.value < flipped_by.value, flipped_by.value, 2 * t_end), high)
        coarseness.value = where(moves & is_doubtful, 1.25 * coarseness.value, coarseness.value)
        wanted = where(moves, 2 * width.value, 0.5 * width.value)
        width.value = smaller(wanted, 0.5 * (flipped_by.value - reached.value))
        active.value &= ~is_found & (reached.value < t_end)
    is_brief = end.value - first < _FLICKER * start
    state.assign(due, switch_time=end.value, earliest=first, latest=where(is_brief, first, reached.value))
    state.assign(due, skipped=where(is_brief, smaller(2 * skipped + _RESOLUTION * start, _FLICKER * start), 0))


def _branches(state: State, t: Lanes) -> Lanes:
    """Return a number that tells which branch every switch takes at a time: a sum of unlike irrational weights."""
    count, total = Cell(0.3), Cell(0.0)

    def add(sign: str, left: Lanes, right: Lanes) -> None:
        count.value += 1
        total.value += where(left.compare(sign, right), sqrt(count.value), 0)

    _each_condition(state, PLAIN, t, add)
    return total.value


def _may_flip(state: State, low: Lanes, high: Lanes) -> Mask:
    """Say in which lanes interval arithmetic cannot rule out that a switch flips and flips back between two times.

    It cannot do so if its condition is settled throughout, or if the difference of its two sides is monotone. The
    second test, on the derivative, holds up where the first drowns in overestimation, as for t² - 2t + 1 near 1.
    """
    intervals, doubtful = Intervals(PLAIN), Cell(no_lanes())
    duals = Duals(intervals)

    def add(sign: str, left: Dual, right: Dual) -> None:
        condition, slope = intervals.compare(sign, left.value, right.value), duals.slope(left - right)
        doubtful.value |= condition.sometimes & ~condition.always & ~((slope.low >= 0) | (slope.high <= 0))

    _each_condition(state, duals, Dual(intervals.between(low, high), {0: intervals.exact(1.0)}), add)
    return doubtful.value


def _each_condition(state: State, algebra: Algebra, time: Any, use: Callable[[str, Any, Any], None]) -> None:
    """Call `use(sign, left, right)` with the comparison of each switch in time, for every member of a family."""
    switches, zero = time_switches(state.program), algebra.exact(0.0)

    def see(node: Node, operands: list[Any]) -> None:
        if node in switches:
            use(*branch_condition(node, zero, operands))

    inputs = Inputs(state.layout, state.temporaries, time, lambda k: algebra.exact(state.inputs[k]), lambda j: zero)
    visit(state.program, algebra, inputs, see)
