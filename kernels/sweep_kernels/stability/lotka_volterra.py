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
from sweep_kernels.lanes.flow import Cell, choose, each, span, stack_rows, when
from sweep_kernels.lanes.groups import groups
from sweep_kernels.lanes.numbers import BALLS, Numbers
from sweep_kernels.lanes.ops import all_lanes, any_lane, as_rows, equal, is_given, no_lanes, where
from sweep_kernels.lanes.values import Array, Codes, Floats, Index, Integer, Ints, Lanes, Mask, Rows, Shorts, index
from sweep_kernels.linear.elimination import eliminate
from sweep_kernels.stability.labelling import Classifier, Labels, branch_on_size
from sweep_kernels.stability.polynomial import capacity
from sweep_kernels.stability.sizes import BORDERLINE, NO_DIRECTIONS
from sweep_kernels.stability.summary import Summary

_SAFE_RANGE = 1e-40, 1e40  # of coefficients: within it, nothing that counts as zero can be an underflow
_SHARP = 2.0**-44  # a density or a rate counts as zero here only if it is known to this share of its equation's terms


class _Community(NamedTuple):
    """A Lotka-Volterra system: the rows of A, each followed by its r, and the box in which equilibria count."""

    coefficients: Numbers
    species: Integer
    low: Floats
    high: Floats


def build(largest: int) -> Callable[..., None]:
    """Make the kernel that `stability.solve_lotka_volterra` calls, for up to `largest` species.

    A row of `sets` describes one set of species: its regime, whether its centers are conservative, a bit for each
    column of coefficients that it reads, its size, its members, and then the other species. For each row of inputs that
    varies, `columns` has the bit of the column in which that lies.
    """

    @formula
    def body(points: tuple, species: Any, slots: Any, plan: tuple, heap: Floats, outputs: tuple) -> None:
        (sets, columns, *box), (positions, *label_arrays, regime, stable_count) = plan, outputs
        web = _Community(Numbers(BALLS, stack_rows(2 * largest * (largest + 1)), species + 1), species, *box)
        # Each slot's results stay here from group to group. Along one axis of a map, many of them never change.
        labels: Any = Labels._make(as_rows(heap, 0) + slots * k for k in range(len(Labels._fields)))
        position = as_rows(heap, 0) + slots * len(labels)
        before, was_safe = position + slots * species, Cell(no_lanes())
        for group in groups(points, web.coefficients.rows, 2 * species * (species + 1)):
            safe, summary = _in_safe_range(web), Summary()
            changed = choose(any_lane(~(safe & was_safe.value)), -1, _changed(web, points, columns, before))
            was_safe.value = safe
            for slot in each(slots):
                row = Array(sets.address(slot * (species + 4)))
                with when(~(row[2] & changed).equals(0)):
                    found = [Cell(0.0) for _ in labels]
                    for size in branch_on_size(row[3], largest):
                        order = Array(row.address(4)).__getitem__
                        _solve_and_label(web, order, size, group.live & safe, position + slot * species, found)
                    found[0].value = where(safe, found[0].value, Kind.NOT_COMPUTED)
                    for rows, cell in zip(labels, found, strict=True):
                        rows[slot] = cell.value
                summary.add(labels.kind[slot], labels.directions[slot], row[0], (row[1] > 0).in_every_lane())
            summary.write(group, regime, stable_count)
            for array, rows in zip(label_arrays, labels, strict=True):
                group.write_table(array, rows, slots)
            with when(is_given(positions)):
                group.write_table(positions, position, slots * species)

    def equilibria(
        count: int,
        fixed: Floats,
        varying_count: int,
        varying_rows: Ints,
        varying: Floats,
        species: int,
        slots: int,
        sets: Ints,
        columns: Ints,
        low: Floats,
        high: Floats,
        heap: Floats,
        position: Floats,
        kind: Codes,
        verdict: Codes,
        resilience: Floats,
        directions: Shorts,
        regime: Shorts,
        stable_count: Floats,
    ) -> None:
        points = (count, fixed, varying_count, varying_rows, varying)
        outputs = (position, kind, verdict, resilience, directions, regime, stable_count)
        body(points, species, slots, (sets, columns, low, high), heap, outputs)

    return equilibria


def _changed(web: _Community, points: Any, columns: Ints, before: Rows) -> Index:
    """Return a bit for each column of coefficients in which some lane differs from the group before.

    `before` holds the varying rows of that group, and is brought up to date.
    """
    changed, (_, _, varying_count, varying_rows, _) = Cell(index(0)), points
    for k in each(varying_count):
        row = web.coefficients.rows[varying_rows[k]]
        changed.value |= choose(any_lane(~equal(row, before[k])), columns[k], 0)
        before[k] = row
    return changed.value


def _in_safe_range(web: _Community) -> Mask:
    """Say in which lanes every coefficient is either exactly zero or within _SAFE_RANGE."""
    safe = Cell(all_lanes())
    for k in each(web.species * (web.species + 1)):
        entry = web.coefficients[k]
        size = abs(entry.value) + entry.radius
        safe.value &= equal(size, 0) | ((size > _SAFE_RANGE[0]) & (size < _SAFE_RANGE[1]))
    return safe.value


def _solve_and_label(
    web: _Community, order: Any, size: Integer, live: Mask, position: Rows, labels: list[Cell]
) -> None:
    """Find and label the equilibrium of one set of species, into `position` and `labels`.

    `order(k)` is the k-th species, and the `size` species that are present come first.
    """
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
        inconsistent.value |= is_free & ~x.contains_zero
        outside.value |= (x - web.low[order(i)]).negative | (x - web.high[order(i)]).positive
        borderline.value |= x.contains_zero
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


def _size_of_terms(web: _Community, order: Any, size: Integer, density: Callable[[Integer], Ball], k: Integer) -> Lanes:
    """Add up the magnitudes of the terms in the k-th species' rate, which is the size of what cancels in it."""
    total = Cell(abs(web.coefficients[order(k), web.species].value))
    for j in each(size):
        total.value += where(
            density(j).contains_zero, 0, abs(web.coefficients[order(k), order(j)].value * density(j).value)
        )
    return total.value


def _has_blurred_zero(web: _Community, order: Any, size: Integer, density: Callable[[Integer], Ball]) -> Mask:
    """Say where a density's ball contains zero only because the linear system is ill conditioned."""
    blurred = Cell(no_lanes())
    for k in each(size):
        terms = _size_of_terms(web, order, size, density, k)
        for j in each(size):
            effect = abs(web.coefficients[order(k), order(j)].value) * density(j).radius
            blurred.value |= density(j).contains_zero & (terms > 0) & (effect > _SHARP * terms)
    return blurred.value


def _label(web: _Community, order: Any, size: Integer, density: Callable[[Integer], Ball], wanted: Mask) -> Labels:
    """Label an equilibrium from the absent species' invasion rates, and the block diag(x) A of those present."""
    classifier, block = Classifier(), Numbers.on_stack(BALLS, capacity(size), capacity(size))
    invasion = Numbers.on_stack(BALLS, 1)
    for k in span(size, web.species):
        invasion[0] = web.coefficients[order(k), web.species]
        for j in each(size):
            invasion[0] += web.coefficients[order(k), order(j)] * density(j)
        classifier.add_real(invasion[0])
        with when(any_lane(invasion[0].contains_zero & wanted)):
            is_blurred = invasion[0].radius > _SHARP * _size_of_terms(web, order, size, density, k)
            classifier.doubtful.value |= invasion[0].contains_zero & is_blurred
    for i in each(size):
        for j in each(size):
            block[i, j] = density(i) * web.coefficients[order(i), order(j)]
    classifier.add_block(block, size, wanted)
    return classifier.labels()
