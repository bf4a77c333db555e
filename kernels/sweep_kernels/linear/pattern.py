"""The symbolic part of a sparse LU factorisation: the order of the pivots, and where each entry is kept.

The pivots are on the diagonal, in Markowitz's order, and are chosen once for all values. That suits the matrix
1/gamma - hJ of a Rosenbrock method, whose diagonal dominates as the step shrinks. See Sandu and others (1996), Journal
of Computational Physics 129, 101-110. Nothing here emits code, so it runs without Numba.
"""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from sweep_kernels.equations.dependence import Dependence, members
from sweep_kernels.equations.program import Program


class Pattern(NamedTuple):
    """The entries of a Jacobian's LU factors, row by row, and a colouring of its columns.

    Each field is a sequence of integers. Within a row, the entries follow the order of the pivots.
    """

    counts: Any  # of the entries, the colours, and the multiply-adds in a factorisation
    order: Any  # the rows, as they become pivots
    first: Any  # by row: the place of its first entry
    diagonal: Any
    stop: Any  # the place after its last entry
    columns: Any  # by place
    colours: Any  # by column. No row of the Jacobian has two entries of one colour: see Curtis, Powell and Reid (1974)
    places: Any  # (colours, rows): that entry's place, or the one after the last if there is none

    def packed(self) -> np.ndarray:
        """Return all fields in one array, after a header that says where each begins."""
        starts = len(self) + np.cumsum([0, *map(len, self[:-1])])
        return np.concatenate([starts, *self], dtype=np.int64)


ENTRIES, COLOURS, OPERATIONS = range(3)


@lru_cache(maxsize=16)
def pattern_of(program: Program, layout: tuple[int, ...], is_full: bool) -> Pattern:
    """Analyse a program's Jacobian. With `is_full`, every entry counts as one that need not be zero."""
    rows = Dependence(program, layout).rows
    return analysed([(1 << len(rows)) - 1] * len(rows) if is_full else rows)


def analysed(rows: Sequence[int]) -> Pattern:
    """Analyse a square matrix, given the set of columns in each row, the diagonal among them."""
    size, (order, filled) = len(rows), _eliminated(rows)
    turn, colours = np.argsort(order), np.array(_colours(rows))
    lengths = np.array([row.bit_count() for row in filled])
    first = np.empty(size, np.int64)
    first[order] = np.cumsum(lengths[order]) - lengths[order]
    columns, diagonal = np.empty(lengths.sum(), np.int64), np.empty(size, np.int64)
    places, place_of = np.full((colours.max() + 1, size), len(columns)), np.empty(size, np.int64)
    for i in order:
        own = np.fromiter(members(filled[i]), np.int64)
        columns[first[i] :][: len(own)] = own = own[np.argsort(turn[own])]
        place_of[own] = first[i] + np.arange(len(own))
        given = list(members(rows[i]))
        diagonal[i], places[colours[given], i] = place_of[i], place_of[given]
    upper = first + lengths - diagonal - 1
    operations = int((np.bincount(columns, minlength=size) - 1 - _above(columns, diagonal, first + lengths)) @ upper)
    counts = [len(columns), len(places), operations]
    return Pattern(counts, order, first, diagonal, first + lengths, columns, colours, places.ravel())


def _above(columns: np.ndarray, diagonal: np.ndarray, stop: np.ndarray) -> np.ndarray:
    """Count the entries above the diagonal in each column."""
    upper = np.concatenate([columns[start + 1 : end] for start, end in zip(diagonal, stop, strict=True)])
    return np.bincount(upper, minlength=len(diagonal))


def _eliminated(rows: Sequence[int]) -> tuple[list[int], list[int]]:
    """Choose the order of the pivots, and return it with each row's set of columns after the fill-in."""
    filled, columns, left = list(rows), [0] * len(rows), (1 << len(rows)) - 1
    for i, row in enumerate(rows):
        for j in members(row):
            columns[j] |= 1 << i

    def fill_in(k: int) -> int:
        return ((filled[k] & left).bit_count() - 1) * ((columns[k] & left).bit_count() - 1)

    costs, order = [fill_in(k) for k in range(len(rows))], list[int]()
    heapq.heapify(waiting := [(cost, k) for k, cost in enumerate(costs)])
    while left:
        cost, k = heapq.heappop(waiting)
        if cost != costs[k] or not left >> k & 1:
            continue
        if cost == (len(rows) - len(order) - 1) ** 2:  # all that is left is full
            return order + list(members(left)), filled
        order.append(k)
        left ^= 1 << k
        below, right = columns[k] & left, filled[k] & left
        for i in members(below):
            filled[i] |= right
        for j in members(right):
            columns[j] |= below
        for other in members(below | right):
            costs[other] = fill_in(other)
            heapq.heappush(waiting, (costs[other], other))
    return order, filled


def _colours(rows: Sequence[int]) -> list[int]:
    """Give each column the first colour that no other column in any of its rows has."""
    neighbours = [0] * len(rows)
    for row in set(rows):
        for j in members(row):
            neighbours[j] |= row
    groups, colours = list[int](), []
    for j, others in enumerate(neighbours):
        colour = next((k for k, group in enumerate(groups) if not group & others), len(groups))
        groups += [0] * (colour == len(groups))
        groups[colour] |= 1 << j
        colours.append(colour)
    return colours
