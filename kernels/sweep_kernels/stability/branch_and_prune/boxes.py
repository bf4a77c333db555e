"""The boxes that wait on the kernel's stack, and how they are divided.

A bounded box has an interval for each unknown. An unbounded one has intervals for coordinates w, with unknown j equal
to c[j]·w₁^K[j,1]·w₂^K[j,2]…, and some w reach from a power of two to infinity. At first K is diagonal: 1 for a side
that runs to infinity, and -1 for one that runs down towards zero. Where two coordinates are unbounded, it may matter
which is larger. The box is then split along that diagonal, and each half gets their ratio as a coordinate, which in
algebraic geometry is a blow-up. All c are powers of two, so that the parts cover the whole without rounding.
"""

from __future__ import annotations

import math
from typing import Any

from sweep_kernels.native.compiler import compiled
from sweep_kernels.stability.branch_and_prune import intervals
from sweep_kernels.stability.branch_and_prune.asymptotics import Asymptotics
from sweep_kernels.stability.branch_and_prune.evaluation import write
from sweep_kernels.stability.branch_and_prune.intervals import INF, Pair, magnitude
from sweep_kernels.stability.branch_and_prune.tape import PIECES

_NARROWEST = 2.0**-30  # relative to its size: an interval that is not split further
_SMALLEST = 2.0**-200  # relative to its unknown's scale, likewise
_FURTHEST = 2.0**600
_MOST_SPLITS = 40  # of one side of an unbounded box
_OFF_CENTRE = 0.4871  # roots are often round numbers, and one on a cut would be found from both sides

# A box is a row of floats: first these entries, then the intervals, and then c, the counts of splits and K.
IS_UNBOUNDED, BLOW_UPS, HEADER = 0, 1, 2


@compiled
def length(size: int) -> int:
    """Return how many floats a box takes. It is even."""
    return HEADER + size * (4 + size) + size % 2


@compiled
def side(stack: Any, box: int, j: int) -> Pair:
    """Return interval j of the box that starts at the position `box`."""
    return stack[box + HEADER + 2 * j], stack[box + HEADER + 2 * j + 1]


@compiled
def set_side(stack: Any, box: int, j: int, x: Pair) -> None:
    """Set interval j of a box."""
    stack[box + HEADER + 2 * j], stack[box + HEADER + 2 * j + 1] = x


@compiled
def _places(size: int, box: int) -> tuple[int, int, int]:
    """Return where a box has its c, its counts of splits and its K."""
    return box + HEADER + 2 * size, box + HEADER + 3 * size, box + HEADER + 4 * size


@compiled
def duplicate(stack: Any, size: int, box: int) -> int:
    """Copy the top box onto the stack, and return the copy."""
    copy = box + length(size)
    for k in range(length(size) if stack[box + IS_UNBOUNDED] else HEADER + 2 * size):
        stack[copy + k] = stack[box + k]
    return copy


@compiled
def start(stack: Any, size: int, pieces: Any, counts: Any, number: int) -> None:
    """Make one of the boxes that cover the domain, at the bottom of the stack.

    `pieces` is (size, PIECES, 4): for each unknown, rows (low, high, c, K[j,j]), of which `counts` are used.
    """
    c, splits, k = _places(size, 0)
    for place in range(length(size)):
        stack[place] = 0.0
    for j in range(size):
        row = 4 * (PIECES * j + number % counts[j])
        number //= counts[j]
        set_side(stack, 0, j, (pieces[row], pieces[row + 1]))
        stack[c + j], stack[splits + j], stack[k + j * size + j] = pieces[row + 2], 0.0, pieces[row + 3]
    stack[IS_UNBOUNDED] = 1.0


@compiled
def load(stack: Any, size: int, box: int, forms: Asymptotics, first: int, beyond: float) -> bool:
    """Write the form of each unknown in a box of coordinates w, from row `first` on. Say whether the box is bounded.

    Each unbounded side is taken to start `beyond` times as far out as it does.
    """
    c, _, k = _places(size, box)
    is_bounded = True
    for i in range(size):
        forms.weights[i] = 1.0
    for j in range(size):
        factor = (stack[c + j], stack[c + j])
        for i in range(size):
            w, power = side(stack, box, i), stack[k + j * size + i]
            is_bounded &= w[1] < INF
            forms.weights[i] += 1e-3 * abs(power)
            forms.exponents[(first + j) * size + i] = 0.0 if w[1] < INF else power
            w = w if w[1] < INF else (beyond * w[0], beyond * w[0])
            if power == 1 and factor == (1.0, 1.0):
                factor = w
            elif power:
                factor = intervals.multiply(factor, intervals.whole_power(w, int(power)))
        write(forms.factors, first + j, factor)
    return is_bounded


@compiled
def can_split(x: Pair, scale: float) -> bool:
    """Say whether an interval is wide enough to be split."""
    return x[1] - x[0] > _NARROWEST * magnitude(x) and magnitude(x) > _SMALLEST * scale


@compiled
def bisect(stack: Any, size: int, box: int, j: int) -> int:
    """Split the top box across a bounded side, and return the new top. A side that spans decades is halved in those."""
    low, high = side(stack, box, j)
    cut = low + _OFF_CENTRE * (high - low)
    if low >= 0 and high > 4 * low:
        cut = math.sqrt(low) * math.sqrt(high) if low else 0.1 * _OFF_CENTRE * high
    elif high <= 0 and low < 4 * high:
        cut = -math.sqrt(-low) * math.sqrt(-high) if high else 0.1 * _OFF_CENTRE * low
    top = duplicate(stack, size, box)
    set_side(stack, box, j, (cut, high))
    set_side(stack, top, j, (low, cut))
    return top


@compiled
def next_side(stack: Any, size: int, box: int, is_unbounded: bool, scales: Any) -> int:
    """Choose among a box's unbounded sides, or among its others, the one split least often. Return -1 for none."""
    splits, chosen = _places(size, box)[1], -1
    for j in range(size):
        w = side(stack, box, j)
        is_fit = w[1] == INF and w[0] < _FURTHEST if is_unbounded else w[1] < INF and can_split(w, scales[j])
        if is_fit and stack[splits + j] < _MOST_SPLITS and (chosen < 0 or stack[splits + j] < stack[splits + chosen]):
            chosen = j
    return chosen


@compiled
def split_count(stack: Any, size: int, box: int, j: int) -> float:
    """Say how often a side of an unbounded box has been split."""
    return stack[_places(size, box)[1] + j]


@compiled
def split(stack: Any, size: int, box: int, j: int) -> int:
    """Split a side of an unbounded top box, and return the new top. An unbounded side gives up its nearest stretch."""
    stack[_places(size, box)[1] + j] += 1
    low, high = side(stack, box, j)
    if high < INF:
        return bisect(stack, size, box, j)
    cut = low * (8.0 if low < 2.0**30 else 2.0**8 if low < 2.0**64 else 2.0**32)
    top = duplicate(stack, size, box)
    set_side(stack, box, j, (cut, INF))
    set_side(stack, top, j, (low, cut))
    return top


@compiled
def blow_up(stack: Any, size: int, box: int, a: int, b: int) -> int:
    """Split the top box by which of two unbounded coordinates is the larger. Return the new top, or -1 on overflow."""
    c, _, k = _places(size, box)
    for i in (a, b):  # both start at 1 from here on
        for j in range(size):
            stack[c + j] *= side(stack, box, i)[0] ** stack[k + j * size + i]
            if not 1 / _FURTHEST < abs(stack[c + j]) < _FURTHEST:
                return -1
        set_side(stack, box, i, (1.0, INF))
    stack[box + BLOW_UPS] += 1
    top = duplicate(stack, size, box)
    for j in range(size):
        stack[k + j * size + a] += stack[k + j * size + b]
        stack[top - box + k + j * size + b] += stack[top - box + k + j * size + a]
    return top
