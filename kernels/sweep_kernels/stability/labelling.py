"""Label an equilibrium in lanes, from the diagonal blocks of its Jacobian, each entry a ball.

The kind comes from eigenvalues and the verdict from the Routh table. A lane in which either is in doubt, or in which
they disagree, is left as NOT_COMPUTED for slower means.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

from sweep_kernels.arithmetic.ball import TIGHT, Ball
from sweep_kernels.codes import Kind, Verdict
from sweep_kernels.lanes.flow import Cell, when
from sweep_kernels.lanes.numbers import Numbers
from sweep_kernels.lanes.ops import copysign, larger, no_lanes, sqrt, where
from sweep_kernels.lanes.values import Index, Integer, Lanes, Mask
from sweep_kernels.stability import naming
from sweep_kernels.stability.polynomial import characteristic, routh
from sweep_kernels.stability.roots import roots_with_discs
from sweep_kernels.stability.sizes import UNROLLED

_KNOWN = 2.0**-24  # a real part that is bounded to this share of itself needs no closer look


class Labels(NamedTuple):
    """The labels of one equilibrium in each lane, with the codes held as floats."""

    kind: Lanes
    verdict: Lanes
    resilience: Lanes
    directions: Lanes  # how many are unstable


def branch_on_size(size: Index, largest: int) -> Iterator[Integer]:
    """Branch on a block's size: straight code for each small one, and loops for the rest, if there can be any."""
    for small in range(min(largest, UNROLLED) + 1):
        with when(size.equals(small)):
            yield small
    if largest > UNROLLED:
        with when(size > UNROLLED):
            yield size


class Classifier:
    """An accumulator that takes a Jacobian's diagonal blocks one at a time, and then labels the equilibrium.

    It keeps what the eigenvalues show apart from what the Routh table shows, so that each checks the other.
    """

    def __init__(self) -> None:
        self.growing, self.rightmost = Cell(0.0), Cell(-math.inf)
        self.decaying, self.zero, self.imaginary, self.complex = (Cell(no_lanes()) for _ in range(4))
        self.routh_unstable, self.routh_marginal, self.doubtful = (Cell(no_lanes()) for _ in range(3))

    def add_real(self, eigenvalue: Ball) -> None:
        """Take in a block of size 1, for which the eigenvalue and the Routh test say the same thing."""
        self._add(eigenvalue, eigenvalue.contains_zero, no_lanes())
        self.routh_unstable.value |= eigenvalue.positive
        self.routh_marginal.value |= eigenvalue.contains_zero
        self.doubtful.value |= ~eigenvalue.finite

    def add_block(self, block: Numbers, size: Integer, wanted: Mask) -> None:
        """Take in a block that is known to be regular. Its eigenvalues are needed only in the lanes of `wanted`."""
        if isinstance(size, int) and size < 2:
            if size:
                self.add_real(block[0, 0])
                self.doubtful.value |= block[0, 0].contains_zero
            return
        coefficients = characteristic(block, size)
        unstable, marginal = routh(coefficients, size)
        self.routh_unstable.value |= unstable
        self.routh_marginal.value |= marginal
        if isinstance(size, int) and size == 2:
            self._add_two(block, -coefficients[1], coefficients[2])
            return
        for real, imag, radius in roots_with_discs(coefficients, size, wanted):
            self._add(Ball(real, radius), no_lanes(), abs(imag) > radius)
            self.doubtful.value |= ~(radius < larger(TIGHT * (abs(real) + abs(imag)), _KNOWN * abs(real)))

    def _add_two(self, block: Numbers, trace: Ball, determinant: Ball) -> None:
        """Take in the eigenvalues of a 2 by 2 block, by the form of the quadratic formula that does not cancel."""
        spread = block[0, 0] - block[1, 1]
        discriminant = spread * spread + 4 * (block[0, 1] * block[1, 0])  # exact for a multiple of the identity
        is_pair, gap = discriminant.negative, where(discriminant.positive, sqrt(discriminant.value), 0)
        outer = Ball(0.5 * (trace.value + copysign(gap, trace.value)), where(is_pair, 0.5 * trace.radius, 0))
        self._add(outer, no_lanes(), is_pair)
        inner = where(discriminant.positive, determinant.value / outer.value, outer.value)
        self._add(Ball(inner, outer.radius), no_lanes(), is_pair)
        size = abs(determinant.value)
        sharp = (determinant.radius < TIGHT * size) & (trace.radius * trace.radius < TIGHT**2 * (size + gap * gap))
        self.doubtful.value |= ~(sharp & discriminant.finite)

    def _add(self, real: Ball, is_zero: Mask, is_complex: Mask) -> None:
        """Take in one eigenvalue, given its real part."""
        self.growing.value += where(real.positive, 1, 0)
        self.decaying.value |= real.negative
        self.zero.value |= is_zero
        self.imaginary.value |= real.contains_zero & is_complex
        self.complex.value |= is_complex
        self.rightmost.value = larger(where(real.contains_zero, 0, real.value), self.rightmost.value)

    def labels(self) -> Labels:
        """Return the labels, with the kind NOT_COMPUTED where a block is in doubt or the two tests disagree."""
        growing, neutral = self.growing.value > 0, self.zero.value | self.imaginary.value
        kind = naming.kind(
            where, growing, self.decaying.value, self.zero.value, self.imaginary.value, self.complex.value
        )
        unstable, marginal = self.routh_unstable.value, self.routh_marginal.value
        verdict = where(unstable, Verdict.UNSTABLE, where(marginal, Verdict.MARGINAL, Verdict.STABLE))
        doubtful = self.doubtful.value | (growing ^ unstable) | (~growing & (neutral ^ marginal))
        return Labels(where(doubtful, Kind.NOT_COMPUTED, kind), verdict, 0.0 - self.rightmost.value, self.growing.value)
