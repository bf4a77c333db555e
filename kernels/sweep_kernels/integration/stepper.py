"""Choose each lane's step, judge it, and take it."""

from __future__ import annotations

import math

from sweep_kernels.integration import dynamics, populations, positivity, projection, stages, tangent, tolerances
from sweep_kernels.integration.frame import Frame
from sweep_kernels.integration.interpolant import Interpolant
from sweep_kernels.integration.recipe import Trait
from sweep_kernels.integration.stages import Step
from sweep_kernels.lanes.flow import Cell, choose, repeat_while, span, when
from sweep_kernels.lanes.ops import (
    any_lane,
    equal,
    is_raised,
    larger,
    no_lanes,
    rough_inverse_root,
    smaller,
    where,
    whole_number,
)
from sweep_kernels.lanes.values import Codes, Integer, Lanes, Mask, Rows, lanes

# At matched error, a safety factor of 0.7 takes 5 to 8% fewer attempts than the usual 0.9: far fewer are rejected.
_SAFETY, _LEAST_GROWTH, _MOST_GROWTH = 0.7, 0.2, 10.0
TIME_RESOLUTION = 2.0**-50  # a step below this share of t cannot be told from no step
_TINY = 1e-300
_FIRST_SLACK = 1e-2  # of the first step
_BURST = 16  # fixed steps between checks


def start(frame: Frame, fresh: Mask) -> None:
    """Put the lanes in `fresh` at the start of the points whose inputs they hold."""
    frame.assign(fresh, t=0, steps=0, attempts=0, growth_limit=_MOST_GROWTH, careful_until=0, fault=0)
    for j in frame.components() if frame.recipe.has_tangent else ():
        frame.assign_state(fresh, j, y=0)
    for j in frame.states():
        frame.assign_state(fresh, j, y=frame.initial[j])


def refresh(frame: Frame, changed: Mask, fresh: Mask) -> None:
    """Compute the first stage where the state has been changed from outside, and a first step where it is new."""
    settings, first = frame.settings, frame.stage(0)
    dynamics.slope(frame, frame["t"], frame.y, frame.spare, frame.trial_x if frame.recipe.has_logarithms else None)
    for j in frame.components():
        first[j] = where(changed, frame.spare[j], first[j])
    for j in frame.states() if frame.recipe.has_logarithms else ():
        frame.assign_state(changed, j, x=frame.trial_x[j])
    if frame.recipe.adaptive:
        size, speed = Cell(1.0), Cell(0.0)  # in units of the tolerance
        for j in frame.states():
            magnitude = where(populations.is_logarithm(frame, j), 1, abs(frame.y[j]))
            weight = 1 / (tolerances.allowed_error(frame, j, magnitude) + _TINY)
            weight = weight if frame.recipe.has_atol else where(magnitude > 0, weight, 0)  # zero has no time scale
            size.value = larger(magnitude * weight, size.value)
            speed.value = larger(abs(first[j]) * weight, speed.value)
        # A hundredth of the time in which the state changes by its own size. Too small costs few steps.
        h = smaller(0.01 * size.value / speed.value, smaller(1e-3 * settings.t_end, settings.step))
        frame.assign(fresh, h=larger(h, 1e-200))
        if not frame.recipe.has_atol:
            frame.assign(fresh, slack=_FIRST_SLACK * h, rescued=0)


def rescue(frame: Frame, stuck: Mask) -> None:
    """Give stuck lanes one more try, with a slack in their tolerance.

    Where a state is switched on from zero, or runs dry, no step is short enough for its relative error to be small.
    A lane that has hardly moved since its last rescue gets none: it is at a true singularity.
    """
    t = frame["t"]
    rescued = stuck & (t > frame["rescued"] * (1 + 2.0**-30))
    h = 64 * TIME_RESOLUTION * t
    frame.assign(rescued, h=h, slack=h / frame.settings.rtol, rescued=t)


def attempt(frame: Frame, busy: Mask) -> Step:
    """Leaves NaN in the register "fault" if anything that it computed is not finite."""
    settings, t = frame.settings, frame["t"]
    if not frame.recipe.adaptive:
        count = frame["steps"] + 1
        is_whole = count < settings.fixed_steps  # a product for t, so that no rounding error builds up in it
        h, t_next = (
            where(is_whole, settings.step, settings.t_end - t),
            where(is_whole, count * settings.step, settings.t_end),
        )
        stages.take(frame, Step(t, h, t_next, busy))
        _project(frame, t_next)
        frame["fault"] = fault = _zero_or_nan(frame, frame.trial) + where(_crosses_zero(frame), 1, 0)
        return Step(t, h, t_next, busy & equal(fault, 0))

    goal = frame["mark"] if frame.recipe.has_tangent else settings.t_end
    t_next = smaller(t + frame["h"], goal)
    step = Step(t, t_next - t, t_next, busy)
    stages.take(frame, step)
    error = _squared_error(frame, step.h)
    _project(frame, t_next)
    accepted = error <= 1
    tolerances.fade_slack(frame, step.h, accepted)
    growth = larger(_SAFETY * rough_inverse_root(error, 2 * frame.tableau.order), _LEAST_GROWTH)
    growth = smaller(growth, frame["growth_limit"])
    if frame.recipe.has_extinction:
        share = _share_before_extinction(frame, step)
        accepted, growth = accepted & (share > 1), smaller(share, growth)
    h = smaller(step.h * growth, settings.step)
    if frame.recipe.has_tangent:  # a step that was cut short at a mark says nothing about the next
        h = where(accepted & equal(t_next, goal), larger(h, frame["h"]), h)
        for j in frame.states_with(Trait.ANGLE):  # a return is not seen if a step turns by more than about a radian
            h = frame.if_has(j, Trait.ANGLE, smaller(1 / abs(frame.stage(0)[j]), h), h)
    frame["h"], frame["growth_limit"] = h, where(accepted, _MOST_GROWTH, 1)
    return step._replace(accepted=busy & accepted)


def _project(frame: Frame, t_next: Lanes) -> None:
    if frame.recipe.totals:
        projection.project(frame, frame.trial, frame.trial_x, moves_state=frame.recipe.keeps_constraints)
    if frame.recipe.keeps_constraints:  # the old slope would carry the departure into the next step
        dynamics.slope(frame, t_next, frame.trial, frame.stage(frame.tableau.last), frame.trial_x)


def _zero_or_nan(frame: Frame, state: Rows) -> Lanes:
    total = Cell(0.0)
    for j in frame.states():
        total.value += 0.0 * state[j]
    return total.value


def _crosses_zero(frame: Frame) -> Mask:
    crossed = Cell(positivity.has_undershot(frame))
    for j in frame.populations():
        crossed.value |= populations.crosses_zero(frame, j)
    return crossed.value


def _squared_error(frame: Frame, h: Lanes) -> Lanes:
    """The mean square of the local error in units of the tolerance, as Hairer and SciPy define it.

    It is NaN, as is the register "fault", if the step's end is not finite; and infinite if a population crossed zero.
    """
    sums, fault, crossed = [Cell(0.0) for _ in frame.tableau.errors], Cell(0.0), Cell(no_lanes())

    undershoot, span = Cell(0.0), tolerances.loosened(frame, h)

    def add(j: Integer, weight: Lanes) -> None:
        for total, weights in zip(sums, frame.tableau.errors, strict=True):
            error = frame.weighted(weights, j) * weight
            total.value += error * error

    for j in frame.states():
        size = larger(abs(frame.y[j]), abs(frame.trial[j]))
        if not (frame.recipe.has_atol or (isinstance(j, int) and frame.may_be_population(j))):
            size = tolerances.size_at_birth(frame, j, h, size)
        add(j, weight := span / tolerances.allowed_error(frame, j, size))
        if frame.may_have(j, Trait.NONNEGATIVE):
            undershoot.value += frame.block("undershoot")[j] * weight
        fault.value += 0.0 * (frame.trial[j] + frame.stage(frame.tableau.last)[j])
        crossed.value |= populations.crosses_zero(frame, j)
    for row, weight in tangent.error_weights(frame) if frame.recipe.has_tangent else ():
        add(row, span * weight)
    error = sums[0].value
    if len(sums) == 2:
        error = error * (error / (error + 0.01 * sums[1].value + _TINY))
    if any(flags & Trait.NONNEGATIVE for flags in frame.recipe.flags):
        share = where(undershoot.value < 0, undershoot.value / h, 0)
        error += share * share
    frame["fault"] = fault.value
    return error * (1 / lanes(frame.size)) + where(crossed.value, math.inf, fault.value)


def _share_before_extinction(frame: Frame, step: Step) -> Lanes:
    """How much of the step to try again so as to end just below the threshold. Infinite if it can stand."""
    share = Cell(math.inf)
    for j in frame.populations():
        y, death = frame.y[j], frame.block("death")[j]
        slack = 10 * tolerances.allowed_error(frame, j, abs(death))
        lowest = smaller(y + Interpolant(frame, step.h, j, degree=3).hull()[0], frame.trial[j])
        aimed = smaller(larger((y - (death - 0.5 * slack)) / (y - lowest), 0.01), 0.999)
        share.value = where(lowest < death - slack, smaller(aimed, share.value), share.value)
    return share.value


def commit(frame: Frame, step: Step) -> None:
    """Move the lanes whose step was accepted."""
    first, last = frame.stage(0), frame.stage(frame.tableau.last)
    for j in frame.components():
        frame.y[j] = where(step.accepted, frame.trial[j], frame.y[j])
        first[j] = where(step.accepted, last[j], first[j])
    if frame.recipe.has_logarithms and (frame.recipe.has_tangent or frame.tableau.coupling):
        for j in frame.states():
            frame.assign_state(step.accepted, j, x=frame.trial_x[j])
    tolerances.remember(frame)
    frame["attempts"] += 1
    if frame.recipe.adaptive:
        frame.assign(step.accepted, t=step.t_next, steps=frame["steps"] + 1)
    else:  # a fixed step is accepted, or else the point has failed
        frame["t"], frame["steps"] = step.t_next, frame["attempts"]


def is_stuck(frame: Frame) -> Mask:
    if frame.recipe.adaptive:
        return ~(frame["h"] > TIME_RESOLUTION * frame["t"] + _TINY)
    return ~equal(frame["fault"], 0)


def bursts(frame: Frame, busy: Mask, unwatched: Lanes, stop: Codes) -> None:
    """Take the fixed steps that nothing watches, up to step `unwatched`, with a check only now and then.

    If a point has failed since the last check, those steps are undone and left to `attempt`, which gives the same
    bits. All lanes of a fixed-step kernel are at the same step.
    """
    settings, first = frame.settings, frame.stage(0)
    limit = whole_number(smaller(unwatched, smaller(settings.fixed_steps, settings.max_steps) - 1), 0)
    done, careful_until = Cell(whole_number(frame["steps"], 0)), Cell(whole_number(frame["careful_until"], 0))
    with repeat_while(lambda: (done.value < limit) & ~(done.value < careful_until.value) & ~is_raised(stop)):
        end = choose(done.value + _BURST < limit, done.value + _BURST, limit)
        saved, saved_first, crossed = frame.block("saved"), frame.block("saved_first"), Cell(no_lanes())
        for j in frame.states():
            saved[j], saved_first[j] = frame.y[j], first[j]
        for number in span(done.value, end):
            frame["t"], t_next = lanes(number) * settings.step, lanes(number + 1) * settings.step
            stages.take(frame, Step(frame["t"], settings.step, t_next, busy))
            crossed.value |= _crosses_zero(frame)
            for j in frame.states():
                frame.y[j], first[j] = frame.trial[j], frame.stage(frame.tableau.last)[j]
        failed = any_lane(busy & (crossed.value | ~equal(_zero_or_nan(frame, frame.y), 0)))
        with when(failed):
            careful_until.value = end
            for j in frame.states():
                frame.y[j], first[j] = saved[j], saved_first[j]
        done.value = choose(failed, done.value, end)
    frame["steps"] = frame["attempts"] = lanes(done.value)
    frame["careful_until"], frame["t"] = lanes(careful_until.value), lanes(done.value) * settings.step
