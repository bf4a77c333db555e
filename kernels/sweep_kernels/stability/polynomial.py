"""The characteristic polynomial and its Routh table, in ball arithmetic.

A polynomial is monic, and its coefficients run from the highest power down, so entry 0 is 1.
"""

from __future__ import annotations

from sweep_kernels.arithmetic.ball import TINY, Ball
from sweep_kernels.lanes.flow import Cell, each, span
from sweep_kernels.lanes.numbers import BALLS, Numbers, pick
from sweep_kernels.lanes.ops import all_lanes, no_lanes
from sweep_kernels.lanes.values import Integer, Mask, lanes
from sweep_kernels.stability.sizes import LARGEST


def capacity(size: Integer) -> int:
    """Return the size to reserve memory for: the size itself if it is known while compiling, and else LARGEST."""
    return size if isinstance(size, int) else LARGEST


def characteristic(matrix: Numbers, size: Integer) -> Numbers:
    """Compute the coefficients of a matrix's characteristic polynomial, by Berkowitz's algorithm.

    This is a recurrence over the leading blocks. It has no division, so exact zeros stay exact.
    """
    coefficients, walks, vector, image = (Numbers.on_stack(BALLS, capacity(size) + 1) for _ in range(4))
    coefficients[0] = BALLS.exact(1.0)

    def row_times_vector(row: Integer, length: Integer, into: Numbers, position: Integer) -> None:
        into[position] = matrix[row, 0] * vector[0]
        for j in span(1, length):
            into[position] += matrix[row, j] * vector[j]

    for k in each(size):
        # walks[n] sums the products along closed walks of n steps that pass k once, and otherwise earlier indices.
        walks[1] = matrix[k, k]
        for j in each(k):
            vector[j] = matrix[j, k]
        for length in span(2, k + 2):
            row_times_vector(k, k, walks, length)
            for i in each(k):
                row_times_vector(i, k, image, i)
            for i in each(k):
                vector[i] = image[i]
        coefficients[k + 1] = BALLS.exact(0.0)
        for turn in each(k + 1):
            power = k + 1 - turn
            coefficients[power] -= walks[power]
            for j in span(1, power):
                coefficients[power] -= walks[j] * coefficients[power - j]
    last = coefficients[size]
    coefficients[size] = Ball(last.value, last.radius + TINY)
    return coefficients


def routh(coefficients: Numbers, degree: Integer) -> tuple[Mask, Mask]:
    """Build the Routh table, and say where it shows a root in the right half-plane and where it has a row of zeros.

    The first mask is set wherever an entry of the first column is not surely positive.
    """
    width = capacity(degree) // 2 + 1
    padded, upper, lower = Numbers.on_stack(BALLS, 2 * width), *(Numbers.on_stack(BALLS, width) for _ in range(2))
    for k in range(2 * width):
        padded[k] = BALLS.exact(0.0)
    for power in each(degree + 1):
        padded[power] = coefficients[power]
    for k in range(width):
        upper[k], lower[k] = padded[2 * k], padded[2 * k + 1]

    unstable, zero_row = Cell(no_lanes()), Cell(no_lanes())
    for step in each(degree):
        used = (degree - step + 1) // 2 if isinstance(degree, int) and isinstance(step, int) else width
        vanishes = all_lanes()
        for k in range(used):
            vanishes &= lower[k].contains_zero
        # The row above a row of zeros is a factor of the polynomial. Its derivative takes that row's place.
        row = [pick(BALLS, vanishes, upper[k] * lanes(degree - step - 2 * k), lower[k]) for k in range(used)]
        zero_row.value |= vanishes
        unstable.value |= ~row[0].positive
        ratio, row = upper[0] / row[0], row + [BALLS.exact(0.0)] * (width - used)
        for k in range(width):
            below = upper[k + 1] if k + 1 < width else BALLS.exact(0.0)
            lower[k] = below - ratio * row[k + 1] if k + 1 < used else below
            upper[k] = row[k]
    return unstable.value, zero_row.value
