"""Gather evidence of what a trajectory does in the long run, without keeping it. `sweep` draws the conclusions.

At each *mark*, the ends of the window's quarters, it notes the time, the tangent's stretching so far and its
obliqueness, each population's level (its logarithm), and each state's least and most since the mark before.

A Poincaré section is laid across the trajectory at its *base point*, where it moves fastest. A crossing of the section
within _RETURN of the base point is a *return*, and its *move* is how far it lies, beyond the solver's noise, from the
return before. `separation` is the nearest that other crossings came between the last two returns, and `drift` each
level's change between them. `irregular_gaps` counts changes of rhythm among the crossings within _NEAR. `alternations`
counts the latest returns that lay far nearer to the last but one than to the last. Distances are shares of
each state's range over the window.

A jump across the section is no crossing. `has_slid`, `has_corner`, `has_grazed` and `has_collapsed` say whether, within
the window, the run has slid along a switch, has met two switches at once, has set off an event at next to no speed, or
has lost its whole tangent in an event.
"""

from __future__ import annotations

import math

from sweep_kernels.equations.switches import IS_SLIDING
from sweep_kernels.integration import populations, tangent, tolerances
from sweep_kernels.integration.configuration import (
    MARK_SCALARS,
    MARK_VECTORS,
    MARKS,
    MEMORY,
    RETURN_SCALARS,
    RETURN_TIMES,
    RETURN_VECTORS,
    Trait,
)
from sweep_kernels.integration.dense_output import change_at, derivative, horner
from sweep_kernels.integration.observers import Observer
from sweep_kernels.integration.state import Step
from sweep_kernels.integration.storage import Register, Vector
from sweep_kernels.lanes.flow import Cell, each, each_lane, repeat_while, when
from sweep_kernels.lanes.ops import (
    all_lanes,
    any_lane,
    equal,
    finite,
    lane_as_index,
    larger,
    nearest_whole,
    no_lanes,
    put,
    smaller,
    where,
)
from sweep_kernels.lanes.values import Integer, Lanes, Mask, Rows, index, lanes

_RETURN, _NEAR = 1e-3, 0.05
_FASTER = 1.5  # than at the base point, for the section to move
_MUCH_FASTER = 3.0  # once it has returns: a step's mean speed depends that much on where its ends happen to fall
_NEGLIGIBLE = 1e-4  # of a population's greatest value
_BISECTIONS, _SECANT_STEPS = 8, 6
_BRIEF = 1e-9  # of the time
_LEAST_ALTERNATION = 10.0  # in tolerances


class Recurrence(Observer):
    """The observer that fills "marks", (points, MARKS, columns), and "returns", (points, columns).

    `configuration` lists the columns. If there is an array "return_times", (points, RETURN_TIMES), it is a ring buffer.
    """

    keeps_polynomial = True

    # The marks
    marks = Register()  # how many have been passed
    time, stretching, obliqueness, level = Register(), Register(), Register(), Vector()
    least, most = Vector(), Vector()  # since the last mark
    window_least, window_most = Vector(), Vector()  # from the window's start to the last mark

    # The Poincaré section
    base_point, base_velocity, normal = Vector(), Vector(), Vector()
    base_speed = Register()
    side, side_before = Register(), Register()  # the signed distances from it at the two ends of the step
    crossings = Register()
    crossing, crossing_held = Vector(), Vector()  # the latest one, as values and as the lanes hold them
    near_time, near_gap, irregular_gaps = Register(), Register(), Register()

    # The returns
    returns, period, earlier_period = Register(), Register(), Register()
    first_move, last_move, nearest, separation = Register(), Register(), Register(), Register()
    first_return_time, first_return_stretching = Register(), Register()
    return_time, return_stretching, return_steps = Register(), Register(), Register()
    previous, before_previous, return_level, drift = Vector(), Vector(), Vector(), Vector()
    alternations, longest_gap = Register(), Register()
    had_tangent = Register()  # 1 if the tangent had a length at the end of the last step
    blur = Vector()
    steps = Register()
    has_slid, is_sliding = Register(), Register()
    has_corner, has_grazed, has_collapsed = Register(), Register(), Register()

    # The weighted Birkhoff average of the tangent's growth
    weighted_stretching, skewed_stretching, weighted_time = Register(), Register(), Register()

    @property
    def greatest(self) -> Rows:
        return self.state.greatest

    def start(self, fresh: Mask) -> None:
        state = self.state
        state.assign(fresh, stop_time=state.settings.transient, stretching=0, normalised=0)
        self.assign(fresh, marks=0, had_tangent=0, base_speed=0, side=0, **dict.fromkeys(RETURN_SCALARS, 0.0))
        for j in state.indices():
            state.assign_at(fresh, j, per_unit=0, greatest=abs(state.initial[j]))
            self.assign_at(fresh, j, normal=0, drift=0)
            self.assign_at(fresh, j, least=state.initial[j], most=state.initial[j])

    def after_restart(self, due: Mask) -> None:
        state, side, length = self.state, Cell(0.0), Cell(0.0)
        for j in state.indices():
            x = state.x[j]
            self.assign_at(due, j, least=smaller(x, self.least[j]), most=larger(x, self.most[j]))
            side.value += self.normal[j] * self._apart(j, x, self.base_point)
            length.value += abs(state.y[state.size + j])
        self.assign(due, side=side.value)
        self.assign(due & (self.had_tangent > 0) & equal(length.value, 0), has_collapsed=1)

    def at_stop_time(self, paused: Mask) -> Mask:
        state, changed = self.state, Cell(no_lanes())
        with repeat_while(lambda: any_lane(paused & (state.t >= state.stop_time))):
            changed.value |= self._pass_mark(paused & (state.t >= state.stop_time))
        return changed.value

    def _pass_mark(self, due: Mask) -> Mask:
        """Write down a mark and set the next. Returns the lanes at their first mark, whose tangent has been set."""
        state, settings, opening = self.state, self.state.settings, due & equal(self.marks, 0)
        self.time, self.stretching, self.obliqueness = state.t, state.stretching, tangent.obliqueness(state)
        for j in state.indices():
            self.level[j] = populations.level(state, j, state.y[j])
        self._write(due, "marks", state.point * MARKS + self.marks, MARK_SCALARS, MARK_VECTORS)
        for j in state.indices():
            x, (least, most) = state.x[j], self._window_range(j)
            state.assign_at(due, j, greatest=larger(larger(self.most[j], -self.least[j]), self.greatest[j]))
            self.assign_at(due, j, window_least=where(opening, x, least), window_most=where(opening, x, most))
            self.assign_at(due, j, least=x, most=x)
        tangent.disturb(state, opening, self.greatest)
        if state.config.locates_switches:
            state.assign(opening, has_corner=0, has_grazed=0, has_slid=where(self._is_sliding(), 1, 0))
        marks = self.marks + 1
        inner = settings.transient + marks * ((settings.t_end - settings.transient) * (1 / (MARKS - 1)))
        self.assign(due, marks=marks)
        state.assign(due, stop_time=where(marks < MARKS - 1, inner, where(marks < MARKS, settings.t_end, math.inf)))
        # A base point that was set before the trajectory had settled is never reached again: look for a new one.
        gap = self.longest_gap if "return_times" in state.outputs else self.period
        is_locked = (self.returns > 0) & (state.t - self.return_time < 1.01 * gap)
        self.assign(due & ~is_locked & (marks > 2) & (marks < MARKS), base_speed=0)
        return opening

    def _is_sliding(self) -> Mask:
        return self.state.modes.rows[IS_SLIDING] > 0 if self.state.config.slides else no_lanes()

    def _window_range(self, j: Integer) -> tuple[Lanes, Lanes]:
        """Return the least and the greatest value that a state has had in the window so far."""
        return smaller(self.least[j], self.window_least[j]), larger(self.most[j], self.window_most[j])

    def _resolution(self, j: Integer) -> Lanes:
        """Give the motion of a state within the window that may be the solver's."""
        state, (least, most) = self.state, self._window_range(j)
        size = larger(most, -least)
        if not state.config.has_atol:  # a signed siphon may fade for ever without its digits mattering
            size = where(populations.is_alive(state, j), size, larger(MEMORY * self.greatest[j], size))
        return tolerances.resolution(state, j, size)

    def _apart(self, j: Integer, x: Lanes, other: Rows) -> Lanes:
        """Give how far a state's value lies from that in a vector. For an angle it is the shorter way round."""
        difference = x - other[j]
        wrapped = difference - math.tau * nearest_whole(difference * (1 / math.tau))
        return self.state.if_has(j, Trait.ANGLE, wrapped, difference)

    def _per_range(self, j: Integer) -> Lanes:
        """Give the weight of a state in distances. It is 0 for one that has all but died out: its level tells more."""
        least, most = self._window_range(j)
        extent = self.state.if_has(j, Trait.ANGLE, smaller(most - least, math.tau), most - least)
        inverse = 1 / (extent + (10 / _RETURN) * self._resolution(j))
        inverse = self.state.if_has(j, Trait.DISCRETE, 0.0, inverse)  # it may be a counter or a clock
        return where(populations.is_alive(self.state, j) & (most < _NEGLIGIBLE * self.greatest[j]), 0, inverse)

    def observe(self, step: Step) -> Mask:
        """Follow the ranges, the tangent and the section. Returns the lanes that cross it near the base point."""
        state, counted = self.state, step.accepted & (self.marks > 0)
        side, speed = Cell(0.0), Cell(0.0)
        for j in state.indices():
            x = where(step.accepted, state.trial_x[j], state.x[j])
            self.least[j], self.most[j] = smaller(x, self.least[j]), larger(x, self.most[j])
            side.value += self.normal[j] * self._apart(j, x, self.base_point)
            speed.value = larger(abs(x - state.x[j]) * state.per_unit[j], speed.value)
        self._add_stretching(step, counted)

        faster = counted & (speed.value > where(self.returns > 1, _MUCH_FASTER, _FASTER) * self.base_speed * step.h)
        if state.config.restarts:  # the speed over a minute step is noise
            faster &= step.h > _BRIEF * step.t_next
        crossing = counted & (self.side < 0) & (side.value >= 0)
        self.crossings += where(crossing, 1, 0)
        self.side_before, close = self.side, Cell(crossing & ~faster)
        self.side = side.value
        with when(any_lane(faster)):
            self._move_section(step, faster, speed.value / step.h)
        with when(any_lane(close.value)):
            for j in state.indices():
                x = state.trial_x[j]
                gap = abs(self._apart(j, x, self.base_point)) - 2 * abs(x - state.x[j])
                close.value &= gap * self._per_range(j) < 4 * _NEAR
        return close.value

    def _add_stretching(self, step: Step, counted: Mask) -> None:
        """Add up the logarithm of the tangent's growth, plainly and under a weight that fades at the window's ends.

        The weighted average converges much faster on a cycle, and forgets the direction in which the tangent started.
        The skewed one sets the first half of the window against the second.
        """
        state, settings = self.state, self.state.settings
        stretching, counted = tangent.normalise(state, counted)
        if state.config.restarts:
            self.assign(step.accepted, had_tangent=where(counted, 1, 0))
        share = (step.t + 0.5 * step.h - settings.transient) * (1 / (settings.t_end - settings.transient))
        weight = share * (1 - share)
        weight = where(state.normalised > 0, weight * weight, 0)  # the first step only brings it to length 1
        self.assign(
            counted,
            weighted_stretching=self.weighted_stretching + weight * stretching,
            skewed_stretching=self.skewed_stretching + weight * stretching * (1 - 2 * share),
            weighted_time=self.weighted_time + weight * step.h,
        )
        state.assign(counted, stretching=state.stretching + stretching * state.normalised, normalised=1)

    def _move_section(self, step: Step, mask: Mask, speed: Lanes) -> None:
        """Lay the section through the end of this step, at right angles to the flow.

        In a model with discontinuities it goes through the step's middle, since the end may be where the state jumps.
        """
        state, side, is_halfway = self.state, Cell(0.0), self.state.config.restarts
        if is_halfway and not state.config.locates_switches:
            self.stepper.prepare_dense_output(step)
        for j in state.indices():
            x, slope, per_unit = state.trial_x[j], state.trial_slope[j], state.per_unit[j]
            if is_halfway:
                is_kept = state.config.locates_switches
                powers, half = (
                    self.polynomial(j) if is_kept else self.stepper.dense_output(step, j).powers(),
                    lanes(0.5),
                )
                x = populations.value_of(state, j, state.y[j] + change_at(powers, half))
                slope = horner(derivative(powers), half) / step.h
            velocity = slope * populations.value_derivative(state, j, x)
            if state.config.is_implicit:  # a stiff state's slope is mostly amplified error
                change = state.trial_x[j] - state.x[j]
                velocity = where(abs(velocity * step.h) > 10 * abs(change), change / step.h, velocity)
            normal = velocity * per_unit * per_unit
            self.assign_at(mask, j, base_point=x, previous=x, base_velocity=velocity, normal=normal)
            side.value += normal * (state.trial_x[j] - x)
        time = step.t + 0.5 * step.h if is_halfway else step.t_next
        self.assign(mask, base_speed=speed, side=abs(side.value), returns=0, return_time=time, return_steps=state.steps)
        self.assign(mask, nearest=math.inf, near_time=time, near_gap=0)

    def observe_polynomial(self, step: Step, wanted: Mask) -> None:
        with when(any_lane(wanted)):
            self._judge_crossing(step, wanted, self._locate_crossing())

    def _locate_crossing(self) -> Lanes:
        """Find the θ at which the dense output meets the section, by the secant method, and fill `crossing`."""
        state = self.state
        theta, side, other, other_side = Cell(1.0), Cell(self.side), Cell(0.0), Cell(self.side_before)
        for _ in each(index(_BISECTIONS)) if state.config.restarts else ():  # one step may span a whole period
            middle = 0.5 * (theta.value + other.value)
            here = self._side_at(middle)
            theta.value, side.value = where(here < 0, theta.value, middle), where(here < 0, side.value, here)
            other.value, other_side.value = (
                where(here < 0, middle, other.value),
                where(here < 0, here, other_side.value),
            )
        for _ in each(index(_SECANT_STEPS)):
            better = theta.value - side.value * (theta.value - other.value) / (side.value - other_side.value)
            other.value, other_side.value = theta.value, side.value
            theta.value = where(finite(better), smaller(larger(better, 0), 1), theta.value)
            side.value = self._side_at(theta.value)
        return theta.value

    def _side_at(self, theta: Lanes) -> Lanes:
        """Put the dense output at θ into `crossing`, and return its signed distance from the section."""
        state, side = self.state, Cell(0.0)
        for j in state.indices():
            self.crossing_held[j] = state.y[j] + change_at(self.polynomial(j), theta)
            self.crossing[j] = populations.value_of(state, j, self.crossing_held[j])
            side.value += self.normal[j] * self._apart(j, self.crossing[j], self.base_point)
        return side.value

    def _judge_crossing(self, step: Step, close: Mask, theta: Lanes) -> None:
        """See whether a crossing is a return, or at least near the base point."""
        state, point = self.state, self.crossing
        time, distance, move, in_phase = step.t + theta * step.h, Cell(0.0), Cell(0.0), Cell(all_lanes())
        per_step = 0.6 if self.stepper.order > 5 else 0.2  # a high order makes its error in a third of the steps
        noise = 4 + per_step * (state.steps - self.return_steps)  # in tolerances
        for j in state.indices():
            per_range, blur = self._per_range(j), noise * self._resolution(j)
            distance.value = larger(abs(self._apart(j, point[j], self.base_point)) * per_range, distance.value)
            move.value = larger((abs(self._apart(j, point[j], self.previous)) - blur) * per_range, move.value)
            if state.program.is_forced:  # the same state at another phase of the forcing has another velocity
                slope = horner(derivative(self.polynomial(j)), theta)
                velocity = slope * populations.value_derivative(state, j, point[j]) / step.h
                in_phase.value &= abs(velocity - self.base_velocity[j]) * state.per_unit[j] < 0.1 * self.base_speed

        near, gap = close & in_phase.value & (distance.value < _NEAR), time - self.near_time
        changed = (self.near_gap > 0) & (abs(gap - self.near_gap) > 0.2 * smaller(gap, self.near_gap))
        self.assign(near, near_time=time, near_gap=gap, irregular_gaps=self.irregular_gaps + where(changed, 1, 0))
        returned = near & (distance.value < _RETURN)
        self.assign(close & in_phase.value & ~returned, nearest=smaller(distance.value, self.nearest))
        with when(any_lane(returned)):
            self._note_return(returned, time, move.value)

    def _note_return(self, returned: Mask, time: Lanes, move: Lanes) -> None:
        """Record a return to the base point: its time, the period, the move and each level's drift."""
        state = self.state
        one_apart, two_apart = Cell(0.0), Cell(0.0)
        for j in state.indices():
            x, per_range = self.crossing[j], self._per_range(j)
            beyond_noise = abs(self._apart(j, x, self.previous)) - _LEAST_ALTERNATION * self._resolution(j)
            one_apart.value = larger(beyond_noise * per_range, one_apart.value)
            two_apart.value = larger(abs(self._apart(j, x, self.before_previous)) * per_range, two_apart.value)
            self.assign_at(returned, j, before_previous=self.previous[j])
        alternates = (self.returns > 0) & (one_apart.value > 5 * two_apart.value)
        self.assign(returned, alternations=where(alternates, self.alternations + 1, 0))
        for j in state.indices():
            level = populations.level(state, j, self.crossing_held[j])
            drift = level - self.return_level[j]
            self.assign_at(returned, j, previous=self.crossing[j], drift=drift, return_level=level)
        is_first = returned & equal(self.returns, 0)
        if "return_times" in state.outputs:
            self.assign(returned, longest_gap=larger(time - self.return_time, where(is_first, 0, self.longest_gap)))
            place = self.returns - RETURN_TIMES * (self.returns * (1 / RETURN_TIMES)).intrinsic("floor")
            for lane in each_lane(returned):
                put(state.outputs["return_times"], lane_as_index(state.point * RETURN_TIMES + place, lane), time, lane)
        self.assign(is_first, first_move=move, first_return_time=time, first_return_stretching=state.stretching)
        self.assign(returned, return_stretching=state.stretching)
        self.assign(returned, earlier_period=self.period, period=time - self.return_time, return_time=time)
        self.assign(returned, returns=self.returns + 1, return_steps=state.steps, last_move=move)
        self.assign(returned, separation=self.nearest, nearest=math.inf)

    def finish(self, ended: Mask, ok: Mask) -> None:
        self.steps, self.is_sliding = self.state.steps, where(self._is_sliding(), 1, 0)
        for name in ("has_slid", "has_corner", "has_grazed"):
            setattr(self, name, getattr(self.state, name))
        for j in self.state.indices() if self.state.config.locates_switches else ():
            self.blur[j] = self.state.blur[j]
        self._write(ended, "returns", self.state.point, RETURN_SCALARS, RETURN_VECTORS)

    def _write(self, mask: Mask, output: str, row: Lanes, scalars: tuple[str, ...], vectors: tuple[str, ...]) -> None:
        """Copy some registers, and then some vectors, into one row of an output."""
        array, size = self.state.outputs[output], self.state.size
        for lane in each_lane(mask):
            start = lane_as_index(row, lane) * (len(scalars) + len(vectors) * size)
            for k, name in enumerate(scalars):
                put(array, start + k, getattr(self, name), lane)
            for k, name in enumerate(vectors):
                for j in self.state.indices():
                    put(array, start + len(scalars) + k * size + j, getattr(self, name)[j], lane)


OBSERVER = Recurrence
