"""One explicit Runge-Kutta step in every lane, for any tableau, with a fixed or an adaptive step size."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from sweep_kernels.codes import Status
from sweep_kernels.integration.frame import Frame
from sweep_kernels.lanes.flow import Cell
from sweep_kernels.lanes.ops import equal, finite, larger, rough_inverse_root, smaller, where
from sweep_kernels.lanes.values import Lanes, Mask, lanes

_SAFETY, _LEAST_GROWTH, _MOST_GROWTH = 0.87, 0.2, 10.0  # rough_inverse_root reads 3% high on average
_TIME_RESOLUTION = 2.0**-50  # a step below this share of t cannot be told from no step
_TINY = 1e-300


class Step(NamedTuple):
    """An attempt to go from `frame.y` at `t` to `frame.trial` at `t_next`."""

    t: Lanes
    h: Lanes
    t_next: Lanes
    accepted: Mask
    sound: Mask  # whether all it computed is finite


def start(frame: Frame, fresh: Mask) -> None:
    """Put the lanes in `fresh` at the start of the points whose inputs they hold."""
    settings, first, spare = frame.settings, frame.stage(0), frame.block("spare")
    frame.assign(fresh, t=0, steps=0, attempts=0, largest_error=0, growth_limit=_MOST_GROWTH)
    frame.slope(lanes(0.0), frame.initial, spare)
    size, speed = Cell(1.0), Cell(0.0)  # in units of the tolerance
    for j in frame.states():
        frame.y[j], first[j] = where(fresh, frame.initial[j], frame.y[j]), where(fresh, spare[j], first[j])
        if frame.recipe.adaptive:
            weight = 1 / (settings.atol + settings.rtol * abs(frame.y[j]))
            size.value = larger(abs(frame.y[j]) * weight, size.value)
            speed.value = larger(abs(first[j]) * weight, speed.value)
    if frame.recipe.adaptive:
        # A hundredth of the time in which the state changes by its own size. Too small costs few steps.
        frame.assign(fresh, h=smaller(0.01 * size.value / speed.value, smaller(1e-3 * settings.t_end, settings.step)))


def evaluate_stages(frame: Frame, step: Step, stages: Iterable[int]) -> None:
    tableau = frame.tableau
    for stage in stages:
        weights, node = tableau.stages[stage - 1], tableau.nodes[stage - 1]
        state = frame.trial if stage == tableau.last else frame.block("spare")
        # The newest slope comes last and alone, since everything else can be summed while it is being computed.
        *earlier, newest = weights
        for j in frame.states():
            if any(earlier):
                known = frame.y[j] + step.h * frame.weighted(earlier, j)
            else:
                known = frame.y[j]
            state[j] = known + (step.h * newest) * frame.stage(len(earlier))[j]
        frame.slope(step.t_next if node == 1 else step.t + node * step.h, state, frame.stage(stage))


def attempt(frame: Frame, busy: Mask) -> Step:
    settings, t, adaptive = frame.settings, frame["t"], frame.recipe.adaptive
    if adaptive:
        t_next = smaller(t + frame["h"], settings.t_end)
    else:  # a product, so that no rounding error builds up in t
        count = frame["steps"] + 1
        t_next = where(count < settings.fixed_steps, count * settings.step, settings.t_end)
    step = Step(t, t_next - t, t_next, busy, busy)
    evaluate_stages(frame, step, range(1, frame.tableau.last + 1))

    zero_or_nan = Cell(0.0)
    for j in frame.states():
        zero_or_nan.value += 0.0 * (frame.trial[j] + frame.stage(frame.tableau.last)[j] if adaptive else frame.trial[j])
    sound = equal(zero_or_nan.value, 0)
    if not adaptive:
        return step._replace(accepted=busy & sound, sound=sound)

    error = _squared_error(frame, step.h, zero_or_nan.value)
    accepted = error <= 1
    growth = _SAFETY * rough_inverse_root(error, 2 * frame.tableau.order)
    frame["h"] = smaller(step.h * smaller(larger(growth, _LEAST_GROWTH), frame["growth_limit"]), settings.step)
    frame["growth_limit"] = where(accepted, _MOST_GROWTH, 1)
    return step._replace(accepted=busy & accepted, sound=sound)


def _squared_error(frame: Frame, h: Lanes, zero_or_nan: Lanes) -> Lanes:
    """The mean square of the local error in units of the tolerance, as Hairer and SciPy define it."""
    sums = [Cell(zero_or_nan) for _ in frame.tableau.errors]
    for j in frame.states():
        weight = h / (frame.settings.atol + frame.settings.rtol * larger(abs(frame.y[j]), abs(frame.trial[j])))
        for total, weights in zip(sums, frame.tableau.errors, strict=True):
            error = frame.weighted(weights, j) * weight
            total.value += error * error
    error = sums[0].value
    if len(sums) == 2:
        error = error * (error / (error + 0.01 * sums[1].value + _TINY))
    return error * (1 / lanes(frame.size))


def commit(frame: Frame, step: Step) -> Mask:
    """Move the lanes whose step was accepted. Returns the lanes that can go no further."""
    first, last = frame.stage(0), frame.stage(frame.tableau.last)
    for j in frame.states():
        frame.y[j] = where(step.accepted, frame.trial[j], frame.y[j])
        first[j] = where(step.accepted, last[j], first[j])
    frame["attempts"] += 1
    if frame.recipe.adaptive:
        frame.assign(step.accepted, t=step.t_next, steps=frame["steps"] + 1)
    else:  # a fixed step is accepted, or else the point has failed
        frame["t"], frame["steps"] = step.t_next, frame["attempts"]
    return (frame["t"] >= frame.settings.t_end) | (frame["attempts"] >= frame.settings.max_steps) | _stuck(frame, step.sound)


def _stuck(frame: Frame, sound: Mask) -> Mask:
    return ~(frame["h"] > _TIME_RESOLUTION * frame["t"] + _TINY) if frame.recipe.adaptive else ~sound


def status(frame: Frame, sound: Mask) -> Lanes:
    """Why a lane ended. `sound` is from its last attempt."""
    adaptive, slope = frame.recipe.adaptive, frame.stage(0)
    reach = 1e4 * _TIME_RESOLUTION * frame["t"] if adaptive else frame.settings.step
    largest_at_start, exploding = Cell(0.0), Cell(0.0)
    for j in frame.states():
        largest_at_start.value = larger(abs(frame.initial[j]), largest_at_start.value)
    for j in frame.states():
        # A state diverges if it is near overflow, or has outgrown the start and doubles faster than steps can follow.
        size = abs(frame.y[j])
        outruns = (size > 10 * largest_at_start.value) & (reach * abs(slope[j]) > size)
        exploding.value = where(finite(size) & ((size > 1e100) | outruns), 1, exploding.value)
    failure = where(exploding.value > 0, Status.DIVERGED, where(sound, Status.STEP_UNDERFLOW, Status.NOT_FINITE))
    arrived = (frame["t"] >= frame.settings.t_end) & sound
    done = where(finite(frame["poison"]), Status.OK, Status.NOT_FINITE)
    return where(arrived, done, where(_stuck(frame, sound), failure, Status.STEP_LIMIT))
