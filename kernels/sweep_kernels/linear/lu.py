"""LU factorisation, for a matrix that serves several right-hand sides."""

from __future__ import annotations

from sweep_kernels.lanes.flow import Cell, each, span, when
from sweep_kernels.lanes.numbers import Numbers
from sweep_kernels.lanes.ops import any_lane, no_lanes, where
from sweep_kernels.lanes.values import Integer, Rows
from sweep_kernels.linear.elimination import swap_rows

_WORTH_A_SWAP = 16.0  # threshold pivoting: most steps then swap in no lane


class LUFactors:
    """The LU factorisation of a matrix with threshold pivoting, which overwrites `matrix`.

    The diagonal holds the reciprocals of the pivots. `swaps` is a matrix of the same size, in which each lane notes the
    rows that it has swapped.
    """

    def __init__(self, matrix: Numbers, swaps: Numbers, size: Integer) -> None:
        self.matrix, self.swaps, self.size = matrix, swaps, size
        swapped = Cell(no_lanes())
        for c in each(size):
            for r in span(c + 1, size):
                # The two terms of a 2 by 2 determinant. Their ratio does not depend on the unknowns' units, and no
                # swap spoils a triangular structure, so a state whose equations keep it at zero stays exactly zero.
                better = abs(matrix[r, c] * matrix[c, r]) > _WORTH_A_SWAP * abs(matrix[c, c] * matrix[r, r])
                swaps[r, c] = where(better, 1, 0)
                swapped.value |= better
                swap_rows(matrix, r, c, each(size), better)
            matrix[c, c] = inverse = 1 / matrix[c, c]
            for r in span(c + 1, size):
                matrix[r, c] = factor = matrix[r, c] * inverse
                for k in span(c + 1, size):
                    matrix[r, k] -= factor * matrix[c, k]
        self.any_swap = any_lane(swapped.value)

    def solve(self, x: Rows) -> None:
        """Replace a right-hand side by the solution."""
        matrix, size = self.matrix, self.size
        with when(self.any_swap):
            for c in each(size):
                for r in span(c + 1, size):
                    swap = self.swaps[r, c] > 0
                    x[r], x[c] = where(swap, x[c], x[r]), where(swap, x[r], x[c])
        for c in each(size):
            for r in span(c + 1, size):
                x[r] -= matrix[r, c] * x[c]
        for turn in each(size):
            c = size - 1 - turn
            x[c] *= matrix[c, c]
            for r in each(c):
                x[r] -= matrix[r, c] * x[c]
