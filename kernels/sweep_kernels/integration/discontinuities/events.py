"""Fire the events of one instant: in written order, one at a time in each lane, until none is left."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from sweep_kernels.arithmetic.algebra import Algebra
from sweep_kernels.arithmetic.dual import Duals
from sweep_kernels.codes import Status
from sweep_kernels.equations.emit import Emitter
from sweep_kernels.equations.program import Event
from sweep_kernels.integration import dynamics, populations
from sweep_kernels.integration.configuration import SAME_INSTANT, TRIGGER_ROWS, Trait
from sweep_kernels.integration.state import State
from sweep_kernels.integration.storage import Storage, Vector
from sweep_kernels.lanes.elementary.logarithm import log
from sweep_kernels.lanes.flow import Cell, when, while_any
from sweep_kernels.lanes.numbers import PLAIN
from sweep_kernels.lanes.ops import any_lane, finite, larger, no_lanes, smaller, where
from sweep_kernels.lanes.values import Integer, Lanes, Mask, Rows

# The rows of each trigger in `State.triggers`: how often it has fired, when first, whether its condition held when it
# was last read, whether it is waiting for its turn, when it last fired, the longest time between two firings, and how
# soon its condition must turn false again.
COUNT, FIRST, HELD, QUEUED, LAST, LONGEST, DEADLINE = range(TRIGGER_ROWS)

_MOST_AT_ONCE, _MOST_FOR_EACH = 1000, 10  # firings at one instant: in all, and further ones for each trigger
_ACCUMULATING = 1e-4  # of the longest time between two firings
_MINUTE = math.exp(-400)
_CANCELLED = 1e-12  # of a state's value: a negative result this small is the rounding error of a zero


class Events(Storage):
    """The part of a kernel that makes the assignments of a model's events."""

    state: State
    assigned = Vector(with_tangent=True)  # the new values, and the tangent's rows in terms of values
    is_assigned = Vector()

    def __init__(self, state: State) -> None:
        super().__init__(state.allocate)
        self.state = state

    def start(self, fresh: Mask) -> None:
        """Note which conditions hold already, in the lanes that have just taken a point."""
        for event, emitter, rows in self._each():
            held = no_lanes() if event.held_at_start is None else emitter.value(event.held_at_start)
            for row, value in ((COUNT, 0.0), (FIRST, math.nan), (QUEUED, 0.0), (LAST, 0.0), (LONGEST, 0.0)):
                rows[row] = where(fresh, value, rows[row])
            rows[DEADLINE] = where(fresh, math.inf, rows[DEADLINE])
            rows[HELD] = where(fresh, where(held, 1, 0), rows[HELD])

    def fire(self, due: Mask, shift: Lanes) -> Mask:
        """Fire whatever is to fire now in the lanes that are `due`, and return those in which anything did.

        `state.values` must be up to date, and stays so. `shift` is the tangent's change in the time of the instant.
        """
        state, active, has_fired = self.state, Cell(due), Cell(no_lanes())
        for _ in while_any(_MOST_AT_ONCE + _MOST_FOR_EACH * state.trigger_count, active):
            waiting, next_time, deadline = Cell(active.value), Cell(math.inf), Cell(math.inf)
            for j in state.indices():
                self.is_assigned[j] = 0.0
            for event, emitter, rows in self._each():
                if event.condition is None:
                    time = self._next_time(event, emitter, rows[COUNT], active.value)
                    next_time.value, is_ready = smaller(time, next_time.value), time <= state.t * (1 + SAME_INSTANT)
                else:
                    holds = emitter.value(event.condition)
                    is_ready = (rows[QUEUED] > 0) | (holds & ~(rows[HELD] > 0))
                    rows[HELD] = where(active.value, where(holds, 1, 0), rows[HELD])
                    rows[QUEUED] = where(active.value, where(is_ready & ~waiting.value, 1, 0), rows[QUEUED])
                    rows[DEADLINE] = where(active.value & ~holds, math.inf, rows[DEADLINE])
                    # An event that undoes its own condition needs no rebound, and may end a series by failing to.
                    rows[LONGEST] = where(active.value & ~holds & ~(rows[LAST] < state.t), 0, rows[LONGEST])
                    deadline.value = smaller(rows[DEADLINE], deadline.value)
                fires = waiting.value & is_ready
                waiting.value &= ~fires
                with when(any_lane(fires)):
                    self._fire_one(event, emitter, rows, fires, shift)
            state.assign(active.value, event_time=next_time.value, rebound_time=deadline.value)
            active.value &= ~waiting.value
            has_fired.value |= active.value
            with when(any_lane(active.value)):
                self._commit()
                populations.update_values(state)
            active.value &= ~(state.verdict > 0)
        state.assign(active.value, verdict=Status.EVENT_LIMIT)
        return has_fired.value

    def _each(self) -> Iterator[tuple[Event, Emitter, Rows]]:
        """Loop over the events and the members of their families, with an emitter and the rows of the trigger."""
        state = self.state
        emitter = Emitter(state.program, PLAIN, dynamics.at_values(state))
        emitter.assign(state.program.assignments, {})
        for event in state.program.events:
            for _ in emitter.turns(event.loops, event.trigger):
                yield event, emitter, state.triggers + TRIGGER_ROWS * emitter.value(event.trigger)

    def _next_time(self, event: Event, emitter: Emitter, count: Lanes, active: Mask) -> Lanes:
        """Return when an event at set times fires next, after `count` firings. Times before 0 are passed over."""
        assert event.start is not None
        state, start = self.state, emitter.value(event.start)
        state.assign(active & ~(abs(start) >= 0), verdict=Status.NOT_FINITE)
        if event.period is None:
            return where((count > 0) | (start < 0), math.inf, start)
        period = emitter.value(event.period)
        state.assign(active & ~(period > 0), verdict=Status.EVENT_LIMIT)
        count = count + where(start < 0, (-start / period * (1 - SAME_INSTANT)).intrinsic("ceil"), 0)
        return where(count > 0, start + count * period, start)  # a product, so that no rounding error builds up

    def _fire_one(self, event: Event, outer: Emitter, rows: Rows, fires: Mask, shift: Lanes) -> None:
        """Count one event, and put its right sides into `assigned`, in the lanes in which it `fires`."""
        state, inputs = self.state, dynamics.at_values(self.state)
        rows[FIRST] = where(fires & ~(rows[COUNT] > 0), state.t, rows[FIRST])
        rows[COUNT] += where(fires, 1, 0)
        # Firings that have all but accumulated, and then leave their condition true, have been lost in the solver's
        # error: the ball has fallen through a moving floor.
        interval = state.t - rows[LAST]
        is_accumulating = fires & (rows[COUNT] > 3) & (interval > 0) & (interval < _ACCUMULATING * rows[LONGEST])
        rows[DEADLINE] = where(is_accumulating, 10 * interval, rows[DEADLINE])
        rows[LAST], rows[LONGEST] = where(fires, state.t, rows[LAST]), larger(where(fires, interval, 0), rows[LONGEST])
        state.assign(fires, firings=state.firings + 1, interval=larger(interval, state.interval))
        if event.stops:
            state.assign(fires, end=state.t, has_stopped=1)
        algebra: Algebra = PLAIN
        if state.config.has_tangent:
            algebra, inputs = Duals(PLAIN), inputs.differentiated(state.tangent_of_values, {0: shift})

        def write(j: Integer, number: Any) -> None:
            self.assign_at(fires, j, is_assigned=1)
            for k, part in enumerate(algebra.split(number)):
                self.assign_at(fires, k * state.size + j, assigned=part)

        emitter = outer.branch(algebra, inputs)
        emitter.assign(state.program.assignments, {})
        emitter.assign(event.assignments, {"state": write})
        if algebra is not PLAIN:  # the temporaries now hold dual numbers
            outer.branch(PLAIN, outer.inputs).assign(state.program.assignments, {})

    def _commit(self) -> None:
        """Give the states their assigned values."""
        state = self.state
        for j in state.indices():
            mask, new = self.is_assigned[j] > 0, self.assigned[j]
            with when(any_lane(mask)):
                state.assign(mask & ~finite(new), verdict=Status.NOT_FINITE)
                if state.may_have(j, Trait.NONNEGATIVE):
                    is_negative = mask & state.has(j, Trait.NONNEGATIVE) & (new < -_CANCELLED * state.values[j])
                    state.assign(is_negative, verdict=Status.CROSSED_ZERO)
                    new = state.if_has(j, Trait.NONNEGATIVE, larger(0, new), new)
                self._set(j, mask, new)

    def _set(self, j: Integer, mask: Mask, new: Lanes) -> None:
        """Give one state a new value. A logarithm stays one while that is positive.

        A logarithm too low for its value to be a float is read as a higher one. If the new value is minute too, it is
        taken to be in proportion, as after a harvest of half, and keeps the difference.
        """
        state, held = self.state, new
        stays_logarithm = populations.is_logarithm(state, j) & (new > 0)
        if state.may_be_logarithm(j):
            hidden = where(new < _MINUTE, state.y[j] - log(state.values[j]), 0)
            held = where(stays_logarithm, log(new) + hidden, new)
        state.assign_at(mask, j, y=held)
        if state.config.has_tangent:
            row = state.size + j
            state.assign_at(mask, row, y=where(stays_logarithm, self.assigned[row] / new, self.assigned[row]))
        if state.may_be_population(j):
            populations.choose_form(state, j, mask & ~stays_logarithm)
