"""The kernel that finds and labels the equilibria of x' = x*(r + A x), a set of species at a time.

With the species of a set present, the equilibrium solves one linear system. Its Jacobian is block triangular:
diag(x) A on the set, and each absent species' rate of invasion. The kernel knows no model, only r and A.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from sweep_kernels.arithmetic.ball import Ball
from sweep_kernels.codes import Kind, Verdict
from sweep_kernels.lanes.bridge import formula
from sweep_kernels.lanes.flow import Cell, each, span, stack_rows, when
from sweep_kernels.lanes.groups import Group, groups
from sweep_kernels.lanes.numbers import BALLS, Numbers
from sweep_kernels.lanes.ops import all_lanes, any_lane, equal, is_given, no_lanes, where
from sweep_kernels.lanes.values import Codes, Floats, Index, Integer, Ints, Lanes, Mask, Rows, Shorts
from sweep_kernels.linear.elimination import eliminate
from sweep_kernels.stability.polynomial import capacity
from sweep_kernels.stability.sizes import BORDERLINE, NO_DIRECTIONS
from sweep_kernels.stability.tally import Labels, Tally, by_size

_SAFE_RANGE = 1e-40, 1e40  # of coefficients: within it, nothing that counts as zero can be an underflow
_SHARP = 2.0**-44  # a density or a rate counts as zero here only if it is known to this share of its equation's terms


class _Web(NamedTuple):
    """Rows of A, each followed by its r, and the box in which equilibria count."""

    coefficients: Numbers
    species: Integer
    low: Floats
    high: Floats


def build(largest: int) -> Callable[..., None]:
    """For webs of up to `largest` species. A row of `sets` is its size, its members, and then the other species."""

    @formula
    def body(points: tuple, species: Any, slots: Any, sets: Ints, box: tuple, outputs: tuple) -> None:
        web = _Web(Numbers(BALLS, stack_rows(2 * largest * (largest + 1)), species + 1), species, *box)
        position = stack_rows(largest)
        for group in groups(points, web.coefficients.rows, 2 * species * (species + 1)):
            safe = _in_safe_range(web)
            for slot in each(slots):
                start, labels = slot * (species + 1), [Cell(0.0) for _ in Labels._fields]
                for size in by_size(sets[start], largest):
                    _examine(web, lambda k, start=start: sets[start + 1 + k], size, group.live & safe, position, labels)
                labels[0].value = where(safe, labels[0].value, Kind.NOT_COMPUTED)
                _write(group, outputs, slots, slot, Labels(*(cell.value for cell in labels)), position, species)

    def equilibria(
        count: int,
        fixed: Floats,
        varying_count: int,
        varying_rows: Ints,
        varying: Floats,
        species: int,
        slots: int,
        sets: Ints,
        low: Floats,
        high: Floats,
        position: Floats,
        kind: Codes,
        verdict: Codes,
        resilience: Floats,
        directions: Shorts,
    ) -> None:
        outputs = (position, kind, verdict, resilience, directions)
        body((count, fixed, varying_count, varying_rows, varying), species, slots, sets, (low, high), outputs)

    return equilibria


def _in_safe_range(web: _Web) -> Mask:
    safe = Cell(all_lanes())
    for k in each(web.species * (web.species + 1)):
        entry = web.coefficients[k]
        size = abs(entry.value) + entry.radius
        safe.value &= equal(size, 0) | ((size > _SAFE_RANGE[0]) & (size < _SAFE_RANGE[1]))
    return safe.value


def _examine(web: _Web, order: Any, size: Integer, live: Mask, position: Rows, labels: list[Cell]) -> None:
    """`order(k)` is the k-th species, the `size` that are present first."""
    system, free = Numbers.on_stack(BALLS, capacity(size), capacity(size) + 1), stack_rows(capacity(size))
    for i in each(size):
        for j in each(size):
            system[i, j] = web.coefficients[order(i), order(j)]
        system[i, size] = -web.coefficients[order(i), web.species]
    eliminate(system, size, free)

    singular, inconsistent, outside, borderline, doubtful = (Cell(no_lanes()) for _ in range(5))
    for i in each(size):
        x, is_free = system[i, size], free[i] > 0
        singular.value |= is_free
        inconsistent.value |= is_free & ~x.holds_zero
        outside.value |= (x - web.low[order(i)]).negative | (x - web.high[order(i)]).positive
        borderline.value |= x.holds_zero
        doubtful.value |= ~x.finite
        if not isinstance(size, int):  # after many steps, radii are too loose to call a pivot zero
            doubtful.value |= is_free & (system[i, i].radius > 0)
    on_edge = borderline.value & ~outside.value & ~singular.value
    with when(any_lane(on_edge)):
        doubtful.value |= on_edge & _has_blurred_zero(web, order, size, lambda i: system[i, size])
    excluded = Cell(no_lanes())
    for k in span(size, web.species):
        excluded.value |= (web.low[order(k)] > 0) | (web.high[order(k)] < 0)
    regular = ~singular.value & ~doubtful.value & ~excluded.value
    absent = excluded.value | (~doubtful.value & inconsistent.value) | (regular & (outside.value | borderline.value))
    exists = regular & ~absent

    directions = where(regular & borderline.value & ~outside.value, BORDERLINE, NO_DIRECTIONS)
    for cell, value in zip(labels, (where(absent, Kind.ABSENT, 0), Verdict.ABSENT, math.nan, directions), strict=True):
        cell.value = value
    for k in span(size, web.species):
        position[order(k)] = where(exists, 0, math.nan)
    for i in each(size):
        position[order(i)] = where(exists, system[i, size].value, math.nan)
    with when(any_lane(exists & live)):
        found = _label(web, order, size, lambda i: system[i, size], exists & live)
        for cell, value in zip(labels, found, strict=True):
            cell.value = where(exists, value, cell.value)


def _terms(web: _Web, order: Any, size: Integer, density: Callable[[Integer], Ball], k: Integer) -> Lanes:
    """The size of what cancels in the k-th rate."""
    total = Cell(abs(web.coefficients[order(k), web.species].value))
    for j in each(size):
        total.value += where(
            density(j).holds_zero, 0, abs(web.coefficients[order(k), order(j)].value * density(j).value)
        )
    return total.value


def _has_blurred_zero(web: _Web, order: Any, size: Integer, density: Callable[[Integer], Ball]) -> Mask:
    """Whether a density holds zero only because the system is ill conditioned."""
    blurred = Cell(no_lanes())
    for k in each(size):
        terms = _terms(web, order, size, density, k)
        for j in each(size):
            effect = abs(web.coefficients[order(k), order(j)].value) * density(j).radius
            blurred.value |= density(j).holds_zero & (terms > 0) & (effect > _SHARP * terms)
    return blurred.value


def _label(web: _Web, order: Any, size: Integer, density: Callable[[Integer], Ball], wanted: Mask) -> Labels:
    tally, block = Tally(), Numbers.on_stack(BALLS, capacity(size), capacity(size))
    invasion = Numbers.on_stack(BALLS, 1)
    for k in span(size, web.species):
        invasion[0] = web.coefficients[order(k), web.species]
        for j in each(size):
            invasion[0] += web.coefficients[order(k), order(j)] * density(j)
        tally.add_real(invasion[0])
        with when(any_lane(invasion[0].holds_zero & wanted)):
            is_blurred = invasion[0].radius > _SHARP * _terms(web, order, size, density, k)
            tally.doubtful.value |= invasion[0].holds_zero & is_blurred
    for i in each(size):
        for j in each(size):
            block[i, j] = density(i) * web.coefficients[order(i), order(j)]
    tally.add_block(block, size, wanted)
    return tally.labels()


def _write(
    group: Group, outputs: tuple, slots: Index, slot: Any, labels: Labels, position: Rows, species: Index
) -> None:
    group.write(*((array, slots, slot, value) for array, value in zip(outputs[1:], labels, strict=True)))
    with when(is_given(outputs[0])):
        for k in each(species):
            group.write((outputs[0], slots * species, slot * species + k, position[k]))
