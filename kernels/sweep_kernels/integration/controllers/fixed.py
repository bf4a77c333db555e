"""Fixed steps. All points take equally many, so the lanes start together and stay at the same step."""

from __future__ import annotations

from collections.abc import Callable

from sweep_kernels.integration import populations, positivity
from sweep_kernels.integration.controllers import Controller
from sweep_kernels.integration.state import Step
from sweep_kernels.integration.storage import Register, Vector
from sweep_kernels.lanes.flow import Cell, choose, repeat_while, span, when
from sweep_kernels.lanes.ops import any_lane, equal, is_raised, lane_as_index, no_lanes, smaller, where
from sweep_kernels.lanes.values import Codes, Lanes, Mask, Rows, lanes

_BURST = 16  # steps between two checks, while no observer is watching


class Fixed(Controller):
    """The controller that takes steps of the given length, and a shorter last one.

    A step is accepted unless its point has failed.
    """

    careful_until = Register()  # the step up to which each one is checked, after a burst had to be undone
    saved_y, saved_slope = Vector(), Vector()

    def start(self, fresh: Mask) -> None:
        self.assign(fresh, careful_until=0)

    def attempt(self, busy: Mask, relies_on: Callable[[Step], Mask | None]) -> Step:
        state, settings, t = self.state, self.state.settings, self.state.t
        count = state.steps + 1
        is_whole = count < settings.fixed_steps
        h = where(is_whole, settings.step, settings.t_end - t)
        t_next = where(is_whole, count * settings.step, settings.t_end)  # a product, so no rounding error builds up
        self.stepper.step(Step(t, h, t_next, busy))
        self.project(t_next)
        state.fault = fault = self._zero_or_nan(state.trial) + where(self._crosses_zero(), 1, 0)
        return Step(t, h, t_next, busy & equal(fault, 0))

    def advance(self, step: Step) -> None:
        self.state.t, self.state.steps = step.t_next, self.state.attempts

    def is_stuck(self) -> Mask:
        return ~equal(self.state.fault, 0)

    def reach(self) -> Lanes:
        return self.state.settings.step

    def skip_to(self, time: Lanes, busy: Mask, stop: Codes) -> None:
        """Take the steps before `time` in bursts, with a check only at the end of each.

        If a point has failed within a burst, its steps are undone and left to `attempt`, which gives the same bits.
        """
        state, settings = self.state, self.state.settings
        if state.config.has_extinction or state.config.totals or state.config.restarts:  # these need each step seen
            return
        unwatched = (time / settings.step).intrinsic("floor") - 1
        limit = lane_as_index(smaller(unwatched, smaller(settings.fixed_steps, settings.max_steps) - 1), 0)
        done, careful_until = Cell(lane_as_index(state.steps, 0)), Cell(lane_as_index(self.careful_until, 0))
        with repeat_while(lambda: (done.value < limit) & ~(done.value < careful_until.value) & ~is_raised(stop)):
            end, crossed = choose(done.value + _BURST < limit, done.value + _BURST, limit), Cell(no_lanes())
            for j in state.indices():
                self.saved_y[j], self.saved_slope[j] = state.y[j], state.slope[j]
            for number in span(done.value, end):
                state.t, t_next = lanes(number) * settings.step, lanes(number + 1) * settings.step
                self.stepper.step(Step(state.t, settings.step, t_next, busy))
                crossed.value |= self._crosses_zero()
                for j in state.indices():
                    state.y[j], state.slope[j] = state.trial[j], state.trial_slope[j]
            failed = any_lane(busy & (crossed.value | ~equal(self._zero_or_nan(state.y), 0)))
            with when(failed):
                careful_until.value = end
                for j in state.indices():
                    state.y[j], state.slope[j] = self.saved_y[j], self.saved_slope[j]
            done.value = choose(failed, done.value, end)
        state.steps = state.attempts = lanes(done.value)
        self.careful_until, state.t = lanes(careful_until.value), lanes(done.value) * settings.step

    def _zero_or_nan(self, y: Rows) -> Lanes:
        """Give 0 in the lanes in which all of `y` is finite, and NaN in the others."""
        total = Cell(0.0)
        for j in self.state.indices():
            total.value += 0.0 * y[j]
        return total.value

    def _crosses_zero(self) -> Mask:
        """Say in which lanes the step has taken a population below zero, or a nonnegative state well below it."""
        crossed = Cell(positivity.has_undershot(self.state))
        for j in self.state.populations():
            crossed.value |= populations.crosses_zero(self.state, j)
        return crossed.value
