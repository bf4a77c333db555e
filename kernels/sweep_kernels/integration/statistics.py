"""Extremes, time averages and peaks over the window, from each step's interpolant."""

from __future__ import annotations

import math

import numpy as np

from sweep_kernels.integration import populations, positivity, tolerances
from sweep_kernels.integration.frame import Frame
from sweep_kernels.integration.interpolant import Interpolant, change_at, derivative, highest, horner
from sweep_kernels.integration.stages import Step
from sweep_kernels.lanes.flow import Cell, each_lane, repeat_while, when
from sweep_kernels.lanes.ops import any_lane, equal, larger, put, smaller, where, whole_number
from sweep_kernels.lanes.values import Integer, Lanes, Mask, lanes

NAMES = ("minimum", "maximum", "mean", "peaks")
_SIGNS = {"minimum": -1.0, "maximum": 1.0}
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)
_PIECE = 1.5  # the change in a logarithm over which that rule integrates its exponential to 1e-10
_OUT_OF_SIGHT = 25.0  # a logarithm this far below its highest adds nothing to a mean
_PROMINENT = 10.0  # tolerances above the trough before it, for a peak not to be the solver's noise


def start(frame: Frame, fresh: Mask) -> None:
    for j in frame.states():
        if "minimum" in frame.recipe.records or "maximum" in frame.recipe.records:
            frame.assign_state(fresh, j, minimum=math.inf, maximum=-math.inf)
        if "mean" in frame.recipe.records:
            frame.assign_state(fresh, j, mean=0, top=-math.inf)
        if "peaks" in frame.recipe.records:
            frame.assign_state(fresh, j, rising=0, trough=math.inf, peak_count=0, peak_place=0)


def observe(frame: Frame, step: Step, j: Integer, curve: Interpolant, counted: Mask) -> None:
    records, start = frame.recipe.records, larger((frame.settings.transient - step.t) / step.h, 0)  # as θ
    if "mean" in records:
        _add_to_mean(frame, step, j, curve, counted, start)
    if not _SIGNS.keys().isdisjoint(records):
        _extend_extremes(frame, step, j, curve, counted, start)
    if "peaks" in records:
        _note_peak(frame, j, curve, counted, start)


def _add_to_mean(frame: Frame, step: Step, j: Integer, curve: Interpolant, counted: Mask, start: Lanes) -> None:
    integral, area = frame.block("mean"), Cell(frame.y[j] + curve.average())
    with when(any_lane(counted & (start > 0))):
        antiderivative = [frame.y[j], *(c * (1 / (k + 2)) for k, c in enumerate(curve.powers()))]
        area.value = where(start > 0, area.value - start * horner(antiderivative, start), area.value)
    if frame.may_be_logarithm(j):
        rare = counted & populations.is_logarithm(frame, j)
        with when(any_lane(rare)):
            area.value = where(rare, _area_under_exponential(frame, j, curve, rare, start), area.value)
    integral[j] = where(counted, integral[j] + step.h * area.value, integral[j])


def _area_under_exponential(frame: Frame, j: Integer, curve: Interpolant, rare: Mask, start: Lanes) -> Lanes:
    """Gauss's rule, in pieces that lengthen where the population is too rare to count."""
    y, powers = frame.y[j], curve.powers()
    frame.assign_state(rare, j, top=larger(larger(y + change_at(powers, start), frame.trial[j]), frame.block("top")[j]))
    visible = larger(frame.block("top")[j] - _OUT_OF_SIGHT, populations.LEAST_LOGARITHM)
    steepest = sum(map(abs, derivative(powers)), lanes(1e-30))
    # Curvature is harder on the rule than slope is.
    steepest += 3 * sum(map(abs, powers[1:]), lanes(0.0)).intrinsic("sqrt")
    theta, area = Cell(where(rare, start, 1)), Cell(0.0)
    with repeat_while(lambda: any_lane(theta.value < 1)):
        going, level = theta.value < 1, y + change_at(powers, theta.value)
        end = smaller(theta.value + larger(larger(visible - level, _PIECE) / steepest, 1e-15), 1)
        half = 0.5 * (end - theta.value)
        for node, weight in zip(_NODES, _WEIGHTS, strict=True):
            value = populations.exponential(y + change_at(powers, theta.value + half * (1 + node)))
            area.value = where(going, area.value + (half * weight) * value, area.value)
        theta.value = end
    return area.value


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


def _note_peak(frame: Frame, j: Integer, curve: Interpolant, counted: Mask, start: Lanes) -> None:
    block, (at_start, at_end) = frame.block, curve.end_slopes()
    turns = counted & ((block("rising")[j] > 0) | (at_start > 0)) & (at_end <= 0)
    with when(any_lane(turns)):
        peak = populations.value_of(frame, j, frame.y[j] + highest(curve.powers(), start))
        noise = where(populations.is_alive(frame, j), frame.settings.rtol * peak, tolerances.resolution(frame, j, peak))
        turns &= peak > block("trough")[j] + _PROMINENT * noise
        place, length = block("peak_place")[j], frame.settings.peaks
        for lane in each_lane(turns):
            put(frame.outputs.peaks, whole_number(_peak_row(frame, j) + place, lane), peak, lane)
        frame.assign_state(turns, j, peak_place=where(place + 1 < length, place + 1, 0), trough=peak)
        frame.assign_state(turns, j, peak_count=block("peak_count")[j] + 1)
    frame.assign_state(counted, j, rising=at_end, trough=smaller(frame.trial_x[j], block("trough")[j]))


def _peak_row(frame: Frame, j: Integer) -> Lanes:
    return (frame["point"] * frame.size + j) * (frame.settings.peaks + 1)


def finish(frame: Frame, j: Integer, lane: Integer, ok: Mask) -> None:
    position = whole_number(frame["point"], lane) * frame.size + j
    for name in ("final", *NAMES):
        if name not in frame.recipe.records:
            continue
        if name == "peaks":
            end = whole_number(_peak_row(frame, j) + frame.settings.peaks, lane)
            put(frame.outputs.peaks, end, where(ok, frame.block("peak_count")[j], 0), lane)
        else:
            put(getattr(frame.outputs, name), position, where(ok, frame.block(f"result_{name}")[j], math.nan), lane)


def prepare_results(frame: Frame) -> None:
    for j in frame.states():
        for name, held in {
            "final": frame.y,
            "minimum": frame.block("minimum"),
            "maximum": frame.block("maximum"),
        }.items():
            if name in frame.recipe.records:
                frame.block(f"result_{name}")[j] = positivity.reported(
                    frame, j, populations.value_of(frame, j, held[j])
                )
        if "mean" in frame.recipe.records:
            mean = frame.block("mean")[j] / (frame.settings.t_end - frame.settings.transient)
            frame.block("result_mean")[j] = positivity.reported(frame, j, mean)
