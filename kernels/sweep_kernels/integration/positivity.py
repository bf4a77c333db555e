"""Keep the states that cannot turn negative from doing so. Populations have their own means: see `populations`.

A step's end is raised to 0, and the *undershoot* that this removes counts as an error of the step.
"""

from __future__ import annotations

from sweep_kernels.integration.frame import Frame
from sweep_kernels.integration.recipe import Trait
from sweep_kernels.lanes.flow import Cell
from sweep_kernels.lanes.ops import no_lanes, where
from sweep_kernels.lanes.values import Integer, Lanes, Mask, Rows

_HARMLESS = 1e-6  # of a state's scale: the undershoot of a fixed step that is taken for truncation error


def _is_negative(frame: Frame, state: Integer, held: Lanes) -> Mask:
    is_negative = frame.has(state, Trait.NONNEGATIVE) & (held < 0)
    return is_negative & ~(frame.block("form")[state] > 0) if frame.may_be_logarithm(state) else is_negative


def raise_step_end(frame: Frame) -> None:
    """Put the negative values of `frame.trial` into the block "undershoot", and 0 in their place."""
    for j in frame.states_with(Trait.NONNEGATIVE):
        is_negative = _is_negative(frame, j, frame.trial[j])
        frame.block("undershoot")[j] = where(is_negative, frame.trial[j], 0)
        frame.trial[j] = where(is_negative, 0, frame.trial[j])
        if frame.recipe.has_tangent and frame.program.calls("pow", "sqrt"):  # whose derivatives at 0 may be infinite
            frame.trial[frame.size + j] = where(is_negative, 0, frame.trial[frame.size + j])


def raise_stage(frame: Frame, values: Rows) -> None:
    """A stage may lie below 0 however short the step. Where a root or a power would have no value there, raise it."""
    for j in frame.states_with(Trait.NONNEGATIVE) if frame.program.calls("pow", "sqrt") else ():
        values[j] = reported(frame, j, values[j])


def reported(frame: Frame, state: Integer, value: Lanes) -> Lanes:
    """A value from a step's interpolant, which may dip below 0 between two ends that do not."""
    if not frame.may_have(state, Trait.NONNEGATIVE):
        return value
    return where(frame.has(state, Trait.NONNEGATIVE) & (value < 0), 0, value)


def has_undershot(frame: Frame) -> Mask:
    """The lanes in which a fixed step has ended well below 0."""
    undershot = Cell(no_lanes())
    for j in frame.states_with(Trait.NONNEGATIVE):
        undershot.value |= frame.block("undershoot")[j] < -_HARMLESS * frame.scales[j]
    return undershot.value


def is_pushed_below_zero(frame: Frame) -> Mask:
    """The lanes in which a state is at 0 and still falling. Only one that was wrongly declared nonnegative can be."""
    pushed = Cell(no_lanes())
    for j in frame.states_with(Trait.NONNEGATIVE):
        pushed.value |= frame.has(j, Trait.NONNEGATIVE) & (abs(frame.y[j]) <= 0) & (frame.stage(0)[j] < 0)
    return pushed.value
