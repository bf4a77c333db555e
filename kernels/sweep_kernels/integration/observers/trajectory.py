"""The states at the study's `times`, from the dense output, so that sampling changes no step."""

from __future__ import annotations

from sweep_kernels.integration import populations
from sweep_kernels.integration.dense_output import change_at
from sweep_kernels.integration.observers import Observer
from sweep_kernels.integration.state import Step
from sweep_kernels.integration.storage import Register
from sweep_kernels.lanes.flow import each_lane, repeat_while
from sweep_kernels.lanes.ops import any_lane, lane_as_index, only_lane, put, where
from sweep_kernels.lanes.values import Mask


class Trajectory(Observer):
    """The observer that fills "trajectory", of shape (points, times, states), as the run goes.

    The caller blanks the trajectory of a point that failed.
    """

    keeps_polynomial = True
    sample, sample_time = Register(), Register()  # the next one to be written

    def start(self, fresh: Mask) -> None:
        self.assign(fresh, sample=0, sample_time=self.state.times[0])

    def observe(self, step: Step) -> Mask:
        return step.accepted & (self.sample_time <= step.t_next)

    def observe_polynomial(self, step: Step, wanted: Mask) -> None:
        state, values = self.state, self.state.spare
        with repeat_while(lambda: any_lane(self.observe(step))):
            due, time, sample = self.observe(step), self.sample_time, self.sample
            theta = (time - step.t) / step.h
            for j in state.indices():
                held = where(time < step.t_next, state.y[j] + change_at(self.polynomial(j), theta), state.trial[j])
                values[j] = populations.reported(state, j, held)
            row = state.point * state.settings.samples + sample
            for lane in each_lane(due):
                for j in state.indices():
                    put(state.outputs["trajectory"], lane_as_index(row, lane) * state.size + j, values[j], lane)
                self.assign(only_lane(lane), sample_time=state.times[lane_as_index(sample, lane) + 1])  # ends with inf
            self.assign(due, sample=sample + 1)


OBSERVER = Trajectory
