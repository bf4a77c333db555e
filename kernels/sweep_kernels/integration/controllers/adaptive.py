"""Adaptive steps, by the elementary controller: the next step follows from the error of the last one alone.

See Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I, section II.4.
"""

from __future__ import annotations

import math
from collections.abc import Callable

from sweep_kernels.equations.switches import IS_RELEASED
from sweep_kernels.integration import populations, tangent, tolerances
from sweep_kernels.integration.configuration import MINUTE, Trait
from sweep_kernels.integration.controllers import Controller
from sweep_kernels.integration.discontinuities.location import Locator
from sweep_kernels.integration.discontinuities.restart import is_brief
from sweep_kernels.integration.state import State, Step
from sweep_kernels.integration.stepper import Stepper
from sweep_kernels.integration.storage import Register
from sweep_kernels.lanes.flow import Cell, when
from sweep_kernels.lanes.ops import any_lane, equal, finite, larger, no_lanes, rough_inverse_root, smaller, where
from sweep_kernels.lanes.values import Integer, Lanes, Mask, lanes

# At matched error, a safety factor of 0.7 takes 5 to 8% fewer attempts than the usual 0.9: far fewer are rejected.
_SAFETY, _LEAST_GROWTH = 0.7, 0.2
_TIME_RESOLUTION = 2.0**-50  # a step below this share of t cannot be told from no step
_TINY = 1e-300
_GROSS = 1e-3  # of a state's size
_DENSE_MARGIN = 10.0  # tolerances
_FIRST_SLACK = 1e-2  # of the first step


class Adaptive(Controller):
    """The controller that keeps each lane's local error within the tolerances."""

    growth_limit = Register()  # a step does not grow right after a rejection
    rescued = Register()  # the time of the last rescue
    locator: Locator
    most_growth = 10.0

    def __init__(self, state: State, stepper: Stepper) -> None:
        super().__init__(state, stepper)
        self.locator = Locator(state, stepper)

    def start(self, fresh: Mask) -> None:
        state, settings = self.state, self.state.settings
        h = smaller(0.01 * self._time_scale(), smaller(1e-3 * settings.t_end, settings.step))  # too small costs little
        state.assign(fresh, h=larger(h, 1e3 * _TIME_RESOLUTION * state.t + 1e-200))
        self.assign(fresh, growth_limit=self.most_growth, rescued=0)
        if not state.config.has_atol:
            state.assign(fresh, slack=_FIRST_SLACK * h, onset=where(state.t > 0, 0, smaller(h, settings.first_sample)))

    def resume(self, due: Mask) -> None:
        state, settings = self.state, self.state.settings
        guess = smaller(0.1 * self._time_scale(), smaller(settings.t_end, settings.step))
        # A lane that chatters keeps its step, beside which the next crossing shows as brief even near t = 0.
        h = where(state.repeats > 0, state.h, smaller(larger(state.h, 1e-3 * guess), guess))
        state.assign(due, h=larger(h, 64 * _TIME_RESOLUTION * state.t + 1e-200))
        self.assign(due, growth_limit=self.most_growth, rescued=0)
        if not state.config.has_atol:  # a state may be switched on from zero here
            state.assign(due, slack=smaller(1e-3 * h, 1e-8 * settings.t_end))

    def _time_scale(self) -> Lanes:
        """Estimate the time in which the state changes by its own size."""
        state = self.state
        size, speed = Cell(1.0), Cell(0.0)  # in units of the tolerance
        for j in state.indices():
            magnitude = where(populations.is_logarithm(state, j), 1, abs(state.y[j]))
            weight = 1 / (tolerances.allowed_error(state, j, magnitude) + _TINY)
            weight = weight if state.config.has_atol else where(magnitude > 0, weight, 0)  # zero has no time scale
            size.value = larger(magnitude * weight, size.value)
            speed.value = larger(abs(state.slope[j]) * weight, speed.value)
        return size.value / speed.value

    def attempt(self, busy: Mask, relies_on: Callable[[Step], Mask | None]) -> Step:
        state, config, t, goal = self.state, self.state.config, self.state.t, self.state.goal
        h = self.length()
        t_next = smaller(t + h, goal)
        length = where(state.is_escaping > 0, smaller(h, goal - t), t_next - t) if config.has_thresholds else t_next - t
        step = tried = Step(t, length, t_next, busy)
        self.stepper.step(step)
        error, of_signs = self._squared_error(step.h)
        if not config.has_atol:
            error += self._error_beyond_slack(step)
        self.project(t_next)
        share = self._share_before_extinction(step) if config.has_extinction else lanes(math.inf)
        if config.locates_switches:
            step, error = self._end_at_switch(step._replace(accepted=busy & (share > 1)), error, of_signs)
        else:
            error = error if of_signs is None else error + of_signs
            if (
                self.stepper.dense_error
                and (used := relies_on(step._replace(accepted=busy & (error <= 1)))) is not None
            ):
                of_dense_output = Cell(0.0)
                with when(any_lane(used)):
                    self.stepper.prepare_dense_output(step)
                    of_dense_output.value = where(used, self._error_of_dense_output(step), 0)
                error += of_dense_output.value
        accepted = error <= 1
        tolerances.fade_slack(state, tried.h, accepted)
        growth = larger(_SAFETY * rough_inverse_root(error, 2 * self.stepper.order), _LEAST_GROWTH)
        if config.has_extinction:
            accepted, growth = accepted & (share > 1), smaller(share, growth)
        h = smaller(tried.h * self.growth(growth, accepted), state.settings.step)
        if config.has_tangent or config.has_schedule:
            # A step that was cut short at its goal says nothing about the next.
            h = where(accepted & equal(t_next, goal), larger(h, state.h), h)
        state.h = h
        return step._replace(accepted=busy & accepted)

    def length(self) -> Lanes:
        """Choose the length of the next attempt."""
        self.state.h = self.limited(self.state.h)
        return self.state.h

    def limited(self, h: Lanes) -> Lanes:
        """Shorten a step so that it passes over no pulse, and no return of an angle."""
        state, result = self.state, Cell(h)
        if state.program.count_of("sharpness"):
            result.value = smaller(state.pulse_width, h)
        for j in state.states_with(Trait.ANGLE) if state.config.has_tangent else ():
            # A return is missed if a step turns by more than about a radian.
            result.value = smaller(state.if_has(j, Trait.ANGLE, 1 / abs(state.slope[j]), math.inf), result.value)
        return result.value

    def growth(self, suggested: Lanes, accepted: Mask) -> Lanes:
        """Return the factor from this attempt's length to the next `state.h`, given what its error suggests."""
        growth = smaller(suggested, self.growth_limit)
        self.growth_limit = where(accepted, self.most_growth, 1)
        return growth

    def _end_at_switch(self, step: Step, error: Lanes, of_signs: Lanes | None) -> tuple[Step, Lanes]:
        """Cut an attempt short at its first switch, and return it with its whole error.

        A state that is taken below zero only beyond the switch, as in a tank that has run dry, makes no error.
        """
        state = self.state
        state.fault += (fault := self.locator.prepare(step))
        error += fault + self._error_of_dense_output(step) if self.stepper.dense_error else fault
        step = step._replace(accepted=step.accepted & (error <= 1))
        crossed, elapsed, overshoot = self.locator.locate(step)
        if of_signs is not None:
            is_excused = Cell(no_lanes())
            with when(any_lane(crossed & (of_signs > 0))):
                is_excused.value = crossed & self.locator.ends_nonnegative(step, elapsed, overshoot)
            error += where(is_excused.value, 0, of_signs)
        stands = step.accepted & (error <= 1)
        crossed &= stands
        state.assign(stands, has_crossed=where(crossed, 1, 0), overshoot=where(crossed, overshoot, 0))
        state.assign(stands, since_restart=state.since_restart + elapsed, tried_step=step.h)
        state.assign(stands & ~is_brief(state), repeats=0, delay=0)
        return self.locator.cut_short(step, crossed, elapsed, overshoot), error

    def advance(self, step: Step) -> None:
        self.state.assign(step.accepted, t=step.t_next, steps=self.state.steps + 1)
        if self.state.config.may_release_modes:  # the held branch may have no value beyond its switch
            self.state.modes.rows[IS_RELEASED] = where(finite(self.state.fault), 0, 1)

    def is_stuck(self) -> Mask:
        state, least = self.state, _TIME_RESOLUTION * self.state.t
        return ~(state.h > (where(state.is_escaping > 0, 0, least) if state.config.has_thresholds else least) + _TINY)

    def reach(self) -> Lanes:
        return 1e4 * _TIME_RESOLUTION * self.state.t

    def rescue(self, stuck: Mask) -> None:
        """Give stuck lanes one more try, with a slack in their tolerance.

        Where a state is switched on from zero, or runs dry, no step is short enough for its relative error to be small.
        A lane that has hardly moved since its last rescue gets none: it is at a true singularity.
        """
        state = self.state
        rescued, h = stuck & (state.t > self.rescued * (1 + 2.0**-30)), 64 * _TIME_RESOLUTION * state.t
        state.assign(rescued, h=h, slack=h / state.settings.rtol)
        self.assign(rescued, rescued=state.t)

    def _squared_error(self, h: Lanes) -> tuple[Lanes, Lanes | None]:
        """Measure the mean square of the local error in units of the tolerance, as Hairer and SciPy define it.

        It is NaN, as is `state.fault`, if the step's end is not finite, and infinite if a population crossed zero.
        The second result is what must be added for the undershoot of nonnegative states, if there are any.
        """
        state, sums = self.state, [Cell(0.0) for _ in range(self.stepper.estimates)]
        fault, crossed, undershoot = Cell(0.0), Cell(no_lanes()), Cell(0.0)
        span = tolerances.loosened_step(state, h)

        def add(row: Integer, weight: Lanes) -> None:
            for total, estimate in zip(sums, self.stepper.errors(row), strict=True):
                error = estimate * weight
                total.value += error * error

        for j in state.indices():
            size = larger(abs(state.y[j]), abs(state.trial[j]))
            if not (state.config.has_atol or (isinstance(j, int) and state.may_be_population(j))):
                size = tolerances.size_at_birth(state, j, h, size)
            add(j, weight := span / tolerances.allowed_error(state, j, size))
            if state.may_have(j, Trait.NONNEGATIVE):
                undershoot.value += state.undershoot[j] * weight
            fault.value += 0.0 * (state.trial[j] + state.trial_slope[j])
            crossed.value |= populations.crosses_zero(state, j)
        for row, weight in tangent.error_weights(state) if state.config.has_tangent else ():
            add(row, span * weight)
        error = self.stepper.blend([total.value for total in sums])
        share, per_state = where(undershoot.value < 0, undershoot.value / h, 0), 1 / lanes(state.size)
        has_signs = any(flags & Trait.NONNEGATIVE for flags in state.config.flags)
        state.fault = fault.value
        error = error * per_state + where(crossed.value, math.inf, fault.value)
        return error, (share * per_state) * share if has_signs else None

    def _error_of_dense_output(self, step: Step) -> Lanes:
        """Measure the dense output's squared error, which counts only where it is far beyond the tolerance.

        That happens where the step is limited by stability.
        """
        state, total = self.state, Cell(0.0)
        for j in state.indices():
            size = larger(abs(state.y[j]), abs(state.trial[j]))
            error = self.stepper.dense_output(step, j).terms[-1] / tolerances.allowed_error(state, j, size)
            total.value += where(size > 0, error * error, 0)
        share = (self.stepper.dense_error / _DENSE_MARGIN) * (tolerances.loosened_step(state, step.h) / step.h)
        squared = total.value * (share * share) / lanes(state.size)
        return where(squared > 1, squared, 0)

    def _error_beyond_slack(self, step: Step) -> Lanes:
        """Return infinity where the slack would excuse an error that is not small beside a state's scale.

        The slack is relative to the step's end, however wild. A run could otherwise leap away from a pole, such as that
        of 1/(1 - x), or take the sum of a series that diverges.
        """
        state, is_gross = self.state, Cell(no_lanes())
        with when(any_lane(has_slack := state.slack > tolerances.NO_SLACK)):
            for j in state.indices():
                size = where(populations.is_logarithm(state, j), math.inf, abs(state.y[j]) + MINUTE * state.scales[j])
                is_gross.value |= has_slack & (step.h * abs(self.stepper.errors(j)[0]) > _GROSS * size)
        return where(is_gross.value, math.inf, 0)

    def _share_before_extinction(self, step: Step) -> Lanes:
        """Say how much of the step to try again, so as to end just below the threshold. Infinite if it can stand."""
        state, share = self.state, Cell(math.inf)
        for j in state.populations():
            y, death = state.y[j], state.death[j]
            slack = 10 * tolerances.allowed_error(state, j, abs(death))
            lowest = smaller(y + self.stepper.dense_output(step, j, rough=True).hull()[0], state.trial[j])
            aimed = smaller(larger((y - (death - 0.5 * slack)) / (y - lowest), 0.01), 0.999)
            share.value = where(lowest < death - slack, smaller(aimed, share.value), share.value)
        return share.value
