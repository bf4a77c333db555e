"""Find the first instant within a step at which a switch flips, and cut the step short there.

The search is on the dense output, in the time that has *elapsed* since the step began. It first isolates a piece of the
step in which every margin that comes near zero is monotone, so that neither a brief pulse nor a pair of crossings is
missed. An affine margin is a polynomial there, and is bounded by its Bernstein coefficients. Any other is bounded by
interval arithmetic. Newton's method, safeguarded by bisection, then finds the instant, and stops just beyond it.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import reduce
from itertools import pairwise
from typing import Any, NamedTuple

from sweep_kernels.arithmetic.algebra import Algebra
from sweep_kernels.arithmetic.ball import EPSILON
from sweep_kernels.arithmetic.dual import Dual, Duals
from sweep_kernels.arithmetic.interval import Intervals
from sweep_kernels.codes import Status
from sweep_kernels.equations.emit import Inputs
from sweep_kernels.equations.program import Switch
from sweep_kernels.equations.switches import IS_SLIDING
from sweep_kernels.integration import populations, positivity, tolerances
from sweep_kernels.integration.configuration import Trait
from sweep_kernels.integration.dense_output import PowerSeries, change_at, derivative, horner, restricted
from sweep_kernels.integration.discontinuities.conditions import Margin, each_margin
from sweep_kernels.integration.state import State, Step
from sweep_kernels.integration.stepper import Stepper
from sweep_kernels.integration.storage import Storage, Vectors
from sweep_kernels.lanes.flow import Cell, when, while_any
from sweep_kernels.lanes.numbers import PLAIN
from sweep_kernels.lanes.ops import all_lanes, any_lane, inverse_power_of_two, larger, no_lanes, smaller, where
from sweep_kernels.lanes.values import Integer, Lanes, Mask, lanes

_EARLIEST = 2.0**-40  # of t_end: before this time, its resolution no longer shrinks
_FINEST = 2.0**-44  # of a step: how finely a switch that reads a state is located
_NARROWEST = 2.0**-36  # of a step: the shortest excursion of a state across a switch that is looked for
_PATIENCE, _MOST_TRIALS = 64, 1000  # pieces of one step
_WORTH_A_STEP = 1e-4  # of t_end
_NEWTON_STEPS, _MOST_STEPS = 8, 160  # after the first, every other one is a bisection
_REBOUND = 2000.0  # times the overshoot of an event


class Probe(NamedTuple):
    """What the margins show at one instant of a step."""

    is_past: Mask  # whether any switch has flipped
    root: Lanes  # the earliest elapsed time at which a falling margin's tangent is zero, or infinity
    blur: Lanes  # how finely that time can be told
    is_timed: Mask  # whether that margin reads no state, so that the very first float beyond it is wanted


class Locator(Storage):
    """The part of a kernel that ends each step at the first switch within it."""

    state: State
    stepper: Stepper
    _kept = Vectors()  # what has been computed for each member of a family, which a loop may read many times

    def __init__(self, state: State, stepper: Stepper) -> None:
        super().__init__(state.allocate)
        self.state, self.stepper = state, stepper

    def prepare(self, step: Step) -> Lanes:
        """Put the step's dense output into `state.polynomial`. Returns NaN where it is not finite, and else 0."""
        state, fault = self.state, Cell(0.0)
        self.stepper.prepare_dense_output(step)
        for j in state.indices():
            curve = self.stepper.dense_output(step, j)
            fault.value += 0.0 * curve.terms[-1]
            for k, coefficient in enumerate(curve.powers()):
                state.polynomial(k)[j] = coefficient
        return fault.value

    def locate(self, step: Step) -> tuple[Mask, Lanes, Lanes]:
        """Search the accepted lanes. Returns those whose step must be cut short, where, and by how much too late."""
        state = self.state
        crossed, elapsed, overshoot = Cell(no_lanes()), Cell(step.h), Cell(0.0)
        suspect = step.accepted & self._survey(step, None, step.h)[0]
        if state.config.slides:  # the survey does not bound the drift off a second pinned switch
            suspect |= step.accepted & (state.modes.rows[IS_SLIDING] > 0)
        with when(any_lane(suspect)):
            low, high, probe, has_given_up = self._isolate(step, suspect)
            with when(any_lane(probe.is_past)):
                elapsed.value, overshoot.value = self._refine(step, low, high, probe)
            crossed.value = probe.is_past | has_given_up
            elapsed.value = where(probe.is_past, elapsed.value, where(has_given_up, low, step.h))
            elapsed.value = smaller(larger(elapsed.value, state.delay), step.h)
        if state.config.has_thresholds:
            self._check_rebound(step, elapsed.value)
        return crossed.value, elapsed.value, overshoot.value

    def ends_nonnegative(self, step: Step, elapsed: Lanes, overshoot: Lanes) -> Mask:
        """Say in which lanes no state that cannot be negative is so at the switch, beyond its tolerance."""
        state, is_sound = self.state, Cell(all_lanes())
        for j in state.states_with(Trait.NONNEGATIVE):
            theta = larger(elapsed - 2 * (overshoot + state.delay), 0) / step.h
            end = state.y[j] + change_at(self._powers(j), theta)
            is_low = end < -tolerances.allowed_error(state, j, abs(state.y[j]))
            is_sound.value &= ~(is_low & state.has(j, Trait.NONNEGATIVE) & ~populations.is_logarithm(state, j))
        return is_sound.value

    def cut_short(self, step: Step, crossed: Mask, elapsed: Lanes, overshoot: Lanes) -> Step:
        """Move the end of the step, and its dense output, back to `elapsed` in the lanes that have `crossed`.

        Afterwards `state.trial_slope` is out of date there.
        """
        state, theta = self.state, where(crossed, elapsed / step.h, 1)
        with when(any_lane(crossed)):
            for j in state.indices():
                held = state.y[j] + change_at(self._powers(j), theta)
                blur = 4 * (overshoot + state.delay) * abs(horner(derivative(self._powers(j)), theta) / step.h)
                is_at_zero = crossed & (abs(held) <= blur) & ~populations.is_logarithm(state, j)
                state.assign_at(is_at_zero, j, blur=larger(blur, state.blur[j]))
                held = where(populations.is_logarithm(state, j), held, positivity.reported(state, j, held))
                state.assign_at(crossed, j, trial=held)
                scale = theta
                for k in range(self.stepper.dense_degree):
                    state.polynomial(k)[j] *= scale
                    scale = scale * theta
                if state.config.has_logarithms:
                    state.assign_at(crossed, j, trial_x=populations.value_of(state, j, held))
                if state.config.has_tangent:
                    row = state.size + j
                    change = change_at(self.stepper.dense_output(step, row).powers(), theta)
                    state.assign_at(crossed, row, trial=state.y[row] + change)
        t_next = where(crossed, self._time(step, elapsed), step.t_next)
        return step._replace(h=where(crossed, elapsed, step.h), t_next=t_next)

    # The search

    def _isolate(self, step: Step, suspect: Mask) -> tuple[Lanes, Lanes, Probe, Mask]:
        """Find the first piece of the step at whose end a switch has flipped, and in which none flips back.

        Returns its two ends, the probe of the second, and the lanes whose search gave up at the first.

        The search moves on over each piece that is beyond doubt, and halves any other. A margin that touches zero, or
        is zero throughout, can stay in doubt however short the piece. Such a place is passed in pieces that grow, by
        the modes at their ends.
        """
        t_end, low, width, active = self.state.settings.t_end, Cell(0.0), Cell(step.h), Cell(suspect)
        timed_coarseness, coarseness = Cell(2 * self._tick(step.t_next)), Cell(_NARROWEST * step.h)
        end, has_given_up = Cell(step.h), Cell(no_lanes())
        found = [Cell(no_lanes()), Cell(0.0), Cell(0.0), Cell(no_lanes())]
        for trial in while_any(_MOST_TRIALS, active):
            high = smaller(low.value + width.value, step.h)
            _, by_time, by_state = self._survey(step, low.value, high)
            is_settled = ~(by_time & (width.value > timed_coarseness.value))
            is_settled &= ~(by_state & (width.value > coarseness.value))
            probe = self._probe(step, high)
            is_found, moves = (active.value & is_settled & mask for mask in (probe.is_past, ~probe.is_past))
            end.value = where(is_found, high, end.value)
            _assign(found, is_found, probe)
            low.value, width.value = where(moves, high, low.value), width.value * where(moves, 2, 0.5)
            timed_coarseness.value *= where(moves & by_time, 1.25, 1)
            active.value &= ~is_found & (low.value < step.h)
            is_weary = active.value & (trial > _PATIENCE).in_every_lane()
            coarseness.value *= where(is_weary, 2, 1)
            has_given_up.value |= is_weary & (low.value > _WORTH_A_STEP * t_end)
            active.value &= ~has_given_up.value
        return low.value, end.value, Probe(*(cell.value for cell in found)), has_given_up.value | active.value

    def _refine(self, step: Step, start: Lanes, end: Lanes, at_end: Probe) -> tuple[Lanes, Lanes]:
        """Narrow a piece of the step down to the switch in it. Returns an instant just beyond, and at most how far."""
        low, high, here, active = Cell(start), Cell(end), Cell(end), Cell(at_end.is_past)
        latest, least_blur, overshoot = [Cell(x) for x in at_end], Cell(0.0), Cell(0.0)
        for turn in while_any(_MOST_STEPS, active):
            probe = Probe(*(cell.value for cell in latest))
            blur = larger(least_blur.value, probe.blur)
            is_close = probe.is_past & (abs(here.value - probe.root) <= where(probe.is_timed, 0.49, 2) * blur)
            overshoot.value = where(active.value, 2 * blur, overshoot.value)
            active.value &= ~is_close & (high.value - low.value > where(probe.is_timed, 1.01, 2) * blur)
            with when(any_lane(active.value)):
                aim = larger(probe.root + where(probe.is_timed, 0, blur), low.value + blur)
                bisects = ((turn > _NEWTON_STEPS) & (turn & 1).equals(1)).in_every_lane() | ~(aim < high.value)
                here.value = where(active.value, where(bisects, 0.5 * (low.value + high.value), aim), here.value)
                # A margin that rounding has made flat is not crossed where its tangent says. Then aim further.
                is_flat = ~probe.is_past & ~probe.is_timed & (probe.root <= low.value + blur)
                least_blur.value = where(is_flat, 8 * blur, least_blur.value)
                _assign(latest, active.value, probe := self._probe(step, here.value))
                high.value = where(active.value & probe.is_past, here.value, high.value)
                low.value = where(active.value & ~probe.is_past, here.value, low.value)
        return high.value, overshoot.value

    def _check_rebound(self, step: Step, elapsed: Lanes) -> None:
        """End the lanes that an event has turned back at its threshold, but that fail to cross it again.

        A ball whose bounce is lower than the rounding error of its height would otherwise fall through the floor.
        """
        state, due = self.state, step.accepted
        with when(any_lane(is_first := due & (state.overshoot > 0))):
            root = self._probe(step, lanes(0.0)).root
            rebounds = is_first & (root >= 0) & (root < _REBOUND * state.overshoot)
            state.assign(rebounds, rebound_time=smaller(8 * larger(root, state.overshoot), state.rebound_time))
        state.assign(due & (state.since_restart + elapsed > state.rebound_time), verdict=Status.EVENT_LIMIT)

    # The margins at one instant

    def _probe(self, step: Step, elapsed: Lanes) -> Probe:
        """Evaluate the margins and their slopes after `elapsed`."""
        state, duals, theta, per_time = self.state, Duals(PLAIN), elapsed / step.h, 1 / step.h

        def moving(j: Integer) -> list[Lanes]:
            powers = self._powers(j)
            x = populations.value_of(state, j, state.y[j] + change_at(powers, theta))
            slope = horner(derivative(powers), theta) * per_time
            slope = slope * populations.value_derivative(state, j, x) if state.may_be_logarithm(j) else slope
            raised = positivity.reported(state, j, x)
            return [raised, where(raised > x, 0, slope) if state.may_have(j, Trait.NONNEGATIVE) else slope]

        t = self._time(step, elapsed)
        tick, inputs = self._tick(t), self._inputs(duals, Dual(t, {0: lanes(1.0)}), moving, 2, duals.join)
        is_past, earliest = Cell(no_lanes()), [Cell(math.inf), Cell(_FINEST * step.h), Cell(no_lanes())]
        is_misleading = Cell(no_lanes())  # some margin has been crossed, but its tangent does not say where
        for margin in each_margin(state, duals, inputs):
            is_past.value |= margin.is_past
            slope, switch = duals.slope(margin.value), margin.switch
            is_misleading.value |= margin.is_past & ~(margin.value.value > 0) & ~(slope < 0)
            wait = -1 / slope
            root, blur = elapsed + margin.value.value * wait, tick
            if switch.reads_state:
                blur = _FINEST * step.h + 4 * EPSILON * margin.size * wait + (tick if switch.reads_time else 0.0)
            is_first = margin.applies & (slope < 0) & (root < earliest[0].value)
            _assign(earliest, is_first, (root, blur, no_lanes() if switch.reads_state else all_lanes()))
        root, blur, is_timed = (cell.value for cell in earliest)
        root = where(is_misleading.value, math.inf, root)
        return Probe(is_past.value, root, smaller(blur, larger(2.0**-20 * step.h, tick)), is_timed)

    # The margins over a piece of the step

    def _survey(self, step: Step, low: Lanes | None, high: Lanes) -> tuple[Mask, Mask, Mask]:
        """Bound the margins between two elapsed times, or over the whole step if `low` is None.

        Returns the lanes in which a switch may flip, and those in which one may flip and flip back: one that reads
        no state, and one that does.
        """
        state = self.state
        may_flip, may_return = Cell(no_lanes()), {False: Cell(no_lanes()), True: Cell(no_lanes())}

        def note(margin: Margin, least: Lanes, scale: Lanes, is_monotone: Mask) -> None:
            noise = 4 * EPSILON * (margin.size + scale)
            may_flip.value |= margin.applies & (least < noise)
            depth = -noise if margin.switch.is_affine else 0.0
            may_return[margin.switch.reads_state].value |= margin.applies & (least < depth) & ~is_monotone

        def piece(j: Integer) -> tuple[Lanes, list[Lanes]]:
            if low is None:
                return state.y[j], PowerSeries(self._powers(j)).control_points()
            offset, powers = restricted(self._powers(j), low / step.h, (high - low) / step.h)
            return state.y[j] + offset, PowerSeries(powers).control_points()

        times = step.t if low is None else self._time(step, low), self._time(step, high)
        if any(switch.is_affine for switch in state.program.switches):
            self._bound_affine(times, piece, note)
        if state.config.slides or not all(switch.is_affine for switch in state.program.switches):
            self._bound_others(times, high if low is None else high - low, piece, note)
        return may_flip.value, may_return[False].value, may_return[True].value

    def _bound_affine(self, times: tuple[Lanes, Lanes], piece: Callable, note: Callable) -> None:
        """Bound each affine margin by its own Bernstein coefficients, which are its values at those of the states.

        One dual number holds them all: the first as its value, and the others' offsets from that as its slopes.
        """
        state, duals, degree = self.state, Duals(PLAIN), self.stepper.dense_degree

        def offsets(j: Integer) -> list[Lanes]:
            start, changes = piece(j)
            if not state.may_be_logarithm(j):
                return [start, *changes]
            first, is_logarithm = populations.value_of(state, j, start), populations.is_logarithm(state, j)
            return [
                first,
                *(where(is_logarithm, populations.value_of(state, j, start + c) - first, c) for c in changes),
            ]

        def join(parts: list[Lanes]) -> Dual:
            return Dual(parts[0], dict(enumerate(parts[1:])))

        time = join([times[0], *((times[1] - times[0]) * (k / degree) for k in range(1, degree + 1))])
        inputs = self._inputs(duals, time, offsets, degree + 1, join)
        for margin in each_margin(state, duals, inputs, lambda switch: switch.is_affine):
            changes = [lanes(0.0), *(duals.slope(margin.value, k) for k in range(degree))]
            rises = [after - before for before, after in pairwise(changes)]
            is_monotone = (reduce(smaller, rises) >= 0) | (reduce(larger, rises) <= 0)
            note(margin, margin.value.value + reduce(smaller, changes), abs(changes[-1]), is_monotone)

    def _bound_others(self, times: tuple[Lanes, Lanes], length: Lanes, piece: Callable, note: Callable) -> None:
        """Bound each margin that is not affine, and its derivative, by interval arithmetic.

        The test of the derivative holds up where that of the value drowns in overestimation, as for t² - 2t + 1 near 1.
        """
        state, intervals = self.state, Intervals(PLAIN)
        duals, per_time = Duals(intervals), self.stepper.dense_degree / length

        def ranges(j: Integer) -> list[Lanes]:
            start, changes = piece(j)
            changes = [lanes(0.0), *changes]
            rises = [after - before for before, after in pairwise(changes)]
            x = [populations.reported(state, j, start + reduce(pick, changes)) for pick in (smaller, larger)]
            slope = intervals.between(*(per_time * reduce(pick, rises) for pick in (smaller, larger)))
            if state.may_be_logarithm(j):
                slope *= intervals.between(*(populations.value_derivative(state, j, end) for end in x))
            return [*x, slope.low, slope.high]

        def is_other(switch: Switch) -> bool:
            return not switch.is_affine

        inputs = self._inputs(duals, Dual(intervals.between(*times), {0: intervals.exact(1.0)}), ranges, 4, duals.join)
        for margin in each_margin(state, duals, inputs, is_other):
            value, slope = margin.value.value, duals.slope(margin.value)
            note(margin, value.low, smaller(value.high - value.low, 1e300), (slope.low >= 0) | (slope.high <= 0))

    # The program's inputs

    def _inputs(
        self, algebra: Algebra, time: Any, parts_of: Callable[[Integer], list[Lanes]], count: int, join: Callable
    ) -> Inputs:
        """Make the program's inputs, in which state j is the `join` of its `count` plain parts."""
        state, read = self.state, parts_of
        if state.program.states is None and any(switch.reads_state for switch in state.program.switches):
            for j in state.indices():
                for k, part in enumerate(parts_of(j)):
                    self._kept(k)[j] = part

            def read(j: Integer) -> list[Lanes]:
                return [self._kept(k)[j] for k in range(count)]

        return Inputs(
            state.layout, state.temporaries, time, lambda k: algebra.exact(state.inputs[k]), lambda j: join(read(j))
        )

    def _powers(self, j: Integer) -> list[Lanes]:
        return [self.state.polynomial(k)[j] for k in range(self.stepper.dense_degree)]

    def _time(self, step: Step, elapsed: Lanes) -> Lanes:
        """Return the time after `elapsed`, which at the step's end is exactly `t_next`."""
        return where(elapsed < step.h, smaller(step.t + elapsed, step.t_next), step.t_next)

    def _tick(self, t: Lanes) -> Lanes:
        """Return the distance between two floats at the time t."""
        return EPSILON / inverse_power_of_two(larger(t, _EARLIEST * self.state.settings.t_end))


def _assign(cells: list[Cell], mask: Mask, values: Any) -> None:
    """Set some cells, each of lanes or of a mask, in the lanes of `mask` only."""
    for cell, value in zip(cells, values, strict=True):
        is_mask = isinstance(value, Mask)
        cell.value = (mask & value) | (~mask & cell.value) if is_mask else where(mask, value, cell.value)
