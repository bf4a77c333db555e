"""The outputs at the study's `times`."""

from __future__ import annotations

from collections.abc import Callable

from sweep_kernels.integration import dynamics
from sweep_kernels.integration.observers.trajectory import Trajectory
from sweep_kernels.lanes.flow import stack_rows
from sweep_kernels.lanes.values import Integer, Lanes, Rows, index


class OutputTrajectory(Trajectory):
    """The observer that fills "output_trajectory", of shape (points, times, outputs)."""

    record = "output_trajectory"

    def sampled(self, t: Lanes, held: Callable[[Integer], Lanes]) -> tuple[Rows, Integer]:
        count = self.state.program.count_of("output")
        dynamics.outputs(self.state, t, held, values := stack_rows(count))
        return values, index(count)


OBSERVER = OutputTrajectory
