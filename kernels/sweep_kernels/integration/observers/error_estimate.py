"""The largest local error of a run with fixed steps, by the method's embedded estimate."""

from __future__ import annotations

import math

from sweep_kernels.integration.observers import Observer
from sweep_kernels.integration.state import Step
from sweep_kernels.integration.storage import Register
from sweep_kernels.lanes.flow import each_lane
from sweep_kernels.lanes.ops import lane_as_index, larger, put, where
from sweep_kernels.lanes.values import Mask


class ErrorEstimate(Observer):
    """The observer that fills "error_estimate", of shape (points,)."""

    largest = Register()

    def start(self, fresh: Mask) -> None:
        self.assign(fresh, largest=0)

    def observe(self, step: Step) -> None:
        for j in self.state.indices():
            self.largest = larger(abs(step.h * self.stepper.errors(j)[0]), self.largest)

    def finish(self, ended: Mask, ok: Mask) -> None:
        for lane in each_lane(ended):
            point = lane_as_index(self.state.point, lane)
            put(self.state.outputs["error_estimate"], point, where(ok, self.largest, math.nan), lane)


OBSERVER = ErrorEstimate
