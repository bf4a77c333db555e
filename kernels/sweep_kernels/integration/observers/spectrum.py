"""Gather all Lyapunov exponents, by integrating the variational equation along each step's dense output.

That equation has steps of its own, with their own error control. So the run's steps need not resolve the directions
that contract fast, and are not changed. `continuous_qr` takes those steps.

A first run of the same point has shown how best to pose the equation. Its row of "spectrum_plan" says:

- `opening`: the time from which the growth rates are averaged. They are weighted so as to fade at both ends. The
  equation is integrated from the start of the window in any case, which gives its frame time to settle.
- `is_periodic`: 1 if a whole number of periods is left from then. The weight is then the Hann window, under which
  every harmonic averages to zero. Otherwise it is the weight of `recurrence`.
- `units`: the unit in which each state's disturbance is measured, or 0 for the state's own present value.
- `blocks`: a number for each state. Only states with the same number act on each other. One with NaN is not followed.
- A matrix, by rows. Its column j says how all states move if state j is disturbed by 1 within the level set.

A row of "spectrum" has the sum of the weights, the weighted integral of the Jacobian's trace, and each column's
weighted growth. All are NaN if the equation could not be integrated. "spectrum_couplings", (points, states, states),
has the largest size that each entry of the Jacobian has had, which is 0 between blocks.
"""

from __future__ import annotations

import math

from sweep_kernels.equations.emit import small_size
from sweep_kernels.integration import continuous_qr, dynamics, populations, positivity
from sweep_kernels.integration.configuration import PLAN_SCALARS, PLAN_VECTORS, SPECTRUM_SCALARS
from sweep_kernels.integration.continuous_qr import NODES, ContinuousQR
from sweep_kernels.integration.dense_output import change_at
from sweep_kernels.integration.observers import Observer
from sweep_kernels.integration.state import State, Step
from sweep_kernels.integration.stepper import Stepper
from sweep_kernels.integration.storage import Register, Vector
from sweep_kernels.lanes.elementary.trigonometric import sinc
from sweep_kernels.lanes.flow import Cell, each, each_lane, stack_rows, when, while_any
from sweep_kernels.lanes.numbers import PLAIN, Numbers
from sweep_kernels.lanes.ops import (
    any_lane,
    equal,
    lane_as_index,
    larger,
    only_lane,
    put,
    rough_inverse_root,
    smaller,
    where,
)
from sweep_kernels.lanes.values import Integer, Lanes, Mask, Rows, index

_LOOSENING, _LOOSEST, _TIGHTEST = 10.0, 1e-4, 1e-11  # its tolerance as a multiple of rtol, and the limits of that
_SAFETY, _LEAST_GROWTH, _MOST_GROWTH = 0.8, 0.2, 4.0
_FEWEST_STEPS = 100  # that resolve the weight
_MOST_ATTEMPTS, _MOST_IN_A_STEP = 10, 2**16  # as a multiple of max_steps, and within one step of the run


class Spectrum(Observer):
    """The observer that reads "spectrum_plan" and fills "spectrum" and "spectrum_couplings"."""

    keeps_polynomial = True

    opening, is_periodic = Register(), Register()
    units, blocks = Vector(), Vector()
    basis: Numbers
    h = Register()  # the next step to try, or 0 before the first
    attempts = Register()
    weighted_time, weighted_trace, weighted_growth = Register(), Register(), Vector()
    couplings: Numbers

    size: Integer
    method: ContinuousQR
    values, scaling = Vector(), Vector()
    directions: Numbers
    jacobian: Numbers  # with the slopes as a last column
    matrices: int  # how many have been reserved

    def __init__(self, state: State, stepper: Stepper) -> None:
        super().__init__(state, stepper)
        self.size, self.matrices = small_size(state.program, state.layout), 0
        self.method = ContinuousQR(self.size, self._reserve)
        self.basis, self.directions, self.couplings = (Numbers(PLAIN, self._reserve(1), self.size) for _ in range(3))
        self.jacobian = Numbers(PLAIN, self._reserve(2), self.size + 1)

    def _reserve(self, count: int) -> Rows:
        """Find room for some square matrices: on the stack if they are small, and else in the workspace."""
        if isinstance(self.size, int):
            return stack_rows(count * self.size**2)
        rows = self.state.workspace + (self.stepper.workspace_rows() + self.workspace_rows())
        self.matrices += count
        return rows

    def workspace_rows(self) -> Integer:
        return self.matrices * self.size * self.size

    def _is_linked(self, i: Integer, j: Integer) -> Mask:
        return equal(self.blocks[i], self.blocks[j])

    def start(self, fresh: Mask) -> None:
        size, plan = self.size, self.state.outputs["spectrum_plan"]
        before_basis = len(PLAN_SCALARS) + len(PLAN_VECTORS) * size
        for lane in each_lane(fresh):
            own, row = only_lane(lane), lane_as_index(self.state.point, lane) * (before_basis + size * size)
            self.assign(own, **{name: plan[row + k] for k, name in enumerate(PLAN_SCALARS)})
            for j in each(size):
                columns = {name: len(PLAN_SCALARS) + k * size + j for k, name in enumerate(PLAN_VECTORS)}
                self.assign_at(own, j, weighted_growth=0, **{name: plan[row + k] for name, k in columns.items()})
            for k in each(size * size):
                self.basis[k] = where(own, plan[row + before_basis + k], self.basis[k])
                self.couplings[k] = where(own, 0, self.couplings[k])
        self.assign(fresh, h=0, attempts=0, weighted_time=0, weighted_trace=0)
        self.method.start(fresh, self._is_linked)

    def observe(self, step: Step) -> Mask:
        return step.accepted & (step.t_next > self.state.settings.transient) & (step.h > 0) & (self.weighted_time >= 0)

    def observe_polynomial(self, step: Step, wanted: Mask) -> None:
        """Cross a step of the run in equal steps of the variational equation, as long as their error allows."""
        settings = self.state.settings
        longest = (settings.t_end - self.opening) * (1 / _FEWEST_STEPS)
        done, active = Cell(larger(settings.transient - step.t, 0)), Cell(wanted)
        active.value &= done.value < step.h
        for _ in while_any(_MOST_IN_A_STEP, active):
            left = step.h - done.value
            count = larger(-(-left / where(self.h > 0, smaller(self.h, longest), longest)).intrinsic("floor"), 1)
            accepted = self._attempt(step, done.value, h := left / count, active.value)
            done.value += where(accepted, h, 0)
            self.assign(active.value, attempts=self.attempts + 1)
            self.assign(self.attempts > _MOST_ATTEMPTS * settings.max_steps, weighted_time=math.nan)
            active.value &= ~(accepted & equal(count, 1)) & (self.weighted_time >= 0)
        self.assign(active.value, weighted_time=math.nan)

    def _attempt(self, step: Step, start: Lanes, h: Lanes, active: Mask) -> Mask:
        """Try a step of the variational equation from `start` within a step of the run. Say where it is accepted."""
        method, trace = self.method, Cell(0.0)
        nodes, weights = continuous_qr.table(NODES), continuous_qr.table(continuous_qr.TO_MEAN)
        for k in each(index(len(NODES))):
            trace.value += weights[k] * self._linearise(step, start + h * nodes[k])
            method.sample(k, self.jacobian)
            self._note_couplings(active)
        error = method.attempt(h, larger(smaller(_LOOSENING * self.state.settings.rtol, _LOOSEST), _TIGHTEST))

        # The first frame may be far from where the fastest rate will take it, and no error estimate sees that far.
        limit = 1 / where(self.h > 0, method.overtaking_rate(self._is_linked), method.largest_rate())
        accepted = active & (error <= 1) & (h <= 2 * limit)
        growth = larger(_SAFETY * rough_inverse_root(error, continuous_qr.ORDER), _LEAST_GROWTH)
        # A step that was short only because the run's was says nothing about the next.
        proposed = smaller(h * growth, larger(_MOST_GROWTH * h, self.h))
        self.assign(active, h=smaller(limit, proposed))
        self.assign(active & ~(self.h > 0), weighted_time=math.nan)

        weight = self._weight(step.t + start + 0.5 * h)
        with when(any_lane(accepted)):
            method.accept(
                accepted, lambda j, x: self.assign_at(accepted, j, weighted_growth=self.weighted_growth[j] + weight * x)
            )
        self.assign(
            accepted,
            weighted_time=self.weighted_time + weight * h,
            weighted_trace=self.weighted_trace + weight * h * trace.value,
        )
        return accepted

    def _note_couplings(self, active: Mask) -> None:
        for i in each(self.size):
            for j in each(self.size):
                self.couplings[i, j] = larger(where(active, abs(self.jacobian[i, j]), 0), self.couplings[i, j])

    def _weight(self, t: Lanes) -> Lanes:
        """Return the weight of a time in the averages."""
        share = larger(t - self.opening, 0) / (self.state.settings.t_end - self.opening)
        root = where(self.is_periodic > 0, share * sinc(math.pi * share), share * (1 - share))
        return root * root

    def _linearise(self, step: Step, elapsed: Lanes) -> Lanes:
        """Fill `jacobian` at a time within a step of the run, in the plan's units and blocks, and return the trace.

        The trace is that for the states themselves. It lacks the rates at which their units change.
        """
        state, size, jacobian, values, theta = self.state, self.size, self.jacobian, self.values, elapsed / step.h
        for j in state.indices():
            values[j] = state.y[j] + change_at(self.polynomial(j), theta)
        populations.convert_to_values(state, values)
        positivity.raise_stage(state, values)
        for j in each(size):
            self.scaling[j] = where(self.units[j] > 0, self.units[j], values[j])
            for i in each(size):
                self.directions[i, j] = self.basis[i, j] * self.scaling[j]
        dynamics.derivatives_along(state, step.t + elapsed, values, size, self.directions.rows, jacobian.rows)
        trace = Cell(0.0)
        for i in each(size):
            per_unit = 1 / self.scaling[i]
            for j in each(size):
                jacobian[i, j] = where(self._is_linked(i, j), jacobian[i, j] * per_unit, 0)
            trace.value += jacobian[i, i]
            jacobian[i, i] -= where(self.units[i] > 0, 0, jacobian[i, size] * per_unit)
        return trace.value

    def finish(self, ended: Mask, ok: Mask) -> None:
        array, ok = self.state.outputs["spectrum"], ok & (self.weighted_time > 0)
        for lane in each_lane(ended):
            point = lane_as_index(self.state.point, lane)
            for k in each(entries := self.size * self.size):
                put(self.state.outputs["spectrum_couplings"], point * entries + k, self.couplings[k], lane)
            row = point * (len(SPECTRUM_SCALARS) + self.size)
            for k, name in enumerate(SPECTRUM_SCALARS):
                put(array, row + k, where(ok, getattr(self, name), math.nan), lane)
            for j in each(self.size):
                put(array, row + len(SPECTRUM_SCALARS) + j, where(ok, self.weighted_growth[j], math.nan), lane)


OBSERVER = Spectrum
