"""Decide when a lane's point is over, and why."""

from __future__ import annotations

from sweep_kernels.codes import STIFF, Status
from sweep_kernels.integration import dynamics, populations, positivity, stepper, tolerances
from sweep_kernels.integration.frame import Frame
from sweep_kernels.lanes.flow import Cell, each, when
from sweep_kernels.lanes.ops import any_lane, equal, finite, larger, no_lanes, smaller, where
from sweep_kernels.lanes.values import Lanes, Mask, index, lanes

_FIRST_CHECKPOINT, _CHECKPOINT_GROWTH = 48, 4  # in attempts
_POWER_ITERATIONS, _UNCOUNTED = 8, 4
_APPRECIABLE, _OUTGROWN = 1e-3, 10.0  # times a state's scale
_NUDGE = 1e-7  # relative to a state's size


def start(frame: Frame, fresh: Mask) -> None:
    if frame.recipe.detects_stiffness:
        _set_checkpoint(frame, fresh, lanes(_FIRST_CHECKPOINT))


def _set_checkpoint(frame: Frame, mask: Mask, attempts: Lanes) -> None:
    # Starting again must pay: a Rosenbrock step costs a few explicit ones, or for a large model hundreds.
    worth = (3000 + 10 * attempts) * (1 + 0.002 * lanes(frame.size * frame.size))
    frame.assign(mask, checkpoint=attempts, worth=smaller(worth, frame.settings.max_steps - attempts))


def _is_slow(frame: Frame) -> Mask:
    return (frame["attempts"] >= frame["checkpoint"]) & (
        frame["t"] + frame["h"] * frame["worth"] < frame.settings.t_end
    )


def is_in_trouble(frame: Frame) -> Mask:
    """The lanes that `status` must look at, besides those that have arrived."""
    trouble = stepper.is_stuck(frame) | (frame["attempts"] >= frame.settings.max_steps)
    trouble |= tolerances.needs_inspection(frame)
    return trouble | _is_slow(frame) if frame.recipe.detects_stiffness else trouble


def status(frame: Frame, paused: Mask) -> Lanes:
    """Why each paused lane has ended, or NOT_COMPUTED if it goes on."""
    settings, sound = frame.settings, finite(frame["fault"])
    if frame.recipe.watches_rounding:
        with when(any_lane(due := paused & tolerances.needs_inspection(frame))):
            tolerances.allow_for_rounding(frame, due)
        with when(any_lane(stuck := paused & stepper.is_stuck(frame))):
            stepper.rescue(frame, stuck & ~_is_exploding(frame, _APPRECIABLE))
    stuck, at_limit = stepper.is_stuck(frame), frame["attempts"] >= settings.max_steps
    arrived = (frame["t"] >= settings.t_end) & (sound if frame.recipe.adaptive else ~stuck)
    done = where(finite(frame["poison"]), Status.OK, Status.NOT_FINITE)
    result = Cell(where(arrived, done, where(at_limit, Status.STEP_LIMIT, Status.NOT_COMPUTED)))
    with when(any_lane(paused & stuck & ~arrived)):
        stalled = Status.STEP_UNDERFLOW if frame.recipe.adaptive else Status.CROSSED_ZERO
        failure = where(_is_exploding(frame, _OUTGROWN), Status.DIVERGED, where(sound, stalled, Status.NOT_FINITE))
        result.value = where(stuck & ~arrived, failure, result.value)
    if frame.recipe.adaptive:
        has_failed = (stuck | at_limit) & ~arrived
        result.value = where(has_failed & positivity.is_pushed_below_zero(frame), Status.CROSSED_ZERO, result.value)
    if frame.recipe.detects_stiffness:
        slow = paused & ~arrived & ~stuck & (_is_slow(frame) | at_limit)
        with when(any_lane(slow)):
            _set_checkpoint(frame, slow, _CHECKPOINT_GROWTH * frame["attempts"])
            result.value = where(slow & _is_stiff(frame), STIFF, result.value)
        result.value = where(_may_be_instability(frame, result.value), STIFF, result.value)
    return where(paused, result.value, Status.NOT_COMPUTED)


def _may_be_instability(frame: Frame, status: Lanes) -> Mask:
    """The failures that may be the explicit method's own, so that the implicit one must confirm them.

    The slack in the first steps can let a fast mode that began at zero blow up, and the steps may run out while they
    follow rounding error.
    """
    is_early = equal(status, Status.DIVERGED) & (frame["slack"] > tolerances.NO_SLACK)
    is_noisy = equal(status, Status.STEP_LIMIT) & (frame["was_noisy"] > 0)
    return equal(status, Status.STEP_UNDERFLOW) | is_early | is_noisy


def _is_exploding(frame: Frame, factor: float) -> Mask:
    """Whether a state is near overflow, or is `factor` times its scale and its start and outruns the steps."""
    reach = 1e4 * stepper.TIME_RESOLUTION * frame["t"] if frame.recipe.adaptive else frame.settings.step
    exploding = Cell(no_lanes())
    for j in frame.states():
        size = where(populations.is_logarithm(frame, j), 0, abs(frame.y[j]))
        outruns = (size > factor * larger(abs(frame.initial[j]), frame.scales[j])) & (
            reach * abs(frame.stage(0)[j]) > size
        )
        exploding.value |= finite(size) & ((size > 1e100) | outruns)
    return exploding.value


def _is_stiff(frame: Frame) -> Mask:
    """Whether stability, and not accuracy, is what limits the step: by power iteration on differences of slopes."""
    direction, nudges, moved = frame.block("direction"), frame.block("nudges"), frame.block("moved", whole=True)
    for j in frame.components():
        frame.spare[j] = frame.y[j]
    for j in frame.states():
        size = larger(abs(frame.y[j]), abs(frame["h"] * frame.stage(0)[j]))
        nudges[j] = tolerances.allowed_error(frame, j, size) * (_NUDGE / frame.settings.rtol)
        is_absent = frame.block("form")[j] < 0
        if not frame.recipe.has_atol:  # such a state's tolerance is no guide to a nudge that would be felt
            nudges[j], is_absent = where(size > 0, nudges[j], _NUDGE * frame.scales[j]), is_absent | equal(size, 0)
        direction[j] = where(is_absent, 0, 1 / (1 + 0.618 * lanes(j)) - 0.3)
    growth = Cell(1.0)
    for turn in each(index(_POWER_ITERATIONS)):
        for j in frame.states():
            frame.spare[j] = frame.y[j] + nudges[j] * direction[j]
        dynamics.slope(frame, frame["t"], frame.spare, moved)
        length = Cell(1e-100)
        for j in frame.states():
            direction[j] = frame["h"] * (moved[j] - frame.stage(0)[j]) / nudges[j]
            length.value = larger(abs(direction[j]), length.value)
        for j in frame.states():
            direction[j] /= length.value
        growth.value *= where((index(turn) < _UNCOUNTED).in_every_lane(), 1, length.value)
    return growth.value > (0.3 * frame.tableau.stability_limit) ** (_POWER_ITERATIONS - _UNCOUNTED)
