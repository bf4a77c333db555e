"""Gauss-Jordan elimination that carries on past a singular column, in plain numbers or in balls."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import nullcontext
from itertools import chain
from typing import Any

from sweep_kernels.arithmetic.ball import Ball
from sweep_kernels.lanes.flow import Cell, choose, each, span, when
from sweep_kernels.lanes.numbers import PLAIN, Numbers, pick
from sweep_kernels.lanes.ops import any_lane, equal, inverse_power_of_two, larger, where
from sweep_kernels.lanes.values import Index, Integer, Lanes, Mask, Rows, index

_CANCELLED = 2.0**-44  # a plain difference this far below its terms is rounding error
_LEAST_SPARSE = 32  # unknowns, from which it pays to look for zeros


def eliminate(matrix: Numbers, size: Integer, free: Rows) -> None:
    """Solve the (size, size + 1) system in place: the last column becomes the solution.

    `free[c]` is 1 where column c has no pivot that differs from zero. That unknown is then taken as 0, and its
    place in the last column holds the residual of an equation that is left over.
    """
    algebra = matrix.algebra
    one = algebra.exact(1.0)
    for c in each(size):
        for r in span(c + 1, size):
            swap_rows(matrix, r, c, span(c, size + 1), _pivot_size(matrix[r, c]) > _pivot_size(matrix[c, c]), size)
        for r in each(c):  # a row that was passed over may serve now
            better = (free[r] > 0) & (_pivot_size(matrix[r, c]) > _pivot_size(matrix[c, c]))
            swap_rows(matrix, r, c, span(c, size + 1), better)
        singular = equal(_pivot_size(matrix[c, c]), 0)
        free[c] = where(singular, 1, 0)
        inverse = one / pick(algebra, singular, one, matrix[c, c])
        for k in span(c + 1, size + 1):
            matrix[c, k] = matrix[c, k] * inverse
        if isinstance(size, int) or algebra is not PLAIN:
            _clear_column(matrix, size, c, singular)
        else:
            with when(size < _LEAST_SPARSE):
                _clear_column(matrix, size, c, singular)
            with when(size > _LEAST_SPARSE - 1):
                _clear_column_past_zeros(matrix, size, c, singular)


def _clear_column(matrix: Numbers, size: Integer, c: Integer, singular: Mask) -> None:
    """Subtract a multiple of the pivot row c from every other row."""
    for r in chain(each(c), span(c + 1, size)):
        factor = pick(matrix.algebra, singular, matrix.algebra.exact(0.0), matrix[r, c])
        for k in span(c + 1, size + 1):
            matrix[r, k] = _difference(matrix[r, k], factor * matrix[c, k])


def _clear_column_past_zeros(matrix: Numbers, size: Index, c: Integer, singular: Mask) -> None:
    """Do as `_clear_column` in plain numbers, but pass over the zeros of the pivot's row and column.

    Large Jacobians are mostly zero. Each run of entries in the pivot row that are not zero is subtracted by itself. The
    right-hand side ends the last run.
    """
    start = Cell(index(c + 1))
    for end in span(c + 1, size + 1):
        is_last = size.equals(end)
        continues = ~is_last & any_lane(~equal(matrix[c, end], 0))
        with when(~continues):
            first, stop = start.value, choose(is_last, size + 1, end)
            with when(first < stop):
                for r in each(size):
                    factor = matrix[r, c]
                    is_changed = ~(singular | equal(factor, 0))
                    with when(any_lane(is_changed) & ~index(r).equals(c)):
                        for k in span(first, stop):
                            old, entry = matrix[r, k], matrix[c, k]
                            matrix[r, k] = where(is_changed & ~equal(entry, 0), _difference(old, factor * entry), old)
            start.value = index(end + 1)


def equilibrate(matrix: Numbers, size: Integer, magnitude: Callable[[Integer], Lanes]) -> None:
    """Scale each row of a (size, size + 1) system by a power of two, so that no pivot is chosen for its units.

    `magnitude(j)` is the size of unknown j. A row with no unknown in it is scaled by its right side.
    """
    algebra = matrix.algebra
    for i in each(size):
        largest = Cell(0.0)
        for j in each(size):
            largest.value = larger(_pivot_size(matrix[i, j]) * magnitude(j), largest.value)
        extent = where(largest.value > 0, largest.value, _pivot_size(matrix[i, size]))
        factor = where((extent > 1e-300) & (extent < 1e300), inverse_power_of_two(extent), 1)
        for k in each(size + 1):
            matrix[i, k] = algebra.join([part * factor for part in algebra.split(matrix[i, k])])


def swap_rows(matrix: Numbers, first: Integer, second: Integer, columns: Any, mask: Mask, size: Any = None) -> None:
    """Swap some columns of two rows, in the lanes of `mask`.

    A branch skips the work if no lane is set, unless `size` is a Python int. That stands for unrolled code, in which
    swapping in no lane is cheaper than a branch.
    """
    with nullcontext() if isinstance(size, int) else when(any_lane(mask)):
        for k in columns:
            a, b = matrix[first, k], matrix[second, k]
            matrix[first, k], matrix[second, k] = pick(matrix.algebra, mask, b, a), pick(matrix.algebra, mask, a, b)


def _pivot_size(entry: Any) -> Lanes:
    """Return an entry's magnitude as a pivot, which is 0 for a ball that contains zero."""
    return where(entry.contains_zero, 0, abs(entry.value)) if isinstance(entry, Ball) else abs(entry)


def _difference(a: Any, b: Any) -> Any:
    """Subtract, and for plain numbers return exactly 0 where only rounding error is left."""
    result = a - b
    return result if isinstance(result, Ball) else where(abs(result) < _CANCELLED * abs(a), 0, result)
