"""How often each event fired and when first, and the time at which a run ended."""

from __future__ import annotations

import math

from sweep_kernels.integration.configuration import TRIGGER_ROWS
from sweep_kernels.integration.discontinuities.events import COUNT, FIRST
from sweep_kernels.integration.observers import Observer
from sweep_kernels.lanes.values import Lanes, Mask, lanes


class Firings(Observer):
    """The observer that fills "fired_count" and "fired_first", (points, triggers), and "end_time", (points,).

    With "has_stopped", (points,), it also says whether an event ended the run.
    """

    def first_time(self) -> Lanes:
        return lanes(math.inf)

    def finish(self, ended: Mask, ok: Mask) -> None:
        state = self.state
        for name, row in (("fired_count", COUNT), ("fired_first", FIRST)):
            if name in state.outputs:
                self.write_rows(name, ended, ok, state.trigger_count, lambda k: state.triggers[TRIGGER_ROWS * k + row])  # noqa: B023
        for name, value in (("end_time", state.end_time), ("has_stopped", state.has_stopped)):
            if name in state.outputs:
                self.write_rows(name, ended, ok, 1, lambda k: value)  # noqa: B023


OBSERVER = Firings
