"""Decide when a lane's point is over, and with which status."""

from __future__ import annotations

from sweep_kernels.codes import STIFF, Status
from sweep_kernels.integration import populations, positivity, tolerances
from sweep_kernels.integration.controllers import Controller
from sweep_kernels.integration.state import State
from sweep_kernels.integration.stiffness import StiffnessTest
from sweep_kernels.lanes.flow import Cell, when
from sweep_kernels.lanes.ops import any_lane, equal, finite, larger, no_lanes, where
from sweep_kernels.lanes.values import Lanes, Mask

_APPRECIABLE, _OUTGROWN = 1e-3, 10.0  # times a state's scale


class Termination:
    """The test that ends a point which has arrived, has failed, or is to start again with an implicit method."""

    def __init__(self, state: State, controller: Controller) -> None:
        self.state, self.controller = state, controller
        limit = controller.stepper.stiff_share * controller.stepper.stability_limit
        self.stiffness = StiffnessTest(state, limit) if state.config.stiff_method else None

    def start(self, fresh: Mask) -> None:
        """Begin anew in the lanes that have just taken a point."""
        if self.stiffness:
            self.stiffness.start(fresh)

    def is_in_trouble(self) -> Mask:
        """Say which lanes `status` must look at, besides those that have arrived."""
        trouble = self.controller.is_stuck() | (self.state.attempts >= self.state.settings.max_steps)
        trouble |= tolerances.needs_inspection(self.state)
        if self.state.config.restarts:
            trouble |= ~equal(self.state.verdict, 0)
        return trouble | self.stiffness.is_due() if self.stiffness else trouble

    def status(self, paused: Mask) -> Lanes:
        """Say why each paused lane has ended, or give NOT_COMPUTED if it goes on."""
        state, settings, sound = self.state, self.state.settings, finite(self.state.fault)
        if state.config.watches_rounding:
            with when(any_lane(due := paused & tolerances.needs_inspection(state))):
                tolerances.allow_for_rounding(state, due)
            with when(any_lane(stuck := paused & self.controller.is_stuck())):
                self.controller.rescue(stuck & ~self._is_exploding(_APPRECIABLE))
        if state.config.has_thresholds:
            # An exponential integrate-and-fire neuron reaches its threshold in less than the resolution of the time.
            state.assign(paused & self.controller.is_stuck(), is_escaping=1)
        stuck, at_limit = self.controller.is_stuck(), state.attempts >= settings.max_steps
        arrived = (state.t >= state.end_time) & (sound if state.config.adaptive else ~stuck)
        done = where(finite(state.dense_fault), Status.OK, Status.NOT_FINITE)
        is_crowded = 4 * state.firings > state.steps if state.program.events else no_lanes()
        spent = where(is_crowded, Status.EVENT_LIMIT, Status.STEP_LIMIT)
        result = Cell(where(arrived, done, where(at_limit, spent, Status.NOT_COMPUTED)))
        with when(any_lane(paused & stuck & ~arrived)):
            stalled = Status.STEP_UNDERFLOW if state.config.adaptive else Status.CROSSED_ZERO
            failure = where(self._is_exploding(_OUTGROWN), Status.DIVERGED, where(sound, stalled, Status.NOT_FINITE))
            result.value = where(stuck & ~arrived, failure, result.value)
        if state.config.adaptive:
            has_failed = (stuck | at_limit) & ~arrived
            result.value = where(has_failed & positivity.is_pushed_below_zero(state), Status.CROSSED_ZERO, result.value)
        if self.stiffness:
            slow = paused & ~arrived & ~stuck & (self.stiffness.is_due() | at_limit)
            with when(any_lane(slow)):
                result.value = where(self.stiffness.test(slow), STIFF, result.value)
            result.value = where(self._may_be_instability(result.value), STIFF, result.value)
        if state.config.restarts:
            result.value = where(equal(state.verdict, 0), result.value, state.verdict)
        return where(paused, result.value, Status.NOT_COMPUTED)

    def _may_be_instability(self, status: Lanes) -> Mask:
        """Say which failures may be the explicit method's own, so that the implicit one must confirm them.

        The slack in the first steps can let a fast mode that began at zero blow up, and the steps may run out while
        they follow rounding error.
        """
        is_early = equal(status, Status.DIVERGED) & (self.state.slack > tolerances.NO_SLACK)
        is_noisy = equal(status, Status.STEP_LIMIT) & (self.state.was_noisy > 0)
        return equal(status, Status.STEP_UNDERFLOW) | is_early | is_noisy

    def _is_exploding(self, factor: float) -> Mask:
        """Say whether a state is near overflow, or is `factor` times its scale and its start and outruns the steps."""
        state, reach, exploding = self.state, self.controller.reach(), Cell(no_lanes())
        for j in state.indices():
            size = where(populations.is_logarithm(state, j), 0, abs(state.y[j]))
            is_large = size > factor * larger(abs(state.initial[j]), state.scales[j])
            exploding.value |= finite(size) & ((size > 1e100) | (is_large & (reach * abs(state.slope[j]) > size)))
        return exploding.value
