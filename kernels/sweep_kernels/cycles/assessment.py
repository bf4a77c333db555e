"""Assess an orbit that has converged: its error, how well its mesh suits it, and where its tangent leads."""

from __future__ import annotations

import math
from typing import Any

from sweep_kernels.cycles.orbit import LOGARITHM, Orbit, velocity
from sweep_kernels.cycles.radau import HEADER, LOG_WIDTH, NEED, STAGES
from sweep_kernels.cycles.report import CORRECTION, ERROR, GROWTH, MOST_NEED, PERIOD, PERIOD_GROWTH, STRETCH, TRIVIAL
from sweep_kernels.native.compiler import compiled

_DEFECT = 4e-5  # that an interval may have at its start. The error within it is about a fiftieth of that.
_ROUGHNESS = 1e-4  # that the Jacobian of a forced model may have in an interval
_LEAK = 1e-6  # the error that an interval may make in the direction of the flow
_LOOSEST_LOGARITHM = 2.0  # the largest unit in which the error of a logarithm is measured
_ROUNDING = 2e-11  # a generous bound on the rounding error of a derivative at a node, as a share of the values


@compiled
def assess_tangent(orbit: Orbit, report: Any) -> None:
    """Report the period, and how fast the widths, the period and the amplitude change along the tangent."""
    period = lengthening = stretch = square = product = 0.0
    for j in range(orbit.intervals):
        period += orbit.width[j]
        lengthening += orbit.width[j] * orbit.mesh[j, 1, LOG_WIDTH]
        stretch = max(stretch, abs(orbit.mesh[j, 1, LOG_WIDTH]))
    for i in range(orbit.size):
        mean = 0.0
        for j in range(orbit.intervals):
            mean += orbit.mesh[j, 0, HEADER + i]
        for j in range(orbit.intervals):
            away = (orbit.mesh[j, 0, HEADER + i] - mean / orbit.intervals) / orbit.unit[i]
            square += away * away
            product += away * orbit.mesh[j, 1, HEADER + i] / orbit.unit[i]
    report[PERIOD], report[PERIOD_GROWTH], report[STRETCH] = period, lengthening / period, stretch
    report[GROWTH] = product / square if orbit.flow else 0.0


@compiled
def _reflect(free: int, mirror: Any, vector: Any) -> None:
    """Apply the reflection I - w w' to a vector, where w is `mirror`."""
    share = 0.0
    for a in range(free):
        share += mirror[a] * vector[a]
    for a in range(free):
        vector[a] -= share * mirror[a]


@compiled
def lay_sections(orbit: Orbit, mirrors: Any) -> None:
    """Turn the maps into frames whose first axis is the flow, and whose others span a Poincaré section.

    Each row of `mirrors` receives the reflection to the frame at an interval's end, and then the `velocity` there.
    """
    free = orbit.free
    for j in range(orbit.intervals):
        square = 0.0
        for a in range(free):
            mirrors[j, a] = velocity(orbit, j, a)
            square += mirrors[j, a] ** 2
        speed = mirrors[j, free] = -math.copysign(math.sqrt(square), mirrors[j, 0])
        mirrors[j, 0] -= speed
        scale = 1 / math.sqrt(-speed * mirrors[j, 0])
        for a in range(free):
            mirrors[j, a] *= scale
    for j in range(orbit.intervals):
        for a in range(free):
            _reflect(free, mirrors[j - 1 if j else orbit.intervals - 1], orbit.maps[j, a])
        for b in range(free):
            _reflect(free, mirrors[j], orbit.maps[j, :, b])


@compiled
def assess_mesh(orbit: Orbit, mirrors: Any, report: Any) -> None:
    """Write each interval's need of refinement, and report the trivial multiplier and the error of the others.

    The need comes from the jump of the derivative at the interval's start. In an autonomous model it also comes from
    how far the interval's map misses carrying the flow into itself, and in a forced one from the Jacobian's roughness.
    """
    size, free, trivial, leaks, neediest, rounding = orbit.size, orbit.free, 1.0, 0.0, 0.0, 0.0
    for i in range(size):
        rounding = max(rounding, _ROUNDING * (1 + abs(orbit.mesh[0, 0, HEADER + i]) / orbit.unit[i]))
    for j in range(orbit.intervals):
        before = j - 1 if j else orbit.intervals - 1
        ratio, excess = orbit.width[j] / orbit.width[before], orbit.linear[j, orbit.diagonal + size] / _ROUGHNESS
        for a in range(free):
            i = orbit.order[a]
            place = orbit.velocities + i
            defect = orbit.linear[j, place] - ratio * orbit.linear[before, place + STAGES * size]
            unit = min(orbit.unit[i], _LOOSEST_LOGARITHM) if orbit.coordinates[i] == LOGARITHM else orbit.unit[i]
            excess = max(excess, abs(defect) / (_DEFECT * unit))
        if orbit.flow:
            gain = ratio * mirrors[before, free] / mirrors[j, free]
            trivial *= gain * orbit.maps[j, 0, 0]
            leak = abs(gain * orbit.maps[j, 0, 0] - 1)
            for a in range(1, free):
                leak = max(leak, abs(gain * orbit.maps[j, a, 0]))
            leaks += leak
            blur = (rounding + 10 * report[CORRECTION]) / min(abs(mirrors[j, free]), abs(mirrors[before, free]))
            excess = max(excess, leak / (_LEAK + blur))  # a finer mesh would not lessen the blur
        orbit.mesh[j, 0, NEED] = math.sqrt(math.sqrt(math.sqrt(excess)))  # errors fall as the eighth power of the width
        neediest = max(neediest, orbit.mesh[j, 0, NEED])
    report[TRIVIAL], report[ERROR], report[MOST_NEED] = trivial, leaks + abs(trivial - 1), neediest


@compiled
def bound_rates(orbit: Orbit, bounds: Any) -> None:
    """Bound the eigenvalues of the Jacobian times the width in each interval, by the norm of that matrix's square."""
    size = orbit.size
    for j in range(orbit.intervals):
        total, matrix = 0.0, orbit.linear[j, orbit.jacobian :]
        for a in range(size):
            inverse = 1 / orbit.unit[a]
            for b in range(size):
                entry = 0.0
                for c in range(size):
                    entry += matrix[a * size + c] * matrix[c * size + b]
                total += (entry * orbit.unit[b] * inverse) ** 2
        bounds[j] = math.sqrt(math.sqrt(total))
