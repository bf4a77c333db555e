"""The outputs at the end of a run."""

from __future__ import annotations

import math

from sweep_kernels.integration import dynamics
from sweep_kernels.integration.observers import Observer
from sweep_kernels.lanes.flow import stack_rows
from sweep_kernels.lanes.values import Lanes, Mask, index, lanes


class OutputFinal(Observer):
    """The observer that fills "output_final", of shape (points, outputs)."""

    def first_time(self) -> Lanes:
        return lanes(math.inf)

    def finish(self, ended: Mask, ok: Mask) -> None:
        state, count = self.state, self.state.program.count_of("output")
        dynamics.outputs(state, state.t, state.y.__getitem__, values := stack_rows(count))
        self.write_rows("output_final", ended, ok, index(count), values.__getitem__)


OBSERVER = OutputFinal
