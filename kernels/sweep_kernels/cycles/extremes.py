"""The kernel that finds the least and the greatest value of each state on an orbit, between its nodes too."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from sweep_kernels.cycles.radau import NODES, POINTS, POWERS
from sweep_kernels.lanes.values import Floats, Ints
from sweep_kernels.native.compiler import compiled, view

_NEAR = 0.1  # of the range: no interval whose nodes are further below the highest one can hold the maximum


@compiled
def _highest_node(values: Any, sign: float) -> int:
    best = 0
    for k in range(1, NODES):
        best = k if sign * values[k] > sign * values[best] else best
    return best


@compiled
def _maximum(values: Any, sign: float, node: int, powers: Any) -> float:
    """Climb from a node to the nearest maximum of `sign` times an interval's polynomial, by Newton's method."""
    for k in range(NODES):
        total = 0.0
        for other in range(NODES):
            total += POWERS[k, other] * (values[other] - values[node])
        powers[k] = sign * total
    x, best = POINTS[node] - 0.5, 0.0
    for _ in range(5):
        value = slope = bend = 0.0
        for k in range(NODES):
            value, slope, bend = value * x + powers[k], slope * x + value, bend * x + 2 * slope
        best, ahead = max(best, value), min(max(x - slope / bend, -0.5), 0.5)
        if not (bend < 0 and abs(ahead - x) > 1e-6):
            break
        x = ahead
    return sign * values[node] + best


@compiled
def _extreme(rows: Any, state: int, sign: float, powers: Any) -> float:
    """Return the greatest value of `sign` times a state. `rows` is (intervals, nodes, states)."""
    high = low = sign * rows[0, 0, state]
    for j in range(len(rows)):
        for k in range(NODES):
            high, low = max(high, sign * rows[j, k, state]), min(low, sign * rows[j, k, state])
    best = high
    for j in range(len(rows)):
        node = _highest_node(rows[j, :, state], sign)
        if sign * rows[j, node, state] > high - _NEAR * (high - low):
            best = max(best, _maximum(rows[j, :, state], sign, node, powers))
    return best


def build() -> Callable[..., None]:
    """Make the kernel. `nodes` is (intervals, nodes, states), and `out` is (2, orbits, states)."""

    def extremes(count: int, starts: Ints, nodes: Floats, size: int, heap: Floats, out: Floats) -> None:
        every, results = view(nodes, (1 << 31, NODES, size)), view(out, (2, count, size))
        for k in range(count):
            for i in range(size):
                for side in range(2):
                    sign = 2.0 * side - 1
                    results[side, k, i] = sign * _extreme(every[starts[k] : starts[k + 1]], i, sign, heap)

    return extremes
