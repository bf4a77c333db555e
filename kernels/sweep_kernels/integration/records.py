"""What is kept of each step. Records only watch: apart from the tangent, none changes the steps or another record."""

from __future__ import annotations

import math

from sweep_kernels.codes import Status
from sweep_kernels.integration import populations, positivity, recurrence, stages, statistics
from sweep_kernels.integration.frame import Frame
from sweep_kernels.integration.interpolant import Interpolant, change_at
from sweep_kernels.integration.stages import Step
from sweep_kernels.lanes.flow import each_lane, repeat_while, when
from sweep_kernels.lanes.ops import any_lane, equal, larger, no_lanes, only_lane, put, where, whole_number
from sweep_kernels.lanes.values import Lanes, Mask, lanes


def _wants_statistics(frame: Frame) -> bool:
    return not set(statistics.NAMES).isdisjoint(frame.recipe.records)


def unwatched_steps(frame: Frame) -> Lanes | None:
    """How many fixed steps pass before any record looks at one; None if one always does."""
    recipe = frame.recipe
    if (
        recipe.has_extinction
        or recipe.totals
        or not {"trajectory", "error_estimate", "returns"}.isdisjoint(recipe.records)
    ):
        return None
    before_window = (frame.settings.transient / frame.settings.step).intrinsic("floor") - 1
    return before_window if _wants_statistics(frame) else lanes(math.inf)


def start(frame: Frame, fresh: Mask) -> None:
    frame.assign(fresh, poison=0, largest_error=0)  # poison turns NaN once an interpolant that was used is not finite
    statistics.start(frame, fresh)
    if "trajectory" in frame.recipe.records:
        frame.assign(fresh, sample=0, sample_time=frame.times[0])
    if frame.recipe.has_tangent:
        recurrence.start(frame, fresh)


def observe(frame: Frame, step: Step) -> None:
    records, has_tangent = frame.recipe.records, frame.recipe.has_tangent
    if "error_estimate" in records:
        for j in frame.states():
            error = abs(step.h * frame.weighted(frame.tableau.errors[0], j))
            frame["largest_error"] = larger(error, frame["largest_error"])

    has_statistics, has_trajectory = _wants_statistics(frame), "trajectory" in records
    if not (has_statistics or has_trajectory or has_tangent):
        return
    counted = step.accepted & (step.t_next > frame.settings.transient) if has_statistics else no_lanes()
    due = _sample_due(frame, step) if has_trajectory else no_lanes()
    close = recurrence.watch(frame, step) if has_tangent else no_lanes()
    needed = counted | due | close
    with when(any_lane(needed)):
        stages.complete_interpolant(frame, step)
        for j in frame.states():
            curve = Interpolant(frame, step.h, j)
            frame.assign(needed, poison=frame["poison"] + 0.0 * curve.terms[-1])
            statistics.observe(frame, step, j, curve, counted)
            for k, coefficient in enumerate(curve.powers() if has_trajectory or has_tangent else ()):
                frame.block(f"power{k}")[j] = coefficient
        if has_trajectory:
            _write_samples(frame, step)
        if has_tangent:
            with when(any_lane(close)):
                recurrence.measure(frame, step, close)


def _sample_due(frame: Frame, step: Step) -> Mask:
    return step.accepted & (frame["sample_time"] <= step.t_next)


def _write_samples(frame: Frame, step: Step) -> None:
    values = frame.spare
    with repeat_while(lambda: any_lane(_sample_due(frame, step))):
        due, time, sample = _sample_due(frame, step), frame["sample_time"], frame["sample"]
        theta = (time - step.t) / step.h
        for j in frame.states():
            powers = [frame.block(f"power{k}")[j] for k in range(frame.tableau.interpolant_degree)]
            held = where(time < step.t_next, frame.y[j] + change_at(powers, theta), frame.trial[j])
            values[j] = positivity.reported(frame, j, populations.value_of(frame, j, held))
        row = frame["point"] * frame.settings.samples + sample
        for lane in each_lane(due):
            for j in frame.states():
                put(frame.outputs.trajectory, whole_number(row, lane) * frame.size + j, values[j], lane)
            frame.assign(only_lane(lane), sample_time=frame.times[whole_number(sample, lane) + 1])  # ends with inf
        frame.assign(due, sample=sample + 1)


def finish(frame: Frame, ended: Mask, status: Lanes) -> None:
    """Write the results of the lanes that ended. The caller blanks the trajectory of a point that failed."""
    outputs, ok = frame.outputs, equal(status, Status.OK)
    statistics.prepare_results(frame)
    for lane in each_lane(ended):
        point = whole_number(frame["point"], lane)
        put(outputs.status, point, status, lane)
        put(outputs.steps, point, frame["steps"], lane)
        if "error_estimate" in frame.recipe.records:
            put(outputs.error_estimate, point, where(ok, frame["largest_error"], math.nan), lane)
        for j in frame.states():
            statistics.finish(frame, j, lane, ok)
    if frame.recipe.has_tangent:
        recurrence.finish(frame, ended)
