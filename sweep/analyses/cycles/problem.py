"""The boundary value problems of a batch of lines, and the coordinates in which their orbits are held.

A positive state is held as its logarithm, so that a population which crashes by many orders of magnitude keeps its
digits. One that is zero on the whole orbit is *absent*. For each conserved total one state is *dependent*: it follows
from the others, which leaves the flow on the level set.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sweep.analyses.continuation.predictor_corrector import solve_or_nan
from sweep.analyses.continuation.problem import ContinuationProblem
from sweep.analyses.cycles import forcing
from sweep.analyses.cycles.orbits import Orbits
from sweep.model.numeric.batch import Batch
from sweep.model.numeric.binding import bind
from sweep_kernels import cycles
from sweep_kernels.cycles.radau import Coordinate

_DIFFERENCE = 1e-7  # relative step for the derivative by the parameter, which only Newton's matrix needs
_LEAST_CELLS = 24


class Outlines(NamedTuple):
    """What is measured on some orbits, by which they are also told apart."""

    period: np.ndarray
    minimum: np.ndarray  # (orbits, states)
    maximum: np.ndarray
    area: np.ndarray  # a sum of signed areas within the orbit's projections, which tells a wave from its mirror image
    position: np.ndarray  # (orbits, states): one point of the orbit

    @classmethod
    def none(cls, size: int) -> Outlines:
        """Return a table without rows, for a model of `size` states."""
        numbers, states = np.zeros(0), np.zeros((0, size))
        return cls(numbers, states, states, numbers, states)


def stations_for(values: np.ndarray) -> np.ndarray:
    """Choose the values of the parameter at which orbits are listed: the axis's own, and more where those are few."""
    values = np.unique(values)
    parts = np.ceil(np.diff(values) / (np.ptp(values) / _LEAST_CELLS) - 1e-6).astype(int)
    between = [np.linspace(values[k], values[k + 1], parts[k] + 1)[1:-1] for k in np.flatnonzero(parts > 1)]
    return np.unique(np.concatenate([values, *between]))


@dataclass(frozen=True)
class CycleProblem:
    """The periodic orbits of a batch of lines."""

    lines: ContinuationProblem
    stations: np.ndarray  # the rising values of the parameter at which orbits are listed
    scales: np.ndarray  # each state's order of size
    is_positive: np.ndarray  # the mask of the states that may be held as logarithms
    multiple: float | None  # in a forced model: see `forcing.forcing_multiple`
    stop: np.ndarray

    @property
    def size(self) -> int:
        return len(self.scales)

    @property
    def is_forced(self) -> bool:
        return self.multiple is not None

    @property
    def multipliers(self) -> int:
        """The number of Floquet multipliers, without the trivial one and those of the conserved totals."""
        return self.size - len(self.lines.totals) - (not self.is_forced)

    @cached_property
    def _state_facts(self) -> np.ndarray:
        """What the kernel of Newton's method needs to know of each state."""
        return np.stack([self.scales, 2 * np.pi * self.lines.angles, self.lines.populations])

    @cached_property
    def _least_unit(self) -> float:
        return 64 * np.diff(self.stations).min()

    def unit(self, value: np.ndarray) -> np.ndarray:
        """Return the unit of the parameter at these values: the axis's length, or less near the small end of one."""
        return np.minimum(np.maximum(6 * abs(value), self._least_unit), self.lines.high - self.lines.low)

    def fine_unit(self, value: np.ndarray) -> np.ndarray:
        """Return the size against which the accuracy of a value of the parameter is measured."""
        unit = self.unit(value)
        return np.clip(abs(value), 1e-2 * unit, unit)

    def time_unit(self, batch: Batch) -> np.ndarray:
        """Return the unit of the intervals' widths at some points: the period of the forcing, or else 1."""
        return np.ones(batch.count) if self.multiple is None else self.multiple * forcing.term_periods(batch)[0]

    def equations(self, line: np.ndarray, value: np.ndarray, coordinates: np.ndarray) -> cycles.Equations:
        """Bind the model at the parameters of some orbits, for the kernel that linearises their intervals."""
        count = len(line)
        step = _DIFFERENCE * np.maximum(abs(value), 1e-2 * self.unit(value))
        beside = value + np.where(2 * value < self.lines.low + self.lines.high, step, -step)
        batch = self.lines.at(np.concatenate([line, line]), np.concatenate([value, beside]))
        field = bind(batch)
        blocks = [field.constants.dense(), self.time_unit(batch)[:, None]]
        if self.lines.totals:
            blocks.append(self._charts(batch, np.tile(coordinates, (2, 1))).reshape(2 * count, -1))
        both = np.concatenate(blocks, axis=1)
        constants = np.concatenate([both[:count], both[count:], 1 / (beside - value)[:, None], coordinates], 1)
        return cycles.Equations(field.program, field.layout, constants, bool(self.lines.totals))

    def newton_step(
        self, state: cycles.Iterates, chosen: np.ndarray, linear: np.ndarray, tolerance: float
    ) -> np.ndarray:
        """Call `sweep_kernels.cycles.newton_step` for this model."""
        return cycles.newton_step(state, chosen, linear, self._state_facts, self.is_forced, tolerance)

    def wrapped(self, x: np.ndarray) -> np.ndarray:
        """Bring the angles among some states, or among their differences, to between -pi and pi."""
        return np.where(self.lines.angles, np.angle(np.exp(1j * x)), x)

    def totals(self, batch: Batch) -> np.ndarray:
        """Return the weights and then the level of each conserved total, as (points, totals, states + 1)."""
        equations = np.moveaxis(self.lines.totals.equations(batch).value, -1, 0)
        return np.broadcast_to(equations, (batch.count, *equations.shape[1:]))

    def _charts(self, batch: Batch, coordinates: np.ndarray) -> np.ndarray:
        """Return the affine maps, (points, states, states + 1), that give all states from the independent ones."""
        totals, is_dependent = self.totals(batch), coordinates == Coordinate.DEPENDENT
        dependent = np.nonzero(is_dependent)[1].reshape(totals.shape[:2])
        solved = solve_or_nan(np.take_along_axis(totals, dependent[:, None], axis=2), totals.copy())
        solved[..., :-1] *= np.where(is_dependent, 0, -1)[:, None]
        charts = np.tile(np.eye(self.size, self.size + 1), (batch.count, 1, 1))
        charts[is_dependent] = solved.reshape(-1, self.size + 1)
        return charts

    def choose_coordinates(self, batch: Batch, minimum: np.ndarray, maximum: np.ndarray) -> np.ndarray:
        """Choose how to hold the states of orbits with these extremes, each (orbits, states).

        The dependent state of a total is the one whose least share of it is greatest, which loses the fewest digits.
        """
        is_zero = self.is_positive & (minimum == 0) & (maximum == 0)
        chosen = np.select([is_zero, self.is_positive & (minimum > 0)], [Coordinate.ABSENT, Coordinate.LOGARITHM])
        if self.lines.totals:
            weights, rows = self.totals(batch)[..., :-1].copy(), np.arange(batch.count)
            sizes = np.where(self.is_positive, abs(minimum), abs(maximum)) + 1e-30 * self.scales
            for k in range(weights.shape[1]):
                pivot = (abs(weights[:, k]) * sizes).argmax(axis=1)
                chosen[rows, pivot] = Coordinate.DEPENDENT
                column = weights[rows, :, pivot]
                taken = (column / column[:, k, None])[..., None] * weights[:, k, None]
                weights = np.where(abs(weights - taken) < 1e-12 * abs(taken), 0, weights - taken)
        return chosen.astype(np.int8)

    def states(self, orbits: Orbits, nodes: np.ndarray) -> np.ndarray:
        """Turn some nodes of each interval, (intervals, nodes, states), from the orbits' coordinates into states."""
        meshes = orbits.meshes
        x = np.exp(nodes, out=nodes.copy(), where=meshes.spread(orbits.coordinates == Coordinate.LOGARITHM)[:, None])
        if not (self.lines.totals and len(x)):
            return x
        charts = meshes.spread(self._charts(self.lines.at(orbits.line, orbits.value), orbits.coordinates))
        return np.einsum("iab,ikb->ika", charts[..., :-1], x) + charts[:, None, :, -1]

    def outlines(self, orbits: Orbits) -> Outlines:
        """Measure some orbits. An angle that goes round has the extremes -pi and pi."""
        meshes, angles = orbits.meshes, self.lines.angles
        if not len(orbits.line):
            return Outlines.none(self.size)
        nodes, x = meshes.nodes(), self.states(orbits, meshes.nodes())
        if self.lines.totals:
            nodes = np.where(meshes.spread(orbits.coordinates == Coordinate.DEPENDENT)[:, None], x, nodes)
        ends = cycles.orbit_extremes(nodes, meshes.starts)
        np.exp(ends, out=ends, where=orbits.coordinates == Coordinate.LOGARITHM)
        position, area = x[meshes.starts[:-1], 0], np.zeros(len(orbits.line))
        if angles.any():
            is_round = angles & (abs(meshes.reduce(np.add, x[:, -1] - x[:, 0])) > np.pi)
            ends -= 2 * np.pi * angles * np.round(ends.mean(axis=0) / (2 * np.pi) - 1e-3)
            ends[0, is_round], ends[1, is_round] = -np.pi, np.pi
            position, x = self.wrapped(position), np.where(angles, np.sin(x), x)
        if self.size > 2:
            extent = ends[1] - ends[0] + 1e-6 * (abs(ends[1]) + self.scales)
            swept = np.einsum("iks,iks->is", (x[:, 1:] + x[:, :-1])[..., :-1], np.diff(x[..., 1:], axis=1))
            shares = meshes.reduce(np.add, swept) / (2 * extent[:, :-1] * extent[:, 1:])
            area = (shares * np.sqrt(np.arange(1, self.size))).sum(axis=1)
        period = meshes.reduce(np.add, meshes.widths)
        if self.is_forced:
            period = period.round() * self.time_unit(self.lines.at(orbits.line, orbits.value))
        return Outlines(period, ends[0], ends[1], area, position)

    def are_alike(self, first: Outlines, second: Outlines, tolerance: float) -> np.ndarray:
        """Say whether orbits agree to within this share of each state's range. The two tables are broadcast."""
        size = np.maximum(abs(first.minimum), abs(first.maximum))
        room = tolerance * (first.maximum - first.minimum + 1e-3 * size) + 1e-10 * self.scales
        apart = np.maximum(abs(first.minimum - second.minimum), abs(first.maximum - second.maximum))
        has_period = (abs(first.period - second.period) <= tolerance * first.period) | (first.period == second.period)
        has_area = ~(abs(first.area - second.area) > 0.1 + 0.1 * abs(first.area))
        return (apart <= room).all(axis=-1) & has_period & has_area

    def in_box(self, outlines: Outlines) -> np.ndarray:
        """Say whether each orbit keeps within the bounds of the search for equilibria."""
        (low, high), slack = self.lines.box, 1e-7 * (outlines.maximum - outlines.minimum) + 1e-10 * self.scales
        is_inside = (outlines.minimum >= low - slack) & (outlines.maximum <= high + slack)
        return (is_inside | self.lines.angles).all(axis=1)


def in_coordinates(coordinates: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Turn states into the values that an orbit holds for them. The arrays are broadcast."""
    return np.where(coordinates == Coordinate.LOGARITHM, np.log(x), np.where(coordinates == Coordinate.PLAIN, x, 0))
