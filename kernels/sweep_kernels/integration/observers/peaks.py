"""Each state's last local maxima within the window, for orbit diagrams."""

from __future__ import annotations

import math
from collections.abc import Callable

from sweep_kernels.integration import populations, tolerances
from sweep_kernels.integration.dense_output import DenseOutput, change_at, derivative, highest, horner, restricted
from sweep_kernels.integration.observers import WindowObserver
from sweep_kernels.integration.state import Step
from sweep_kernels.integration.storage import Vector
from sweep_kernels.lanes.flow import each, each_lane, when
from sweep_kernels.lanes.ops import any_lane, lane_as_index, larger, put, smaller, where
from sweep_kernels.lanes.values import Integer, Lanes, Mask, index, lanes

_ONE_TURN_DEGREE, _PIECES = 7, 6
_PROMINENT = 10.0  # tolerances above the trough before it, for a peak not to be the solver's noise


class Peaks(WindowObserver):
    """The observer that fills "peaks", of shape (points, states, peaks + 1).

    Each state has a ring buffer, followed by the count of the peaks that went into it.
    """

    rising = Vector()  # the slope at the end of the last step
    trough = Vector()  # the lowest value since the last peak
    count, place = Vector(), Vector()
    last = Vector()  # with events: the value at the end of the last step in the window, or NaN

    def start(self, fresh: Mask) -> None:
        for j in self.state.indices():
            self.assign_at(fresh, j, rising=0, trough=math.inf, count=0, place=0)
            if self.state.program.events:
                self.assign_at(fresh, j, last=math.nan)

    def after_restart(self, due: Mask) -> None:
        """Treat a jump as a step that rises or falls. A rise that ends in a fall, as a spike does, is a peak."""
        state = self.state
        for j in state.indices() if state.program.events else ():
            x, last = populations.value_of(state, j, state.y[j]), self.last[j]
            jumps = due & (abs(x - last) > tolerances.resolution(state, j, last))
            with when(any_lane(turns := jumps & (self.rising[j] > 0) & (x < last))):
                self._note(turns, j, last)
            self.assign_at(jumps, j, rising=x - last, trough=smaller(x, self.trough[j]), last=x)
            with when(any_lane(is_cut_off := due & (x > last) & (state.t >= state.end_time) & (state.slope[j] < 0))):
                self._note(is_cut_off & jumps, j, x)

    def observe_state(self, step: Step, j: Integer, curve: DenseOutput, wanted: Mask) -> None:
        """Look for a turn in the step, or if its degree is high enough to hold several, in each of its pieces."""
        state, start, powers = self.state, self.window_start(step), curve.powers()
        if curve.degree <= _ONE_TURN_DEGREE:
            self._observe_piece(wanted, j, curve.end_slopes(), state.trial_x[j], lambda: highest(powers, start))
        else:
            length, slopes = (1 - start) * (1 / _PIECES), derivative(powers)
            for piece in each(index(_PIECES)):
                low, high = (start + length * (piece + k) for k in (0, 1))

                def rise(low: Lanes = low) -> Lanes:
                    offset, shifted = restricted(powers, low, length)
                    return offset + highest(shifted, lanes(0.0))

                end = populations.value_of(state, j, state.y[j] + change_at(powers, high))
                self._observe_piece(wanted, j, (horner(slopes, low), horner(slopes, high)), end, rise)
        if state.program.events:
            self.assign_at(wanted, j, last=state.trial_x[j])

    def _observe_piece(
        self, wanted: Mask, j: Integer, slopes: tuple[Lanes, Lanes], end: Lanes, rise: Callable[[], Lanes]
    ) -> None:
        """Note a peak between two `slopes`. `rise()` is the most that the dense output reaches between them."""
        turns = wanted & ((self.rising[j] > 0) | (slopes[0] > 0)) & (slopes[1] <= 0)
        with when(any_lane(turns)):
            self._note(turns, j, populations.value_of(self.state, j, self.state.y[j] + rise()))
        self.assign_at(wanted, j, rising=slopes[1], trough=smaller(end, self.trough[j]))

    def _note(self, turns: Mask, j: Integer, peak: Lanes) -> None:
        """Write a local maximum into a state's ring buffer, if it stands out from the noise."""
        state = self.state
        noise = where(populations.is_alive(state, j), state.settings.rtol * peak, tolerances.resolution(state, j, peak))
        if state.config.locates_switches:
            noise = larger(state.blur[j], noise)
        turns &= peak > self.trough[j] + _PROMINENT * noise
        place, length = self.place[j], state.settings.peaks
        for lane in each_lane(turns):
            put(state.outputs["peaks"], lane_as_index(self._ring(j) + place, lane), peak, lane)
        self.assign_at(turns, j, place=where(place + 1 < length, place + 1, 0), trough=peak)
        self.assign_at(turns, j, count=self.count[j] + 1)

    def _ring(self, j: Integer) -> Lanes:
        """Give the position in the output at which a state's ring buffer starts."""
        return (self.state.point * self.state.size + j) * (self.state.settings.peaks + 1)

    def finish(self, ended: Mask, ok: Mask) -> None:
        for lane in each_lane(ended):
            for j in self.state.indices():
                end = lane_as_index(self._ring(j) + self.state.settings.peaks, lane)
                put(self.state.outputs["peaks"], end, where(ok, self.count[j], 0), lane)


OBSERVER = Peaks
