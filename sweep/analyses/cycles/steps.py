"""The piece of a branch between two orbits, and the search for the zero of a function along it."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sweep.analyses.continuation.tables import replaced, take
from sweep.analyses.cycles.corrector import NEAR_A_SINGULARITY, Solutions, correct
from sweep.analyses.cycles.orbits import ORBIT, Meshes, Orbits
from sweep.analyses.cycles.problem import CycleProblem

_MOST_ITERATIONS, _MOST_FAILURES = 40, 5


def _hermite(share: np.ndarray) -> np.ndarray:
    """Return the weights of a cubic's value and slope at 0, and then at 1, in its value and slope: (steps, 2, 4)."""
    x, rest = share, 1 - share
    value = [rest * rest * (1 + 2 * x), x * rest * rest, x * x * (3 - 2 * x), -x * x * rest]
    slope = [-6 * x * rest, rest * (1 - 3 * x), 6 * x * rest, x * (3 * x - 2)]
    return np.moveaxis(np.array([value, slope]), -1, 0)


def cubic(data: np.ndarray, share: np.ndarray) -> np.ndarray:
    """Return the value and the slope, (2, cubics), of cubics with these values and slopes at 0 and 1: (cubics, 4)."""
    return (_hermite(share) * data[:, None]).sum(axis=2).T


class Steps(NamedTuple):
    """Steps along branches. Both ends have the same number of intervals, and tangents as long as the step."""

    start: Orbits
    end: Orbits

    @property
    def parameter(self) -> np.ndarray:
        """The data of the `cubic` that interpolates the parameter."""
        return np.stack([self.start.value, self.start.slope, self.end.value, self.end.slope], axis=1)

    def at(self, step: np.ndarray, share: np.ndarray) -> Orbits:
        """Guess the orbit and its tangent at some share of some of the steps, by Hermite interpolation."""
        start, end = self.start.meshes, self.end.meshes
        rows, counts = start.intervals_of(step), start.counts[step]
        weights = np.repeat(_hermite(share), counts, axis=0)
        data = np.concatenate([start.rows, end.rows], axis=1).take(rows, axis=0)
        value, slope = cubic(self.parameter[step], share)
        meshes = Meshes(np.einsum("iab,ibk->iak", weights, data), counts)
        return Orbits(self.start.line[step], value, slope, self.start.coordinates[step], meshes)

    def turning_shares(self) -> np.ndarray:
        """Find where the interpolated parameter turns back, on steps whose slopes differ in sign at their ends."""
        data, (low, high) = self.parameter, np.outer([0.0, 1.0], np.ones(len(self.start.line)))
        for _ in range(30):
            is_before = cubic(data, middle := (low + high) / 2)[1] * self.start.slope > 0
            low, high = np.where(is_before, middle, low), np.where(is_before, high, middle)
        return (low + high) / 2


class Brackets(NamedTuple):
    """Parts of steps over which some function changes its sign."""

    step: np.ndarray
    shares: np.ndarray  # (brackets, 2): of the step, at the two ends
    values: np.ndarray  # (brackets, 2): of the function there
    tolerance: np.ndarray  # the absolute value at which it counts as zero
    linear: np.ndarray  # the change over which it is roughly linear, or 0 if no orbit may be interpolated


class Samples(NamedTuple):
    """An orbit in each bracket, and the function's value there, which is infinite if there is none yet."""

    solutions: Solutions
    share: np.ndarray
    value: np.ndarray


class Zeros(NamedTuple):
    """The orbit at which each bracket's function is nearest to zero."""

    solutions: Solutions
    share: np.ndarray
    value: np.ndarray  # an estimate of its absolute value there, which is infinite if no orbit was found
    width: np.ndarray  # of what was left of the bracket


def _guesses(steps: Steps, step: np.ndarray, share: np.ndarray, known: Orbits, known_share: np.ndarray) -> Orbits:
    """Interpolate orbits along some steps, and take off the error that this makes at a known orbit, if that is near."""
    guesses, there = steps.at(step, share), steps.at(step, known_share)
    is_near = abs(share - known_share) < 0.5 * np.minimum(known_share, 1 - known_share)
    misses = known.meshes.rows[:, ORBIT] - there.meshes.rows[:, ORBIT]
    guesses.meshes.rows[:, ORBIT] += known.meshes.spread(is_near)[:, None] * misses
    return guesses._replace(value=guesses.value + is_near * (known.value - there.value))


def _secant_error(brackets: Brackets, best: Samples, second: Samples) -> np.ndarray:
    """Estimate the function's absolute value where the line through two samples has its zero."""
    is_apart = abs(second.value - best.value) > 0.3 * abs(best.value)
    return np.where(is_apart & (brackets.linear > 0), abs(best.value * second.value) / brackets.linear, np.inf)


def _at_secant(brackets: Brackets, best: Samples, second: Samples, width: np.ndarray) -> Zeros:
    """Move each best orbit to the zero of the line through two samples, where that is the more accurate."""
    error, orbits, others = _secant_error(brackets, best, second), best.solutions.orbits, second.solutions.orbits
    weight = np.where(error < abs(best.value), best.value / (best.value - second.value), 0)
    meshes = orbits.meshes.copy()
    meshes.rows += meshes.spread(weight)[:, None, None] * (others.meshes.rows - meshes.rows)
    orbits = orbits._replace(value=orbits.value + weight * (others.value - orbits.value), meshes=meshes)
    share = best.share + weight * (second.share - best.share)
    return Zeros(best.solutions._replace(orbits=orbits), share, np.fmin(error, abs(best.value)), width)


def find_zeros(
    problem: CycleProblem, steps: Steps, brackets: Brackets, function: Callable[[Solutions, np.ndarray], np.ndarray]
) -> Zeros:
    """Solve for the zero in each bracket, by the regula falsi of Anderson and Björck.

    `function` takes orbits and the numbers of their brackets. Newton's method fails close to a branch point, so after a
    failure the next trial lies a little towards the nearer end, and the last orbit is interpolated.
    """
    count = len(brackets.step)
    (a, b), (fa, fb) = brackets.shares.T.copy(), brackets.values.T.copy()
    nothing = Solutions.unknown(problem, take(steps.start, brackets.step))
    best = second = Samples(nothing, np.zeros(count), np.full(count, np.inf))
    failures, active = np.zeros(count, int), np.arange(count)
    for turn in range(_MOST_ITERATIONS):
        if problem.stop[0] or not len(active):
            break
        weight = fb[active] / (fb[active] - fa[active]) if turn < 8 or turn % 3 else np.full(len(active), 0.5)
        weight += (weight.round() - weight) * np.where(failures[active], 3.0 ** (failures[active] - _MOST_FAILURES), 0)
        c, old = b[active] + weight * (a[active] - b[active]), take(best, active)
        guesses = _guesses(steps, brackets.step[active], c, old.solutions.orbits, old.share)
        found = correct(problem, guesses, False, NEAR_A_SINGULARITY)
        fc = np.where(found.is_converged, function(found, active), np.nan)
        new, is_best = Samples(found, c, fc), abs(fc) < abs(old.value)
        is_second = ~is_best & (abs(fc) < abs(second.value[active]))
        second = replaced(
            replaced(second, active[is_best], take(old, is_best)), active[is_second], take(new, is_second)
        )
        best = replaced(best, active[is_best], take(new, is_best))

        failures[active] += np.isnan(fc)
        own, c, fc = (x[~np.isnan(fc)] for x in (active, c, fc))
        is_crossed, shrink = fc * fb[own] < 0, 1 - fc / fb[own]
        a[own] = np.where(is_crossed, b[own], a[own])
        fa[own] = np.where(is_crossed, fb[own], fa[own] * np.where(shrink > 0, shrink, 0.5))
        b[own], fb[own] = c, fc
        is_open = np.fmin(abs(best.value), _secant_error(brackets, best, second)) > brackets.tolerance
        active = active[(is_open & (abs(b - a) > 1e-11) & (failures < _MOST_FAILURES))[active]]
    return _at_secant(brackets, best, second, abs(b - a))
