"""Adaptive steps, by the elementary controller: the next step follows from the error of the last one alone.

See Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I, section II.4.
"""

from __future__ import annotations

import math

from sweep_kernels.integration import populations, tangent, tolerances
from sweep_kernels.integration.configuration import Trait
from sweep_kernels.integration.controllers import Controller
from sweep_kernels.integration.state import Step
from sweep_kernels.integration.storage import Register
from sweep_kernels.lanes.flow import Cell
from sweep_kernels.lanes.ops import equal, larger, no_lanes, rough_inverse_root, smaller, where
from sweep_kernels.lanes.values import Integer, Lanes, Mask, lanes

# At matched error, a safety factor of 0.7 takes 5 to 8% fewer attempts than the usual 0.9: far fewer are rejected.
_SAFETY, _LEAST_GROWTH, _MOST_GROWTH = 0.7, 0.2, 10.0
_TIME_RESOLUTION = 2.0**-50  # a step below this share of t cannot be told from no step
_TINY = 1e-300
_FIRST_SLACK = 1e-2  # of the first step


class Adaptive(Controller):
    """The controller that keeps each lane's local error within the tolerances."""

    growth_limit = Register()  # a step does not grow right after a rejection
    rescued = Register()  # the time of the last rescue

    def start(self, fresh: Mask) -> None:
        state, settings = self.state, self.state.settings
        size, speed = Cell(1.0), Cell(0.0)  # in units of the tolerance
        for j in state.indices():
            magnitude = where(populations.is_logarithm(state, j), 1, abs(state.y[j]))
            weight = 1 / (tolerances.allowed_error(state, j, magnitude) + _TINY)
            weight = weight if state.config.has_atol else where(magnitude > 0, weight, 0)  # zero has no time scale
            size.value = larger(magnitude * weight, size.value)
            speed.value = larger(abs(state.slope[j]) * weight, speed.value)
        # A hundredth of the time in which the state changes by its own size. Too small costs few steps.
        h = smaller(0.01 * size.value / speed.value, smaller(1e-3 * settings.t_end, settings.step))
        if state.config.locates_switches:  # a segment may be a short pulse, late in the run
            h = larger(smaller(h, 0.1 * (state.switch_time - state.t)), 64 * _TIME_RESOLUTION * state.t)
        state.assign(fresh, h=larger(h, 1e-200))
        self.assign(fresh, growth_limit=_MOST_GROWTH, rescued=0)
        if not state.config.has_atol:
            state.assign(fresh, slack=_FIRST_SLACK * h)

    def attempt(self, busy: Mask) -> Step:
        state, t, goal = self.state, self.state.t, self.state.goal
        t_next = smaller(t + state.h, goal)
        step = Step(t, t_next - t, t_next, busy)
        self.stepper.step(step)
        error = self._squared_error(step.h)
        self.project(t_next)
        accepted = error <= 1
        tolerances.fade_slack(state, step.h, accepted)
        growth = larger(_SAFETY * rough_inverse_root(error, 2 * self.stepper.order), _LEAST_GROWTH)
        growth = smaller(growth, self.growth_limit)
        if state.config.has_extinction:
            share = self._share_before_extinction(step)
            accepted, growth = accepted & (share > 1), smaller(share, growth)
        h = smaller(step.h * growth, state.settings.step)
        if state.config.has_tangent or state.config.locates_switches:
            # A step that was cut short at its goal says nothing about the next.
            h = where(accepted & equal(t_next, goal), larger(h, state.h), h)
        if state.config.has_tangent:
            for j in state.states_with(Trait.ANGLE):  # a return is missed if a step turns by more than about a radian
                h = state.if_has(j, Trait.ANGLE, smaller(1 / abs(state.slope[j]), h), h)
        state.h, self.growth_limit = h, where(accepted, _MOST_GROWTH, 1)
        return step._replace(accepted=busy & accepted)

    def advance(self, step: Step) -> None:
        self.state.assign(step.accepted, t=step.t_next, steps=self.state.steps + 1)

    def is_stuck(self) -> Mask:
        return ~(self.state.h > _TIME_RESOLUTION * self.state.t + _TINY)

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

    def _squared_error(self, h: Lanes) -> Lanes:
        """Measure the mean square of the local error in units of the tolerance, as Hairer and SciPy define it.

        It is NaN, as is `state.fault`, if the step's end is not finite, and infinite if a population crossed zero.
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
        if any(flags & Trait.NONNEGATIVE for flags in state.config.flags):
            share = where(undershoot.value < 0, undershoot.value / h, 0)
            error += share * share
        state.fault = fault.value
        return error * (1 / lanes(state.size)) + where(crossed.value, math.inf, fault.value)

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
