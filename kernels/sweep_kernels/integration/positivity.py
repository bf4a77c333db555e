"""Keep the states that cannot turn negative from doing so. Populations have their own means: see `populations`.

A step's end is raised to 0, and the *undershoot* that this removes counts as an error of the step.
"""

from __future__ import annotations

from sweep_kernels.integration.configuration import Trait
from sweep_kernels.integration.state import State
from sweep_kernels.lanes.flow import Cell
from sweep_kernels.lanes.ops import no_lanes, where
from sweep_kernels.lanes.values import Integer, Lanes, Mask, Rows

_HARMLESS = 1e-6  # of a state's scale: the undershoot of a fixed step that is taken for truncation error


def _is_negative(state: State, j: Integer, held: Lanes) -> Mask:
    """Say in which lanes a state that cannot be negative is so. A negative logarithm does not count."""
    is_negative = state.has(j, Trait.NONNEGATIVE) & (held < 0)
    return is_negative & ~(state.form[j] > 0) if state.may_be_logarithm(j) else is_negative


def note_undershoot(state: State) -> None:
    """Put the negative values of `state.trial` into `state.undershoot`."""
    for j in state.states_with(Trait.NONNEGATIVE):
        state.undershoot[j] = where(_is_negative(state, j, state.trial[j]), state.trial[j], 0)


def raise_step_end(state: State) -> None:
    """Put 0 in place of the values at the end of the step that have an undershoot."""
    for j in state.states_with(Trait.NONNEGATIVE):
        is_negative = state.undershoot[j] < 0
        state.trial[j] = where(is_negative, 0, state.trial[j])
        if state.config.locates_switches:  # then the slope has been computed already, and with it the values
            state.trial_x[j] = where(is_negative, 0, state.trial_x[j])
        if state.config.has_tangent and state.program.calls("pow", "sqrt"):  # whose derivatives at 0 may be infinite
            state.trial[state.size + j] = where(is_negative, 0, state.trial[state.size + j])


def raise_stage(state: State, values: Rows) -> None:
    """Raise a stage's negative values to 0, if the model has a root or a power that would have no value there.

    A stage may lie below 0 however short the step is.
    """
    for j in state.states_with(Trait.NONNEGATIVE) if state.program.calls("pow", "sqrt") else ():
        values[j] = reported(state, j, values[j])


def reported(state: State, j: Integer, value: Lanes) -> Lanes:
    """Raise a value to 0 if it is negative and its state cannot be.

    A step's dense output may dip below 0 between two ends that do not.
    """
    if not state.may_have(j, Trait.NONNEGATIVE):
        return value
    return where(state.has(j, Trait.NONNEGATIVE) & (value < 0), 0, value)


def has_undershot(state: State) -> Mask:
    """Say in which lanes a fixed step has ended well below 0."""
    undershot = Cell(no_lanes())
    for j in state.states_with(Trait.NONNEGATIVE):
        undershot.value |= state.undershoot[j] < -_HARMLESS * state.scales[j]
    return undershot.value


def is_pushed_below_zero(state: State) -> Mask:
    """Say in which lanes a nonnegative state is at 0 and still falling.

    That can happen only to a state that was wrongly declared nonnegative.
    """
    pushed = Cell(no_lanes())
    for j in state.states_with(Trait.NONNEGATIVE):
        pushed.value |= state.has(j, Trait.NONNEGATIVE) & (abs(state.y[j]) <= 0) & (state.slope[j] < 0)
    return pushed.value
