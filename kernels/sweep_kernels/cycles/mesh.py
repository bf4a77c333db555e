"""The kernel that moves orbits and their tangents to new meshes, which suit the need of each old interval."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from sweep_kernels.cycles.radau import BARYCENTRIC, HEADER, LOG_WIDTH, NEED, NODES, POINTS, TIME
from sweep_kernels.lanes.values import Floats, Ints
from sweep_kernels.native.compiler import compiled, view

_LENIENCE = 1.3


@compiled
def _allowed(old: Any, widths: Any, j: int, offset: float, left: float) -> float:
    """Return the longest interval from `offset` into interval j on, over which the needs add up to at most 1.

    It is also never much longer than any old interval that it overlaps asks for, or a slow phase would swallow the foot
    of a jump. `left` is the time to the orbit's end. The last two intervals share it, so that neither is a sliver.
    """
    width, covered, room, longest = 0.0, -offset, 1.0, math.inf
    for k in range(j, len(old)):
        wanted = widths[k] / old[k, 0, NEED]
        longest = min(longest, max(width, _LENIENCE * wanted))
        covered += widths[k]
        end = min(width + room * wanted, longest)
        if end <= covered or k + 1 == len(old):
            width = end
            break
        room, width = room - (covered - width) / wanted, covered
    return left if left <= 1.01 * width else min(width, left / 2)


@compiled
def _interpolate(old: Any, x: float, size: int, node: int, new: Any) -> None:
    """Evaluate an interval's polynomials at the share x of its width, into a node of a new interval."""
    for i in range(size):
        new[0, HEADER + node * size + i], new[1, HEADER + node * size + i] = old[0, HEADER + i], old[1, HEADER + i]
    for k in range(1, NODES):
        weight = BARYCENTRIC[k]
        for other in range(NODES):
            weight *= x - POINTS[other] if other != k else 1.0
        for part in range(2):
            for i in range(size):
                rise = old[part, HEADER + k * size + i] - old[part, HEADER + i]
                new[part, HEADER + node * size + i] += weight * rise


@compiled
def _remesh(old: Any, widths: Any, size: int, share: float, new: Any) -> int:
    """Cover the first `share` of one orbit with new intervals, and return their number."""
    left = 0.0
    for j in range(len(old)):
        widths[j] = math.exp(old[j, 0, LOG_WIDTH])
        left += share * widths[j]
    j, offset, count, time = 0, 0.0, 0, old[0, 0, TIME]
    while left > 0 and count < len(new):
        width, stretch, row = _allowed(old, widths, j, offset, left), 0.0, new[count]
        for node in range(NODES):
            ahead = width * (POINTS[node] - POINTS[node - 1]) if node else 0.0
            while offset + ahead > widths[j] and j + 1 < len(old):
                stretch += (widths[j] - offset) * old[j, 1, LOG_WIDTH]
                ahead, offset, j = ahead - (widths[j] - offset), 0.0, j + 1
            stretch += ahead * old[j, 1, LOG_WIDTH]
            offset += ahead
            _interpolate(old[j], offset / widths[j], size, node, row)
        row[0, LOG_WIDTH], row[0, TIME], row[0, NEED] = math.log(width), time, 1.0
        row[1, LOG_WIDTH], row[1, TIME], row[1, NEED] = stretch / width, 0.0, 0.0
        left, time, count = left - width, time + width, count + 1
    return count


def build() -> Callable[..., None]:
    """Make the kernel. Orbit k may take `room[k]` intervals of `out`, and `ends` receives where each really ends."""

    def remesh(
        count: int,
        starts: Ints,
        mesh: Floats,
        size: int,
        share: float,
        room: Ints,
        heap: Floats,
        out: Floats,
        ends: Ints,
    ) -> None:
        shape, done = (1 << 31, 2, HEADER + NODES * size), 0
        old, new, widths = view(mesh, shape), view(out, shape), view(heap, (1 << 31,))
        for k in range(count):
            done += _remesh(old[starts[k] : starts[k + 1]], widths, size, share, new[done : done + room[k]])
            ends[k] = done

    return remesh
