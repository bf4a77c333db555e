"""The tangent vector: the solution of the variational equation, which tells how a small disturbance grows.

It is followed over the window, and kept at length 1.

Its length is measured on the states themselves, each in the unit of the largest value it had before the window.
A population or a siphon that is exactly zero is not disturbed, and neither is a conserved total or a parameter.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

from sweep_kernels.integration import populations, projection
from sweep_kernels.integration.configuration import Trait
from sweep_kernels.integration.state import State
from sweep_kernels.lanes.elementary.basic import sqrt
from sweep_kernels.lanes.elementary.logarithm import log
from sweep_kernels.lanes.flow import Cell, each
from sweep_kernels.lanes.ops import equal, larger, smaller, where
from sweep_kernels.lanes.values import Integer, Lanes, Mask, Rows, index, lanes

_LOOSENING, _LOOSEST = 100.0, 1e-3  # its tolerance, as a multiple of rtol
_PASSES = 24
_AT_REST = -100.0  # e-folds


def disturb(state: State, opening: Mask, greatest: Rows) -> None:
    """Give the tangent its first direction. `greatest` is the largest size that each state has had."""
    for j in state.indices():
        unit = greatest[j] + (state.settings.atol if state.config.has_atol else 1e-9 * state.scales[j])
        unit = state.if_has(j, Trait.ANGLE, smaller(unit, math.pi), unit)
        state.assign_at(opening, j, per_unit=1 / unit)
        is_absent = (state.form[j] < 0) | (state.has(j, Trait.SIPHON) & equal(state.y[j], 0))
        is_absent |= state.has(j, Trait.DISCRETE)
        size = where(populations.is_logarithm(state, j), 1, where(is_absent, 0, unit))
        # No two alike, so that it does not lie in a symmetric subspace.
        state.assign_at(opening, state.size + j, y=size * (1.4 / (1 + 0.618 * lanes(j)) - 0.4))
    if state.config.totals:
        for j in state.rows():
            state.spare[j] = state.y[j]
        # Each pass leaves 1e-14 of what it removes, and what should remain can be 1e-300 of that.
        for _ in each(index(_PASSES)):
            projection.project(state, state.spare, state.x, moves_state=False)
        for j in state.indices():
            state.assign_at(opening, state.size + j, y=state.spare[state.size + j])


def _weight(state: State, j: Integer, values: Rows) -> Lanes:
    """Return the factor that converts row j of the tangent to the unit in which its length is measured."""
    per_unit = state.per_unit[j]
    return populations.value_derivative(state, j, values[j]) * per_unit if state.may_be_logarithm(j) else per_unit


def obliqueness(state: State) -> Lanes:
    """Return the squared sine of the angle between the tangent and the flow.

    On a cycle it tends to 0, and on a torus it does not.
    """
    if state.program.is_forced:  # the flow then has a component in time, and the tangent has none
        return lanes(1.0)
    product, tangent_squares, flow_squares = Cell(0.0), Cell(0.0), Cell(0.0)
    for j in state.indices():
        weight = _weight(state, j, state.x)
        tangent, flow = state.y[state.size + j] * weight, state.slope[j] * weight
        product.value += tangent * flow
        tangent_squares.value += tangent * tangent
        flow_squares.value += flow * flow
    return 1 - product.value * product.value / (tangent_squares.value * flow_squares.value)


def proposal_weights(state: State) -> Iterator[tuple[Integer, Lanes]]:
    """Yield each row of the tangent with a weight for Taylor's method, which chooses its step beforehand.

    It is somewhat stricter than `error_weights`, so that a step spans less than half of the smallest oscillation.
    """
    strictness = 1 / smaller(0.1 * _LOOSENING * state.settings.rtol, larger(state.settings.rtol, _LOOSEST))
    for j in state.indices():
        yield state.size + j, _weight(state, j, state.x) * strictness


def error_weights(state: State) -> Iterator[tuple[Integer, Lanes]]:
    """Yield each row of the tangent with the inverse of its tolerance, for the error norm of a step."""
    strictness = 1 / smaller(_LOOSENING * state.settings.rtol, larger(state.settings.rtol, _LOOSEST))
    length = Cell(1e-30)
    for j in state.indices():
        length.value = larger(abs(state.trial[state.size + j]) * _weight(state, j, state.trial_x), length.value)
    strictness /= length.value  # that at the end: a disturbance must shrink accurately too
    if not state.program.is_forced:
        # Only an equilibrium shrinks it this much, and that one's exponent comes from its Jacobian. To follow the
        # shrinking any further would hold a stiff model to the steps of its fastest rates.
        strictness = where(state.stretching < _AT_REST, 0, strictness)
    for j in state.indices():
        yield state.size + j, _weight(state, j, state.trial_x) * strictness


def normalise(state: State, counted: Mask) -> tuple[Lanes, Mask]:
    """Bring the tangent at the end of a step back to length 1, as in Benettin's method.

    Returns the logarithm of the length that it had, and those lanes of `counted` in which it has a length at all.
    """
    squares, size, last = Cell(0.0), state.size, state.trial_slope
    # Below this, a value no longer follows its logarithm, or else the derivative of a ratio would overflow.
    least = populations.LEAST_LOGARITHM + (400 if state.config.has_ratios else 100)
    for j in state.indices():
        if state.may_be_logarithm(j):
            is_gone = populations.is_logarithm(state, j) & (state.trial[j] < least)
            state.trial[size + j] = where(is_gone, 0, state.trial[size + j])
        part = state.trial[size + j] * _weight(state, j, state.trial_x)
        squares.value += part * part
    counted &= squares.value > 0
    stretching = 0.5 * log(squares.value)
    shrink = where(counted, 1 / sqrt(squares.value), 1)
    for j in state.indices():
        state.trial[size + j] *= shrink
        last[size + j] *= shrink
    return stretching, counted
