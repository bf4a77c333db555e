"""The kernel that takes a step of Newton's method on each of some orbits, and assesses those that have converged."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from sweep_kernels.cycles import assessment, bordered, floquet, radau
from sweep_kernels.cycles import report as column
from sweep_kernels.cycles.bordered import BORDER, CORRECTION, STRETCH, TANGENT, Work
from sweep_kernels.cycles.orbit import Orbit, choose_units, fill_maps, order_states
from sweep_kernels.cycles.radau import BY_PARAMETER, BY_RESIDUAL, BY_WIDTH, HEADER, LOG_WIDTH, NODES, STAGES
from sweep_kernels.lanes.values import Codes, Floats, Ints
from sweep_kernels.native.compiler import compiled, view

_LONGEST = 0.5  # a longer correction is shortened to this
_ANY = 1 << 31  # the length of an array's first axis, where the kernel need not know it
_offsets = compiled(radau.linearisation_offsets)


@compiled
def _expand(orbit: Orbit, work: Work, which: int, parameter: float, out: Any) -> None:
    """Write the correction or the tangent at every node, as rows like those of the mesh."""
    size, change, stride = orbit.size, work.changes[which], STAGES * orbit.size
    for j in range(orbit.intervals):
        linear, row, stages = orbit.linear[j], out[j], out[j, HEADER + size :]
        for k in range(HEADER + size):
            row[k] = 0.0
        stretch = row[LOG_WIDTH] = STRETCH * change[j, orbit.free] if orbit.flow else 0.0
        others, residual = linear[size * stride :], 1.0 if which == CORRECTION else 0.0
        for k in range(stride):
            by_parameter, by_width = others[BY_PARAMETER * stride + k], others[BY_WIDTH * stride + k]
            stages[k] = parameter * by_parameter + stretch * by_width + residual * others[BY_RESIDUAL * stride + k]
        for a in range(orbit.free):
            i = orbit.order[a]
            moved, own = change[j, a] * orbit.unit[i], linear[i * stride :]
            row[HEADER + i] = moved
            for k in range(stride):
                stages[k] += moved * own[k]


@compiled
def _length(orbit: Orbit, rows: Any, parameter: float) -> float:
    """Return the largest change in some rows, in units, or NaN if any is NaN."""
    largest, total = abs(parameter), parameter
    for j in range(orbit.intervals):
        largest = max(largest, abs(rows[j, LOG_WIDTH]) * (1 / STRETCH))
    for i in range(orbit.size):
        own = 0.0
        for j in range(orbit.intervals):
            for k in range(1, NODES, 2):
                value = rows[j, HEADER + k * orbit.size + i]
                own, total = max(own, abs(value)), total + value
        largest = max(largest, own / orbit.unit[i])
    return largest + 0 * total


@compiled
def _correct(orbit: Orbit, work: Work, rows: Any, parameter: Any, is_fixed: bool, amplitude: float) -> float:
    """Correct an orbit, and return by how much. `parameter` holds its value, its part of the tangent, and its unit."""
    unit = parameter[2]
    bordered.factorise(orbit, work, parameter[1] / unit, is_fixed, amplitude)
    bordered.substitute(orbit, work, CORRECTION)
    moved = 0.0 if is_fixed else work.parameter[CORRECTION]
    _expand(orbit, work, CORRECTION, moved * unit, rows)
    length = _length(orbit, rows, moved)
    share = _LONGEST / length if length > _LONGEST else 1.0
    parameter[0] += share * moved * unit
    for j in range(orbit.intervals):
        for k in range(rows.shape[1]):
            orbit.mesh[j, 0, k] += share * rows[j, k]
    return length


@compiled
def _renew_tangent(orbit: Orbit, work: Work, parameter: Any, report: Any) -> None:
    """Replace an orbit's tangent, after `_correct`, and report how the two compare."""
    tangent, unit = orbit.mesh[:, 1], parameter[2]
    report[column.OLD_LENGTH] = _length(orbit, tangent, parameter[1] / unit)
    bordered.substitute(orbit, work, TANGENT)
    parameter[1] = work.parameter[TANGENT] * unit
    _expand(orbit, work, TANGENT, parameter[1], tangent)
    report[column.LENGTH] = _length(orbit, tangent, work.parameter[TANGENT])
    report[column.COSINE] = math.sqrt(bordered.square(orbit, work, BORDER) / bordered.square(orbit, work, TANGENT))


def build() -> Callable[..., None]:
    """Make the kernel, which serves every model.

    `states` is (3, states): each one's scale, its full turn if it is an angle, and whether it is a population. The
    arguments from `new_rows` to `order` are working memory, for orbits of up to `longest` intervals.
    """

    def newton(
        count: int,
        chosen: Ints,
        starts: Ints,
        mesh: Floats,
        linear: Floats,
        coordinates: Codes,
        parameters: Floats,
        is_fixed: Codes,
        states: Floats,
        size: int,
        flow: int,
        multipliers: int,
        tolerance: float,
        longest: int,
        new_rows: Floats,
        maps: Floats,
        vectors: Floats,
        changes: Floats,
        equations: Floats,
        pivots: Floats,
        order: Ints,
        reports: Floats,
        units: Floats,
        monodromies: Floats,
        bounds: Floats,
    ) -> None:
        row, columns, offsets, done = HEADER + NODES * size, 3 * size + 7, _offsets(size), 0
        facts, short, rows = view(states, (3, size)), view(vectors, (3, longest)), view(new_rows, (_ANY, row))
        eliminated, set_aside = view(equations, (_ANY, columns)), view(pivots, (_ANY, size + 1, columns))
        work = Work(view(changes, (3, longest, size + 1)), short[0], eliminated, set_aside, short[1])
        for turn in range(count):
            k = chosen[turn]
            own, listed = view(coordinates, (_ANY, size))[k], view(order, (size,))
            orbit = Orbit(
                starts[k + 1] - starts[k],
                size,
                order_states(size, own, listed),
                flow,
                offsets[0],
                offsets[1],
                offsets[2],
                view(mesh, (_ANY, 2, row))[starts[k] :],
                view(linear, (_ANY, offsets[3]))[done:],
                own,
                listed,
                view(units, (_ANY, size))[k],
                short[2],
                view(maps, (_ANY, size, size + 3)),
            )
            parameter, report = view(parameters, (_ANY, 3))[k], view(reports, (_ANY, column.COLUMNS))[k]
            amplitude = choose_units(orbit, facts[0], work.vector)
            fill_maps(orbit, facts[1], parameter[2])
            report[column.CORRECTION] = _correct(orbit, work, rows, parameter, is_fixed[k] != 0, amplitude)
            if report[column.CORRECTION] <= tolerance:
                _renew_tangent(orbit, work, parameter, report)
                assessment.assess_tangent(orbit, report)
                if flow:
                    assessment.lay_sections(orbit, rows)
                assessment.assess_mesh(orbit, rows, report)
                assessment.bound_rates(orbit, view(bounds, (_ANY,))[done:])
                floquet.monodromy(orbit, work, facts[2], view(monodromies, (_ANY, multipliers, multipliers))[k])
            done += orbit.intervals

    return newton
