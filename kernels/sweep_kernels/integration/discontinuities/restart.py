"""Carry a lane across a switch or an event: its states, its modes and its tangent."""

from __future__ import annotations

import math

from sweep_kernels.arithmetic.ball import EPSILON
from sweep_kernels.arithmetic.dual import Duals
from sweep_kernels.codes import SLIDES, Status
from sweep_kernels.equations.emit import Emitter, each_switch
from sweep_kernels.equations.program import SWITCHES
from sweep_kernels.equations.switches import IS_SLIDING, has_flipped, switching_function, true_mode
from sweep_kernels.integration import dynamics, populations
from sweep_kernels.integration.configuration import SAME_INSTANT
from sweep_kernels.integration.discontinuities import sliding
from sweep_kernels.integration.discontinuities.events import Events
from sweep_kernels.integration.state import State
from sweep_kernels.integration.storage import Register, Storage, Vector
from sweep_kernels.lanes.elementary.basic import sqrt
from sweep_kernels.lanes.flow import Cell, when
from sweep_kernels.lanes.numbers import PLAIN
from sweep_kernels.lanes.ops import all_lanes, any_lane, equal, finite, larger, no_lanes, smaller, where
from sweep_kernels.lanes.values import Integer, Lanes, Mask, lanes

# A crossing is *brief* if it follows the one before within this share of the time, or of the step that was tried.
_BRIEF = 2.0**-30
# Brief crossings in a row. The last two grow with the model, since many cells can fire at nearly the same time.
_CHATTERING, _PILED_UP, _CAUGHT = 6, 12, 100
_STEPS_A_BOUNCE = 16  # a run that has fewer does little else than chatter
_GRAZING = 30  # tolerances: a state that would move less between two firings may cross by error alone
_SAME_SHIFT = 1e-6


def is_brief(state: State) -> Mask:
    """Say in which lanes next to no time has passed since the last restart."""
    return state.since_restart <= larger(_BRIEF * larger(state.t, state.tried_step), 2 * state.delay)


class Restart(Storage):
    """The part of a kernel that sees to the lanes which are at their start, at a switch, or at the time of an event."""

    state: State
    events: Events
    shift = Register()  # the change in the time of the crossing that goes with the tangent
    has_fired = Register()  # 1 if any event has fired among the latest brief crossings
    pace = Register()  # the speed of the crossing, relative to the size of its threshold
    bounces = Register()  # brief crossings of a jump, in the whole run
    former_slope = Vector(with_tangent=True)

    def __init__(self, state: State) -> None:
        super().__init__(state.allocate)
        self.state, self.events = state, Events(state)

    def is_due(self) -> Mask:
        """Say which lanes need a restart before they go on, or end. Fixed steps read the conditions after each one."""
        state, config = self.state, self.state.config
        due = state.has_crossed > 0 if config.locates_switches else no_lanes()
        if not config.adaptive and any(event.condition is not None for event in state.program.events):
            due = state.steps > state.steps_at_restart
        if config.has_schedule:
            due |= state.event_time <= state.t * (1 + SAME_INSTANT)
        return due & equal(state.verdict, 0)

    def start(self, fresh: Mask) -> None:
        """Begin anew in the lanes that have just taken a point."""
        state = self.state
        state.assign(fresh, end=state.settings.t_end, has_stopped=0, verdict=0, firings=0)
        state.assign(fresh, has_crossed=0, delay=0, repeats=0, overshoot=0)
        self.assign(fresh, bounces=0)
        for j in state.indices() if state.config.locates_switches else ():
            state.assign_at(fresh, j, blur=0)
        if state.program.events:
            populations.update_values(state)
            self.events.start(fresh)

    def cross(self, due: Mask) -> None:
        """Fire the events and take up the true modes. Afterwards `state.slope` is out of date.

        A tangent is first moved along the old flow, to where the disturbed trajectory meets the switch.
        `finish_tangent` moves it back along the new one. With the event's Jacobian, that applies the saltation matrix.
        """
        state, config = self.state, self.state.config
        populations.update_values(state)
        state.assign(due, rebound_time=math.inf, interval=0)
        crossed, has_jumped, has_fired = due & (state.has_crossed > 0), no_lanes(), no_lanes()
        if config.locates_switches:
            has_jumped = self._note_flips(crossed)
            if config.has_tangent:
                self._move_tangent_to_switch(crossed)
        level = self._surface_level() if config.slides else None
        if state.program.events:
            has_fired = self.events.fire(due, self.shift if config.has_tangent else lanes(0.0))
            if config.has_tangent and config.has_thresholds:
                is_unresolved = self.pace * state.interval < _GRAZING * state.settings.rtol
                state.assign(has_fired & has_jumped & is_unresolved, has_grazed=1)
        if config.locates_switches:
            goes_on = no_lanes() if level is None else self._keep_sliding(due, level)
            for switch, address, left, right in each_switch(state.program, PLAIN, dynamics.at_values(state)):
                state.modes.assign(due & ~goes_on, address, true_mode(switch, left, right))
            if config.slides:
                self._start_sliding(due & ~goes_on, crossed & ~has_fired)
            if state.program.count_of("sharpness"):
                self._measure_pulses(due)
            self._watch_for_chatter(due, has_jumped, has_fired)
        state.assign(due, has_crossed=0, steps_at_restart=state.steps, since_restart=0, is_escaping=0)

    def finish_tangent(self, due: Mask) -> None:
        """Move the tangent back along the new flow, once `state.slope` is that. Afterwards its slope is out of date."""
        state = self.state
        for j in state.indices():
            state.assign_at(due & (abs(self.shift) > 0), state.size + j, y=self._along(j, state.slope[j], -self.shift))

    def _along(self, j: Integer, slope: Lanes, time: Lanes) -> Lanes:
        """Move row j of the tangent along a flow. What cancels to rounding error, as at a full tank, is made zero."""
        before = self.state.y[self.state.size + j]
        moved = before + slope * time
        return where(abs(moved) < 64 * EPSILON * abs(before), 0, moved)

    def _note_flips(self, crossed: Mask) -> Mask:
        """Return the lanes in which a state has crossed a jump. A kernel that slides notes which switches flipped."""
        state, has_jumped, is_first = self.state, Cell(no_lanes()), Cell(all_lanes())
        inputs = dynamics.at_values(state)._replace(modes=state.modes)
        for switch, address, left, right in each_switch(state.program, PLAIN, inputs):
            held = state.modes[address]
            flipped = has_flipped(switch, left, right, held) if switch.reads_state else no_lanes()
            has_jumped.value |= no_lanes() if switch.is_kink else flipped
            if state.config.slides:
                orientation = where(flipped & is_first.value, where(true_mode(switch, left, right) > held, 1, -1), 0)
                is_first.value &= ~flipped
                notes = {sliding.FORMER: held, sliding.PINNED: where(flipped, 1, 0), sliding.ORIENTATION: orientation}
                for which, value in notes.items():
                    sliding.table(state.program, state.modes, which).assign(
                        crossed & ~self._is_sliding(), address, value
                    )
        return crossed & has_jumped.value

    def _is_sliding(self) -> Mask:
        return self.state.modes.rows[IS_SLIDING] > 0 if self.state.config.slides else no_lanes()

    def _move_tangent_to_switch(self, crossed: Mask) -> None:
        """Find how much later the disturbed trajectory meets the switch, and move the tangent along the flow by that.

        If two switches flip at once but would not do so after a disturbance, the flow has no derivative there.
        """
        state, duals, shift, is_found = self.state, Duals(PLAIN), Cell(0.0), Cell(no_lanes())
        self.pace = math.inf
        with when(any_lane(crossed)):
            dynamics.slope(state, state.t, state.y, self.former_slope, state.values)
            for direction, slopes in ((0, state.y + state.size), (1, self.former_slope)):
                for j in state.indices():
                    state.directions(direction)[j] = slopes[j] * populations.value_derivative(state, j, state.values[j])
            self._find_shift(crossed & ~self._is_sliding(), duals, shift, is_found)
            for j in state.indices():
                state.assign_at(
                    abs(shift.value) > 0, state.size + j, y=self._along(j, self.former_slope[j], shift.value)
                )
        self.shift = shift.value

    def _find_shift(self, crossed: Mask, duals: Duals, shift: Cell, is_found: Cell) -> None:
        """Differentiate the time of the crossing along the tangent, by the implicit function theorem."""
        state, nested = self.state, Duals(duals)
        inputs = (
            dynamics.at_values(state)._replace(modes=state.modes).differentiated(lambda j: {0: state.directions(0)[j]})
        )
        inputs = inputs.differentiated(lambda j: {0: duals.exact(state.directions(1)[j])}, {0: duals.exact(1.0)})
        for switch, address, left, right in each_switch(state.program, nested, inputs, lambda x: not x.is_kink):
            _, by_tangent, by_flow, _ = nested.split(switching_function(switch, left, right))
            own = -by_tangent / by_flow
            flipped = crossed & finite(own)
            flipped &= has_flipped(switch, nested.split(left)[0], nested.split(right)[0], state.modes[address])
            differs = abs(own - shift.value) > _SAME_SHIFT * (abs(own) + abs(shift.value))
            state.assign(flipped & is_found.value & differs, has_corner=1)
            shift.value = where(flipped & ~is_found.value, own, shift.value)
            is_found.value |= flipped
            if switch.reads_state and switch.is_comparison:
                size = abs(nested.split(left)[0]) + abs(nested.split(right)[0])
                self.assign(flipped, pace=smaller(abs(by_flow) / size, self.pace))

    def _measure_pulses(self, due: Mask) -> None:
        """Find the width of the narrowest Gaussian pulse that is under way, so that no step can stride over it."""
        state, sharpest = self.state, Cell(0.0)

        def note(address: Integer, sharpness: Lanes) -> None:
            sharpest.value = larger(sharpness, sharpest.value)

        Emitter(state.program, PLAIN, dynamics.at_values(state)).assign(state.program.assignments, {"sharpness": note})
        state.assign(due, pulse_width=1 / sqrt(sharpest.value))

    def _surface_level(self) -> Lanes:
        """Evaluate the switching function of the surface along which each lane slides."""
        state, level = self.state, lanes(0.0)
        orientation = sliding.table(state.program, state.modes, sliding.ORIENTATION)
        for switch, address, left, right in each_switch(
            state.program, PLAIN, dynamics.at_values(state)._replace(modes=state.modes)
        ):
            level = where(abs(orientation[address]) > 0, switching_function(switch, left, right), level)
        return level

    def _keep_sliding(self, due: Mask, level: Lanes) -> Mask:
        """Update the other modes of the lanes that slide, and return those whose surface is unmoved and attracts still.

        `level` is that of the surface before any event fired.
        """
        state, slides = self.state, due & self._is_sliding()
        pinned = sliding.table(state.program, state.modes, sliding.PINNED)
        for modes in (state.modes, sliding.table(state.program, state.modes, sliding.FORMER)):
            for switch, address, left, right in each_switch(
                state.program, PLAIN, dynamics.at_values(state)._replace(modes=modes)
            ):
                modes.assign(slides & ~(pinned[address] > 0), address, true_mode(switch, left, right))
        sides = sliding.Sides(state.program, PLAIN, dynamics.at_values(state)._replace(modes=state.modes))
        for address, margin in sides.drift_margins():
            slides &= ~((pinned[address] > 0) & (margin < 0))
        return slides & equal(self._surface_level(), level) & (sides.towards > 0) & (sides.onwards < 0)

    def _start_sliding(self, due: Mask, crossed: Mask) -> None:
        """Let the lanes slide whose new flow points back at the switch just crossed, and no others that are `due`."""
        state = self.state
        sides = sliding.Sides(state.program, PLAIN, dynamics.at_values(state)._replace(modes=state.modes))
        starts = crossed & ~self._is_sliding() & (sides.towards > 0) & (sides.onwards < 0)
        state.modes.rows[IS_SLIDING] = where(due, where(starts, 1, 0), state.modes.rows[IS_SLIDING])
        state.assign(starts, has_slid=1)

    def _watch_for_chatter(self, due: Mask, has_jumped: Mask, has_fired: Mask) -> None:
        """Count brief crossings, end the lanes that have too many, and make the others' next step last longer.

        Rounding makes a flat condition flicker, and a `delay` that grows gets past that. It stays negligible, unless
        only kinks are flickering, whose branches agree. There is none after an event, where it could hide a rebound.
        """
        state = self.state
        brief = _BRIEF * larger(state.t, state.tried_step)
        is_quick = (state.has_crossed > 0) & is_brief(state)
        counts, follows_event = has_jumped | has_fired, self.has_fired > 0
        delay = larger(4 * state.delay, SAME_INSTANT * state.t)
        is_harmless = no_lanes() if any(not x.is_kink for x in state.program.switches) else all_lanes()
        state.assign(due, overshoot=where(has_fired & has_jumped, larger(state.overshoot, state.delay), 0))
        state.assign(due, delay=where(is_quick & ~has_fired, where(is_harmless, delay, smaller(delay, brief / 256)), 0))
        self.assign(due, has_fired=where(has_fired, 1, where(is_quick & (state.repeats > 0), self.has_fired, 0)))
        state.assign(due, repeats=where(is_quick, state.repeats + where(counts, 1, 0), 0))
        has_events = self.has_fired > 0
        room = 4 * lanes(state.trigger_count + state.layout[SWITCHES])
        is_endless = state.repeats >= room + where(has_events, _PILED_UP, _CAUGHT)
        state.assign(due & is_endless, verdict=where(has_events, Status.EVENT_LIMIT, Status.SLIDING))
        # Where one side barely pushes back, only every other crossing is brief.
        self.assign(due & is_quick & has_jumped & ~has_events & ~follows_event, bounces=self.bounces + 1)
        if state.config.may_slide and not state.config.slides:
            state.assign(due & (self.bounces >= _CHATTERING), verdict=SLIDES)
        else:
            is_caught = (self.bounces >= 10 * (room + _CAUGHT)) & (_STEPS_A_BOUNCE * self.bounces > state.steps)
            state.assign(due & is_caught, verdict=Status.SLIDING)
