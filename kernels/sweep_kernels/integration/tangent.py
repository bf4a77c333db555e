"""The variational equation: how a small disturbance grows over the window. It is kept at length 1.

Its length is measured on the states themselves, each in the unit of the largest value it had before the window.
A population or a siphon that is exactly zero is not disturbed, and neither is a conserved total.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

from sweep_kernels.integration import populations, projection
from sweep_kernels.integration.frame import Frame
from sweep_kernels.integration.recipe import Trait
from sweep_kernels.integration.stages import Step
from sweep_kernels.lanes.elementary import FUNCTIONS
from sweep_kernels.lanes.flow import Cell, each
from sweep_kernels.lanes.ops import equal, larger, smaller, where
from sweep_kernels.lanes.values import Integer, Lanes, Mask, Rows, index, lanes

_LOOSENING, _LOOSEST = 100.0, 1e-3  # its tolerance, as a multiple of rtol
_PASSES = 24
_AT_REST = -100.0  # e-folds


def disturb(frame: Frame, opening: Mask) -> None:
    for j in frame.states():
        unit = frame.block("greatest")[j] + (frame.settings.atol if frame.recipe.has_atol else 1e-9 * frame.scales[j])
        unit = frame.if_has(j, Trait.ANGLE, smaller(unit, math.pi), unit)
        frame.assign_state(opening, j, per_unit=1 / unit)
        is_absent = (frame.block("form")[j] < 0) | (frame.has(j, Trait.SIPHON) & equal(frame.y[j], 0))
        size = where(populations.is_logarithm(frame, j), 1, where(is_absent, 0, unit))
        # No two alike, so that it does not lie in a symmetric subspace.
        frame.assign_state(opening, frame.size + j, y=size * (1.4 / (1 + 0.618 * lanes(j)) - 0.4))
    if frame.recipe.totals:
        for j in frame.components():
            frame.spare[j] = frame.y[j]
        # Each pass leaves 1e-14 of what it removes, and what should remain can be 1e-300 of that.
        for _ in each(index(_PASSES)):
            projection.project(frame, frame.spare, frame.x, moves_state=False)
        for j in frame.states():
            frame.assign_state(opening, frame.size + j, y=frame.spare[frame.size + j])


def _weight(frame: Frame, j: Integer, values: Rows) -> Lanes:
    per_unit = frame.block("per_unit")[j]
    return populations.stretch(frame, j, values[j]) * per_unit if frame.may_be_logarithm(j) else per_unit


def obliqueness(frame: Frame) -> Lanes:
    """The squared sine of its angle to the flow. On a cycle it tends to 0; on a torus it does not."""
    if frame.program.uses("time"):  # the flow then has a component in time, and the tangent has none
        return lanes(1.0)
    product, tangent_squares, flow_squares = Cell(0.0), Cell(0.0), Cell(0.0)
    for j in frame.states():
        weight = _weight(frame, j, frame.x)
        tangent, flow = frame.y[frame.size + j] * weight, frame.stage(0)[j] * weight
        product.value += tangent * flow
        tangent_squares.value += tangent * tangent
        flow_squares.value += flow * flow
    return 1 - product.value * product.value / (tangent_squares.value * flow_squares.value)


def error_weights(frame: Frame) -> Iterator[tuple[Integer, Lanes]]:
    """Its rows, and the inverse of each one's tolerance."""
    strictness = 1 / smaller(_LOOSENING * frame.settings.rtol, larger(frame.settings.rtol, _LOOSEST))
    length = Cell(1e-30)
    for j in frame.states():
        length.value = larger(abs(frame.trial[frame.size + j]) * _weight(frame, j, frame.trial_x), length.value)
    strictness /= length.value  # that at the end: a disturbance must shrink accurately too
    if not frame.program.uses("time"):
        # Only an equilibrium shrinks it this much, and that one's exponent comes from its Jacobian. To follow the
        # shrinking any further would hold a stiff model to the steps of its fastest rates.
        strictness = where(frame["stretching"] < _AT_REST, 0, strictness)
    for j in frame.states():
        yield frame.size + j, _weight(frame, j, frame.trial_x) * strictness


def observe(frame: Frame, step: Step, counted: Mask) -> None:
    """Add up the logarithm of its growth, plainly and under a smooth weight that fades at the window's ends.

    The weighted average converges much faster on a cycle, and forgets the direction in which it started.
    The skewed one sets the first half against the second.
    """
    squares, size, last = Cell(0.0), frame.size, frame.stage(frame.tableau.last)
    # Below this, a value no longer follows its logarithm, or else the derivative of a ratio would overflow.
    least = populations.LEAST_LOGARITHM + (400 if frame.recipe.has_ratios else 100)
    for j in frame.states():
        if frame.may_be_logarithm(j):
            is_gone = populations.is_logarithm(frame, j) & (frame.trial[j] < least)
            frame.trial[size + j] = where(is_gone, 0, frame.trial[size + j])
        part = frame.trial[size + j] * _weight(frame, j, frame.trial_x)
        squares.value += part * part
    counted &= squares.value > 0
    stretching = 0.5 * FUNCTIONS["log"](squares.value)
    shrink = where(counted, 1 / FUNCTIONS["sqrt"](squares.value), 1)
    for j in frame.states():
        frame.trial[size + j] *= shrink
        last[size + j] *= shrink
    settings = frame.settings
    share = (step.t + 0.5 * step.h - settings.transient) * (1 / (settings.t_end - settings.transient))
    weight = share * (1 - share)
    weight = where(frame["normalised"] > 0, weight * weight, 0)  # the first step only brings it to length 1
    frame.assign(
        counted,
        stretching=frame["stretching"] + stretching * frame["normalised"],
        weighted_stretching=frame["weighted_stretching"] + weight * stretching,
        skewed_stretching=frame["skewed_stretching"] + weight * stretching * (1 - 2 * share),
        weighted_time=frame["weighted_time"] + weight * step.h,
        normalised=1,
    )
