"""One orbit as the kernel of Newton's method sees it, and the units in which its states are measured."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from sweep_kernels.cycles.radau import BY_RESIDUAL, HEADER, LOG_WIDTH, NODES, STAGES, Coordinate
from sweep_kernels.native.compiler import compiled

LOGARITHM, ABSENT = int(Coordinate.LOGARITHM), int(Coordinate.ABSENT)
_LEAST_SIZE = 1e-4  # of a state's scale: what counts as its size if it is zero all along the orbit
_LEAST_SHARE = 0.02  # of the others' relative amplitude, which a state's unit has even if that state is constant


class Orbit(NamedTuple):
    """One orbit with its linearisation."""

    intervals: int
    size: int  # of the model
    free: int  # how many states are unknowns
    flow: int  # 1 if the period is unknown too, and 0 in a forced model
    velocities: int  # this and the next two are the `linearisation_offsets`
    jacobian: int
    diagonal: int
    mesh: Any  # (intervals, 2, row): the orbit and its tangent
    linear: Any  # (intervals, linearisation)
    coordinates: Any  # (states,)
    order: Any  # (states,): the free states, and then the absent ones
    unit: Any  # (states,)
    width: Any  # (intervals,)
    # (intervals, states, states + 3): the change of the free states at the start of the next interval, in units. It has
    # a column for each of them at the start of this one, and then the other columns of the linearisation.
    maps: Any


@compiled
def order_states(size: int, coordinates: Any, order: Any) -> int:
    """List the free states and then the absent ones, and return the number of the free ones."""
    free = 0
    for i in range(size):
        if coordinates[i] <= LOGARITHM:
            order[free], free = i, free + 1
    place = free
    for i in range(size):
        if coordinates[i] == ABSENT:
            order[place], place = i, place + 1
    return free


@compiled
def choose_units(orbit: Orbit, scales: Any, spare: Any) -> float:
    """Set each state's unit to its range on the orbit, but to no less than a share of its size.

    Returns the orbit's amplitude: the largest ratio of a range to a size, up to 1.
    """
    amplitude = 1.0 - orbit.flow
    for i in range(orbit.size):
        low = high = orbit.mesh[0, 0, HEADER + i]
        for j in range(orbit.intervals):
            for k in range(1, NODES, 2):
                value = orbit.mesh[j, 0, HEADER + k * orbit.size + i]
                low, high = min(low, value), max(high, value)
        is_logarithm = orbit.coordinates[i] == LOGARITHM
        extent = 1.0 if is_logarithm else max(max(high, -low), _LEAST_SIZE * scales[i])
        orbit.unit[i], spare[i] = high - low, extent if is_logarithm else _LEAST_SHARE * extent
        amplitude = max(amplitude, (high - low) / extent)
    for i in range(orbit.size):
        orbit.unit[i] += min(amplitude, 1.0) * spare[i]
    return min(amplitude, 1.0)


@compiled
def fill_maps(orbit: Orbit, turns: Any, parameter_unit: float) -> None:
    """Fill in the widths and the maps. `turns` is 2 pi for an angle, and else 0."""
    size, free, maps = orbit.size, orbit.free, orbit.maps
    stride, end = STAGES * size, (STAGES - 1) * size
    for j in range(orbit.intervals):
        orbit.width[j] = math.exp(orbit.mesh[j, 0, LOG_WIDTH])
    for a in range(free):
        i = orbit.order[a]
        inverse = 1 / orbit.unit[i]
        for j in range(orbit.intervals):
            after = j + 1 if j + 1 < orbit.intervals else 0
            gap = orbit.mesh[j, 0, HEADER + stride + i] - orbit.mesh[after, 0, HEADER + i]
            if turns[i]:
                gap -= turns[i] * math.floor(gap / turns[i] + 0.5)
            for b in range(free):
                maps[j, a, b] = (
                    orbit.linear[j, orbit.order[b] * stride + end + i] * orbit.unit[orbit.order[b]] * inverse
                )
            for b in range(3):
                maps[j, a, free + b] = orbit.linear[j, (size + b) * stride + end + i] * inverse
            maps[j, a, free] *= parameter_unit
            maps[j, a, free + BY_RESIDUAL] += gap * inverse


@compiled
def velocity(orbit: Orbit, j: int, a: int) -> float:
    """Return the width of interval j times the derivative of a free state at its end, in units."""
    i = orbit.order[a]
    return orbit.linear[j, orbit.velocities + STAGES * orbit.size + i] / orbit.unit[i]
