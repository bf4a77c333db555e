"""Each output's minimum, maximum and mean over the window, and the time of its maximum.

The steps are chosen for the states, and an output may vary much faster than they do. So a step is cut into pieces, on
each of which the Chebyshev interpolant of every output has converged to the tolerance.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from sweep_kernels.equations.switches import IS_SLIDING
from sweep_kernels.integration import dynamics
from sweep_kernels.integration.configuration import MEMORY
from sweep_kernels.integration.dense_output import PowerSeries, change_at, combine, highest_point
from sweep_kernels.integration.discontinuities.restart import is_brief
from sweep_kernels.integration.observers import WindowObserver
from sweep_kernels.integration.state import State, Step
from sweep_kernels.integration.stepper import Stepper
from sweep_kernels.lanes.flow import Cell, each, stack_rows, when, while_any, zeroed_rows
from sweep_kernels.lanes.ops import all_lanes, any_lane, larger, smaller, where
from sweep_kernels.lanes.values import Index, Integer, Lanes, Mask, Rows, index

_DEGREE = 8
_NODES = (1 - np.cos(np.arange(_DEGREE + 1) * np.pi / _DEGREE)) / 2  # those of Chebyshev and Lobatto, on [0, 1]
# From the changes since the first node: the coefficients of θ, θ², ..., and the last two Chebyshev coefficients.
_TO_POWERS = np.linalg.inv(polynomial.polyvander(_NODES, _DEGREE))[1:, 1:]
_TO_TAIL = np.linalg.inv(chebyshev.chebvander(2 * _NODES - 1, _DEGREE))[-2:, 1:]
_SHORTEST, _MOST_PIECES = 2.0**-24, 2**24


class OutputStatistics(WindowObserver):
    """The observer that fills "output_" and minimum, maximum, mean or maximum_time, of shape (points, outputs)."""

    keeps_polynomial = True
    count: Index
    nodes: Rows
    samples: Rows  # (nodes, outputs)
    least: Rows
    most: Rows
    time: Rows  # of the maximum
    integral: Rows
    undefined: Rows  # NaN once the output has not been finite, and else 0

    def __init__(self, state: State, stepper: Stepper) -> None:
        super().__init__(state, stepper)
        count = state.program.count_of("output")
        self.count, self.nodes, self.samples = index(count), zeroed_rows(len(_NODES)), stack_rows(len(_NODES) * count)
        self.least, self.most, self.time, self.integral, self.undefined = (stack_rows(count) for _ in range(5))
        for k, node in enumerate(_NODES):
            self.nodes[k] = node

    def start(self, fresh: Mask) -> None:
        for i in each(self.count):
            self.assign_at(fresh, i, least=math.inf, most=-math.inf, time=math.nan, integral=0, undefined=0)

    def observe(self, step: Step) -> Mask:
        """Pass over the instant in which a state that starts on a surface leaves it, and is brought back to slide."""
        state, wanted = self.state, super().observe(step)
        return wanted & ~(is_brief(state) & ~(state.modes.rows[IS_SLIDING] > 0)) if state.config.slides else wanted

    def after_restart(self, due: Mask) -> None:
        """Take in the values that the run ends with, which no further step would show."""
        state = self.state
        with when(any_lane(due := due & (state.t >= state.end_time) & (state.t >= state.settings.transient))):
            dynamics.outputs(state, state.t, state.y.__getitem__, self.samples)
            for i in each(self.count):
                self._extend(due, i, self.samples[i], state.t)

    def observe_polynomial(self, step: Step, wanted: Mask) -> None:
        """Halve a piece until it is resolved. A stretch that stays rough, as noise does, is passed in growing ones."""
        start, width, shortest, active = Cell(self.window_start(step)), Cell(1.0), Cell(_SHORTEST), Cell(wanted)
        for _ in while_any(_MOST_PIECES, active):
            end = smaller(start.value + width.value, 1)
            length = end - start.value
            self._sample(step, start.value, length)
            is_resolved = self._is_resolved()
            moves = active.value & (is_resolved | (width.value <= shortest.value))
            with when(any_lane(moves)):
                for i in each(self.count):
                    self._take_in(moves, is_resolved, i, step.t + start.value * step.h, length * step.h)
            shortest.value *= where(moves & ~is_resolved, 2, 1)
            start.value, width.value = where(moves, end, start.value), where(moves, 2 * width.value, 0.5 * length)
            active.value &= start.value < 1

    def _sample(self, step: Step, start: Lanes, length: Lanes) -> None:
        """Evaluate the outputs at the nodes of one piece."""
        state = self.state
        for k in each(index(len(_NODES))):
            theta = start + length * self.nodes[k]

            def held(j: Integer, theta: Lanes = theta) -> Lanes:
                return state.y[j] + change_at(self.polynomial(j), theta)

            dynamics.outputs(state, step.t + theta * step.h, held, self.samples + k * self.count)

    def _changes(self, i: Integer) -> list[Lanes]:
        """Return how much one output has changed since the first node, at each of the others."""
        return [self.samples[k * self.count + i] - self.samples[i] for k in range(1, len(_NODES))]

    def _is_resolved(self) -> Mask:
        """Say in which lanes every output's interpolant has converged. One that is not finite counts as converged."""
        is_resolved = Cell(all_lanes())
        for i in each(self.count):
            changes = self._changes(i)
            tail = abs(combine(_TO_TAIL[0], changes)) + abs(combine(_TO_TAIL[1], changes))
            size = abs(self.samples[i]) + larger(abs(changes[_DEGREE // 2]), abs(changes[-1]))
            size = larger(where(self.least[i] < 0, MEMORY * larger(self.most[i], -self.least[i]), 0), size)
            is_resolved.value &= ~(tail > larger(self.state.settings.rtol, 1e-13) * size + 1e-290)
        return is_resolved.value

    def _take_in(self, mask: Mask, is_resolved: Mask, i: Integer, t: Lanes, length: Lanes) -> None:
        """Add one piece, which begins at the time t, to one output's statistics."""
        first, changes = self.samples[i], self._changes(i)
        curve = PowerSeries([combine(row, changes) for row in _TO_POWERS])
        average = first + curve.average()
        self.assign_at(
            mask, i, integral=self.integral[i] + length * average, undefined=self.undefined[i] + 0.0 * average
        )
        for k, node in enumerate(_NODES):
            self._extend(mask, i, self.samples[k * self.count + i], t + node * length)
        for sign, bound, record in zip((-1.0, 1.0), curve.hull(), (self.least, self.most), strict=True):
            with when(any_lane(inside := mask & is_resolved & (sign * (first + bound - record[i]) > 0))):
                theta, rise = highest_point([sign * c for c in curve.powers()], 0 * t)
                # The interpolant's own error must not carry it beyond an output that rests on a bound, such as 0.
                is_inner = (theta > _NODES[1] / 8) & (theta < 1 - _NODES[1] / 8)
                self._extend(inside & is_inner, i, first + sign * rise, t + theta * length)

    def _extend(self, mask: Mask, i: Integer, value: Lanes, t: Lanes) -> None:
        """Widen one output's range to hold a value."""
        self.assign_at(mask & self.is_new_maximum(value, self.most[i]), i, time=t)
        self.assign_at(mask, i, least=smaller(value, self.least[i]), most=larger(value, self.most[i]))

    def finish(self, ended: Mask, ok: Mask) -> None:
        state, ok = self.state, ok & self.has_window()
        length = state.end_time - state.settings.transient
        values = {
            "output_minimum": lambda i: self.least[i] + self.undefined[i],
            "output_maximum": lambda i: self.most[i] + self.undefined[i],
            "output_mean": lambda i: self.integral[i] / length + self.undefined[i],
            "output_maximum_time": lambda i: larger(self.time[i], state.settings.transient) + self.undefined[i],
        }
        for name, value in values.items():
            if name in state.outputs:
                self.write_rows(name, ended, ok, self.count, value)


OBSERVER = OutputStatistics
