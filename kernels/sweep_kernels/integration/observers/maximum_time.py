"""The time at which each state first reaches its maximum over the window, such as the day an epidemic peaks."""

from __future__ import annotations

import math

from sweep_kernels.integration.dense_output import DenseOutput, highest_point
from sweep_kernels.integration.observers import WindowObserver
from sweep_kernels.integration.state import State, Step
from sweep_kernels.integration.stepper import Stepper
from sweep_kernels.integration.storage import Vector
from sweep_kernels.lanes.flow import when
from sweep_kernels.lanes.ops import any_lane, larger, smaller
from sweep_kernels.lanes.values import Integer, Lanes, Mask


class MaximumTime(WindowObserver):
    """The observer that fills "maximum_time", of shape (points, states)."""

    height, time = Vector(), Vector()

    def __init__(self, state: State, stepper: Stepper) -> None:
        super().__init__(state, stepper)
        state.in_same_form.extend(() if state.program.events else [self.height])

    def start(self, fresh: Mask) -> None:
        for j in self.state.indices():
            self.assign_at(fresh, j, height=-math.inf, time=self.state.settings.transient)

    def after_restart(self, due: Mask) -> None:
        for j in self.state.indices():
            self._extend(due & self.is_in_window(), j, self.state.y[j], self.state.t)

    def observe_state(self, step: Step, j: Integer, curve: DenseOutput, wanted: Mask) -> None:
        """Search inside the step where it could hold a new maximum, and then look at its end."""
        y, transient = self.state.y[j], self.state.settings.transient
        may_be_inside = wanted & ((step.t <= transient) | (self.comparable(j, y + curve.hull()[1]) > self.height[j]))
        with when(any_lane(may_be_inside)):
            theta, rise = highest_point(curve.powers(), self.window_start(step))
            self._extend(may_be_inside, j, y + rise, smaller(larger(step.t + theta * step.h, transient), step.t_next))
        self._extend(wanted, j, self.state.trial[j], step.t_next)

    def _extend(self, mask: Mask, j: Integer, held: Lanes, time: Lanes) -> None:
        height = self.comparable(j, held)
        self.assign_at(mask & self.is_new_maximum(height, self.height[j]), j, height=height, time=time)

    def finish(self, ended: Mask, ok: Mask) -> None:
        self.write_states("maximum_time", ended, ok & self.has_window(), lambda j: self.time[j])


OBSERVER = MaximumTime
