"""The state at the end of a run."""

from __future__ import annotations

import math

from sweep_kernels.integration import populations
from sweep_kernels.integration.observers import Observer
from sweep_kernels.lanes.values import Lanes, Mask, lanes


class Final(Observer):
    """The observer that fills "final", of shape (points, states)."""

    def first_time(self) -> Lanes:
        return lanes(math.inf)

    def finish(self, ended: Mask, ok: Mask) -> None:
        self.write_states("final", ended, ok, lambda j: populations.reported(self.state, j, self.state.y[j]))


OBSERVER = Final
