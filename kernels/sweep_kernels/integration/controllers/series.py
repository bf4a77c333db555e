"""Adaptive steps for Taylor's method, whose series tells how long a step may be before it is taken."""

from __future__ import annotations

from sweep_kernels.integration.controllers.adaptive import Adaptive
from sweep_kernels.integration.methods.taylor_series import TaylorSeries
from sweep_kernels.lanes.ops import larger, smaller, where
from sweep_kernels.lanes.values import Lanes, Mask

_HEADROOM = 4.0  # times the step that the last defect alone would have led to


class FromSeries(Adaptive):
    """The controller that takes the step which the series proposes, and then judges it as any other.

    `state.h` is here the length of the last step, which is the unit of the next series.
    """

    stepper: TaylorSeries
    most_growth = 100.0

    def length(self) -> Lanes:
        state = self.state
        self.stepper.expand(state.h)
        h = state.h * smaller(self.stepper.proposal(), self.growth_limit)
        if not state.config.has_atol:  # no step is short enough for the relative error of a state that is being born
            h = larger(smaller(0.5 * state.slack, state.h), h)
        return self.limited(smaller(h, state.settings.step))

    def growth(self, suggested: Lanes, accepted: Mask) -> Lanes:
        self.growth_limit = where(accepted, smaller(_HEADROOM * suggested, self.most_growth), 1)
        return where(accepted, 1, smaller(suggested, 1))
