"""The polynomial that a step defines between its ends, as a change from its start, in θ from 0 to 1."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from sweep_kernels.integration.frame import Frame, combine
from sweep_kernels.lanes.ops import copysign, larger, smaller, where
from sweep_kernels.lanes.values import Integer, Lanes, lanes

_NEWTON_STEPS = 3  # from within a sixth of the step, that puts the peak's height at rounding error


@cache
def _to_powers(degree: int) -> np.ndarray:
    """(power of θ less one, term): the terms multiply θ, θ(1-θ), θ²(1-θ), θ²(1-θ)², ..."""
    matrix, basis = np.zeros((degree + 1, degree)), np.ones(1)
    for term in range(degree):
        basis = np.convolve(basis, [1, -1] if term % 2 else [0, 1])
        matrix[: len(basis), term] = basis
    return matrix[1:]


class Interpolant:
    def __init__(self, frame: Frame, h: Lanes, state: Integer, degree: int | None = None) -> None:
        tableau = frame.tableau
        change = h * frame.weighted(tableau.stages[tableau.last - 1], state)
        self.terms = [change]
        if not tableau.coupling:
            bend = h * frame.stage(0)[state] - change
            self.terms += [bend, change - bend - h * frame.stage(tableau.last)[state]]
        self.terms += [h * frame.weighted(weights, state) for weights in tableau.corrections]
        self.terms = self.terms[:degree]  # a cubic needs none of the stages after `last`
        self.degree = len(self.terms)

    def _linear(self, of_powers: ArrayLike) -> Lanes:
        """A linear function of the polynomial, given by what it makes of θ, θ², ..."""
        weights = np.asarray(of_powers) @ _to_powers(self.degree)
        return combine([0 if abs(weight) < 1e-13 else float(weight) for weight in weights], self.terms)

    def powers(self) -> list[Lanes]:
        """The coefficients of θ, θ², ..."""
        return [self._linear(row) for row in np.eye(self.degree)]

    def end_slopes(self) -> tuple[Lanes, Lanes]:
        return self._linear([1] + [0] * (self.degree - 1)), self._linear(range(1, self.degree + 1))

    def average(self) -> Lanes:
        return self._linear([1 / (power + 2) for power in range(self.degree)])

    def hull(self) -> tuple[Lanes, Lanes]:
        """Bounds on any value beyond those at the two ends: the range of the inner Bernstein coefficients."""
        low, *others = (
            self._linear([math.comb(k, power) / math.comb(self.degree, power) for power in range(1, self.degree + 1)])
            for k in range(1, self.degree)
        )
        high = low
        for value in others:
            low, high = smaller(value, low), larger(value, high)
        return low, high


def horner(coefficients: Sequence[Lanes], theta: Lanes) -> Lanes:
    total = coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        total = coefficient + total * theta
    return total


def change_at(powers: Sequence[Lanes], theta: Lanes) -> Lanes:
    return theta * horner(powers, theta)


def derivative(powers: Sequence[Lanes]) -> list[Lanes]:
    """The coefficients of 1, θ, ..."""
    return [(k + 1) * c for k, c in enumerate(powers)]


def highest(powers: Sequence[Lanes], start: Lanes) -> Lanes:
    """The polynomial's largest value from `start` to 1: the best of a few samples, then Newton's method."""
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
    for _ in range(_NEWTON_STEPS):
        slope, curvature = horner(slopes, theta), horner(curvatures, theta)
        move = where(curvature < 0, -slope / curvature, copysign(0.5 * gap, slope))
        theta = smaller(larger(theta + move, low), high)
    return larger(change_at(powers, theta), best)
