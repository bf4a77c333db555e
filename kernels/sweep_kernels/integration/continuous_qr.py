"""The continuous QR method, which follows how fast a linear equation v' = J(t) v stretches volumes of each dimension.

The fundamental matrix is kept as QR, with an orthogonal *frame* Q. Only Q and the logarithms of the diagonal of R are
integrated, and the mean growth rates of those are the Lyapunov exponents. See Dieci, Russell and Van Vleck (1997), SIAM
Journal on Numerical Analysis 34, 402-423.

Within a step, the solution is written in the frame of the step's start, as LU with ones on the diagonal of L. With
A = Qᵀ J Q and G = U' U⁻¹, the equation becomes A L = L' + L G. That is a Riccati equation for L, and the diagonal of
the triangular G holds the growth rates. A direction that contracts fast makes this equation stiff, but leaves its
solution smooth. So RODAS can take steps over which that direction shrinks by any factor, and still gets the factor.

A step's unknowns share one lower triangle: L below the diagonal, and the logarithms of the diagonal of U on it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.polynomial import polynomial

from sweep_kernels.integration.dense_output import combine
from sweep_kernels.integration.methods import rodas
from sweep_kernels.lanes.elementary.logarithm import log
from sweep_kernels.lanes.flow import Cell, each, span, stack_rows
from sweep_kernels.lanes.numbers import PLAIN, Numbers
from sweep_kernels.lanes.ops import lane_as_index, larger, sqrt, where
from sweep_kernels.lanes.values import Integer, Lanes, Mask, Rows, index, lanes
from sweep_kernels.linear.lu import LUFactors

_METHOD = rodas.METHOD
_STAGES = _METHOD.last - 1
ORDER = _METHOD.order

# The fractions of a step at which J is sampled. The polynomial through the samples gives its slope and its mean.
NODES = sorted(set(_METHOD.nodes))
_TO_POWERS = np.linalg.inv(polynomial.polyvander(NODES, len(NODES) - 1))
_TO_SLOPE = _TO_POWERS[1].tolist()
TO_MEAN = ((1 / np.arange(1, len(NODES) + 1)) @ _TO_POWERS).tolist()

_ROUNDING = 1e-14  # of the largest entry of A: the error that a growth rate has however short the step


def table(values: list[float]) -> Rows:
    """Put some numbers into rows, so that a loop can read them at run time."""
    rows = stack_rows(len(values))
    for k, value in enumerate(values):
        rows[k] = value
    return rows


def _dot(turns: Iterator[Integer], left: Numbers, i: Integer, right: Numbers, j: Integer) -> Lanes:
    """Multiply row i of one matrix by column j of another, over the indices that a loop yields."""
    total = Cell(0.0)
    for k in turns:
        total.value += left[i, k] * right[k, j]
    return total.value


def _columns_dot(size: Integer, left: Numbers, i: Integer, right: Numbers, j: Integer) -> Lanes:
    """Multiply column i of one matrix by column j of another."""
    total = Cell(0.0)
    for k in each(size):
        total.value += left[k, i] * right[k, j]
    return total.value


class ContinuousQR:
    """One step of the method in every lane: `sample` at each of the `NODES`, then `attempt`, then `accept`.

    `reserve(count)` must return rows for so many matrices of `size` rows and columns.
    """

    def __init__(self, size: Integer, reserve: Callable[[int], Rows]) -> None:
        def matrix() -> Numbers:
            return Numbers(PLAIN, reserve(1), size)

        self.size, self.frame = size, matrix()
        self._samples, self._stages = reserve(len(NODES)), reserve(_STAGES)
        self._unknowns, self._slopes, self._product, self._block, self._swaps, self._moved = (
            matrix() for _ in range(6)
        )
        self._column = reserve(1)

    def _numbered(self, rows: Rows, number: Integer) -> Numbers:
        """Return one of several matrices that lie in a row."""
        return Numbers(PLAIN, rows + number * self.size * self.size, self.size)

    def _entries(self) -> Iterator[tuple[Integer, Integer]]:
        return ((i, j) for i in each(self.size) for j in each(self.size))

    def _lower_entries(self) -> Iterator[tuple[Integer, Integer]]:
        return ((i, j) for j in each(self.size) for i in span(j, self.size))

    def start(self, fresh: Mask, is_linked: Callable[[Integer, Integer], Mask]) -> None:
        """Give some lanes their first frame, whose entry (i, j) is zero unless i is j or they are linked.

        No two entries are alike, so that no symmetry of the equations leaves a leading set of its columns invariant.
        It is made of the identity plus a skew matrix, of which every diagonal block is regular.
        """
        for i, j in self._entries():
            row, column = lanes(i), lanes(j)
            skew = (row - column) / (1 + 0.618 * (row + column) + 0.271 * row * column)
            self._moved[i, j] = where(is_linked(i, j), skew, 0)
        for j in each(self.size):
            self._moved[j, j] = lanes(1.0)
        self._orthonormalise(fresh, lambda j, squares: None)

    def sample(self, node: Integer, jacobian: Numbers) -> None:
        """Take in J at one of the `NODES`, given by its number."""
        into = self._numbered(self._samples, node)
        for i, j in self._entries():
            self._product[i, j] = _dot(each(self.size), jacobian, i, self.frame, j)
        for i, j in self._entries():
            into[i, j] = _columns_dot(self.size, self.frame, i, self._product, j)

    def largest_rate(self) -> Lanes:
        """Return the size of the largest entry of A at the start of the step."""
        first, largest = self._numbered(self._samples, 0), Cell(0.0)
        for i, j in self._entries():
            largest.value = larger(abs(first[i, j]), largest.value)
        return largest.value

    def overtaking_rate(self, is_linked: Callable[[Integer, Integer], Mask]) -> Lanes:
        """Return by how much, at most, a column of the frame grows faster than an earlier one that it is linked to.

        The frame is then unstable. A step that is long beside this rate would damp the instability, and not notice.
        """
        first, largest = self._numbered(self._samples, 0), Cell(0.0)
        for j in each(self.size):
            for i in span(j + 1, self.size):
                largest.value = larger(where(is_linked(i, j), first[i, i] - first[j, j], 0), largest.value)
        return largest.value

    def attempt(self, h: Lanes, tolerance: Lanes) -> Lanes:
        """Take a step of length h, and return its error in units of the tolerance. That is NaN if anything is."""
        coupling = _METHOD.coupling
        assert coupling is not None
        arguments, earlier = _weights(_METHOD.stages[:_STAGES]), _weights(coupling.earlier)
        timing, nodes = table(list(coupling.timing)), table([NODES.index(x) for x in _METHOD.nodes[:_STAGES]])
        samples = [self._numbered(self._samples, k) for k in range(len(NODES))]
        for stage in each(index(_STAGES)):
            for i, j in self._lower_entries():
                self._unknowns[i, j] = lanes(0.0)
            self._add_stages(self._unknowns, stage, arguments + stage * _STAGES, h)
            self._evaluate(self._numbered(self._samples, lane_as_index(nodes[stage], 0)))
            self._add_stages(self._slopes, stage, earlier + stage * _STAGES, lanes(1.0))
            for i, j in self._lower_entries():
                self._slopes[i, j] += timing[stage] * combine(_TO_SLOPE[1:], _changes(samples, i, j))
            self._solve(samples[0], 1 / coupling.gamma, h, self._numbered(self._stages, stage))
        return self._finish_step(h, tolerance)

    def _add_stages(self, into: Numbers, count: Integer, weights: Rows, factor: Lanes) -> None:
        """Add a weighted sum of the first `count` stages to a lower triangle."""
        for k in each(count):
            stage, weight = self._numbered(self._stages, k), factor * weights[k]
            for i, j in self._lower_entries():
                into[i, j] += weight * stage[i, j]

    def _evaluate(self, a: Numbers) -> None:
        """Solve A L = L' + L G a column at a time, for L' below the diagonal of `_slopes` and G on and above it."""
        size, lower, slopes = self.size, self._unknowns, self._slopes
        for j in each(size):
            for i in each(size):
                slopes[i, j] = a[i, j] + _dot(span(j + 1, size), a, i, lower, j)
            for k in each(j + 1):
                for i in span(k + 1, size):
                    slopes[i, j] -= lower[i, k] * slopes[k, j]

    def _solve(self, a: Numbers, shift: float, h: Lanes, into: Numbers) -> None:
        """Solve a stage's linear system, whose right-hand side is `_slopes`.

        At the start of the step, a change X of L changes the slopes by the lower triangle of A X - X T, where T is the
        upper triangle of A. So each column follows from those before it, by a system in the rows below its diagonal.
        """
        size, block, column = self.size, self._block, self._column
        for j in each(size):
            below = j + 1
            for i in each(count := size - below):
                column[i] = self._slopes[below + i, j] - h * _dot(each(j), into, below + i, a, j)
                for k in each(count):
                    block[i, k] = -h * a[below + i, below + k]
                block[i, i] = shift + h * (a[j, j] - a[below + i, below + i])
            LUFactors(block, self._swaps, count).solve(column)
            for i in each(count):
                into[below + i, j] = column[i]
            change = _dot(span(below, size), a, j, into, j) - _dot(each(j), into, j, a, j)
            into[j, j] = (self._slopes[j, j] + h * change) * (1 / shift)

    def _finish_step(self, h: Lanes, tolerance: Lanes) -> Lanes:
        """Add the last stage to its own argument, which ends a step of RODAS. That stage is also the error estimate."""
        unknowns, last = self._unknowns, self._numbered(self._stages, _STAGES - 1)
        rounding, error, fault = _ROUNDING * h * self.largest_rate(), Cell(0.0), Cell(0.0)
        for i, j in self._lower_entries():
            unknowns[i, j] += h * last[i, j]
            fault.value += 0.0 * unknowns[i, j]
        for j in each(self.size):
            allowed = tolerance * (1 + abs(unknowns[j, j])) + rounding
            error.value = larger(abs(h * last[j, j]) / allowed, error.value)
            for i in span(j + 1, self.size):
                error.value = larger(abs(h * last[i, j]) * (1 / tolerance), error.value)
        return error.value + fault.value

    def accept(self, accepted: Mask, add_growth: Callable[[Integer, Lanes], None]) -> None:
        """Move the frame of some lanes to the end of the step, and report the logarithm of each column's growth."""
        frame, unknowns = self.frame, self._unknowns
        for i, j in self._entries():
            self._moved[i, j] = frame[i, j] + _dot(span(j + 1, self.size), frame, i, unknowns, j)
        self._orthonormalise(accepted, lambda j, squares: add_growth(j, unknowns[j, j] + 0.5 * log(squares)))

    def _orthonormalise(self, mask: Mask, note: Callable[[Integer, Lanes], None]) -> None:
        """Make `_moved` the frame of some lanes, by the modified Gram-Schmidt process, which keeps blocks of zeros.

        `note` is told the square of each diagonal entry of the triangular factor.
        """
        size, moved = self.size, self._moved
        for j in each(size):
            note(j, squares := _columns_dot(size, moved, j, moved, j))
            shrink = 1 / sqrt(squares)
            for i in each(size):
                moved[i, j] *= shrink
                self.frame[i, j] = where(mask, moved[i, j], self.frame[i, j])
            for k in span(j + 1, size):
                overlap = _columns_dot(size, moved, j, moved, k)
                for i in each(size):
                    moved[i, k] -= overlap * moved[i, j]


def _weights(rows: Sequence[Sequence[float]]) -> Rows:
    """Lay out a tableau's weights as a square, without each row's first, which is 0 in a Rosenbrock method."""
    return table([row[k + 1] if k + 1 < len(row) else 0.0 for row in rows for k in range(_STAGES)])


def _changes(samples: Sequence[Numbers], i: Integer, j: Integer) -> list[Lanes]:
    """Return how much one entry has changed since the first sample, at each of the others."""
    return [sample[i, j] - samples[0][i, j] for sample in samples[1:]]
