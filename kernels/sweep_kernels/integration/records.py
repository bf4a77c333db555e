"""What is kept of each step. Records only watch: asking for one never changes the steps or another record."""

from __future__ import annotations

import math

from sweep_kernels.codes import Status
from sweep_kernels.integration.frame import Frame
from sweep_kernels.integration.interpolant import Interpolant, change_at, highest, horner
from sweep_kernels.integration.stepper import Step, evaluate_stages
from sweep_kernels.lanes.flow import Cell, each_lane, repeat_while, when
from sweep_kernels.lanes.ops import any_lane, equal, larger, no_lanes, only_lane, put, where, whole_number
from sweep_kernels.lanes.values import Integer, Lanes, Mask, lanes

_STATISTICS = {"minimum": math.inf, "maximum": -math.inf, "mean": 0.0}  # with their starting values
_SIGNS = {"minimum": -1.0, "maximum": 1.0}


def start(frame: Frame, fresh: Mask) -> None:
    frame.assign(fresh, poison=0)
    for name, value in _STATISTICS.items():
        if name in frame.recipe.records:
            block = frame.block(name)
            for j in frame.states():
                block[j] = where(fresh, value, block[j])
    if "trajectory" in frame.recipe.records:
        frame.assign(fresh, sample=0, sample_time=frame.times[0])


def observe(frame: Frame, step: Step) -> None:
    records, tableau = frame.recipe.records, frame.tableau
    if "error_estimate" in records:
        for j in frame.states():
            error = abs(step.h * frame.weighted(tableau.errors[0], j))
            frame["largest_error"] = larger(error, frame["largest_error"])

    statistics, trajectory = not _STATISTICS.keys().isdisjoint(records), "trajectory" in records
    if not (statistics or trajectory):
        return
    counted = step.accepted & (step.t_next > frame.settings.transient) if statistics else no_lanes()
    needed = counted | _sample_due(frame, step) if trajectory else counted
    with when(any_lane(needed)):
        evaluate_stages(frame, step, range(tableau.last + 1, len(tableau.stages) + 1))
        window_start = larger((frame.settings.transient - step.t) / step.h, 0)  # as θ
        for j in frame.states():
            curve = Interpolant(frame, step.h, j)
            frame.assign(needed, poison=frame["poison"] + 0.0 * curve.terms[-1])
            if "mean" in records:
                _add_to_mean(frame, step, j, curve, counted, window_start)
            if not _SIGNS.keys().isdisjoint(records):
                _extend_extremes(frame, step, j, curve, counted, window_start)
            if trajectory:
                for k, coefficient in enumerate(curve.powers()):
                    frame.block(f"power{k}")[j] = coefficient
        if trajectory:
            _write_samples(frame, step)


def _add_to_mean(frame: Frame, step: Step, j: Integer, curve: Interpolant, counted: Mask, start: Lanes) -> None:
    integral, area = frame.block("mean"), Cell(frame.y[j] + curve.average())
    with when(any_lane(counted & (start > 0))):
        antiderivative = [frame.y[j], *(c * (1 / (k + 2)) for k, c in enumerate(curve.powers()))]
        area.value = where(start > 0, area.value - start * horner(antiderivative, start), area.value)
    integral[j] = where(counted, integral[j] + step.h * area.value, integral[j])


def _extend_extremes(frame: Frame, step: Step, j: Integer, curve: Interpolant, counted: Mask, start: Lanes) -> None:
    """Search inside a step only where it could hold a new extreme. One search serves both: it flips the sign."""
    y, opening = frame.y[j], step.t <= frame.settings.transient
    bounds = dict(zip(_SIGNS, curve.hull(), strict=True))
    pending = {}  # by record: 1 in the lanes that still need the search

    def extend(name: str, mask: Mask, value: Lanes) -> None:
        block = frame.block(name)
        block[j] = where(mask & beyond(name, value), value, block[j])

    def beyond(name: str, value: Lanes) -> Mask:
        return value.compare(">" if name == "maximum" else "<", frame.block(name)[j])

    for name in _SIGNS:
        if name in frame.recipe.records:
            extend(name, counted, frame.trial[j])
            pending[name] = Cell(where(counted & (opening | beyond(name, y + bounds[name])), 1, 0))

    def next_sign() -> Lanes:
        sign = lanes(0.0)
        for name, cell in pending.items():
            sign = where(cell.value > 0, _SIGNS[name], sign)
        return sign

    with repeat_while(lambda: any_lane(~equal(next_sign(), 0))):
        sign = next_sign()
        extreme = y + sign * highest([sign * c for c in curve.powers()], start)
        for name, cell in pending.items():
            served = equal(sign, _SIGNS[name])
            extend(name, served, extreme)
            cell.value = where(served, 0, cell.value)


def _sample_due(frame: Frame, step: Step) -> Mask:
    return step.accepted & (frame["sample_time"] <= step.t_next)


def _write_samples(frame: Frame, step: Step) -> None:
    values = frame.block("spare")
    with repeat_while(lambda: any_lane(_sample_due(frame, step))):
        due, time, sample = _sample_due(frame, step), frame["sample_time"], frame["sample"]
        theta = (time - step.t) / step.h
        for j in frame.states():
            powers = [frame.block(f"power{k}")[j] for k in range(frame.tableau.interpolant_degree)]
            values[j] = where(time < step.t_next, frame.y[j] + change_at(powers, theta), frame.trial[j])
        row = frame["point"] * frame.settings.samples + sample
        for lane in each_lane(due):
            for j in frame.states():
                put(frame.outputs.trajectory, whole_number(row, lane) * frame.size + j, values[j], lane)
            frame.assign(only_lane(lane), sample_time=frame.times[whole_number(sample, lane) + 1])  # ends with inf
        frame.assign(due, sample=sample + 1)


def finish(frame: Frame, ended: Mask, status: Lanes) -> None:
    """Write the results of the lanes that ended. The caller blanks the trajectory of a point that failed."""
    records, outputs, ok = frame.recipe.records, frame.outputs, equal(status, Status.OK)
    for lane in each_lane(ended):
        point = whole_number(frame["point"], lane)
        put(outputs.status, point, status, lane)
        put(outputs.steps, point, frame["steps"], lane)
        if "error_estimate" in records:
            put(outputs.error_estimate, point, where(ok, frame["largest_error"], math.nan), lane)
        for j in frame.states():
            for name in ("final", *_STATISTICS):
                if name in records:
                    value = frame.y[j] if name == "final" else frame.block(name)[j]
                    if name == "mean":
                        value = value / (frame.settings.t_end - frame.settings.transient)
                    put(getattr(outputs, name), point * frame.size + j, where(ok, value, math.nan), lane)
