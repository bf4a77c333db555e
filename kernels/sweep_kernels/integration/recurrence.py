"""Gather evidence of what a trajectory does in the long run, without keeping it. `sweep` draws the conclusions.

At each *mark*, the ends of the window's quarters, it notes the time, the tangent's stretching so far and its
obliqueness, each population's level (its logarithm), and each state's least and most since the mark before.

An *anchor* is set where the trajectory moves fastest, with a plane across it. A crossing of that plane within
_RETURN of the anchor is a *return*, and its *move* is how far it lies, beyond the solver's noise, from the return
before. `separation` is the nearest that other crossings came between the last two returns, and `drift` each
level's change between them. `irregular_gaps` counts changes of rhythm among the crossings within _NEAR. Distances
are shares of each state's range over the window.
"""

from __future__ import annotations

import math

from sweep_kernels.integration import populations, tangent, tolerances
from sweep_kernels.integration.frame import Frame
from sweep_kernels.integration.interpolant import change_at, derivative, horner
from sweep_kernels.integration.recipe import (
    MARK_SCALARS,
    MARK_VECTORS,
    MARKS,
    MEMORY,
    RETURN_SCALARS,
    RETURN_VECTORS,
    Trait,
)
from sweep_kernels.integration.stages import Step
from sweep_kernels.lanes.flow import Cell, each, each_lane, when
from sweep_kernels.lanes.ops import (
    all_lanes,
    any_lane,
    equal,
    finite,
    larger,
    nearest_whole,
    put,
    smaller,
    where,
    whole_number,
)
from sweep_kernels.lanes.values import Array, Integer, Lanes, Mask, index

_RETURN, _NEAR = 1e-3, 0.05
_FASTER = 1.5  # than at the anchor, for the anchor to move
_NEGLIGIBLE = 1e-4  # of a population's greatest value
_SECANT_STEPS = 6


def start(frame: Frame, fresh: Mask) -> None:
    frame.assign(fresh, mark=frame.settings.transient, marks=0, stretching=0, normalised=0, anchor_speed=0, side=0)
    frame.assign(fresh, **dict.fromkeys(RETURN_SCALARS, 0.0))
    for j in frame.states():
        frame.assign_state(fresh, j, greatest=abs(frame.initial[j]), per_unit=0, normal=0, drift=0)
        frame.assign_state(fresh, j, least=frame.initial[j], most=frame.initial[j])


def pass_mark(frame: Frame, due: Mask) -> Mask:
    """Returns the lanes whose tangent has been set."""
    settings, opening = frame.settings, due & equal(frame["marks"], 0)
    frame["time"], frame["obliqueness"] = frame["t"], tangent.obliqueness(frame)
    for j in frame.states():
        frame.block("level")[j] = populations.level(frame, j, frame.y[j])
    _write(frame, due, frame.outputs.marks, frame["point"] * MARKS + frame["marks"], MARK_SCALARS, MARK_VECTORS)
    for j in frame.states():
        x, (least, most) = frame.x[j], _window_range(frame, j)
        frame.assign_state(due, j, greatest=_greatest(frame, j))
        frame.assign_state(due, j, window_least=where(opening, x, least), window_most=where(opening, x, most))
        frame.assign_state(due, j, least=x, most=x)
    tangent.disturb(frame, opening)
    marks = frame["marks"] + 1
    next_mark = settings.transient + marks * ((settings.t_end - settings.transient) * (1 / (MARKS - 1)))
    frame.assign(
        due, marks=marks, mark=where(marks < MARKS - 1, next_mark, where(marks < MARKS, settings.t_end, math.inf))
    )
    # An anchor that was set before the trajectory had settled is never reached again: look for a new one.
    is_locked = (frame["returns"] > 0) & (frame["t"] - frame["return_time"] < 1.01 * frame["period"])
    frame.assign(due & ~is_locked & (marks > 2) & (marks < MARKS), anchor_speed=0)
    return opening


def _window_range(frame: Frame, j: Integer) -> tuple[Lanes, Lanes]:
    block = frame.block
    return smaller(block("least")[j], block("window_least")[j]), larger(block("most")[j], block("window_most")[j])


def _greatest(frame: Frame, j: Integer) -> Lanes:
    return larger(larger(frame.block("most")[j], -frame.block("least")[j]), frame.block("greatest")[j])


def _resolution(frame: Frame, j: Integer) -> Lanes:
    """The motion of a state within the window that may be the solver's."""
    least, most = _window_range(frame, j)
    size = larger(most, -least)
    if not frame.recipe.has_atol:  # a signed siphon may fade for ever without its digits mattering
        size = where(populations.is_alive(frame, j), size, larger(MEMORY * frame.block("greatest")[j], size))
    return tolerances.resolution(frame, j, size)


def _apart(frame: Frame, j: Integer, x: Lanes, other: str) -> Lanes:
    """How far a state's value lies from that in another block. For an angle it is the shorter way round."""
    difference = x - frame.block(other)[j]
    return frame.if_has(j, Trait.ANGLE, difference - math.tau * nearest_whole(difference * (1 / math.tau)), difference)


def _per_range(frame: Frame, j: Integer) -> Lanes:
    """0 for a population that has all but died out, whose own fate its level tells."""
    least, most = _window_range(frame, j)
    extent = frame.if_has(j, Trait.ANGLE, smaller(most - least, math.tau), most - least)
    inverse = 1 / (extent + (10 / _RETURN) * _resolution(frame, j))
    return where(populations.is_alive(frame, j) & (most < _NEGLIGIBLE * frame.block("greatest")[j]), 0, inverse)


def watch(frame: Frame, step: Step) -> Mask:
    """What is done at every step. Returns the lanes that pass close to their anchor, for `measure`."""
    block, counted = frame.block, step.accepted & (frame["marks"] > 0)
    side, speed = Cell(0.0), Cell(0.0)
    for j in frame.states():
        x = where(step.accepted, frame.trial_x[j], frame.x[j])
        block("least")[j], block("most")[j] = smaller(x, block("least")[j]), larger(x, block("most")[j])
        side.value += block("normal")[j] * _apart(frame, j, x, "anchor")
        speed.value = larger(abs(x - frame.x[j]) * block("per_unit")[j], speed.value)
    tangent.observe(frame, step, counted)

    faster = counted & (speed.value > _FASTER * frame["anchor_speed"] * step.h)
    crossing = counted & (frame["side"] < 0) & (side.value >= 0)
    frame["crossings"] += where(crossing, 1, 0)
    frame["side_before"], close = frame["side"], Cell(crossing & ~faster)
    frame["side"] = side.value
    with when(any_lane(faster)):
        _set_anchor(frame, step, faster, speed.value / step.h)
    with when(any_lane(close.value)):
        for j in frame.states():
            gap = abs(_apart(frame, j, frame.trial_x[j], "anchor")) - 2 * abs(frame.trial_x[j] - frame.x[j])
            close.value &= gap * _per_range(frame, j) < 4 * _NEAR
    return close.value


def _set_anchor(frame: Frame, step: Step, mask: Mask, speed: Lanes) -> None:
    for j in frame.states():
        x, per_unit = frame.trial_x[j], frame.block("per_unit")[j]
        velocity = frame.stage(frame.tableau.last)[j] * populations.stretch(frame, j, x)
        if frame.tableau.coupling:  # a stiff state's slope is mostly amplified error
            velocity = where(abs(velocity * step.h) > 10 * abs(x - frame.x[j]), (x - frame.x[j]) / step.h, velocity)
        frame.assign_state(mask, j, anchor=x, previous=x, velocity=velocity, normal=velocity * per_unit * per_unit)
    frame.assign(mask, anchor_speed=speed, side=0, returns=0, return_time=step.t_next, return_steps=frame["steps"])
    frame.assign(mask, nearest=math.inf, near_time=step.t_next, near_gap=0)


def measure(frame: Frame, step: Step, close: Mask) -> None:
    """Locate a crossing on the step's interpolant, whose powers are in the frame, and see whether it is a return."""
    block, held, point = frame.block, frame.block("crossing_held"), frame.block("crossing")

    def powers(j: Integer) -> list[Lanes]:
        return [block(f"power{k}")[j] for k in range(frame.tableau.interpolant_degree)]

    theta, side, other, other_side = Cell(1.0), Cell(frame["side"]), Cell(0.0), Cell(frame["side_before"])
    for _ in each(index(_SECANT_STEPS)):
        better = theta.value - side.value * (theta.value - other.value) / (side.value - other_side.value)
        other.value, other_side.value, side.value = theta.value, side.value, 0.0
        theta.value = where(finite(better), smaller(larger(better, 0), 1), theta.value)
        for j in frame.states():
            held[j] = frame.y[j] + change_at(powers(j), theta.value)
            point[j] = populations.value_of(frame, j, held[j])
            side.value += block("normal")[j] * _apart(frame, j, point[j], "anchor")

    time, distance, move, in_phase = step.t + theta.value * step.h, Cell(0.0), Cell(0.0), Cell(all_lanes())
    noise = 4 + 0.2 * (frame["steps"] - frame["return_steps"])  # in tolerances
    for j in frame.states():
        per_range, blur = _per_range(frame, j), noise * _resolution(frame, j)
        distance.value = larger(abs(_apart(frame, j, point[j], "anchor")) * per_range, distance.value)
        move.value = larger((abs(_apart(frame, j, point[j], "previous")) - blur) * per_range, move.value)
        if frame.program.uses("time"):  # the same state at another phase of the forcing has another velocity
            velocity = horner(derivative(powers(j)), theta.value) * populations.stretch(frame, j, point[j]) / step.h
            in_phase.value &= abs(velocity - block("velocity")[j]) * block("per_unit")[j] < 0.1 * frame["anchor_speed"]

    near, gap = close & in_phase.value & (distance.value < _NEAR), time - frame["near_time"]
    changed = (frame["near_gap"] > 0) & (abs(gap - frame["near_gap"]) > 0.2 * smaller(gap, frame["near_gap"]))
    frame.assign(near, near_time=time, near_gap=gap, irregular_gaps=frame["irregular_gaps"] + where(changed, 1, 0))
    returned = near & (distance.value < _RETURN)
    frame.assign(close & in_phase.value & ~returned, nearest=smaller(distance.value, frame["nearest"]))
    with when(any_lane(returned)):
        for j in frame.states():
            level = populations.level(frame, j, held[j])
            frame.assign_state(
                returned, j, previous=point[j], drift=level - block("return_level")[j], return_level=level
            )
        is_first = returned & equal(frame["returns"], 0)
        frame.assign(
            is_first, first_move=move.value, first_return_time=time, first_return_stretching=frame["stretching"]
        )
        frame.assign(returned, return_stretching=frame["stretching"])
        frame.assign(returned, earlier_period=frame["period"], period=time - frame["return_time"], return_time=time)
        frame.assign(returned, returns=frame["returns"] + 1, return_steps=frame["steps"], last_move=move.value)
        frame.assign(returned, separation=frame["nearest"], nearest=math.inf)


def finish(frame: Frame, ended: Mask) -> None:
    _write(frame, ended, frame.outputs.returns, frame["point"], RETURN_SCALARS, RETURN_VECTORS)


def _write(
    frame: Frame, mask: Mask, array: Array, row: Lanes, scalars: tuple[str, ...], vectors: tuple[str, ...]
) -> None:
    for lane in each_lane(mask):
        start = whole_number(row, lane) * (len(scalars) + len(vectors) * frame.size)
        for k, name in enumerate(scalars):
            put(array, start + k, frame[name], lane)
        for k, name in enumerate(vectors):
            for j in frame.states():
                put(array, start + len(scalars) + k * frame.size + j, frame.block(name)[j], lane)
