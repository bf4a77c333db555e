"""Dense output: the polynomial that gives a state between the two ends of a step.

It is written as the change since the start of the step, in the fraction θ of the step, from 0 to 1.
"""

from __future__ import annotations

import itertools
import math
import operator
from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from sweep_kernels.lanes.ops import copysign, larger, smaller, where
from sweep_kernels.lanes.values import Lanes, lanes

_NEWTON_STEPS = 3  # from within a sixth of the step, that puts the peak's height at rounding error


@cache
def _to_powers(degree: int) -> np.ndarray:
    """Build the matrix that turns the terms of a `DenseOutput` into the coefficients of θ, θ² and so on."""
    matrix, basis = np.zeros((degree + 1, degree)), np.ones(1)
    for term in range(degree):
        basis = np.convolve(basis, [1, -1] if term % 2 else [0, 1])
        matrix[: len(basis), term] = basis
    return matrix[1:]


class DenseOutput:
    """One state's polynomial over one step.

    `terms` are the coefficients of θ, θ(1-θ), θ²(1-θ), θ²(1-θ)², ..., which is the form of Hairer's codes.
    """

    def __init__(self, terms: Sequence[Lanes]) -> None:
        self.terms, self.degree = terms, len(terms)

    def _to_powers(self) -> np.ndarray:
        return _to_powers(self.degree)

    def _linear(self, of_powers: ArrayLike) -> Lanes:
        """Apply a linear functional to the polynomial, given that functional's values on θ, θ² and so on."""
        weights = np.asarray(of_powers) @ self._to_powers()
        return combine([0 if abs(weight) < 1e-13 else float(weight) for weight in weights], self.terms)

    def powers(self) -> list[Lanes]:
        """Return the coefficients of θ, θ² and so on."""
        return [self._linear(row) for row in np.eye(self.degree)]

    def end_slopes(self) -> tuple[Lanes, Lanes]:
        """Return the derivatives by θ at the start and at the end of the step."""
        return self._linear([1] + [0] * (self.degree - 1)), self._linear(range(1, self.degree + 1))

    def average(self) -> Lanes:
        """Return the polynomial's mean over the whole step."""
        return self._linear([1 / (power + 2) for power in range(self.degree)])

    def control_points(self) -> list[Lanes]:
        """Return the Bernstein coefficients, without the first, which is 0. The polynomial lies within their range."""
        return [
            self._linear([math.comb(k, power) / math.comb(self.degree, power) for power in range(1, self.degree + 1)])
            for k in range(1, self.degree + 1)
        ]

    def hull(self) -> tuple[Lanes, Lanes]:
        """Return a lower and an upper bound on any value that lies beyond those at the two ends.

        They are the least and the greatest of the inner Bernstein coefficients.
        """
        low, *others = self.control_points()[:-1]
        high = low
        for value in others:
            low, high = smaller(value, low), larger(value, high)
        return low, high


class PowerSeries(DenseOutput):
    """A dense output whose `terms` are the coefficients of θ, θ² and so on."""

    def _to_powers(self) -> np.ndarray:
        return np.eye(self.degree)


def combine(weights: Iterable[float], values: Iterable[Lanes]) -> Lanes:
    """Form a weighted sum, in which weights of 0 and 1 cost no multiplication."""
    terms = [value if weight == 1 else weight * value for weight, value in zip(weights, values, strict=True) if weight]
    return sum(terms[1:], terms[0]) if terms else lanes(0.0)


def horner(coefficients: Sequence[Lanes], theta: Lanes) -> Lanes:
    """Evaluate a polynomial, given the coefficients of 1, θ, ..."""
    total = coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        total = coefficient + total * theta
    return total


def change_at(powers: Sequence[Lanes], theta: Lanes) -> Lanes:
    """Evaluate a dense output, given the coefficients of θ, θ², ..."""
    return theta * horner(powers, theta)


def derivative(powers: Sequence[Lanes]) -> list[Lanes]:
    """Differentiate a dense output by θ. The result has the coefficients of 1, θ, ..."""
    return [(k + 1) * c for k, c in enumerate(powers)]


def restricted(powers: Sequence[Lanes], start: Lanes, length: Lanes) -> tuple[Lanes, list[Lanes]]:
    """Restrict a dense output to θ from `start` to `start + length`, by a Taylor shift.

    Returns its value at `start`, and the coefficients of the change from there, in the fraction of that piece.
    """
    shifted = [lanes(0.0), *powers]
    for first in range(len(powers)):
        for k in range(len(powers) - 1, first - 1, -1):
            shifted[k] = shifted[k] + start * shifted[k + 1]
    scales = itertools.accumulate([length] * len(powers), operator.mul)
    return shifted[0], [c * scale for c, scale in zip(shifted[1:], scales, strict=True)]


def highest(powers: Sequence[Lanes], start: Lanes) -> Lanes:
    """Find the largest value of a dense output, for θ from `start` to 1."""
    return highest_point(powers, start)[1]


def highest_point(powers: Sequence[Lanes], start: Lanes) -> tuple[Lanes, Lanes]:
    """Find the θ from `start` to 1 at which a dense output is largest, and its value there.

    The best of a few samples is refined by Newton's method on the derivative.
    """
    intervals = len(powers) + 2
    gap = (1 - start) * (1 / intervals)
    theta, best = start, change_at(powers, start)
    for k in range(1, intervals + 1):
        sample = start + k * gap
        value = change_at(powers, sample)
        theta, best = where(value > best, sample, theta), larger(value, best)
    low, high = larger(theta - gap, start), smaller(theta + gap, lanes(1.0))
    slopes = derivative(powers)
    curvatures = derivative(slopes[1:])
    sampled = theta
    for _ in range(_NEWTON_STEPS):
        slope, curvature = horner(slopes, theta), horner(curvatures, theta)
        move = where(curvature < 0, -slope / curvature, copysign(0.5 * gap, slope))
        theta = smaller(larger(theta + move, low), high)
    refined = change_at(powers, theta)
    return where(refined > best, theta, sampled), larger(refined, best)
