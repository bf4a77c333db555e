"""The states at the study's `times`, from the dense output, so that sampling changes no step."""

from __future__ import annotations

from collections.abc import Callable
from typing import ClassVar

from sweep_kernels.integration import populations
from sweep_kernels.integration.configuration import SAME_INSTANT
from sweep_kernels.integration.dense_output import change_at
from sweep_kernels.integration.observers import Observer
from sweep_kernels.integration.state import Step
from sweep_kernels.integration.storage import Register
from sweep_kernels.lanes.flow import each, each_lane, repeat_while
from sweep_kernels.lanes.ops import any_lane, lane_as_index, larger, only_lane, put, where
from sweep_kernels.lanes.values import Integer, Lanes, Mask, Rows


class Trajectory(Observer):
    """The observer that fills "trajectory", of shape (points, times, states), as the run goes.

    A sample at the instant of a switch or an event shows what follows it, so it waits for the next step or the run's
    end. The caller blanks the trajectory of a point that failed, and the samples after a stop.
    """

    keeps_polynomial = True
    record: ClassVar[str] = "trajectory"
    sample, sample_time = Register(), Register()  # the next one to be written

    def start(self, fresh: Mask) -> None:
        self.assign(fresh, sample=0, sample_time=self.state.times[0])

    def relies_on(self, step: Step) -> Mask:
        return self.observe(step)

    def observe(self, step: Step) -> Mask:
        state, config = self.state, self.state.config
        if not config.restarts:
            return step.accepted & (self.sample_time <= step.t_next)
        end = step.t_next * (1 - SAME_INSTANT)  # 3*0.1 is not quite 0.3
        if config.adaptive:
            is_set_time = state.event_time <= step.t_next * (1 + SAME_INSTANT)
            end = where(is_set_time, end, step.t_next) if config.has_schedule else step.t_next
        return step.accepted & (self.sample_time < end)

    def observe_polynomial(self, step: Step, wanted: Mask) -> None:
        state = self.state
        with repeat_while(lambda: any_lane(self.observe(step))):
            time = larger(self.sample_time, step.t)
            theta = (time - step.t) / step.h

            def held(j: Integer) -> Lanes:
                return where(time < step.t_next, state.y[j] + change_at(self.polynomial(j), theta), state.trial[j])

            self._write(self.observe(step), time, held)

    def finish(self, ended: Mask, ok: Mask) -> None:
        state = self.state

        def is_left() -> Mask:
            return ended & ok & (self.sample_time <= state.t * (1 + SAME_INSTANT))

        if state.config.restarts:
            with repeat_while(lambda: any_lane(is_left())):
                self._write(is_left(), state.t, state.y.__getitem__)

    def sampled(self, t: Lanes, held: Callable[[Integer], Lanes]) -> tuple[Rows, Integer]:
        """Compute one sample from what the lanes hold of each state. Returns its rows, and how many there are."""
        state = self.state
        for j in state.indices():
            state.spare[j] = populations.reported(state, j, held(j))
        return state.spare, state.size

    def _write(self, due: Mask, t: Lanes, held: Callable[[Integer], Lanes]) -> None:
        """Write the next sample of the lanes that are `due`, and move them on to the one after."""
        state, sample, (values, count) = self.state, self.sample, self.sampled(t, held)
        row = state.point * state.settings.samples + sample
        for lane in each_lane(due):
            for j in each(count):
                put(state.outputs[self.record], lane_as_index(row, lane) * count + j, values[j], lane)
            self.assign(only_lane(lane), sample_time=state.times[lane_as_index(sample, lane) + 1])  # ends with inf
        self.assign(due, sample=sample + 1)


OBSERVER = Trajectory
