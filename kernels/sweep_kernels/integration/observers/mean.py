"""Each state's time average over the window, by integrating the dense output."""

from __future__ import annotations

import math

import numpy as np

from sweep_kernels.integration import populations, positivity
from sweep_kernels.integration.dense_output import DenseOutput, change_at, derivative, horner
from sweep_kernels.integration.observers import WindowObserver
from sweep_kernels.integration.state import Step
from sweep_kernels.integration.storage import Vector
from sweep_kernels.lanes.flow import Cell, repeat_while, when
from sweep_kernels.lanes.ops import any_lane, larger, smaller, where
from sweep_kernels.lanes.values import Integer, Lanes, Mask, lanes

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)
_PIECE = 1.5  # the change in a logarithm over which that rule integrates its exponential to 1e-10
_OUT_OF_SIGHT = 25.0  # a logarithm this far below its highest adds nothing to a mean


class Mean(WindowObserver):
    """The observer that fills "mean", of shape (points, states)."""

    integral = Vector()
    top = Vector()  # the highest logarithm of a rare state so far

    def start(self, fresh: Mask) -> None:
        for j in self.state.indices():
            self.assign_at(fresh, j, integral=0, top=-math.inf)

    def observe_state(self, step: Step, j: Integer, curve: DenseOutput, wanted: Mask) -> None:
        state, start = self.state, self.window_start(step)
        area = Cell(state.y[j] + curve.average())
        with when(any_lane(wanted & (start > 0))):
            antiderivative = [state.y[j], *(c * (1 / (k + 2)) for k, c in enumerate(curve.powers()))]
            area.value = where(start > 0, area.value - start * horner(antiderivative, start), area.value)
        if state.may_be_logarithm(j):
            rare = wanted & populations.is_logarithm(state, j)
            with when(any_lane(rare)):
                area.value = where(rare, self._area_under_exponential(j, curve, rare, start), area.value)
        self.assign_at(wanted, j, integral=self.integral[j] + step.h * area.value)

    def _area_under_exponential(self, j: Integer, curve: DenseOutput, rare: Mask, start: Lanes) -> Lanes:
        """Integrate a state whose dense output is its logarithm, from θ = `start` to 1.

        This is Gauss-Legendre quadrature, in pieces that lengthen where the state is too rare to count.
        """
        y, powers = self.state.y[j], curve.powers()
        self.assign_at(rare, j, top=larger(larger(y + change_at(powers, start), self.state.trial[j]), self.top[j]))
        visible = larger(self.top[j] - _OUT_OF_SIGHT, populations.LEAST_LOGARITHM)
        steepest = sum(map(abs, derivative(powers)), lanes(1e-30))
        # Curvature is harder on the rule than slope is.
        steepest += 3 * sum(map(abs, powers[1:]), lanes(0.0)).intrinsic("sqrt")
        theta, area = Cell(where(rare, start, 1)), Cell(0.0)
        with repeat_while(lambda: any_lane(theta.value < 1)):
            going, level = theta.value < 1, y + change_at(powers, theta.value)
            end = smaller(theta.value + larger(larger(visible - level, _PIECE) / steepest, 1e-15), 1)
            half = 0.5 * (end - theta.value)
            for node, weight in zip(_NODES, _WEIGHTS, strict=True):
                value = populations.exponential(y + change_at(powers, theta.value + half * (1 + node)))
                area.value = where(going, area.value + (half * weight) * value, area.value)
            theta.value = end
        return area.value

    def finish(self, ended: Mask, ok: Mask) -> None:
        state, length = self.state, self.state.end_time - self.state.settings.transient
        ok &= self.has_window()
        self.write_states("mean", ended, ok, lambda j: positivity.reported(state, j, self.integral[j] / length))


OBSERVER = Mean
