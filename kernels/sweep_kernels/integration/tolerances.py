"""The error that each state may make in a step.

With `atol`, a state may err by atol + rtol*|x|, as in SciPy. Without it, nothing depends on the states' units:

- A state that cannot turn negative may err by rtol*|x|, however small it gets.
- Any other may err by rtol times the larger of |x| and a thousandth of the largest size that it has had.

A purely relative test has two weak spots, which would each stall the step. A state that rises from zero as a high
power of the time has the same relative error however short the step: see `loosened`. And a slope that is mostly
rounding error cannot be followed to any relative accuracy: see `allow_for_rounding`.
"""

from __future__ import annotations

from sweep_kernels.arithmetic.ball import EPSILON, Ball, Balls
from sweep_kernels.equations.emit import Source, rates
from sweep_kernels.integration import populations
from sweep_kernels.integration.frame import Frame
from sweep_kernels.integration.recipe import MEMORY, Trait
from sweep_kernels.lanes.flow import Cell, each, stack_rows, subroutine
from sweep_kernels.lanes.numbers import PLAIN
from sweep_kernels.lanes.ops import finite, larger, no_lanes, smaller, where
from sweep_kernels.lanes.values import Array, Integer, Lanes, Mask, Rows

NO_SLACK = 1e-290
_SLACK_DECAY = 0.9  # with each attempt
_FIRST_INSPECTION, _WHILE_NOISY, _ONCE_NOISY = 256, 4, 64  # attempts between two looks at the rounding error
_LARGEST_ALLOWANCE = 1e-9  # of a state's scale
_SLOW = 2000  # steps still to go, at the present one


def start(frame: Frame, fresh: Mask) -> None:
    if frame.recipe.has_atol:
        return
    for j in frame.states_with(Trait.SIGNED):
        # Fixed steps keep no running record, and need this only to tell motion from noise.
        size = abs(frame.initial[j]) if frame.recipe.adaptive else frame.scales[j]
        frame.assign_state(fresh, j, memory=frame.if_has(j, Trait.SIGNED, MEMORY * size, 0.0))
    if frame.recipe.watches_rounding:
        frame.assign(fresh, inspection=_FIRST_INSPECTION, is_noisy=0, was_noisy=0)
        for j in frame.states():
            frame.assign_state(fresh, j, rounding=0)


def remember(frame: Frame) -> None:
    """After a step, note the size that each signed state has reached."""
    for j in frame.states_with(Trait.SIGNED) if frame.recipe.adaptive and not frame.recipe.has_atol else ():
        memory = frame.block("memory")
        memory[j] = larger(frame.if_has(j, Trait.SIGNED, MEMORY * abs(frame.y[j]), 0.0), memory[j])


def _reference(frame: Frame, state: Integer, size: Lanes) -> Lanes:
    """The size that a state's error is relative to. An angle's does not grow with the turns that it has made."""
    if frame.may_have(state, Trait.SIGNED) and not frame.recipe.has_atol:
        size = larger(frame.block("memory")[state], size)
    return frame.if_has(state, Trait.ANGLE, smaller(1.0, size), size)


def allowed_error(frame: Frame, state: Integer, size: Lanes) -> Lanes:
    """The tolerance for what a lane holds of a state, the value or its logarithm, when that has this size."""
    block, size = frame.block, _reference(frame, state, size)
    if frame.may_be_logarithm(state):
        allowed = block("absolute")[state] + block("relative")[state] * size
    else:
        allowed = frame.settings.atol + frame.settings.rtol * size
    is_exact = not frame.recipe.watches_rounding or (isinstance(state, int) and frame.may_be_population(state))
    return allowed if is_exact else allowed + block("rounding")[state]


def size_at_birth(frame: Frame, state: Integer, h: Lanes, size: Lanes) -> Lanes:
    """A size for a state that is zero at both ends of a step, although the step has begun to move it."""
    moved = h * abs(frame.stage(frame.tableau.last)[state])
    if frame.may_have(state, Trait.NONNEGATIVE):
        moved -= frame.block("undershoot")[state]
    return where(size > 0, size, moved)


def resolution(frame: Frame, state: Integer, value: Lanes) -> Lanes:
    """The same for the state itself, whatever its lane holds. Motion below this may be the solver's."""
    return frame.settings.atol + frame.settings.rtol * _reference(frame, state, abs(value))


def loosened(frame: Frame, h: Lanes) -> Lanes:
    """The step, shortened so that the errors that are multiplied by it count for less while the register "slack" lasts.

    A step may then err by what the states change in the time rtol*slack. The slack is set at the start, and wherever a
    state is born or dies at a discontinuity. It is far below any time scale of the model, and fades within some steps.
    """
    if frame.recipe.has_atol:
        return h
    return h * (h / (h + frame["slack"]))


def fade_slack(frame: Frame, h: Lanes, accepted: Mask) -> None:
    """Lessen the slack after an attempt, and end it once the steps have outgrown it."""
    if not frame.recipe.has_atol:
        frame["slack"] = larger(where(accepted & (h > frame["slack"]), 0, _SLACK_DECAY * frame["slack"]), NO_SLACK)


def needs_inspection(frame: Frame) -> Mask:
    """The lanes whose steps are so short, or were lately so noisy, that their rounding error should be looked at."""
    if not frame.recipe.watches_rounding:
        return no_lanes()
    is_slow = frame["t"] + _SLOW * frame["h"] < frame.settings.t_end
    return (frame["attempts"] >= frame["inspection"]) & (is_slow | (frame["is_noisy"] > 0))


def allow_for_rounding(frame: Frame, due: Mask) -> None:
    """Widen the tolerance of each state whose slope's rounding error, over one step, is as large as that tolerance."""
    noise, is_noisy = _rounding_errors(frame), Cell(no_lanes())
    for j in frame.states():
        frame.assign_state(due, j, rounding=0)
        effect = 8 * frame["h"] * noise[j]
        if frame.tableau.coupling:  # an implicit step damps it as it does any disturbance
            effect /= 1 + frame["h"] * abs(frame.block("diagonal")[j])
        matters = due & finite(effect) & (effect > allowed_error(frame, j, abs(frame.y[j])))
        # Near a pole the rounding error grows without bound, and must not open a way across.
        matters &= ~populations.is_logarithm(frame, j) & (effect < _LARGEST_ALLOWANCE * frame.scales[j])
        frame.assign_state(matters, j, rounding=effect)
        is_noisy.value |= matters
    frame.assign(is_noisy.value, was_noisy=1)
    wait = where(frame["was_noisy"] > 0, _ONCE_NOISY, larger(0.125 * frame["attempts"], _FIRST_INSPECTION))
    frame.assign(due, is_noisy=where(is_noisy.value, 1, 0))
    frame.assign(due, inspection=frame["attempts"] + where(is_noisy.value, _WHILE_NOISY, wait))


def _rounding_errors(frame: Frame) -> Rows:
    """A bound on the rounding error of each slope at the start of the step, and 0 for a population."""
    x, noise, constants = frame.block("inspected"), frame.block("noise"), frame.inputs
    for j in frame.states():
        x[j], noise[j] = frame.y[j], 0.0
    populations.make_natural(frame, x)
    if frame.recipe.unrolled:  # rows that are handed to a subroutine can no longer live in registers
        constants = stack_rows(frame.program.constants or 0)
        for k in each(frame.program.constants or 0):
            constants[k] = frame.inputs[k]

    def body(layout: Array, constants: Rows, temporaries: Rows, t: Lanes, x: Rows, noise: Rows) -> None:
        def rounded(value: Lanes) -> Ball:
            return Ball(value, EPSILON * abs(value))

        def write(j: Integer, slope: Ball) -> None:
            noise[j] = slope.radius

        source = Source(layout, temporaries, rounded(t), lambda k: Ball(constants[k]), lambda j: rounded(x[j]))
        rates(frame.program, Balls(PLAIN, wary=False), source, write, lambda j, rate: None)

    subroutine("rounding_errors", False, body, frame.layout, constants, frame.temporaries, frame["t"], x, noise)
    return noise
