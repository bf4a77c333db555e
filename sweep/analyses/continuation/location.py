"""Locate the bifurcations that test functions have detected: solve for each zero, check it, and name its kind."""

from __future__ import annotations

import numpy as np

from sweep.analyses.continuation.events import Events
from sweep.analyses.continuation.predictor_corrector import CorrectedPoints, ScaledPoints, correct
from sweep.analyses.continuation.problem import ContinuationProblem
from sweep.analyses.continuation.step_control import Brackets
from sweep.analyses.continuation.tables import take
from sweep.analyses.continuation.test_functions import TestFunctionColumns, test_functions
from sweep_kernels.codes import Event

_MOST_ITERATIONS, _EXACT = 50, 1e-15
_STENCIL = 3e-3 * np.array([-3, -2, -1, 1, 2, 3])  # where a zero is checked, as shares of the bracket's length


def locate_bifurcations(problem: ContinuationProblem, brackets: Brackets) -> tuple[Events, ScaledPoints]:
    """Find the bifurcation in each bracket, and return these events and the points at which none was found.

    A zero counts only if the test function passes through it monotonically. A sign may also change without passing
    through zero, as it does at a kink or a pole.
    """
    predictors, column, count = brackets.predictors, brackets.column, len(brackets.column)
    columns, rows = TestFunctionColumns.of(predictors.present.shape[1]), np.arange(count)
    distance = _regula_falsi(problem, brackets)
    root, value = _test_function_at(problem, brackets, distance)

    around = take(brackets, np.tile(rows, len(_STENCIL)))
    beside, values = _test_function_at(problem, around, (distance + np.outer(_STENCIL, brackets.length)).reshape(-1))
    values = values.reshape(len(_STENCIL), count) * np.sign(brackets.values[:, 1])
    is_root = (np.diff(values, axis=0) > 0).all(axis=0) & (abs(value) <= 1e-2 * np.minimum(-values[2], values[3]))

    # At a Hopf point, the frequency must agree with that of the same pair on either side.
    is_hopf = column >= columns.real_part.start
    pairs = beside.eigenvalues.matched(around.matching).values.reshape(len(_STENCIL), *predictors.present.shape)
    nearby = abs(pairs[2:4, rows, np.where(is_hopf, column - columns.real_part.start, 0)].imag).mean(axis=0)
    nearest = np.nan_to_num(abs(root.eigenvalues.values - 1j * nearby[:, None]), nan=np.inf).argmin(axis=1)
    frequency = np.where(is_hopf, root.eigenvalues.values[rows, nearest].imag, np.nan)
    is_root &= ~is_hopf | (abs(frequency - nearby) < 0.1 * nearby)

    z, state = root.z, column - columns.density.start
    if len(dying := np.flatnonzero(is_root & (state >= 0) & ~is_hopf)):
        is_root[dying] = _invasion_rate_vanishes(problem, take(brackets, dying), z[dying], state[dying])
        z[dying, state[dying]] = 0
    kind = np.select([is_hopf, column == columns.fold.start], [Event.HOPF, Event.FOLD], Event.BRANCH)
    events = Events(predictors.line, z, predictors.scale, kind, frequency)
    return take(events, is_root), take(predictors.points(distance), ~is_root)


def _test_function_at(
    problem: ContinuationProblem, brackets: Brackets, distance: np.ndarray
) -> tuple[CorrectedPoints, np.ndarray]:
    """Return the point of the branch at this pseudo-arclength in each bracket, and its test function's value there."""
    points = correct(problem, brackets.predictors, distance, _EXACT)
    values = test_functions(problem, brackets.predictors, points, brackets.matching).values
    return points, values[np.arange(len(distance)), brackets.column]


def _regula_falsi(problem: ContinuationProblem, brackets: Brackets) -> np.ndarray:
    """Find the zero of each bracket's test function, by the Illinois variant of regula falsi.

    Returns the pseudo-arclength at which the function's absolute value was least.
    """
    a, b, (fa, fb) = np.zeros_like(brackets.length), brackets.length.copy(), brackets.values.T.copy()
    best, least, active = b / 2, np.full(len(b), np.inf), np.arange(len(b))
    for _ in range(_MOST_ITERATIONS):
        if not len(active):
            break
        c = b[active] - fb[active] * (b[active] - a[active]) / (fb[active] - fa[active])
        _, fc = _test_function_at(problem, take(brackets, active), c)
        if (singular := np.isnan(fc)).any():  # a linear function's zero is hit exactly, and F may be singular there
            c[singular] += 1e-11
            _, fc[singular] = _test_function_at(problem, take(brackets, active[singular]), c[singular])
        better = abs(fc) < least[active]
        best[active[better]], least[active[better]] = c[better], abs(fc[better])
        crossed = fc * fb[active] < 0
        goes_on = (abs(c - b[active]) > _EXACT) & (abs(fc) > 0) & ~singular
        a[active], fa[active] = np.where(crossed, b[active], a[active]), np.where(crossed, fb[active], fa[active] / 2)
        b[active], fb[active] = c, fc
        active = active[goes_on]
    return best


def _invasion_rate_vanishes(
    problem: ContinuationProblem, brackets: Brackets, z: np.ndarray, state: np.ndarray
) -> np.ndarray:
    """Say whether a population that reaches zero at `z` has no growth rate there, as a branch point requires.

    This rules out a point such as K = 0 in the logistic equation, where x = K meets x = 0 at the pole of x/K.
    """
    predictors, rows = brackets.predictors, np.arange(len(z))
    points = np.stack([z, predictors.z, predictors.predict(brackets.length)])
    points[:, rows, state] = 0
    rates, derivatives = problem.rates(predictors.line, points)
    terms = abs(derivatives[1, rows, state] * predictors.z[:, :-1]).sum(axis=1)
    at_root, *at_ends = abs(rates[:, rows, state])
    return at_root <= 1e-4 * sum(at_ends) + 1e-10 * terms
