"""The roots of a polynomial in balls, each with the radius of a disc that holds exactly one true root."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

from sweep_kernels.arithmetic.ball import EPSILON
from sweep_kernels.lanes.elementary.exponential import exp
from sweep_kernels.lanes.elementary.logarithm import log
from sweep_kernels.lanes.flow import Cell, each, span, stack_rows, while_any
from sweep_kernels.lanes.numbers import Numbers
from sweep_kernels.lanes.ops import copysign, larger, no_lanes, rough_inverse_root, smaller, sqrt, where
from sweep_kernels.lanes.values import Integer, Lanes, Mask, Rows, lanes
from sweep_kernels.stability.polynomial import capacity

_MOST_ITERATIONS = 60
_SETTLED = 2.0**-30  # after a correction this small, convergence of order two or three leaves rounding error


class Disc(NamedTuple):
    """A disc in the complex plane, around a computed root."""

    real: Lanes
    imag: Lanes
    radius: Lanes  # infinite unless the disc stands well clear of the others


def roots_with_discs(coefficients: Numbers, degree: Integer, wanted: Mask) -> Iterator[Disc]:
    """Find a polynomial's roots in the lanes of `wanted`, and yield each with its Weierstrass inclusion disc.

    The radius bounds degree * |p(z)| / the product of the distances to the other roots, where |p(z)| allows for
    rounding and for the coefficients' radii.
    """
    real, imag = stack_rows(capacity(degree)), stack_rows(capacity(degree))
    if isinstance(degree, int) and degree == 3:
        _cubic(coefficients, wanted, real, imag)
    else:
        _aberth(coefficients, degree, wanted, real, imag)
    for i in each(degree):
        x, y = real[i], imag[i]
        modulus, rounding = abs(x) + abs(y), 2 * EPSILON * lanes(degree)
        u, v, error = Cell(1.0), Cell(0.0), Cell(rounding)
        for k in span(1, degree + 1):
            c = coefficients[k]
            u.value, v.value = (u.value * x + c.value) - v.value * y, u.value * y + v.value * x
            error.value = error.value * modulus + (c.radius + rounding * abs(c.value))
        distances, nearest = Cell(1.0), Cell(math.inf)
        for j in chain(each(i), span(i + 1, degree)):
            distance = larger(abs(x - real[j]), abs(y - imag[j]))
            distances.value, nearest.value = distances.value * distance, smaller(distance, nearest.value)
        radius = lanes(degree) * (abs(u.value) + abs(v.value) + error.value) / distances.value
        yield Disc(x, y, where((radius > 0) & (8 * radius < nearest.value), radius, math.inf))


def _cubic(coefficients: Numbers, wanted: Mask, real: Rows, imag: Rows) -> None:
    """Find the roots of a cubic by Kahan's method, into `real` and `imag`.

    Newton's method starts outside a real root, from where it cannot overshoot. The other two roots are those of the
    quadratic factor that remains.
    """
    a, b, c = (coefficients[k].value for k in (1, 2, 3))

    def value_and_slope(x: Lanes) -> tuple[Lanes, Lanes]:
        quadratic = (x + a) * x + b
        return quadratic * x + c, (x + (x + a)) * x + quadratic

    inflection = a * (-1 / 3)
    height, slope = value_and_slope(inflection)
    reach = 1.1 / rough_inverse_root(height, 3)
    reach = where(slope < 0, 1.325 * larger(reach, sqrt(abs(slope))), reach)
    root, active = Cell(inflection - copysign(reach, height)), Cell(wanted)
    for _ in while_any(_MOST_ITERATIONS, active):
        height, slope = value_and_slope(root.value)
        step = height / slope
        root.value = where(active.value, root.value - step, root.value)
        active.value &= abs(step) > _SETTLED * abs(root.value)

    x = root.value
    inverse, is_large = 1 / x, abs(x * x * x) > abs(c)  # divide out from the end where that is stable
    product = where(is_large, -c * inverse, b + (a + x) * x)
    middle = -0.5 * where(is_large, (product - b) * inverse, a + x)
    discriminant = middle * middle - product
    half_gap, is_pair = sqrt(abs(discriminant)), discriminant < 0
    outer = middle + copysign(half_gap, middle)
    real[0], real[1], real[2] = x, where(is_pair, middle, outer), where(is_pair, middle, product / outer)
    imag[0], imag[1], imag[2] = 0.0, where(is_pair, half_gap, 0), where(is_pair, -half_gap, 0)


def _aberth(coefficients: Numbers, degree: Integer, wanted: Mask, real: Rows, imag: Rows) -> None:
    """Find all roots of a polynomial at once by the Aberth-Ehrlich iteration, into `real` and `imag`."""
    mean_modulus = exp(log(abs(coefficients[degree].value)) / lanes(degree))
    x, y = Cell(mean_modulus), Cell(0.0)
    for i in each(degree):  # a spiral, so that no two starts are conjugate
        x.value, y.value = -0.72 * x.value - 0.66 * y.value, 0.66 * x.value - 0.72 * y.value
        real[i], imag[i] = x.value, y.value
    active = Cell(wanted)
    for _ in while_any(_MOST_ITERATIONS, active):
        moved = Cell(no_lanes())
        for i in each(degree):
            a, b = real[i], imag[i]
            u, v, du, dv = Cell(1.0), Cell(0.0), Cell(0.0), Cell(0.0)  # p(z) and p'(z)
            for k in span(1, degree + 1):
                du.value, dv.value = du.value * a - dv.value * b + u.value, du.value * b + dv.value * a + v.value
                u.value, v.value = u.value * a - v.value * b + coefficients[k].value, u.value * b + v.value * a
            for j in chain(each(i), span(i + 1, degree)):  # p' - p * the sum of 1/(z - other roots)
                pull = _divide(u.value, v.value, a - real[j], b - imag[j])
                du.value, dv.value = du.value - pull[0], dv.value - pull[1]
            step = _divide(u.value, v.value, du.value, dv.value)
            real[i], imag[i] = where(active.value, a - step[0], a), where(active.value, b - step[1], b)
            moved.value |= abs(step[0]) + abs(step[1]) > _SETTLED * (abs(a) + abs(b))
        active.value &= moved.value


def _divide(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> tuple[Lanes, Lanes]:
    """Return the real and imaginary parts of (a + ib) / (c + id)."""
    scale = 1 / (c * c + d * d)
    return (a * c + b * d) * scale, (b * c - a * d) * scale
