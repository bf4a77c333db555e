"""The error that each state may make in a step.

With `atol`, a state may err by atol + rtol*|x|, as in SciPy. Without it, nothing depends on the states' units:

- A state that cannot turn negative may err by rtol*|x|, however small it gets.
- Any other may err by rtol times the larger of |x| and a thousandth of the largest size that it has had.

A purely relative test has two weak spots, which would each stall the step. A state that rises from zero as a high
power of the time has the same relative error however short the step: see `loosened_step` and `_look_ahead`. And a slope
that is mostly rounding error cannot be followed to any relative accuracy: see `allow_for_rounding`.
"""

from __future__ import annotations

import math

from sweep_kernels.arithmetic.ball import EPSILON, Ball, Balls
from sweep_kernels.equations.emit import Inputs, rates
from sweep_kernels.integration import populations
from sweep_kernels.integration.configuration import MEMORY, MINUTE, Trait
from sweep_kernels.integration.state import State
from sweep_kernels.lanes.flow import Cell, each, stack_rows, subroutine, when
from sweep_kernels.lanes.numbers import PLAIN
from sweep_kernels.lanes.ops import any_lane, equal, finite, larger, no_lanes, smaller, where
from sweep_kernels.lanes.values import Array, Integer, Lanes, Mask, Rows

NO_SLACK = 1e-290
_SLACK_DECAY = 0.9  # with each attempt
_FIRST_INSPECTION, _WHILE_NOISY, _ONCE_NOISY = 256, 4, 64  # attempts between two looks at the rounding error
_LARGEST_ALLOWANCE = 1e-9  # of a state's scale
_FIRST_INSTANTS = 1e-6  # of `State.onset`
_SLOW = 2000  # steps still to go, at the present one


def start(state: State, fresh: Mask) -> None:
    """Reset what the tolerances remember, in the lanes that have just taken a point."""
    if state.config.has_atol:
        return
    for j in state.states_with(Trait.SIGNED):
        # Fixed steps keep no running record, and need this only to tell motion from noise.
        size = abs(state.initial[j]) if state.config.adaptive else state.scales[j]
        state.assign_at(fresh, j, memory=state.if_has(j, Trait.SIGNED, MEMORY * size, 0.0))
    for j in state.states_with(Trait.NONNEGATIVE) if state.config.adaptive else ():
        state.assign_at(fresh & state.has(j, Trait.NONNEGATIVE), j, memory=0)
    if state.config.watches_rounding:
        state.assign(fresh, inspection=_FIRST_INSPECTION, is_noisy=0, was_noisy=0)
        for j in state.indices():
            state.assign_at(fresh, j, rounding=0)


def remember(state: State) -> None:
    """Note the size that each signed state has reached, after a step."""
    if state.config.has_atol or not state.config.adaptive:
        return
    for j in state.states_with(Trait.SIGNED):
        memory = state.memory
        memory[j] = larger(state.if_has(j, Trait.SIGNED, MEMORY * abs(state.y[j]), 0.0), memory[j])
    if any(flags & Trait.NONNEGATIVE for flags in state.config.flags):
        with when(any_lane(state.onset > 0)):
            _look_ahead(state)


def _look_ahead(state: State) -> None:
    """Until `State.onset`, measure the error of a state that began at zero against the size that it will have then.

    Far down a chain of reactions such a state grows as a high power of the time, and most of a run's steps would go to
    values that leave no trace. It is taken to grow as the square: a lower power is integrated exactly, and a state that
    settles forgets its errors. In the very first instants nothing is known of its size, and all may be rounding error.
    """
    state.onset = where(state.t < state.onset, state.onset, 0)
    ahead = state.onset / larger(state.t, 1e-100 * state.onset + 1e-300)
    is_first_instant = state.t + state.h < _FIRST_INSTANTS * state.onset
    for j in state.states_with(Trait.NONNEGATIVE):
        is_newborn = state.has(j, Trait.NONNEGATIVE) & equal(state.initial[j], 0)
        size = where(is_first_instant, math.inf, (ahead * ahead) * state.y[j])
        state.assign_at(is_newborn, j, memory=smaller(size, MINUTE * state.scales[j]))


def _reference(state: State, j: Integer, size: Lanes) -> Lanes:
    """Return the size that a state's error is relative to.

    An angle's does not grow with the turns that it has made.
    """
    if state.may_have(j, Trait.SIGNED | Trait.NONNEGATIVE) and not state.config.has_atol:
        size = larger(state.memory[j], size)
    return state.if_has(j, Trait.ANGLE, smaller(1.0, size), size)


def allowed_error(state: State, j: Integer, size: Lanes) -> Lanes:
    """Return the tolerance for what a lane holds of a state, the value or its logarithm, when that has this size."""
    size = _reference(state, j, size)
    if state.may_be_logarithm(j):
        allowed = state.absolute[j] + state.relative[j] * size
    else:
        allowed = state.settings.atol + state.settings.rtol * size
    is_exact = not state.config.watches_rounding or (isinstance(j, int) and state.may_be_population(j))
    return allowed if is_exact else allowed + state.rounding[j]


def size_at_birth(state: State, j: Integer, h: Lanes, size: Lanes) -> Lanes:
    """Return `size`, or where that is zero, an estimate of how far the step has begun to move the state.

    This gives a relative tolerance to a state that is zero at both ends of a step.
    """
    moved = h * abs(state.trial_slope[j])
    if state.may_have(j, Trait.NONNEGATIVE):
        moved -= state.undershoot[j]
    return where(size > 0, size, moved)


def resolution(state: State, j: Integer, value: Lanes) -> Lanes:
    """Return the tolerance for a state's value, whether or not its lane holds the logarithm.

    Motion below this may be the solver's own.
    """
    allowed = state.settings.atol + state.settings.rtol * _reference(state, j, abs(value))
    return allowed + state.blur[j] if state.config.locates_switches else allowed


def loosened_step(state: State, h: Lanes) -> Lanes:
    """Return the length by which a step's error estimates are multiplied: h, or less while `State.slack` lasts.

    A step may then err by what the states change in the time rtol*slack. The slack is set at the start, and wherever a
    state is born or dies at a discontinuity. It is far below any time scale of the model, and fades within some steps.
    """
    if state.config.has_atol:
        return h
    return h * (h / (h + state.slack))


def fade_slack(state: State, h: Lanes, accepted: Mask) -> None:
    """Lessen the slack after an attempt, and end it once the steps have outgrown it."""
    if not state.config.has_atol:
        state.slack = larger(where(accepted & (h > state.slack), 0, _SLACK_DECAY * state.slack), NO_SLACK)


def needs_inspection(state: State) -> Mask:
    """Say which lanes' steps are so short, or were lately so noisy, that their rounding error should be looked at."""
    if not state.config.watches_rounding:
        return no_lanes()
    is_slow = state.t + _SLOW * state.h < state.settings.t_end
    return (state.attempts >= state.inspection) & (is_slow | (state.is_noisy > 0))


def allow_for_rounding(state: State, due: Mask) -> None:
    """Widen the tolerance of each state whose slope's rounding error, over one step, is as large as that tolerance."""
    noise, is_noisy = _rounding_errors(state), Cell(no_lanes())
    for j in state.indices():
        state.assign_at(due, j, rounding=0)
        effect = 8 * state.h * noise[j]
        if state.config.is_implicit:  # an implicit step damps it as it does any disturbance
            effect /= 1 + state.h * abs(state.jacobian_diagonal[j])
        matters = due & finite(effect) & (effect > allowed_error(state, j, abs(state.y[j])))
        # Near a pole the rounding error grows without bound, and must not open a way across.
        matters &= ~populations.is_logarithm(state, j) & (effect < _LARGEST_ALLOWANCE * state.scales[j])
        state.assign_at(matters, j, rounding=effect)
        is_noisy.value |= matters
    state.assign(is_noisy.value, was_noisy=1)
    wait = where(state.was_noisy > 0, _ONCE_NOISY, larger(0.125 * state.attempts, _FIRST_INSPECTION))
    state.assign(due, is_noisy=where(is_noisy.value, 1, 0))
    state.assign(due, inspection=state.attempts + where(is_noisy.value, _WHILE_NOISY, wait))


def _rounding_errors(state: State) -> Rows:
    """Bound the rounding error of each slope at the start of the step, by ball arithmetic.

    The result is 0 for a population.
    """
    x, noise, constants = state.inspected, state.noise, state.inputs
    for j in state.indices():
        x[j], noise[j] = state.y[j], 0.0
    populations.convert_to_values(state, x)
    if state.config.unrolled:  # rows that are handed to a subroutine can no longer live in registers
        constants = stack_rows(state.program.constants or 0)
        for k in each(state.program.constants or 0):
            constants[k] = state.inputs[k]

    def body(layout: Array, constants: Rows, temporaries: Rows, t: Lanes, x: Rows, noise: Rows) -> None:
        def rounded(value: Lanes) -> Ball:
            return Ball(value, EPSILON * abs(value))

        def write(j: Integer, slope: Ball) -> None:
            noise[j] = slope.radius

        inputs = Inputs(layout, temporaries, rounded(t), lambda k: Ball(constants[k]), lambda j: rounded(x[j]))
        rates(state.program, Balls(PLAIN, checks_branches=False), inputs, write, lambda j, rate: None)

    subroutine("rounding_errors", False, body, state.layout, constants, state.temporaries, state.t, x, noise)
    return noise
