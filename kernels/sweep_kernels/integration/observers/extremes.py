"""Each state's minimum and maximum over the window, also between the ends of a step."""

from __future__ import annotations

import math

from sweep_kernels.integration import populations, positivity
from sweep_kernels.integration.dense_output import DenseOutput, highest
from sweep_kernels.integration.observers import WindowObserver
from sweep_kernels.integration.state import State, Step
from sweep_kernels.integration.stepper import Stepper
from sweep_kernels.integration.storage import Vector
from sweep_kernels.lanes.flow import Cell, repeat_while
from sweep_kernels.lanes.ops import any_lane, equal, where
from sweep_kernels.lanes.values import Integer, Lanes, Mask, Rows, lanes

_SIGNS = {"minimum": -1.0, "maximum": 1.0}


class Extremes(WindowObserver):
    """The observer that fills "minimum", "maximum" or both, of shape (points, states)."""

    minimum, maximum = Vector(), Vector()
    recorded: dict[str, Rows]

    def __init__(self, state: State, stepper: Stepper) -> None:
        super().__init__(state, stepper)
        self.recorded = {name: getattr(self, name) for name in _SIGNS if name in state.outputs}
        state.in_same_form.extend(() if state.program.events else self.recorded.values())

    def start(self, fresh: Mask) -> None:
        for j in self.state.indices():
            self.assign_at(fresh, j, **{name: -_SIGNS[name] * math.inf for name in self.recorded})

    def after_restart(self, due: Mask) -> None:
        for j in self.state.indices():
            for name in self.recorded:
                self._extend(name, due & self.is_in_window(), j, self.state.y[j])

    def _is_beyond(self, name: str, j: Integer, held: Lanes) -> Mask:
        return self.comparable(j, held).compare(">" if name == "maximum" else "<", self.recorded[name][j])

    def _extend(self, name: str, mask: Mask, j: Integer, held: Lanes) -> None:
        self.assign_at(mask & self._is_beyond(name, j, held), j, **{name: self.comparable(j, held)})

    def observe_state(self, step: Step, j: Integer, curve: DenseOutput, wanted: Mask) -> None:
        """Search inside a step only where it could hold a new extreme. One search serves both: it flips the sign."""
        state, start = self.state, self.window_start(step)
        y, opening = state.y[j], step.t <= state.settings.transient
        bounds = dict(zip(_SIGNS, curve.hull(), strict=True))
        pending = {}  # by record: 1 in the lanes that still need the search

        for name in self.recorded:
            self._extend(name, wanted, j, state.trial[j])
            pending[name] = Cell(where(wanted & (opening | self._is_beyond(name, j, y + bounds[name])), 1, 0))

        def next_sign() -> Lanes:
            sign = lanes(0.0)
            for name, cell in pending.items():
                sign = where(cell.value > 0, _SIGNS[name], sign)
            return sign

        with repeat_while(lambda: any_lane(~equal(next_sign(), 0))):
            sign = next_sign()
            extreme = y + sign * highest([sign * c for c in curve.powers()], start)
            for name, cell in pending.items():
                served = equal(sign, _SIGNS[name])
                self._extend(name, served, j, extreme)
                cell.value = where(served, 0, cell.value)

    def finish(self, ended: Mask, ok: Mask) -> None:
        reported = positivity.reported if self.state.program.events else populations.reported
        for name, held in self.recorded.items():
            self.write_states(name, ended, ok & self.has_window(), lambda j: reported(self.state, j, held[j]))  # noqa: B023


OBSERVER = Extremes
